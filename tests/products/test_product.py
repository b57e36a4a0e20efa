"""What every product does, whatever its format: selecting, noting losses, telling its origin."""

import subprocess
import sys

import numpy as np
import pytest

import grail
from grail.core.errors import InputError, NoDataError
from grail.core.notes import GrailWarning, Severity
from grail.products import Folder, Product, is_simulated

ODF = "grail/odf/grblugf2012_101_0350smmmv1.odf"
TDM = "sister/tdm/TDMExample2.txt"
CARDS = "grail/media/grxlugf2012_092_2012_122_excerpt.tro"
VECTORS = "grail/level1/vgs1b_2012_04_10_a_04.asc"
CLOCK = "kbr_analytic/clk1b_2012_09_20_a_04.asc"


def test_select_reads_text_as_utc_whatever_the_scale(data):
    vectors = grail.read(data / VECTORS)  # at midnight TDB, which is 23:58:54 UTC
    assert vectors.select("2012-04-09 23:58:50", "2012-04-09 23:59").data.sizes["time"] == 1
    assert "header" not in repr(vectors.select())
    with pytest.raises(NoDataError):
        vectors.select("2012-04-10", "2012-04-10 12:00")
    with pytest.raises(InputError, match="raw columns"):
        Product.from_file(data / VECTORS, raw=True).select()


def test_select_keeps_what_is_in_force(data):
    cards = grail.read(data / CARDS).select("2012-04-10 10:00", "2012-04-10 10:01").data
    assert cards.sizes["time"] == 6  # wet and dry at three complexes
    odf = grail.read(data / ODF)
    assert odf.select("2012-04-10 07:00", "2012-04-10 08:00").data.ramp.size == odf.data.ramp.size
    tdm = grail.read(data / TDM)
    assert set(tdm.select(tdm.end).data.keyword.values) == {"TRANSMIT_FREQ_2", "RECEIVE_FREQ_1"}


def test_a_cut_file_is_noted_through_a_join_and_a_save(data, tmp_path):
    lines = (data / CLOCK).read_text().splitlines(keepends=True)
    whole = grail.read(data / CLOCK)
    records = whole.data.sizes["time"]
    (tmp_path / "cut.asc").write_text("".join(lines[: -(records // 2)]))
    with pytest.warns(GrailWarning, match="cut.asc is shorter than its header says.*cut off"):
        cut = grail.read(tmp_path / "cut.asc")
    (note,) = Product.from_file(Product.join([cut]).save(tmp_path / "cut.nc")).notes
    assert (note.code, note.severity) == ("short_file", Severity.WARNING)
    assert note.span == (cut.end, whole.end)
    assert not whole.notes


def test_the_archives_miscounts_are_not_serious(data, tmp_path):
    assert not grail.read(data / VECTORS).notes  # its header counts 1 of 2
    text = (data / VECTORS).read_text().replace("RECORDS        : 1", "RECORDS        : 3")
    (tmp_path / "vectors.asc").write_text(text)
    (note,) = grail.read(tmp_path / "vectors.asc").notes
    assert (note.code, note.serious) == ("short_file", False)


@pytest.mark.parametrize(
    "path", [ODF, TDM, CARDS, VECTORS, "grail/level1/mas00_2012_04_06_a_04.asc"]
)
def test_the_mark_of_simulated_data_survives_every_format(data, tmp_path, path):
    flight = grail.read(data / path)
    assert not is_simulated(flight)
    simulated = Product.from_data(flight.name, flight.data.assign_attrs(simulated=1))
    again = grail.read(Product.join([simulated, flight]).write(tmp_path))
    assert again.data.attrs["simulated"] == 1


def test_tracking_files_are_of_any_spacecraft(data, tmp_path):
    odf = grail.read(data / ODF).select(end="2012-04-10 04:00").data.drop_vars("spacecraft_number")
    written = Product.from_data("ODF", odf, 85).write(tmp_path)
    again = grail.read(written)
    assert (again.spacecraft, again.craft.naif_id) == ("85", -85)
    assert set(again.data.spacecraft_number.values) == {85}
    assert grail.read(data / "sister/messenger/odf07155.dat").spacecraft == "236"

    for name in ("LRO", "-85", "spacecraft 85"):
        (tmp_path / "pass.tdm").write_text((data / TDM).read_text().replace("yyyy-nnnA", name))
        assert grail.read(tmp_path / "pass.tdm").craft.dsn_number == 85


@pytest.mark.parametrize("member", [None, "A"])
def test_a_users_spacecraft_survives_a_level_1_file(data, tmp_path, member):
    craft = grail.Spacecraft.from_properties("Selene 2", -131, mass=1700.0, area=12.0)
    craft = craft.in_pair(member) if member else craft
    Product.from_data("VGS1B", grail.read(data / VECTORS), craft).write(tmp_path)
    (path,) = Folder(tmp_path).files("VGS1B", craft)
    again = grail.read(path).craft
    assert (again.key, again.name, again.is_preset) == (craft.key, "Selene 2", False)
    assert again.mass("2012-04-10").m == 1700


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_carriage_return_in_a_log_message_starts_no_record(tmp_path, ending):
    messages = ["plain", "\rlock", "\r", "was\r387313201 1 A >here"]
    if ending == "\r":  # then it does, and the header's count shows that
        messages = [message.replace("\r", " ") for message in messages]
    lines = ["SATELLITE NAME : GRAIL A", "NUMBER OF DATA RECORDS : 4", "END OF HEADER"]
    lines += [f"{387313200 + 10 * n} 1 A >{message}" for n, message in enumerate(messages)]
    path = tmp_path / "ilg1a_2012_04_10_a_04.asc"
    path.write_bytes("".join(line + ending for line in lines).encode())
    log = grail.read(path)
    expected = [message.split() for message in messages]
    assert [text.split() for text in log.data.message.values] == expected
    np.testing.assert_array_equal(grail.read(log.write(path)).data.message, log.data.message)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_spares_the_old_file(data, tmp_path):
    script = f"""
import resource, signal, pathlib, grail
products = [grail.read({str(data)!r} + "/" + name) for name in {[ODF, TDM, CARDS, VECTORS]!r}]
old = pathlib.Path({str(tmp_path / "old")!r})
old.write_text("whole")
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for limit in (0, 100, 700):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    for product in products:
        try:
            product.write(old)
        except grail.GrailError:
            print(old.read_text())
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.split() == ["whole"] * 12, result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["old"]
