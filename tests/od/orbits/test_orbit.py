import numpy as np
import pytest
import spiceypy
from orbiting import EPOCH, ET, STATE, guess

import grail
from grail import units as u
from grail.core.constants import GM
from grail.core.errors import CoverageError, GrailError, InputError
from grail.core.spice import borrowed_kernels, spice_calls
from grail.od.forces import Burn, standard_forces
from grail.od.orbits.elements import displace, period


@pytest.fixture(scope="module")
def orbit():
    return guess().propagate(2 * u.h, degree=60)


def test_elements_equal_spice(orbit):
    elements = orbit.elements()
    for index in (0, 400, 900):
        theirs = spiceypy.oscltx(orbit.states[index], 0.0, GM["MOON"])
        names = "eccentricity", "inclination", "node", "periapsis", "true_anomaly"
        ours = [elements[name][index] for name in (*names, "semi_major_axis", "period")]
        np.testing.assert_allclose(ours, theirs[[1, 2, 3, 4, 8, 9, 10]], rtol=1e-9)


def test_state_from_elements_equals_spice():
    angles = {"inclination": 89.9 * u.deg, "node": 1.0, "periapsis": 2.0}
    orbit = grail.Orbit.from_elements(
        EPOCH, "A", semi_major_axis=1800 * u.km, eccentricity=0.01, **angles
    )
    theirs = spiceypy.conics([1.8e6 * 0.99, 0.01, np.radians(89.9), 1, 2, 0, 0, GM["MOON"]], 0)
    np.testing.assert_allclose(orbit.states[0], theirs, atol=1e-7)


def test_spice_reads_our_spk_within_a_tenth_of_a_millimetre(orbit, tmp_path):
    fine = guess().propagate(2 * u.h, degree=60, sampling=1.0)
    with borrowed_kernels("test", orbit.to_spk(tmp_path / "b.bsp")):
        theirs = [spiceypy.spkgeo(-181, ET + t, "J2000", 301)[0] for t in range(1, 7200, 7)]
    assert np.abs(1e3 * np.array(theirs) - fine.states[1:7200:7]).max() < 1e-4


def test_spk_keeps_a_jump(tmp_path):
    burn = Burn("B", "2012-04-10 07:10:02.5 TDB", [0.0, 1.0, 0.0])
    orbit = guess().propagate(1200, [*standard_forces(degree=10), burn])
    again = grail.Orbit.from_spk(orbit.to_spk(tmp_path / "b.bsp"), "B")
    before, after = (again.at(burn.start + side).states[0] for side in (-1e-3, 1e-3))
    np.testing.assert_allclose((after - before)[3:], [0, 1, 0], atol=4e-3)
    assert again.compare(orbit).largest.max() < 1e-4 * u.m


def test_gnv1b_is_in_the_frame_that_spice_gives(orbit, tmp_path):
    product = grail.read(orbit.to_product("GNV1B").write(tmp_path))
    with spice_calls("test"):
        expected = spiceypy.sxform("J2000", "MOON_PA", ET + 500) @ orbit.states[100]
    np.testing.assert_allclose(product.data.position[100], expected[:3], atol=1e-5)
    np.testing.assert_allclose(product.data.velocity[100], expected[3:], atol=1e-7)
    with pytest.raises(InputError, match="body-fixed"):
        grail.Orbit.from_product(product)
    back = grail.Orbit.from_product(product, "MOON_PA")
    np.testing.assert_allclose(back.states, orbit.states, atol=1e-6)


def test_gni1b_and_netcdf_round_trips(orbit, tmp_path):
    again = grail.Orbit.from_product(orbit.to_product().write(tmp_path))
    np.testing.assert_allclose(again.states, orbit.states, rtol=1e-15)
    assert grail.read(orbit.save(tmp_path / "orbit.nc")).data.identical(orbit.data)


def test_comparison_resolves_a_known_offset(orbit):
    position, velocity = np.hsplit(orbit.states, 2)
    normal = np.cross(position, velocity)
    moved = position * (1 + 2 / np.linalg.norm(position, axis=1))[:, None]
    moved -= 3 * normal / np.linalg.norm(normal, axis=1)[:, None]
    difference = grail.Orbit.from_arrays(orbit.data.time, moved, velocity, "B").compare(orbit)
    np.testing.assert_allclose(difference.data.radial, 2.0, atol=1e-6)
    np.testing.assert_allclose(difference.data.along_track, 0.0, atol=1e-6)
    np.testing.assert_allclose(difference.data.cross_track, -3.0, atol=1e-6)
    assert len(difference.plot().axes) == 3


def test_a_gap_is_not_bridged(orbit):
    rows = np.r_[0:100, 200:300]
    holed = grail.Orbit.from_arrays(orbit.data.time[rows], *np.hsplit(orbit.states[rows], 2), "B")
    with pytest.raises(CoverageError, match="in a gap"):
        holed.at("2012-04-10 07:12 TDB")
    with pytest.raises(CoverageError, match="outside"):
        holed.at("2012-04-10 09:00 TDB")


def test_a_curved_correction_is_the_straight_one_to_first_order():
    change = np.array([0.3, -0.5, 0.2, 1e-4, 3e-4, -2e-4])
    np.testing.assert_allclose(displace(STATE, change, GM["MOON"]) - STATE, change, rtol=1e-5)


def test_a_long_step_along_the_orbit_keeps_its_period():
    rate = np.r_[STATE[3:], -GM["MOON"] * STATE[:3] / np.linalg.norm(STATE[:3]) ** 3]
    moved = displace(STATE, 30 * rate, GM["MOON"])
    assert period(moved, GM["MOON"]) == pytest.approx(period(STATE, GM["MOON"]), abs=1e-6)
    assert np.abs(moved - spiceypy.prop2b(GM["MOON"], STATE, 30))[:3].max() < 20


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: grail.Orbit.from_state(STATE[:3] / 1e3, STATE[3:], EPOCH, "B"), "kilometres"),
        (lambda: guess().propagate(60, degree=1300), "degree"),
        (lambda: guess().propagate("2012-04-10 07:00 TDB"), "already covers"),
        (
            lambda: grail.Orbit.from_state(*np.split(STATE, 2), "2080-01-01", "B").propagate(
                60, degree=2
            ),
            "outside the loaded SPICE kernels",
        ),
        (
            lambda: grail.Orbit.from_state(STATE[:3], 0.9 * STATE[3:], EPOCH, "B").propagate(
                3600, degree=2
            ),
            "runs into the Moon",
        ),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(GrailError, match=cause):
        call()


def test_joined_orbits_hand_over_midway_without_a_hole(orbit):
    early = grail.Orbit(orbit.data.isel(time=slice(0, 801)))
    late = orbit.data.isel(time=slice(600, None))
    late = grail.Orbit(late.assign(position=late.position + 1.0))
    joined = grail.Orbit.join([late, early, early.at(early.start + 100)])
    times = orbit.data.time.values[0] + np.array([3499_999, 3500_000, 7000_000], "m8[ms]")
    offsets = joined.interpolate(times)[0] - orbit.interpolate(times)[0]
    np.testing.assert_allclose(offsets[:, 0], [0, 1, 1], atol=1e-6)
    assert (joined.start, joined.end) == (orbit.start, orbit.end)


def test_an_earth_orbiter_has_the_earths_gm():
    orbit = grail.Orbit.from_elements(EPOCH, "C", semi_major_axis="6870 km", eccentricity=0.01)
    theirs = spiceypy.conics([6.87e6 * 0.99, 0.01, 0, 0, 0, 0, 0, 3.986004354e14], 0)
    np.testing.assert_allclose(orbit.states[0], theirs, rtol=1e-9)
    with pytest.raises(InputError, match="only orbits about the Moon"):
        orbit.propagate(60)
