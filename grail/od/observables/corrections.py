"""What lengthens a Doppler signal's path: the interface, and the corrections that are geometry."""

from collections.abc import Sequence

import numpy as np

from grail.core.constants import GM, SPEED_OF_LIGHT
from grail.core.dataset import XYZ
from grail.core.types import Floats, Ints
from grail.core.vectors import dot, norm, unrotate
from grail.od.observables.lighttime import Leg
from grail.od.observables.stations import tidal_displacement
from grail.od.state.arc import Flight
from grail.od.state.parameters import Parameters


class Correction:
    """Extra phase path along one leg, in metres; positive where the signal arrives later.

    The whole is ``delay(leg)`` plus, for each group of `parameters` in whose span the count's
    middle lies, ``partials(leg, group) @ values``. Its rate over a count is kept beside the
    residuals under `name`.
    """

    name = "correction"

    def delay(self, leg: Leg) -> Floats:
        """The part (n,) that no parameter scales."""
        return np.zeros(len(leg.path))

    def parameters(self, flight: Flight, seconds: Floats, stations: Ints) -> Sequence[Parameters]:
        """The groups that counts at these times and stations need."""
        return ()

    def partials(self, leg: Leg, group: Parameters) -> Floats:
        """Delay per unit of each parameter, (n, k)."""
        raise NotImplementedError(f"{type(self).__name__} has parameters but no partials")

    def __repr__(self) -> str:
        return type(self).__name__


class ShapiroDelay(Correction):
    """The gravitational delay of the Sun, the Earth and the Moon (Moyer 2000, ch. 8)."""

    name = "shapiro"

    def delay(self, leg: Leg) -> Floats:
        """Twice each body's gravitational radius, times the logarithm of its geometry."""
        craft = leg.spacecraft
        station = craft.body("EARTH") + leg.ground.position
        total = np.zeros(len(station))
        for name in ("SUN", "EARTH", "MOON"):
            body = 0.0 if name == "MOON" else craft.body(name)
            ends = norm(craft.position - body) + norm(station - body)
            length = norm(craft.position - station)
            radius = 2 * GM[name] / SPEED_OF_LIGHT**2
            total += radius * np.log((ends + length + radius) / (ends - length + radius))
        return total


class StationTides(Correction):
    """The solid Earth tide at the station. Ocean loading and the pole tide are left out."""

    name = "station_tides"

    def delay(self, leg: Leg) -> Floats:
        """The displacement away from the spacecraft."""
        earth = leg.spacecraft.body("EARTH")
        bodies = {"MOON": -earth, "SUN": leg.spacecraft.body("SUN") - earth}
        return -dot(tidal_displacement(leg.ground.position, bodies), leg.direction)


class AntennaOffset(Correction):
    """The antenna's distance from the mass centre, turned by the attitude.

    The vector is the spacecraft's own for `band`, switches included, or zero if it has none. With
    a `sigma`, a constant addition to it is estimated, in the mechanical frame.
    """

    name = "antenna"

    def __init__(self, band: str, sigma: float = 0.0) -> None:
        self.band, self.sigma = band, sigma

    def delay(self, leg: Leg) -> Floats:
        """The vector along the line of sight."""
        flight = leg.spacecraft.flight
        if not flight.spacecraft.has_antenna(self.band):
            return super().delay(leg)
        # A switch takes effect between counts, not inside one.
        middle = flight.ephemeris.times(leg.spacecraft.time - leg.since_tag)
        vectors = flight.spacecraft.lookup(self.band, middle)
        return dot(vectors, unrotate(leg.spacecraft.body_axes, leg.direction))

    def parameters(self, flight: Flight, seconds: Floats, stations: Ints) -> Sequence[Parameters]:
        """The three components of the addition."""
        name = flight.name("antenna", self.band)
        return [Parameters(name, XYZ, "m", 0.0, self.sigma)] if self.sigma else []

    def partials(self, leg: Leg, group: Parameters) -> Floats:
        """The line of sight in the mechanical frame."""
        return unrotate(leg.spacecraft.body_axes, leg.direction)
