"""The timeline of an event record."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import plain, time_panels
from grail.products.record.event import KINDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = {"burn": "^", "desaturation": "."}


def plot_events(data: xr.Dataset) -> Figure:
    """Draw a row of ticks for each kind of event, and under them the size of each firing."""
    figure, (timeline, sizes) = time_panels("Events on board", "TDB", "", "listed size (m/s)")
    keys = np.unique(data.spacecraft.values)
    for number, key in enumerate(keys):
        own = data.isel(time=data.spacecraft.values == key)
        shift = 0.7 * ((number + 0.5) / len(keys) - 0.5)
        rows = np.array([KINDS.index(kind) for kind in own.kind.values]) + shift
        colour = f"C{number}"
        timeline.plot(own.time.values, rows, "|", color=colour, markersize=7, label=plain(key))
        for kind, marker in _MARKERS.items():
            fired = own.isel(time=(own.kind.values == kind) & (own.delta_v.values > 0))
            sizes.plot(fired.time.values, fired.delta_v.values, marker, color=colour, alpha=0.7)

    timeline.set_yticks(range(len(KINDS)), [kind.replace("_", " ") for kind in KINDS])
    timeline.set_ylim(len(KINDS) - 0.5, -0.5)
    timeline.legend(title="spacecraft", loc="upper left", bbox_to_anchor=(1, 1))
    if (data.delta_v.values > 0).any():
        sizes.set_yscale("log")
    shapes = [sizes.plot([], [], marker, color="grey")[0] for marker in _MARKERS.values()]
    sizes.legend(shapes, list(_MARKERS), loc="upper left", bbox_to_anchor=(1, 1))
    return figure
