"""The figures that only the report of a run has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import panels, time_panels
from grail.core.time import seconds_since
from grail.core.types import Floats
from grail.mission.level1.clocks import Timing
from grail.mission.level1.level1b import filled
from grail.od.solution.solution import Solution
from grail.products.layouts import layout_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 20_000
_LONGEST_WINDOW = 4096  # samples of a spectrum
_SHORTEST_RUN = 64


def plot_clocks(timing: Timing) -> Figure:
    """Each offset since the start of its boot, its rate, and the formal errors."""
    labels = "offset since the\nsegment's start (µs)", "rate (ns/s)", "formal error (ns)"
    figure, axes = time_panels("TDB minus LGRS + bias", "LGRS", *labels)
    for index, (key, clock) in enumerate(timing.clocks.items()):
        for number, (_, part) in enumerate(clock.data.groupby("segment")):
            part = _thinned(part)
            rows = 1e6 * (part.offset - part.offset[0]), 1e9 * part.drift, 1e9 * part.offset_error
            for panel, values in zip(axes, rows, strict=True):
                label = None if number else f"clock of {key}"
                panel.plot(part.time, values, c=f"C{index}", lw=1, label=label)
    if timing.solution is not None and timing.solution.difference is not None:
        apart = _thinned(timing.solution.difference)
        axes[2].semilogy(apart.time, 1e9 * apart.offset_error, c="C2", lw=1, label="A minus B")
    axes[2].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_ranges(data: xr.Dataset) -> Figure:
    """The corrected range rate, above a row of marks for each flag."""
    figure, (rate, flags) = time_panels("KBR1C", "TDB", "range rate (m/s)", "")
    shown = _thinned(data)
    rate.plot(shown.time, shown.corrected_rate, ".", ms=1)
    layout = layout_of("KBR1C")
    for row, name in enumerate(layout.flags):
        times = data.time.values[data.flags.values & layout.mask(name) != 0]
        flags.plot(times, np.full(len(times), row), "|", c="C3")
    names = [name.replace("_", " ") for name in layout.flags]
    flags.set_yticks(range(len(names)), names, fontsize="small")
    flags.set_ylim(len(names) - 0.5, -0.5)
    return figure


def plot_spectra(data: xr.Dataset, solutions: Sequence[Solution]) -> Figure | None:
    """Amplitude spectral densities, each of the longest unfilled run; None if there is none."""
    series = {"range rate": data.corrected_rate[~filled(data)]}
    ranged = [solution for solution in solutions if "KBRR" in solution.observables]
    if ranged:
        records = ranged[0].residuals("KBRR")
        series["residuals"] = records.residual[records.used]
    densities = {name: _density(values) for name, values in series.items()}
    found = {name: density for name, density in densities.items() if density is not None}
    if not found:
        return None
    figure, (axes,) = panels("Spectra", "frequency (Hz)", "µm/s/√Hz")
    for name, (frequencies, amplitudes) in found.items():
        axes.loglog(frequencies, 1e6 * amplitudes, lw=1, label=name)
    axes.legend()
    return figure


def _density(values: xr.DataArray) -> tuple[Floats, Floats] | None:
    from scipy.signal import welch

    if len(values) < _SHORTEST_RUN:
        return None
    steps = np.diff(seconds_since(values.time.values, values.time.values[0]))
    run = max(np.split(values.values, np.flatnonzero(steps > steps.min()) + 1), key=len)
    if len(run) < _SHORTEST_RUN:
        return None
    # The signal falls by nine decades across the band, which few windows keep apart.
    frequencies, power = welch(run, 1 / steps.min(), ("kaiser", 24), min(len(run), _LONGEST_WINDOW))
    return frequencies[1:], np.sqrt(power[1:])


def _thinned(data: xr.Dataset) -> xr.Dataset:
    return data.isel(time=slice(None, None, data.sizes["time"] // _MOST_POINTS + 1))
