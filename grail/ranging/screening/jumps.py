"""Spikes, cycle slips and other jumps in the sum of the two ordered phases.

The oscillators' noise cancels in the sum, so a step of under a micrometre shows there. So does the
edge of a burn, which must be left alone. Two things tell them apart: motion bends the range but
never breaks it, and it cancels in the phases' difference, where a fault of one phase is as large
as in the sum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grail.core.pair import Pair
from grail.core.types import Bools, Floats, Ints
from grail.od.least_squares.editing import spread
from grail.ranging.phases import LONGEST_GAP, MENDED, Phases, common_tracks
from grail.ranging.screening.findings import Finding
from grail.ranging.screening.whitening import (
    DIFFERENCE_GAIN,
    LEAST_NOISE,
    MEMORY,
    MOTION,
    Bridge,
    Whitening,
    fourth_differences,
)
from grail.ranging.series import TICK, grid_times, stretches, ticks

_BLOCK = 40_000  # samples that share a whitening filter
_SUSPECT = 6.0  # standard deviations of a matched filter
_GROSS = 8.0  # standard deviations of a fourth difference
_CONSISTENT = 4.0  # standard deviations within which a step is a slip
_NOISIEST_BLOCK = 5.0  # times the track's usual noise; more is garbage
_SMEAR = 3  # samples to each side, over which resampling spreads a fault
_MOST_BENDS = 8  # edges of burns within one cluster, among which a fault is still looked for
_SHARP_EDGE = 12  # samples of gross fourth differences
_SLIP = 0.5  # cycles; a tracking loop slips by multiples of this
_LEAST_JUMP_IN_GAP = 0.2  # cycles
_SHARPEST_BEND = 5e3  # cycles; an impulse of 100 m/s along the line of sight makes less
_LAGS = (1, 4, 16)  # samples, over which a sharp and a slow fault show in the difference
_ONE_SIDED = 0.6  # of its size in the sum, at which a fault shows in the difference
_SURROUNDINGS = 1500  # samples to each side, which give the difference's usual noise


class _Fault(NamedTuple):
    """A fault in the `hole` of a track, of the first phase (`side` 0), the second, or either."""

    code: str
    hole: slice
    side: int | None
    #: In cycles: its size, and for one that can be mended the excess of each sample in the hole.
    size: float
    excess: Floats | None = None


def without_jumps(phases: Pair[Phases]) -> tuple[Pair[Phases], list[Finding]]:
    """Mend spikes and slips of whole or half cycles, and cut out any other jump."""
    keys = list(phases)
    repairs: dict[str, _Repairs] = {}
    findings = []
    for rows in common_tracks(*phases.both):
        numbers = ticks(phases.both[0].time[rows[0]])
        samples = numbers - numbers[0]
        if samples[-1] < 4 * MEMORY:
            continue
        a, b = (records.ka_phase[own] for records, own in zip(phases.both, rows, strict=True))
        for fault in _Track(samples, a, b).faults():
            side = fault.side or 0
            if keys[side] not in repairs:
                repairs[keys[side]] = _Repairs(phases[keys[side]])
            repairs[keys[side]].apply(fault, rows[side], samples)
            start, end = grid_times(numbers[0] + np.array([fault.hole.start, fault.hole.stop]))
            key = None if fault.side is None else keys[fault.side]
            size = f"{fault.size:+.3g} cycles" if np.isfinite(fault.size) else ""
            findings.append(Finding(fault.code, key, start, end, size))
    return Pair(phases | {key: one.result() for key, one in repairs.items()}), findings


class _Repairs:
    """One spacecraft's ordered phases, and the changes to make in them."""

    def __init__(self, records: Phases) -> None:
        self.records = records._replace(
            ka_phase=records.ka_phase.copy(), flags=records.flags.copy()
        )
        self.cut = np.zeros(len(records.time), bool)

    def apply(self, fault: _Fault, rows: Ints, samples: Ints) -> None:
        """Mend or cut a fault of the track that has these `rows`, at these `samples`."""
        first, stop = np.searchsorted(samples, [fault.hole.start, fault.hole.stop])
        if fault.excess is None:
            self.cut[rows[first : max(stop, first + 1)]] = True
            return
        inside = rows[first:stop]
        self.records.ka_phase[inside] -= fault.excess[samples[first:stop] - fault.hole.start]
        self.records.flags[inside] |= MENDED
        if fault.code == "cycle_slip":
            self.records.ka_phase[rows[stop:]] -= fault.size

    def result(self) -> Phases:
        return self.records.broken_at(self.cut) if self.cut.any() else self.records


class _Track:
    """The sum and the difference of both phases on one bias, with NaN in the gaps."""

    def __init__(self, samples: Ints, a: Floats, b: Floats) -> None:
        self.length = int(samples[-1]) + 1
        self.total = np.full(self.length, np.nan)
        self.total[samples] = a + b
        self.difference = np.full(self.length, np.nan)
        self.difference[samples] = a - b
        self.bends = fourth_differences(self.total)
        #: The samples at the middle of a gross fourth difference, and those with a suspect score.
        self.gross = np.zeros(self.length, bool)
        self.suspect = np.zeros(self.length, bool)

        self.edges = np.linspace(0, self.length, max(round(self.length / _BLOCK), 1) + 1).astype(
            int
        )
        largest_scatter = _NOISIEST_BLOCK * _scatter(self.bends[::31])
        self.filters = [
            self._search(start, stop, largest_scatter)
            for start, stop in zip(self.edges[:-1], self.edges[1:], strict=True)
        ]

    def faults(self) -> Iterator[_Fault]:
        """Each disturbance that is not motion, and each gap across which the phase has jumped."""
        disturbed = np.zeros(self.length, bool)
        for cluster in _clusters(self.suspect | self.gross):
            disturbed[max(cluster.start - MEMORY, 0) : cluster.stop + MEMORY] = True
            fault = self._disturbance(cluster)
            if fault is not None:
                yield fault
        for gap in stretches(np.isnan(self.total)):
            if not disturbed[gap].any() and self._has_context(gap):
                bridge = self._bridge(gap)
                if bridge.fits and abs(bridge.step) > max(
                    _GROSS * bridge.error, _LEAST_JUMP_IN_GAP
                ):
                    yield self._explained(gap, bridge, None)

    def _search(self, start: int, stop: int, largest_scatter: float) -> Whitening:
        """Mark what is odd in one block, and return the block's filter."""
        first = max(start - MEMORY, 0)
        bends = self.bends[first : stop + MEMORY]
        scatter = min(_scatter(bends[::7]), largest_scatter)
        gross = np.abs(bends) > _GROSS * scatter
        self.gross[first + 2 + np.flatnonzero(gross)] = True
        trusted = np.where(gross, np.nan, bends)
        for _ in range(2):
            whitening = Whitening.from_differences(trusted, scatter)
            suspects = np.flatnonzero(whitening.suspects(whitening.innovations(bends), _SUSPECT))
            if not len(suspects):
                break
            # A disturbance dulls the filter that is fitted to it, so the fit is repeated without.
            trusted[len(whitening.weights) - 1 + suspects] = np.nan
        samples = first + MEMORY - 1 + suspects
        self.suspect[samples[samples < stop]] = True
        return whitening

    def _disturbance(self, cluster: slice) -> _Fault | None:
        """What a cluster of odd samples is; None for motion."""
        window = slice(max(cluster.start - 2 * MEMORY, 0), cluster.stop + 2 * MEMORY)
        whitening = self._filter_at(cluster.start)
        match = whitening.best_match(self.bends[window])
        onset = int(np.clip(window.start + match.onset, cluster.start, cluster.stop - 1))
        gross = cluster.start + np.flatnonzero(self.gross[cluster])
        first, last = (gross[0], gross[-1]) if len(gross) else (onset, onset)
        hole = slice(max(first - _SMEAR, 0), min(last + _SMEAR + 1, self.length))
        side = self._side(hole)
        if side is None and not self._is_garbage(hole):
            # Beside a gap no shape can be told, but there the filter hides all but gross faults.
            if not self._has_context(hole) or np.isnan(self.total[_around(hole)]).any():
                return None
            if match.power in MOTION:
                hidden = self._hides_fault(window, match.onset)
                return _Fault("phase_jump", cluster, None, np.nan) if hidden else None
        if not self._has_context(hole) or hole.stop - hole.start > LONGEST_GAP // TICK:
            return _Fault("phase_jump", cluster, side, np.nan)
        bridge = self._bridge(hole)
        if not bridge.fits:
            return _Fault("phase_jump", cluster, side, np.nan)
        return self._explained(hole, bridge, side)

    def _explained(self, hole: slice, bridge: Bridge, side: int | None) -> _Fault:
        """A hole that has been bridged holds a spike, a slip, or a jump of some other size."""
        slip = _SLIP * round(bridge.step / _SLIP)
        tolerance = _CONSISTENT * bridge.error
        if abs(bridge.step - slip) > tolerance or tolerance > _SLIP / 4:
            return _Fault("phase_jump", hole, side, bridge.step)
        phase = self.total[_around(hole)].copy()
        phase[-MEMORY:] -= slip
        excess = self._filter_at(hole.start).excess(phase, slice(MEMORY, len(phase) - MEMORY))
        if slip:
            return _Fault("cycle_slip", hole, side, slip, excess)
        return _Fault("phase_spike", hole, side, excess[np.nanargmax(np.abs(excess))], excess)

    def _hides_fault(self, window: slice, onset: int) -> bool:
        """Whether one spike or step is all that remains of a window, once its motion is taken out.

        Motion sets in at `onset` of the window, and perhaps elsewhere.
        """
        bends = self.bends[window]
        if np.isnan(bends).any() or len(bends) > _SURROUNDINGS:
            return False
        whitening = self._filter_at(window.start + onset)
        gross = _clusters(self.gross[window][2:], reach=_SMEAR)
        if any(run.stop - run.start > _SHARP_EDGE for run in gross):
            return False  # the tails of a gradual edge would pass for a fault
        free = np.zeros(len(bends), bool)
        faults = 0
        for _ in range(_MOST_BENDS):
            near = slice(max(onset - 4 - _SMEAR, 0), onset + _SMEAR)
            free[near] = True
            for run in gross:
                if run.start < near.stop and near.start < run.stop:
                    free[run] = True
            match = whitening.best_match(bends, free)
            if match.score < _SUSPECT:
                return faults == 1
            onset = match.onset
            is_apart = not free[max(onset - 4 - _SMEAR, 0) : onset + _SMEAR].any()
            if is_apart and match.power not in MOTION:
                faults += 1
        return False

    def _side(self, hole: slice) -> int | None:
        """Which phase alone has a fault, if the difference shows one: 0 for the first, or 1."""
        first = max(hole.start - _SURROUNDINGS, 0)
        window = slice(first, hole.stop + _SURROUNDINGS)
        for lag in _LAGS:
            in_sum = fourth_differences(self.total[window], lag)
            in_difference = fourth_differences(self.difference[window], lag)
            near = slice(max(hole.start - first - 4 * lag, 0), hole.stop - first)
            usual = _scatter(np.delete(in_difference, near))
            in_sum = np.nan_to_num(in_sum[near])
            in_difference = np.nan_to_num(in_difference[near])
            least = max(_GROSS * usual, _ONE_SIDED * np.abs(in_sum).max(initial=0))
            if np.abs(in_difference).max(initial=0) > least:
                return 0 if in_sum @ in_difference > 0 else 1
        return None

    def _is_garbage(self, hole: slice) -> bool:
        """Whether the sum bends more sharply than any burn could make it."""
        return bool((np.abs(self.bends[max(hole.start - 4, 0) : hole.stop]) > _SHARPEST_BEND).any())

    def _has_context(self, hole: slice) -> bool:
        return hole.start >= MEMORY and hole.stop + MEMORY <= self.length

    def _bridge(self, hole: slice) -> Bridge:
        phase = self.total[_around(hole)]
        return self._filter_at(hole.start).bridge(phase, slice(MEMORY, len(phase) - MEMORY))

    def _filter_at(self, sample: int) -> Whitening:
        return self.filters[np.searchsorted(self.edges, sample, side="right") - 1]


def _around(hole: slice) -> slice:
    return slice(hole.start - MEMORY, hole.stop + MEMORY)


def _scatter(differences: Floats) -> float:
    """The usual size of fourth differences, which is at least that of the least noise."""
    return max(spread(differences[np.isfinite(differences)]), DIFFERENCE_GAIN * LEAST_NOISE)


def _clusters(marked: Bools, reach: int = MEMORY) -> list[slice]:
    """The stretches of marked samples, joined across up to `reach` others."""
    samples = np.flatnonzero(marked)
    groups = np.split(samples, np.flatnonzero(np.diff(samples) > reach) + 1)
    return [slice(int(group[0]), int(group[-1]) + 1) for group in groups if len(group)]
