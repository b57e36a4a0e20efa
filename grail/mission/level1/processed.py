"""`Processed`: the account of a Level-1 run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from grail.core.notes import Judged, Note, merged
from grail.core.pair import Pair
from grail.core.report import REPORT
from grail.core.time import Span
from grail.core.types import Summary
from grail.mission.campaign.table import ResidualStatistics, residual_statistics
from grail.mission.level1.clocks import Timing
from grail.mission.level1.level1a import TelemetryCounts
from grail.mission.level1.level1b import Ranging
from grail.mission.level1.orbits import Fits
from grail.mission.level1.passes import Pass
from grail.od.orbits.orbit import Orbit
from grail.od.solution.solution import Solution
from grail.products.layouts import layout_of
from grail.timing.clock.clock import Clock


@dataclass(repr=False)
class Processed(Judged):
    """What `Mission.process` did, and whether to believe it.

    Attributes
    ----------
    span
        What was processed, in UTC.
    converged
        Whether the passes settled, and no arc or day failed. If not, the `verdict` is "bad".
    passes
        How far each pass moved the clocks, the range rate and the orbits.
    telemetry
        Each spacecraft's good ``packets`` by kind, and its ``damage`` by cause.
    timing, ranging, fits
        What the last pass made of the clocks, the Ka band and the orbits.
    remarks
        The notes about the run as a whole; `notes` has those of every stage too.
    folder
        Where the products are.
    """

    span: Span
    converged: bool
    passes: list[Pass]
    telemetry: Pair[TelemetryCounts]
    timing: Timing
    ranging: Ranging
    fits: Fits | None
    remarks: list[Note]
    folder: Path = Path()

    @property
    def clocks(self) -> Pair[Clock]:
        """Each spacecraft's clock; none if the run began with KBR1C."""
        return self.timing.clocks

    @property
    def orbits(self) -> Pair[Orbit]:
        """Each spacecraft's fitted orbit, which passes from arc to arc amid their overlap."""
        return self.fits.orbits if self.fits else Pair()

    @property
    def solutions(self) -> list[Solution]:
        """The last fit of each arc."""
        return self.fits.solutions if self.fits else []

    @property
    def notes(self) -> list[Note]:
        """What the run assumed, lacked or warns of, in every stage."""
        notes = [*self.remarks, *self.ranging.notes, *self.timing.notes]
        if self.fits:
            notes += self.fits.campaign.notes
            notes += [note for one in self.solutions for note in one.notes if not note.serious]
        return merged(notes)

    def counts(self) -> dict[str, dict[str, int]]:
        """Return what each stage dropped, repaired or flagged, by the cause."""
        stages: dict[str, Mapping[str, int]] = {}
        for key, found in self.telemetry.items():
            stages[f"telemetry of {key}"] = found["damage"]
        stages["time transfer"] = self.timing.counts
        if self.timing.solution is not None:
            residuals = self.timing.solution.residuals
            rejected = {
                f"{name} rejected": int((~one.used).sum()) for name, one in residuals.items()
            }
            stages["clock filter"] = self.timing.solution.dropped | rejected
        stages["Ka band"] = self.ranging.counts
        if self.ranging.data is not None:
            stages["KBR1C flags"] = layout_of("KBR1C").count_flags(self.ranging.data.flags.values)
        stages["orbit fit"] = {f"{name} rejected": one.rejected for name, one in self._fit.items()}
        return {
            stage: {cause: int(count) for cause, count in counts.items() if count}
            for stage, counts in stages.items()
            if any(counts.values())
        }

    def summary(self) -> Summary:
        """Return the facts that ``grail process`` prints, as plain values."""
        ranges = self.ranging.data
        return self._judgement() | {
            "converged": self.converged,
            "passes": len(self.passes),
            "start": str(self.span.start),
            "end": str(self.span.end),
            "kbr1c_records": 0 if ranges is None else ranges.sizes["time"],
            "arcs": len(self.solutions),
            "observables": {name: one.summary() for name, one in self._fit.items()},
            "clock_formal_error_s": self.timing.formal_errors(),
            "counts": self.counts(),
            "notes": self.notes,
            "report": str(self.folder / REPORT),
        }

    @property
    def _fit(self) -> dict[str, ResidualStatistics]:
        return residual_statistics(self.fits.campaign.data) if self.fits else {}

    def __repr__(self) -> str:
        state = "settled" if self.converged else "NOT settled"
        return f"<Processed {self.verdict}: {self.span}, {state}, in {self.folder}>"
