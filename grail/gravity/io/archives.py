"""Zip archives of one model: its data file, and perhaps a label, Love numbers or a read-me."""

import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from grail.core.errors import FormatError, GrailError
from grail.core.files import MAX_FILE_BYTES, read_bytes
from grail.core.types import AnyPath

_MOST_MEMBERS = 50


def is_zip(path: AnyPath) -> bool:
    """Return whether a file begins as a zip archive does."""
    return read_bytes(path, 4) == b"PK\x03\x04"


@contextmanager
def unzipped(path: AnyPath) -> Iterator[list[Path]]:
    """Unpack an archive's files side by side for the block, in which errors name the archive."""
    with tempfile.TemporaryDirectory(prefix="grail-") as folder:
        files = _unpack(path, Path(folder))
        try:
            yield files
        except FormatError as error:
            raise FormatError(str(error).replace(folder, str(path))) from None


def matching(files: list[Path], test: Callable[[Path], bool]) -> list[Path]:
    """Return the `files` that pass a `test`; an empty file or a web page does not."""
    found = []
    for file in files:
        try:
            if test(file):
                found.append(file)
        except GrailError:
            continue
    return found


def only(path: AnyPath, found: list[Path], what: str) -> Path:
    """Return the one file that was `found` in an archive to hold `what`."""
    if not found:
        raise FormatError.at(path, f"this zip archive holds no {what}")
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise FormatError.at(path, f"it holds more than one {what} ({names}); unpack it and choose")
    return found[0]


def _unpack(path: AnyPath, folder: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(path, archive)
            for name, member in members.items():
                (folder / name).write_bytes(archive.read(member))
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        if isinstance(error, GrailError):
            raise
        raise FormatError.at(path, f"the zip archive cannot be unpacked ({error})") from None
    return [folder / name for name in members]


def _members(path: AnyPath, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """The archive's files by their bare names, so that none can land outside the folder."""
    members: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/")).name
        if member.is_dir() or not name or name.startswith("."):
            continue
        if name in members:
            raise FormatError.at(path, f"it holds two files named {name}; unpack it and choose")
        members[name] = member
    size = sum(member.file_size for member in members.values())
    if len(members) > _MOST_MEMBERS or size > MAX_FILE_BYTES:
        limit = f"{_MOST_MEMBERS} files and {MAX_FILE_BYTES >> 20:,} MiB"
        raise FormatError.at(path, f"the archive is over the limit of {limit}; unpack it first")
    return members
