"""Sampling a SPICE kernel so that our interpolation gives what SPICE gives.

A kernel may hide a burn or a change of polynomial anywhere. So a grid of samples is tested against
SPICE at points between them, the probes. Where the test fails, the probes become samples, until it
passes or the fault is cornered within a microsecond: that is a jump, and a new segment starts.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from grail.core.errors import CoverageError
from grail.core.notes import Note, Severity
from grail.core.time import J2000, Epoch, Span, duration, seconds_since
from grail.core.types import Bools, EpochLike, Floats, Ints, Times
from grail.od.orbits.sampling import SEAM, numbered, segment_times

# Fractions of an interval, which are irrational so as to miss a kernel's own regular knots.
_FIRST_PROBE = (0.381966,)
_CLOSER_PROBES = (0.236068, 0.527864, 0.763932)
# A stretch ends this many seconds short of another's edge, which is more than ticks are rounded by.
_CLEARANCE = 4e-7
# Refinement gives up after this many calls of SPICE, and so many more for each step of the grid.
_MOST_CALLS = 200_000
_MOST_CALLS_PER_STEP = 100


class Source(Protocol):
    """What a kernel gives against ephemeris time, and how we interpolate it."""

    def evaluate(self, et: Floats) -> Floats:
        """SPICE's values, a row for each of `et`."""

    def interpolate(self, samples: "Samples", times: Times) -> Floats:
        """Our values at `times`; NaN where the samples cannot vouch for one."""

    def excess(self, ours: Floats, theirs: Floats, seconds: Floats) -> Floats:
        """The misfit over its tolerance, if `theirs` are a moment of `seconds` after `ours`."""


@dataclass(frozen=True)
class Samples:
    """A kernel's `values` at `times` in TDB, with a `segment` between each two jumps or gaps."""

    times: Times
    values: Floats
    segment: Ints
    notes: list[Note] = field(default_factory=list)

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> "Samples":
        """Put parts end to end."""
        times, rows = np.unique(np.concatenate([part.times for part in parts]), return_index=True)
        values = np.concatenate([part.values for part in parts])
        segment = numbered(part.segment for part in parts)
        notes = [note for part in parts for note in part.notes]
        return cls(times, values[rows], segment[rows], notes)


class Stretch(NamedTuple):
    """The ephemeris times from `first` to `last`, which SPICE takes from one of the intervals."""

    first: float
    last: float
    interval: int


def stretches(
    intervals: Floats, start: EpochLike | None, end: EpochLike | None, what: str
) -> list[Stretch]:
    """Share the time from `start` to `end` among `intervals` (n, 2), of which the last holds.

    `what` begins the error for a span that they do not cover, as in "a.bsp covers GRAIL-A".
    """
    low = intervals.min() if start is None else Epoch.parse(start).et
    high = intervals.max() if end is None else Epoch.parse(end).et
    edges = np.unique(np.clip(np.r_[low, intervals.ravel(), high], low, high))

    # The edges and the open spans between them, by turns, each with the interval that holds it.
    owners = np.full(2 * len(edges) - 1, -1)
    for index, (first, last) in enumerate(intervals):
        begin = np.searchsorted(edges, first)
        stop = np.searchsorted(edges, last, side="right")
        owners[2 * begin : max(2 * stop - 1, 0)] = index
    if not intervals.min() <= low <= high <= intervals.max() or owners.max() < 0:
        gaps = f" in {len(intervals)} intervals" if len(intervals) > 1 else ""
        raise CoverageError(
            f"{what}{gaps} from {Epoch.from_et(intervals.min())} to "
            f"{Epoch.from_et(intervals.max())}, not from {Epoch.from_et(low)} to "
            f"{Epoch.from_et(high)}"
        )

    firsts = np.insert(edges, range(1, len(edges)), edges[:-1] + _CLEARANCE)
    lasts = np.insert(edges, range(1, len(edges)), edges[1:] - _CLEARANCE)
    changes = np.r_[0, np.flatnonzero(np.diff(owners)) + 1, len(owners)]
    found = (Stretch(firsts[a], lasts[b - 1], owners[a]) for a, b in pairwise(changes))
    return [part for part in found if part.interval >= 0 and part.first <= part.last]


def tabulate(source: Source, stretch: Stretch, step: float) -> Samples:
    """The values at both ends of a stretch, and at the multiples of `step` between them."""
    start, end = _times(np.array([stretch.first, stretch.last]))
    times = _representable(segment_times(start, end, step))
    return Samples(times, source.evaluate(_et(times)), np.zeros(len(times), np.int64))


def strays(source: Source, table: Samples, step: float) -> bool:
    """Whether interpolation in a `table` of one stretch fails to follow SPICE."""
    search = _Search(source, table, step)
    search.probe(_FIRST_PROBE)
    return bool(search.failing().any())


def follow(source: Source, stretch: Stretch, step: float, knots: Iterable[float] = ()) -> Samples:
    """Tabulate a stretch, with more samples and segments wherever SPICE is not followed.

    `knots` are ephemeris times at which the kernel's curve is known to bend.
    """
    grid = tabulate(source, stretch, step)
    if not strays(source, grid, step):
        return grid
    search = _Search(source, grid, step)
    inner = [knot for knot in knots if stretch.first < knot < stretch.last]
    search.add_knots(_times(np.array(inner)))
    return search.refined()


class _Search:
    """The points at which SPICE was asked. Some are samples, and the others test them."""

    def __init__(self, source: Source, grid: Samples, step: float) -> None:
        self._source = source
        self._grid = grid.times
        self._margin = duration(step / 10)
        self._times = grid.times
        self._values = grid.values
        self._is_sample = np.ones(len(grid.times), bool)
        self._before_jumps = grid.times[:0]

    def refined(self) -> Samples:
        """Add samples and segments until every probe passes."""
        while len(self._times) < _MOST_CALLS + _MOST_CALLS_PER_STEP * len(self._grid):
            self.probe(_CLOSER_PROBES)
            failing = self.failing()
            if failing.any():
                self._is_sample |= failing
            elif not self._mark_jumps():
                return self._samples()
        span = Span(Epoch(self._grid[0], "TDB"), Epoch(self._grid[-1], "TDB"))
        text = f"The kernel is too rough from {span} to be followed between the samples taken."
        samples = self._samples()
        samples.notes.append(Note(text, "rough_kernel", Severity.WARNING, span))
        return samples

    def probe(self, fractions: tuple[float, ...]) -> None:
        """Ask SPICE at `fractions` of each interval that has fewer probes than that."""
        rows = np.flatnonzero(self._is_sample)
        steps = np.diff(self._times[rows])
        wanting = (np.diff(rows) <= len(fractions)) & (steps > SEAM)
        starts = self._times[rows[:-1]]
        self._add((starts[wanting, None] + steps[wanting, None] * np.array(fractions)).ravel())

    def add_knots(self, times: Times) -> None:
        """Make `times` part of the grid."""
        self._add(times)
        self._grid = np.union1d(self._grid, times)
        self._is_sample |= np.isin(self._times, times)

    def failing(self) -> Bools:
        """Which points are probes of an interval in which some probe fails."""
        probes = ~self._is_sample
        if not probes.any():
            return probes
        ours = self._source.interpolate(self._samples(), self._times[probes])
        vouched = ~np.isnan(ours[:, 0])
        passed = vouched.copy()
        theirs = self._values[probes][vouched]
        passed[vouched] = self._source.excess(ours[vouched], theirs, np.zeros(len(theirs))) <= 1
        interval = np.cumsum(self._is_sample)
        return probes & np.isin(interval, interval[probes][~passed])

    def _samples(self) -> Samples:
        times = self._times[self._is_sample]
        segment = np.searchsorted(self._before_jumps, times)
        return Samples(times, self._values[self._is_sample], segment)

    def _add(self, times: Times) -> None:
        new = np.setdiff1d(_representable(times), self._times)
        if not len(new):
            return
        places = np.searchsorted(self._times, new)
        self._times = np.insert(self._times, places, new)
        self._values = np.insert(self._values, places, self._source.evaluate(_et(new)), axis=0)
        self._is_sample = np.insert(self._is_sample, places, False)

    def _mark_jumps(self) -> bool:
        """If any new jump is cornered, part the segments there, and go back to the grid."""
        close = np.flatnonzero(np.diff(self._times) <= SEAM)
        if not len(close):
            return False
        seconds = seconds_since(self._times[close + 1], self._times[close])
        jumps = close[
            self._source.excess(self._values[close], self._values[close + 1], seconds) > 1
        ]
        if len(jumps) <= len(self._before_jumps):
            return False
        self._before_jumps = self._times[jumps]

        # A point of the grid gives way to a jump that is near enough to amplify rounding.
        earlier = np.searchsorted(self._before_jumps, self._grid - self._margin)
        later = np.searchsorted(self._before_jumps, self._grid + self._margin)
        self._is_sample = np.isin(self._times, self._grid[earlier == later])
        self._is_sample[np.r_[0, jumps, jumps + 1, -1]] = True
        return True


def _times(et: Floats) -> Times:
    return J2000 + duration(et)


def _et(times: Times) -> Floats:
    return seconds_since(times, J2000)


def _representable(times: Times) -> Times:
    """The nearest times that a double holds as ephemeris time, in order and without repeats."""
    return np.unique(_times(_et(times)))
