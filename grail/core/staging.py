"""Writing files whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grail.core.errors import InputError
from grail.core.types import AnyPath


@contextmanager
def staged_folder(folder: AnyPath) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` only if the block succeeds."""
    folder = Path(folder).absolute()
    try:
        # Staging on the target's own file system makes each final move atomic.
        existing = next(parent for parent in (folder, *folder.parents) if parent.exists())
        stage = Path(tempfile.mkdtemp(prefix=".grail-", dir=existing))
        try:
            yield stage
            folder.mkdir(parents=True, exist_ok=True)
            for file in sorted(stage.iterdir()):
                file.replace(folder / file.name)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror or error}") from None


@contextmanager
def staged_file(path: AnyPath) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    with staged_folder(path.parent) as stage:
        yield stage / path.name


def require_folder(path: AnyPath) -> Path:
    """Refuse an output that cannot become a folder, before the work and not after it."""
    path = Path(path)
    existing = next(parent for parent in (path, *path.absolute().parents) if parent.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write into {path}: {existing} is not a writable folder")
    return path
