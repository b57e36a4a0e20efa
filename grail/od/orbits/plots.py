"""The figures of orbits and attitudes. Gaps are left open."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import time_panels
from grail.core.time import scale_of, seconds_since
from grail.core.types import Floats, Times

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_orbit(data: xr.Dataset, altitude: Floats, eccentricity: Floats, title: str) -> Figure:
    """The altitude, given in m, and the eccentricity at each of an orbit's samples."""
    figure, axes = time_panels(title, scale_of(data), "altitude (km)", "eccentricity")
    style = "-" if len(altitude) > 1 else "o"
    axes[0].plot(*_broken(data, altitude / 1e3), style, linewidth=1)
    axes[1].plot(*_broken(data, eccentricity), style, linewidth=1)
    return figure


def plot_attitude(data: xr.Dataset, turns: Floats, title: str) -> Figure:
    """The quaternion and the rate of turn; `turns` are the angles from each record to the next."""
    figure, axes = time_panels(title, scale_of(data), "quaternion", "rate of turn (mrad/s)")
    axes[0].plot(*_broken(data, data.quaternion.values), label=list("wxyz"), linewidth=1)
    figure.legend(loc="outside lower center", ncols=4)

    times = data.time.values
    rate = turns[:-1] / seconds_since(times[1:], times[:-1])
    rate[np.diff(data.segment.values) != 0] = np.nan
    axes[1].plot(times[:-1] + np.diff(times) // 2, 1e3 * rate, linewidth=1)
    return figure


def _broken(data: xr.Dataset, values: Floats) -> tuple[Times, Floats]:
    """Times and `values` with a NaN between segments, at which a drawn line breaks."""
    times = data.time.values
    starts = np.flatnonzero(np.diff(data.segment.values)) + 1
    return np.insert(times, starts, times[starts]), np.insert(values, starts, np.nan, axis=0)
