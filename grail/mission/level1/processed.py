"""`Processed`: the account of a Level-1 run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from grail.core.time import Span
from grail.mission.folder.outputs import REPORT
from grail.mission.level1.clocks import Timing
from grail.mission.level1.level1b import Ranging
from grail.mission.level1.orbits import Fits
from grail.od.orbits.orbit import Orbit
from grail.od.solution.solution import Solution
from grail.products.layouts import layout_of
from grail.timing.clock.clock import Clock

#: A pass has settled if it moves the clocks and the range rates by less than these, rms.
SETTLED_CLOCK, SETTLED_RATE = 2e-8, 1e-9
# With no direct-to-Earth pass the clocks' common offset is all but free, and rounding moves it by
# some 2e-4 of its formal error. The range rate then moves by that times the range acceleration.
_ROUNDING, _RANGE_ACCELERATION = 2e-3, 3e-4


@dataclass
class Pass:
    """How far one pass moved things from the pass before, rms; infinite for the first."""

    clock_change: float
    rate_change: float
    #: The clocks' offsets and the corrected range rate, for the next pass to compare with.
    series: dict[str, xr.DataArray]
    settled: bool = False
    #: Of the fit that followed, if any: the orbits' move in metres, and each observable's rms.
    orbit_change: float | None = None
    residuals: dict[str, float] = field(default_factory=dict)

    @classmethod
    def after(cls, before: Pass | None, timing: Timing, ranging: Ranging) -> Self:
        """Compare a pass with the one before, whose series it then releases."""
        series = {letter: clock.data.offset for letter, clock in timing.clocks.items()}
        series |= {} if ranging.data is None else {"rate": ranging.data.corrected_rate}
        if before is None:
            return cls(np.inf, np.inf, series)
        changes = {
            name: _rms_change(values, before.series[name]) for name, values in series.items()
        }
        before.series = {}
        clock, rate = max(changes["A"], changes["B"]), changes["rate"]
        errors = timing.solution.summary()["largest_error"].values() if timing.solution else [0.0]
        settled = (
            clock < max(SETTLED_CLOCK, _ROUNDING * max(errors))
            and rate < SETTLED_RATE + _RANGE_ACCELERATION * clock
        )
        return cls(clock, rate, series, settled)

    def describe_fit(self, fits: Fits, before: Mapping[str, Orbit]) -> None:
        """Keep the figures of the fit that ended the pass."""
        moves = [
            np.linalg.norm(orbit.resample(60).compare(before[letter]).rms.m_as("m"))
            for letter, orbit in fits.orbits.items()
            if letter in before
        ]
        self.orbit_change = float(max(moves)) if moves else None
        observables = fits.campaign.summary()["observables"]
        self.residuals = {name: next(iter(facts.values())) for name, facts in observables.items()}

    def summary(self) -> dict[str, float | None]:
        """The figures as plain values."""
        changes = {"clock_change_s": self.clock_change, "rate_change_m_s": self.rate_change}
        known = {key: value if np.isfinite(value) else None for key, value in changes.items()}
        return known | {"orbit_change_m": self.orbit_change}


def _rms_change(new: xr.DataArray, old: xr.DataArray) -> float:
    _, here, there = np.intersect1d(new.time.values, old.time.values, return_indices=True)
    return float(np.sqrt(np.mean((new.values[here] - old.values[there]) ** 2)))


@dataclass(repr=False)
class Processed:
    """What `Mission.process` did. The products themselves are in `folder`."""

    span: Span
    #: Whether the passes settled, and no arc or day failed.
    converged: bool
    passes: list[Pass]
    telemetry: dict[str, dict[str, Counter[str]]]
    timing: Timing
    ranging: Ranging
    fits: Fits | None
    remarks: list[str]
    folder: Path = Path()

    @property
    def clocks(self) -> dict[str, Clock]:
        """Each spacecraft's clock; none if the run began with KBR1C."""
        return self.timing.clocks

    @property
    def orbits(self) -> dict[str, Orbit]:
        """Each spacecraft's fitted orbit, which passes from arc to arc amid their overlap."""
        return self.fits.orbits if self.fits else {}

    @property
    def solutions(self) -> list[Solution]:
        """The last fit of each arc."""
        return self.fits.solutions if self.fits else []

    @property
    def notes(self) -> list[str]:
        """What the run assumed, lacked or warns of."""
        notes = [*self.remarks, *self.ranging.notes, *self.timing.notes]
        notes += self.fits.notes if self.fits else []
        notes += [note for solution in self.solutions for note in solution.notes]
        return list(dict.fromkeys(notes))

    def counts(self) -> dict[str, dict[str, int]]:
        """What each stage dropped, repaired or flagged, by the cause."""
        counts: dict[str, Mapping[str, int]] = {
            f"telemetry of {letter}": found["damage"] for letter, found in self.telemetry.items()
        }
        counts["time transfer"] = self.timing.counts
        if (clocks := self.timing.solution) is not None:
            inputs = clocks.summary()["inputs"].items()
            rejected = {f"{name} rejected": facts["rejected"] for name, facts in inputs}
            counts["clock filter"] = clocks.dropped | rejected
        counts["Ka band"] = self.ranging.counts
        if self.ranging.data is not None:
            counts["KBR1C flags"] = layout_of("KBR1C").count_flags(self.ranging.data.flags.values)
        counts["orbit fit"] = {
            f"{name} rejected": facts["rejected"] for name, facts in self._observables().items()
        }
        found = {stage: {k: int(n) for k, n in by.items() if n} for stage, by in counts.items()}
        return {stage: by_cause for stage, by_cause in found.items() if by_cause}

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail process`` prints, as plain values."""
        ranges, clocks = self.ranging.data, self.timing.solution
        return {
            "converged": self.converged,
            "passes": len(self.passes),
            "start": str(self.span.start),
            "end": str(self.span.end),
            "kbr1c_records": 0 if ranges is None else ranges.sizes["time"],
            "arcs": len(self.solutions),
            "observables": self._observables(),
            "clock_formal_error_s": clocks.summary()["largest_error"] if clocks else {},
            "counts": self.counts(),
            "notes": self.notes,
            "report": str(self.folder / REPORT),
        }

    def _observables(self) -> dict[str, dict[str, Any]]:
        return self.fits.campaign.summary()["observables"] if self.fits else {}

    def __repr__(self) -> str:
        state = "settled" if self.converged else "NOT settled"
        return f"<Processed {self.span.start} to {self.span.end}, {state}, in {self.folder}>"
