"""The frequency of a tone in noise, for each of many counts.

The estimate is the peak of the periodogram, which is the most likely one for a tone in white noise
(Rife and Boorstyn 1974, IEEE Trans. Inf. Theory 20, 591). The tone may drift: the peak is sought
in the rate too, from a first guess by the product of the signal with itself half a count later.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from grail.core.errors import InputError
from grail.core.types import Floats

Signals: TypeAlias = NDArray[np.complex128]

#: The number of samples to work on at a time.
SAMPLES_AT_ONCE = 2**18

_FEWEST_SAMPLES = 32
_PADDING = 4  # puts the highest bin within an eighth of a bin of the peak, where Newton converges
_NEWTON_STEPS = 4
_FALSE_ALARM = 1e-6  # the chance that a count of white noise alone passes for a tone


class Tones(NamedTuple):
    """For each count, in cycles and samples; both are NaN where no tone stands out."""

    #: At the middle of the samples, and so their mean. It is positive counter-clockwise.
    frequency: Floats
    rate: Floats


def samples_in_count(count_time: float, sample_rate: float) -> int:
    """Return the number of samples in a count, which must be whole and enough for a spectrum."""
    exact = sample_rate * count_time
    size = round(exact)
    if size < _FEWEST_SAMPLES or abs(size - exact) > 1e-6:
        raise InputError(
            f"a count needs a whole number of samples, at least {_FEWEST_SAMPLES}, "
            f"but {count_time:g} s at {sample_rate:g} Hz is {exact:g}"
        )
    return size


def find_tones(counts: Signals) -> Tones:
    """Estimate the tone in each row of complex samples."""
    size = counts.shape[1]
    index = np.arange(size) - (size - 1) / 2
    # The phase that a unit of frequency and of rate each give; the two are orthogonal.
    by_frequency = 2 * np.pi * index
    by_rate = np.pi * (index**2 - np.mean(index**2))

    frequency, share = _peaks(counts)
    rate = _rough_rate(counts)
    drifting_frequency, drifting_share = _peaks(counts * np.exp(-1j * np.outer(rate, by_rate)))
    drifts = drifting_share > share
    frequency = np.where(drifts, drifting_frequency, frequency)
    rate = np.where(drifts, rate, 0.0)

    # The share of a count's energy in one bin of noise exceeds g with probability (1 - g)^(n-1).
    bins = 2 * _PADDING * size
    least_share = -np.expm1(np.log(_FALSE_ALARM / bins) / (size - 1))
    clear = np.maximum(share, drifting_share) > least_share

    turned = counts[clear] * np.exp(-1j * np.outer(frequency[clear], by_frequency))
    turned *= np.exp(-1j * np.outer(rate[clear], by_rate))
    for _ in range(_NEWTON_STEPS):
        for estimate, phase in ((rate, by_rate), (frequency, by_frequency)):
            step = _newton_step(turned, phase)
            estimate[clear] += step
            turned *= np.exp(-1j * np.outer(step, phase))
    return Tones(np.where(clear, frequency, np.nan), np.where(clear, rate, np.nan))


def _peaks(counts: Signals) -> tuple[Floats, Floats]:
    """The frequency of each row's highest bin, and that bin's share of the row's energy."""
    size = counts.shape[1]
    power = np.abs(fft.fft(counts, _PADDING * size)) ** 2
    energy = size * power.mean(axis=1)
    share = np.divide(power.max(axis=1), energy, out=np.zeros(len(counts)), where=energy > 0)
    return fft.fftfreq(power.shape[1])[power.argmax(axis=1)], share


def _rough_rate(counts: Signals) -> Floats:
    """A drifting tone beats with its own past at its rate times the lag."""
    lag = counts.shape[1] // 2
    beat, _ = _peaks(counts[:, lag:] * counts[:, :-lag].conj())
    return beat / lag


def _newton_step(turned: Signals, phase: Floats) -> Floats:
    """The multiple of `phase` to take out of each row, toward the peak of the power of its sum."""
    value = turned.sum(axis=1)
    slope = -1j * turned @ phase
    bend = -turned @ phase**2
    gradient = (value.conj() * slope).real
    curvature = np.abs(slope) ** 2 + (value.conj() * bend).real
    step = np.divide(-gradient, curvature, out=np.zeros(len(turned)), where=curvature < 0)
    one_radian = 1 / phase.std()
    return np.clip(step, -one_radian / 2, one_radian / 2)
