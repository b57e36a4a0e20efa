"""Sky frequency from an open-loop recording (Level-1 ATBD, USO Frequency Determination)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grail.core.errors import InputError, NoDataError
from grail.core.quantities import si_array, si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, convert, duration
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.products.layouts import layout_of
from grail.products.product import Product

_PADDING = 4  # puts the highest bin within an eighth of a bin of the peak, where Newton converges
_NEWTON_STEPS = 3
_FEWEST_SAMPLES = 32
_SAMPLES_AT_ONCE = 2**18
#: The chance that a count of white noise alone passes for a tone.
_FALSE_ALARM = 1e-6


def sky_frequency(
    samples: ArrayLike,
    sample_rate: QuantityLike,
    start: EpochLike,
    predicted: QuantityLike,
    spacecraft: str | int | Spacecraft,
    station: int,
    count_time: QuantityLike = 1.0,
) -> Product:
    """The received frequency in each count, as a TDM for `Tracking.from_tdm`.

    `samples` are I + jQ from `start` on, after the receiver has mixed the signal down by the
    `predicted` frequency: one value, or its mean over each count. A signal above the prediction
    turns counter-clockwise. Its frequency must move by well under 1 / `count_time` in a count.

    The estimate is the peak of the periodogram, which is the most likely one for a tone in white
    noise (Rife and Boorstyn 1974). The attributes ``dropped_no_tone`` and ``dropped_samples``
    count the counts without a clear peak and the samples after the last whole count.
    """
    rate = si_float(sample_rate, "Hz", "sample_rate", positive=True)
    seconds = si_float(count_time, "s", "count_time", positive=True)
    signal, size = np.asarray(samples), round(rate * seconds)
    if signal.ndim != 1 or signal.dtype.kind != "c" or not np.isfinite(signal).all():
        raise InputError("samples must be one series of finite complex numbers, I + jQ")
    if size < _FEWEST_SAMPLES or abs(size - rate * seconds) > 1e-6:
        raise InputError(
            f"a count needs a whole number of samples, at least {_FEWEST_SAMPLES}, "
            f"but {seconds:g} s at {rate:g} Hz is {rate * seconds:g}"
        )
    count, left = divmod(len(signal), size)
    if not count:
        raise NoDataError(f"{len(signal)} samples are fewer than the {size} of one count")
    tuning = si_array(predicted, "Hz", "predicted")
    if tuning.shape not in ((), (count,)):
        raise InputError(f"predicted needs one value or {count}, not the shape {tuning.shape}")

    blocks, stride = signal[: count * size].reshape(count, size), _SAMPLES_AT_ONCE // size + 1
    tones = np.concatenate([_tones(blocks[i : i + stride]) for i in range(0, count, stride)])
    if not (found := np.isfinite(tones)).any():
        raise NoDataError(f"none of the {count} counts holds a tone; try a longer count_time")
    # Whole hertz go into the offset, so that the values keep their digits.
    base = np.rint(tuning.mean())
    values = ((tuning - base) + rate * tones)[found]
    middles = (np.flatnonzero(found) * size + (size - 1) / 2) / rate
    times = convert(Epoch.parse(start).to("TAI").time + duration(middles), "TAI", "UTC")
    craft = Spacecraft.from_name(spacecraft)
    columns = {
        "keyword": np.full(len(values), "RECEIVE_FREQ_2"),
        "value": values,
        "frequency_offset": np.full(len(values), base),
        "participants": [[craft.name, f"DSS-{station}", "", "", ""]],
        "path": ["1,2"],
        "mode": ["SEQUENTIAL"],
        "time_tag_reference": ["RECEIVE"],
        "integration_interval": [seconds],
        "integration_reference": ["MIDDLE"],
    }
    product = Product.from_data("TDM", layout_of("TDM").dataset(times, columns), craft)
    dropped = {"dropped_no_tone": count - len(values), "dropped_samples": left}
    return Product(product.data.assign_attrs(dropped))


def _tones(blocks: NDArray[np.complexfloating]) -> Floats:
    """The frequency of each row's tone in cycles per sample; NaN if none stands out."""
    blocks, size = blocks.astype(np.complex128), blocks.shape[1]
    power = np.abs(np.fft.fft(blocks, _PADDING * size)) ** 2
    # The share of a count's energy in one bin of noise exceeds g with probability (1 - g)^(n-1).
    least_share = -np.expm1(np.log(_FALSE_ALARM / power.shape[1]) / (size - 1))
    clear = power.max(axis=1) > least_share * size * power.mean(axis=1)
    frequency = np.fft.fftfreq(power.shape[1])[power.argmax(axis=1)]

    angle = 2 * np.pi * (np.arange(size) - (size - 1) / 2)
    for _ in range(_NEWTON_STEPS):
        turned = blocks[clear] * np.exp(-1j * frequency[clear, None] * angle)
        value, slope, bend = turned.sum(axis=1), -1j * turned @ angle, -turned @ angle**2
        curvature = np.abs(slope) ** 2 + (value.conj() * bend).real
        frequency[clear] -= (value.conj() * slope).real / curvature
    return np.where(clear, frequency, np.nan)
