"""Two phase series to filtered dual one-way range: KBR_compress of the Level-1 ATBD."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import NoDataError
from grail.core.time import format_time
from grail.core.types import Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.ranging.crn import CRNFilter
from grail.ranging.phases import LONGEST_GAP, MODULUS, Phases
from grail.ranging.series import (
    RATES,
    SAMPLE_RATE,
    TICK,
    changes,
    count_near,
    grid_times,
    runs,
    ticks,
)

_mask = layout_of("KBR1C").mask
_NEAR = round(5 * SAMPLE_RATE)  # samples from the window's centre that the flags call near
_FIT_POINTS, _LEAST_FIT_POINTS = 100, 3


def dual_one_way_range(phase_a: Floats, phase_b: Floats, carriers: float) -> Floats:
    """The biased range c (φ_A + φ_B) / (f_A + f_B) in metres, for one unbroken track.

    The phases are in cycles, local minus received, and `carriers` is f_A + f_B in Hz. Their beats
    of 670 kHz cancel in the sum, which is therefore unwrapped instead of each phase: it moves by
    only 218 cycles per metre, so no gap hides a wrap and a double holds it to 0.1 nm.
    """
    total = phase_a + phase_b
    wraps = np.cumsum(np.rint(np.diff(total, prepend=0.0) / MODULUS))
    return (total - MODULUS * wraps) * (SPEED_OF_LIGHT / carriers)


def fill_gaps(samples: Ints, values: Floats) -> Floats:
    """Values at every sample number from 0 to the last of the increasing `samples`.

    A gap is filled by the least-squares cubic through up to 100 measured points on each side, or
    by a line if either side has fewer than three.
    """
    filled = np.empty(samples[-1] + 1)
    filled[samples] = values
    for after in np.flatnonzero(np.diff(samples) > 1) + 1:
        cubic = min(after, len(samples) - after) >= _LEAST_FIT_POINTS
        reach, degree = (_FIT_POINTS, 3) if cubic else (1, 1)
        around = slice(max(after - reach, 0), after + reach)
        fit = Polynomial.fit(samples[around], values[around] - values[after], degree)
        missing = np.arange(samples[after - 1] + 1, samples[after])
        filled[missing] = values[after] + fit(missing)
    return filled


def compress(
    a: Phases, b: Phases, carriers: float, stride: int, crn: CRNFilter
) -> tuple[Times, dict[str, Any], Counter[str]]:
    """Filter at every `stride`-th grid point whose whole window lies on one bias.

    Returns the epochs, their KBR1C variables, and counts of what was filled or dropped.
    """
    in_a, in_b = _simultaneous(a, b)
    numbers = ticks(a.time[in_a])
    breaks = a.biases()[in_a] + b.biases()[in_b]
    # Gaps of the two spacecraft can chain into a long one. Resampling widens a gap by one sample.
    long_gap = np.diff(numbers, prepend=numbers[0]) > LONGEST_GAP // TICK + 1
    counts = Counter(dropped_unpaired=len(a.time) + len(b.time) - 2 * len(numbers))

    parts: list[dict[str, Any]] = []
    for run in runs(breaks + np.cumsum(long_gap)):
        first, rows_a, rows_b = numbers[run.start], in_a[run], in_b[run]
        samples = numbers[run] - first
        epochs = np.arange(-first % stride, samples[-1] + 1, stride)
        centres = epochs[(epochs >= crn.half_length) & (epochs <= samples[-1] - crn.half_length)]
        counts["dropped_epochs_near_break"] += len(epochs) - len(centres)
        if not len(centres):
            continue
        measured = dual_one_way_range(a.ka_phase[rows_a], b.ka_phase[rows_b], carriers)
        filtered = crn.apply(fill_gaps(samples, measured), centres)

        filled = np.flatnonzero(np.bincount(samples) == 0)
        extrapolated = samples[a.clock_extrapolated[rows_a] | b.clock_extrapolated[rows_b]]
        counts["filled_samples"] += len(filled)
        flags = _window_flags("filled", filled, centres, crn.half_length)
        flags |= _window_flags("clock_extrapolated", extrapolated, centres, crn.half_length)
        parts.append(
            {f"range{end}": column for end, column in zip(RATES, filtered.T, strict=True)}
            | {
                "ka_snr_a": _snr(samples, a.ka_snr[rows_a], centres),
                "ka_snr_b": _snr(samples, b.ka_snr[rows_b], centres),
                "flags": flags,
                "segment": np.full(len(centres), len(parts)),
                "tick": first + centres,
            }
        )
    if not parts:
        raise NoDataError(
            f"no unbroken stretch of both phases holds the {2 * crn.half_length / SAMPLE_RATE:g} s "
            f"window of {crn.name} around an epoch of the {stride / SAMPLE_RATE:g} s step"
        )
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    values["flags"] = with_break_flags(values["flags"], values["segment"])
    return grid_times(values.pop("tick")), values, counts


def with_break_flags(flags: Ints, segment: Ints) -> Ints:
    """Flag the first record of every bias, that of the arc's first included."""
    return flags | _mask("phase_break") * np.r_[True, changes(segment)[1:]]


def _simultaneous(a: Phases, b: Phases) -> tuple[Ints, Ints]:
    """The rows of each series at the epochs that both have."""
    in_b = np.minimum(np.searchsorted(b.time, a.time), len(b.time) - 1)
    in_a = np.flatnonzero(b.time[in_b] == a.time)
    if not len(in_a):
        spans = (f"{format_time(side.time[0])} to {format_time(side.time[-1])}" for side in (a, b))
        raise NoDataError(f"the two spacecraft's phases share no epoch: {' and '.join(spans)}")
    return in_a, in_b[in_a]


def _window_flags(name: str, marked: Ints, centres: Ints, half_length: int) -> Ints:
    """The bits for marked samples in the window: within 5 s of its centre, and further out."""
    near = count_near(marked, centres, min(_NEAR, half_length))
    far = count_near(marked, centres, half_length) - near
    return _mask(f"{name}_near") * (near > 0) | _mask(f"{name}_far") * (far > 0)


def _snr(samples: Ints, snr: Floats, centres: Ints) -> Floats:
    """The signal-to-noise ratio at the centres, or zero if the records have none."""
    given = np.isfinite(snr)
    return np.interp(centres, samples[given], snr[given]) if given.any() else np.zeros(len(centres))
