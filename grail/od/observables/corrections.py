"""What lengthens a Doppler signal's path: the interface, and the corrections that are geometry."""

from collections.abc import Sequence

import numpy as np

from grail.core.constants import GM, SPEED_OF_LIGHT
from grail.core.types import Floats, Ints
from grail.core.vectors import dot, norm
from grail.od.observables.lighttime import Leg
from grail.od.observables.stations import tidal_displacement
from grail.od.state.arc import SpacecraftArc
from grail.od.state.parameters import Parameters


class Correction:
    """Extra phase path along one leg, in metres; positive where the signal arrives later.

    The whole is ``delay(leg)`` plus, for each group of `parameters` in whose span the count's
    middle lies, ``partials(leg, group) @ values``. Its rate over a count is kept beside the
    residuals under `name`. Pass an instance to a fit as ``corrections=``.

    Examples
    --------
    >>> class AxisOffset(Correction):
    ...     name = "axis_offset"
    ...
    ...     def delay(self, leg):
    ...         return -0.01 * np.cos(leg.elevation)
    """

    #: The variable of the residuals that holds it.
    name = "correction"

    def delay(self, leg: Leg) -> Floats:
        """Return the part that no parameter scales.

        Parameters
        ----------
        leg
            The n signals: those that begin the counts, then those that end them.

        Returns
        -------
        numpy.ndarray
            Of shape (n,), in m.
        """
        return np.zeros(len(leg.path))

    def parameters(
        self, flight: SpacecraftArc, seconds: Floats, stations: Ints
    ) -> Sequence[Parameters]:
        """Return the groups of parameters that some counts need.

        Parameters
        ----------
        flight
            The spacecraft and its arc.
        seconds, stations
            The middle of each count in seconds of the arc, and its station's number.

        Returns
        -------
        sequence of Parameters
        """
        return ()

    def partials(self, leg: Leg, group: Parameters) -> Floats:
        """Return the delay per unit of each parameter.

        Parameters
        ----------
        leg
            The n signals of the counts in the group's span.
        group
            One of `parameters`, with k labels.

        Returns
        -------
        numpy.ndarray
            Of shape (n, k), in m per SI unit.
        """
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
