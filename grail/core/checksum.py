"""The checksum at the end of a saved netCDF file.

It follows the last byte that HDF5 owns, where every netCDF reader passes over it. So it is tested
before any parser sees the content, and a file that another program rewrites simply loses it.
"""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

from grail.core.errors import FormatError
from grail.core.types import AnyPath

_MARK = b"\ngrail sha256 "
_SEAL_BYTES = len(_MARK) + 2 * hashlib.sha256().digest_size
_BLOCK_BYTES = 2**22
# Where HDF5's superblock holds the file's length, by the superblock's version.
_LENGTH_OFFSETS = {0: 40, 1: 44, 2: 28, 3: 28}


def seal(path: Path) -> None:
    """Append to a file the checksum of all that it holds."""
    with path.open("r+b") as file:
        checksum = _checksum(file, file.seek(0, os.SEEK_END))
        file.write(_MARK + checksum)


def is_sealed(path: AnyPath) -> bool:
    """Whether a file ends as `seal` leaves it, whatever has become of the rest."""
    with Path(path).open("rb") as file:
        return _ending(file).startswith(_MARK)


def verify(file: BinaryIO, path: AnyPath) -> bool:
    """Refuse a damaged file, called `path` in the error; return whether it has a checksum."""
    size = file.seek(0, os.SEEK_END)
    ending = _ending(file)
    if ending.startswith(_MARK):
        if ending != _MARK + _checksum(file, size - _SEAL_BYTES):
            raise _damaged(path, "its content does not match its checksum")
        return True

    stated = _stated_length(file)
    if stated is None:
        raise _damaged(path, "its first block is unreadable")
    if size < stated:
        raise _damaged(path, f"it is cut short, at {size:,} of {stated:,} bytes")
    if size == stated + _SEAL_BYTES:
        raise _damaged(path, "its end has been overwritten")
    return False


def _ending(file: BinaryIO) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - _SEAL_BYTES, 0))
    return file.read()


def _checksum(file: BinaryIO, length: int) -> bytes:
    total = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, _BLOCK_BYTES):
        total.update(file.read(min(_BLOCK_BYTES, length - start)))
    return total.hexdigest().encode()


def _stated_length(file: BinaryIO) -> int | None:
    file.seek(0)
    superblock = file.read(56)
    if len(superblock) < 56 or superblock[8] not in _LENGTH_OFFSETS:
        return None
    offset = _LENGTH_OFFSETS[superblock[8]]
    return int.from_bytes(superblock[offset : offset + 8], "little")


def _damaged(path: AnyPath, cause: str) -> FormatError:
    return FormatError.at(path, f"the netCDF file is damaged: {cause}; restore it or make it again")
