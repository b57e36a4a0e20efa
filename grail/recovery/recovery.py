"""`Recovery`: the account of an iterated gravity solution."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from grail.core.arguments import checked
from grail.core.notes import Judged, Note, Severity
from grail.core.quantities import counted
from grail.core.report import REPORT
from grail.core.staging import staged_folder
from grail.core.types import AnyPath, Summary
from grail.gravity.field import GravityField
from grail.recovery import arc_table
from grail.recovery.report import write_report
from grail.recovery.solution import FieldSolution

_ICGEM = "field.gfc"
_FIELD = "field.nc"
_SOLUTION = "solution.nc"
#: The files that `Recovery.write` makes.
RESULT_FILES = (_ICGEM, _FIELD, _SOLUTION, REPORT)

# Corrections that have grown this much over the least so far will not come back.
_DIVERGING = 10.0


@checked
@dataclass(repr=False)
class Recovery(Judged):
    """What `recover_gravity` did, and whether to believe it.

    Attributes
    ----------
    a_priori
        The field that it started from.
    iterations
        The solution of each.
    converged
        Whether the last correction lay within the formal errors, at weights that had settled.
    strategy
        The strategy's name.
    remarks
        The notes about the run as a whole.
    folder
        Where its files are.
    """

    a_priori: GravityField
    iterations: list[FieldSolution]
    converged: bool
    strategy: str
    remarks: list[Note]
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
    def notes(self) -> list[Note]:
        """What the run assumed, left out or warns of."""
        remarks = [
            text if isinstance(text, Note) else Note(text, "remark") for text in self.remarks
        ]
        return [*self._convergence(), *self._losses(), *remarks, *self.solution.notes]

    def summary(self) -> Summary:
        """Return the facts that ``grail gravity recover`` prints, as plain values."""
        return self._judgement() | {
            "converged": self.converged,
            "iterations": len(self.iterations),
            "a_priori": self.a_priori.name,
            "strategy": self.strategy,
            **self.solution._figures(),
            "notes": self.notes,
            "field": str(self.folder / _ICGEM),
            "report": str(self.folder / REPORT),
        }

    def write(self, folder: AnyPath) -> Path:
        """Write the results, all of them or none.

        Parameters
        ----------
        folder
            It gets ``field.gfc``, ``solution.nc``, ``report.html``, and ``field.nc``, which unlike
            an ICGEM file also holds the Love numbers.

        Returns
        -------
        pathlib.Path
            The folder.
        """
        with staged_folder(folder) as stage:
            self.field.to_icgem(stage / _ICGEM)
            self.field.save(stage / _FIELD)
            self.solution.save(stage / _SOLUTION)
            write_report(stage, self.summary(), self.a_priori, self.iterations)
        return Path(folder)

    def _convergence(self) -> list[Note]:
        if self.converged:
            return []
        last = self.solution.significance
        count = counted(len(self.iterations), "iteration")
        # The first correction is measured in the first weights, which may be far too loose.
        earlier = [solution.significance for solution in self.iterations[1:-1]]
        if earlier and last > _DIVERGING * max(min(earlier), 1.0):
            text = (
                f"The corrections grow, to {last:.2g} formal errors after {count}. Start from a "
                "better a priori field, or constrain the solution with a Kaula rule."
            )
            return [Note(text, "diverging", Severity.SEVERE)]
        if last < 1:
            text = f"The weights have not settled after {count}; allow more."
        else:
            text = f"The correction is still {last:.2g} formal errors after {count}; allow more."
        return [Note(text, "not_converged", Severity.WARNING)]

    def _losses(self) -> list[Note]:
        lost = len(arc_table.failures(self.solution.data))
        total = self.solution.data.sizes["time"]
        if 2 * lost <= total:
            return []
        text = f"{lost} of the {total} arcs could not be fitted; their notes say why."
        return [Note(text, "most_arcs_failed", Severity.SEVERE)]

    def __repr__(self) -> str:
        state = "settled" if self.converged else "NOT settled"
        degree = self.solution.degree
        return f"<Recovery {self.verdict}: to degree {degree}, {state}, in {self.folder}>"
