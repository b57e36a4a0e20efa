"""``grail validate``: orbits, attitudes, clocks and KBR1C against the archive's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from grail.cli import fitting
from grail.cli.output import JsonFlag, reporting_errors, show
from grail.core.errors import InputError

_ARCHIVE = "Folder of SPK, CK, SCLK and KBR1C files; by default the first folder."
_TOLERANCE = "A limit on the rms in SI units: orbit=10, attitude=1e-4, clock=0.01 or range=1e-7."
_STATISTICS = ("mean", "rms", "largest", "tolerance")


def validate(
    ours: Annotated[Path, typer.Argument(help="Folder of the products to check.")],
    archive: Annotated[Path | None, typer.Argument(help=_ARCHIVE)] = None,
    output: Annotated[Path, typer.Option("-o", "--output", help="Folder for report.html.")] = Path(
        "grail-validation"
    ),
    start: fitting.Start = None,
    end: fitting.End = None,
    tolerance: Annotated[list[str] | None, typer.Option(help=_TOLERANCE)] = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare each stage with the archive, and name likely causes. Exits with 1 on a mismatch."""
    from grail.mission.folder.outputs import REPORT
    from grail.mission.validation import validating

    with reporting_errors(as_json):
        limits = dict(map(_limit, tolerance or ()))
        result = validating.validate(
            ours, archive, output=output, start=start, end=end, tolerances=limits
        )
    facts = result.summary() | {"report": str(output / REPORT)}
    if as_json:
        show(facts, as_json)
    else:
        _print(facts)
    if not result.agrees:
        raise typer.Exit(1)


def _limit(text: str) -> tuple[str, float]:
    stage, _, number = text.partition("=")
    try:
        return stage.strip().lower(), float(number)
    except ValueError:
        raise InputError(f"write a tolerance as orbit=10, not as {text!r}") from None


def _print(facts: Mapping[str, Any]) -> None:
    for name, stage in facts["stages"].items():
        title = f"{name} {'agrees' if stage['agrees'] else 'DIFFERS'}"
        typer.echo(f"{title:<24}" + "".join(f"{heading:>11}" for heading in _STATISTICS))
        for quantity, row in stage["differences"].items():
            label = f"  {quantity} ({row['unit']})"
            typer.echo(f"{label:<24}" + "".join(f"{row[key]:>11.3g}" for key in _STATISTICS))
        for line in (*stage["hints"], *stage["notes"]):
            typer.echo(f"  {line}")
        typer.echo()
    for verdict, key in (("failed", "failures"), ("skipped", "skipped")):
        for name, cause in facts[key].items():
            typer.echo(f"{name} {verdict}: {cause}")
    typer.echo(f"See {facts['report']}")
