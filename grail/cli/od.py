"""``grail od``: fit orbits to tracking files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from grail.cli import fitting
from grail.cli.output import JsonFlag, reporting_errors, show
from grail.core.errors import InputError

if TYPE_CHECKING:
    from grail.od.orbit import Orbit


def od(
    files: Annotated[
        list[Path],
        typer.Argument(help="ODF, TDM, KBR1C, GNI1B, SCA1B, mass, VGS1B, .tro and .ion files."),
    ],
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder for the results.")],
    state: Annotated[
        list[str] | None,
        typer.Option(
            help='A guess, "x y z vx vy vz": Moon-centred J2000, km and km/s. Twice for A, then B.'
        ),
    ] = None,
    epoch: Annotated[str | None, typer.Option(help="The time of --state.")] = None,
    spacecraft: Annotated[
        str | None, typer.Option(help="Whose the one --state is, if the files hold both.")
    ] = None,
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
    from grail.od.determination import determine_orbits
    from grail.od.inputs import Inputs

    with reporting_errors(as_json), fitting.status(as_json):
        fitting.require_folder(output)
        settings = fitting.settings(strategy, observables, degree, count_time, field, burn, kernel)
        inputs = Inputs.sort(files)
        tracked = () if inputs.tracking is None else inputs.tracking.spacecraft
        guesses = [*_states(state or [], epoch, spacecraft, tracked), *(guess or [])]
        solution = determine_orbits(inputs, guesses, start=start, end=end, **settings)
        solution.write(output)
    facts: dict[str, Any] = {"files": [str(output / name) for name in ("orbit.bsp", "solution.nc")]}
    show(solution.summary() | facts, as_json)


def _states(
    texts: list[str], epoch: str | None, spacecraft: str | None, tracked: tuple[str, ...]
) -> list[Orbit]:
    import numpy as np

    from grail.od.orbit import Orbit

    if bool(texts) != bool(epoch):
        raise InputError("--state and --epoch go together: give both, or --guess FILE")
    try:
        numbers = " ".join(texts).replace(",", " ").upper().replace("D", "E").split()
        states = 1e3 * np.array(numbers, float).reshape(-1 if texts else 0, 6)
    except ValueError:
        raise InputError(f'--state takes six numbers, "x y z vx vy vz", not {texts}') from None
    owners = ("A", "B") if len(states) == 2 else (spacecraft,) if spacecraft else tracked
    if len(states) and len(states) != len(owners):
        raise InputError(
            "cannot tell whose --state this is: give one for A and then one for B, "
            "or one and --spacecraft"
        )
    for radius in np.linalg.norm(states[:, :3], axis=1):
        if not 1.7e6 < radius < 7e7:
            raise InputError(
                f"--state is {radius / 1e3:.6g} km from the Moon's centre, which is no lunar "
                "orbit; it must be Moon-centred, in km and km/s"
            )
    return [
        Orbit.from_state(row[:3], row[3:], epoch, owner)
        for row, owner in zip(states, owners, strict=False)
    ]
