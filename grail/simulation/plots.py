"""The overview of a simulated flight."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.constants import MOON_RADIUS
from grail.core.pair import Pair
from grail.core.plotting import time_panels
from grail.core.time import convert
from grail.core.vectors import norm
from grail.od.orbits.orbit import Orbit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_flight(
    orbits: Pair[Orbit], counts: Mapping[str, xr.Dataset], names: Mapping[str, str]
) -> Figure:
    """Draw altitude above the mean sphere, a pair's separation, and a mark for each count."""
    labels = ["altitude (km)", "separation (km)", "two-way Doppler"]
    if len(orbits) == 1:
        del labels[1]
    figure, panels = time_panels("Simulated flight", "TDB", *labels)
    colours = {key: f"C{index}" for index, key in enumerate(orbits)}

    times = next(iter(orbits.values())).data.time.values
    times = times[np.all([orbit.covers(times) for orbit in orbits.values()], axis=0)]
    positions = orbits.map(lambda orbit: orbit.interpolate(times)[0])
    for key, position in positions.items():
        altitude = (norm(position) - MOON_RADIUS) / 1e3
        panels[0].plot(times, altitude, color=colours[key], linewidth=1, label=names[key])
    panels[0].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    if len(orbits) > 1:
        panels[1].plot(times, norm(np.subtract(*positions.both)) / 1e3, color="k", linewidth=1)
    _draw_coverage(panels[-1], counts, colours)
    return figure


def _draw_coverage(
    axes: Axes, counts: Mapping[str, xr.Dataset], colours: Mapping[str, str]
) -> None:
    rows: list[str] = []
    for key, records in counts.items():
        tags = convert(records.time.values, "UTC", "TDB")
        for station in np.unique(records.receiver.values):
            here = tags[records.receiver.values == station]
            axes.plot(here, np.full(len(here), len(rows)), "|", color=colours[key])
            rows.append(f"DSS-{station}")
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(max(len(rows), 1) - 0.5, -0.5)
