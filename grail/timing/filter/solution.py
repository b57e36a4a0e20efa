"""`ClockSolution`: what the clock filter gives, and what it says of its own fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.notes import Judged, Note, Severity
from grail.core.pair import Pair
from grail.core.types import Summary
from grail.products.product import Product
from grail.timing.clock.clock import Clock
from grail.timing.filter.inputs import ClockInputs

_SUSPECT = 3.0  # times its sigma, at which an input's rms earns a warning
_MANY_REJECTED = 0.1


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class ClockSolution(Judged):
    """The outcome of `solve_clocks`, with a `verdict`.

    Attributes
    ----------
    clk1b, uso1b
        Each spacecraft's products.
    difference
        A's reading minus B's, ``offset``, and its formal ``offset_error`` against TDB; None for
        one clock. The two CLK1B's errors are mostly common, and do not give it.
    residuals
        ``residual`` (observed minus computed), ``sigma`` and ``used`` against TDB, under names
        such as "CLK1A/A", "direct/A", "USO1A/B", "DEL1A" and "DEL1A_levels".
    biases
        The value and the formal error of the constant in "CLK1A/A" (seconds), "USO1A/A" and so on.
    dropped
        Records that never entered the filter, by input and cause.
    passes
        How many times the filter ran.
    notes
        What the solution lacks or warns of.
    """

    clk1b: Pair[Product]
    uso1b: Pair[Product]
    difference: xr.Dataset | None
    residuals: dict[str, xr.Dataset]
    biases: dict[str, tuple[float, float]]
    dropped: dict[str, int]
    passes: int
    notes: list[Note] = field()

    @cached_property
    def clocks(self) -> Pair[Clock]:
        """Each spacecraft's `Clock`."""
        return Pair(
            (key, Clock.from_products(clk1b, self.uso1b[key])) for key, clk1b in self.clk1b.items()
        )

    def summary(self) -> Summary:
        """Return the verdict, each input's fit, the biases and the largest errors, in SI units."""
        errors = {key: clk1b.data.offset_error for key, clk1b in self.clk1b.items()}
        if self.difference is not None:
            errors["A-B"] = self.difference.offset_error
        return self._judgement() | {
            "passes": self.passes,
            "inputs": {name: _fit_of(table)._asdict() for name, table in self.residuals.items()},
            "dropped": self.dropped,
            "biases": {
                name: {"value": value, "sigma": sigma}
                for name, (value, sigma) in self.biases.items()
            },
            "largest_error": {key: float(error.max()) for key, error in errors.items()},
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        clocks = " and ".join(self.clk1b)
        return f"<ClockSolution {self.verdict}: {clocks} from {', '.join(self.residuals)}>"


def missing_inputs(inputs: ClockInputs, residuals: Mapping[str, xr.Dataset]) -> Iterator[Note]:
    """A note on each effect that the inputs leave in the clocks."""
    if not inputs.rel1a:
        yield Note("Relativity: not modelled, for want of a REL1A", "relativity_not_modelled")
    for key in inputs.clk1a:
        tied = inputs.clk1a if "DEL1A" in residuals else [key]
        if not any(f"direct/{other}" in residuals for other in tied):
            text = f"Latency of {key}: not calibrated, for want of direct-to-Earth data"
            yield Note(text, "latency_not_calibrated")


def misfits(residuals: Mapping[str, xr.Dataset]) -> Iterator[Note]:
    """A warning on each input that the solution does not fit."""
    for name, table in residuals.items():
        fit = _fit_of(table)
        share = fit.rejected / table.sizes["time"]
        if share > _MANY_REJECTED:
            yield Note(f"{share:.0%} of {name} was rejected.", "clock_rejections", Severity.WARNING)
        if fit.rms_sigmas > _SUSPECT:
            yield Note(
                f"{name} fits {fit.rms_sigmas:.0f} times worse than its weight assumes, so the "
                "formal errors are too small.",
                "clock_misfit",
                Severity.WARNING,
            )


class _Fit(NamedTuple):
    rms: float
    rms_sigmas: float
    used: int
    rejected: int


def _fit_of(table: xr.Dataset) -> _Fit:
    used = table.used.values
    residual = table.residual.values[used]
    return _Fit(
        rms=float(np.sqrt(np.mean(residual**2))),
        rms_sigmas=float(np.sqrt(np.mean((residual / table.sigma.values[used]) ** 2))),
        used=int(used.sum()),
        rejected=int((~used).sum()),
    )
