"""The keyword-value form of an orbit ephemeris message."""

import io
import re
from collections.abc import Iterator

from grail.core.files import UNENDED, may_be_cut
from grail.od.orbits.oem.message import (
    HEADER_KEYWORDS,
    TRIANGLE,
    Covariance,
    Message,
    MessageError,
    Segment,
    format_number,
    parse_number,
)

# The marks that may follow in each part of a message, and the part that each begins.
_MARKS = {
    "header": {"META_START": "metadata"},
    "metadata": {"META_STOP": "states"},
    "states": {"META_START": "metadata", "COVARIANCE_START": "covariances"},
    "covariances": {"COVARIANCE_STOP": "end"},
    "end": {"META_START": "metadata", "COVARIANCE_START": "covariances"},
}
_ANY_MARK = {mark for marks in _MARKS.values() for mark in marks}


def parse(text: str) -> Message:
    """Read a message. Lines above its version, such as a title, are passed over."""
    message = Message()
    part = "header"
    for number, line in enumerate(map(str.strip, io.StringIO(text)), 1):
        if not line:
            continue
        if line[:7].upper() == "COMMENT":
            message.comments.append(line[7:].strip())
        elif line.upper() in _ANY_MARK:
            part = _next_part(part, line.upper(), number)
            if part == "metadata":
                message.segments.append(Segment(line=number))
        else:
            _read_line(message, part, line, number)

    if part not in ("states", "end"):
        raise MessageError(f"the message is cut off before {min(_MARKS[part])}; fetch it again")
    if part == "states" and _ends_inside_number(text):
        raise MessageError(UNENDED, text.count("\n") + 1)
    return message


def lines(message: Message) -> Iterator[str]:
    """The lines of a message."""
    version, *header = (f"{keyword} = {value}" for keyword, value in message.header.items())
    yield version
    yield from (f"COMMENT {comment}" for comment in message.comments)
    yield from header
    for segment in message.segments:
        yield "\nMETA_START"
        yield from (f"{keyword} = {value}" for keyword, value in segment.metadata.items())
        yield "META_STOP\n"
        for row, epoch in enumerate(segment.epochs):
            yield " ".join([epoch, *map(format_number, segment.states[6 * row : 6 * row + 6])])
        if segment.covariances:
            yield "\nCOVARIANCE_START"
            for covariance in segment.covariances:
                yield from _covariance_lines(covariance)
            yield "COVARIANCE_STOP"


def _covariance_lines(covariance: Covariance) -> Iterator[str]:
    yield f"EPOCH = {covariance.epoch}"
    yield f"COV_REF_FRAME = {covariance.frame}"
    for row in range(6):
        first = row * (row + 1) // 2
        yield " ".join(map(format_number, covariance.triangle[first : first + row + 1]))


def _next_part(part: str, mark: str, number: int) -> str:
    if mark not in _MARKS[part]:
        raise MessageError(f"expected {' or '.join(_MARKS[part])}, not {mark}", number)
    return _MARKS[part][mark]


def _read_line(message: Message, part: str, line: str, number: int) -> None:
    keyword, equals, value = line.partition("=")
    keyword = keyword.strip().upper()
    value = value.strip()
    if part == "header":
        if keyword in HEADER_KEYWORDS:
            message.header[keyword] = value
        elif message.header and not equals:
            raise MessageError(f"expected KEYWORD = value or META_START, not {line[:40]!r}", number)
    elif part == "metadata" and equals:
        message.segments[-1].describe(keyword, value, number)
    elif part == "states" and not equals:
        epoch, *words = line.split()
        if words and ":" in words[0]:  # a space parts the date from the time
            epoch += " " + words.pop(0)
        message.segments[-1].add_state(epoch, _numbers(words, number), number)
    elif part == "covariances":
        _read_covariance(message.segments[-1].covariances, keyword, value, number)
    else:
        raise MessageError(f"expected {min(_MARKS[part])} before {line[:40]!r}", number)


def _read_covariance(covariances: list[Covariance], keyword: str, value: str, number: int) -> None:
    """Take a line among the covariances; one of numbers is all `keyword`."""
    if keyword == "EPOCH":
        covariances.append(Covariance(value, line=number))
    elif not covariances or len(covariances[-1].triangle) >= TRIANGLE:
        raise MessageError("expected the EPOCH of a covariance, or COVARIANCE_STOP", number)
    elif keyword == "COV_REF_FRAME":
        covariances[-1].frame = value
    else:
        covariances[-1].triangle += _numbers(keyword.split(), number)


def _numbers(words: list[str], number: int) -> list[float]:
    return [parse_number(word, number) for word in words]


def _ends_inside_number(text: str) -> bool:
    """Whether a last line without a line end has a shorter last number than the line above."""
    if not may_be_cut(text[-4:].encode()):
        return False
    *_, above, last = ["", *text[-2000:].split("\n")]
    if last.lstrip().upper().startswith("COMMENT"):
        return False
    fractions = [re.search(r"(\.\S*)?\s*$", line) for line in (above, last)]
    usual, found = (len(match[0].strip()) if match else 0 for match in fractions)
    return found < usual or not usual
