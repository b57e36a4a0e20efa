"""The figure of a campaign's table."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import time_panels
from grail.mission.campaign.table import observables, overlapping
from grail.od.orbits.difference import DIRECTIONS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHADES = {"doubtful": "orange", "bad": "red"}


def plot_arcs(table: xr.Dataset) -> Figure:
    """Each arc's residuals, and the overlaps. An arc that is not good is shaded."""
    names = observables(table)
    keys = overlapping(table)
    units = [_display_unit(name, table[f"{name}_rms"].attrs["units"]) for name in names]
    labels = [f"{name} rms ({unit})" for name, (unit, _) in zip(names, units, strict=True)]
    labels += [f"overlap of {key} (m)" for key in keys]
    figure, axes = time_panels("Arcs", "UTC", *labels)

    starts = table.time.values
    ends = table.end.values
    half = (ends - starts) / 2
    for panel, name, (_, factor) in zip(axes, names, units, strict=False):
        sizes = factor * table[f"{name}_rms"].values
        panel.errorbar(starts + half, sizes, xerr=half, fmt="o")
        panel.set_ylim(0, 1.2 * np.nanmax(sizes, initial=0) or None)

    shared = starts[1:] + (ends[:-1] - starts[1:]) / 2
    for panel, key in zip(axes[len(names) :], keys, strict=True):
        for direction in DIRECTIONS:
            sizes = table[f"{key}_overlap_{direction}"].values[1:]
            panel.semilogy(shared, sizes, "o-", label=direction.replace("_", "-"))
        panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))

    for start, end, verdict in zip(starts, ends, table.verdict.values, strict=True):
        if verdict in _SHADES:
            for panel in axes:
                panel.axvspan(start, end, color=_SHADES[verdict], alpha=0.1, lw=0)
    return figure


def _display_unit(observable: str, unit: str) -> tuple[str, float]:
    """The unit in which to draw residuals, and how many of it make the SI `unit`."""
    if observable == "KBRR":
        return "µm/s", 1e6
    return ("mm/s", 1e3) if unit == "m/s" else (unit, 1.0)
