"""Fields and shapes as other people's tools write, label and pack them."""

import gzip
import zipfile

import numpy as np
import pyshtools
import pytest

from grail import GravityField, Topography
from grail.core.errors import FormatError, InputError
from grail.gravity.io import archives
from grail.gravity.io.formats import wrapped_kind

GM, RADIUS = 4.9028e12, 1738e3
STACK = np.tril(np.random.default_rng(1).normal(0, 1e-5, (2, 7, 7)))
STACK[:, :2], STACK[1, :, 0], STACK[0, 0, 0] = 0.0, 0.0, 1.0
TERMS = [(n, m) for n in range(7) for m in range(n + 1)]
HEIGHTS = np.repeat(1000 * np.cos(np.radians(np.arange(5, 180, 10))), 36).reshape(18, 36)


def rows(terms=TERMS, prefix=""):
    return "".join(
        f"{prefix}{n} {m} {STACK[0, n, m]:.16e} {STACK[1, n, m]:.16e}\n" for n, m in terms
    )


def shadr(first=1738.0, second=4902.8, order=6):
    kept = [(n, m) for n, m in TERMS[1:] if m <= order]
    return f"{first}, {second}, 0.0, 6, {order}, 1, 0.0, 0.0\n" + rows(kept).replace(" ", ",")


def icgem(gm=GM, radius=RADIUS, terms=TERMS, more=""):
    head = f"gravity_constant {gm}\nradius {radius}\nmax_degree 6\n{more}end_of_head\n"
    return head + rows(terms, "gfc ")


def label(pointer, prose="", more=""):
    return (
        f"PDS_VERSION_ID = PDS3\nRECORD_BYTES = 122\n^SHADR_HEADER_TABLE = {pointer}\n"
        f'TARGET_NAME = "MOON"\n{more}DESCRIPTION = "{prose}\nEND\n"\nEND\n'
    )


def image_label(pointer, kind="LSB_INTEGER", bits=16, more=""):
    return (
        f"PDS_VERSION_ID = PDS3\nRECORD_BYTES = 72\n^IMAGE = {pointer}\n{more}LINES = 18\n"
        f"LINE_SAMPLES = 36\nSAMPLE_TYPE = {kind}\nSAMPLE_BITS = {bits}\nUNIT = METER\n"
        'OFFSET = 1737400.\nMAP_PROJECTION_TYPE = "SIMPLE CYLINDRICAL"\n'
        "A_AXIS_RADIUS = 1737.4 <km>\nPOSITIVE_LONGITUDE_DIRECTION = EAST\nMAXIMUM_LATITUDE = 90\n"
        "MINIMUM_LATITUDE = -90\nWESTERNMOST_LONGITUDE = 0\nEASTERNMOST_LONGITUDE = 360\nEND\n"
    ).encode()


@pytest.fixture
def write(tmp_path):
    def write(content, name="field.tab"):
        path = tmp_path / name
        if isinstance(content, dict):
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for member, text in content.items():
                    archive.writestr(member, text)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def assert_is_the_field(field, order=6):
    expected = STACK * (np.arange(7) <= order)
    np.testing.assert_allclose([field.data.c, field.data.s], expected, rtol=1e-14)
    assert field.constants == pytest.approx((GM, RADIUS), rel=1e-15)


def assert_is_the_shape(shape):
    """Heights of 1000 m times the sine of the latitude, rounded to metres."""
    assert shape.data.c.values[:2, 0] == pytest.approx([1737400, 1000 / 3**0.5], abs=0.3)


@pytest.mark.parametrize(
    ("text", "constants", "assumed"),
    [
        (shadr(4902.8, 1738.0), (GM, RADIUS), False),
        (shadr(GM, RADIUS), (GM, RADIUS), False),
        (shadr(3202.7, 1562.6), (3.2027e12, 1562.6e3), True),  # Europa fits a body either way
        (shadr(16.0, 4.46e-4), (4.46e5, 16e3), False),
        (shadr(16e3, 4.46e5), (4.46e5, 16e3), True),
        (shadr(265.0, 17.288), (17.288e9, 265e3), False),
        ("290.0 4.89\n" + rows(), (4.89, 290.0), True),
        (icgem(4.46e5, 16e3), (4.46e5, 16e3), False),
        (icgem(4.89, 290), (4.89, 290), False),
        (
            label(1, more='NAME = "REFERENCE RADIUS"\nUNIT = METER\n') + shadr(290, 4.89),
            (4.89, 290),
            False,
        ),
    ],
    ids=range(10),
)
def test_constants_in_either_order_and_unit(write, text, constants, assumed):
    field = GravityField.from_file(write(text))
    assert field.constants == pytest.approx(constants, rel=1e-14)
    assert [note.code for note in field.notes] == ["field_units_assumed"] * assumed
    assert not GravityField.from_file(write(text), gm=GM, radius=RADIUS).notes


@pytest.mark.parametrize("order", [0, 3])
def test_an_order_below_the_degree(write, order):
    kept = [(n, m) for n, m in TERMS if m <= order]
    assert_is_the_field(GravityField.from_file(write(shadr(order=order))), order)
    field = GravityField.from_file(write(icgem(terms=kept)))
    assert_is_the_field(field, order)
    assert [note.code for note in field.notes] == ["order_below_degree"]


def test_a_cut_file_is_not_taken_for_one_of_a_lower_order(write):
    by_order = sorted(TERMS, key=lambda term: term[::-1])
    for terms in (TERMS, by_order):
        for count in range(8, len(TERMS)):
            with pytest.raises(FormatError, match=r"cut short|is missing"):
                GravityField.from_file(write(icgem(terms=terms[:count])))
    path = write(icgem(terms=[(n, m) for n, m in by_order if m <= 3]))
    with pytest.raises(FormatError, match="give order=3"):
        GravityField.from_file(path)
    assert_is_the_field(GravityField.from_file(path, order=3), 3)


def test_a_label_attached_beside_or_zipped(write):
    prose = "On DE421 and tide-free, with k20 = 0.0246, k21 = 0.0239, k22 = 0.0248, k30 = 0.0073."
    detached = label('("FIELD.TAB", 1)', prose)
    paths = [
        write(label(9, prose + "\n" * 150) + shadr(), "attached.tab"),
        write(shadr()),
        write(detached, "field.lbl"),
        write({"a/field.tab": shadr(), "a/FIELD.LBL": detached, "README": "Hello"}, "field.zip"),
    ]
    for path in paths:
        field = GravityField.from_any(path)
        assert_is_the_field(field)
        assert (field.frame, field.tide_system) == ("MOON_PA_DE421", "tide_free")
        assert list(field.love_numbers.values())[1:] == [0.0246, 0.0239, 0.0248, 0.0073]
    assert list(map(wrapped_kind, paths)) == ["field", None, "field", "field"]


@pytest.mark.parametrize(
    ("prose", "more", "frame"),
    [
        ("In the mean Earth system of DE421.", "", "MOON_ME_DE421"),
        ("Turned from DE440's principal axes to DE421.", "PRODUCT_ID = F_ME_SHA\n", "MOON_ME"),
        ("On principal axes.", "", "MOON_PA"),
        ("Of the Moon.", "", "unknown"),
    ],
)
def test_a_labels_frame(write, prose, more, frame):
    assert GravityField.from_file(write(label(9, prose, more) + shadr())).frame == frame


def test_love_numbers_of_a_tide_file(write):
    path = write("POTFIELD  2  0  0 4.9028e12 1.738e6 1.0\nRECOEF    2  0   -9e-05\nEND\n", "f.cof")
    write("% k 2 0 9\nk 2 0 0.021\nk 2 1 0.022\nk 2 2 0.023\nk 3 0 0.007\nk 3 1 0.008\n", "f.tide")
    field = GravityField.from_file(path)
    assert list(field.love_numbers.values()) == pytest.approx([0.022, 0.021, 0.022, 0.023, 0.007])
    assert "k31" in field.notes[0]


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.tab": shadr(), "b.gfc": icgem()}, r"more than one gravity field \(a.tab, b.gfc\)"),
        ({"README": "Hello", "empty": ""}, "holds no gravity field"),
        ({"a.tab": shadr()[:-9]}, r"field\.zip/a\.tab, line 28"),
        ({str(n): "" for n in range(51)}, "over the limit"),
    ],
)
def test_faults_of_a_zip_archive(write, members, cause):
    with pytest.raises(FormatError, match=cause):
        GravityField.from_file(write(members, "field.zip"))


def test_a_zip_archive_that_is_cut_or_too_large(write, monkeypatch):
    path = write({"a.tab": shadr()}, "field.zip")
    with pytest.raises(FormatError, match="cannot be unpacked"):
        GravityField.from_file(write(path.read_bytes()[:-30], "cut.zip"))
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 100)
    with pytest.raises(FormatError, match="over the limit"):
        GravityField.from_file(path)


@pytest.mark.parametrize("format", ["shtools", "dov", "icgem", "bshc", "npy", "netcdf"])
def test_what_pyshtools_writes(tmp_path, write, format):
    field = pyshtools.SHGravCoeffs.from_array(STACK, GM, RADIUS, 2.66e-6, errors=np.abs(STACK) / 9)
    path = tmp_path / "written.npy"
    if format == "netcdf":
        field.convert(normalization="schmidt", csphase=-1).to_netcdf(path)
    else:
        field.to_file(str(path), format)
    bare = format in ("bshc", "npy")
    constants = {"gm": GM, "radius": RADIUS} if bare else {}
    for file in (path, write(gzip.compress(path.read_bytes()))):
        found = GravityField.from_file(file, **constants)
        assert_is_the_field(found)
    if not bare:
        np.testing.assert_allclose(found.data.sigma_s, np.abs(STACK[1]) / 9, rtol=1e-14)
    content = path.read_bytes()
    last_row = content.rstrip().rpartition(b"\n")[0] + b"\n"
    for cut in (content[:-11], content[: len(content) // 2], last_row):
        with pytest.raises(FormatError):
            GravityField.from_file(write(cut))


def test_a_dov_file_may_have_empty_rows_but_lack_none(tmp_path, write):
    pyshtools.SHGravCoeffs.from_array(STACK, GM, RADIUS).to_file(tmp_path / "f", "dov")
    lines = (tmp_path / "f").read_text().splitlines(keepends=True)
    spreadsheet = [*lines[:9], ",,\n", *lines[9:], ",,\n"]
    assert_is_the_field(GravityField.from_file(write("".join(spreadsheet))))
    for kept in (lines[:20] + lines[21:], lines[:20] + lines[22:], lines[:37]):
        with pytest.raises(FormatError):
            GravityField.from_file(write("".join(kept)))


@pytest.mark.parametrize("format", ["shtools", "dov", "bshc", "npy", "netcdf"])
def test_a_shape_that_pyshtools_writes(tmp_path, format):
    shape = pyshtools.SHCoeffs.from_array(STACK * 1737e3)
    path = tmp_path / "shape.npy"
    shape.to_netcdf(path) if format == "netcdf" else shape.to_file(str(path), format)
    np.testing.assert_allclose(Topography.from_file(path).to_pyshtools().coeffs, shape.coeffs)


def test_a_shape_in_a_shadr_table_in_kilometres(write):
    text = "1737.4, 1.0, 0.0, 2, 0, 1, 0.0, 0.0\n0,0,1737.4,0\n1,0,0.57735,0\n2,0,0.0,0\n"
    shape = Topography.from_file(write(label(9, "Mean Earth, DE421") + text))
    assert_is_the_shape(shape)
    assert shape.frame == "MOON_ME_DE421"


def test_what_we_saved_is_read_as_any_other_file(tmp_path):
    field = GravityField.from_arrays(*STACK, GM, RADIUS, frame="MOON_ME", k2=(0.01, 0.02, 0.03))
    path = field.save(tmp_path / "field.nc")
    assert GravityField.from_any(str(path)).data.identical(field.data)
    restated = GravityField.from_file(path, 3, frame="MOON_PA", tide_system="Zero tide")
    assert (restated.degree, restated.frame, restated.tide_system) == (3, "MOON_PA", "zero_tide")
    assert restated.love_numbers == field.love_numbers
    shape = Topography.from_arrays(*STACK * 1737e3)
    assert Topography.from_file(shape.save(tmp_path / "shape.nc")).data.identical(shape.data)
    with pytest.raises(InputError, match="none of tide_free"):
        GravityField.from_file(path, tide_system="spring")


PIXELS = HEIGHTS.round().astype("<i2").tobytes()


@pytest.mark.parametrize(
    ("pointer", "skipped"),
    [
        ('"S.IMG"', 0),
        ('("S.IMG")', 0),
        ('("S.IMG", 1)', 0),
        ('("S.IMG",\n  3)', 144),
        ("('S.IMG', 11 <BYTES>)", 10),
    ],
)
def test_pointers_into_an_image(write, pointer, skipped):
    write(b"\xff" * skipped + PIXELS, "s.img")
    assert_is_the_shape(Topography.from_file(write(image_label(pointer), "s.lbl")))


@pytest.mark.parametrize("pointer", ["11", "721 <BYTES>"])
def test_an_attached_label_also_zipped(write, pointer):
    content = image_label(pointer).ljust(720) + PIXELS
    for path in (write(content, "s.dat"), write({"s.img": content}, "s.zip")):
        assert wrapped_kind(path) == "topography"
        assert_is_the_shape(Topography.from_file(path))


def test_line_prefixes_and_the_bits_of_a_missing_value(write):
    more = "LINE_PREFIX_BYTES = 4\nMISSING_CONSTANT = 16#FF7FFFFB#\n"
    path = write(image_label('"S.IMG"', "IEEE_REAL", 32, more), "s.lbl")
    lines = np.c_[np.arange(18), HEIGHTS].astype(">f4")
    write(lines.tobytes(), "s.img")
    assert_is_the_shape(Topography.from_file(path))
    write(lines.tobytes()[:-4] + bytes.fromhex("FF7FFFFB"), "s.img")
    with pytest.raises(FormatError, match="1 pixels have no value"):
        Topography.from_file(path)
