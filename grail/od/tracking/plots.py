"""The figure of a `Tracking`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from grail.core.plotting import plain, time_panels
from grail.od.tracking.counts import Columns, select

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_counts(columns: Columns) -> Figure:
    """A panel for each link, and a colour for each station; gross outliers lie off the scale."""
    links = sorted(set(zip(columns["spacecraft"], columns["link"], strict=True)))
    labels = (f"{link} of {plain(key)} (kHz)" for key, link in links)
    figure, axes = time_panels("DSN Doppler", "UTC", *labels)
    stations = np.unique(columns["station"])
    for panel, (key, link) in zip(axes, links, strict=True):
        part = select(columns, (columns["spacecraft"] == key) & (columns["link"] == link))
        kilohertz = part["doppler"] / 1e3
        for index, station in enumerate(stations):
            rows = part["station"] == station
            if rows.any():
                points = part["time"][rows], kilohertz[rows]
                panel.plot(*points, ".", c=f"C{index}", ms=1, label=f"DSS-{station}")
        low, high = np.percentile(kilohertz, (2, 98))
        margin = 0.3 * (high - low) + 1e-3
        panel.set_ylim(low - margin, high + margin)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=8, fontsize="small")
    return figure
