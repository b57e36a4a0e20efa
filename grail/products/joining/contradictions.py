"""Files of one product that say different things about the same time.

The archive's daily files reach a little into their neighbours, and in such a margin two solutions
may differ by the layout's `tolerances`. Any larger overlap must hold the same values: two
solutions of one span cannot be spliced without a step, however close they are.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.quantities import counted
from grail.core.time import Epoch, scale_of, seconds_since
from grail.core.types import Floats, Ints, Times
from grail.products.joining.rows import identities, row_numbers, stacked
from grail.products.schema import Column, Layout

_WIDEST_MARGIN = 0.25  # of the time that two files span together
_ROUNDING = 1e-13  # of a variable's largest value
_SIGMAS = 5.0
_FEWEST_NODES = 8
_FEWEST_BETWEEN = 3
_EDGE_FLAGS = ("last_valid", "first_valid")


class _Conflict(NamedTuple):
    """The first time at which a variable disagrees, by how much, and in how many records."""

    column: Column
    time: np.datetime64
    size: float
    records: int


def require_consistent(parts: Sequence[xr.Dataset], layout: Layout) -> None:
    """Refuse `parts` of which two contradict each other. They are in the order of their starts."""
    if layout.identity is None or len(parts) < 2:
        return
    spans = [(part.time.values.min(), part.time.values.max()) for part in parts]
    for first, second in combinations(range(len(parts)), 2):
        one, other = parts[first], parts[second]
        conflict = None
        if spans[second][0] <= spans[first][1]:
            conflict = _Overlap(one, other, layout).conflict()
        if conflict is None and "ramp" in one.dims:
            conflict = _ramp_conflict(one, other, layout)
        if conflict is not None:
            raise InputError(_explain(conflict, one, other))


class _Overlap:
    """The records of two files in the time that both span. `earlier` does not start later."""

    def __init__(self, earlier: xr.Dataset, later: xr.Dataset, layout: Layout) -> None:
        self.layout = layout
        self.whole = earlier, later
        first, last = earlier.time.values.min(), earlier.time.values.max()
        start, end = later.time.values.min(), later.time.values.max()
        staggered = first < start and last < end
        self.is_margin = staggered and (last - start) / (end - first) <= _WIDEST_MARGIN
        self.parts = [
            part.isel(time=(part.time.values >= start) & (part.time.values <= min(last, end)))
            for part in self.whole
        ]
        self.columns = [
            column
            for column in _measured(layout)
            if column.name in earlier and column.name in later
        ]

    def conflict(self) -> _Conflict | None:
        """What the two disagree on, at equal times or between each other's records."""
        if not self.columns:
            return None
        return (
            self._at_equal_times()
            or self._between(self.whole[0], self.parts[1])
            or self._between(self.whole[1], self.parts[0])
        )

    def _at_equal_times(self) -> _Conflict | None:
        times = stacked(self.parts, "time")
        keys = [times, *identities(self.parts, self.layout.identity or ())]
        values = [_comparable(self.parts, column.name) for column in self.columns]
        ours, theirs = _unequal_partners(keys, values, self.parts[0].sizes["time"])
        if self.is_margin and set(_EDGE_FLAGS) <= self.layout.flags.keys():
            flags = stacked(self.parts, "flags")  # one solution ends, and another starts
            inside = (flags[ours] | flags[theirs]) & self.layout.mask(*_EDGE_FLAGS) == 0
            ours, theirs = ours[inside], theirs[inside]

        for column, array in zip(self.columns, values, strict=True):
            allowed = np.full(len(ours), self._allowed(column, array))
            if self.is_margin and f"{column.name}_error" in self.parts[0]:
                errors = _largest(stacked(self.parts, f"{column.name}_error"))
                allowed = np.fmax(allowed, _SIGMAS * np.hypot(errors[ours], errors[theirs]))
            sizes = _largest(array[ours] - array[theirs])
            beyond = sizes > allowed
            if beyond.any():
                return _first_of(column, times[ours][beyond], sizes[beyond])
        return None

    def _between(self, host: xr.Dataset, guest: xr.Dataset) -> _Conflict | None:
        """Whether the `guest`'s records lie off the `host`'s that surround them.

        Most must do so, which keeps wraps and steps from counting.
        """
        if self.layout.identity or not self.layout.tolerances:
            return None
        nodes, rows = np.unique(host.time.values, return_index=True)
        between = _interleaved(nodes, guest.time.values)
        sparse = len(nodes) < _FEWEST_NODES
        if len(between) < (1 if sparse else _FEWEST_BETWEEN):
            return None

        times = guest.time.values[between]
        for column in self.columns:
            tolerance = self.layout.tolerances.get(column.name)
            known = _comparable([host], column.name)[rows]
            if tolerance is None or not np.isfinite(known).all():
                continue
            stated = _comparable([guest], column.name)[between]
            if not sparse:
                sizes, roughness = _off_the_curve(nodes, known, times, stated)
                allowed = max(roughness, self._allowed(column, known))
            elif tolerance and column.width == 1:  # a slow history, such as a mass or an oscillator
                sizes = _beyond_neighbours(nodes, known, times, stated)
                allowed = tolerance
            else:
                continue
            if np.median(sizes) > allowed:
                return _first_of(column, times[sizes > allowed], sizes[sizes > allowed])
        return None

    def _allowed(self, column: Column, values: Floats) -> float:
        if not self.is_margin:
            return _rounding(values)
        return max(_rounding(values), self.layout.tolerances.get(column.name, np.inf))


def _measured(layout: Layout) -> list[Column]:
    """The quantities of a record: not its ids, nor what describes a quantity's quality."""
    # Each file's range has a bias of its own, and a TDM's offset is compared with its value.
    left_out = ("range", "frequency_offset") if layout.name == "TDM" else ("range",)
    columns = []
    for column in (*layout.variables, *layout.optional.values()):
        is_quantity = column.kind == "real" or (column.kind == "integer" and column.units)
        is_quality = {"error", "snr", "residue"} & set(column.name.split("_"))
        if column.dims[0] == "time" and is_quantity and not is_quality:
            columns.append(column)
    return [column for column in columns if column.name not in left_out]


def _comparable(parts: Sequence[xr.Dataset], name: str) -> Floats:
    """A variable of all parts, with what can be written in two ways put in one."""
    values = stacked(parts, name)
    if name == "quaternion":
        return np.where(values[:, :1] < 0, -values, values)
    if name == "value" and "frequency_offset" in parts[0]:
        return values + stacked(parts, "frequency_offset")
    return values


def _unequal_partners(
    keys: list[np.ndarray], values: list[Floats], count: int
) -> tuple[Ints, Ints]:
    """Pair the first `count` rows with the rest by key, leaving out the equal ones."""
    same_key = row_numbers(keys)
    same_record = row_numbers([same_key, *values])
    ours = np.flatnonzero(~np.isin(same_record[:count], same_record[count:]))
    theirs = count + np.flatnonzero(~np.isin(same_record[count:], same_record[:count]))
    _, at_ours, at_theirs = np.intersect1d(same_key[ours], same_key[theirs], return_indices=True)
    return ours[at_ours], theirs[at_theirs]


def _interleaved(nodes: Times, times: Times) -> Ints:
    """The indices of the `times` that fall between two consecutive `nodes`, and not in a gap."""
    if len(nodes) < 2:
        return np.empty(0, np.int64)
    steps = np.diff(nodes).astype(np.int64)
    step = np.clip(np.searchsorted(nodes, times) - 1, 0, len(steps) - 1)
    inside = (times > nodes[step]) & (times < nodes[step + 1])
    return np.flatnonzero(inside & (steps[step] <= 1.5 * np.median(steps)))


def _off_the_curve(
    nodes: Times, known: Floats, times: Times, stated: Floats
) -> tuple[Floats, float]:
    """How far `stated` values are from a spline through the `known`, and how far they may be.

    The fourth difference measures both the noise and the error of interpolation.
    """
    from scipy.interpolate import CubicSpline

    curve = CubicSpline(seconds_since(nodes, nodes[0]), known)
    sizes = _largest(stated - curve(seconds_since(times, nodes[0])))
    return sizes, float(np.median(_largest(np.diff(known, 4, axis=0))))


def _beyond_neighbours(nodes: Times, known: Floats, times: Times, stated: Floats) -> Floats:
    """How far each `stated` value is outside the two `known` ones before and after it."""
    after = np.searchsorted(nodes, times)
    low, high = np.sort([known[after - 1], known[after]], axis=0)
    return np.abs(stated - np.clip(stated, low, high))


def _ramp_conflict(one: xr.Dataset, other: xr.Dataset, layout: Layout) -> _Conflict | None:
    """Whether two ODFs start different ramps at one station at one time."""
    parts = one, other
    starts = stacked(parts, "ramp_start")
    columns = [each for each in layout.columns if each.name in ("ramp_frequency", "ramp_rate")]
    values = [stacked(parts, column.name) for column in columns]
    keys = [starts, stacked(parts, "ramp_station")]
    ours, theirs = _unequal_partners(keys, values, one.sizes["ramp"])
    ends = stacked(parts, "ramp_end")
    lasting = (ends[ours] > starts[ours]) & (ends[theirs] > starts[theirs])
    for column, array in zip(columns, values, strict=True):
        sizes = np.abs(array[ours] - array[theirs])
        beyond = lasting & (sizes > _rounding(array))
        if beyond.any():
            return _first_of(column, starts[ours][beyond], sizes[beyond])
    return None


def _largest(values: Floats) -> Floats:
    """The size of each record's largest component."""
    return np.abs(values) if values.ndim == 1 else np.abs(values).max(axis=1)


def _rounding(values: Floats) -> float:
    return _ROUNDING * float(np.nanmax(np.abs(values), initial=0))


def _first_of(column: Column, times: Times, sizes: Floats) -> _Conflict:
    return _Conflict(column, times.min(), float(sizes[times.argmin()]), len(times))


def _explain(conflict: _Conflict, one: xr.Dataset, other: xr.Dataset) -> str:
    product = one.attrs["product"]
    names = sorted(str(part.attrs.get("source", "")) for part in (one, other))
    if not any(names):
        subject = f"two {product} products"
    elif names[0] == names[1]:
        subject = f"two {product} files named {names[0]}"
    else:
        subject = " and ".join(name or f"another {product}" for name in names)
    units = "" if conflict.column.units == "1" else conflict.column.units
    size = f"{conflict.size:.3g} {units}".strip()
    return (
        f"{subject} contradict each other: their {conflict.column.name} differs in "
        f"{counted(conflict.records, 'record')}, first by {size} at "
        f"{Epoch(conflict.time, scale_of(one))}. Keep one of them, or use Product.select to take "
        "a span of each that does not overlap the other's"
    )
