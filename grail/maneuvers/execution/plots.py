"""The figure of execution errors against a Gates model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.plotting import plain
from grail.core.types import Floats
from grail.maneuvers.execution.gates import GatesModel
from grail.maneuvers.execution.likelihood import LAWS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 8


def plot_fit(
    title: str,
    burns: xr.Dataset,
    model: GatesModel,
    sigma_counts: xr.Dataset,
    p_values: Mapping[str, float],
) -> Figure:
    """A row for each part of the model: its errors, and the P-P and Q-Q plots of their counts."""
    from matplotlib import pyplot

    figure, grid = pyplot.subplots(
        2, 3, figsize=(12, 7), layout="constrained", width_ratios=(3, 2, 2)
    )
    figure.suptitle(plain(title))
    for (errors, pp, qq), (part, law) in zip(grid, LAWS.items(), strict=True):
        counts = sigma_counts[part].values
        _draw_errors(errors, burns, model, part, counts)

        ranked = np.sort(counts[burns.used.values])
        shares = (np.arange(len(ranked)) + 0.5) / len(ranked)
        _draw_against_diagonal(pp, law.cdf(ranked), shares)
        pp.set(xlabel="model's probability", ylabel="share of the burns", xlim=(0, 1), ylim=(0, 1))
        test = "" if np.isnan(p_values[part]) else f", χ² test p = {p_values[part]:.2g}"
        pp.set_title(f"{part} P-P{test}")

        _draw_against_diagonal(qq, law.ppf(shares), ranked)
        qq.set(title=f"{part} Q-Q", xlabel="expected for its rank (σ)", ylabel="observed (σ)")
    for panel in grid.flat:
        panel.grid(alpha=0.3)
    return figure


def _draw_errors(
    panel: Axes, burns: xr.Dataset, model: GatesModel, part: str, counts: Floats
) -> None:
    """Magnitude errors about the bias, or the lengths of pointing errors less theirs."""
    signed = part == "magnitude"

    def error_in_mm_s(size: Floats, sigmas: Floats | float) -> Floats:
        if signed:
            return 1e3 * (model.biases(size)[:, 0] + sigmas * model.sigmas(size)[:, 0])
        return 1e3 * sigmas * model.sigmas(size)[:, 1]

    sizes = np.nan_to_num(burns.design.values)
    errors = error_in_mm_s(sizes, counts)
    used = burns.used.values
    for craft in np.unique(burns.spacecraft.values).tolist():
        rows = used & (burns.spacecraft.values == craft)
        panel.plot(sizes[rows], errors[rows], "o", markersize=4, label=plain(f"spacecraft {craft}"))
    if not used.all():
        panel.plot(sizes[~used], errors[~used], "x", color="0.4", label="excluded")

    axis = np.linspace(0, 1.05 * sizes.max(), 200)
    for sigmas, style in ((1, "k--"), (3, "k:")):
        panel.plot(axis, error_in_mm_s(axis, sigmas), style, linewidth=1, label=f"{sigmas}σ")
        if signed:
            panel.plot(axis, error_in_mm_s(axis, -sigmas), style, linewidth=1)
    if signed:
        panel.plot(axis, error_in_mm_s(axis, 0), "k", linewidth=1)

    for row in np.flatnonzero(np.abs(counts) > 3)[:_MOST_LABELS]:
        name = plain(str(burns.name.values[row]))
        place = sizes[row], errors[row]
        panel.annotate(name, place, (4, 2), textcoords="offset points", fontsize="x-small")
    panel.set(xlabel="commanded Δv (m/s)", ylabel=f"{part} error (mm/s)", xlim=(0, axis[-1]))
    panel.legend(fontsize="small", ncols=2)


def _draw_against_diagonal(panel: Axes, x: Floats, y: Floats) -> None:
    panel.axline((0, 0), slope=1, color="k", linewidth=1)
    panel.plot(x, y, "o", markersize=4, color="C2")
