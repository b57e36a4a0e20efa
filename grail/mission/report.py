"""The self-contained ``report.html`` of a Level-1 run."""

from __future__ import annotations

import base64
import io
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from grail.mission import report_plots
from grail.mission.processed import Processed
from grail.products.names import parse_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ARCS = 6  # whose residuals are drawn


def write_report(result: Processed, folder: Path) -> None:
    """Describe a run whose products lie in `folder`, and write the page there."""
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters["figure"] = lambda value: "–" if value is None else f"{value:.3g}"
    clocks = result.timing.solution
    page = pages.get_template("report.html.jinja").render(
        facts=result.summary(),
        passes=[item.summary() | {"residuals": item.residuals} for item in result.passes],
        clock_inputs=clocks.summary()["inputs"] if clocks else {},
        packets={letter: found["packets"] for letter, found in result.telemetry.items()},
        fits=[solution.summary() for solution in result.solutions],
        figures=[
            (section, caption, _inline(figure)) for section, caption, figure in _figures(result)
        ],
        files=sorted(
            Counter(parse_name(path)[0] or path.name for path in folder.iterdir()).items()
        ),
        version=version("grail-lunar"),
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _figures(result: Processed) -> Iterator[tuple[str, str, Figure]]:
    if result.fits and len(result.solutions) > 1:
        yield "residuals", "Each arc's residuals, and the overlaps.", result.fits.campaign.plot()
    for solution in result.solutions[:_MOST_ARCS]:
        yield "residuals", f"The arc from {solution.start}.", solution.plot()
    if result.clocks:
        caption = "Both clocks against TDB, and their formal errors."
        yield "clocks", caption, report_plots.clocks(result.timing)
    if (ranges := result.ranging.data) is not None:
        yield "flags", "The range rate, and each flag of the KBR1C.", report_plots.ranges(ranges)
        if (figure := report_plots.spectra(ranges, result.solutions)) is not None:
            yield "spectra", "The range rate and its residuals, by Welch's method.", figure


def _inline(figure: Figure) -> str:
    from matplotlib import pyplot

    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
    pyplot.close(figure)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
