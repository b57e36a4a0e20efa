"""Writing files whole or not at all, and never over an input."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from grail.core.errors import InputError
from grail.core.types import AnyPath

_SCRATCH_PREFIX = ".grail-"


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised so that the program unwinds as it does after Ctrl-C."""


@contextmanager
def staged_folder(folder: AnyPath) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` if the block succeeds.

    Subfolders merge with those that are there. If any move fails, `folder` is left as it was.
    """
    folder = Path(folder).absolute()
    try:
        # Staging on the target's own file system makes each final move atomic.
        scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH_PREFIX, dir=_nearest_existing(folder)))
        try:
            stage = scratch / "new"
            stage.mkdir()
            yield stage
            folder.parent.mkdir(parents=True, exist_ok=True)
            _move_together(list(_moves(stage, folder)), scratch)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write into {_without_scratch(folder)}: {cause}") from None


@contextmanager
def staged_file(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    with staged_folder(path.parent) as stage:
        yield stage / path.name


def is_scratch(path: Path) -> bool:
    """Whether a path is, or lies in, a scratch folder, such as one that a killed run has left."""
    return any(part.startswith(_SCRATCH_PREFIX) for part in path.parts)


def require_folder(path: AnyPath) -> Path:
    """Refuse an output that cannot become a folder, before the work and not after it."""
    path = Path(path)
    existing = _nearest_existing(path.absolute())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write into {path}: {existing} is not a writable folder")
    return path


def refuse_overwriting(outputs: Iterable[AnyPath], inputs: Iterable[AnyPath]) -> None:
    """Refuse outputs of which one is an input file, under whatever name or link."""
    read = {_identity(path): path for path in map(Path, inputs) if path.is_file()}
    for output in map(Path, outputs):
        if output.is_file() and _identity(output) in read:
            raise InputError(
                f"writing {output} would replace the input {read[_identity(output)]}; "
                "choose another output"
            )


@contextmanager
def clean_termination() -> Iterator[None]:
    """Let SIGTERM raise `Terminated` inside the block, so that scratch files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def terminate(_signal: int, _frame: FrameType | None) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not stop the clean-up
        raise Terminated

    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _nearest_existing(path: Path) -> Path:
    return next(parent for parent in (path, *path.parents) if parent.exists())


def _without_scratch(path: Path) -> Path:
    """The part of a path that the user knows, above any scratch folder."""
    return next(parent for parent in (path, *path.parents) if not is_scratch(parent))


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _moves(source: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    """The fewest renames that put `source` at `target`."""
    if source.is_dir() and target.is_dir():
        for child in sorted(source.iterdir()):
            yield from _moves(child, target / child.name)
    elif target.exists() and source.is_dir() != target.is_dir():
        kind = "a folder" if target.is_dir() else "a file"
        raise InputError(f"cannot write {target}: it is {kind}")
    else:
        yield source, target


def _move_together(moves: list[tuple[Path, Path]], scratch: Path) -> None:
    """Make every move, or undo those that were made; replaced files wait in `scratch`."""
    if len(moves) == 1:
        _move(*moves[0])
        return
    begun: list[tuple[Path, Path, Path]] = []
    try:
        for index, (source, target) in enumerate(moves):
            replaced = scratch / f"replaced-{index}"
            begun.append((source, target, replaced))
            if os.path.lexists(target):
                target.replace(replaced)
            source.replace(target)
    except BaseException:
        for source, target, replaced in reversed(begun):
            if not os.path.lexists(source):
                target.replace(source)
            if os.path.lexists(replaced):
                replaced.replace(target)
        raise


def _move(source: Path, target: Path) -> None:
    try:
        source.replace(target)
    except OSError:
        if not (source.is_dir() and target.is_dir()):
            raise
        # Another process has made the folder meanwhile.
        for move in _moves(source, target):
            _move(*move)
