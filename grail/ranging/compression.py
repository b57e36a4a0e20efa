"""Two phase series to filtered dual one-way range: KBR_compress of the Level-1 ATBD."""

from collections import Counter

import numpy as np
from numpy.polynomial import Polynomial

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import NoDataError
from grail.core.types import Floats, Ints, Times
from grail.ranging.columns import KBR1C, break_flags
from grail.ranging.crn import CRNFilter
from grail.ranging.phases import MENDED, MODULUS, Phases, common_tracks
from grail.ranging.series import (
    RATES,
    SAMPLE_RATE,
    count_near,
    grid_times,
    ticks,
)

_NEAR = round(5 * SAMPLE_RATE)  # samples from the window's centre that the flags call near
_FIT_POINTS = 100
_LEAST_FIT_POINTS = 3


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
        reach = _FIT_POINTS if cubic else 1
        degree = 3 if cubic else 1
        around = slice(max(after - reach, 0), after + reach)
        fit = Polynomial.fit(samples[around], values[around] - values[after], degree)
        missing = np.arange(samples[after - 1] + 1, samples[after])
        filled[missing] = values[after] + fit(missing)
    return filled


def compress(
    a: Phases, b: Phases, carriers: float, stride: int, crn: CRNFilter
) -> tuple[Times, dict[str, np.ndarray], Counter[str]]:
    """Filter at every `stride`-th grid point whose whole window lies on one bias.

    Returns the epochs, their KBR1C variables, and counts of what was filled or dropped.
    """
    tracks = common_tracks(a, b)
    paired = sum(len(in_a) for in_a, _ in tracks)
    counts = Counter(dropped_unpaired=len(a.time) + len(b.time) - 2 * paired)

    parts: list[dict[str, np.ndarray]] = []
    for in_a, in_b in tracks:
        first, last = ticks(a.time[in_a[[0, -1]]])
        epochs = np.arange(first + -first % stride, last + 1, stride)
        centres = epochs[(epochs >= first + crn.half_length) & (epochs <= last - crn.half_length)]
        counts["dropped_epochs_near_break"] += len(epochs) - len(centres)
        if not len(centres):
            continue
        counts["filled_samples"] += int(last - first + 1) - len(in_a)
        records = _filtered(a.select(in_a), b.select(in_b), carriers, centres - first, crn)
        parts.append(records | {"segment": np.full(len(centres), len(parts)), "tick": centres})
    if not parts:
        raise NoDataError(
            f"no unbroken stretch of both phases holds the {2 * crn.half_length / SAMPLE_RATE:g} s "
            f"window of {crn.name} around an epoch of the {stride / SAMPLE_RATE:g} s step"
        )
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    values["flags"] |= break_flags(values["segment"])
    return grid_times(values.pop("tick")), values, counts


def _filtered(
    a: Phases, b: Phases, carriers: float, centres: Ints, crn: CRNFilter
) -> dict[str, np.ndarray]:
    """The KBR1C variables of one track, at `centres` that count samples from its first."""
    samples = ticks(a.time) - ticks(a.time[:1])
    measured = dual_one_way_range(a.ka_phase, b.ka_phase, carriers)
    filtered = crn.apply(fill_gaps(samples, measured), centres)

    is_measured = np.zeros(samples[-1] + 1, bool)
    is_measured[samples] = (a.flags | b.flags) & MENDED == 0
    filled = np.flatnonzero(~is_measured)
    extrapolated = samples[a.clock_extrapolated | b.clock_extrapolated]
    flags = _window_flags("filled", filled, centres, crn.half_length)
    flags |= _window_flags("clock_extrapolated", extrapolated, centres, crn.half_length)
    ranges = {f"range{end}": column for end, column in zip(RATES, filtered.T, strict=True)}
    return ranges | {
        "ka_snr_a": _snr(samples, a.ka_snr, centres),
        "ka_snr_b": _snr(samples, b.ka_snr, centres),
        "flags": flags,
    }


def _window_flags(name: str, marked: Ints, centres: Ints, half_length: int) -> Ints:
    """The bits for marked samples in the window: within 5 s of its centre, and further out."""
    near = count_near(marked, centres, min(_NEAR, half_length))
    far = count_near(marked, centres, half_length) - near
    return KBR1C.mask(f"{name}_near") * (near > 0) | KBR1C.mask(f"{name}_far") * (far > 0)


def _snr(samples: Ints, snr: Floats, centres: Ints) -> Floats:
    """The signal-to-noise ratio at the centres, or zero if the records have none."""
    given = np.isfinite(snr)
    return np.interp(centres, samples[given], snr[given]) if given.any() else np.zeros(len(centres))
