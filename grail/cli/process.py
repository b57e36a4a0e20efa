"""``grail process`` and ``grail demo``: the whole Level-1 chain."""

import logging
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import typer

from grail.cli import fitting
from grail.cli.output import JsonFlag, reporting_errors, show
from grail.cli.progress import listening, status

_Output = Annotated[Path, typer.Option("-o", "--output", help="Folder for the products.")]
# The rows of the demo's table: their titles, units and the size of those in SI.
_ROWS = {
    "clock_A_s": ("clock of A", "ns", 1e-9),
    "clock_B_s": ("clock of B", "ns", 1e-9),
    "clock_difference_s": ("clock of A minus B", "ns", 1e-9),
    "range_rate_m_s": ("KBR1C range rate", "µm/s", 1e-6),
    "filled_range_rate_m_s": ("  the same, flagged as filled", "µm/s", 1e-6),
    "orbit_A_m": ("orbit of A", "m", 1.0),
    "orbit_B_m": ("orbit of B", "m", 1.0),
}


def process(
    folder: Annotated[Path, typer.Argument(help="Level 0, 1A or 1B, with tracking and an orbit.")],
    output: _Output,
    state: fitting.States = None,
    epoch: fitting.StateEpoch = None,
    spacecraft: fitting.Owner = None,
    guess: fitting.Guesses = None,
    start: fitting.Start = None,
    end: fitting.End = None,
    strategy: fitting.StrategyName = "default",
    degree: fitting.Degree = None,
    field: fitting.Field = None,
    kernel: fitting.Kernels = None,
    step: Annotated[float, typer.Option(help="Seconds between KBR1C records.")] = 2.0,
    fit: Annotated[bool, typer.Option(help="Fit orbits, or make one pass on the guess.")] = True,
    workers: fitting.Workers = None,
    scheduler: fitting.Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Iterate clocks, KBR1C and orbits until they settle. Exits with 1 if they do not."""
    from grail.mission.mission import Mission

    with reporting_errors(as_json), _progress(as_json):
        settings = fitting.settings(strategy, None, degree, None, field, None, kernel)
        if settings["field"] is None and (degree is not None or field is not None):
            from grail.gravity.field import GravityField

            settings["field"] = GravityField.default(settings["strategy"].degree)
        del settings["forces"]
        mission = Mission.open(folder).select(start, end)
        unowned = state is not None and len(state) == 1 and spacecraft is None
        tracked = mission.tracking().spacecraft if unowned else ()
        guesses = [*fitting.states(state or [], epoch, spacecraft, tracked), *(guess or [])]
        result = mission.process(
            output, guesses, step=step, fit=fit, workers=workers, scheduler=scheduler, **settings
        )
    show(result.summary(), as_json)
    if not result.converged:
        raise typer.Exit(1)


def demo(
    output: _Output = Path("grail-demo"),
    seed: Annotated[int, typer.Option(help="Seeds the noise, the clocks and the damage.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Simulate six hours of Level 0, process them, and compare with the truth."""
    from rich.console import Console
    from rich.table import Table

    with reporting_errors(as_json), _progress(as_json):
        from grail.mission.demo import run_demo

        result, errors = run_demo(output, seed)
    if as_json:
        show(result.summary() | {"errors": errors}, as_json)
        return
    table = Table("error against the truth", box=None)
    for heading in ("rms", "largest", "formal"):
        table.add_column(heading, justify="right")
    for name, scores in errors.items():
        title, unit, size = _ROWS[name]
        cells = (f"{value / size:.3f}" for value in scores.values())
        table.add_row(f"{title} ({unit})", *cells)
    state = "Settled" if result.converged else "Not settled"
    typer.echo(f"{state} after {len(result.passes)} passes; see {output / 'report.html'}\n")
    Console().print(table)


def _progress(as_json: bool) -> AbstractContextManager[None]:
    """A spinner on a terminal; elsewhere a line on standard error for each step."""
    if sys.stderr.isatty():
        return status(as_json)
    return listening(logging.StreamHandler())
