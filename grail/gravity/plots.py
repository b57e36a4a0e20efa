"""Spectra, the coefficient triangle and maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import panels, plain
from grail.core.types import Floats
from grail.gravity.spectra import amplitudes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DECADES = 6  # the most that a triangle's colours span


def spectrum(title: str, stack: Floats, unit: str) -> Figure:
    """The degree amplitudes of C and S from degree 2, and of their errors if these follow."""
    label = "degree amplitude" if unit == "1" else f"degree amplitude ({unit})"
    figure, (axes,) = panels(title, "degree", label)
    degrees = np.arange(2, stack.shape[1])
    axes.semilogy(degrees, amplitudes(stack[:2])[2:], ".-", ms=2, label="field")
    if len(stack) > 2:
        axes.semilogy(degrees, amplitudes(stack[2:])[2:], ".-", ms=2, label="formal errors")
        axes.legend()
    return figure


def comparison(data: xr.Dataset, title: str) -> Figure:
    """The degree amplitudes and the correlation of a `FieldComparison`, from degree 2."""
    data = data.isel(degree=slice(2, None))
    figure, (top, bottom) = panels(title, "degree", "degree amplitude", "correlation")
    figure.set_figheight(6.5)
    name, other = data.attrs["name"], data.attrs["other_name"]
    for variable, label, style in (
        ("signal", name, "C0-"),
        ("other_signal", other, "C1-"),
        ("difference", "difference", "k-"),
        ("error", f"errors of {name}", "C0:"),
        ("other_error", f"errors of {other}", "C1:"),
    ):
        positive = data[variable] > 0
        if positive.any():
            top.semilogy(data.degree, data[variable].where(positive), style, label=plain(label))
    if top.lines:
        top.legend(fontsize="small")
    bottom.plot(data.degree, data.correlation, "k")
    bottom.ticklabel_format(axis="y", useOffset=False)
    return figure


def triangle(c: Floats, s: Floats, title: str, label: str) -> Figure:
    """Magnitudes from degree 2 downwards, S to the left of order 0 and C to its right."""
    from matplotlib import colors, pyplot, ticker

    sizes = np.abs(np.hstack([s[:, :0:-1], c]))
    sizes[:2] = 0
    shown = sizes[sizes > 0] if sizes.any() else np.ones(1)
    high = shown.max()
    low = np.clip(np.percentile(shown, 1), high / 10**_DECADES, high / 10)
    edge = len(sizes) - 0.5
    figure, axes = pyplot.subplots(figsize=(8, 4), layout="constrained")
    image = axes.imshow(
        np.ma.masked_equal(sizes, 0),
        norm=colors.LogNorm(low, high),
        extent=(-edge, edge, edge, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(title=plain(title), xlabel="order: S on the left, C on the right", ylabel="degree")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, symmetric=True))
    axes.xaxis.set_major_formatter(lambda order, _: f"{abs(order):.0f}")
    figure.colorbar(image, label=label, extend="min")
    return figure


def globe(grid: xr.DataArray, title: str, label: str, centre: float = 0.0) -> Figure:
    """A global grid on Mollweide's projection, north up and east to the right.

    `centre` is the east longitude of the middle, in degrees.
    """
    from matplotlib import pyplot

    stride = -(-grid.sizes["longitude"] // 1440)  # more cells than a figure has pixels are slow
    grid = grid[::stride, ::stride]
    grid = grid.assign_coords(longitude=(grid.longitude - centre + 180) % 360 - 180)
    grid = grid.sortby(["latitude", "longitude"])
    if grid.sizes["latitude"] < 90:  # a cell is drawn with straight sides, so cut large ones up
        grid = grid.reindex(latitude=np.arange(-89, 90, 2.0), method="nearest")
    limit = float(np.percentile(np.abs(grid), 99.8)) or 1.0
    figure, axes = pyplot.subplots(
        figsize=(9, 5.8), layout="constrained", subplot_kw={"projection": "mollweide"}
    )
    mesh = axes.pcolormesh(
        _edges(grid.longitude, 180),
        _edges(grid.latitude, 90),
        grid.values,
        cmap="RdYlBu_r",
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    meridians = np.arange(-120, 121, 60)
    axes.set_xticks(np.radians(meridians), [f"{(x + centre) % 360:g}°E" for x in meridians])
    axes.set_yticks(np.radians(np.arange(-60, 61, 30)))
    axes.tick_params(labelsize="small")
    axes.grid(color="k", alpha=0.2)
    axes.set_title(plain(title))
    figure.colorbar(mesh, label=label, location="bottom", shrink=0.6, aspect=35, extend="both")
    return figure


def _edges(centres: xr.DataArray, limit: float) -> Floats:
    """The edges in radians of the cells around ascending `centres`, out to ±`limit` degrees."""
    return np.radians([-limit, *(centres.values[1:] + centres.values[:-1]) / 2, limit])
