"""The XML form of an orbit ephemeris message (CCSDS 505.0-B)."""

from collections.abc import Iterable, Iterator
from xml.parsers import expat
from xml.sax.saxutils import escape

from grail.od.orbits.oem.message import (
    HEADER_KEYWORDS,
    Covariance,
    Message,
    MessageError,
    Segment,
    format_number,
    parse_number,
)

_STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_ACCELERATION = ("X_DDOT", "Y_DDOT", "Z_DDOT")
_TRIANGLE = tuple(
    f"C{_STATE[row]}_{_STATE[column]}" for row in range(6) for column in range(row + 1)
)
_PER_SECOND = ("", "/s", "/s**2")
_UNITS = {
    **{name: "km" + _PER_SECOND[name.count("DOT")] for name in _STATE},
    **dict.fromkeys(_ACCELERATION, "km/s**2"),
    **{name: "km**2" + _PER_SECOND[name.count("DOT")] for name in _TRIANGLE},
}
_SCHEMA = "http://sanaregistry.org/r/ndmxml/ndmxml-1.0-master.xsd"


def parse(text: str) -> Message:
    """Read a message, alone or inside a combined one. No entity or DTD is ever followed."""
    return _Reader().read(text)


def lines(message: Message) -> Iterator[str]:
    """The lines of a message."""
    header = dict(message.header)
    version = header.pop("CCSDS_OEM_VERS")
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield (
        '<oem xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:noNamespaceSchemaLocation="{_SCHEMA}" id="CCSDS_OEM_VERS" version="{version}">'
    )
    comments = [("COMMENT", comment) for comment in message.comments]
    yield from _group("header", [*comments, *header.items()], 1)
    yield "  <body>"
    for segment in message.segments:
        yield "    <segment>"
        yield from _group("metadata", segment.metadata.items(), 3)
        yield "      <data>"
        for row, epoch in enumerate(segment.epochs):
            numbers = _named(_STATE, segment.states[6 * row : 6 * row + 6])
            yield from _group("stateVector", [("EPOCH", epoch), *numbers], 4)
        for covariance in segment.covariances:
            entries = [("EPOCH", covariance.epoch), ("COV_REF_FRAME", str(covariance.frame))]
            yield from _group(
                "covarianceMatrix", entries + _named(_TRIANGLE, covariance.triangle), 4
            )
        yield "      </data>"
        yield "    </segment>"
    yield "  </body>"
    yield "</oem>"


def _named(names: tuple[str, ...], numbers: Iterable[float]) -> list[tuple[str, str]]:
    return [(name, format_number(n).strip()) for name, n in zip(names, numbers, strict=True)]


def _group(name: str, entries: Iterable[tuple[str, str]], depth: int) -> Iterator[str]:
    indent = "  " * depth
    yield f"{indent}<{name}>"
    yield from (f"{indent}  <{key}>{escape(value)}</{key}>" for key, value in entries)
    yield f"{indent}</{name}>"


class _Reader:
    """Gathers the keywords, which are in capitals, until the element that groups them ends."""

    def __init__(self) -> None:
        self._parser = expat.ParserCreate("utf-8", namespace_separator=" ")
        self._message = Message()
        self._inside = False
        self._text: list[str] = []
        self._entries: dict[str, str] = {}
        self._group_line = 0

    def read(self, text: str) -> Message:
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            cause = f"the XML is damaged or cut off ({expat.ErrorString(error.code)})"
            raise MessageError(cause, error.lineno) from None
        return self._message

    def _refuse_doctype(self, *_: object) -> None:
        raise MessageError("an OEM has no DOCTYPE", self._parser.CurrentLineNumber)

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        name = qualified.rpartition(" ")[2]
        self._text.clear()
        if name == "oem":
            self._inside = True
            self._message.header["CCSDS_OEM_VERS"] = attributes.get("version", "")
        if not name.isupper():
            self._entries = {}
            self._group_line = self._parser.CurrentLineNumber
        elif self._inside and "units" in attributes:
            self._check_unit(name, attributes["units"])

    def _check_unit(self, name: str, unit: str) -> None:
        expected = _UNITS.get(name, unit)
        if unit.strip().lower() != expected.lower():
            cause = f"an OEM gives {name} in {expected}, not in {unit[:20]!r}"
            raise MessageError(cause, self._parser.CurrentLineNumber)

    def _end(self, qualified: str) -> None:
        name = qualified.rpartition(" ")[2]
        value = " ".join("".join(self._text).split())
        if not self._inside:
            return
        if name == "oem":
            self._inside = False
        elif name == "COMMENT":
            self._message.comments.append(value)
        elif name in self._entries:
            raise MessageError(f"{name} comes twice", self._parser.CurrentLineNumber)
        elif name.isupper():
            self._entries[name] = value
        else:
            self._take(name)
            self._entries = {}

    def _take(self, group: str) -> None:
        entries = self._entries
        line = self._group_line
        if group == "header":
            self._message.header |= {key: entries[key] for key in HEADER_KEYWORDS if key in entries}
        elif group == "metadata":
            self._message.segments.append(Segment(line=line))
            for keyword, value in entries.items():
                self._segment().describe(keyword, value, line)
        elif group == "stateVector":
            names = _STATE + _ACCELERATION if _ACCELERATION[0] in entries else _STATE
            self._segment().add_state(self._entry("EPOCH"), self._numbers(names), line)
        elif group == "covarianceMatrix":
            frame = entries.get("COV_REF_FRAME")
            covariance = Covariance(self._entry("EPOCH"), self._numbers(_TRIANGLE), frame, line)
            self._segment().covariances.append(covariance)
        elif entries:
            raise MessageError(f"an OEM has no {min(entries)} in an element {group[:40]!r}", line)

    def _segment(self) -> Segment:
        if not self._message.segments:
            raise MessageError("the data come before their metadata", self._group_line)
        return self._message.segments[-1]

    def _entry(self, name: str) -> str:
        if name not in self._entries:
            raise MessageError(f"{name} is missing", self._group_line)
        return self._entries[name]

    def _numbers(self, names: tuple[str, ...]) -> list[float]:
        return [parse_number(self._entry(name), self._group_line) for name in names]
