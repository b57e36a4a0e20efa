"""Finding products below a folder."""

import shutil
from pathlib import Path

import pytest

import grail
from grail.core.errors import FormatError, InputError
from grail.products import EventRecord, Folder


@pytest.fixture
def clock(data):
    return data / "kbr_analytic/clk1b_2012_09_20_a_04.asc"


def test_files_are_found_by_header_and_only_in_their_latest_release(clock, tmp_path):
    (tmp_path / "day").mkdir()
    names = ["CLK1B_2012_09_20_A_04.ASC", "day/renamed.txt"]
    for name in (*names, "clk1b_2012_09_20_a_03.asc", ".hidden"):
        shutil.copy(clock, tmp_path / name)
    (tmp_path / "clk1b_2012_09_20_a_04.lbl").write_text("PDS_VERSION_ID = PDS3\n")
    (tmp_path / "day/loop").symlink_to(tmp_path)
    assert Folder(tmp_path).files("CLK1B", "A") == [tmp_path / name for name in names]


def test_a_missing_product_is_named(clock, tmp_path):
    shutil.copy(clock, tmp_path)
    with pytest.raises(InputError, match=r"no CLK1B \(clock\) of spacecraft B"):
        Folder(tmp_path).require("CLK1B", "B", "clock")
    with pytest.raises(InputError, match="is not a folder"):
        Folder(clock)


def test_a_damaged_file_stops_only_its_own_product(clock, tmp_path):
    shutil.copy(clock, tmp_path)
    (tmp_path / "uso1b_2012_09_20_a_04.asc").write_text("<html>Not found</html>")
    assert len(Folder(tmp_path).files("CLK1B")) == 1
    with pytest.raises(FormatError, match="web page"):
        Folder(tmp_path).files("USO1B")


def test_a_level_0_table_without_a_header_is_refused_with_a_way_out(tmp_path):
    (tmp_path / "stc00_2012_04_10_a_04.asc").write_text("SCLK CYCLES\n387288000 12\n")
    with pytest.raises(InputError, match=r"not public.*grail\.read.*from_data\(.STC00"):
        Folder(tmp_path).files("STC00")


def test_a_tdm_in_xml_is_found_and_a_pds4_label_is_not(data, tmp_path):
    message = shutil.copy(data / "sister/tdm/TDMExample2.xml", tmp_path / "pass.xml")
    (tmp_path / "clk1b_2012_09_20_a_04.xml").write_text('<?xml version="1.0"?><Product/>')
    folder = Folder(tmp_path)
    assert folder.paths == folder.files("TDM") == [message]
    assert not folder.files("CLK1B")


def test_everything_in_the_archives_layout_is_found(data, tmp_path):
    homes = {
        "ODF": ("grail_0201/odf", "grail/odf/grblugf2012_101_0350smmmv1.odf"),
        "TRO": ("grail_0201/ancillary/tro", "sister/cassini/S18TIGE2006_032_2006_059.TRO"),
        "ION": ("grail_0201/ancillary/ion", "sister/cassini/S18TIGE2006_032_2006_059.ION"),
        "EOP": ("grail_0201/ancillary/eop", "sister/cassini/S18TIGE2005_141_2006_142.EOP"),
        "VGS1B": ("grail_0101/level_1b/2012_04_10", "grail/level1/vgs1b_2012_04_10_a_04.asc"),
        "SPK": ("grlsp_1000/data/spk", "kernels/earthstns_itrf93_050714.bsp"),
        "SCLK": ("grlsp_1000/data/sclk", "grail/spice/gra_sclkscet_00014.tsc"),
        "FK": ("grlsp_1000/data/fk", "grail/spice/grail_v07.tf"),
    }
    placed = {}
    for product, (home, source) in homes.items():
        (tmp_path / home).mkdir(parents=True)
        placed[product] = [Path(shutil.copy(data / source, tmp_path / home))]
    older = placed["ODF"][0].with_name("grblugf2012_101_0350smmmv0.odf")
    older.write_bytes(placed["ODF"][0].read_bytes())
    x_band = placed["VGS1B"][0].with_name("vgx1b_2012_04_10_a_04.asc")
    x_band.write_bytes(placed["VGS1B"][0].read_bytes().replace(b"VGS1B", b"VGX1B"))

    folder = Folder(tmp_path)
    assert {product: folder.files(product) for product in homes} == placed
    assert folder.files("vgx1b", "Ebb") == folder.files("VGX1B", -177) == [x_band]
    assert grail.read(x_band).data.length.values[0] == 0.8262517776077701
    assert folder.events() is None


def test_saved_event_records_are_found_and_a_damaged_one_is_refused(tmp_path):
    record = EventRecord.from_mission()
    record.select(end="2012-06-01").save(tmp_path / "primary.nc")
    path = record.select("2012-05-01").save(tmp_path / "later/any name")
    grail.Spacecraft.from_name("A").save(tmp_path / "other.nc")
    assert list(Folder(tmp_path).events()) == list(record)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(FormatError, match="any name"):
        Folder(tmp_path).events()
