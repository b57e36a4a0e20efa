"""The figures of a `Solution`, drawn from its tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.plotting import plain, time_panels
from grail.core.time import convert, scale_of
from grail.core.types import Bools, Times
from grail.od.orbits.difference import DIRECTIONS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12


def plot_residuals(tables: Mapping[str, xr.Dataset], verdict: str) -> Figure:
    """A panel for each observable's table, and a colour for each spacecraft and station."""
    labels = (f"{name} ({data.residual.attrs['units']})" for name, data in tables.items())
    figure, axes = time_panels(f"Residuals, observed minus computed: {verdict}", "UTC", *labels)
    colours: dict[str, str] = {}
    for panel, data in zip(axes, tables.values(), strict=True):
        _draw_residuals(panel, data, colours)
        _legend(panel)
    return figure


def _draw_residuals(panel: Axes, data: xr.Dataset, colours: dict[str, str]) -> None:
    values = data.residual.values
    used = data.used.values
    times = _utc(data)
    edge = 1.15 * np.abs(values[used]).max(initial=0.0) or 1.0
    for label, rows in _series(data):
        colour = colours.setdefault(label, f"C{len(colours)}")
        panel.plot(times[rows & used], values[rows & used], ".", ms=2, c=colour, label=label)
    if not used.all():
        held = np.clip(np.nan_to_num(values[~used]), -edge, edge)
        panel.plot(times[~used], held, "x", ms=3, c="black", lw=0.5, label="rejected")
    if "wheel_speed" in data and data.wheel_speed.any():
        flagged = times[data.wheel_speed.values]
        panel.plot(flagged, np.full(len(flagged), -edge), "|", c="grey", label="wheel")
    if used.any():
        panel.set_ylabel(f"{panel.get_ylabel()}\nrms {np.sqrt(np.mean(values[used] ** 2)):.3g}")


def plot_corrections(data: xr.Dataset, observable: str) -> Figure:
    """A panel for each correction in an observable's table that is not zero throughout."""
    unit = data.residual.attrs["units"]
    names = [
        str(name)
        for name, variable in data.items()
        if variable.attrs.get("units") == unit
        and name not in ("observed", "residual", "sigma")
        and variable.values.any()
    ]
    if not names:
        raise InputError(f"{observable} has no corrections to draw")
    title = f"Corrections to {observable} ({unit})"
    figure, axes = time_panels(title, "UTC", *(name.replace("_", " ") for name in names))
    for panel, name in zip(axes, names, strict=True):
        for label, rows in _series(data):
            panel.plot(_utc(data)[rows], data[name].values[rows], ".", ms=2, label=label)
    _legend(axes[0])
    return figure


def plot_parameters(table: xr.Dataset, pattern: str) -> Figure:
    """A panel for each last name; a bar spans the time for which the parameter holds."""
    names = table.parameter.values.tolist()
    kinds = np.array([name.rpartition("/")[2] for name in names])
    owners = np.array([name.partition("/")[0] for name in names])
    units = table.unit.values
    panels = list(dict.fromkeys(zip(kinds.tolist(), units.tolist(), strict=True)))
    if len(panels) > _MOST_PANELS:
        raise InputError(f"{pattern!r} matches {len(panels)} kinds of parameter; narrow it")

    figure, axes = time_panels(pattern, "TDB", *(_axis_label(*panel) for panel in panels))
    for panel, (kind, unit) in zip(axes, panels, strict=True):
        for index, owner in enumerate(dict.fromkeys(owners.tolist())):
            part = table.isel(parameter=(kinds == kind) & (owners == owner) & (units == unit))
            half = (part.valid_to.values - part.valid_from.values) / 2
            middle = part.valid_from.values + half
            panel.errorbar(
                middle, part.value, part.sigma, half, ".", lw=0.8, c=f"C{index}", label=plain(owner)
            )
    _legend(axes[0])
    return figure


def plot_uncertainty(sigmas: Mapping[str, xr.Dataset], error_scale: float) -> Figure:
    """A panel for each direction, and a line for each spacecraft, by its name."""
    title = "Formal error of the position, one sigma"
    if error_scale >= 1.5:
        title += f"; the misfit scales it by {error_scale:.3g}"
    labels = (f"{name.replace('_', '-')} (m)" for name in DIRECTIONS)
    figure, axes = time_panels(title, "TDB", *labels)
    for panel, direction in zip(axes, DIRECTIONS, strict=True):
        for name, table in sigmas.items():
            panel.plot(table.time, table[direction], lw=1, label=plain(name))
        panel.set_ylim(bottom=0)
    _legend(axes[0])
    return figure


def _axis_label(kind: str, unit: str) -> str:
    words = kind.replace("_", " ")
    return words if unit == "1" else f"{words}\n({unit})"


def _utc(data: xr.Dataset) -> Times:
    return convert(data.time.values, scale_of(data), "UTC")


def _series(data: xr.Dataset) -> Iterator[tuple[str, Bools]]:
    """The rows of each spacecraft at each station."""
    labels = data.spacecraft.values.astype(str)
    if "station" in data:
        labels = np.char.add(np.char.add(labels, ", DSS-"), data.station.values.astype(str))
    return ((str(label), labels == label) for label in np.unique(labels))


def _legend(panel: Axes) -> None:
    columns = 1 + (len(panel.get_legend_handles_labels()[1]) - 1) // 8
    panel.legend(
        loc="upper left", bbox_to_anchor=(1, 1), markerscale=2, fontsize="x-small", ncols=columns
    )
