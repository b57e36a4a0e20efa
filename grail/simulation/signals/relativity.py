"""Relativity in the barycentric frame: a clock aboard, and the delay of light near a mass."""

import numpy as np
from scipy.interpolate import make_interp_spline

from grail.core.constants import GM, L_B, SPEED_OF_LIGHT
from grail.core.ephemeris import Ephemeris
from grail.core.types import Floats
from grail.core.vectors import dot, norm, unrotate
from grail.gravity.field import GravityField
from grail.od.propagation.trajectory import Trajectory

_SPACING = 5.0
# The potential beyond this degree changes a clock's rate by less than 1e-15.
_DEGREE = 100


class ProperTime:
    """The reading τ of an ideal clock aboard, set to TDB at the start of the trajectory.

    ``dτ/dTDB = 1 + L_B - (U + v²/2)/c²`` (Moyer 2000, section 2), with the barycentric speed v and
    the potential U of the Moon's field, the Sun and the planets. Times are seconds of the flight.
    """

    def __init__(self, trajectory: Trajectory, field: GravityField) -> None:
        flight = trajectory.flight
        ephemeris = flight.ephemeris
        count = round((flight.end - flight.start) / _SPACING) + 1
        seconds = np.linspace(flight.start, flight.end, count)
        position, velocity = np.hsplit(trajectory(seconds), 2)
        velocity = velocity + ephemeris.barycentric_velocity("MOON", seconds)
        fixed = unrotate(trajectory.state(seconds).field_axes(field), position)
        potential = field.truncate(min(field.degree, _DEGREE)).potential(fixed)
        for body in (body for body in GM if body != "MOON"):
            potential += GM[body] / norm(position - ephemeris.position(body, seconds))
        rate = L_B - (potential + dot(velocity, velocity) / 2) / SPEED_OF_LIGHT**2
        self._rate = make_interp_spline(seconds, rate, 5)
        self._gain = self._rate.antiderivative()

    def gain(self, seconds: Floats) -> Floats:
        """τ - TDB in seconds, kept apart from the time itself so that it loses no digits."""
        return self._gain(seconds)

    def rate(self, seconds: Floats) -> Floats:
        """``dτ/dTDB - 1``."""
        return self._rate(seconds)


def gravitational_delay(ephemeris: Ephemeris, seconds: Floats, a: Floats, b: Floats) -> Floats:
    """The Shapiro delay in metres between Moon-centred points (n, 3) (Moyer 2000, section 8).

    The Sun, the Earth and the Moon count, each where it is at `seconds`.
    """
    length = norm(a - b)
    delay = np.zeros(len(seconds))
    for body in ("SUN", "EARTH", "MOON"):
        centre = 0.0 if body == "MOON" else ephemeris.position(body, seconds)
        around = norm(a - centre) + norm(b - centre)
        delay += 4 * GM[body] / SPEED_OF_LIGHT**2 * np.arctanh(length / around)
    return delay
