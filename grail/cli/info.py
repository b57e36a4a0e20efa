"""``grail info``: what a file holds."""

from pathlib import Path
from typing import Annotated

import typer

from grail.cli.output import JsonFlag, reporting_errors, show


def info(
    file: Annotated[Path, typer.Argument(help="A product, a gravity field or a saved object.")],
    as_json: JsonFlag = False,
) -> None:
    """Say what a file holds: its product, number of records and span."""
    from grail.reading import read

    with reporting_errors(as_json):
        held = read(file)
        if hasattr(held, "summary"):
            facts = held.summary()
        else:
            records = held.data.sizes.get("time", 0)
            span = (str(held.start), str(held.end)) if records else (None, None)
            facts = {"product": type(held).__name__, "records": records}
            facts |= {"start": span[0], "end": span[1]}
    show(facts, as_json)
