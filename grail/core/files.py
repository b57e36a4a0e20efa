"""Finding files, and reading them as people save them."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from grail.core.errors import FormatError, GrailError, InputError
from grail.core.types import AnyPath

#: Largest file that is read, after unpacking. The degree-1800 field, the archive's largest text
#: file, has 0.2 GB.
MAX_FILE_BYTES = 2**30
#: The limit for MAS00, media cards and text kernels, which have up to a megabyte or so.
MAX_SMALL_FILE_BYTES = 2**25

#: The cause to give for a table whose last number may have lost digits.
UNENDED = "the last line has no line end, so it may be cut off; if it is whole, add one"
#: A pattern for a number whose decimal point a spreadsheet has turned into a comma.
COMMA_NUMBER = rb"[-+]?\d+,\d+(?:[EeDd][-+]?\d+)?"
#: A pattern for the blank lines, and the few lines of title, that people put above a file.
TITLE = rb"(?:\s*\S.*\n){0,5}?\s*"
#: A pattern for the start of a PDS3 label.
PDS3_LABEL = TITLE + rb"(CCSD\w+\s+)?PDS_VERSION_ID"

_GZIP = b"\x1f\x8b"
_ENCODINGS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE + b"|" + codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE + b"|" + codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""")
_WEB_PAGE = re.compile(
    rb"(?is)\s*(?:(?:<!--.*?-->|<\?xml[^>]*>)\s*){0,5}<(?:!doctype html|html|head|body|error)\b"
)
# How a file that is given by mistake begins, and what to say about it.
_OTHER_KINDS = (
    (rb"DAF/SPK|NAIF/DAF", "a SPICE trajectory kernel; use Orbit.from_spk or grail.load_kernels"),
    (rb"DAF/CK", "a SPICE attitude kernel; use Attitude.from_ck"),
    (rb"DA[FS]ETF", "a SPICE transfer file; convert it with NAIF's tobin"),
    (TITLE + rb"CCSDS_OEM_VERS", "a CCSDS orbit message; use Orbit.from_oem"),
    (PDS3_LABEL, "a PDS3 label; give the data file that it describes"),
    (rb"DA[FS]/|\s*KPL/|(?s:.*)\\begindata", "a SPICE kernel; use grail.load_kernels"),
    (rb"(?s)\s*<\?xml.*pds\.nasa\.gov", "a PDS4 label; give the data file that it describes"),
    (rb"(?s).*\bEOP(LBL)?\s*=", "an Earth-orientation file; use grail.read"),
    (rb"PK\x03\x04|(?s:.{257})ustar", "an archive of several files; unpack it first"),
    (rb"\w{5}_\S+\.dat \d+ \d+ ", "a GRACE-FO report; give the .txt file that it describes"),
    (rb"BZh\d|\xfd7zXZ|\x1f\x9d|\x28\xb5\x2f\xfd", "compressed, but not by gzip; unpack it"),
    (rb"(?:[\t-~]\0){16}|(?:\0[\t-~]){16}", "UTF-16 with no byte-order mark; save it as UTF-8"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data; run git lfs pull"),
    (rb"CDF[\x01\x02\x05]", "a netCDF-3 file, which grail did not save"),
    (TITLE + rb"\d+; *\d+;", "a table with semicolons; save it with commas and decimal points"),
)


def is_gzip(path: AnyPath) -> bool:
    """Whether a file is packed by gzip, whatever its name."""
    with Path(path).open("rb") as file:
        return file.read(2) == _GZIP


def read_bytes(path: AnyPath, limit: int | None = None, *, most: int | None = None) -> bytes:
    """Return a file's content, or its first `limit` bytes, unpacking gzip.

    A whole file of more than `most` bytes, by default `MAX_FILE_BYTES`, is refused.
    """
    most = most or MAX_FILE_BYTES
    try:
        with Path(path).open("rb") as file:
            if limit is None and os.fstat(file.fileno()).st_size > most:
                raise _too_large(path, most)
            stream: io.BufferedReader | gzip.GzipFile = file
            for _ in range(2):  # a web server may pack a packed file again
                if stream.peek(2).startswith(_GZIP):
                    stream = gzip.GzipFile(fileobj=stream, mode="rb")
            content = file.read(limit) if stream is file else stream.read(limit or most + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise FormatError.at(path, f"the gzip stream is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > most:
        raise _too_large(path, most)
    if not content:
        raise FormatError.at(path, "the file is empty")
    _refuse_web_page(content, path)
    return content


def _too_large(path: AnyPath, most: int) -> FormatError:
    return FormatError.at(path, f"the file is larger than the limit of {most >> 20:,} MiB")


def is_web_page(content: bytes) -> bool:
    """Whether content begins as HTML does, or as a server's error in XML."""
    return bool(_WEB_PAGE.match(content[:4096]))


def _refuse_web_page(content: bytes, path: AnyPath) -> None:
    if is_web_page(content):
        raise FormatError.at(path, "this is a web page saved in place of the data; fetch it again")


def read_text_bytes(
    path: AnyPath, limit: int | None = None, *, most: int | None = None, keep_lone_cr: bool = False
) -> bytes:
    """Return a text file as ASCII-compatible bytes with LF line ends and no byte-order mark.

    With `keep_lone_cr`, a carriage return ends a line only in a file that has no line feed.
    """
    content = read_bytes(path, limit, most=most)
    encoding = next((name for start, name in _ENCODINGS if re.match(start, content)), None)
    declared = _DECLARED_ENCODING.match(content)
    if declared:
        encoding = declared[1].decode()
    if encoding:
        with suppress(LookupError):  # an unknown name: its ASCII is still good
            content = content.decode(encoding, errors="replace").encode()
        _refuse_web_page(content, path)
    if limit is None and b"\0" in content[-2:]:
        what = other_kind(path) or "binary, or an unfinished download: it ends in zero bytes"
        raise FormatError.at(path, f"this is {what}")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n")
        if not (keep_lone_cr and b"\n" in content):
            content = content.replace(b"\r", b"\n")
    if not content.isascii():
        content = content.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    content = content.removesuffix(b"\x1a")  # DOS's end-of-file mark
    if not content:
        raise FormatError.at(path, "the file is empty")
    return content


def read_text(path: AnyPath, limit: int | None = None, *, most: int | None = None) -> str:
    """Return a text file, or about its first `limit` bytes, with LF line ends."""
    return read_text_bytes(path, limit, most=most).decode(errors="replace")


def may_be_cut(end: bytes) -> bool:
    """Whether a text may end inside a number: only a line end or a full exponent rules it out."""
    return not re.search(rb"(\s|[EeDd][-+]\d\d)\Z", end[-4:])


def other_kind(path: AnyPath) -> str | None:
    """What a file is and what to do with it, if it is of a kind that is often given by mistake."""
    starts = read_bytes(path, 2**13), read_text_bytes(path, 2**13)
    for pattern, what in _OTHER_KINDS:
        if any(re.match(pattern, start) for start in starts):
            return what
    return None


def wrong_kind(path: AnyPath, expected: str) -> FormatError:
    """The error for a file that is not `expected`, with what it is if that can be told."""
    what = other_kind(path)
    return FormatError.at(path, f"this is not {expected}" + (f", but {what}" if what else ""))


def unpacked_name(path: AnyPath) -> Path:
    """A path without its ending ``.gz``."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def with_suffix(paths: Iterable[Path], *suffixes: str) -> list[Path]:
    """Those of `paths` with one of `suffixes`, packed or not; of a file that is both, the plain."""
    found = dict.fromkeys(p for p in paths if unpacked_name(p).suffix.lower() in suffixes)
    return [p for p in found if unpacked_name(p) == p or unpacked_name(p) not in found]


def beside(path: AnyPath, name: str) -> Path | None:
    """The file `name` in the folder of `path`, in any letter case, and packed or not."""
    folder = Path(path).parent
    if (folder / name).is_file():
        return folder / name
    alike = (file for file in folder.glob("*") if unpacked_name(file).name.lower() == name.lower())
    return min((file for file in alike if file.is_file()), default=None)


def package_file(package: str, name: str) -> Path:
    """Locate a data file of an installed package, without importing the package."""
    spec = find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or ():
        path = Path(folder, name)
        if path.is_file():
            return path
    raise GrailError(f"{name} is missing from the package {package}; reinstall grail-lunar")


def cache_folder() -> Path:
    """The folder for derived files that can be rebuilt: $GRAIL_CACHE, or the user's cache."""
    import platformdirs

    return Path(os.environ.get("GRAIL_CACHE") or platformdirs.user_cache_path("grail-lunar"))
