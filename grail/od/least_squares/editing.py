"""Which records stay out of a fit: outliers, and those taken while a wheel shook the spacecraft."""

import numpy as np
import xarray as xr

from grail.core.time import convert, scale_of, seconds_since
from grail.core.types import Bools, Floats

#: The wheel speed near which JPL saw outliers, in rad/s (Level-1 ATBD, Momentum Wheels).
RESONANT_SPEED = 628.0

_MAD_TO_SIGMA = 1.4826


def spread(residuals: Floats) -> float:
    """The standard deviation from the median absolute deviation, which outliers do not move."""
    if not len(residuals):
        return 0.0
    return float(_MAD_TO_SIGMA * np.median(np.abs(residuals - np.median(residuals))))


def outliers(residuals: Floats, among: Bools, threshold: float, floor: float) -> Bools:
    """Those `among` that lie over `threshold` spreads, and over `floor`, from their median."""
    if not among.any() or np.isinf(threshold):
        return np.zeros_like(among)
    limit = max(threshold * spread(residuals[among]), floor)
    return among & (np.abs(residuals - np.median(residuals[among])) > limit)


def near_resonance(wheels: xr.Dataset, time: xr.DataArray, band: float) -> Bools:
    """At which times any wheel turns within `band` rad/s of the resonance, either way.

    `wheels` has ``wheel_speed`` on ``time`` and a wheel dimension. Speeds are interpolated
    linearly, and times outside the table are not flagged.
    """
    origin = wheels.time.values[0]
    table = seconds_since(wheels.time.values, origin)
    wanted = seconds_since(convert(time.values, scale_of(time), scale_of(wheels)), origin)
    speeds = wheels.wheel_speed.transpose("time", ...).values.reshape(len(table), -1).T
    at = np.array([np.interp(wanted, table, row, np.nan, np.nan) for row in speeds])
    return (np.abs(np.abs(at) - RESONANT_SPEED) <= band).any(axis=0)
