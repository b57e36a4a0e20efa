"""The figure of a `GatesFit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from grail.core.plotting import plain
from grail.core.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from grail.maneuvers.execution.gates_fit import GatesFit


def fit(result: GatesFit, laws: Mapping[str, Any]) -> Figure:
    """A row for each part, whose sigma counts should follow its law."""
    from matplotlib import pyplot

    figure, grid = pyplot.subplots(
        2, 3, figsize=(12, 7), layout="constrained", width_ratios=(3, 2, 2)
    )
    figure.suptitle(plain(f"Gates model {result._describe()}"))
    counts = result.sigma_counts()
    for (errors, pp, qq), (part, law) in zip(grid, laws.items(), strict=True):
        _errors(errors, result, part, counts[part].values)
        ranked = np.sort(counts[part].values[result.data.used.values])
        shares = (np.arange(len(ranked)) + 0.5) / len(ranked)
        _against_diagonal(pp, law.cdf(ranked), shares)
        pp.set(xlabel="model's probability", ylabel="share of the burns", xlim=(0, 1), ylim=(0, 1))
        chance = result.chi_squared(part)["p_value"]
        pp.set_title(f"{part} P-P" + (f", χ² test p = {chance:.2g}" if chance >= 0 else ""))
        _against_diagonal(qq, law.ppf(shares), ranked)
        qq.set(title=f"{part} Q-Q", xlabel="expected for its rank (σ)", ylabel="observed (σ)")
    for panel in grid.flat:
        panel.grid(alpha=0.3)
    return figure


def _errors(panel: Axes, result: GatesFit, part: str, counts: Floats) -> None:
    """Magnitude errors about the bias, or the lengths of pointing errors less theirs."""
    data, model, used = result.data, result.model, result.data.used.values
    sizes, axis = np.nan_to_num(data.design.values), int(part == "pointing")
    along = np.linspace(0, 1.05 * sizes.max(), 200)
    centres = [0 * v if axis else model.biases(v)[:, 0] for v in (sizes, along)]
    errors = 1e3 * (centres[0] + counts * model.sigmas(sizes)[:, axis])
    for craft in np.unique(data.spacecraft.values).tolist():
        rows = used & (data.spacecraft.values == craft)
        panel.plot(sizes[rows], errors[rows], "o", markersize=4, label=plain(f"spacecraft {craft}"))
    if not used.all():
        panel.plot(sizes[~used], errors[~used], "x", color="0.4", label="excluded")
    for multiple, style in ((1, "--"), (3, ":")):
        for sign in (1,) if axis else (1, -1):
            bound = centres[1] + sign * multiple * model.sigmas(along)[:, axis]
            label = f"{multiple}σ" if sign > 0 else None
            panel.plot(along, 1e3 * bound, style, color="k", linewidth=1, label=label)
    if not axis:
        panel.plot(along, 1e3 * centres[1], color="k", linewidth=1)
    for row in np.flatnonzero(np.abs(counts) > 3)[:8]:
        name, place = plain(str(data.name.values[row])), (sizes[row], errors[row])
        panel.annotate(name, place, (4, 2), textcoords="offset points", fontsize="x-small")
    panel.set(xlabel="commanded Δv (m/s)", ylabel=f"{part} error (mm/s)", xlim=(0, along[-1]))
    panel.legend(fontsize="small", ncols=2)


def _against_diagonal(panel: Axes, x: Floats, y: Floats) -> None:
    panel.axline((0, 0), slope=1, color="k", linewidth=1)
    panel.plot(x, y, "o", markersize=4, color="C2")
