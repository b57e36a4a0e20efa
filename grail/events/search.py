"""An orbit as a function of time, and the spans in which a geometric function of it is negative."""

from __future__ import annotations

import numpy as np

from grail.core.errors import InputError
from grail.core.roots import Function, crossings
from grail.core.types import Bools, Floats, Times
from grail.core.vectors import unrotate
from grail.od.orbits.orbit import Orbit
from grail.od.state import InterpolatedOrbit, State

#: Spacing of a search's first samples, in seconds: a degree of a low orbit.
STEP = 20.0

_MOST_SAMPLES = 20_000_000


class Track:
    """A lunar orbit as a `StateSource`, in seconds from its start."""

    def __init__(self, orbit: Orbit) -> None:
        if not isinstance(orbit, Orbit):
            raise InputError(f"events are those of an Orbit, not of a {type(orbit).__name__}")
        orbit._require_lunar("searched for events")
        self.orbit = orbit
        self.flight = InterpolatedOrbit.whole(orbit).flight
        self.ephemeris = self.flight.ephemeris
        origin = orbit.start
        #: The start and end (k, 2) of each stretch without a gap.
        self.spans = np.array([[start - origin, end - origin] for start, end in orbit.coverage])

    def times(self, seconds: Floats) -> Times:
        """The times in TDB."""
        return self.ephemeris.times(seconds)

    def state(self, seconds: Floats) -> State:
        """The interpolated states. `Events` warns once of samples that are too sparse."""
        states, _ = self.orbit._interpolate(self.times(seconds))
        return State(self.flight, seconds, states[:, :3], states[:, 3:])

    def fixed(self, seconds: Floats, frame: str) -> Floats:
        """Positions (n, 3) on the axes of a SPICE frame."""
        position = self.state(seconds).position
        if frame == "J2000":
            return position
        return unrotate(self.ephemeris.orientation(frame, seconds), position)

    def grids(self, step: float = STEP, delay: float = 0.0) -> list[Floats]:
        """Even samples of each span, without its first `delay` seconds."""
        spans = [(start + delay, end) for start, end in self.spans if end > start + delay]
        if not spans:
            raise InputError(f"{self.orbit!r} spans too little time for events; propagate it first")
        if np.diff(spans).sum() / step > _MOST_SAMPLES:
            raise InputError(f"sampling every {step:g} s gives over {_MOST_SAMPLES:,} epochs")
        return [
            np.linspace(start, end, int(np.ceil((end - start) / step)) + 1) for start, end in spans
        ]


def negative_spans(function: Function, grids: list[Floats]) -> tuple[Floats, Bools]:
    """The starts and ends (n, 2) of a function's negative stretches, and which a grid cuts off."""
    edges: list[float] = []
    cut: list[bool] = []
    for grid in grids:
        starts_inside, ends_inside = function(grid[[0, -1]]) < 0
        if starts_inside:
            edges.append(grid[0])
            cut.append(True)
        for zero in crossings(function, grid)[0]:
            edges.append(zero)
            cut.append(False)
        if ends_inside:
            edges.append(grid[-1])
            cut.append(True)
    return np.reshape(edges, (-1, 2)), np.array(cut, bool).reshape(-1, 2)
