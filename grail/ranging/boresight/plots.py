"""The figure of a boresight calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.polynomial import Legendre

from grail.core.plotting import time_panels
from grail.core.time import scale_of, seconds_since
from grail.ranging.series import runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TREND_DEGREE = 6


def plot_calibration(data: xr.Dataset) -> Figure:
    """Each spacecraft's angle from its usual pointing, the range rate, and the fit's residual.

    The orbits' slow error would hide the slews, so a polynomial is taken out of each stretch.
    """
    labels = "off pointing (deg)", "range rate (µm/s)", "residual (µm/s)"
    figure, axes = time_panels("Boresight calibration", scale_of(data), *labels)
    residual = _without_trend(data)
    starts = np.flatnonzero(np.diff(data.stretch.values)) + 1
    times = np.insert(data.time.values, starts, data.time.values[starts])

    def with_gaps(series: xr.DataArray) -> np.ndarray:
        return np.insert(series.values, starts, np.nan)

    for key in data.spacecraft.values:
        angle = with_gaps(data.off_pointing.sel(spacecraft=key))
        axes[0].plot(times, np.degrees(angle), lw=1, label=key)
    axes[1].plot(
        times,
        1e6 * with_gaps(data.fitted + residual),
        "0.7",
        lw=3,
        label="observed, less the orbits and a trend",
    )
    axes[1].plot(times, 1e6 * with_gaps(data.fitted), "C3", lw=1, label="fitted")
    axes[2].plot(times, 1e6 * with_gaps(residual), "0.3", lw=0.7)
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _without_trend(data: xr.Dataset) -> xr.DataArray:
    residual = data.observed - data.fitted
    seconds = seconds_since(data.time.values, data.time.values[0])
    for run in runs(data.stretch.values):
        values = residual.values[run]
        if len(values) > _TREND_DEGREE + 1:
            values -= Legendre.fit(seconds[run], values, _TREND_DEGREE)(seconds[run])
        else:
            values[:] = np.nan
    return residual
