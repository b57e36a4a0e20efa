"""CCSDS Tracking Data Messages (503.0-B), in keyword-value and XML form.

Both forms become one stream of keywords and values, from which the segments are built.
"""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeAlias
from xml.parsers import expat

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, GrailError, InputError
from grail.core.files import TITLE, read_text
from grail.core.spacecraft import Spacecraft
from grail.core.time import UNIVERSAL_SCALES, Epoch, convert, format_time
from grail.core.types import AnyPath, Bools
from grail.products.layouts import layout_of
from grail.products.names import key_of_several
from grail.products.provenance import SIMULATED_REMARK, is_simulated, provenance_in
from grail.products.schema import LABELS, Columns, Layout
from grail.products.text.fields import to_floats

_Value: TypeAlias = str | float

# The metadata that become variables. The last three have one keyword for each participant.
_METADATA = {
    "MODE": "mode",
    "PATH": "path",
    "TRANSMIT_BAND": "transmit_band",
    "RECEIVE_BAND": "receive_band",
    "TIMETAG_REF": "time_tag_reference",
    "INTEGRATION_INTERVAL": "integration_interval",
    "INTEGRATION_REF": "integration_reference",
    "PARTICIPANT": "participants",
    "TRANSMIT_DELAY": "transmit_delay",
    "RECEIVE_DELAY": "receive_delay",
}
_CHOICES = {
    "TIME_SYSTEM": UNIVERSAL_SCALES,
    "TIMETAG_REF": ("TRANSMIT", "RECEIVE"),
    "INTEGRATION_REF": ("START", "MIDDLE", "END"),
}
_NUMERIC = re.compile(r"FREQ_OFFSET|INTEGRATION_INTERVAL|(TRANSMIT|RECEIVE)_DELAY_\d")
# These are checked to be numbers too, but are kept as they are spelled.
_OTHER_NUMERIC = re.compile(r"TURNAROUND_(NUMERATOR|DENOMINATOR)|CORRECTION_[A-Z_0-9]+")
_STATION = re.compile(r"DSS[-_ ]?\d+", re.IGNORECASE)
_START = re.compile(
    rf"(?P<title>{TITLE.decode()})(?:(?:COMMENT.*\s+)*CCSDS_TDM_VERS|<(?s:.*)CCSDS_TDM_VERS)",
    re.IGNORECASE,
)
_MAX_BYTES = 2**28  # a day of records at 10 Hz has about 60 MB
_MARKS = ("META_START", "META_STOP", "DATA_START", "DATA_STOP")
_XML_SECTIONS = {"metadata": "META", "data": "DATA"}
_TIME = re.compile(r"(\d{4}-(?:\d\d-\d\d|\d{3}))T([01]\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d*)?)Z?")


class _Entry(NamedTuple):
    line: int
    keyword: str
    value: str = ""


@dataclass
class _Segment:
    line: int
    metadata: dict[str, _Value] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    records: list[_Entry] = field(default_factory=list)


def is_tdm(start: bytes) -> bool:
    """Whether text begins like a tracking data message of either form."""
    return _START.match(start.decode(errors="replace")) is not None


def read_tdm(path: AnyPath) -> xr.Dataset:
    """Read every data line of every segment, in order of time, which is converted to UTC."""
    text = read_text(path, most=_MAX_BYTES)
    start = _START.match(text[: 2**14])
    if start:  # blank out a title, and keep the line numbers
        text = "\n" * start["title"].count("\n") + text[start.end("title") :]
    entries = _xml_entries if text.lstrip().startswith("<") else _keyword_entries
    header, segments = _parse(entries(text, path), path)
    records = [_records(segment, path) for segment in segments]
    values = {name: np.concatenate([part[name] for part in records]) for name in records[0]}
    sizes = [len(segment.records) for segment in segments]
    values["segment"] = np.repeat(range(len(segments)), sizes)
    order = np.argsort(values["time"], kind="stable")
    values = {name: array[order] for name, array in values.items()}

    layout = layout_of("TDM")
    described = [_describe(segment, layout) for segment in segments]
    values |= {name: np.array([part[name] for part in described]) for name in described[0]}
    owner = owner_of(values["participants"])
    data = layout.dataset(values["time"], values, spacecraft=owner, header="\n".join(header))
    return data.assign_attrs(provenance_in(data.attrs["header"]))


def _keyword_entries(text: str, path: AnyPath) -> Iterator[_Entry]:
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if key.startswith("COMMENT"):
            yield _Entry(number, "COMMENT", line[len("COMMENT") :].strip())
        elif equals or key in _MARKS:
            yield _Entry(number, key, value.strip())
        elif line:
            raise FormatError.at(path, f"expected KEYWORD = value, not {line[:60]!r}", line=number)


def _xml_entries(text: str, path: AnyPath) -> Iterator[_Entry]:
    """The XML form, as the entries that the keyword-value form of it would have."""
    parser = expat.ParserCreate("utf-8", namespace_separator=" ")
    entries: list[_Entry] = []
    pieces: list[str] = []

    def add(key: str, value: str = "") -> None:
        entries.append(_Entry(parser.CurrentLineNumber, key, value))

    def start(name: str, _: dict[str, str]) -> None:
        pieces.clear()
        section = _XML_SECTIONS.get(name.rpartition(" ")[2])
        if section:
            add(f"{section}_START")

    def end(name: str) -> None:
        name = name.rpartition(" ")[2]
        value = " ".join("".join(pieces).split())
        if name in _XML_SECTIONS:
            add(f"{_XML_SECTIONS[name]}_STOP")
        elif name.isupper():  # keywords are in capitals, and the elements that group them are not
            dated = entries and entries[-1].keyword == "EPOCH"
            add(name, f"{entries.pop().value} {value}" if dated else value)

    def refuse(*_: object) -> None:
        cause = "a tracking data message has no DOCTYPE"
        raise FormatError.at(path, cause, line=parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = pieces.append
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut off ({expat.ErrorString(error.code)})"
        raise FormatError.at(path, cause, line=error.lineno) from None
    yield from entries


def _parse(entries: Iterator[_Entry], path: AnyPath) -> tuple[list[str], list[_Segment]]:
    """The header's lines and the segments. The four marks must come in their order."""
    header: list[str] = []
    segments: list[_Segment] = []
    awaited = _MARKS[0]
    for line, key, value in entries:
        if key == awaited:
            awaited = _MARKS[(_MARKS.index(key) + 1) % len(_MARKS)]
            if key == "META_START":
                segments.append(_Segment(line))
        elif key == "COMMENT" and segments:
            segments[-1].comments.append(value)
        elif key in _MARKS or (segments and awaited.endswith("START")):
            raise FormatError.at(path, f"expected {awaited}, not {key}", line=line)
        elif awaited == "DATA_STOP":
            segments[-1].records.append(_Entry(line, key, value))
        elif not segments:
            header.append(_line(key, value))
        elif key in segments[-1].metadata:
            raise FormatError.at(path, f"{key} comes twice in one segment", line=line)
        else:
            segments[-1].metadata[key] = _checked(key, value, path, line)
    if awaited != "META_START" or not segments:
        raise FormatError.at(path, f"the message is cut off before {awaited}; fetch it again")
    return header, segments


def _checked(key: str, value: str, path: AnyPath, line: int) -> _Value:
    """A metadata value, as a number or in capitals where its keyword calls for that."""
    if _NUMERIC.fullmatch(key) or _OTHER_NUMERIC.fullmatch(key):
        number = float(to_floats([value])[0])
        if not np.isfinite(number):
            raise FormatError.at(path, f"{key} must be a number, not {value[:40]!r}", line=line)
        return number if _NUMERIC.fullmatch(key) else value
    if key in _CHOICES and value.upper() not in _CHOICES[key]:
        cause = f"{key} must be one of {', '.join(_CHOICES[key])}, not {value[:40]!r}"
        raise FormatError.at(path, cause, line=line)
    if key == "PATH":
        return "".join(value.split())
    return value.upper() if key in _METADATA or key in _CHOICES else value


def _records(segment: _Segment, path: AnyPath) -> Columns:
    """A segment's data lines as arrays."""
    if "TIME_SYSTEM" not in segment.metadata:
        raise FormatError.at(path, "this segment has no TIME_SYSTEM", line=segment.line)
    nanoseconds, tokens = [], []
    for line, key, text in segment.records:
        words = text.upper().split()
        try:
            if len(words) != 2:
                raise ValueError(f"{key} needs a time and a value, not {text[:60]!r}")
            nanoseconds.append(_nanoseconds(words[0]))
        except ValueError as error:
            raise FormatError.at(path, str(error), line=line) from None
        tokens.append(words[1])
    values = to_floats(tokens)
    unreadable = ~np.isfinite(values)
    if unreadable.any():
        index = unreadable.argmax()
        line, key, _ = segment.records[index]
        raise FormatError.at(path, f"{key} must be a number, not {tokens[index][:40]!r}", line=line)
    try:
        times = convert(
            np.array(nanoseconds, "M8[ns]"), str(segment.metadata["TIME_SYSTEM"]), "UTC"
        )
    except GrailError as error:
        raise FormatError.at(path, str(error), line=segment.line) from None
    keywords = np.array([record.keyword for record in segment.records], np.str_)
    offsets = np.where(_is_received(keywords), segment.metadata.get("FREQ_OFFSET", 0.0), 0.0)
    return {"time": times, "keyword": keywords, "value": values, "frequency_offset": offsets}


def _is_received(keywords: np.ndarray) -> Bools:
    return np.strings.startswith(keywords.astype(np.str_), "RECEIVE_FREQ")


def _nanoseconds(text: str) -> int:
    """A time tag as nanoseconds past 1970, of 86,400 s to a day."""
    match = _TIME.fullmatch(text)
    if match is None:
        if "T23:59:60" in text:
            raise ValueError(f"{text} is inside a leap second, which a UTC index cannot hold")
        raise ValueError(
            f"{text[:40]!r} is not a time like 2012-04-10T07:00:00 or 2012-101T07:00:00"
        )
    minutes = 60 * int(match[2]) + int(match[3])
    return _midnight(match[1]) + minutes * 60 * 10**9 + round(float(match[4]) * 1e9)


@lru_cache
def _midnight(date: str) -> int:
    return int(Epoch.parse(date).time.astype(np.int64))


def _keywords(layout: Layout) -> Iterator[tuple[str, list[str], _Value | None]]:
    """For each metadata variable: its name, its keywords, and its value in their absence."""
    columns = {column.name: column for column in layout.columns}
    for key, name in _METADATA.items():
        numbered = [f"{key}_{number}" for number in LABELS["participant"]]
        yield name, numbered if columns[name].width > 1 else [key], columns[name].default


def _describe(segment: _Segment, layout: Layout) -> dict[str, object]:
    """One segment's entry in each metadata variable."""
    rest = {key: value for key, value in segment.metadata.items() if key != "FREQ_OFFSET"}
    values: dict[str, object] = {"time_system": rest.pop("TIME_SYSTEM")}
    for name, keys, default in _keywords(layout):
        found = [rest.pop(key, default) for key in keys]
        values[name] = found if len(keys) > 1 else found[0]
    others = [_line("COMMENT", text) for text in segment.comments]
    others += [_line(key, value) for key, value in rest.items()]
    return values | {"other_metadata": "\n".join(others)}


def owner_of(participants: np.ndarray) -> str:
    """The key of the spacecraft among a message's participants, by name or by number."""
    names = [name for name in np.unique(participants).tolist() if not _STATION.fullmatch(name)]
    found = [Spacecraft.find(name.upper().removeprefix("SPACECRAFT")) for name in names if name]
    presets = [craft.key for craft in found if craft is not None and craft.is_preset]
    # A bare number may be a station's, so it counts only if nothing else could be the spacecraft.
    return key_of_several(presets or ("" if craft is None else craft.key for craft in found))


def _line(key: str, value: _Value) -> str:
    return f"COMMENT {value}" if key == "COMMENT" else f"{key} = {value}"


def format_tdm(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield the keyword-value form, each segment in its own time system."""
    count = data.sizes["metadata"]
    if not np.isin(data.segment.values, range(count)).all():
        raise InputError(f"segment must count from 0 through the {count} entries of the metadata")
    if not np.isfinite(data.value.values + data.frequency_offset.values).all():
        raise InputError("value cannot be written: it holds NaN or infinity")
    created = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}"
    header = data.attrs.get("header") or f"CREATION_DATE = {created}\nORIGINATOR = grail-lunar"
    if "CCSDS_TDM_VERS" not in header:
        header = f"CCSDS_TDM_VERS = 1.0\n{header}"
    if is_simulated(data) and SIMULATED_REMARK not in header:  # comments follow the version
        first, _, rest = header.partition("\n")
        header = f"{first}\n{_line('COMMENT', SIMULATED_REMARK)}\n{rest}".rstrip()
    yield header.encode() + b"\n"
    for index in range(count):
        segment = data.isel(time=data.segment.values == index, metadata=index)
        yield "\n".join(_segment_lines(segment, layout)).encode() + b"\n"


def _segment_lines(segment: xr.Dataset, layout: Layout) -> Iterator[str]:
    received = _is_received(segment.keyword.values)
    offsets = segment.frequency_offset.values
    offset = float(offsets[received][0]) if received.any() else 0.0
    if (offsets != np.where(received, offset, 0.0)).any():
        raise InputError("a segment has one frequency_offset, and only its RECEIVE_FREQ take it")
    others = str(segment.other_metadata.item()).splitlines()
    scale = str(segment.time_system.item())
    yield "META_START"
    yield from (line for line in others if line.startswith("COMMENT"))
    yield _line("TIME_SYSTEM", scale)
    for name, keys, default in _keywords(layout):
        for key, value in zip(keys, np.ravel(segment[name]).tolist(), strict=True):
            if str(value) != str(default):
                yield _line(key, value)
    if offset:
        yield _line("FREQ_OFFSET", offset)
    yield from (line for line in others if not line.startswith("COMMENT"))
    yield from ("META_STOP", "DATA_START")
    times = convert(segment.time.values, "UTC", scale)
    for key, time, value in zip(segment.keyword.values, times, segment.value.values, strict=True):
        yield _line(key, f"{format_time(time).replace(' ', 'T')} {value}")
    yield "DATA_STOP"
