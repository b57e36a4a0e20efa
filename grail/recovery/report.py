"""The self-contained ``report.html`` of a gravity recovery."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from grail.core.plotting import panels, time_panels
from grail.core.report import inline_figure, write_page
from grail.core.spice import lunar_frame
from grail.gravity import plots
from grail.recovery import records

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.recovery.recovery import Recovery


def write_report(result: Recovery, folder: Path) -> None:
    """Describe a recovery, and write the page into `folder`."""
    write_page(
        folder,
        __file__,
        facts=result.summary(),
        iterations=[solution.summary() for solution in result.iterations],
        held_degree=result.field.degree,
        field_frame=result.field.frame,
        kernel_frame=lunar_frame(),
        figures=[(caption, inline_figure(figure)) for caption, figure in figures(result)],
    )


def figures(result: Recovery) -> Iterator[tuple[str, Figure]]:
    """The report's figures, each after its caption."""
    yield "The solution, its formal errors, and each iteration's correction.", _amplitudes(result)
    data = result.field.truncate(result.solution.degree).data
    errors = plots.triangle(data.sigma_c, data.sigma_s, "Formal errors", "standard deviation")
    yield "The formal error of each coefficient.", errors
    yield "Each arc's residuals in the field from which an iteration began.", _residuals(result)


def _amplitudes(result: Recovery) -> Figure:
    figure, (axes,) = panels("Degree amplitudes", "degree", "degree amplitude")
    figure.set_figheight(4.5)
    degree, before = result.solution.degree, result.a_priori
    for number, solution in enumerate(result.iterations, 1):
        data = solution.field.compare(before, degree).data.isel(degree=slice(2, None))
        axes.semilogy(data.degree, data.difference, ".-", lw=1, label=f"correction {number}")
        before = solution.field
    axes.semilogy(data.degree, data.signal, "k-", label="solution")
    axes.semilogy(data.degree, data.error, "k:", label="formal errors")
    axes.locator_params(axis="x", integer=True)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _residuals(result: Recovery) -> Figure:
    last = result.solution.data
    names = records.observables(last)
    labels = [f"{name} rms ({last[f'{name}_rms'].units})" for name in names]
    figure, axes = time_panels("Arcs", "TDB", *labels)
    for number, solution in enumerate(result.iterations, 1):
        data = solution.data
        half = (data.end.values - data.time.values) / 2
        for panel, name in zip(axes, names, strict=True):
            sizes = (
                data[f"{name}_rms"].values if f"{name}_rms" in data else np.nan * np.ones(len(half))
            )
            panel.errorbar(
                data.time.values + half, sizes, xerr=half, fmt=".", label=f"iteration {number}"
            )
            panel.set_yscale("log")
    axes[0].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
