"""The bytes of an SPK, after NAIF's "DAF Required Reading" and "SPK Required Reading".

SPICE's own writer is not used: it overlooks some failures of the disk, and after others it cannot
write again in the same process.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from grail.core.types import Floats

RECORD_BYTES = 1024

_DOUBLES_PER_RECORD = RECORD_BYTES // 8
_COMMENT_BYTES_PER_RECORD = 1000
_SEGMENTS_PER_RECORD = 25
_NAME_BYTES = 40
_J2000 = 1
# By these bytes SPICE tells whether a transfer as text has damaged a file.
_FTP_TEST = b"FTPSTR:\r:\n:\r\n:\r\x00:\x81:\x10\xce:ENDFTP"
_FTP_TEST_PLACE = 699


@dataclass(frozen=True)
class Segment:
    """The motion of a `body` about a `centre` on J2000 axes, over a `span` of ephemeris time."""

    name: str
    body: int
    centre: int
    span: tuple[float, float]
    kind: int
    numbers: Floats


def hermite_numbers(et: Floats, states: Floats, window: int) -> Floats:
    """The numbers of a segment of type 13: `states` (n, 6) in km, interpolated by `window`."""
    return np.r_[states.ravel(), et, _directory(et), window - 1, len(et)]


def chebyshev_numbers(starts: Floats, records: Floats) -> Floats:
    """The numbers of a segment of type 14, whose `records` hold from their `starts` on.

    A record is the middle and the half-width of its interval, and a series for each of the six
    components.
    """
    count, size = records.shape
    terms = (size - 2) // 6
    packets = np.column_stack([starts, records]).ravel()
    directory = _directory(starts)
    starts_place = 1 + len(packets)
    # Where each part of a generic segment lies, and its length; an index of type 3 finds the last
    # start at or before a time.
    constants = [0, 1]
    index = [starts_place + count, len(directory), 3, starts_place, count]
    packet_table = [0, 0, 0, 1, count]
    reserved = [0, 0]
    description = [*constants, *index, *packet_table, *reserved, size, 1]
    return np.r_[terms, packets, starts, directory, description, len(description) + 1]


def file_parts(segments: Sequence[Segment], comments: Sequence[str]) -> Iterator[bytes]:
    """An SPK in parts: its file record, comments, descriptors, names and numbers."""
    comment_records = _comment_records(comments)
    first = 2 + len(comment_records)
    # SPICE expects room in the last record of descriptors, should it add to the file.
    groups = len(segments) // _SEGMENTS_PER_RECORD + 1
    last = first + 2 * (groups - 1)
    lengths = [len(segment.numbers) for segment in segments]
    addresses = (last + 1) * _DOUBLES_PER_RECORD + 1 + np.r_[0, np.cumsum(lengths)]

    yield _file_record(first, last, addresses[-1])
    yield from comment_records
    for group, record in enumerate(range(first, last + 1, 2)):
        rows = range(len(segments))[group * _SEGMENTS_PER_RECORD :][:_SEGMENTS_PER_RECORD]
        following = record + 2 if record < last else 0
        preceding = record - 2 if record > first else 0
        links = struct.pack("<3d", following, preceding, len(rows))
        descriptors = (_descriptor(segments[row], addresses[row]) for row in rows)
        yield b"".join([links, *descriptors]).ljust(RECORD_BYTES, b"\0")
        names = (segments[row].name.encode()[:_NAME_BYTES].ljust(_NAME_BYTES) for row in rows)
        yield _text_record(b"".join(names))
    for segment in segments:
        yield segment.numbers.astype("<f8").tobytes()
    yield bytes(-8 * sum(lengths) % RECORD_BYTES)


def _directory(et: Floats) -> Floats:
    """Every hundredth epoch before the last."""
    return et[99:-1:100]


def _file_record(first: int, last: int, free: int) -> bytes:
    """From the first and the last record of descriptors, and the first free address."""
    title = b"Orbits written by grail".ljust(60)
    start = struct.pack("<8s2i60s3i8s", b"DAF/SPK ", 2, 6, title, first, last, free, b"LTL-IEEE")
    return (start.ljust(_FTP_TEST_PLACE, b"\0") + _FTP_TEST).ljust(RECORD_BYTES, b"\0")


def _descriptor(segment: Segment, address: int) -> bytes:
    codes = segment.body, segment.centre, _J2000, segment.kind
    return struct.pack("<2d6i", *segment.span, *codes, address, address + len(segment.numbers) - 1)


def _comment_records(lines: Sequence[str]) -> list[bytes]:
    text = "".join(f"{line}\0" for line in lines).encode("ascii") + b"\x04"
    starts = range(0, len(text), _COMMENT_BYTES_PER_RECORD)
    return [_text_record(text[start : start + _COMMENT_BYTES_PER_RECORD]) for start in starts]


def _text_record(text: bytes) -> bytes:
    return text.ljust(_COMMENT_BYTES_PER_RECORD).ljust(RECORD_BYTES, b"\0")
