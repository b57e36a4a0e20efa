"""An RSR's records cut into counts, and the sky frequency of each.

The receiver mixes the signal down by its tuning, which is the fixed oscillators minus a polynomial
in the fraction of the second. So the sky frequency is the tuning plus that of the tone in the
samples, and both are averaged over the count.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, convert, duration, seconds_since
from grail.core.types import Floats, Ints, Times
from grail.products.joining.rows import row_numbers
from grail.products.open_loop.message import SkyFrequencies
from grail.products.open_loop.tones import SAMPLES_AT_ONCE, find_tones, samples_in_count

# Records that agree in these are one series.
_SERIES = (
    "station", "receiver", "channel", "spacecraft_number", "downlink_band", "tracking_mode",
    "uplink_station", "sample_rate",
)  # fmt: skip
_BANDS = {"K": "KA"}
_TWO_WAY, _THREE_WAY = 2, 3


def sky_frequencies(
    data: xr.Dataset, count_time: float, craft: Spacecraft | None, dropped: dict[str, float]
) -> list[SkyFrequencies]:
    """Measure each series of a recording; the seconds that give nothing are added to `dropped`."""
    seconds = data.sample_count.values / data.sample_rate.values
    flawed = data.errors.values != 0
    dropped["receiver_error"] += seconds[flawed].sum()
    series = row_numbers([data[name].values for name in _SERIES])
    links = []
    for number in np.unique(series[~flawed]):
        records = data.isel(time=(series == number) & ~flawed)
        link = _measure(_distinct(records), count_time, craft, dropped)
        if len(link.times):
            links.append(link)
    return links


def _distinct(records: xr.Dataset) -> xr.Dataset:
    """The records in time order, with those that came twice taken once."""
    _, firsts, copies = np.unique(records.time.values, return_index=True, return_inverse=True)
    for row in np.flatnonzero(firsts[copies] != np.arange(len(copies))):
        if not np.array_equal(_samples(records, row), _samples(records, firsts[copies[row]])):
            time = Epoch(records.time.values[row], "UTC")
            raise InputError(f"two records of one channel contradict each other at {time}")
    return records.isel(time=firsts)


def _samples(records: xr.Dataset, row: np.integer) -> np.ndarray:
    first = records.first_sample.values[row]
    return records.samples.values[first : first + records.sample_count.values[row]]


def _measure(
    records: xr.Dataset, count_time: float, craft: Spacecraft | None, dropped: dict[str, float]
) -> SkyFrequencies:
    first = records.isel(time=0)
    rate = float(first.sample_rate)
    size = samples_in_count(count_time, rate)
    base = float(np.rint(first.oscillator - first.tuning_0))
    tai = convert(records.time.values, "UTC", "TAI")

    middles = [np.empty(0, "M8[ns]")]
    offsets = [np.empty(0)]
    for run in _unbroken_runs(tai, records.sample_count.values, rate):
        whole, rest = divmod(int(records.sample_count.values[run].sum()), size)
        dropped["partial_count"] += rest / rate
        middles.append(tai[run[0]] + duration((np.arange(whole) + 0.5) * count_time))
        offsets += _offsets(records.isel(time=run), whole, size, base)
    values = np.concatenate(offsets)
    found = np.isfinite(values)
    dropped["no_tone"] += count_time * np.count_nonzero(~found)

    transmitters = {_TWO_WAY: int(first.station), _THREE_WAY: int(first.uplink_station)}
    band = str(first.downlink_band.item())
    return SkyFrequencies(
        times=convert(np.concatenate(middles)[found], "TAI", "UTC"),
        base=base,
        offsets=values[found],
        count_time=count_time,
        spacecraft=(craft or _named(int(first.spacecraft_number))).name,
        station=int(first.station),
        band=_BANDS.get(band, band),
        transmitter=transmitters.get(int(first.tracking_mode)),
    )


def _named(number: int) -> Spacecraft:
    if not number:
        raise InputError("these records name no spacecraft; give spacecraft=")
    return Spacecraft.from_any(number)


def _unbroken_runs(starts: Times, counts: Ints, rate: float) -> list[Ints]:
    """The indices of the records, split wherever one does not begin as the last ends."""
    lags = seconds_since(starts[1:], starts[:-1]) * rate - counts[:-1]
    return np.split(np.arange(len(starts)), np.flatnonzero(np.abs(lags) > 0.25) + 1)


def _offsets(run: xr.Dataset, counts: int, size: int, base: float) -> Iterator[Floats]:
    """The mean sky frequency less `base` over each count of `size` samples, some at a time."""
    rate = float(run.sample_rate[0])
    edges = np.cumsum(np.r_[0, run.sample_count.values])
    fractions = seconds_since(run.time.values, run.time.values.astype("M8[s]"))
    constant = run.oscillator.values - base - run.tuning_0.values
    stride = SAMPLES_AT_ONCE // size + 1
    for first in range(0, counts, stride):
        index = np.arange(first * size, min(first + stride, counts) * size)
        record = np.searchsorted(edges, index, side="right") - 1
        place = index - edges[record]
        stored = run.samples.values[run.first_sample.values[record] + place]
        in_phase, quadrature = 2.0 * stored.T + 1
        tones = find_tones((in_phase + 1j * quadrature).reshape(-1, size))

        # A count runs one sample's time past its last sample, so its middle is half of that later.
        tone = rate * (tones.frequency + tones.rate / 2)
        time = fractions[record] + (place + 0.5) / rate
        slope = run.tuning_1.values[record] + run.tuning_2.values[record] * time
        tuning = constant[record] - slope * time
        yield tuning.reshape(-1, size).mean(axis=1) + tone
