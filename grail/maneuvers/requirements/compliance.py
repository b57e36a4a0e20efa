"""The pass-or-fail table of a check of requirements, with the series behind each row."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.plotting import time_panels
from grail.core.time import time_coordinate
from grail.core.types import Floats, Times
from grail.events.tables import shown, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PASS = "pass"
FAIL = "FAIL"
NOT_CHECKED = "not checked"

#: Times in TDB, and a value at each.
Series: TypeAlias = tuple[Times, Floats]

_EVENTS = ("periapsis_altitude", "timing_error")  # drawn as dots
_COLOURS = {"A": "C0", "B": "C1", "A - B": "C2"}


@dataclass(frozen=True)
class Check:
    """Series in SI, by subject, whose every value (or their `rms`) must lie within two limits."""

    name: str
    unit: str
    series: Mapping[str, Series]
    low: float = -np.inf
    high: float = np.inf
    rms: bool = False

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest of what is judged; NaN if there is nothing."""
        values = np.concatenate([[], *(values for _, values in self.series.values())])
        if not len(values):
            return np.nan, np.nan
        judged = np.sqrt(np.mean(values**2)) if self.rms else values
        return float(judged.min()), float(judged.max())


class Compliance(DataObject):
    """A row for each ``requirement``: its ``verdict``, ``least``, ``greatest``, ``low``, ``high``.

    These are in the row's SI ``unit``. `series` gives the values that a row was judged on.
    """

    @classmethod
    def _from_checks(cls, checks: Sequence[Check], step: str) -> Self:
        least, greatest = np.array([check.extremes() for check in checks]).T
        low, high = np.array([(check.low, check.high) for check in checks]).T
        verdict = np.where((low <= least) & (greatest <= high), PASS, FAIL)
        rows = {
            "verdict": np.where(np.isnan(least), NOT_CHECKED, verdict),
            "least": least,
            "greatest": greatest,
            "low": low,
            "high": high,
            "unit": [check.unit for check in checks],
            "rms": [check.rms for check in checks],
        }
        data = xr.Dataset(
            {name: ("requirement", column) for name, column in rows.items()},
            {"requirement": [check.name for check in checks]},
        )
        return cls._create(data.merge(_curves(checks)), step)

    @property
    def verdicts(self) -> dict[str, str]:
        """Each requirement's "pass", "FAIL" or "not checked"."""
        names = self.data.requirement.values.tolist()
        return dict(zip(names, self.data.verdict.values.tolist(), strict=True))

    @property
    def failures(self) -> list[str]:
        """The requirements that are not met."""
        return [name for name, verdict in self.verdicts.items() if verdict == FAIL]

    @property
    def passed(self) -> bool:
        """Whether something was checked and nothing failed; also the object's truth value."""
        return PASS in self.verdicts.values() and not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def series(self, requirement: str) -> dict[str, xr.DataArray]:
        """Return the values that a row was judged on.

        Parameters
        ----------
        requirement
            One of the keys of `verdicts`.

        Returns
        -------
        dict
            A series in SI units for each of "A", "B" or "A - B".
        """
        names = list(self.verdicts)
        if requirement not in names:
            raise InputError(f"the requirements are {', '.join(names)}, not {requirement!r}")
        data = self.data
        row = names.index(requirement)
        edges = np.r_[0, np.cumsum(data.curve_size.values)]
        unit = str(data.unit.values[row])
        values = data.value.rename(requirement).assign_attrs(units=unit)
        return {
            str(data.curve_subject.values[curve]): values[edges[curve] : edges[curve + 1]]
            for curve in np.flatnonzero(data.curve_row == row)
        }

    def plot(self, *requirements: str) -> Figure:
        """Draw the series behind the table, with what is forbidden shaded.

        Parameters
        ----------
        *requirements
            Names from `verdicts`; by default all that were checked.

        Returns
        -------
        matplotlib.figure.Figure
        """
        verdicts = self.verdicts
        checked = [name for name, verdict in verdicts.items() if verdict != NOT_CHECKED]
        curves = {name: self.series(name) for name in requirements or checked or verdicts}
        rows = [self.data.sel(requirement=name) for name in curves]
        labels = (
            f"{name.replace('_', ' ')}\n({shown(0, row.unit.item())[1]})"
            for name, row in zip(curves, rows, strict=True)
        )
        figure, axes = time_panels("Navigation requirements", self.scale, *labels)
        for panel, name, row in zip(axes, curves, rows, strict=True):
            _draw_row(panel, row, curves[name])
        return figure

    def __str__(self) -> str:
        rows = [self.data.sel(requirement=name) for name in self.verdicts]
        return text_table(
            {
                "requirement": [name.replace("_", " ") for name in self.verdicts],
                "limits": [_range(row.low, row.high, row) for row in rows],
                "found": [_range(row.least, row.greatest, row) for row in rows],
                "verdict": list(self.verdicts.values()),
            }
        )

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _describe(self) -> str:
        verdicts = list(self.verdicts.values())
        counts = (f"{verdicts.count(word)} {word}" for word in (PASS, FAIL, NOT_CHECKED))
        return ", ".join(counts) + (f"; fails {', '.join(self.failures)}" if self.failures else "")


def _curves(checks: Sequence[Check]) -> xr.Dataset:
    """Every check's series, end to end along ``time``."""
    rows = []
    subjects = []
    times = [np.empty(0, "M8[ns]")]
    values = [np.empty(0)]
    for row, check in enumerate(checks):
        for subject, (own_times, own_values) in check.series.items():
            rows.append(row)
            subjects.append(subject)
            times.append(own_times)
            values.append(own_values)
    variables = {
        "value": ("time", np.concatenate(values)),
        "curve_row": ("curve", np.array(rows, int)),
        "curve_subject": ("curve", np.array(subjects, str)),
        "curve_size": ("curve", np.array([len(each) for each in values[1:]], int)),
    }
    return xr.Dataset(variables, {"time": time_coordinate(np.concatenate(times), "TDB")})


def _draw_row(panel: Axes, row: xr.Dataset, curves: Mapping[str, xr.DataArray]) -> None:
    style = "." if row.requirement.item() in _EVENTS else "-"
    for subject, curve in curves.items():
        values, _ = shown(curve.values, curve.units)
        panel.plot(curve.time, values, style, c=_COLOURS[subject], lw=1, label=subject)

    (low, high), _ = shown(np.array([row.low, row.high]), row.unit.item())
    for limit in filter(np.isfinite, (low, high)):
        panel.axhline(limit, color="C3", linewidth=1, linestyle="--" if row.rms else "-")
    panel.margins(y=0.15)
    bottom, top = panel.set_ylim(panel.get_ylim())
    if not row.rms:
        panel.axhspan(bottom, max(bottom, low), color="C3", alpha=0.12, linewidth=0)
        panel.axhspan(min(top, high), top, color="C3", alpha=0.12, linewidth=0)

    verdict = row.verdict.item()
    title = f"{verdict} (rms)" if row.rms else verdict
    legend = panel.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    legend.get_title().set(color="C3" if verdict == FAIL else "black", weight="bold")


def _range(first: xr.DataArray, last: xr.DataArray, row: xr.Dataset) -> str:
    (low, high), unit = shown(np.array([first, last]), row.unit.item())
    if row.rms:
        unit += " rms"
    if np.isnan(low):
        return ""
    if low == high:
        return f"{low:.5g} {unit}"
    if np.isinf(low) or np.isinf(high):
        return f"at most {high:.5g} {unit}" if np.isinf(low) else f"at least {low:.5g} {unit}"
    return f"{low:.5g} to {high:.5g} {unit}"
