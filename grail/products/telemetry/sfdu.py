"""Standard Formatted Data Units: a label, header CHDOs inside an aggregation, and a data CHDO.

The nesting is that of the DSN's tracking records, big-endian throughout. Every compressed header
data object (CHDO) is a 16-bit type, a 16-bit length and that many bytes. What the header CHDOs hold
is the link profile's to say.
"""

from __future__ import annotations

import re
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from grail.core.errors import FormatError, InputError
from grail.core.files import read_bytes
from grail.core.types import AnyPath, Bools, Ints
from grail.products.formats.rsr import begins_rsr
from grail.products.names import parse_name
from grail.products.telemetry.profile import STREAMS, LinkProfile
from grail.products.telemetry.records import Records

#: Bytes of BTC and RTC that start the data of a science SFDU.
STAMP_BYTES = 14
#: A file is recognised by a label within this many bytes.
SNIFFED_BYTES = 2**17
#: The causes of damage that reading a file counts, before its packets are looked at.
FILE_DAMAGE = ("bad_headers", "truncated_sfdus", "skipped_bytes")

#: A row for each SFDU: its header's fields, its ``data``, and whether those are ``intact``.
Sfdus: TypeAlias = NDArray[np.void]
SFDU = np.dtype(
    [(name, np.int64) for name in ("version", "spacecraft", "station", "apid", "count", "clock")]
    + [(f"receive_{unit}", np.int64) for unit in ("day", "millisecond", "microsecond")]
    + [("bit_rate", np.float64), ("intact", np.bool_), ("data", object)]
)

Rows = TypeVar("Rows", np.ndarray, Records)

# Byte offsets from the start of an SFDU.
_LENGTH_AT = 12
_AGGREGATION_AT = 20
_HEADERS_AT = 24
# Types of CHDO.
_AGGREGATION = 1
_PRIMARY = 2

_MOST_CHDOS = 16
_ANY_LABEL = re.compile(rb"NJPL[123][A-Z][0-9A-Z]{6}")
_FOREIGN = (
    "no SFDU here has the framing of the link profile. The default profile is grail's own: "
    "GRAIL's flight framing is not public, and flight packets have not been decoded. Start from "
    "the archive's Level 1A, or supply the mission's constants in a LinkProfile"
)


def is_telemetry(path: AnyPath, profile: LinkProfile) -> bool:
    """Whether a file holds SFDUs, in this profile's framing or not."""
    start = read_bytes(path, SNIFFED_BYTES)
    if begins_rsr(start):  # which are SFDUs too
        return False
    framed = profile.label + bytes(4) in start  # the length's high bytes, which no text has
    return framed or bool(_ANY_LABEL.match(start)) or parse_name(path).product in STREAMS.values()


def read_sfdus(
    path: AnyPath, profile: LinkProfile, damage: Counter[str], limit: int | None = None
) -> Sfdus:
    """The SFDUs of a file, or of its first `limit` bytes; what is skipped is added to `damage`."""
    empty = Path(path).is_file() and not Path(path).stat().st_size
    content = b"" if empty else read_bytes(path, limit)
    sfdus = parse_sfdus(content, profile, damage)
    if not len(sfdus) and _is_foreign(content, profile):
        raise FormatError.at(path, _FOREIGN)
    known = sfdus["version"] == profile.version
    if len(sfdus) and not known.any():
        cause = f"its format version is {sfdus['version'][0]}, not the link profile's"
        raise FormatError.at(path, f"{cause} {profile.version}; upgrade grail-lunar")
    return keep(sfdus, known, damage, "bad_headers")


def _is_foreign(content: bytes, profile: LinkProfile) -> bool:
    """Whether bytes with no good SFDU are more than the remains of one."""
    unlike = sum(ours != theirs for ours, theirs in zip(profile.label, content, strict=False))
    labelled = _ANY_LABEL.match(content) is not None and unlike > 1
    longest = len(_blank_header(profile)[0]) + STAMP_BYTES + profile.data_bytes
    return labelled or len(content) > longest


def keep(rows: Rows, good: Bools, damage: Counter[str], cause: str) -> Rows:
    """The rows that are `good`; the others are counted under `cause`."""
    damage[cause] += int(np.count_nonzero(~good))
    return rows[good]


def parse_sfdus(content: bytes, profile: LinkProfile, damage: Counter[str]) -> Sfdus:
    """Find every SFDU with a sound header.

    Each label is judged on its own, so that no damaged length can hide the SFDUs after it. Data
    that were cut short, or lengthened by stray bytes, end at the next sound header.
    """
    if not content:
        return np.zeros(0, SFDU)
    octets = np.frombuffer(content, np.uint8)
    labels = re.finditer(re.escape(profile.label), content)
    starts = np.array([label.start() for label in labels], np.int64)
    data_at = starts + _HEADERS_AT + _numbers(octets, starts + _AGGREGATION_AT + 2, ">u2") + 4
    ends = data_at + _numbers(octets, data_at - 2, ">u2")
    places, sound = _locate_fields(octets, starts + _HEADERS_AT, data_at - 4, profile)
    fields = {name: _numbers(octets, at, profile.header[name].dtype) for name, at in places.items()}
    stamped = data_at + np.where(fields["apid"] == profile.apids["science"], STAMP_BYTES, 0)

    sound &= _numbers(octets, starts + _LENGTH_AT, ">i8") == ends - starts - _AGGREGATION_AT
    sound &= _numbers(octets, starts + _AGGREGATION_AT, ">u2") == _AGGREGATION
    sound &= _numbers(octets, data_at - 4, ">u2") == profile.data_chdo
    sound &= stamped <= np.minimum(ends, len(content))
    if "header_check" in fields:
        spans = np.column_stack([starts, places["header_check"], stamped])[sound].tolist()
        checks = [zlib.crc32(content[a:b] + content[b + 4 : c]) for a, b, c in spans]
        sound[sound] = fields["header_check"][sound] == checks
    damage["bad_headers"] += int(np.count_nonzero(~sound))

    starts = starts[sound]
    data_at = data_at[sound]
    ends = ends[sound]
    stamped = stamped[sound]
    following = np.append(starts[1:], len(content))[: len(starts)]
    found = np.clip(following, stamped, ends)
    damage["truncated_sfdus"] += int(np.count_nonzero(found < ends))
    damage["skipped_bytes"] += max(0, len(content) - int((found - starts).sum()))

    sfdus = np.zeros(len(starts), SFDU)
    for name in fields.keys() & set(SFDU.names or ()):
        sfdus[name] = fields[name][sound]
    sfdus["data"] = [content[a:b] for a, b in zip(data_at.tolist(), found.tolist(), strict=True)]
    sfdus["intact"] = found == ends
    if "data_check" in fields:
        sfdus["intact"] &= fields["data_check"][sound] == list(map(zlib.crc32, sfdus["data"]))
    for row in np.flatnonzero(~sfdus["intact"] & (following > ends)):
        sfdus["data"][row] += content[ends[row] : following[row]][: profile.data_bytes]
    return sfdus


def _numbers(octets: NDArray[np.uint8], at: Ints, dtype: str) -> np.ndarray:
    """The number that starts at each position; arbitrary where the file ends before it does."""
    kind = np.dtype(dtype)
    numbers = octets.take(at[:, None] + np.arange(kind.itemsize), mode="clip").view(kind)[:, 0]
    with np.errstate(invalid="ignore"):  # damaged bytes can spell a signalling NaN
        return numbers.astype(np.float64 if kind.kind == "f" else np.int64)


def _locate_fields(
    octets: NDArray[np.uint8], at: Ints, end: Ints, profile: LinkProfile
) -> tuple[dict[str, Ints], Bools]:
    """Walk the header CHDOs of all SFDUs at once: where each field is, and who has them all."""
    places = {name: np.full(len(at), -1) for name in profile.header}
    for _ in range(_MOST_CHDOS):
        inside = at < end
        if not inside.any():
            break
        kind = _numbers(octets, at, ">u2")
        length = _numbers(octets, at + 2, ">u2")
        for name, (chdo, offset, dtype) in profile.header.items():
            here = inside & (kind == chdo) & (offset + np.dtype(dtype).itemsize <= length)
            places[name][here] = at[here] + 4 + offset
        at = np.where(inside, at + 4 + length, at)
    return places, (at == end) & np.all([place >= 0 for place in places.values()], axis=0)


def _blank_header(profile: LinkProfile) -> tuple[bytes, dict[str, int]]:
    """An SFDU up to its data, with zeros for all that varies, and the place of each field."""
    sizes = {_PRIMARY: 4}
    for chdo, offset, dtype in profile.header.values():
        size = offset + np.dtype(dtype).itemsize
        sizes[chdo] = max(sizes.get(chdo, 0), size + size % 2)
    chdos = b""
    value_at = {}
    for chdo, size in sizes.items():
        value_at[chdo] = _HEADERS_AT + len(chdos) + 4
        chdos += _chdo(chdo, bytes(size))
    blank = profile.label + bytes(8) + _chdo(_AGGREGATION, chdos) + _chdo(profile.data_chdo, b"")
    return blank, {name: value_at[at.chdo] + at.offset for name, at in profile.header.items()}


def _chdo(kind: int, value: bytes) -> bytes:
    return kind.to_bytes(2) + len(value).to_bytes(2) + value


def format_sfdus(
    stream: str, fields: Mapping[str, ArrayLike], data: Sequence[bytes], profile: LinkProfile
) -> list[bytes]:
    """Wrap each item of `data` in an SFDU of `stream`. Header fields left out are zero."""
    blank, places = _blank_header(profile)
    headers = np.tile(np.frombuffer(blank, np.uint8), (len(data), 1))

    def put(at: int, dtype: str, name: str, values: ArrayLike) -> None:
        packed = narrowed(np.broadcast_to(values, len(data)), dtype, name)
        headers[:, at : at + packed.itemsize] = packed[:, None].view(np.uint8)

    lengths = np.array(list(map(len, data)), np.int64)
    put(_LENGTH_AT, ">u8", "the SFDU's length", lengths + len(blank) - _AGGREGATION_AT)
    put(len(blank) - 2, ">u2", "the data's length", lengths)
    fields = {**fields, "version": profile.version, "apid": profile.apids[stream]}
    fields |= {"count": np.arange(len(data)), "data_check": list(map(zlib.crc32, data))}
    for name in fields.keys() & places.keys():
        put(places[name], profile.header[name].dtype, name, fields[name])
    if "header_check" in places:
        at = places["header_check"]
        covered = np.delete(headers, np.s_[at : at + 4], axis=1)
        stamps = STAMP_BYTES if stream == "science" else 0
        pairs = zip(covered, data, strict=True)
        put(at, ">u4", "the check", [zlib.crc32(a.tobytes() + b[:stamps]) for a, b in pairs])
    return [header.tobytes() + item for header, item in zip(headers, data, strict=True)]


def narrowed(values: ArrayLike, dtype: DTypeLike, name: str) -> np.ndarray:
    """Values in a packet's type. Whole numbers must fit exactly, and floats must stay finite."""
    values = np.asarray(values)
    with np.errstate(invalid="ignore", over="ignore"):
        packed = values.astype(dtype, order="C")
    fits = np.isfinite(packed) if packed.dtype.kind == "f" else packed == values
    if not fits.all():
        value = values[~fits][0]
        raise InputError(f"{name} cannot be sent: {value} does not fit a {packed.dtype.name}")
    return packed
