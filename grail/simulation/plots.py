"""The overview of a simulated flight."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.constants import MOON_RADIUS
from grail.core.plotting import time_panels
from grail.core.time import convert
from grail.core.vectors import norm
from grail.od.orbits.orbit import Orbit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"A": "C0", "B": "C1"}


def plot_flight(orbits: Mapping[str, Orbit], counts: Mapping[str, xr.Dataset]) -> Figure:
    """Draw altitude above the mean sphere, separation, and a mark for each Doppler count."""
    labels = "altitude (km)", "separation (km)", "two-way Doppler"
    figure, (height, apart, coverage) = time_panels("Simulated flight", "TDB", *labels)
    times = orbits["A"].data.time.values
    positions = {key: orbit.interpolate(times)[0] for key, orbit in orbits.items()}
    for key, position in positions.items():
        altitude = (norm(position) - MOON_RADIUS) / 1e3
        height.plot(times, altitude, color=_COLOURS[key], linewidth=1, label=f"GRAIL-{key}")
    height.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    apart.plot(times, norm(positions["A"] - positions["B"]) / 1e3, color="k", linewidth=1)

    rows: list[str] = []
    for key, records in counts.items():
        tags = convert(records.time.values, "UTC", "TDB")
        for station in np.unique(records.receiver.values):
            here = tags[records.receiver.values == station]
            coverage.plot(here, np.full(len(here), len(rows)), "|", color=_COLOURS[key])
            rows.append(f"DSS-{station}")
    coverage.set_yticks(range(len(rows)), rows)
    coverage.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    return figure
