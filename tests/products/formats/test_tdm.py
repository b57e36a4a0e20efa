"""CCSDS tracking data messages: the standard's examples, and small ones written here."""

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError, InputError
from grail.products import Product

MESSAGE = """\
CCSDS_TDM_VERS = 1.0
CREATION_DATE = 2012-102T00:00:00
ORIGINATOR = TEST
META_START
TIME_SYSTEM = TAI
PARTICIPANT_1 = GRAIL-B
PARTICIPANT_2 = DSS-24
PATH = 1, 2
RECEIVE_BAND = X
TIMETAG_REF = RECEIVE
INTEGRATION_INTERVAL = 1
INTEGRATION_REF = END
FREQ_OFFSET = 8451800000
META_STOP
DATA_START
RECEIVE_FREQ_2 = 2012-101T07:00:34.000000001 -1234.123456789
RECEIVE_FREQ_2 = 2012-04-10T07:00:35Z 1.5e3
DATA_STOP
"""
SAMPLES = {"2.txt": 7, "2.xml": 7, "4.txt": 20, "6.txt": 20, "8.txt": 21}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "message").write_text(text)
        return grail.read(tmp_path / "message")

    return read


def test_one_way_example(data):
    message = grail.read(data / "sister/tdm/TDMExample2.txt")
    held = message.data
    assert (message.name, message.scale) == ("TDM", "UTC")
    assert held.time[-1] == np.datetime64("2005-06-08T17:41:05")
    assert held.keyword.values.tolist() == ["TRANSMIT_FREQ_2"] + 6 * ["RECEIVE_FREQ_1"]
    assert held.value.values[:2].tolist() == [32023442781.733, -409.2735]
    assert held.frequency_offset.values.tolist() == [0] + 6 * [32021035200.0]
    about = held.isel(metadata=0)
    assert about.participants.values.tolist() == ["DSS-25", "yyyy-nnnA", "", "", ""]
    assert (about.path, about.integration_reference) == ("2,1", "MIDDLE")
    assert about.integration_interval == 1
    assert about.receive_delay.sel(participant=1) == 7.7e-5
    assert about.time_tag_reference == about.receive_band == ""
    assert "DATA_QUALITY = RAW" in about.other_metadata.item()


def test_xml_equals_keyword_value(data):
    text, xml = (grail.read(data / f"sister/tdm/TDMExample2.{end}").data for end in ("txt", "xml"))
    xr.testing.assert_equal(xml.drop_vars("other_metadata"), text.drop_vars("other_metadata"))


def test_segments_keep_their_metadata(data):
    held = grail.read(data / "sister/tdm/TDMExample8.txt").data
    stations = held.participants.sel(participant=1).values[held.segment.values]
    assert set(stations[held.keyword == "RANGE"]) == {"WHM1"}
    assert stations[held.value == 0.929545817].tolist() == ["HBSTK"]


@pytest.mark.parametrize(("name", "records"), SAMPLES.items())
def test_samples_are_written_back(data, tmp_path, name, records):
    message = grail.read(data / f"sister/tdm/TDMExample{name}")
    assert message.summary()["records"] == records
    xr.testing.assert_equal(grail.read(message.write(tmp_path)).data, message.data)
    xr.testing.assert_identical(grail.read(message.save(tmp_path / "m.nc")).data, message.data)


def test_tags_become_utc_and_are_written_in_their_own_system(read, tmp_path):
    message = read(MESSAGE)
    expected = np.array(["2012-04-10T07:00:00.000000001", "2012-04-10T07:00:01"], "M8[ns]")
    assert (message.data.time.values == expected).all()  # TAI - UTC was 34 s
    assert message.data.value.values.tolist() == [-1234.123456789, 1500]
    assert (message.spacecraft, message.data.path.item()) == ("B", "1,2")
    assert "2012-04-10T07:00:35 1500" in message.write(tmp_path / "copy").read_text()


def test_join_keeps_stations_apart_and_drops_copies(read):
    other = read(MESSAGE.replace("DSS-24", "DSS-25"))
    joined = Product.join([read(MESSAGE), other, other]).data
    stations = joined.participants.sel(participant=2).values[joined.segment.values]
    assert stations.tolist() == 2 * ["DSS-24", "DSS-25"]
    assert joined.attrs["duplicates"] == 2


def test_made_from_data(read, tmp_path):
    held = read(MESSAGE).data[["keyword", "value", "frequency_offset", "participants", "path"]]
    written = grail.read(Product.from_data("TDM", held).write(tmp_path)).data
    xr.testing.assert_equal(written[list(held)], held)
    uneven = held.assign(frequency_offset=("time", [1.0, 2.0]))
    with pytest.raises(InputError, match="one frequency_offset"):
        Product.from_data("TDM", uneven).write(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("DATA_STOP\n", "", "cut off before DATA_STOP"),
        ("META_STOP\n", "", "line 14: expected META_STOP, not DATA_START"),
        ("DATA_START\n", "", "line 15: expected DATA_START, not RECEIVE_FREQ_2"),
        ("= TAI", "= SCLK", "line 5: TIME_SYSTEM must be one of"),
        ("TIME_SYSTEM = TAI\n", "", "line 4: this segment has no TIME_SYSTEM"),
        ("= END", "= CENTRE", "INTEGRATION_REF must be one of"),
        ("= 8451800000", "= 8,4518e9", "line 13: FREQ_OFFSET must be a number"),
        ("RECEIVE_BAND = X", "PATH = 2,1", "line 9: PATH comes twice"),
        (" 1.5e3", "", "line 17: RECEIVE_FREQ_2 needs a time and a value"),
        ("1.5e3", "nan", "line 17: RECEIVE_FREQ_2 must be a number"),
        ("04-10T07:00:35", "04-31T07:00:35", "line 17: .*day"),
        ("04-10T07:00:35", "06-30T23:59:60", "line 17: .*leap second"),
        ("PATH =", "PATH", "line 8: expected KEYWORD = value"),
    ],
)
def test_damage_is_named(read, old, new, cause):
    with pytest.raises(FormatError, match=cause):
        read(MESSAGE.replace(old, new))


def test_damaged_xml_is_named(data, read):
    text = (data / "sister/tdm/TDMExample2.xml").read_text()
    with pytest.raises(FormatError, match="XML is damaged or cut off"):
        read(text[:1500])
    with pytest.raises(FormatError, match="DOCTYPE"):
        read(text.replace("<tdm ", "<!DOCTYPE tdm>\n<tdm "))
    with pytest.raises(FormatError, match="needs a time and a value"):
        read(text.replace("<EPOCH>2005-06-08T17:41:01.000</EPOCH>", ""))
