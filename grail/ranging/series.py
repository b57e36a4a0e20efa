"""Time series on the 10 Hz grid: Lagrange resampling, filtering, and runs between gaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from grail.core.compiled import compiled
from grail.core.errors import InputError, NoDataError
from grail.core.time import J2000, format_time, seconds_since
from grail.core.types import Bools, Floats, Ints, Times
from grail.ranging.crn import CRNFilter

#: The Ka-band phase is sampled at this rate, in Hz, and so at this spacing.
SAMPLE_RATE = 10.0
TICK = np.timedelta64(100_000_000, "ns")

#: Endings of the names of a quantity, its rate and its acceleration in KBR1C and PCI1A.
RATES = ("", "_rate", "_acceleration")

#: Samples in the seventh-order interpolation of corrections (Level-1 ATBD, KBR_compress).
_POINTS = 8


def ticks(times: Times) -> Ints:
    """The number, counted from J2000, of the grid point at or before each time."""
    return (times.view(np.int64) - J2000.astype(np.int64)) // TICK.astype(np.int64)


def grid_times(numbers: Ints) -> Times:
    """The times of numbered grid points."""
    return J2000 + numbers * TICK


def ticks_between(start: np.datetime64, end: np.datetime64) -> Ints:
    """The numbers of the grid points from `start` to `end`, inclusive."""
    return np.arange(-((J2000 - start) // TICK), (end - J2000) // TICK + 1)


def runs(labels: Ints) -> Iterator[slice]:
    """The stretches over which `labels` keeps its value."""
    edges = np.r_[0, np.flatnonzero(np.diff(labels)) + 1, len(labels)]
    return (slice(start, stop) for start, stop in pairwise(edges.tolist()) if stop > start)


def stretches(marked: Bools) -> list[slice]:
    """The stretches over which `marked` is true."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def changes(labels: Ints | Bools) -> Bools:
    """Mark the first record of every run but the first."""
    return np.diff(labels, prepend=labels[:1]) != 0


def count_near(marked: Ints, centres: Ints, reach: int) -> Ints:
    """How many of the increasing sample numbers `marked` lie within `reach` of each centre."""
    last = np.searchsorted(marked, centres + reach, side="right")
    return last - np.searchsorted(marked, centres - reach)


def ranging_filter(crn: CRNFilter | None) -> CRNFilter:
    """The given filter, checked to suit the grid, or else GRAIL's."""
    if crn is None:
        return CRNFilter.from_parameters()
    if not isinstance(crn, CRNFilter) or crn.data.attrs["sample_rate"] != SAMPLE_RATE:
        raise InputError(f"crn must be a CRNFilter for {SAMPLE_RATE:g} Hz samples, not {crn!r}")
    return crn


def resample(
    epochs: Times,
    values: Floats,
    times: Times,
    points: int = _POINTS,
    offsets: Floats | None = None,
    modulus: float = 0.0,
) -> Floats:
    """Lagrange interpolation on the `points` samples nearest to each of increasing `times`.

    The samples were taken at `epochs` + `offsets` seconds, and the two parts are differenced
    separately (Level-1 ATBD, Data Resampling). Values may wrap at a `modulus`.
    """
    offsets = np.zeros(len(epochs)) if offsets is None else offsets
    points = min(points, len(epochs))
    return _lagrange(epochs.view(np.int64), times.view(np.int64), offsets, values, points, modulus)


@compiled
def _lagrange(
    epochs: Ints, times: Ints, offsets: Floats, values: Floats, points: int, modulus: float
) -> Floats:
    result = np.empty(len(times))
    nodes = np.empty(points)
    first = 0
    for row, time in enumerate(times):
        # The stencil moves on while it gains a nearer sample than it loses.
        while first + points < len(epochs):
            lost = (time - epochs[first]) / 1e9 - offsets[first]
            gained = (epochs[first + points] - time) / 1e9 + offsets[first + points]
            if gained >= lost:
                break
            first += 1
        for i in range(points):
            nodes[i] = (epochs[first + i] - time) / 1e9 + offsets[first + i]
        middle = values[first + points // 2]
        change = 0.0
        for i in range(points):
            above = below = 1.0
            for m in range(points):
                if m != i:
                    above *= nodes[m]
                    below *= nodes[m] - nodes[i]
            difference = values[first + i] - middle
            if modulus:
                difference -= modulus * np.rint(difference / modulus)
            change += difference * above / below
        result[row] = middle + change
    return result


def low_pass(epochs: Times, values: Floats, segment: Ints, times: Times, crn: CRNFilter) -> Floats:
    """A slow series, resampled to 10 Hz and filtered: value, rate and acceleration (n, 3).

    `times` lie on the grid. A row is NaN unless one `segment` spans the filter's whole window.
    """
    result = np.full((len(times), 3), np.nan)
    reach = crn.half_length * TICK
    for run in runs(segment):
        rows = within(times, epochs[run][0] + reach, epochs[run][-1] - reach)
        wanted = times[rows]
        if len(wanted):
            grid = ticks_between(wanted[0] - reach, wanted[-1] + reach)
            dense = resample(epochs[run], values[run], grid_times(grid))
            result[rows] = crn.apply(dense, ticks(wanted) - grid[0])
    return result


def tabulated(
    data: xr.Dataset, name: str, times: Times, longest_gap: float
) -> tuple[Floats, Ints, Ints]:
    """A filtered quantity, its rate and its acceleration (n, 3), taken from a table to `times`.

    Interpolation is of seventh order between regular records, and linear across a gap of up to
    `longest_gap` seconds; other rows are NaN. Also returns the records on either side of each time.
    """
    epochs = data.time.values
    what = data.attrs.get("source") or f"the {name} correction"
    if not len(epochs):
        raise NoDataError(f"{what} holds no records")
    steps = seconds_since(epochs[1:], epochs[:-1])
    stalled = epochs[:-1][steps <= 0]
    if len(stalled):
        raise InputError(f"the times of {what} do not increase after {format_time(stalled[0])}")
    before = np.maximum(np.searchsorted(epochs, times, side="right") - 1, 0)
    after = np.minimum(np.searchsorted(epochs, times), len(epochs) - 1)
    table = np.column_stack([data[name + end].values for end in RATES])
    if (epochs[before] == times).all():
        return table[before], before, after

    seconds = seconds_since(times, epochs[0])
    known = seconds_since(epochs, epochs[0])
    result = np.column_stack([np.interp(seconds, known, c, np.nan, np.nan) for c in table.T])
    result[known[after] - known[before] > longest_gap] = np.nan
    gaps = steps > 1.5 * np.median(steps) if len(steps) else steps
    for run in runs(np.r_[0, np.cumsum(gaps)]):
        rows = within(times, epochs[run][0], epochs[run][-1])
        for index, column in enumerate(table[run].T):
            result[rows, index] = resample(epochs[run], column.copy(), times[rows])
    return result, before, after


def within(times: Times, start: np.datetime64, end: np.datetime64) -> slice:
    """The part of increasing `times` from `start` to `end`, inclusive."""
    return slice(np.searchsorted(times, start), np.searchsorted(times, end, side="right"))
