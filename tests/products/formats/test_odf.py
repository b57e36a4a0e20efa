"""Orbit data files, against a decoded listing and the flight files' own bytes."""

from decimal import Decimal

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError, InputError, TimeScaleError
from grail.core.time import SECOND, time_coordinate
from grail.products import Product

FLIGHT = {
    "grail/odf/grblugf2012_100_0434smmmv1.odf": 64_301,
    "grail/odf/grblugf2012_101_0350smmmv1.odf": 33_070,
    "grail/odf/grblugf2012_102_0055smmmv1.odf": 58_397,
    "sister/cassini/S18TIGM2006_058_0005X25MV1.ODF": 79_903,
    "sister/messenger/mess_rs_09121_121_odf.dat": 619,
    "sister/messenger/odf07155.dat": 2_228,
}
START = np.datetime64("2012-04-10T07:00", "ns")


@pytest.fixture(scope="module")
def messenger(data):
    return grail.read(data / "sister/messenger/odf07155.dat").data


def listing(data, width):
    rows = map(str.split, (data / "sister/messenger/odf07155.txt").read_text().splitlines())
    rows = [row for row in rows if len(row) == width and row[0][0].isdigit() and "." in row[1]]
    return [[Decimal(word) for word in column] for column in zip(*rows, strict=True)]


def decimals(*parts):
    """The exact sum of arrays, to the listing's nine decimals."""
    return [
        round(sum(map(Decimal, row)), 9)
        for row in zip(*(p.values.tolist() for p in parts), strict=True)
    ]


def since_1950(times):
    return [
        Decimal(int(ns)) / 10**9 for ns in (times.values - np.datetime64("1950-01-01")).astype(int)
    ]


def test_messenger_equals_its_listing(data, messenger):
    time, delay, observable, _, *integers, frequency, item_20, item_21, item_22 = listing(data, 19)
    assert len(time) == 2228
    assert since_1950(messenger.time) == time
    assert decimals(messenger.observable, messenger.observable_residue) == observable
    assert decimals(messenger.receiver_delay) == delay
    assert decimals(messenger.transmitter_delay * 1e9) == item_22
    assert messenger.reference_frequency.values.tolist() == list(map(float, frequency))
    names = (
        "receiver", "transmitter", "network", "data_type", "downlink_band", "uplink_band",
        "reference_band", "invalid", "item_15", "spacecraft_number", "independent_receiver",
        "item_20", "item_21",
    )  # fmt: skip
    for name, expected in zip(names, [*integers, item_20, item_21], strict=True):
        assert messenger[name].values.tolist() == expected, name
    assert messenger.count_time[0] == 60
    assert np.isnan(messenger.count_time[messenger.data_type == 37]).all()


def test_messenger_ramps_equal_the_listing(data, messenger):
    station, start, rate, frequency, end = listing(data, 5)
    assert len(station) == 169
    assert messenger.ramp_station.values.tolist() == station
    assert (since_1950(messenger.ramp_start), since_1950(messenger.ramp_end)) == (start, end)
    assert decimals(messenger.ramp_rate) == rate
    assert decimals(messenger.ramp_frequency, messenger.ramp_frequency_residue) == frequency


@pytest.mark.parametrize(("name", "records"), FLIGHT.items())
def test_flight_files_are_written_back_byte_for_byte(data, tmp_path, name, records):
    product = grail.read(data / name)
    assert product.data.sizes["time"] == records
    # The last byte is padding, which in one file is a line feed.
    assert product.write(tmp_path / "a").read_bytes()[:-1] == (data / name).read_bytes()[:-1]
    remade = Product.from_data("ODF", product.data).write(tmp_path / "b")
    xr.testing.assert_equal(grail.read(remade).data, product.data)


def test_netcdf_round_trip(messenger, tmp_path):
    xr.testing.assert_identical(
        grail.read(Product(messenger).save(tmp_path / "o.nc")).data, messenger
    )


def simulated(scale="UTC", step=SECOND, **changes):
    """The least that a simulator has to supply."""
    return xr.Dataset(
        {
            "observable": ("time", [-0.25, 12345.000000001, -0.9999999996]),
            "data_type": 12, "receiver": 24, "transmitter": 24, "count_time": 1.0,
            "downlink_band": 1, "uplink_band": 1, "reference_band": 1,
            "reference_frequency": 2_100_050_000.125,
            "ramp_station": ("ramp", [24]),
            "ramp_start": ("ramp", [START]),
            "ramp_end": ("ramp", [START + np.timedelta64(1, "h")]),
            "ramp_frequency": ("ramp", [2.10005], {"units": "GHz"}),
            "ramp_rate": ("ramp", [-0.5]),
        } | changes,
        {"time": time_coordinate(START + np.arange(3) * step, scale)},
    )  # fmt: skip


def test_a_simulated_file(tmp_path):
    path = Product.from_data("ODF", simulated(flags=("time", [0, 1, 0])), "B").write(tmp_path)
    assert path.name == "grblugf2012_101_0700smmmv1.odf"
    assert path.stat().st_size == 8064
    back = grail.read(path)
    assert (back.spacecraft, back.data.spacecraft_number[0]) == ("B", 181)
    assert back.data.observable.values.tolist() == [-0.25, 12345.000000001, -1]
    assert back.data.invalid.values.tolist() == [0, 1, 0]
    assert back.data.reference_frequency[0] == 2_100_050_000.125
    assert back.data.ramp_rate == -0.5
    assert back.data.ramp_frequency.item() == pytest.approx(2_100_050_000, abs=1e-6)


def test_a_file_without_ramps(tmp_path):
    path = Product.from_data("ODF", simulated().drop_dims("ramp"), "A").write(tmp_path)
    assert grail.read(path).summary()["ramps"] == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observable": np.nan}, "observable cannot be written"),
        ({"observable": 3e9}, "does not fit"),
        ({"receiver": 200}, "receiver .* does not fit its 7 bits"),
        ({"count_time": np.nan}, "need a count_time"),
        ({"count_time": 0.005}, "count_time in whole steps"),
        ({"reference_frequency": 8451.8e6 * 240 / 880}, "reference_frequency in whole steps"),
        ({"step": np.timedelta64(1, "us")}, "whole milliseconds"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        Product.from_data("ODF", simulated(**changes), "B").write(tmp_path)
    assert not list(tmp_path.iterdir())


def test_tags_must_be_utc():
    with pytest.raises(TimeScaleError, match="must be tagged in UTC"):
        Product.from_data("ODF", simulated("TDB"), "B")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content[:20], "truncated"),
        (lambda content: content[:40_001], "byte 40001: the ODF is truncated"),
        (lambda content: content[: 2300 * 36], "truncated"),
        (lambda content: content.replace(b"\n", b"\r\n"), "binary mode|damaged"),
        (lambda content: content[:360] + content[720:], "lost or gained records"),
        (lambda content: content[:360] + bytes(36) + content[396:], "byte 360: .* blank"),
        (lambda content: content[:376] + b"\0" + content[377:], "record 6 is damaged"),
        (lambda content: content + content, "a second ODF follows"),
    ],
)
def test_damage_is_named(data, tmp_path, damage, cause):
    (tmp_path / "odf").write_bytes(damage((data / "sister/messenger/odf07155.dat").read_bytes()))
    with pytest.raises(FormatError, match=cause):
        grail.read(tmp_path / "odf")


def test_overlapping_files_join_without_repeats(messenger):
    halves = [Product(messenger.isel(time=part)) for part in (slice(1000, None), slice(1500))]
    joined = Product.join(halves).data
    assert (joined.sizes["time"], joined.sizes["ramp"], joined.attrs["duplicates"]) == (
        2228,
        169,
        500,
    )
    assert sorted(joined.observable.values) == sorted(messenger.observable.values)
