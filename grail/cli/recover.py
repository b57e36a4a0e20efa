"""``grail gravity recover``: solve for the gravity field."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from grail.cli import fitting
from grail.cli.output import JsonFlag, reporting_errors, show
from grail.core.errors import InputError


def recover(
    folder: Annotated[Path, Argument(help="A folder of KBR1C, and GNI1B or tracking.")],
    a_priori: Annotated[str, Option(help="The field to start from: a file, or 'default'.")],
    degree: Annotated[int, Option(help="The highest degree to solve. Those above it are held.")],
    output: Annotated[Path, Option("-o", "--output", help="Folder for the results.")],
    a_priori_degree: Annotated[
        int | None, Option(help="Where to cut that field. A file is used whole; 'default' to 660.")
    ] = None,
    doppler: Annotated[bool, Option("--doppler", help="Fit Doppler, not positions.")] = False,
    strategy: Annotated[str | None, Option(help="A strategy's name or TOML file.")] = None,
    estimate: Annotated[str, Option(help="Constants to estimate too: some of gm,k2,k3.")] = "",
    kaula: Annotated[
        str, Option(help="auto, none, or SIZE[,FROM_DEGREE] for SIZE/n² about zero.")
    ] = "auto",
    fixed_weights: Annotated[
        bool, Option("--fixed-weights", help="Estimate no variance components.")
    ] = False,
    iterations: Annotated[int, Option(help="The most iterations to make.")] = 6,
    hours: Annotated[float, Option(help="Length of an arc.")] = 24.0,
    position_step: Annotated[float, Option(help="Seconds between the positions used.")] = 60.0,
    averaging: Annotated[
        float, Option(help="Seconds over which range rates and Doppler are averaged.")
    ] = 0.0,
    guess: fitting.Guesses = None,
    start: fitting.Start = None,
    end: fitting.End = None,
    kernel: fitting.Kernels = None,
    workers: fitting.Workers = None,
    scheduler: fitting.Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve for the gravity field; a rerun resumes. Exits with 1 if any arc was left out."""
    from grail.core.spice import load_kernels
    from grail.gravity.field import GravityField
    from grail.mission.gravity.run import recover_gravity
    from grail.od.forces.standard import lunar_field

    with reporting_errors(as_json):
        if doppler and strategy:
            raise InputError("give --doppler or --strategy, which names its own data, not both")
        load_kernels(*kernel or ())
        given = None if a_priori == "default" else GravityField.from_file(a_priori)
        result = recover_gravity(
            folder,
            lunar_field(given, a_priori_degree),
            degree,
            output,
            "gravity_doppler" if doppler else strategy,
            guess=guess,
            start=start,
            end=end,
            constants=estimate,
            kaula=_kaula(kaula),
            variance_components=not fixed_weights,
            iterations=iterations,
            length=3600 * hours,
            position_step=position_step,
            averaging=averaging,
            workers=workers,
            scheduler=scheduler,
            progress=not as_json,
        )
    show(facts := result.summary(), as_json)
    if facts["failures"]:
        raise Exit(1)


def _kaula(text: str) -> Any:
    from grail.recovery.direct.solving import Kaula

    if text in ("auto", "none"):
        return None if text == "none" else text
    size, _, first = text.partition(",")
    try:
        return Kaula(float(size), int(first or 2))
    except ValueError:
        raise InputError(f"--kaula takes auto, none or SIZE[,FROM_DEGREE], not {text!r}") from None
