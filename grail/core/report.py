"""What every self-contained ``report.html`` shares: the page around it, and inline figures."""

from __future__ import annotations

import base64
import io
import math
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def render_page(template: Path, **values: Any) -> str:
    """Fill a template, escaping all text.

    The template extends ``page.html.jinja`` with the blocks ``title`` and ``body``. The filter
    ``figure`` gives a number to three digits.
    """
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters["figure"] = lambda x: "–" if x is None or math.isnan(x) else f"{x:.3g}"
    return pages.get_template(template.name).render(version=version("grail-lunar"), **values)


def inline_figure(figure: Figure) -> str:
    """Close a figure, and return it as the ``src`` of an image."""
    from matplotlib import pyplot

    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100, metadata={"Software": None})
    pyplot.close(figure)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
