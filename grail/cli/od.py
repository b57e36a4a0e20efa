"""``grail od``: fit orbits to tracking files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from grail.cli import fitting
from grail.cli.output import JsonFlag, reporting_errors, show
from grail.cli.progress import status


def od(
    files: Annotated[
        list[Path],
        typer.Argument(help="ODF, TDM, KBR1C, GNI1B, SCA1B, mass, VGS1B, .tro, .ion; or folders."),
    ],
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
    as_json: JsonFlag = False,
) -> None:
    """Fit the orbit of either spacecraft, or of both, and write orbit.bsp and solution.nc."""
    from grail.core.staging import require_folder
    from grail.od.estimation.determination import determine_orbits
    from grail.od.estimation.inputs import Inputs

    with reporting_errors(as_json), status(as_json):
        require_folder(output)
        settings = fitting.settings(strategy, observables, degree, count_time, field, burn, kernel)
        inputs = Inputs.sort(files)
        tracked = () if inputs.tracking is None else inputs.tracking.spacecraft
        guesses = [*fitting.states(state or [], epoch, spacecraft, tracked), *(guess or [])]
        solution = determine_orbits(inputs, guesses, start=start, end=end, **settings)
        solution.write(output)
    facts: dict[str, Any] = {"files": [str(output / name) for name in ("orbit.bsp", "solution.nc")]}
    show(solution.summary() | facts, as_json)
