"""The three onboard clocks against one another: TC11A to TC41A.

The steps are those of the Level-1 ATBD (JPL D-75862, Time Coordination). None of them removes the
travel time of the instrument's pulse, which is not public.
"""

import numpy as np

from grail.core.arguments import checked
from grail.core.time import J2000, SECOND, duration, seconds_since
from grail.core.types import Bools, Floats, Times
from grail.products.product import Product
from grail.products.telemetry.profile import SUBSECONDS
from grail.timing.correlation import Correlation
from grail.timing.inputs import Source, derived, in_order

#: The standard deviation, in seconds, of a reading that is cut to whole cycles of 1/65536 s.
CYCLE_ERROR = 1 / (SUBSECONDS * 12**0.5)
#: The longest gap over which the RTC, a very unstable clock, is interpolated, in seconds.
LONGEST_RTC_GAP = 60.0

# No clock that is running gains or loses more than this on another, in s/s.
_WORST_RATE = 1e-3
# An RTC that jumps by this many seconds, beyond its rate, has been reset.
_RTC_JUMP = 0.1
# A message must date its pulse this well, in seconds, to tell which second it was.
_MATCH = 0.25
# Pulses this many seconds beyond a boot's messages are its own if they keep its rhythm this well.
_BEYOND_MESSAGES, _RHYTHM = 60.0, 1e-3


@checked
def pulse_arrivals(stc00: Source) -> Product:
    """Make the TC11A: the BTC at which the last pulse before each sample arrived.

    Parameters
    ----------
    stc00
        The flight computer's counts.

    Returns
    -------
    Product
    """
    counts = in_order(stc00, "STC00")
    fraction = counts.data.fraction.values
    cycles = counts.data.cycles.values
    fresh = (cycles >= 0) & (cycles <= SUBSECONDS * (1 + _WORST_RATE))
    values = {"fraction": fraction, "cycles": cycles, "offset": fraction - cycles / SUBSECONDS}
    return derived(
        "TC11A",
        [counts],
        counts.data.time.values[fresh],
        {name: column[fresh] for name, column in values.items()},
        {"samples with no pulse in the second before them": np.count_nonzero(~fresh)},
    )


@checked
def lgrs_to_btc(tc11a: Source, pps1a: Source) -> Product:
    """Make the TC21A: BTC minus LGRS + bias, at each pulse that a message identifies.

    Parameters
    ----------
    tc11a
        When each pulse arrived.
    pps1a
        The messages, which tell which second of which boot a pulse was.

    Returns
    -------
    Product
    """
    arrivals = in_order(tc11a, "TC11A")
    messages = in_order(pps1a, "PPS1A")
    tags = arrivals.data.time.values
    sent = messages.data
    # Both clocks' readings count from one whole second, so a pulse's LGRS is a whole number.
    btc = seconds_since(tags, tags[0]) + arrivals.data.offset.values
    message_lgrs = seconds_since(sent.time.values, tags[0])
    lgrs = np.full(len(btc), np.nan)
    boot = np.zeros(len(btc), int)
    for number in np.unique(sent.boot.values):
        own = sent.boot.values == number
        seconds = _pulse_seconds(btc, message_lgrs[own], sent.btc_offset.values[own])
        started = message_lgrs[own][0] - sent.pulse.values[own][0]
        rows = seconds >= started
        lgrs[rows] = seconds[rows]
        boot[rows] = number

    known = np.flatnonzero(np.isfinite(lgrs))
    rows = known[np.unique(lgrs[known], return_index=True)[1]]
    dropped = {
        "pulses that no message identifies": len(btc) - len(known),
        "pulses that were sampled twice": len(known) - len(rows),
    }
    times = tags[0] + lgrs[rows].astype(np.int64) * SECOND
    offset = seconds_since(tags[rows], times) + arrivals.data.offset.values[rows]
    values = {"boot": boot[rows], "offset": offset}
    return derived("TC21A", [arrivals, messages], times, values, dropped)


def _pulse_seconds(btc: Floats, message_lgrs: Floats, message_offset: Floats) -> Floats:
    """The LGRS of the pulses that arrived at `btc`; NaN for those not of these messages' boot."""
    from scipy.ndimage import median_filter

    # A message that was held up for a second must not renumber the pulses around it.
    offset = median_filter(message_offset, 5, mode="mirror")
    rough = btc - np.interp(btc, message_lgrs + offset, offset)
    lgrs = np.rint(rough)
    near = np.abs(rough - lgrs) < _MATCH
    beyond = np.maximum(message_lgrs[0] - lgrs, lgrs - message_lgrs[-1])
    between = near & (beyond <= 0)
    if not between.any():
        return np.full(len(btc), np.nan)
    rhythm = np.interp(btc, btc[between], (btc - lgrs)[between])
    in_step = near & (beyond <= _BEYOND_MESSAGES) & (np.abs(btc - lgrs - rhythm) < _RHYTHM)
    return np.where(in_step, lgrs, np.nan)


def ends_in_unknown_boot(tc11a: Product, tc21a: Product) -> bool:
    """Whether pulses stop or lose their rhythm after the last that is identified, and go on.

    They are then those of a boot that has no messages, as when the LTB00 lacks it.
    """
    last = tc21a.data.time.values[-1] + duration(tc21a.data.offset.values[-1])
    arrivals = seconds_since(tc11a.data.time.values, last) + tc11a.data.offset.values
    if len(arrivals) < 2:
        return False
    intervals = np.diff(arrivals[arrivals > -_MATCH])
    stopped = intervals > np.median(np.diff(arrivals)) + 1.5
    out_of_step = np.abs(intervals - np.rint(intervals)) > _RHYTHM
    return bool((stopped | out_of_step).any())


@checked
def btc_to_rtc(stc00: Source) -> Product:
    """Make the TC31A: the RTC at each sample.

    Parameters
    ----------
    stc00
        The flight computer's counts.

    Returns
    -------
    Product
    """
    counts = in_order(stc00, "STC00")
    read = np.isfinite(counts.data.rtc.values)
    values = {name: counts.data[name].values[read] for name in ("fraction", "rtc")}
    times = counts.data.time.values[read]
    resets = np.sum(_rtc_resets(times + duration(values["fraction"]), values["rtc"]))
    remarks = [f"TC31A holds {resets} resets of the RTC"] if resets else []
    return derived(
        "TC31A", [counts], times, values, {"samples with no RTC": np.count_nonzero(~read)}, remarks
    )


@checked
def lgrs_to_rtc(tc21a: Source, tc31a: Source) -> Product:
    """Make the TC41A: the RTC at each pulse.

    Parameters
    ----------
    tc21a
        The BTC of each pulse.
    tc31a
        The RTC, which is taken as linear in BTC between its samples.

    Returns
    -------
    Product
    """
    pulses = in_order(tc21a, "TC21A")
    samples = in_order(tc31a, "TC31A")
    tags = pulses.data.time.values
    btc = tags + duration(pulses.data.offset.values)
    lookup = rtc_correlation(samples).at(btc)
    found = lookup.found
    rtc = seconds_since(btc[found] + duration(lookup.offset[found]), J2000)
    values = {"boot": pulses.data.boot.values[found], "rtc": rtc}
    dropped = {"pulses at an end, a gap or a reset of TC31A": np.count_nonzero(~found)}
    return derived("TC41A", [pulses, samples], tags[found], values, dropped)


def rtc_correlation(product: Product) -> Correlation:
    """From the clock that tags a TC31A or a TC41A to the RTC, as `rtc_times` writes it."""
    data = product.data
    times = data.time.values
    rtc = data.rtc.values
    if "fraction" in data:
        times = times + duration(data.fraction.values)
    resets = _rtc_resets(times, rtc)
    if "boot" in data:
        resets |= np.diff(data.boot.values) != 0
    offset = seconds_since(rtc_times(rtc), times)  # some 4e8 s, so resolved to 60 ns
    return Correlation.from_samples(times, offset, 0.0, resets, LONGEST_RTC_GAP)


def rtc_times(seconds: Floats) -> Times:
    """RTC readings as times: 2000-01-01 12:00:00 stands for the flight computer's boot."""
    return J2000 + duration(seconds)


def _rtc_resets(times: Times, rtc: Floats) -> Bools:
    """Where the RTC fails to keep up with another clock from one record to the next."""
    elapsed = seconds_since(times[1:], times[:-1])
    return np.abs(np.diff(rtc) - elapsed) > _RTC_JUMP + _WORST_RATE * elapsed
