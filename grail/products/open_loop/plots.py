"""A first look at an open-loop recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import time_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_recording(data: xr.Dataset, title: str) -> Figure:
    """Draw the tuning at the start of each record's second, and the mean power of its samples."""
    tuning = data.oscillator.values - data.tuning_0.values
    megahertz = np.rint(np.median(tuning) / 1e6)
    samples = data.samples.values
    power = [
        2 * np.mean((2.0 * samples[first : first + count] + 1) ** 2)
        for first, count in zip(data.first_sample.values, data.sample_count.values, strict=True)
    ]
    labels = f"tuning above\n{megahertz:,.0f} MHz (Hz)", "power (dB)"
    figure, axes = time_panels(title, "UTC", *labels)
    for panel, values in zip(axes, (tuning - 1e6 * megahertz, 10 * np.log10(power)), strict=True):
        panel.plot(data.time.values, values, ".", markersize=3)
    return figure
