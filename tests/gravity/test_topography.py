import numpy as np
import pyshtools
import pytest
import spiceypy
import xarray as xr

import grail
from grail import GravityField, Topography
from grail import units as u
from grail.core.errors import FormatError, InputError
from grail.core.spice import spice_calls

G, GM, RADIUS = 6.6743e-11, 4.9028000661637961e12, 1737e3
LABEL = {
    "PDS_VERSION_ID": "PDS3",
    "DESCRIPTION": '"Not a statement:\n LINES = 7"',
    "^IMAGE": '"SHAPE.IMG"',
    "LINES": 12,
    "LINE_SAMPLES": 24,
    "SAMPLE_TYPE": "PC_REAL",
    "SAMPLE_BITS": 32,
    "UNIT": "KILOMETER",
    "OFFSET": 1737.0,
    "MAP_PROJECTION_TYPE": '"SIMPLE CYLINDRICAL"',
    "A_AXIS_RADIUS": "1737.4 <km>",
    "POSITIVE_LONGITUDE_DIRECTION": '"EAST"',
    "MAXIMUM_LATITUDE": "90 <deg>",
    "MINIMUM_LATITUDE": "-90 <deg>",
    "WESTERNMOST_LONGITUDE": "0 <deg>",
    "EASTERNMOST_LONGITUDE": "360 <deg>",
}


def write_shape(folder, west=0, **changes):
    """An image whose C10, C11 and S22 are 1, 2 and 3 km, in files named as the archive serves."""
    lat, lon = np.radians(np.mgrid[82.5:-90:-15, west + 7.5 : west + 360 : 15])
    heights = 3**0.5 * (np.sin(lat) + 2 * np.cos(lat) * np.cos(lon))
    heights += 3 * (15 / 4) ** 0.5 * np.cos(lat) ** 2 * np.sin(2 * lon)
    heights.astype("<f4").tofile(folder / "shape.img")
    label = LABEL | {"WESTERNMOST_LONGITUDE": west, "EASTERNMOST_LONGITUDE": west + 360} | changes
    lines = [f"{key} = {value}\r\n" for key, value in label.items() if value is not None]
    (folder / "shape.lbl").write_text("".join(lines) + "END\r\n")
    return folder / "shape.lbl"


def displaced_sphere(offset, frame=None):
    """The shape of a sphere whose centre is at `offset`."""
    lat, lon = np.radians(np.mgrid[90:-90:-7.5, 0:360:15])
    x, y, z = offset
    along = np.cos(lat) * (x * np.cos(lon) + y * np.sin(lon)) + z * np.sin(lat)
    radii = along + np.sqrt(RADIUS**2 - np.dot(offset, offset) + along**2)
    return Topography.from_pyshtools(pyshtools.SHGrid.from_array(radii).expand(), frame=frame)


@pytest.fixture(scope="module")
def lola(data):
    return grail.read(data / "topography/LDEM_4.LBL")


@pytest.fixture(scope="module")
def relief(lola):
    return lola.gravity(200)


def test_grail_correlates_with_lola_in_the_principal_axes(relief):
    correlation = GravityField.default().compare(relief).data.correlation
    # Unrotated the mean is 0.9877, and with the rotation reversed 0.9835.
    assert correlation.sel(degree=slice(150, 200)).mean() == pytest.approx(0.9891, abs=1e-4)
    np.testing.assert_allclose(correlation[[100, 150, 200]], [0.9816, 0.9891, 0.9878], atol=1e-4)
    assert relief.frame == "MOON_PA_DE421"


def test_lp150q_does_not(data, relief):
    compared = grail.read(data / "gravity/lp150q.gfc").compare(relief)
    assert compared.data.correlation[100] == pytest.approx(0.657, abs=1e-3)


def test_the_expansion_agrees_with_a_sum_over_the_pixels(data, lola):
    heights = 0.5 * np.fromfile(data / "topography/LDEM_4.IMG", "<i2").reshape(720, 1440)
    lat, lon = np.radians(np.arange(89.875, -90, -0.25)), np.radians(np.arange(0.125, 360, 0.25))
    legendre = np.array([pyshtools.legendre.legendre(10, z) for z in np.sin(lat)])
    areas = np.cos(lat) / np.cos(lat).sum() / 1440
    waves = heights @ np.exp(1j * np.outer(lon, np.arange(11)))
    expected = np.einsum("j,jnm,jm->nm", areas, legendre, waves)
    expected[0, 0] += 1737.4e3
    found = lola.truncate(10).data
    np.testing.assert_allclose(found.c + 1j * found.s, expected, rtol=0, atol=0.01)


def test_the_image_agrees_with_wieczoreks_coefficients(data, lola):
    table = Topography.from_file(data / "gravity/MoonTopo2600p_to10-tbl.txt")
    # Two LOLA products made years apart; the test above holds the expansion itself.
    xr.testing.assert_allclose(lola.truncate(10).data, table.data, rtol=0, atol=3.0)
    assert lola.mean_radius.m_as("m") == pytest.approx(1_737_151.7, abs=0.05)
    assert (lola.degree, lola.frame, table.frame) == (359, "MOON_ME_DE421", "unknown")


@pytest.mark.parametrize(("west", "suffix"), [(0, ".lbl"), (-180, ".img"), (40, ".lbl")])
def test_pixels_expand_exactly(tmp_path, west, suffix):
    shape = grail.read(write_shape(tmp_path, west).with_suffix(suffix))
    expected = np.zeros((2, 6, 6))
    expected[0, 0, 0], expected[0, 1, :2], expected[1, 2, 2] = RADIUS, (1e3, 2e3), 3e3
    np.testing.assert_allclose(shape.to_pyshtools().coeffs, expected, rtol=0, atol=1e-3)
    height = shape.heights(1).sel(latitude=0, longitude=45)
    assert height == pytest.approx(-400 + 2e3 * 1.5**0.5 + 3e3 * (15 / 4) ** 0.5, abs=1e-2)
    xr.testing.assert_identical(grail.read(shape.save(tmp_path / "shape.nc")).data, shape.data)


def test_a_displaced_sphere_attracts_as_a_displaced_point():
    """Every degree above 1 of this field comes from the finite amplitude."""
    offset = np.array([20e3, -30e3, 10e3])
    shape = displaced_sphere(offset)
    points = 1800e3 * np.array([[1, 0, 0], [0, -0.6, 0.8], [-0.6, 0.8, 0]])

    def sphere(radius, centre):
        away = points - centre
        return -G * 3000 * 4 / 3 * np.pi * radius**3 * away / (away**2).sum(1)[:, None] ** 1.5

    expected = sphere(RADIUS, offset) - sphere(shape.mean_radius.m, 0)
    field = shape.gravity(density=3 * u.g / u.cm**3)
    np.testing.assert_allclose(field.acceleration(points), expected, rtol=0, atol=1e-11)
    linear = shape.gravity(density=3000, powers=1)
    assert np.abs(linear.acceleration(points) - expected).max() > 1e-4


def test_the_rotation_is_spices():
    offset = np.array([20e3, -30e3, 10e3])
    with spice_calls("test"):
        turned = spiceypy.pxform("MOON_ME", "MOON_PA", 0.0) @ offset
    found = displaced_sphere(offset, "MOON_ME").gravity(4, frame="MOON_PA_DE430")
    expected = displaced_sphere(turned).gravity(4)
    assert found.compare(expected).data.difference.max() < 1e-13
    assert found.compare(displaced_sphere(offset).gravity(4)).data.difference[1] > 1e-6
    assert (found.frame, expected.frame) == ("MOON_PA_DE421", "unknown")


def test_the_bouguer_map_of_a_uniform_body_shows_only_what_is_buried():
    offset, density = np.array([0, 0, 20e3]), 2000
    n = np.arange(12)
    c = np.zeros((12, 12))
    mass = G * density * 4 / 3 * np.pi * RADIUS**3 / GM
    c[:, 0] = mass * (offset[2] / 1750e3) ** n / np.sqrt(2 * n + 1)
    c[2, 0] += 1e-5
    field = GravityField.from_arrays(c, 0 * c, GM, 1750e3)
    grid = displaced_sphere(offset).bouguer(field, density=density, per_degree=1).data.gravity
    legendre = 5**0.5 * (1.5 * np.sin(np.radians(grid.latitude)) ** 2 - 0.5)
    assert np.abs(grid - 3e-5 * GM / 1750e3**2 * legendre).max() < 1e-12


@pytest.mark.parametrize(
    ("damage", "given", "cause"),
    [
        (lambda image: image.write_bytes(image.read_bytes()[:1000]), "lbl", "cut short.*1,152"),
        (lambda image: image.write_bytes(image.read_bytes() * 2), "img", "too long"),
        (lambda image: image.unlink(), "lbl", "its image, SHAPE.IMG, is missing"),
        (lambda image: image.with_suffix(".lbl").unlink(), "img", "its label, shape.LBL, is miss"),
        (lambda image: np.full(288, np.nan, "<f4").tofile(image), "img", "288 pixels have no"),
    ],
)
@pytest.mark.parametrize("read", [grail.read, Topography.from_file])
def test_damaged_files_are_named(tmp_path, read, damage, given, cause):
    damage(write_shape(tmp_path).with_suffix(".img"))
    with pytest.raises(FormatError, match=cause):
        read(tmp_path / f"shape.{given}")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"MAXIMUM_LATITUDE": 45}, "MAXIMUM_LATITUDE is 45.*whole globe"),
        ({"MAP_PROJECTION_TYPE": '"POLAR STEREOGRAPHIC"'}, "POLAR STEREOGRAPHIC"),
        ({"POSITIVE_LONGITUDE_DIRECTION": "WEST"}, "EAST is needed"),
        ({"SAMPLE_BITS": 8}, "SAMPLE_TYPE"),
        ({"UNIT": "DEGREE"}, "METER or KILOMETER"),
        ({"OFFSET": 0}, "not radii"),
        ({"OFFSET": None}, "has no OFFSET"),
        ({"LINES": "many"}, "a number is needed"),
        ({"LINES": 11520}, "even number up to 5202"),
    ],
)
def test_other_images_are_refused(tmp_path, changes, cause):
    with pytest.raises(FormatError, match=cause):
        Topography.from_file(write_shape(tmp_path, **changes))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda shape: shape.gravity(6), "12 lines of shape's grid resolve only degree 5"),
        (lambda shape: shape.truncate(3).gravity(4), "ends at degree 3"),
        (lambda shape: shape.gravity(density=2.56), "kg/m³"),
        (lambda shape: shape.gravity(powers=0), "powers"),
        (lambda shape: shape.gravity(frame="J2000"), "no lunar frame"),
        (lambda shape: shape.gravity(frame="MOON"), "no lunar frame"),
        (lambda _: Topography.from_arrays([[1737.0]], [[0.0]]), "not the Moon's"),
    ],
)
def test_bad_arguments_are_named(tmp_path, call, cause):
    with pytest.raises(InputError, match=cause):
        call(Topography.from_file(write_shape(tmp_path), frame="MOON_ME"))
