"""The search for the zeros of a geometric function along an orbit."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft
from grail.core.time import require_scale, seconds_since
from grail.core.types import Bools, Floats, Times
from grail.core.vectors import unrotate
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import SEAM
from grail.od.state.arc import Flight, State

#: Values (n,) at n times, in seconds of a `Track`.
Function: TypeAlias = Callable[[Floats], Floats]

#: Spacing of a search's first samples, in seconds: a degree of a low orbit.
STEP = 20.0

_RESOLUTION = 1e-6  # seconds
_NARROWINGS = 12  # each halves the bracket of an extremum
_MOST_SAMPLES = 20_000_000


class Track:
    """An orbit as a function of seconds from its start, with the ephemeris of its span."""

    def __init__(self, orbit: Orbit) -> None:
        if not isinstance(orbit, Orbit):
            raise InputError(f"events are those of an Orbit, not of a {type(orbit).__name__}")
        if orbit.centre != "MOON":
            raise InputError(f"events are those of a lunar orbit, and {orbit!r} is not")
        require_scale(orbit.data, "TDB", "an orbit to search for events")
        times = orbit.data.time.values
        seconds = seconds_since(times, times[0])
        gaps = np.flatnonzero((np.diff(orbit.data.segment) != 0) & (np.diff(times) > 2 * SEAM))
        self.orbit, self.ephemeris = orbit, Ephemeris(times[0], 0.0, seconds[-1])
        #: The start and end (k, 2) of each stretch without a gap.
        self.spans = np.c_[seconds[np.r_[0, gaps + 1]], seconds[np.r_[gaps, -1]]]
        self.flight = Flight(
            Spacecraft.from_name(orbit.spacecraft),
            self.ephemeris,
            0.0,
            seconds[-1],
            float(period(orbit.states[0], GM["MOON"])),
        )

    def times(self, seconds: Floats) -> Times:
        """The times in TDB."""
        return self.ephemeris.times(seconds)

    def state(self, seconds: Floats) -> State:
        """The interpolated states."""
        return State(self.flight, seconds, *self.orbit.interpolate(self.times(seconds)))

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
        return [np.linspace(a, b, int(np.ceil((b - a) / step)) + 1) for a, b in spans]


def crossings(function: Function, grid: Floats) -> tuple[Floats, Bools]:
    """The zeros of a function, and whether it rises through each.

    A pair of zeros between two samples, as of a grazing eclipse, is found from the extremum
    between them. Bisection also copes with the jump that an impulse makes.
    """
    values = function(grid)
    turns = _near_misses(function, grid, values)
    order = np.argsort(grid := np.r_[grid, turns])
    grid, negative = grid[order], np.r_[values, function(turns)][order] < 0
    rows = np.flatnonzero(np.diff(negative))
    low, high, rising = grid[rows], grid[rows + 1], negative[rows]
    while len(rows) and (high - low).max() > _RESOLUTION:
        middle = (low + high) / 2
        before = (function(middle) < 0) == rising
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2, rising


def negative_spans(function: Function, grids: list[Floats]) -> tuple[Floats, Bools]:
    """The starts and ends (n, 2) of a function's negative stretches, and which a grid cuts off."""
    edges, cut = [], []
    for grid in grids:
        ends = grid[[0, -1]]
        first, last = function(ends) < 0
        edges.append(np.r_[ends[:1][[first]], crossings(function, grid)[0], ends[1:][[last]]])
        cut.append(np.isin(edges[-1], ends))
    return np.concatenate(edges).reshape(-1, 2), np.concatenate(cut).reshape(-1, 2)


def _near_misses(function: Function, grid: Floats, values: Floats) -> Floats:
    """The extrema that could reach zero unseen, between samples of one sign."""
    size = np.abs(values)
    padded = np.r_[np.inf, size, np.inf]
    before, after = padded[:-2] - size, padded[2:] - size
    rows = np.flatnonzero((before >= 0) & (after > 0) & (size < 2 * np.maximum(before, after)))
    low, high = grid[np.maximum(rows - 1, 0)], grid[np.minimum(rows + 1, len(grid) - 1)]
    sign = np.where(values[rows] < 0, -1.0, 1.0)[:, None]
    for _ in range(_NARROWINGS):
        quarter = (high - low) / 4
        trials = low[:, None] + quarter[:, None] * np.arange(1, 4)
        best = np.argmin(sign * function(trials.ravel()).reshape(-1, 3), axis=1)
        low, high = low + best * quarter, high - (2 - best) * quarter
    return (low + high) / 2
