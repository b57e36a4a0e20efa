"""``grail simulate``: a flight's Level 0 and tracking, with the truth apart."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from grail.cli.output import JsonFlag, reporting_errors, show


def simulate(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="A new or empty folder.")
    ],
    hours: Annotated[float, typer.Option(min=0.02, max=2400, help="Length of the run.")] = 6.0,
    seed: Annotated[int, typer.Option(help="Seeds the noise, the clocks and the damage.")] = 0,
    degree: Annotated[int, typer.Option(help="Degree at which GRGM1200A is cut.")] = 60,
    mission: Annotated[str, typer.Option(help="primary or extended.")] = "primary",
    noiseless: Annotated[
        bool, typer.Option("--noiseless", help="Leave out the noise, but not the faults.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Simulate Level 0 telemetry and DSN tracking; the truth goes apart, into truth/."""
    from grail.products.names import parse_name
    from grail.simulation import level0

    with reporting_errors(as_json):
        files = level0.simulate(
            output, mission, noiseless=noiseless, duration=3600 * hours, seed=seed, degree=degree
        )
        truth = level0.Truth(output)
    kinds = Counter(parse_name(file)[0] or file.suffix[1:].upper() for file in files)
    facts: dict[str, Any] = {"folder": str(output), "truth": str(truth.path), "mission": mission}
    facts |= {key: truth.settings["scenario"][key] for key in ("start", "seed", "field", "degree")}
    facts |= {"hours": hours, "noiseless": noiseless, "files": dict(sorted(kinds.items()))}
    show(facts | {"bytes": sum(file.stat().st_size for file in files)}, as_json)
