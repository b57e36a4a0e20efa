"""Finding products below a folder."""

import shutil

import pytest

from grail.core.errors import FormatError, InputError
from grail.products import Folder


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
