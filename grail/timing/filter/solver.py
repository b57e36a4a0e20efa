"""CLK1B and USO1B, by the non-causal filter of the Level-1 ATBD (LGRS Clock Error Model)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.notes import Note, Severity, announce
from grail.core.pair import Pair
from grail.core.time import time_coordinate
from grail.core.types import Bools, Floats
from grail.od.least_squares.editing import outliers
from grail.products.record import EventsLike, events_for
from grail.timing.filter.estimate import Estimate
from grail.timing.filter.inputs import BootsLike, ClockInputs, boot_tables
from grail.timing.filter.kalman import Rows, Smoother
from grail.timing.filter.measurements import Measurements, Series
from grail.timing.filter.model import Model
from grail.timing.filter.reboots import with_unlisted_reboots
from grail.timing.filter.settings import ClockSettings
from grail.timing.filter.solution import ClockSolution, misfits, missing_inputs
from grail.timing.inputs import JOINT, Sources, each_in_order, is_flight_data

_MOST_PASSES = 12


@checked
def solve_clocks(
    clk1a: Sources,
    boots: BootsLike,
    *,
    rel1a: Sources = (),
    del1a: Sources | None = None,
    uso1a: Sources = (),
    direct: Sources = (),
    settings: ClockSettings | None = None,
    events: EventsLike = "auto",
) -> ClockSolution:
    """Estimate the clock of each spacecraft that has a CLK1A, from all the inputs together.

    A reboot resets a clock's bias, while its oscillator runs on. Outliers are removed, or taken
    back, until they settle. Each input is a product, a file, or several for either spacecraft.

    Parameters
    ----------
    clk1a
        The offsets that time-correlation packets give.
    boots
        Each spacecraft's LTB00 or `Boots`.
    rel1a
        Proper time. Relativity is taken out and put back, and the solution ends where this does.
    del1a
        The offset between the two clocks.
    uso1a
        The oscillators' frequencies.
    direct
        Direct-to-Earth offsets, in CLK1A's layout.
    settings
        The noise model and the weights.
    events
        The record of reboots: by default the mission's, on flight data. No clock is carried
        across one that `boots` lacks, nor beyond a CLK1A record flagged ``last_valid``.

    Returns
    -------
    ClockSolution
    """
    if settings is not None and not isinstance(settings, ClockSettings):
        raise InputError(f"settings must be ClockSettings, not {settings!r:.80}")
    inputs = ClockInputs(
        clk1a=each_in_order(clk1a, "CLK1A"),
        boots=boot_tables(boots),
        rel1a=each_in_order(rel1a, "REL1A"),
        direct=each_in_order(direct, "CLK1A"),
        uso1a=each_in_order(uso1a, "USO1A"),
        del1a=None if del1a is None else each_in_order(del1a, "DEL1A").get(JOINT),
    )
    settings = settings or ClockSettings()
    record = events_for(events, is_flight_data(*inputs.clk1a.values()))
    inputs, notes = with_unlisted_reboots(inputs, record, settings.reach)
    model = Model(inputs, settings)
    measurements = Measurements(model)
    run = _run_until_settled(model, measurements)
    residuals = {
        series.name: _residuals(series, run.smoother.states, used)
        for series, used in zip(measurements.series, run.used, strict=True)
    }

    notes += [*missing_inputs(inputs, residuals), *misfits(residuals)]
    if not run.settled:
        text = f"The clocks' outliers had not settled after {run.passes} passes."
        notes.append(Note(text, "clock_editing_unsettled", Severity.WARNING))
    announce(notes)
    dropped = {f"boots/{key}/unmeasured": model.unmeasured_boots(key) for key in model.keys}
    dropped |= measurements.dropped
    estimate = Estimate(model, run.smoother)
    return ClockSolution(
        clk1b=Pair((key, estimate.clk1b(key, notes)) for key in model.keys),
        uso1b=Pair((key, estimate.uso1b(key)) for key in model.keys),
        difference=estimate.difference() if len(model.keys) == 2 else None,
        residuals=residuals,
        biases={name: bias for name, bias in estimate.biases().items() if name in residuals},
        dropped={cause: count for cause, count in dropped.items() if count},
        passes=run.passes,
        notes=notes,
    )


class _Run(NamedTuple):
    """The last run of the smoother, and which rows of each series it `used`."""

    smoother: Smoother
    used: list[Bools]
    passes: int
    settled: bool


def _run_until_settled(model: Model, measurements: Measurements) -> _Run:
    """Run the smoother until the rows that it uses are those that it fits."""
    dynamics = model.dynamics(measurements.track_starts)
    priors = model.priors(measurements.track_starts)
    inputs = [series.rows for series in measurements.series]
    used = [np.ones(len(rows.node), bool) for rows in inputs]
    passes = 0
    while True:
        passes += 1
        parts = [rows.select(chosen) for rows, chosen in zip(inputs, used, strict=True)]
        smoother = Smoother(dynamics, Rows.join([priors, *parts]))
        fitted = [_fitted(rows, smoother.states, model.settings.outlier_sigmas) for rows in inputs]
        settled = all(map(np.array_equal, used, fitted))
        if settled or passes == _MOST_PASSES:
            return _Run(smoother, used, passes, settled)
        used = fitted


def _fitted(rows: Rows, states: Floats, limit: float) -> Bools:
    """Gross outliers drag the fit, so residuals are judged by their own median and scatter."""
    sizes = rows.residuals(states) / rows.sigma
    return ~outliers(sizes, np.ones(len(sizes), bool), limit, floor=limit)


def _residuals(series: Series, states: Floats, used: Bools) -> xr.Dataset:
    unit = {"units": series.units}
    variables = {
        "residual": ("time", series.rows.residuals(states), unit),
        "sigma": ("time", series.rows.sigma, unit),
        "used": ("time", used),
    }
    return xr.Dataset(variables, {"time": time_coordinate(series.times, "TDB")})
