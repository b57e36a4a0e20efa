"""``grail info``: what a file holds."""

from pathlib import Path
from typing import Annotated

import typer

from grail.cli.output import JsonFlag, show


def info(
    file: Annotated[Path, typer.Argument(help="A product, a gravity field or a saved object.")],
    as_json: JsonFlag = False,
) -> None:
    """Say what a file holds: its product, number of records and span."""
    from grail.reading import read

    show(read(file).summary(), as_json)
