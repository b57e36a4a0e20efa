"""Sky frequency from open-loop samples (Level-1 ATBD, USO Frequency Determination).

A receiver's own files are read by `grail.OpenLoopRecording`.
"""

import numpy as np
from numpy.typing import ArrayLike

from grail.core.arguments import checked
from grail.core.errors import InputError, NoDataError
from grail.core.quantities import si_array, si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import Epoch, convert, duration
from grail.core.types import EpochLike, QuantityLike
from grail.od.tracking.stations import StationLike, station_number
from grail.products.open_loop.message import SkyFrequencies, as_message
from grail.products.open_loop.tones import SAMPLES_AT_ONCE, find_tones, samples_in_count
from grail.products.product import Product


@checked
def sky_frequency(
    samples: ArrayLike,
    sample_rate: QuantityLike,
    start: EpochLike,
    predicted: QuantityLike,
    spacecraft: SpacecraftLike,
    station: StationLike,
    count_time: QuantityLike = 1.0,
) -> Product:
    """Measure the received frequency in each count of a series of samples.

    Parameters
    ----------
    samples
        I + jQ, after the receiver has mixed the signal down by the `predicted` frequency. A signal
        above the prediction turns counter-clockwise. It may drift steadily within a count.
    sample_rate
        In Hz.
    start
        The time of the first sample.
    predicted
        One frequency in Hz, or its mean over each count.
    spacecraft, station
        The transmitter, and the receiver as 34, "34" or "DSS-34".
    count_time
        In s.

    Returns
    -------
    Product
        A TDM for `Tracking.from_tdm`. Its attributes ``dropped_no_tone`` and ``dropped_samples``
        count the counts without a clear peak and the samples after the last whole count.

    Examples
    --------
    >>> import numpy as np
    >>> tone = np.exp(2j * np.pi * 12.5 * np.arange(2000) / 1000)
    >>> tdm = sky_frequency(tone, "1 kHz", "2012-04-10 07:00", 8451.6e6, "A", 24)
    >>> tdm.data.value.values.round(6).tolist()
    [12.5, 12.5]
    """
    rate = si_float(sample_rate, "Hz", "sample_rate", positive=True)
    seconds = si_float(count_time, "s", "count_time", positive=True)
    craft = Spacecraft.from_any(spacecraft)
    signal = np.asarray(samples)
    if signal.ndim != 1 or signal.dtype.kind != "c" or not np.isfinite(signal).all():
        raise InputError("samples must be one series of finite complex numbers, I + jQ")
    size = samples_in_count(seconds, rate)
    count, left = divmod(len(signal), size)
    if not count:
        raise NoDataError(f"{len(signal)} samples are fewer than the {size} of one count")
    tuning = si_array(predicted, "Hz", "predicted")
    if tuning.shape not in ((), (count,)):
        raise InputError(f"predicted needs one value or {count}, not the shape {tuning.shape}")

    counts = signal[: count * size].reshape(count, size)
    stride = SAMPLES_AT_ONCE // size + 1
    batches = (counts[first : first + stride] for first in range(0, count, stride))
    tones = np.concatenate([find_tones(batch.astype(complex)).frequency for batch in batches])
    found = np.isfinite(tones)
    if not found.any():
        raise NoDataError(f"none of the {count} counts holds a tone; try a longer count_time")

    base = float(np.rint(tuning.mean()))
    middles = (np.flatnonzero(found) * size + (size - 1) / 2) / rate
    link = SkyFrequencies(
        times=convert(Epoch.parse(start).to("TAI").time + duration(middles), "TAI", "UTC"),
        base=base,
        offsets=((tuning - base) + rate * tones)[found],
        count_time=seconds,
        spacecraft=craft.name,
        station=station_number(station),
    )
    product = Product.from_data("TDM", as_message([link]), craft)
    dropped = {"dropped_no_tone": count - int(found.sum()), "dropped_samples": left}
    return Product(product.data.assign_attrs(dropped))
