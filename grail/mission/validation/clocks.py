"""A base time clock against a reference one, such as that of an SCLK kernel."""

import math

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError
from grail.core.time import duration, format_time, seconds_since, tdb_minus_tt
from grail.core.types import Floats, Times
from grail.mission.validation import causes
from grail.mission.validation.causes import Cause, rms
from grail.timing.clock.clock import Clock

_MOST_EPOCHS = 20_000
_DELAYS = (
    "the packets' latency, if there was no direct-to-Earth pass",
    "the link profile's bit-rate corrections",
    "the kernel itself, which is a few straight lines and states no error",
)
_UNEXPLAINED = (
    "No offset, drift or single step explains this. Suspect the layouts of STC00 and the "
    "time-correlation packets, or a kernel whose lines are too long to follow the clock."
)


def compare(ours: Clock, reference: Clock, tolerance: float) -> xr.Dataset:
    """Our TDB minus the reference's, at the BTC readings of our records."""
    readings = ours.correlation("BTC")[0].time
    readings = np.unique(readings[:: math.ceil(len(readings) / _MOST_EPOCHS)])
    true = _to_tdb(reference, readings)
    error = _to_tdb(ours, readings) - true
    shared = np.isfinite(error)
    if not shared.any():
        raise CoverageError(f"{ours!r} and {reference!r} do not overlap")
    times = readings[shared] + duration(true[shared])
    error = error[shared]
    notes = causes.uncovered(int(np.sum(~shared)), "readings")
    table = causes.tabulate(times, {"tdb": (error, "s", tolerance)}, notes)
    if causes.exceeding(table):
        table.attrs["hints"] = _hint(times, error)
    return table


def _to_tdb(clock: Clock, readings: Times) -> Floats:
    """TDB minus BTC; NaN where the clock does not reach."""
    table, scale = clock.correlation("BTC")
    offset = table.at(readings).offset
    if scale == "TT":
        return offset + tdb_minus_tt(readings + duration(np.nan_to_num(offset)))
    return offset


def _hint(times: Times, error: Floats) -> str:
    mean = float(error.mean())
    seconds = seconds_since(times, times[0])
    candidates = [Cause(causes.describe_shift(-mean, times[0], _DELAYS), rms(error - mean))]
    if len(times) > 3:
        line = np.polynomial.Polynomial.fit(seconds, error, 1)
        after = int(np.abs(np.diff(error)).argmax()) + 1
        early, late = np.split(error, [after])
        candidates += [
            Cause(
                f"The difference drifts by {line.deriv()(0.0):.3g} s/s about a mean of {mean:.4g} "
                "s. Suspect the oscillator's frequency, or a kernel whose last rate is a "
                "prediction: take a later one.",
                rms(error - line(seconds)),
            ),
            Cause(
                f"The difference steps by {late.mean() - early.mean():.6g} s before "
                f"{format_time(times[after].astype('M8[s]'))} TDB. Suspect a reboot's bias time "
                "(LTB00), a leap second, or a change of bit rate.",
                rms(np.r_[early - early.mean(), late - late.mean()]),
            ),
        ]
    return causes.likeliest(rms(error), candidates, _UNEXPLAINED)
