"""The BlackJack link layer: packets between flag bytes, escaped and checked.

The Level-1 ATBD names these steps; their constants are the link profile's. Unescaped, a packet is
the sync bytes, the 16-bit length of its id and body, the id, the body, and the CRC of all that.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from grail.products.telemetry.profile import LinkProfile

_ID_BYTES = 8


class Frame(NamedTuple):
    """The bytes from `start` to `stop` of a stream. If they are no packet, `fault` says why."""

    start: int
    stop: int
    fault: str
    packet_id: bytes = b""
    body: bytes = b""


def _escapes(profile: LinkProfile) -> list[tuple[bytes, bytes]]:
    """Each special byte and what stands for it, in the order of replacement on sending."""
    return [
        (bytes([byte]), bytes([profile.escape, byte ^ profile.escape_mask]))
        for byte in (profile.escape, profile.flag)
    ]


def frame_packets(kind: str, bodies: Iterable[bytes], profile: LinkProfile) -> Iterator[bytes]:
    """Each body as it is sent, with a flag on either side."""
    flag = bytes([profile.flag])
    escapes = _escapes(profile)
    for body in bodies:
        length = (_ID_BYTES + len(body)).to_bytes(2)
        packet = profile.sync + length + profile.packet_ids[kind] + body
        packet += profile.crc(packet).to_bytes(profile.crc_bytes)
        for plain, escaped in escapes:
            packet = packet.replace(plain, escaped)
        yield flag + packet + flag


def split_frames(stream: bytes, profile: LinkProfile) -> Iterator[Frame]:
    """Everything between the flags of a stream. Damage ends at the next flag."""
    escapes = _escapes(profile)[::-1]
    id_at = len(profile.sync) + 2
    stop = -1
    for packet in stream.split(bytes([profile.flag])):
        start = stop + 1
        stop = start + len(packet)
        if not packet:
            continue
        for plain, escaped in escapes:
            packet = packet.replace(escaped, plain)
        crc_at = len(packet) - profile.crc_bytes
        length = int.from_bytes(packet[id_at - 2 : id_at])
        if not packet.startswith(profile.sync) or length != crc_at - id_at or length < _ID_BYTES:
            yield Frame(start, stop, "broken_packets")
        elif profile.crc(packet[:crc_at]) != int.from_bytes(packet[crc_at:]):
            yield Frame(start, stop, "bad_crc")
        else:
            body_at = id_at + _ID_BYTES
            yield Frame(start, stop, "", packet[id_at:body_at], packet[body_at:crc_at])
