"""What every self-contained ``report.html`` shares: the page around it, and inline figures."""

from __future__ import annotations

import base64
import io
import math
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from grail.core.quantities import counted
from grail.core.staging import staged_file
from grail.core.types import AnyPath

if TYPE_CHECKING:
    from matplotlib.figure import Figure


REPORT = "report.html"


def write_page(folder: AnyPath, module: str, /, **values: Any) -> Path:
    """Write a folder's report from the template beside the file `module`, escaping all text.

    The template extends ``page.html.jinja`` with the blocks ``title`` and ``body``. The filter
    ``figure`` gives a number to three digits.
    """
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader([Path(module).parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters["figure"] = lambda x: "–" if x is None or math.isnan(x) else f"{x:.3g}"
    pages.filters["counted"] = counted
    page = pages.get_template(f"{REPORT}.jinja").render(version=version("grail-lunar"), **values)
    path = Path(folder, REPORT)
    with staged_file(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="backslashreplace")  # for odd file names
    return path


def inline_figure(figure: Figure) -> str:
    """Close a figure, and return it as the ``src`` of an image."""
    from matplotlib import pyplot

    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
    pyplot.close(figure)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
