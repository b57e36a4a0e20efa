"""`Campaign`: how each of many arcs fitted, and how well neighbours agree."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.jobs import Outcome
from grail.core.plotting import save_figure, time_panels
from grail.core.quantities import counted
from grail.core.staging import staged_folder
from grail.core.time import Span, format_time, time_coordinate
from grail.core.types import AnyPath
from grail.od.orbits.difference import DIRECTIONS
from grail.od.solution.solution import Solution

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_LEAST_OVERLAP = 60.0  # seconds; arcs that only touch have none
_DISPLAY = {"KBRR": ("µm/s", 1e6), "m/s": ("mm/s", 1e3)}


class Campaign(DataObject):
    """One row for each arc, against its start in UTC.

    An arc's ``status`` is "done", "resumed" or "failed", with the ``error``. Each observable has
    its ``rms``, ``used`` and ``rejected``, as in ``F2_rms``. The rms difference from the arc
    before, over the time that both cover, is in ``A_overlap_radial`` and so on. What an arc does
    not have is NaN.
    """

    @classmethod
    def _from_outcomes(
        cls, folder: Path, arcs: Mapping[Path, Span], outcomes: Mapping[Path, Outcome]
    ) -> Self:
        """Tabulate the saved solutions, two in memory at a time."""
        rows, before = [], None
        for path in arcs:
            solution = None if outcomes[path].status == "failed" else Solution.load(path)
            rows.append(_figures(solution, before) if solution else {})
            before = solution
        units = {name: unit for row in rows for name, (_, unit) in row.items()}
        columns: dict[str, Any] = {
            "end": [arc.end.time for arc in arcs.values()],
            "status": [outcomes[path].status for path in arcs],
        }
        data = xr.Dataset(
            {name: ("time", np.array(column)) for name, column in columns.items()},
            coords={
                "time": time_coordinate(np.array([a.start.time for a in arcs.values()]), "UTC")
            },
            attrs={"folder": str(folder.absolute())},
        )
        for name, unit in units.items():
            column = np.array([row.get(name, (np.nan,))[0] for row in rows], float)
            data[name] = "time", column, {"units": unit}
        data["file"] = "time", np.array([path.relative_to(folder).as_posix() for path in arcs])
        data["error"] = "time", np.array([outcomes[path].error for path in arcs])
        return cls._create(data, counted(len(arcs), "arc"))

    @property
    def failures(self) -> dict[str, str]:
        """The error of each arc that failed, by its start."""
        failed = self.data.isel(time=self.data.status.values == "failed")
        starts = failed.time.values.astype("M8[s]").astype(str).tolist()
        return dict(zip(starts, failed.error.values.tolist(), strict=True))

    def table(self) -> pandas.DataFrame:
        """The arcs as a table, in SI units."""
        return self.data.to_dataframe().rename_axis("start")

    def solution(self, arc: int, folder: AnyPath | None = None) -> Solution:
        """Load the solution of one arc, counted from 0; from `folder` if the campaign has moved."""
        if not -self.data.sizes["time"] <= arc < self.data.sizes["time"]:
            raise InputError(f"there is no arc {arc} in {self!r}")
        if error := self.data.error.values[arc]:
            raise NoDataError(f"arc {arc} failed: {error}")
        return Solution.load(Path(folder or self.data.attrs["folder"], self.data.file.values[arc]))

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail campaign`` prints, as plain values."""
        data, status = self.data, self.data.status.values
        facts: dict[str, Any] = {"product": "Campaign", "records": len(status)}
        facts |= {"start": str(self.start), "end": f"{format_time(data.end.values.max())} UTC"}
        facts["arcs"] = {key: int((status == key).sum()) for key in ("done", "resumed", "failed")}
        facts["observables"] = {}
        for name in self._observables():
            used, rms = data[f"{name}_used"].fillna(0), data[f"{name}_rms"]
            size = float(np.sqrt((rms**2).weighted(used).mean()))
            key, size = (
                ("rms_mm_s", 1e3 * size) if rms.units == "m/s" else (f"rms_{rms.units}", size)
            )
            rejected = int(data[f"{name}_rejected"].sum())
            facts["observables"][name] = {key: size, "used": int(used.sum()), "rejected": rejected}
        facts["largest_overlap_m"] = {
            letter: {way: float(data[f"{letter}_overlap_{way}"].max()) for way in DIRECTIONS}
            for letter in self._overlapping()
        }
        return facts | {"failures": [f"{start}: {why}" for start, why in self.failures.items()]}

    def write(self, folder: AnyPath) -> Path:
        """Write ``campaign.nc`` and the table ``arcs.csv`` into a folder."""
        table = self.table()
        # A spreadsheet would take a message that begins with one of these for a formula.
        table["error"] = table["error"].str.replace(r"^(?=[-=+@\t\r])", "'", regex=True)
        with staged_folder(folder) as stage:
            self.save(stage / "campaign.nc")
            table.to_csv(stage / "arcs.csv")
        return Path(folder)

    def write_plots(self) -> None:
        """Write ``campaign.png``, and the residuals of each arc beside its solution."""
        folder = Path(self.data.attrs["folder"])
        for arc in np.flatnonzero(self.data.status.values != "failed"):
            file = folder / self.data.file.values[arc]
            picture = file.with_suffix(".png")
            if not picture.exists() or picture.stat().st_mtime <= file.stat().st_mtime:
                save_figure(self.solution(int(arc)).plot(), picture)
        if self._observables():
            save_figure(self.plot(), folder / "campaign.png")

    def plot(self) -> Figure:
        """Draw each arc's residuals, and the overlaps; a failed arc is shaded."""
        data, names = self.data, self._observables()
        if not names:
            raise NoDataError("every arc of the campaign failed, so there is nothing to draw")
        own = [data[f"{name}_rms"].units for name in names]
        shown = [
            _DISPLAY.get(n, _DISPLAY.get(u, (u, 1.0))) for n, u in zip(names, own, strict=True)
        ]
        labels = [f"{name} rms ({unit})" for name, (unit, _) in zip(names, shown, strict=True)]
        labels += [f"overlap of {letter} (m)" for letter in self._overlapping()]
        figure, axes = time_panels("Arcs", "UTC", *labels)
        starts, ends = data.time.values, data.end.values
        for panel, name, (_, factor) in zip(axes, names, shown, strict=False):
            sizes = factor * data[f"{name}_rms"].values
            panel.errorbar(starts + (ends - starts) / 2, sizes, xerr=(ends - starts) / 2, fmt="o")
            panel.set_ylim(0, 1.2 * np.nanmax(sizes, initial=0) or None)
        shared = starts[1:] + (ends[:-1] - starts[1:]) / 2
        for panel, letter in zip(axes[len(names) :], self._overlapping(), strict=True):
            for way in DIRECTIONS:
                sizes = data[f"{letter}_overlap_{way}"][1:]
                panel.semilogy(shared, sizes, "o-", label=way.replace("_", "-"))
            panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
        for arc in np.flatnonzero(data.status.values == "failed"):
            for panel in axes:
                panel.axvspan(starts[arc], ends[arc], color="red", alpha=0.1, lw=0)
        return figure

    def _observables(self) -> list[str]:
        return [str(name).removesuffix("_rms") for name in self.data if str(name).endswith("_rms")]

    def _overlapping(self) -> list[str]:
        return [letter for letter in "AB" if f"{letter}_overlap_radial" in self.data]

    def _describe(self) -> str:
        return f"{self._span('arc').replace(', ', ', starting ', 1)}; {len(self.failures)} failed"


def _figures(solution: Solution, before: Solution | None) -> dict[str, tuple[float, str]]:
    """One arc's numbers, each with its unit."""
    row = {
        "iterations": (solution.data.attrs["iterations"], "1"),
        "parameters": (solution.data.sizes["parameter"], "1"),
    }
    for name in solution.observables:
        records = solution.residuals(name)
        row[f"{name}_rms"] = solution.rms(name).magnitude, records.residual.attrs["units"]
        row[f"{name}_used"] = int(records.used.sum()), "1"
        row[f"{name}_rejected"] = int((~records.used).sum()), "1"
    if (tag := "KBRR/time_tag/0/bias") in solution.data.parameter:
        row["time_tag_bias"] = solution.estimate(tag)[0].magnitude, "s"
    if before and before.end - solution.start > _LEAST_OVERLAP:
        for letter in sorted(solution.orbits.keys() & before.orbits.keys()):
            sizes = solution.orbits[letter].compare(before.orbits[letter]).rms.magnitude
            row |= {
                f"{letter}_overlap_{w}": (s, "m") for w, s in zip(DIRECTIONS, sizes, strict=True)
            }
    return row
