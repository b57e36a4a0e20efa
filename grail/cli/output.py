"""What every command shares: the ``--json`` flag, the result table and the exit on bad input."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from grail.core.errors import GrailError

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


@contextmanager
def reporting_errors(as_json: bool) -> Iterator[None]:
    """Turn a `GrailError` into its message and exit status 2."""
    try:
        yield
    except GrailError as error:
        typer.echo(f"error: {error}", err=True)
        if as_json:
            typer.echo(json.dumps({"error": str(error)}))
        raise typer.Exit(2) from None


def show(result: Mapping[str, Any], as_json: bool) -> None:
    """Print a command's result as JSON, or as a table of dotted keys and values."""
    if as_json:
        typer.echo(json.dumps(_plain(result)))
        return
    rows = list(_rows(_plain(result)))
    width = max(len(key) for key, _ in rows)
    for key, text in rows:
        typer.echo(f"{key:<{width}}  {text}")


def _plain(value: Any) -> Any:
    """The value in JSON's own types, which have no NaN, no infinity and nothing of numpy's."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _rows(result: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in result.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            for index, item in enumerate(value):
                yield "" if index else prefix + key, str(item)
        elif value is None or value == "":
            yield prefix + key, "-"
        else:
            yield prefix + key, f"{value:.10g}" if isinstance(value, float) else str(value)
