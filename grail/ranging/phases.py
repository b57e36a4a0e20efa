"""One spacecraft's Ka-band phase: the steps KBR_debreak and KBR_order of the Level-1 ATBD."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.time import duration, format_time, seconds_since, time_coordinate
from grail.core.types import Bools, Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.ranging.series import TICK, changes, grid_times, resample, runs, ticks, ticks_between
from grail.timing.clock.clock import Clock

#: The onboard count of cycles wraps at this number, about every 149 s.
MODULUS = 1e8
#: A longer interval between two records is a phase break.
LONGEST_GAP = np.timedelta64(21, "s")

_KBR1A = layout_of("KBR1A")
PHASE_BREAK = _KBR1A.mask("phase_break")
POSSIBLE_BREAK = _KBR1A.mask("possible_break")
#: A flag of our own, beyond KBR1A's eight: the sample was replaced by an estimate.
MENDED = 1 << 8
_STENCIL = 3

#: Records that a step left out, by cause.
Dropped = dict[str, int]


class Phases(NamedTuple):
    """The records of one spacecraft: phase in cycles, SNR in 0.1 dB-Hz and KBR1A's flag bits."""

    time: Times
    ka_phase: Floats
    ka_snr: Floats
    flags: Ints
    clock_extrapolated: Bools

    @classmethod
    def from_product(cls, product: Product) -> tuple[Phases, Dropped]:
        """The records of a KBR1A, in time order. The SNR is NaN where it is not given."""
        name = product.data.attrs["source"] or f"the KBR1A of {product.spacecraft}"
        if "ka_phase" not in product.data:
            raise NoDataError(f"{name} holds no Ka-band phase")
        if (np.diff(product.data.time.values) <= np.timedelta64(0)).any():
            product = Product.join([product])
        data = product.data
        times = data.time.values
        _require_ten_hertz(times, name)
        snr = data.ka_snr.values if "ka_snr" in data else np.full(len(times), np.nan)
        phases = cls(times, data.ka_phase.values, snr, data.flags.values, np.zeros(len(snr), bool))
        return phases, {key: data.attrs.get(key, 0) for key in ("duplicates", "superseded")}

    @classmethod
    def from_dataset(cls, data: xr.Dataset, side: str) -> Phases:
        """The variables of an arc that end in `side`, which is "a" or "b"."""
        return cls(*(data[f"{name}_{side}"].values for name in cls._fields))

    def to_dataset(self, side: str, scale: str) -> xr.Dataset:
        """The inverse of `from_dataset`."""
        dim = f"time_{side}"
        units = {"ka_phase": {"units": "cycle"}, "ka_snr": {"units": "1"}}
        variables = {
            f"{name}_{side}": (dim, getattr(self, name), units.get(name))
            for name in self._fields[1:]
        }
        return xr.Dataset(variables, {dim: time_coordinate(self.time, scale, dim)})

    def biases(self) -> Ints:
        """Number the records' biases: each phase break starts a new one."""
        return np.cumsum(self.flags & PHASE_BREAK != 0)

    def select(self, rows: Bools | Ints) -> Phases:
        """Some of the records."""
        return Phases._make(column[rows] for column in self)

    def sane(self) -> Bools:
        """The records that have a phase, from a fit that the instrument does not call insane."""
        return (self.flags & _KBR1A.mask("insane") == 0) & np.isfinite(self.ka_phase)

    def flagged_breaks(self) -> Bools:
        """The records at which the instrument flags a break or a slip."""
        return self.flags & _KBR1A.mask("phase_break", "cycle_slip") != 0

    def broken_at(self, cut: Bools) -> Phases:
        """The records without those `cut`, and with a phase break after each stretch of them."""
        kept = self.select(~cut)
        return kept._replace(flags=kept.flags | PHASE_BREAK * changes(np.cumsum(cut)[~cut]))


def debreak(phases: Phases, rejected: Mapping[str, Bools]) -> tuple[Phases, Dropped]:
    """Leave out insane fits and records without a phase, and flag the record after each gap.

    A cycle slip changes the bias just as a break does, so it is flagged as one too. A break on a
    record that is left out passes to the next that is kept. `rejected` has further records to
    leave out, by cause.
    """
    insane = phases.flags & _KBR1A.mask("insane") != 0
    unusable = {"insane": insane, "no_phase": ~phases.sane() & ~insane, **rejected}
    keep = ~np.any(list(unusable.values()), axis=0)
    broken = phases.flagged_breaks()
    kept = phases.select(keep)
    steps = np.diff(kept.time, prepend=kept.time[:1])
    flags = kept.flags | PHASE_BREAK * (broken[keep] | changes(np.cumsum(broken)[keep]))
    flags[steps > LONGEST_GAP] |= PHASE_BREAK
    flags[(steps > TICK * 1.5) & (steps <= LONGEST_GAP)] |= POSSIBLE_BREAK
    dropped = {cause: int(rows.sum()) for cause, rows in unusable.items()}
    return kept._replace(flags=flags), dropped


def order(
    phases: Phases, clock: Clock, extrapolate: float, time_tag_bias: float
) -> tuple[Phases, Dropped]:
    """Resample from the clock's readings to the 10 Hz grid of its reference time.

    Three-point interpolation stays inside each run of records between breaks, possible breaks
    and the clock's segments. A new clock segment moves the time tags, and with them the range,
    so it counts as a phase break. Each result has the quality bits of its nearest record.
    """
    table = clock.offsets(phases.time, extrapolate)
    offsets = table.offset.values + time_tag_bias
    timed = np.flatnonzero(np.isfinite(offsets))
    if not len(timed):
        raise CoverageError(
            f"{clock!r} covers none of the phases, which run from {format_time(phases.time[0])} "
            f"to {format_time(phases.time[-1])}; use the CLK1B of their day"
        )
    # Where a clock's solution steps back, two records claim the same instant.
    instants = phases.time[timed] + duration(offsets[timed])
    forward = np.r_[True, instants[1:] > np.maximum.accumulate(instants)[:-1]]
    used = timed[forward]

    bias = phases.biases()[used] + table.segment.values[used]
    starts = changes(bias) | (phases.flags[used] & POSSIBLE_BREAK != 0)
    starts[1:] |= np.diff(used) > 1
    run_numbers = np.cumsum(starts)
    usable = [run for run in runs(run_numbers) if run.stop - run.start >= _STENCIL]
    if not usable:
        raise NoDataError(f"spacecraft {clock.spacecraft} has no three phases in a row to resample")

    time, phase, source = _on_grid(phases.select(used), offsets[used], instants[forward], usable)
    nearest = used[source]
    broken = changes(bias[source])
    flags = phases.flags[nearest] & ~(PHASE_BREAK | POSSIBLE_BREAK)
    flags[broken] |= PHASE_BREAK
    flags[changes(run_numbers[source]) & ~broken] |= POSSIBLE_BREAK
    dropped = {
        "no_clock": len(offsets) - len(timed),
        "clock_overlap": len(timed) - len(used),
        "short_run": len(used) - sum(run.stop - run.start for run in usable),
    }
    extrapolated = table.extrapolated.values[nearest]
    return Phases(time, phase, phases.ka_snr[nearest], flags, extrapolated), dropped


def common_tracks(a: Phases, b: Phases) -> list[tuple[Ints, Ints]]:
    """For each range bias, the rows of two ordered series at the epochs that both have."""
    ticks_a = ticks(a.time)
    ticks_b = ticks(b.time)
    in_b = np.minimum(np.searchsorted(ticks_b, ticks_a), len(ticks_b) - 1)
    in_a = np.flatnonzero(ticks_b[in_b] == ticks_a)
    if not len(in_a):
        spans = (f"{format_time(side.time[0])} to {format_time(side.time[-1])}" for side in (a, b))
        raise NoDataError(f"the two spacecraft's phases share no epoch: {' and '.join(spans)}")
    in_b = in_b[in_a]
    # Gaps of the two spacecraft can chain into a long one. Resampling widens a gap by one sample.
    numbers = ticks_a[in_a]
    starts = np.diff(numbers, prepend=numbers[0]) > LONGEST_GAP // TICK + 1
    for side, rows in ((a, in_a), (b, in_b)):
        first_after_break = np.searchsorted(rows, np.flatnonzero(side.flags & PHASE_BREAK))
        starts[first_after_break[first_after_break < len(rows)]] = True
    edges = np.flatnonzero(starts[1:]) + 1
    return list(zip(np.split(in_a, edges), np.split(in_b, edges), strict=True))


def unwrapped(cycles: Floats) -> Floats:
    """A change of phase, with its wraps taken out."""
    return cycles - MODULUS * np.rint(cycles / MODULUS)


def _on_grid(
    records: Phases, offsets: Floats, instants: Times, stretches: list[slice]
) -> tuple[Times, Floats, Ints]:
    """The grid points within each stretch, the phase at each, and the row of its nearest record."""
    times = []
    values = []
    nearest = []
    for rows in stretches:
        own = instants[rows]
        grid = grid_times(ticks_between(own[0], own[-1]))
        times.append(grid)
        values.append(
            resample(
                records.time[rows], records.ka_phase[rows], grid, _STENCIL, offsets[rows], MODULUS
            )
        )
        middles = own[:-1] + np.diff(own) // 2
        nearest.append(rows.start + np.searchsorted(middles, grid))
    return np.concatenate(times), np.fmod(np.concatenate(values), MODULUS), np.concatenate(nearest)


def _require_ten_hertz(times: Times, name: str) -> None:
    steps = seconds_since(times[1:], times[:-1])
    repeated = times[1:][steps == 0]
    if len(repeated):
        raise InputError(
            f"{name} holds different records for one time, {format_time(repeated[0])}: its time "
            "tags step back, or two files contradict each other"
        )
    usual = np.median(steps) if len(steps) else 0.1
    if abs(usual - 0.1) > 0.01:
        raise InputError(f"the records of {name} are {usual:g} s apart, not 0.1 s")
