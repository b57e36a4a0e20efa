"""Kernel files as SPICE can take them.

SPICE takes no gzip, UTF-16 or long path, passes over a last line that has no line end, and knows a
binary kernel by its name alone, whatever has become of the file. Where any of that matters, it gets
a temporary stand-in.
"""

import re
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

from grail.core.errors import FormatError, InputError
from grail.core.files import (
    COMMA_NUMBER,
    MAX_SMALL_FILE_BYTES,
    UNENDED,
    is_gzip,
    read_bytes,
    read_text_bytes,
    wrong_kind,
)
from grail.core.spice.meta import DATA_BLOCK, MetaKernel
from grail.core.types import AnyPath

_MAX_PATH_BYTES = 255
_MAX_LINE_BYTES = 132
_BINARY = (b"DAF/", b"DAS/", b"NAIF/DA")
_FILE_RECORD_START = 96
_SPLIT_NUMBER = re.compile(rb"(?<=[\s(=])" + COMMA_NUMBER + rb"(?=,?[\s)])")

#: The user's file for each stand-in that SPICE was given in its place.
ORIGINALS: dict[str, str] = {}


@dataclass(frozen=True)
class KernelFile:
    """A file as it is at one moment: once rewritten, it is another."""

    path: Path
    version: tuple[int, int, int]

    @classmethod
    def at(cls, path: AnyPath) -> Self:
        """The file that is now at `path`."""
        resolved = Path(path).resolve()
        if not resolved.is_file():
            raise InputError(f"cannot read {path}: no such file")
        status = resolved.stat()
        return cls(resolved, (status.st_ino, status.st_size, status.st_mtime_ns))


def is_binary(path: AnyPath) -> bool:
    """Whether a kernel is a binary one."""
    return read_bytes(path, 8).startswith(_BINARY)


def unpacked(file: KernelFile) -> list[KernelFile]:
    """The files to load for a kernel: itself, or those that a meta-kernel names.

    A meta-kernel that also sets variables of its own comes first among them.
    """
    meta = _meta_kernel(file)
    if meta is None:
        return [file]
    named = [KernelFile.at(path) for path in meta.paths()]
    for kernel in named:
        if _meta_kernel(kernel) is not None:
            raise FormatError.at(file.path, f"a meta-kernel cannot load another, {kernel.path}")
    return [file, *named] if meta.sets_variables else named


@cache
def spice_name(file: KernelFile) -> str:
    """The name under which SPICE reads a kernel, once that is known to be one, and whole."""
    content = _binary_content(file.path) if is_binary(file.path) else _text_content(file)
    name = str(file.path)
    # Bytes of a name that are not UTF-8 do not count as printable, and spiceypy cannot pass them.
    if content is None and name.isprintable() and len(bytes(file.path)) <= _MAX_PATH_BYTES:
        return name
    return _stand_in(file.path, content)


@cache
def copy_name(file: KernelFile) -> str:
    """A copy of a binary kernel, which SPICE cannot take for an older file, as it would a link."""
    return _stand_in(file.path, file.path.read_bytes())


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="grail-kernels-", ignore_cleanup_errors=True)


def _stand_in(path: Path, content: bytes | None) -> str:
    """A temporary file with `content`, or else a link to `path`."""
    stand_in = Path(tempfile.mkdtemp(dir=_scratch().name), "kernel")
    if content is None:
        stand_in.symlink_to(path)
    else:
        stand_in.write_bytes(content)
    ORIGINALS[str(stand_in)] = str(path)
    return str(stand_in)


@cache
def _meta_kernel(file: KernelFile) -> MetaKernel | None:
    if is_binary(file.path):
        return None
    return MetaKernel.parse(file.path, read_text_bytes(file.path, most=MAX_SMALL_FILE_BYTES))


def _binary_content(path: Path) -> bytes | None:
    """Check a binary kernel, and return its content if SPICE cannot read the file as it is."""
    content = read_bytes(path) if is_gzip(path) else None
    size = path.stat().st_size if content is None else len(content)
    start = read_bytes(path, _FILE_RECORD_START)
    if len(start) < _FILE_RECORD_START:
        raise FormatError.at(path, "the kernel is cut short; fetch it again")
    # A DAF's first record holds the address of its first free double, and its byte order.
    if start.startswith(b"DAF/") and start[88:] in (b"LTL-IEEE", b"BIG-IEEE"):
        free = int.from_bytes(start[84:88], "little" if start[88:91] == b"LTL" else "big")
        whole = 8 * (free - 1)
        if size < whole:
            cause = f"the kernel is cut short: it has {size:,} of {whole:,} bytes; fetch it again"
            raise FormatError.at(path, cause)
    return content


def _text_content(file: KernelFile) -> bytes | None:
    """Check a text kernel, and return its content if SPICE cannot read the file as it is."""
    meta = _meta_kernel(file)
    content = read_text_bytes(file.path, most=MAX_SMALL_FILE_BYTES) if meta is None else meta.rest
    _check_text(file.path, content)
    content = content.removesuffix(b"\n") + b"\n"
    return None if content == file.path.read_bytes().replace(b"\r\n", b"\n") else content


def _check_text(path: Path, content: bytes) -> None:
    """Refuse what SPICE would load without complaint, as nothing or in part."""
    blocks = list(DATA_BLOCK.finditer(content))
    if not blocks:
        raise wrong_kind(path, "a SPICE kernel")
    for block in blocks:
        first = content.count(b"\n", 0, block.start()) + 1
        for number, line in enumerate(block[1].split(b"\n"), first):
            if len(line.rstrip()) > _MAX_LINE_BYTES:
                cause = f"SPICE reads only {_MAX_LINE_BYTES} characters of a line; break this one"
                raise FormatError.at(path, cause, line=number)

    unquoted = [re.sub(rb"'[^'\n]*'", b"'", block[1]) for block in blocks]
    values = b"\n".join(unquoted)
    split = _SPLIT_NUMBER.search(values)
    if split and not re.search(rb"\d\.|\.\d", values):
        cause = f"SPICE would read {split[0].decode()} as two numbers; write decimal points"
        raise FormatError.at(path, f"{cause}, or a space after each comma that parts two values")
    last = unquoted[-1]
    if last.count(b"(") > last.count(b")") or last.rstrip().endswith(b"="):
        raise FormatError.at(path, "the kernel is cut short inside an assignment; fetch it again")
    if not re.search(rb"[\s)']\Z", b" " + last[-1:]):
        raise FormatError.at(path, UNENDED, line=content.count(b"\n") + 1)
