"""Every text format as people re-save it: the clean file's result, or a message with the cause."""

import gzip
import re
from pathlib import Path

import numpy as np
import pytest
import spiceypy
import xarray as xr

import grail
from grail.core.errors import FormatError
from grail.core.spice import borrowed_kernels, loaded_kernels
from grail.products import Folder

STORED = Path(__file__).with_name("stored") / "1"
ROWS = "2 0 -9.0e-05 0.0e+00\n2 1 1.0e-10 2.0e-10\n2 2 3.5e-05 -4.0e-10\n"
CARD = """ADJUST(ALL)BY CONST(5.0E-02)MODEL(WET NUPART)
FROM(12/04/10,06:00)TO(12/04/10,09:00)DSN(C10).
"""
LABEL = "PDS_VERSION_ID = PDS3\nRECORD_BYTES = 36\n^TABLE = 5\nNOTE = 'of\n2012 days'\nEND\n"
TABLE = "wrs00_2012_04_10_a_04.asc"
SAMPLES = {
    "stc00_2012_04_10_a_04.asc": (STORED / "stc00_2012_04_10_a_04.asc").read_text(),
    TABLE: "SCLK T-1 T-2\n387288040 1.25e-03 20.5\n387288045 1.35e-03 21.75\n",
    "cards.tro": CARD + CARD.replace("C10", "C40"),
    "shadr.tab": "1738.0, 4902.8, 0.0, 2, 2, 1, 0.0, 0.0\n" + ROWS.replace(" ", ", "),
    "plain.txt": "4.9028e+12 1738000\n" + ROWS,
    "icgem.gfc": "earth_gravity_constant 4.9028e+12\nradius 1738000\nmax_degree 2\nend_of_head\n"
    + re.sub("(?m)^2", "gfc 2", ROWS),
    "gmat.cof": "POTFIELD  2  2  0 4.9028e+12 1.738e+06 1.0\n"
    "RECOEF    2  0   -9.00000000000000e-05\n"
    "RECOEF    2  1    1.00000000000000e-10 2.00000000000000e-10\n"
    "RECOEF    2  2    3.50000000000000e-05-4.00000000000000e-10\nEND\n",
}
FLIGHT_SAMPLES = [
    "grail/level1/mas1b_2012_08_30_a_04.asc",
    "grail/level1/mas00_2012_04_06_a_04.asc",
    "sister/gracefo/USO1B_2023-06-01_C_04.txt",
    "sister/tdm/TDMExample2.txt",
    "sister/tdm/TDMExample2.xml",
]
RESAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip twice": lambda text: gzip.compress(gzip.compress(text.encode())),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "title": lambda text: "2012 April run\nfetched on 2024-01-05\n\n" + text,
    "D exponents": lambda text: re.sub(r"(?<=\d)[eE](?=[-+]\d)", "D", text),
    "no-break spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
    "DOS end mark": lambda text: text + "\x1a",
}
MISTAKES = {
    "web page": '<?xml version="1.0"?>\n<!-- proxy -->\n<html>Not found</html>\n',
    "a PDS3 label": LABEL,
    "gzip stream is damaged": gzip.compress(ROWS.encode())[:-12],
    "empty": "",
}
KERNEL = "KPL/PCK\nA remark.\n\\begindata\nTRIAL = ( 1.5E+00\n 2.25 )\nLAST = 4.5E+01\n"


@pytest.fixture
def saved(tmp_path):
    def saved(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


def assert_read_alike(saved, name, text):
    clean = grail.read(saved(name, text))
    for how, resave in RESAVED.items():
        found = grail.read(saved(name.upper(), resave(text)))
        assert found.data.equals(clean.data), how
        assert found.data.attrs.get("spacecraft") == clean.data.attrs.get("spacecraft"), how


@pytest.mark.parametrize("name", SAMPLES)
def test_resaved_files_read_alike(saved, name):
    assert_read_alike(saved, name, SAMPLES[name])


@pytest.mark.parametrize("name", FLIGHT_SAMPLES)
def test_resaved_flight_files_read_alike(saved, data, name):
    text = (data / name).read_text()
    short = text[: text.index("Desat 002")] if "mas00" in name else text
    assert_read_alike(saved, Path(name).name, short)


def test_mas00_with_a_spreadsheets_tabs(saved, data):
    path = data / FLIGHT_SAMPLES[1]
    tabbed = saved(path.name, path.read_text().replace("   ", "\t"))
    xr.testing.assert_equal(grail.read(tabbed).data, grail.read(path).data)


def test_xml_in_the_code_page_that_it_declares(saved, data):
    text = (data / FLIGHT_SAMPLES[4]).read_text().replace("UTF-8", "windows-1252")
    found = grail.read(saved("a.xml", text.replace("DSS-25", "CEBREÑOS").encode("cp1252")))
    assert "CEBREÑOS" in found.data.participants


def test_a_resaved_label_and_a_packed_image(saved, data):
    label = (data / "topography/LDEM_4.LBL").read_text()
    label = re.sub(r"(LINES += )720", r"\g<1>2", re.sub(r"(SAMPLES += )1440", r"\g<1>4", label))
    image = saved("Ldem_4.img.gz", gzip.compress(np.full(8, 200, "<i2").tobytes()))
    for resave in RESAVED.values():
        for path in (saved("ldem_4.lbl", resave(label)), image):
            assert grail.read(path).mean_radius.m_as("m") == pytest.approx(1_737_500, abs=1e-6)


def test_a_resaved_strategy(saved):
    text = 'name = "Müller"\nf2_sigma = "2 mm/s"\nperiodic_sub_arc = "Arc"\n'
    for how in RESAVED.keys() - {"title"}:
        found = grail.Strategy.load(saved("a.toml", RESAVED[how](text)))
        assert (found.name, found.f2_sigma, found.periodic_sub_arc) == ("Müller", 2e-3, "arc")
    with pytest.raises(FormatError, match="save the file as UTF-8"):
        grail.Strategy.load(saved("a.toml", text.encode("cp1252")))
    with pytest.raises(FormatError, match="format_version must be a whole number"):
        grail.Strategy.load(saved("a.toml", 'format_version = "1"'))


def test_resaved_text_kernels(saved):
    unended = KERNEL.replace("4.5E+01\n", "( 45 )")  # a line that SPICE alone would pass over
    for number, content in enumerate([unended, *(resave(KERNEL) for resave in RESAVED.values())]):
        path = saved(f"{number}.tpc", content)
        with borrowed_kernels("test", path):
            found = [*spiceypy.gdpool("TRIAL", 0, 9), *spiceypy.gdpool("LAST", 0, 9)]
            assert loaded_kernels()[-1] == str(path)
        assert found == [1.5, 2.25, 45]


def test_commas_between_a_kernels_whole_numbers(saved):
    with borrowed_kernels("test", saved("a.tf", "\\begindata\nAXES = (3,1,3)\nIDS = (1, 2)\n")):
        assert [*spiceypy.gipool("AXES", 0, 9), *spiceypy.gipool("IDS", 0, 9)] == [3, 1, 3, 1, 2]


def test_a_resaved_clock_kernel(saved, data):
    path = data / "grail/spice/gra_sclkscet_00014.tsc"
    packed = saved("A.TSC.GZ", gzip.compress(path.read_text().encode("utf-16")))
    xr.testing.assert_equal(grail.Clock.from_sclk(packed).data, grail.Clock.from_sclk(path).data)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (KERNEL[: KERNEL.index("25 )")], "cut short inside an assignment"),
        (KERNEL[: KERNEL.index("E+01")], "line 6: .* may be cut off"),
        (KERNEL.replace("LAST", 125 * " " + "LAST"), "line 6: SPICE reads only 132"),
        (KERNEL.replace("4.5E+01", "four"), r"cannot load .*a\.tpc"),
        (KERNEL.replace(".", ","), "would read 1,5.* as two numbers"),
    ],
    ids=range(5),
)
def test_a_damaged_text_kernel_is_refused_every_time_and_leaves_nothing(saved, content, cause):
    path = saved("a.tpc", content)
    for _ in range(2):
        with pytest.raises(grail.GrailError, match=cause):
            grail.load_kernels(path)
    assert not spiceypy.expool("TRIAL")


def test_binary_files_packed_and_cut(saved, tmp_path):
    orbit = grail.read(STORED / "Orbit.nc.gz")
    spk = orbit.to_spk(tmp_path / "whole.bsp").read_bytes()
    found = grail.Orbit.from_spk(saved("A.BSP.GZ", gzip.compress(spk)), "A")
    assert found.compare(orbit).largest.m_as("m").max() < 1e-4
    with pytest.raises(FormatError, match="the kernel is cut short: it has 3,100 of"):
        grail.load_kernels(saved("cut.bsp", spk[:3100]))


READERS = {
    "read": grail.read,
    "product": grail.Product.from_file,
    "gravity": grail.GravityField.from_file,
    "netCDF": grail.Orbit.load,
    "strategy": grail.Strategy.load,
    "kernel": grail.load_kernels,
    "SCLK": grail.Clock.from_sclk,
    "SPK": lambda path: grail.Orbit.from_spk(path, "A"),
    "CK": lambda path: grail.Attitude.from_ck(path, "A"),
}


@pytest.mark.parametrize("cause", MISTAKES)
@pytest.mark.parametrize("reader", READERS)
def test_every_reader_names_a_failed_download(saved, reader, cause):
    with pytest.raises(FormatError, match=cause.replace("PDS3", "PDS3?")):
        READERS[reader](saved(TABLE, MISTAKES[cause]))


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_folder_does_not_pass_over_a_failed_download(saved, cause):
    folder = Folder(saved("grblugf2012_101_0350smmmv1.odf", MISTAKES[cause]).parent)
    with pytest.raises(FormatError, match=cause):
        folder.files("ODF")


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        (TABLE, lambda text: text[:-2], "line 3: .* may be cut off"),
        (TABLE, lambda text: 2 * text, "line 4: the headings come a second time"),
        ("stc00_2012_04_10_a_04.asc", lambda text: 2 * text, "second header .* Product.join"),
        ("cards.tro", lambda text: text[text.index("FROM") :], "line 1: cannot read this card"),
        ("plain.txt", lambda text: ROWS.replace(".", ","), "decimal commas"),
        ("plain.txt", lambda text: ROWS.replace(" ", ";"), "semicolons"),
        ("plain.txt", lambda text: text + 99 * "\0", "unfinished download"),
        (TABLE, lambda text: text.replace(".", ","), "line 2: 1,25e-03 has a decimal comma"),
        ("cards.tro", lambda text: text.replace("5.0", "5,0"), "line 1: .*decimal commas"),
    ],
    ids=range(9),
)
def test_damage_is_named(saved, name, damage, cause):
    with pytest.raises(FormatError, match=cause):
        grail.read(saved(name, damage(SAMPLES[name])))


def test_harmless_edits(saved):
    assert grail.read(saved("a", SAMPLES["plain.txt"].rstrip())).data.s[2, 2] == -4e-10
    assert grail.read(saved("a", 2 * SAMPLES["cards.tro"])).data.site.values.tolist() == [
        "C10",
        "C40",
    ]
    curly = SAMPLES["stc00_2012_04_10_a_04.asc"].replace("'", "\N{RIGHT SINGLE QUOTATION MARK}")
    assert "cycles" in grail.read(saved("a", curly)).data


@pytest.mark.parametrize(
    ("reader", "start", "mebibytes"),
    [
        ("read", SAMPLES["stc00_2012_04_10_a_04.asc"], 1024),
        ("read", "CCSDS_TDM_VERS = 1.0\n", 256),
        ("read", CARD, 32),
        ("kernel", KERNEL, 32),
        ("strategy", "degree = 2\n", 1),
    ],
    ids=range(5),
)
def test_size_limits(saved, reader, start, mebibytes):
    with (path := saved("large", start)).open("ab") as file:
        file.truncate(mebibytes * 2**20 + 1)  # sparse, so it takes no room
    with pytest.raises(FormatError, match=f"limit of {mebibytes:,} MiB"):
        READERS[reader](path)


def test_unpacking_stops_at_the_limit(saved):
    """The damage at the stream's end is never reached."""
    with pytest.raises(FormatError, match="limit of 1 MiB"):
        grail.Strategy.load(saved("a.toml", gzip.compress(b"\n" * 2**22)[:-12]))
