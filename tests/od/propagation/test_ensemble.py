import numpy as np
import pytest

import grail
from grail.core.ephemeris import Ephemeris
from grail.core.errors import ConvergenceError, InputError
from grail.od import forces
from grail.od.propagation.ensemble import Ensemble, Guide

SPAN = 4 * 3600.0
START = grail.Orbit.from_elements(
    "2012-09-10 14:00", "A", semi_major_axis=1760e3, inclination=1.385, node=2.02
)
FORCES = forces.standard_forces(degree=120)


@pytest.fixture(scope="module")
def nominal():
    return START.propagate(SPAN, FORCES)


@pytest.fixture(scope="module")
def ensemble(nominal):
    # An origin that is not the guide's, so that their offset counts.
    return Ensemble(Guide.along(nominal, FORCES), Ephemeris((START.start - 500).time, 0, 2 * SPAN))


def test_members_with_their_own_burns_follow_the_ordinary_integrator(nominal, ensemble):
    burns = [
        forces.Burn("A", START.start + 300, [0.3, 0.5, -0.2], 700, frame="RTN"),
        forces.Burn("A", START.start + 1234.5, [-0.4, 0.9, 0.6], 20),
    ]
    paths = ensemble(np.tile(START.states, (2, 1)), 500, 500 + SPAN, burns)
    for path, burn in zip(paths, burns, strict=True):
        seconds = np.array([777.0, 9000.0, SPAN])
        times = [START.start + second for second in seconds]
        expected = START.propagate(SPAN, [*FORCES, burn]).at(times).states
        assert np.linalg.norm(expected[-1, :3] - nominal.states[-1, :3]) > 2e3
        np.testing.assert_allclose(path(500 + seconds)[:, :3], expected[:, :3], atol=0.2, rtol=0)
        np.testing.assert_allclose(path(500 + seconds)[:, 3:], expected[:, 3:], atol=3e-4, rtol=0)


def test_a_member_that_falls_or_strays_is_named(ensemble):
    for delta_v, cause in (([0, -30, 0], "runs into the Moon"), ([0, 0, 90], "too far")):
        burn = forces.Burn("A", START.start + 10, delta_v, 100, frame="RTN")
        with pytest.raises(ConvergenceError, match=cause):
            ensemble(START.states, 500, 500 + SPAN, [burn])


def test_what_cannot_be_shared_is_refused(nominal, ensemble):
    impulse = forces.Burn("A", START.start + 10, [0, 1, 0])
    with pytest.raises(InputError, match="one LunarField"):
        Guide.along(nominal, FORCES[1:])
    with pytest.raises(InputError, match="cannot share burns"):
        Guide.along(nominal, [*FORCES, impulse])
    with pytest.raises(InputError, match="must be finite"):
        ensemble(START.states, 500, 900, [impulse])
