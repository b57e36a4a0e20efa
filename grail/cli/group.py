"""What surrounds every command: however it ends, it cleans up, and ``--json`` prints JSON."""

import errno
import json
import signal
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

import typer
from typer.core import TyperGroup

from grail.cli.output import echo, fail
from grail.core.errors import GrailError

_AS_JSON = "grail.as_json"
_KILLED_BY = 128  # plus the signal's number is the shell's status of a process that it ended


class Commands(TyperGroup):
    """The ``grail`` group. The types of its contexts are private to typer."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Note ``--json`` before anything can go wrong with the other arguments."""
        ctx.meta[_AS_JSON] = "--json" in args
        with _usage_errors(ctx.meta[_AS_JSON]):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> object:
        """Parse a command's own arguments, and run it."""
        as_json = ctx.meta[_AS_JSON]
        with _usage_errors(as_json), _ending_cleanly(as_json), _plain_warnings():
            return super().invoke(ctx)


@contextmanager
def _usage_errors(as_json: bool) -> Iterator[None]:
    """Give a usage error its JSON; typer goes on to show it, and exits with 2."""
    try:
        yield
    except typer.TyperException as error:
        if as_json:
            typer.echo(json.dumps({"error": error.format_message()}))
        raise


@contextmanager
def _ending_cleanly(as_json: bool) -> Iterator[None]:
    from grail.core.staging import Terminated, clean_termination

    try:
        with clean_termination():
            yield
    except (typer.Exit, typer.Abort, typer.TyperException):
        raise
    except Terminated:
        fail("terminated", as_json, _KILLED_BY + signal.SIGTERM)
    except KeyboardInterrupt:
        fail("interrupted", as_json, _KILLED_BY + signal.SIGINT)
    except GrailError as error:
        fail(str(error), as_json)
    except MemoryError:
        fail("there is not enough memory; try a shorter span or a lower degree", as_json)
    except OSError as error:
        if error.errno == errno.EPIPE:
            raise
        fail(str(error), as_json)
    except Exception as error:
        echo(traceback.format_exc(), err=True)
        fail(f"an unexpected {type(error).__name__}, which is a fault in grail: {error}", as_json)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show the library's warnings on standard error, without Python's file and line."""
    usual = warnings.showwarning

    def show(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        from grail.core.notes import GrailWarning

        if issubclass(category, GrailWarning):
            echo(f"warning: {message}", err=True)
        else:
            usual(message, category, filename, lineno, file, line)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
