"""The figure layout that every `plot` method shares."""

from __future__ import annotations

from typing import TYPE_CHECKING

from grail.core.staging import staged_file
from grail.core.types import AnyPath

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plain(text: str) -> str:
    """Escape text so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def panels(title: str, xlabel: str, *ylabels: str) -> tuple[Figure, list[Axes]]:
    """A column of panels on one x axis, a panel for each y label."""
    from matplotlib import pyplot

    size = (8, 1.6 + 1.7 * len(ylabels))
    figure, grid = pyplot.subplots(
        len(ylabels), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    axes = list(grid[:, 0])
    for panel, label in zip(axes, ylabels, strict=True):
        panel.set_ylabel(plain(label))
        panel.grid(alpha=0.3)
        panel.set_axisbelow(True)
    figure.align_ylabels(axes)
    axes[0].set_title(plain(title))
    axes[-1].set_xlabel(xlabel)
    return figure, axes


def time_panels(title: str, scale: str, *ylabels: str) -> tuple[Figure, list[Axes]]:
    """A column of panels against time in `scale`."""
    from matplotlib import dates

    figure, axes = panels(title, f"time ({scale})", *ylabels)
    locator = dates.AutoDateLocator()
    axes[-1].xaxis.set_major_locator(locator)
    axes[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    return figure, axes


def save_figure(figure: Figure, path: AnyPath) -> None:
    """Write a figure whole, and close it."""
    from matplotlib import pyplot

    with staged_file(path) as scratch:
        figure.savefig(scratch, dpi=110)
    pyplot.close(figure)
