"""The self-contained ``report.html`` of a gravity recovery."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from grail.core.plotting import panels, time_panels
from grail.core.report import inline_figure, write_page
from grail.core.types import Summary
from grail.gravity import plots
from grail.gravity.field import GravityField
from grail.recovery import arc_table
from grail.recovery.solution import FieldSolution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(
    folder: Path, facts: Summary, a_priori: GravityField, iterations: Sequence[FieldSolution]
) -> None:
    """Write the page of a recovery, whose summary is `facts`, into `folder`."""
    drawn = _figures(a_priori, iterations)
    write_page(
        folder,
        __file__,
        facts=facts,
        iterations=[solution.summary() for solution in iterations],
        field=iterations[-1].field,
        figures=[(caption, inline_figure(figure)) for caption, figure in drawn],
    )


def _figures(
    a_priori: GravityField, iterations: Sequence[FieldSolution]
) -> Iterator[tuple[str, Figure]]:
    """The report's figures, each after its caption."""
    amplitudes = _amplitudes(a_priori, iterations)
    yield "The solution, its formal errors, and each iteration's correction.", amplitudes
    last = iterations[-1]
    data = last.field.truncate(last.degree).data
    errors = plots.triangle(data.sigma_c, data.sigma_s, "Formal errors", "standard deviation")
    yield "The formal error of each coefficient.", errors
    yield "Each arc's residuals in the field from which an iteration began.", _residuals(iterations)


def _amplitudes(a_priori: GravityField, iterations: Sequence[FieldSolution]) -> Figure:
    figure, (axes,) = panels("Degree amplitudes", "degree", "degree amplitude")
    figure.set_figheight(4.5)
    before = a_priori
    for number, solution in enumerate(iterations, 1):
        data = solution.field.compare(before, solution.degree).data.isel(degree=slice(2, None))
        axes.semilogy(data.degree, data.difference, ".-", lw=1, label=f"correction {number}")
        before = solution.field
    axes.semilogy(data.degree, data.signal, "k-", label="solution")
    axes.semilogy(data.degree, data.error, "k:", label="formal errors")
    axes.locator_params(axis="x", integer=True)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _residuals(iterations: Sequence[FieldSolution]) -> Figure:
    last = iterations[-1].data
    names = arc_table.observables(last)
    labels = [f"{name} rms ({last[f'{name}_rms'].units})" for name in names]
    figure, axes = time_panels("Arcs", "TDB", *labels)
    for number, solution in enumerate(iterations, 1):
        data = solution.data
        half = (data.end.values - data.time.values) / 2
        for panel, name in zip(axes, names, strict=True):
            sizes = np.asarray(data.get(f"{name}_rms", np.full(len(half), np.nan)))
            middles = data.time.values + half
            panel.errorbar(middles, sizes, xerr=half, fmt=".", label=f"iteration {number}")
            panel.set_yscale("log")
    axes[0].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure
