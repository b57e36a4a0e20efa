"""Showing the library's progress messages while a command runs."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def status(quiet: bool) -> Iterator[None]:
    """Show the library's latest message beside a spinner, on a terminal's standard error."""
    from rich.console import Console
    from rich.text import Text

    class Latest(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            line.update(Text(record.getMessage()))

    with Console(stderr=True, quiet=quiet).status("reading") as line, listening(Latest()):
        yield


@contextmanager
def listening(handler: logging.Handler) -> Iterator[None]:
    """Send the library's progress messages to a handler."""
    logger = logging.getLogger("grail")
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
