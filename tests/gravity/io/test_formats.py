"""The readers, against the digits of the files at hand and against one another."""

import gzip

import numpy as np
import pytest
import xarray as xr

from grail import GravityField
from grail import units as u
from grail.core.errors import FormatError, InputError

# Degree, GM, radius and C22, as each file prints them.
FILES = {
    "grgm900c.cof": (360, 4.90279996708864e12, 1738e3, 3.46733340854267e-05),
    "LP165P.cof": (165, 4.902801056e12, 1738e3, 3.46354993722e-05),
    "jgl165p1.sha": (165, 4.902801056e12, 1738e3, 3.46354993722e-05),
    "gglp_lpe200_sha.tab": (200, 4.902800238e12, 1738e3, 0.3462505020950900e-04),
    "grgm660prim_to150.gfc": (150, 4.90279980693169e12, 1738e3, 3.4670944268755999e-05),
    "sha.grgm1200b_sigma_truncated_5x5": (5, 4.9028001224452998e12, 1738e3, 3.46731415215964e-05),
    "ggm02c.txt": (200, 398600.44150e9, 6378136.30, 2.4393233001191e-06),
}
ROWS = "2 0 -9.0e-05 0\n2 1 1.0e-10 2.0e-10\n2 2 3.5e-05 -4.0e-10\n"
SHADR = "1738.0, 4902.8, 0.0, 2, 2, 1, 0.0, 0.0\n" + ROWS.replace(" ", ",")
ICGEM = (
    "begin_of_head\nearth_gravity_constant 4.9028e12\nradius 1738000\nmax_degree 2\n"
    "norm fully_normalized\nend_of_head\n" + "".join(f"gfc {row}\n" for row in ROWS.splitlines())
)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "field.tab").write_text(text)
        return GravityField.from_file(tmp_path / "field.tab")

    return read


@pytest.mark.parametrize(("name", "expected"), FILES.items())
def test_each_file_keeps_its_own_constants(data, name, expected):
    field = GravityField.from_file(data / "gravity" / name)
    found = (field.degree, field.gm.m_as("m**3/s**2"), field.radius.m_as("m"), field.data.c[2, 2])
    assert found == pytest.approx(expected, rel=1e-15, abs=0)
    assert field.frame == "unknown"  # none of these files names one


def test_two_formats_of_one_model_agree(data):
    cof, shadr = (
        GravityField.from_file(data / "gravity" / n) for n in ("LP165P.cof", "jgl165p1.sha")
    )
    xr.testing.assert_allclose(cof.data[["c", "s"]], shadr.data[["c", "s"]], rtol=0, atol=1e-20)
    assert shadr.data.sigma_c[2, 0] == 0.5462525382390000e-08


@pytest.mark.parametrize("name", ["lp150q.gfc", "grgm660prim_to150.gfc"])
def test_icgem_as_pyshtools_reads_it(data, name):
    from pyshtools.shio import read_icgem_gfc

    coefficients, *constants = read_icgem_gfc(str(data / "gravity" / name))
    field = GravityField.from_file(data / "gravity" / name)
    assert np.array_equal([field.data.c, field.data.s], coefficients)
    assert field.constants == tuple(constants)


def test_gmat_love_number(data):
    assert GravityField.from_file(data / "gravity/grgm900c.cof", 2).data.k2 == 0.024116


def test_no_constants_are_made_up(data):
    path = data / "gravity/Moon_AIUB-GRL350B.txt"
    bare = GravityField.from_file(path)
    assert (bare.degree, bare.data.c[2, 0]) == (350, -0.908835799357e-04)
    with pytest.raises(InputError, match="states no GM"):
        bare.acceleration([2e6, 0, 0])
    field = GravityField.from_file(path, 0, gm=4900 * u.km**3 / u.s**2, radius=1738e3, frame="F")
    assert field.acceleration([2e6, 0, 0]) == pytest.approx([-1.225, 0, 0])
    assert field.frame == "F"


def test_a_shape_is_not_evaluated_as_a_potential(data):
    shape = GravityField.from_file(data / "gravity/MoonTopo2600p_to10-tbl.txt")
    assert shape.data.c[0, 0] == 1737151.19826508
    with pytest.raises(InputError, match="coefficients of a shape"):
        shape.acceleration([2e6, 0, 0])


@pytest.mark.parametrize(("target", "frame"), [("MOON", "MOON_PA_DE421"), ("MARS", "unknown")])
def test_the_frame_comes_from_the_label(tmp_path, target, frame):
    (tmp_path / "f.tab.gz").write_bytes(gzip.compress(SHADR.encode()))
    (tmp_path / "f.LBL").write_text(f'TARGET_NAME  = "{target}"\nephemeris DE421,\n k2 = 0.0241\n')
    field = GravityField.from_file(tmp_path / "f.tab.gz")
    assert (field.frame, field.data.k2) == (frame, 0.0241)


@pytest.mark.parametrize(
    "text",
    [
        ICGEM,
        ICGEM.upper(),
        ICGEM.replace("e-", "D-"),
        SHADR.replace("1738.0, 4902.8", "1.738e6, 4.9028e12"),
        SHADR.replace("e-", "d-").replace("\n", "  \r\n"),
        "4.9028e12 1738000\n" + ROWS,
        "A title\n1738 4902.8\n" + ROWS + "\n",
        "2 4.9028e12 1738000\n0 0 1 0\n" + ROWS,
    ],
    ids=range(8),
)
def test_spellings_of_one_field(read, text):
    field = read(text)
    assert field.constants == pytest.approx((4.9028e12, 1738e3), rel=1e-15)
    assert field.data.c.values.tolist() == [[1, 0, 0], [0, 0, 0], [-9e-5, 1e-10, 3.5e-5]]
    assert field.data.s[2, 2] == -4e-10


def test_unnormalised_terms_are_normalised(read):
    for text in (ICGEM.replace("fully_", "un"), SHADR.replace("2, 2, 1,", "2, 2, 0,")):
        expected = [-9e-5 / 5**0.5, 1e-10 / (5 / 3) ** 0.5, 3.5e-5 / (5 / 12) ** 0.5]
        assert read(text).data.c.values[2] == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHADR[:-2], "line 4: .* may be cut off"),
        (ICGEM[:-2], "line 9: .* may be cut off"),
        (SHADR.replace("2, 2, 1,", "3, 3, 1,"), "header says degree 3, but it ends at 2"),
        (SHADR.replace("2,1,1.0e-10,2.0e-10\n", ""), "degree 2, order 1 is missing"),
        (SHADR + "2,2,0,0\n", "degree 2, order 2 appears twice"),
        (SHADR + "2,3,0,0\n", r"\(2, 3\) is no degree and order"),
        (SHADR + "1e30,0,0,0\n", "is no degree and order"),
        (SHADR.replace("1.0e-10", "*******"), "line 3: expected 4 numbers"),
        (SHADR.replace("4902.8", "4.9028e12"), "fit no body"),
        (ICGEM.replace("radius 1738000\n", ""), "missing or unreadable: 'radius'"),
        (ICGEM + "trnd 2 0 1e-11 0\n", "line 10: 'trnd' lines"),
        ("POTFIELD  2  2  0 4.9028e12 1.738e6 1.0\n", "no END line"),
        ("PDS_VERSION_ID = PDS3\n", "a PDS label"),
        ("<html></html>", "web page"),
    ],
    ids=range(14),
)
def test_damage_is_named(read, text, cause):
    with pytest.raises(FormatError, match=cause):
        read(text)
