"""`Correlation`: a table of one clock against another, which is never read across a reset."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.time import duration, seconds_since, time_coordinate
from grail.core.types import Bools, Floats, Ints, Times
from grail.products.layouts import layout_of

_FIRST = layout_of("CLK1B").mask("first_valid")
_LAST = layout_of("CLK1B").mask("last_valid")
_UNITS = {"offset": "s", "offset_error": "s", "drift": "s/s", "drift_error": "s/s", "flags": "1"}
_HOLE = 3  # times the usual spacing
_DRIFT_BASELINE = 3600.0  # seconds to either side


class Lookup(NamedTuple):
    """A correlation at n readings. The offset and its error are NaN where it does not reach."""

    offset: Floats
    error: Floats
    extrapolated: Bools
    segment: Ints

    @property
    def found(self) -> Bools:
        """Which readings have an offset."""
        return np.isfinite(self.offset)


@checked
@dataclass(frozen=True, eq=False)
class Correlation:
    """The `offset` in seconds to add to one clock's readings, `time`, to get another's.

    Attributes
    ----------
    time, offset, offset_error, drift, drift_error, flags
        CLK1B's columns: `drift` is the offset's rate per second of reading, and `flags` end the
        segments.
    longest
        Records of a segment that are more seconds apart have a hole between them.
    smooth
        Whether to interpolate by the cubic that has both records' offset and slope, or linearly.
    """

    time: Times
    offset: Floats
    offset_error: Floats
    drift: Floats
    drift_error: Floats
    flags: Ints
    longest: float
    smooth: bool = False

    @classmethod
    def from_samples(
        cls,
        time: Times,
        offset: Floats,
        error: Floats | float = 0.0,
        resets: Bools | None = None,
        longest: float | None = None,
    ) -> Self:
        """Tabulate offsets. The drift, which only extrapolates, is the mean over an hour each way.

        Parameters
        ----------
        time
            The n readings, in order.
        offset, error
            In seconds.
        resets
            Of shape (n - 1,): true between the records that a reset parts.
        longest
            In seconds; by default three times the usual spacing.

        Returns
        -------
        Correlation
        """
        resets = np.zeros(len(time) - 1, bool) if resets is None else resets
        error = np.broadcast_to(error, offset.shape).astype(np.float64)
        segment = np.r_[0, np.cumsum(resets)]
        seconds = seconds_since(time, time[0])
        first = np.maximum(
            np.searchsorted(seconds, seconds - _DRIFT_BASELINE) - 1,
            np.searchsorted(segment, segment),
        )
        last = np.minimum(
            np.searchsorted(seconds, seconds + _DRIFT_BASELINE),
            np.searchsorted(segment, segment, side="right") - 1,
        )
        span = np.where(last > first, seconds[last] - seconds[first], np.nan)  # NaN: a lone record
        drift = (offset[last] - offset[first]) / span
        drift_error = np.hypot(error[first], error[last]) / span
        longest = _hole_length(time, ~resets) if longest is None else longest
        return cls(time, offset, error, drift, drift_error, edge_flags(resets), longest)

    @classmethod
    def from_dataset(cls, data: xr.Dataset, prefix: str = "", *, smooth: bool = False) -> Self:
        """Take the variables of a CLK1B, or those that `variables` made.

        Parameters
        ----------
        data
            The dataset.
        prefix
            What begins the name of each variable.
        smooth
            Whether to interpolate by cubics.

        Returns
        -------
        Correlation
        """
        time = data[f"{prefix}time"]
        columns = {name: data[prefix + name].values for name in _UNITS}
        table = cls(time.values, **columns, longest=np.inf, smooth=smooth)
        longest = data[f"{prefix}offset"].attrs.get("longest")
        return replace(table, longest=longest or _hole_length(table.time, table.linked))

    def variables(self, prefix: str, scale: str, reference: str) -> xr.Dataset:
        """Make a dataset of the table.

        Parameters
        ----------
        prefix
            What begins the name of each variable.
        scale, reference
            The scale of the readings, and that which the offset leads to.

        Returns
        -------
        xarray.Dataset
        """
        dim = f"{prefix}time"
        columns = {
            prefix + name: (dim, getattr(self, name), {"units": unit})
            for name, unit in _UNITS.items()
        }
        data = xr.Dataset(columns, {dim: time_coordinate(self.time, scale, dim)})
        data[f"{prefix}offset"].attrs |= {"reference": reference, "longest": self.longest}
        return data

    @cached_property
    def segment(self) -> Ints:
        """The number of each record's unbroken run."""
        ends = (self.flags[:-1] & _LAST != 0) | (self.flags[1:] & _FIRST != 0)
        return np.r_[0, np.cumsum(ends)]

    @cached_property
    def linked(self) -> Bools:
        """Whether each record but the last is of one segment with the next, and before it."""
        return (np.diff(self.segment) == 0) & (self.time[1:] > self.time[:-1])

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return replace(self, **{name: getattr(self, name)[rows] for name in ("time", *_UNITS)})

    def segments(self) -> list[Self]:
        """A table for each segment."""
        edges = np.flatnonzero(np.diff(self.segment, prepend=-1, append=-1))
        return [self[start:stop] for start, stop in pairwise(edges)]

    def inverse(self) -> Self:
        """The table from the other clock to this one."""
        return replace(
            self,
            time=self.time + duration(self.offset),
            offset=-self.offset,
            drift=-self.drift / (1 + self.drift),
        )

    def at(self, readings: Times, reach: float = 0.0) -> Lookup:
        """Look up the offset. Where segments overlap, the later one holds.

        Parameters
        ----------
        readings
            Of the clock that tags the table.
        reach
            How many seconds to go into a hole or beyond a segment, by the drift of the nearest
            record whose flags allow that.

        Returns
        -------
        Lookup
            Its errors are interpolated as if fully correlated.
        """
        starts = np.minimum.accumulate(self.time[::-1])[::-1]
        record = np.maximum(np.searchsorted(starts, readings, side="right") - 1, 0)
        elapsed = seconds_since(readings, self.time[record])
        linear, square, cube, error_rate = (term[record] for term in self._terms)
        offset = self.offset[record] + elapsed * (linear + elapsed * (square + elapsed * cube))
        error = self.offset_error[record] + elapsed * error_rate
        spacing = seconds_since(self.time[1:], self.time[:-1])
        regular = np.r_[self.linked & (spacing <= self.longest), False]
        extrapolated = (elapsed < 0) | ((elapsed > 0) & ~regular[record])

        rows = np.flatnonzero(extrapolated)
        in_hole = np.r_[self.linked, False][record[rows]] & (elapsed[rows] >= 0)
        nearest, distance = self._nearest_usable(readings[rows], record[rows])
        record[rows] = nearest
        away = seconds_since(readings[rows], self.time[nearest])
        beyond = self.offset[nearest] + self.drift[nearest] * away
        offset[rows] = np.where(in_hole, offset[rows], beyond)
        error[rows] = np.hypot(self.offset_error[nearest], self.drift_error[nearest] * away)
        unreached = rows[distance > reach]
        offset[unreached] = error[unreached] = np.nan
        return Lookup(offset, error, extrapolated, self.segment[record])

    def _nearest_usable(self, readings: Times, before: Ints) -> tuple[Ints, Floats]:
        """The record from which to extrapolate to each reading, and the seconds to it.

        Those are infinite if the flags of the records on both sides forbid it.
        """
        behind = seconds_since(readings, self.time[before])
        early = behind < 0
        after = np.where(early, 0, np.minimum(before + 1, len(self.time) - 1))
        ahead = seconds_since(self.time[after], readings)
        behind[early | (self.flags[before] & _LAST != 0)] = np.inf
        ahead[(ahead < 0) | (self.flags[after] & _FIRST != 0)] = np.inf
        return np.where(behind <= ahead, before, after), np.minimum(behind, ahead)

    def back(self, readings: Times, near: Times, reach: float = 0.0) -> Lookup:
        """Do as ``inverse().at`` for another clock that restarts, and so repeats its readings.

        Parameters
        ----------
        readings
            Of the other clock.
        near
            Of the segments that hold a reading, that is taken which puts it closest to this.
        reach
            As for `at`.

        Returns
        -------
        Lookup
        """
        count = len(readings)
        offset, error = np.full((2, count), np.nan)
        best = Lookup(offset, error, np.ones(count, bool), np.zeros(count, int))
        distance = np.full(count, np.inf)
        wanted = seconds_since(near, readings)
        for number, part in enumerate(self.inverse().segments()):
            found = part.at(readings, reach)._replace(segment=np.full(count, number))
            closer = np.abs(found.offset - wanted) < distance
            distance[closer] = np.abs(found.offset - wanted)[closer]
            for kept, column in zip(best, found, strict=True):
                kept[closer] = column[closer]
        return best

    @cached_property
    def drift_fits(self) -> bool:
        """Whether the drift is the offset's rate, more nearly than straight lines would have it."""
        per_second, chord = self._chords
        miss = (chord - (self.drift[:-1] + self.drift[1:]) / 2)[self.linked]
        bend = np.diff(chord)[self.linked[:-1] & self.linked[1:]]
        if not len(bend):
            return True
        rounding = 2 * np.spacing(np.abs(self.offset).max()) * per_second.max()
        return bool(np.mean(miss**2) <= np.mean(bend**2) / 4 + rounding**2)

    def _slopes(self) -> Floats:
        """The drift if it fits, and else that of the parabola through each record's neighbours."""
        slopes = self.drift.copy()
        if not self.drift_fits:
            for rows in np.split(np.arange(len(slopes)), np.flatnonzero(~self.linked) + 1):
                if len(rows) > 1:
                    seconds = seconds_since(self.time[rows], self.time[rows[0]])
                    gained = self.offset[rows] - self.offset[rows[0]]
                    slopes[rows] = np.gradient(
                        gained, seconds, edge_order=2 if len(rows) > 2 else 1
                    )
        return slopes

    @cached_property
    def _chords(self) -> tuple[Floats, Floats]:
        """One over the spacing, and the offset's mean rate; zero between unlinked records."""
        spacing = seconds_since(self.time[1:], self.time[:-1])
        per_second = np.divide(1, spacing, out=np.zeros(len(spacing)), where=self.linked)
        return per_second, np.diff(self.offset) * per_second

    @cached_property
    def _terms(self) -> tuple[Floats, ...]:
        """From each record on: the offset's terms in t, t² and t³, and the error's rate."""
        per_second, chord = self._chords
        early = late = np.zeros(len(chord))
        if self.smooth:  # Hermite's cubic, by how far the slope at either end is from the chord
            slopes = self._slopes()
            early = slopes[:-1] - chord
            late = slopes[1:] - chord
        terms = (
            chord + early,
            -(2 * early + late) * per_second,
            (early + late) * per_second**2,
            np.diff(self.offset_error) * per_second,
        )
        return tuple(np.r_[term, 0.0] for term in terms)


def edge_flags(resets: Bools) -> Ints:
    """CLK1B's flags for n records, of which `resets` (n - 1,) parts some from the next."""
    return _FIRST * np.r_[False, resets] + _LAST * np.r_[resets, False]


def _hole_length(time: Times, linked: Bools) -> float:
    spacing = seconds_since(time[1:], time[:-1])[linked]
    return _HOLE * float(np.median(spacing)) if len(spacing) else np.inf
