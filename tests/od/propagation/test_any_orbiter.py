"""Propagation of spacecraft other than GRAIL's, and what it refuses."""

import numpy as np
import pytest
from orbiting import EPOCH, STATE, guess

import grail
from grail.core.errors import InputError
from grail.od import forces

GRAVITY = forces.standard_forces(degree=2, radiation=False)


def orbit_of(craft):
    return grail.Orbit.from_state(STATE[:3], STATE[3:], EPOCH, craft)


def test_radiation_on_a_users_orbiter_goes_by_its_area_over_its_mass():
    def displacement(mass, area):
        craft = grail.Spacecraft.from_properties("Scout", -900, mass=mass, area=area)
        flown = orbit_of(craft).propagate(600, [*GRAVITY, forces.SolarPressure()])
        assert flown.craft.name == "Scout"
        return flown.states[-1, :3] - orbit_of(craft).propagate(600, GRAVITY).states[-1, :3]

    # A ball that reflects 30 % diffusely feels 1 + 0.3 × 4/9 of the pressure on a black disc.
    expected = 0.5 * 600**2 * 1361 / 1.002**2 / 299792458 * (1 + 0.3 * 4 / 9) * 5 / 200
    assert np.linalg.norm(displacement(200, 5)) == pytest.approx(expected, rel=0.05)
    np.testing.assert_allclose(displacement(100, 5), 2 * displacement(200, 5), rtol=1e-4)


def test_radiation_without_mass_or_surfaces_shows_the_way_out():
    with pytest.raises(InputError, match=r"85 has no mass and no surfaces.*radiation=False"):
        orbit_of(85).propagate(60, degree=2)
    with pytest.raises(InputError, match="85 has no surfaces"):
        orbit_of(85).propagate(60, degree=2, spacecraft=orbit_of(85).craft.with_mass(900))


@pytest.mark.parametrize("name", ["LRO", 85, "-85"])
@pytest.mark.parametrize(
    "craft", [85, grail.Spacecraft.from_properties("LRO", -85)], ids=["85", "own"]
)
def test_a_burn_finds_its_spacecraft_by_any_name(craft, name):
    burns = [forces.Burn(who, "2012-04-10 07:00:30 TDB", [1, 0, 0]) for who in (name, "A")]
    coast, fired = (orbit_of(craft).propagate(31, each) for each in (GRAVITY, GRAVITY + burns))
    assert (fired.states - coast.states[-1])[-1, 3:] == pytest.approx([1, 0, 0], abs=1e-5)


def test_a_misspelt_spacecraft_does_not_lose_its_burn():
    with pytest.raises(InputError, match="'Flwo' is not a GRAIL spacecraft"):
        guess().propagate(60, [*GRAVITY, forces.Burn("Flwo", EPOCH, [1, 0, 0])])


def test_an_orbit_about_the_earth_is_refused():
    orbit = grail.Orbit.from_state([6.9e6, 0, 0], [0, 7600, 0], EPOCH, "C")
    with pytest.raises(InputError, match="only orbits about the Moon"):
        orbit.propagate(60, GRAVITY)
