"""`grail.read` tells files apart by content, and says what it was given instead."""

import bz2
import gzip

import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError, InputError


@pytest.mark.parametrize(
    "name",
    [
        "grail/level1/mas00_2012_04_06_a_04.asc",
        "grail/media/gralugf2012_092_2012_122_excerpt.ion",
        "sister/gracefo/USO1B_2023-06-01_C_04.txt",
        "sister/tdm/TDMExample2.txt",
        "sister/tdm/TDMExample2.xml",
        "gravity/sha.grgm1200b_sigma_truncated_5x5",
    ],
)
def test_neither_name_nor_encoding_matters(data, tmp_path, name):
    text = (data / name).read_text().replace("\n", "\r\n")
    for content in (text.encode("utf-8-sig"), gzip.compress(text.encode("utf-16"))):
        (tmp_path / "x.odf").write_bytes(content)
        xr.testing.assert_equal(grail.read(tmp_path / "x.odf").data, grail.read(data / name).data)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("sister/messenger/mess_rs_09121_121_odf.lbl", "a PDS3 label"),
        ("sister/messenger/VALID_odf07155_msgr_11.xml", "a PDS4 label"),
        ("sister/gracefo/KBR1A_2023-06-01_C_04.rpt", "GRACE-FO report"),
        ("kernels/earthstns_itrf93_050714.bsp", "SPICE trajectory kernel"),
        ("kernels/earth_topo_050714.tf", "SPICE kernel"),
        ("kbr_analytic/truth.csv", "not recognised"),
    ],
)
def test_other_files_are_named(data, name, cause):
    with pytest.raises(FormatError, match=cause):
        grail.read(data / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\n<!DOCTYPE html><html>404</html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"PK\x03\x04", "unpack it"),
        (bz2.compress(b"data"), "not by gzip"),
        (gzip.compress(b"PRODUCER AGENCY" * 99)[:-12], "gzip stream is damaged"),
        ("PRODUCER AGENCY               : NASA".encode("utf-16-le"), "no byte-order mark"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "netCDF file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failed_downloads_are_named(tmp_path, content, cause):
    (tmp_path / "kbr1c_2012_04_10_x_04.asc").write_bytes(content)
    with pytest.raises(FormatError, match=cause):
        grail.read(tmp_path / "kbr1c_2012_04_10_x_04.asc")


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        grail.read(tmp_path / "absent")
    with pytest.raises(InputError, match="directory"):
        grail.read(tmp_path)
