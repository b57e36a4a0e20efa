"""The figures of a `Solution`."""

from __future__ import annotations

from collections.abc import Iterator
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

    from grail.od.solution.solution import Solution

_MOST_PANELS = 12


def residuals(solution: Solution) -> Figure:
    """A panel for each observable, and a colour for each spacecraft and station."""
    tables = {name: _readable(solution, name) for name in solution.observables}
    labels = (f"{name} ({data.residual.attrs['units']})" for name, data in tables.items())
    figure, axes = time_panels("Residuals, observed minus computed", "UTC", *labels)
    colours: dict[str, str] = {}
    for panel, data in zip(axes, tables.values(), strict=True):
        values, used, times = data.residual.values, data.used.values, _utc(data)
        edge = 1.15 * np.abs(values[used]).max(initial=0.0) or 1.0
        for label, rows in _series(data):
            colour = colours.setdefault(label, f"C{len(colours)}")
            panel.plot(times[rows & used], values[rows & used], ".", ms=2, c=colour, label=label)
        if not used.all():
            held = np.clip(np.nan_to_num(values[~used]), -edge, edge)
            panel.plot(times[~used], held, "x", ms=3, c="black", lw=0.5, label="rejected")
        if "wheel_speed" in data and (flagged := data.wheel_speed.values).any():
            panel.plot(times[flagged], np.full(flagged.sum(), -edge), "|", c="grey", label="wheel")
        if used.any():
            panel.set_ylabel(f"{panel.get_ylabel()}\nrms {np.sqrt(np.mean(values[used] ** 2)):.3g}")
        _legend(panel)
    return figure


def corrections(solution: Solution, observable: str) -> Figure:
    """A panel for each correction that is not zero throughout."""
    data = _readable(solution, observable)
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


def parameters(solution: Solution, pattern: str) -> Figure:
    """A panel for each last name; a bar spans the time for which the parameter holds."""
    table = solution.parameters(pattern)
    names = table.parameter.values.tolist()
    kinds = [name.rpartition("/")[2] for name in names]
    owners = [name.partition("/")[0] for name in names]
    panels = list(dict.fromkeys(zip(kinds, table.unit.values.tolist(), strict=True)))
    if len(panels) > _MOST_PANELS:
        raise InputError(f"{pattern!r} matches {len(panels)} kinds of parameter; narrow it")
    labels = (kind.replace("_", " ") + f"\n({unit})" * (unit != "1") for kind, unit in panels)
    figure, axes = time_panels(pattern, "TDB", *labels)
    for panel, (kind, unit) in zip(axes, panels, strict=True):
        for index, owner in enumerate(dict.fromkeys(owners)):
            rows = (np.array(kinds) == kind) & (np.array(owners) == owner) & (table.unit == unit)
            part = table.isel(parameter=rows.values)
            half = (part.valid_to.values - part.valid_from.values) / 2
            bars = part.valid_from.values + half, part.value, part.sigma, half
            panel.errorbar(*bars, fmt=".", lw=0.8, c=f"C{index}", label=plain(owner))
    _legend(axes[0])
    return figure


def uncertainty(solution: Solution) -> Figure:
    """A panel for each direction, and a line for each spacecraft."""
    labels = (f"{name.replace('_', '-')} (m)" for name in DIRECTIONS)
    figure, axes = time_panels("Formal error of the position, one sigma", "TDB", *labels)
    for letter in solution.orbits:
        sigmas = solution.uncertainty(letter)
        for panel, name in zip(axes, DIRECTIONS, strict=True):
            panel.plot(sigmas.time, sigmas[name], lw=1, label=f"GRAIL-{letter}")
    for panel in axes:
        panel.set_ylim(bottom=0)
    _legend(axes[0])
    return figure


def _readable(solution: Solution, observable: str) -> xr.Dataset:
    data = solution.residuals(observable)
    if data.residual.attrs["units"] != "m/s":
        return data
    return solution.residuals(observable, "µm/s" if observable == "KBRR" else "mm/s")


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
