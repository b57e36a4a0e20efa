"""``grail campaign``: fit many arcs."""

from pathlib import Path
from typing import Annotated

import typer

from grail.cli import fitting
from grail.cli.output import JsonFlag, reporting_errors, show


def campaign(
    files: Annotated[list[Path], typer.Argument(help="Folders, or the files that od takes.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder for the results.")],
    state: fitting.States = None,
    epoch: fitting.StateEpoch = None,
    spacecraft: fitting.Owner = None,
    guess: fitting.Guesses = None,
    start: fitting.Start = None,
    end: fitting.End = None,
    strategy: fitting.StrategyName = "default",
    observables: fitting.Observables = None,
    degree: fitting.Degree = None,
    count_time: fitting.CountTime = None,
    field: fitting.Field = None,
    burn: fitting.Burns = None,
    kernel: fitting.Kernels = None,
    hours: Annotated[float, typer.Option(help="Length of an arc.")] = 36.0,
    workers: fitting.Workers = None,
    scheduler: fitting.Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit daily arcs side by side; a rerun resumes. Exits with 1 if any arc failed."""
    from grail.mission.campaign.run import run_campaign

    with reporting_errors(as_json):
        settings = fitting.settings(strategy, observables, degree, count_time, field, burn, kernel)
        guesses = [*fitting.states(state or [], epoch, spacecraft, ()), *(guess or [])]
        settings |= {"workers": workers, "scheduler": scheduler, "progress": not as_json}
        result = run_campaign(
            files, guesses, output, start=start, end=end, length=3600 * hours, **settings
        )
        result.write_plots()
    show(result.summary(), as_json)
    if result.failures:
        raise typer.Exit(1)
