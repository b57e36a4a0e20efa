"""A field set against another and against topography, as facts and as a ``report.html``."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from grail.core.errors import InputError
from grail.core.notes import merged
from grail.core.report import inline_figure, write_page
from grail.core.types import AnyPath, Floats, QuantityLike, Summary
from grail.gravity.field import GravityField
from grail.gravity.topography import CRUST_DENSITY, Topography, bouguer_map

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS = 10  # about as many degrees as a table shows


class Assessment:
    """A field compared to `degree` with another field, with topography, or with both.

    The ``difference`` is from the other field if there is one, and else from the relief's gravity.
    The ``correlation`` is with the relief's gravity if there is topography, and else with the
    other field.
    """

    def __init__(
        self,
        field: GravityField,
        other: GravityField | None,
        topography: Topography | None,
        degree: int,
        density: QuantityLike = CRUST_DENSITY,
    ) -> None:
        self.field = field.truncate(degree)
        self.comparisons = [field.compare(other, degree)] if other else []
        self.relief = topography.gravity_for(field, degree, density) if topography else None
        if self.relief:
            self.comparisons.append(field.compare(self.relief, degree))
        if not self.comparisons:
            raise InputError(
                f"there is nothing to compare {field.name} with; give a second field or topography"
            )

    @property
    def spectra(self) -> dict[str, Floats]:
        """The signal, the error, the difference and the correlation, indexed by degree from 0."""
        first, last = self.comparisons[0].data, self.comparisons[-1].data
        amplitudes = {name: first[name].values for name in ("signal", "error", "difference")}
        return amplitudes | {"correlation": last.correlation.values}

    def summary(self) -> Summary:
        """What was compared, and the spectra as lists."""
        return {
            "field": self.field.name,
            "frame": self.field.frame,
            "degree": self.field.degree,
            "difference_from": self.comparisons[0].data.attrs["other_name"],
            "correlation_with": self.comparisons[-1].data.attrs["other_name"],
            "topography": self.relief.history[-1] if self.relief else None,
            "notes": merged(note for each in self.comparisons for note in each.notes),
            **{name: values.tolist() for name, values in self.spectra.items()},
        }

    def table_degrees(self) -> list[int]:
        """A few round degrees, with 2 and the highest."""
        top = self.field.degree
        step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 200, 500) if step * _ROWS >= top)
        return sorted({min(2, top), *(n for n in range(step, top, step) if n > 2), top})

    def write_report(self, folder: AnyPath) -> Path:
        """Write a self-contained ``report.html`` into `folder`."""
        return write_page(
            folder,
            __file__,
            facts=self.summary(),
            degrees=self.table_degrees(),
            figures=[(caption, inline_figure(figure)) for caption, figure in self._figures()],
        )

    def _figures(self) -> Iterator[tuple[str, Figure]]:
        for compared in self.comparisons:
            other = compared.data.attrs["other_name"]
            yield f"Degree amplitudes and correlation, against {other}.", compared.plot()
        first = self.comparisons[0]
        yield "The difference of each coefficient.", first.plot_triangle()
        if self.field._coefficients.lacks_constants or self.field.degree == 0:
            return
        yield "Free-air gravity, with the nearside in the middle.", self.field.free_air().plot()
        if self.relief:
            bouguer = bouguer_map(self.field, self.relief, {})
            yield "The same, less the gravity of the relief.", bouguer.plot()
