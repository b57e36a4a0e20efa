"""Judging what a server sent, where no checksum does: the file, a part of it, or an error."""

import json
import re
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grail.core.errors import GrailError
from grail.core.files import is_web_page, read_bytes
from grail.products.formats import media, odf, rsr
from grail.products.formats.header import has_header

_START_BYTES = 2**14
_LONGEST_MESSAGE = 4096
_ERROR_WORDS = re.compile(
    rb"(?i)\b(error|unavailable|maintenance|denied|forbidden|not found|rate limit|too many"
    rb"|try again|timed? ?out|unauthori[sz]ed|bad gateway)\b"
)
_OUTAGE_WORDS = re.compile(rb"(?i)maintenance|temporarily|unavailable|outage|try again later")
_KERNEL_DATA = re.compile(rb"(?ms)^[ \t]*\\begindata\s*$(.*?)(?:^[ \t]*\\begintext\s*$|\Z)")
_DAF_RECORD = 1024


class Condition(Enum):
    """What can be told of a file from its own bytes."""

    #: It is of the kind that its name promises, and ends as such a file does.
    WHOLE = auto()
    #: It begins as that kind does, but is cut off or broken.
    DAMAGED = auto()
    #: It begins or ends unlike that kind, as a form that we have not seen might do too.
    DOUBTFUL = auto()
    #: Its kind has no mark by which to tell.
    UNKNOWN = auto()


class _Kind(NamedTuple):
    """How a kind of file `begins`, and how to `judge` the rest; that may raise on damage."""

    begins: Callable[[bytes], object]
    judge: Callable[[Path], Condition]


def error_in_place_of_file(start: bytes) -> str | None:
    """Return what a body that begins with `start` is, if it is a server's message and no file."""
    if not start.strip():
        return "the file is empty"
    if is_web_page(start.lstrip()):
        return "a web page came in place of the file"
    short_text = len(start) < _LONGEST_MESSAGE and b"\0" not in start
    if _is_json(start) or (short_text and _ERROR_WORDS.search(start) and not _is_familiar(start)):
        message = " ".join(start[:80].decode(errors="replace").split())
        return f"a message came in place of the file: {message!r}"
    return None


def speaks_of_outage(body: bytes) -> bool:
    """Tell whether the `body` of a refusal says that the server is down."""
    return _OUTAGE_WORDS.search(body) is not None


def condition_of(file: Path, name: str) -> Condition:
    """Judge a `file` as one of the kind that the archive's `name` for it tells."""
    kind = _KINDS.get(".rsr" if rsr.has_rsr_name(name) else Path(name).suffix)
    if kind is None:
        return Condition.UNKNOWN
    if not kind.begins(read_start(file)):
        return Condition.DOUBTFUL
    try:
        return kind.judge(file)
    except GrailError:
        return Condition.DAMAGED


def is_part_of(part: Path, whole: Path) -> bool:
    """Tell whether one file is the beginning of a longer one."""
    if part.stat().st_size >= whole.stat().st_size:
        return False
    with part.open("rb") as short, whole.open("rb") as long:
        pieces = iter(lambda: short.read(2**20), b"")
        return all(piece == long.read(len(piece)) for piece in pieces)


def read_start(file: Path) -> bytes:
    """Return the first bytes of a `file`, as they are."""
    with file.open("rb") as stream:
        return stream.read(_START_BYTES)


def _is_json(start: bytes) -> bool:
    try:
        return isinstance(json.loads(start), dict | list)
    except (ValueError, RecursionError):
        return start.lstrip().startswith(b'{"')


def _is_familiar(start: bytes) -> bool:
    return any(kind.begins(start) for kind in _KINDS.values())


def _ends_with_line(file: Path) -> bool:
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - 256))
        return stream.read().rstrip(b" \t\x1a").endswith((b"\n", b"\r"))


def _judge_level1(file: Path) -> Condition:
    """By its last line and its header's count. The archive's counts can be off by one."""
    header, end_mark, body = read_bytes(file).partition(b"END OF HEADER")
    stated = re.search(rb"NUMBER OF DATA RECORDS *: *(\d+)", header)
    short = stated is not None and len(body.strip().splitlines()) < int(stated[1]) - 1
    unended = not _ends_with_line(file)
    if not end_mark or (short and unended):
        return Condition.DAMAGED
    return Condition.DOUBTFUL if short or unended else Condition.WHOLE


def _judge_binary_kernel(file: Path) -> Condition:
    """Its first record holds the address of the word after its last."""
    record = read_start(file)[:_DAF_RECORD]
    if len(record) < _DAF_RECORD:
        return Condition.DAMAGED
    order = "<" if record[8] else ">"  # here is a small number, of the doubles in a summary
    first_free = int(np.frombuffer(record, f"{order}i4", 1, offset=84)[0])
    return Condition.WHOLE if file.stat().st_size >= 8 * (first_free - 1) else Condition.DAMAGED


def _judge_text_kernel(file: Path) -> Condition:
    """It has data, and every bracket that they open is closed."""
    blocks = _KERNEL_DATA.findall(read_bytes(file))
    data = re.sub(rb"'[^'\n]*'", b"", b"".join(blocks))
    closed = blocks and data.count(b"(") == data.count(b")")
    return _judge_last_line(file) if closed else Condition.DAMAGED


def _judge_last_line(file: Path) -> Condition:
    return Condition.WHOLE if _ends_with_line(file) else Condition.DOUBTFUL


def _judge_label(file: Path) -> Condition:
    return Condition.WHOLE if read_bytes(file).rstrip().endswith(b"END") else Condition.DOUBTFUL


def _judge_odf(file: Path) -> Condition:
    odf.read_odf(file)
    return Condition.WHOLE


def _judge_rsr(file: Path) -> Condition:
    rsr.record_starts(read_bytes(file), file)
    return Condition.WHOLE


def _judge_cards(file: Path) -> Condition:
    """The last card is closed. One that we cannot read is still the archive's."""
    cards = re.sub(rb"#.*", b"", read_bytes(file)).rstrip(b" \t\r\n\x1a")
    return Condition.WHOLE if re.search(rb"\)\s*\.\Z", cards) else Condition.DAMAGED


_BINARY_KERNEL = _Kind(re.compile(rb"DAF/|NAIF/DAF").match, _judge_binary_kernel)
_TEXT_KERNEL = _Kind(re.compile(rb"\s*KPL/").match, _judge_text_kernel)
_CARDS = _Kind(media.is_media, _judge_cards)
# By the suffix of the archive's name.
_KINDS = {
    ".asc": _Kind(has_header, _judge_level1),
    ".odf": _Kind(odf.is_odf, _judge_odf),
    ".rsr": _Kind(rsr.begins_rsr, _judge_rsr),
    ".tro": _CARDS,
    ".ion": _CARDS,
    ".bsp": _BINARY_KERNEL,
    ".bc": _BINARY_KERNEL,
    ".tsc": _TEXT_KERNEL,
    ".tf": _TEXT_KERNEL,
    ".tab": _Kind(re.compile(rb"\s*[-+.\d][-+.\dEe]*\s*,").match, _judge_last_line),
    ".lbl": _Kind(re.compile(rb"\s*PDS_VERSION_ID").match, _judge_label),
}
