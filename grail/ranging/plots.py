"""Figures of a Ka-band arc, before and after compression."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import time_panels
from grail.core.time import SECOND, scale_of
from grail.ranging.phases import Phases, unwrapped
from grail.ranging.series import TICK, runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_phases(data: xr.Dataset, title: str) -> Figure:
    """Each spacecraft's beat frequency about its median, and its signal-to-noise ratio."""
    labels = "beat - median (Hz)", "SNR (dB-Hz)"
    figure, axes = time_panels(title, scale_of(data, "time_a"), *labels)
    for side, key in zip("ab", data.attrs["pair"], strict=True):
        phases = Phases.from_dataset(data, side)
        steps = np.diff(phases.time)
        beat = unwrapped(np.diff(phases.ka_phase)) / (steps / SECOND)
        gap = (steps > TICK * 1.5) | (np.diff(phases.biases()) != 0) | np.isnan(beat)
        median = np.median(beat[~gap]) if not gap.all() else 0.0
        label = f"{key}, median {median:,.0f} Hz"
        axes[0].plot(phases.time[1:], np.where(gap, np.nan, beat - median), lw=1, label=label)
        axes[1].plot(phases.time[1:], np.where(gap, np.nan, phases.ka_snr[1:] / 10), lw=1)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def plot_range(data: xr.Dataset, title: str) -> Figure:
    """Range since the start of each bias, rate, acceleration and corrections, with flags."""
    labels = "range change (km)", "rate (m/s)", "acceleration (mm/s²)", "correction rate (µm/s)"
    figure, axes = time_panels(title, scale_of(data), *labels)
    times = data.time.values
    _, starts, bias = np.unique(data.segment.values, return_index=True, return_inverse=True)
    change = data.range.values - data.range.values[starts][bias]
    curves = [
        (axes[0], change / 1e3, "C0", None),
        (axes[1], data.range_rate.values, "C0", None),
        (axes[2], data.range_acceleration.values * 1e3, "C0", None),
        (axes[3], data.antenna_rate.values * 1e6, "C2", "antenna"),
        (axes[3], data.light_time_rate.values * 1e6, "C1", "light time"),
    ]
    for panel, values, colour, label in curves:
        for run in runs(data.segment.values):
            panel.plot(times[run], values[run], colour, lw=1, label=None if run.start else label)
    flagged = data.flags.values != 0
    if flagged.any():
        axes[1].plot(times[flagged], data.range_rate[flagged], "C3.", ms=3, label="flagged")
    figure.legend(loc="outside lower center", ncols=3)
    return figure
