"""The self-contained ``report.html`` of a Level-1 run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from grail.core.report import inline_figure, write_page
from grail.mission.level1 import plots
from grail.mission.level1.processed import Processed
from grail.products.names import parse_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARCS = 6  # whose residuals are drawn


def write_report(result: Processed, folder: Path) -> None:
    """Describe a run whose products lie in `folder`, and write the page there."""
    products = Counter(parse_name(path)[0] or path.name for path in folder.iterdir())
    figures = [
        (section, caption, inline_figure(figure)) for section, caption, figure in _figures(result)
    ]
    clocks = result.timing.solution
    write_page(
        folder,
        __file__,
        facts=result.summary(),
        passes=result.passes,
        clocks=None if clocks is None else clocks.summary(),
        telemetry=result.telemetry,
        fits=[solution.summary() for solution in result.solutions],
        figures=figures,
        files=sorted(products.items()),
    )


def _figures(result: Processed) -> Iterator[tuple[str, str, Figure]]:
    """Each figure, after its section of the page and its caption."""
    if result.fits and len(result.solutions) > 1:
        yield "residuals", "Each arc's residuals, and the overlaps.", result.fits.campaign.plot()
    for solution in result.solutions[:_MOST_ARCS]:
        yield "residuals", f"The arc from {solution.start}.", solution.plot()
    if result.clocks:
        caption = "Both clocks against TDB, and their formal errors."
        yield "clocks", caption, plots.plot_clocks(result.timing)
    ranges = result.ranging.data
    if ranges is not None:
        yield "flags", "The range rate, and each flag of the KBR1C.", plots.plot_ranges(ranges)
        spectra = plots.plot_spectra(ranges, result.solutions)
        if spectra is not None:
            yield "spectra", "The range rate and its residuals, by Welch's method.", spectra
