import numpy as np
import pytest
import spiceypy
from orbiting import ET, STATE, flight, fly, state_at, total
from scipy.special import eval_legendre

import grail
from grail.core import constants as k
from grail.core.spice import borrowed_kernels, spice_calls
from grail.od import forces
from grail.od.forces import plates, shadow
from grail.od.forces.relativity import post_newtonian
from grail.od.observables.proper_time import proper_time_rate
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.propagator import to_orbit

C = k.SPEED_OF_LIGHT
norm = np.linalg.norm


def body(name):
    with spice_calls("test"):
        return 1e3 * spiceypy.spkpos(name, ET, "J2000", "NONE", "MOON")[0]


def gradient(potential, point, step):
    steps = step * np.eye(3)
    return np.array([potential(point + s) - potential(point - s) for s in steps]) / (2 * step)


@pytest.fixture(scope="module")
def eclipsed():
    """A revolution in the plane of the Sun."""
    sun = body("SUN") / norm(body("SUN"))
    ahead = np.cross(sun, [0, 0, 1.0])
    state = np.r_[1.8e6 * sun, 1650 * ahead / norm(ahead)]
    return fly([forces.LunarField(grail.GravityField.default(0))], state=state)


def test_third_body_is_the_gradient_of_its_tidal_potential():
    earth = body("EARTH")

    def potential(r):
        x = r @ earth / norm(r) / norm(earth)
        terms = (eval_legendre(n, x) * (norm(r) / norm(earth)) ** n for n in range(2, 9))
        return k.GM["EARTH"] / norm(earth) * sum(terms)

    ours = total(forces.ThirdBodies("EARTH"), state_at(STATE[:3]))[0]
    np.testing.assert_allclose(ours, gradient(potential, STATE[:3], 10.0), rtol=1e-8)


def test_oblateness_is_the_gradient_of_the_j2_potential():
    with spice_calls("test"):
        pole = spiceypy.pxform("ITRF93", "J2000", ET)[:, 2]

    def potential(r):
        zonal = eval_legendre(2, r @ pole / norm(r))
        return -k.GM["EARTH"] * 1.0826359e-3 * k.EARTH_RADIUS**2 / norm(r) ** 3 * zonal

    at_craft, at_moon = (gradient(potential, r - body("EARTH"), 1e4) for r in (STATE[:3], 0))
    ours = total(forces.EarthOblateness(), state_at(STATE[:3]))[0]
    np.testing.assert_allclose(ours, at_craft - at_moon, rtol=1e-5)


def test_relativity_of_one_body_at_rest_is_schwarzschild():
    r, v, gm = STATE[:3], STATE[3:], k.GM["MOON"]
    expected = gm / (C**2 * norm(r) ** 3) * ((4 * gm / norm(r) - v @ v) * r + 4 * (r @ v) * v)
    ours = post_newtonian(r[None], v[None], [gm], np.zeros((1, 1, 3)), np.zeros((1, 1, 3)))
    np.testing.assert_allclose(ours[0], expected, rtol=1e-12)


def test_relativity_scales_the_lunar_pull_as_barycentric_coordinates_do():
    """Lengths across the motion shrink by U and clocks slow by U + V²/2, so GM/r² by 5U + V²."""
    arc = flight()
    motion = arc.ephemeris.barycentric_velocity("MOON", np.zeros(1))[0]
    across = np.cross(motion, body("SUN"))
    across *= 1.8e6 / norm(across)
    potential = sum(k.GM[name] / norm(body(name)) for name in ("SUN", "EARTH"))
    expected = -k.GM["MOON"] / 1.8e6**2 * (-5 * potential - motion @ motion) / C**2
    ours = total(forces.Relativity(), state_at(across, np.zeros(3)))[0]
    assert ours @ across / 1.8e6 == pytest.approx(expected, rel=0.01)


def test_sunlight_square_on_the_solar_cells():
    """The published plates of the -X face: area, specular and diffuse reflectivity."""
    face = [(0.47691, 0.55, 0.04), (0.16141, 0.66, 0.16), (3.8732, 0.09, 0), (0.94782, 0.04, 0.8)]
    sun = body("SUN") / norm(body("SUN"))
    up = np.cross(sun, [0, 0, 1.0])
    up /= norm(up)
    craft = grail.Spacecraft.from_name("B").with_mass(213.668)
    state = state_at(1.8e6 * up, np.cross(sun, up), craft=craft)
    too_high_for_moonlight = state_at(4e7 * up, np.cross(sun, up), craft=craft)
    pressure = 1361 / C * (k.ASTRONOMICAL_UNIT / norm(body("SUN"))) ** 2 / 213.668
    area = sum(size * (1 + specular + 2 * diffuse / 3) for size, specular, diffuse in face)
    np.testing.assert_allclose(
        total(forces.SolarPressure(), state)[0], -pressure * area * sun, atol=2e-11
    )
    # Heat leaves an insulated plate from its front, and the array from both sides.
    absorbed = 0.47691 * 0.41 + 0.16141 * 0.18 + 0.94782 * 0.16
    absorbed += 3.8732 * 0.91 * (0.84 - 0.70) / (0.84 + 0.70)
    recoil = total(forces.ThermalRadiation(), too_high_for_moonlight)[0] @ -sun
    assert recoil == pytest.approx(pressure * 2 / 3 * absorbed, rel=1e-3)


def test_lunar_infrared_on_a_black_plate_over_the_night_side():
    """A uniform Lambertian sphere of half-angle a presses with (2/3) M (1 - cos³ a) / c."""
    black = np.array([[-1.0, 0, 0, 1.0, 0, 0]])
    radius, midnight = np.array([1.8e6]), np.array([[-1.0, 0, 0]])
    force = plates.lunar_disc(black, black, np.eye(3)[None], radius, midnight, np.ones(1), 0.12)[0]
    cosine = np.sqrt(1 - (k.MOON_RADIUS / 1.8e6) ** 2)
    expected = [[0, 0, 0], [2 / 3 * plates.NIGHT_EXITANCE * (1 - cosine**3), 0, 0]]
    np.testing.assert_allclose(force, expected, atol=1e-9)


def test_albedo_from_afar_is_that_of_a_lambert_sphere():
    black, far = np.array([[-1.0, 0, 0, 1.0, 0, 0]]), 300 * k.MOON_RADIUS
    noon, flux = np.array([[1.0, 0, 0]]), np.array([1361.0])
    force = plates.lunar_disc(black, black, np.eye(3)[None], np.array([far]), noon, flux, 0.12)
    assert force[0, 0, 0] == pytest.approx(2 / 3 * 0.12 * 1361 / 300**2, rel=0.01)


def test_penumbra_against_counted_points():
    x, y = np.meshgrid(*[np.linspace(-1, 1, 1001)] * 2)
    disc = x**2 + y**2 < 1
    for radius, separation in ((280.0, 280.3), (3.5, 3.0), (0.5, 0.8), (0.5, 0.2)):
        counted = ((x - separation) ** 2 + y**2 < radius**2)[disc].mean()
        ours = shadow.covered_share(np.ones(1), np.array([radius]), np.array([separation]))
        assert ours[0] == pytest.approx(counted, abs=1e-3)


def test_shadow_times_agree_with_spice(eclipsed, data, tmp_path):
    found = forces.SolarPressure().switch_times(eclipsed.state, np.arange(0, 7200.0, 4))
    kernels = to_orbit(eclipsed).to_spk(tmp_path / "b.bsp"), data / "kernels/pck00010.tpc"
    edges = []
    with borrowed_kernels("test", *kernels):
        for kind in ("ANY", "FULL"):
            window = spiceypy.cell_double(2)
            spiceypy.wninsd(ET + 10, ET + 7000, window)
            shapes = "MOON", "ELLIPSOID", "IAU_MOON", "SUN", "ELLIPSOID", "IAU_SUN"
            edges += list(spiceypy.gfoclt(kind, *shapes, "NONE", "-181", 60.0, window))
    np.testing.assert_allclose(found, np.sort(edges) - ET, atol=0.02)


def test_pulses_fall_where_they_are_asked_for(eclipsed):
    from dataclasses import replace

    pulses = forces.Pulses(0.1, spacing=3000, epochs=["2012-04-10 07:01 TDB"], at="shadow")
    groups = Dynamics(replace(eclipsed.flight, reference=eclipsed), [pulses]).impulses
    times = np.array([group.start for group in groups])
    fixed = np.isin(times, [60, 3000, 6000])
    assert fixed.sum() == 3
    np.testing.assert_allclose(shadow.sunlight(eclipsed.state(times[~fixed])), [0.5] * 2, atol=0.01)


def test_periodic_terms_are_new_on_each_revolution():
    groups = forces.PeriodicAccelerations(1e-8, 1e-8, 1e-8).parameters(flight(36 * 3600.0))
    assert len(groups) == 19
    assert {len(group.labels) for group in groups} == {15}
    assert [group.start for group in groups[1:3]] == [6813, 2 * 6813]


def test_correlated_periodic_terms_keep_their_total_sigma():
    force = forces.PeriodicAccelerations([1e-8, np.inf, 0], correlation=0.64)
    *own, common = force.parameters(flight(3 * 6813.0))
    assert len(own) == 3
    assert own[0].sigma == pytest.approx([0.6e-8, np.inf], abs=1e-20)
    assert common.sigma == pytest.approx([0.8e-8, 0.0], abs=1e-20)
    assert common.active(np.array([0.0, 2e4])).all()


def test_proper_time_has_its_published_sizes():
    path = fly([forces.LunarField(grail.GravityField.default(2))], 6813.0)
    rate = proper_time_rate(path.state(np.arange(0, 6813.0, 10)))
    # The mean over a month is 6.3e-10, and the Moon's own motion moves it by 3.4e-10 either way.
    assert 2.5e-10 < rate.mean() < 1.05e-9
    assert 1e-10 < np.ptp(rate) / 2 < 5.7e-10
