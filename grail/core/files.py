"""Reading files as people save them, and writing them whole or not at all."""

import codecs
import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from grail.core.errors import FormatError, GrailError, InputError
from grail.core.types import AnyPath

#: Largest file that is read, after unpacking. The degree-1800 field, the archive's largest text
#: file, has 0.2 GB.
MAX_FILE_BYTES = 2**30

#: The cause to give for a table whose last number may have lost digits.
UNENDED = "the last line has no line end, so it may be cut off; if it is whole, add one"

_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: AnyPath, limit: int | None = None) -> bytes:
    """Return a file's content, or its first `limit` bytes, unpacking gzip."""
    try:
        with Path(path).open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            if packed:
                content = gzip.GzipFile(fileobj=file).read(limit or MAX_FILE_BYTES + 1)
            elif limit is None and os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
                raise _too_large(path)
            else:
                content = file.read(limit)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FormatError.at(path, f"the gzip stream is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise _too_large(path)
    if not content:
        raise FormatError.at(path, "the file is empty")
    return content


def _too_large(path: AnyPath) -> FormatError:
    return FormatError.at(path, f"the file is larger than the limit of {MAX_FILE_BYTES >> 30} GiB")


def read_text_bytes(path: AnyPath, limit: int | None = None) -> bytes:
    """Return a text file as ASCII-compatible bytes with LF line ends and no byte-order mark."""
    content = read_bytes(path, limit)
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            content = content.decode(encoding, errors="replace").encode()
            break
    if content[:512].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise FormatError.at(path, "this is a web page saved in place of the data; fetch it again")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def read_text(path: AnyPath, limit: int | None = None) -> str:
    """Return a text file, or about its first `limit` bytes, with LF line ends."""
    return read_text_bytes(path, limit).decode(errors="replace")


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


def package_file(package: str, name: str) -> Path:
    """Locate a data file of an installed package, without importing the package."""
    spec = find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or ():
        if (path := Path(folder, name)).is_file():
            return path
    raise GrailError(f"{name} is missing from the package {package}; reinstall grail-lunar")


def cache_folder() -> Path:
    """The folder for derived files that can be rebuilt: $GRAIL_CACHE, or the user's cache."""
    import platformdirs

    return Path(os.environ.get("GRAIL_CACHE") or platformdirs.user_cache_path("grail-lunar"))


def require_folder(path: AnyPath) -> Path:
    """Refuse an output that cannot become a folder, before the work and not after it."""
    path = Path(path)
    existing = next(parent for parent in (path, *path.absolute().parents) if parent.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write into {path}: {existing} is not a writable folder")
    return path
