"""`Recovery`: the account of an iterated gravity solution."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grail.core.report import REPORT
from grail.core.staging import staged_folder
from grail.core.types import AnyPath
from grail.gravity.field import GravityField
from grail.recovery.solution import FieldSolution


@dataclass(repr=False)
class Recovery:
    """What `recover_gravity` did. Its files are in `folder`."""

    a_priori: GravityField
    iterations: list[FieldSolution]
    #: Whether the last correction lay within the formal errors, at weights that had settled.
    converged: bool
    strategy: str
    remarks: list[str]
    folder: Path

    @property
    def solution(self) -> FieldSolution:
        """The last iteration."""
        return self.iterations[-1]

    @property
    def field(self) -> GravityField:
        """The solved field with its formal errors, and the degrees that were held above it."""
        return self.solution.field

    @property
    def notes(self) -> list[str]:
        """What the run assumed, left out or warns of."""
        return [*self.remarks, *self.solution.notes]

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail gravity recover`` prints, as plain values."""
        facts = self.solution.summary()
        del facts["product"]
        return {
            "converged": self.converged,
            "iterations": len(self.iterations),
            "a_priori": self.a_priori.name,
            "strategy": self.strategy,
            **facts,
            "notes": self.notes,
            "field": str(self.folder / "field.gfc"),
            "report": str(self.folder / REPORT),
        }

    def write(self, folder: AnyPath) -> Path:
        """Write ``field.gfc``, ``solution.nc`` and ``report.html``: all of them, or none."""
        from grail.recovery.report import write_report

        with staged_folder(folder) as stage:
            self.field.to_icgem(stage / "field.gfc")
            self.solution.save(stage / "solution.nc")
            write_report(self, stage)
        return Path(folder)

    def __repr__(self) -> str:
        state = "settled" if self.converged else "NOT settled"
        return f"<Recovery to degree {self.solution.degree}, {state}, in {self.folder}>"
