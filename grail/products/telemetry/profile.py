"""`LinkProfile`: every constant of the downlink that is not public, in one place."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.settings import Settings
from grail.core.types import Floats

#: Ticks in a second of BTC, and of the RTC in a time-correlation packet (Level-1 ATBD).
SUBSECONDS = 65536
#: Data bits for each bit that is sent (Level-1 ATBD, Time Coordination).
ENCODE_FACTOR = 1116 / 1279
#: The three kinds of SFDU, and the product names of their files. TCP00 is a name of our own.
STREAMS = {"engineering": "S7200", "science": "S7300", "correlation": "TCP00"}


class Field(NamedTuple):
    """Where an SFDU's header keeps a number: `offset` bytes into the value of the CHDO `chdo`."""

    chdo: int
    offset: int
    dtype: str


_HEADER = {
    "version": Field(2, 3, "u1"),
    "spacecraft": Field(101, 0, "u1"),  # DSN number
    "station": Field(101, 1, "u1"),
    "bit_rate": Field(101, 2, ">f4"),
    "apid": Field(102, 0, ">u2"),
    "count": Field(102, 2, ">u4"),  # of this APID's SFDUs
    "clock": Field(102, 6, ">u4"),  # seconds past J2000: BTC, or UTC for time correlation
    "receive_day": Field(103, 0, ">u2"),  # UTC, from 1958-01-01
    "receive_millisecond": Field(103, 2, ">u4"),
    "receive_microsecond": Field(103, 6, ">u2"),
    "data_check": Field(104, 0, ">u4"),  # CRC-32 of the data CHDO's value
    "header_check": Field(104, 4, ">u4"),  # CRC-32 of all else, through a science SFDU's stamps
}
_PACKET_IDS = {
    "qfit": b"OBSDqfit",
    "housekeeping": b"RCVMadcp",
    "log": b"RCVMlogm",
    "health": b"RCVMhlth",
    "pulse": b"TIMEppst",
}
_BIT_RATE_CORRECTIONS = {2000.0: 0.048, 8000.0: 0.024, 32000.0: 0.012, 128000.0: 0.006}


@checked
@dataclass(frozen=True)
class LinkProfile(Settings):
    """The framing of GRAIL's telemetry, as far as the public documents leave it open.

    **The defaults are grail's own, not the mission's, and no flight packet has been decoded with
    them.** The encoder writes them and the decoder expects them; `replace` makes a
    profile with others. A file whose label is not the profile's is refused.

    Attributes
    ----------
    label
        The 12 bytes that start each SFDU.
    version
        The format byte of the primary CHDO.
    header
        The place of each number in the header CHDOs. The two checks may be left out.
    data_chdo
        The type of the data CHDO.
    apids
        The application id of each kind of SFDU. 72 and 73 follow the archive's file names.
    data_bytes
        The most BlackJack bytes that the encoder puts in one SFDU.
    correlation_offsets
        Where a time-correlation packet has its Threshold, its seconds and its subseconds.
    flag, escape, escape_mask
        BlackJack packets lie between `flag` bytes. Inside, either special byte is sent as `escape`
        and then itself exclusive-or `escape_mask`, as in HDLC.
    sync
        The bytes that start a packet, before its length.
    crc, crc_bytes
        The check of a packet's bytes, and the width in which it follows them, big-endian.
    packet_ids
        The library and id, four letters each, of each kind of packet.
    sane_frequency, sane_frequency_rate
        A phase polynomial beyond these, in Hz and Hz/s, is flagged ``insane``.
    boot_tolerance
        How far, in seconds, a packet's SFDU may put the instrument's boot from LTB00's time.
    bit_rate_corrections
        The ATBD's empirical correction C in seconds, by bit rate in bit/s.
    """

    label: bytes = b"NJPL2I00GLNR"
    version: int = 1
    header: Mapping[str, Field] = field(default_factory=_HEADER.copy)
    data_chdo: int = 10
    apids: Mapping[str, int] = field(
        default_factory=lambda: {"engineering": 72, "science": 73, "correlation": 74}
    )
    data_bytes: int = 512
    correlation_offsets: tuple[int, int, int] = (0, 4, 12)
    flag: int = 0x7E
    escape: int = 0x7D
    escape_mask: int = 0x20
    sync: bytes = b"\xbb\xbd"
    crc: Callable[[bytes], int] = zlib.crc32
    crc_bytes: int = 4
    packet_ids: Mapping[str, bytes] = field(default_factory=_PACKET_IDS.copy)
    sane_frequency: float = 1e7
    sane_frequency_rate: float = 1e3
    boot_tolerance: float = 600.0
    bit_rate_corrections: Mapping[float, float] = field(default_factory=_BIT_RATE_CORRECTIONS.copy)

    def __post_init__(self) -> None:
        special = {self.flag, self.escape}
        needed = _HEADER.keys() - {"data_check", "header_check"}
        rules = {
            "a label of 12 bytes": len(self.label) == 12,
            f"the header fields {', '.join(sorted(needed))}": needed <= self.header.keys(),
            f"an APID of its own for each of {', '.join(STREAMS)}": (
                self.apids.keys() == STREAMS.keys() and len(set(self.apids.values())) == 3
            ),
            f"an id of 8 bytes for each of {', '.join(_PACKET_IDS)}": all(
                len(self.packet_ids.get(kind, b"")) == 8 for kind in _PACKET_IDS
            ),
            "flag and escape bytes that differ from each other and from their escaped forms": (
                len(special | {byte ^ self.escape_mask for byte in special}) == 4
            ),
            "data_bytes from 1 to 65,000": 1 <= self.data_bytes <= 65_000,
        }
        for rule, kept in rules.items():
            if not kept:
                raise InputError(f"a link profile needs {rule}")

    def bit_rate_delay(self, length: ArrayLike, bit_rate: ArrayLike) -> Floats:
        """Compute the time from a time-correlation packet's clock reading until its end is sent.

        This is 8 L / (E r) + C(r). The ATBD gives the terms and E; the form follows from their
        units, and C is the profile's.

        Parameters
        ----------
        length
            L, in bytes.
        bit_rate
            r, in bit/s.

        Returns
        -------
        numpy.ndarray
            In s.
        """
        rates, index = np.unique(np.asarray(bit_rate, np.float64), return_inverse=True)
        unknown = [rate for rate in rates.tolist() if rate not in self.bit_rate_corrections]
        if unknown:
            known = ", ".join(f"{rate:g}" for rate in self.bit_rate_corrections)
            raise InputError(
                f"the link profile has no correction for {unknown[0]:g} bit/s, only for {known}; "
                "add it to bit_rate_corrections"
            )
        corrections = np.array([self.bit_rate_corrections[rate] for rate in rates.tolist()])
        return 8 * np.asarray(length) / (ENCODE_FACTOR * rates[index]) + corrections[index]


#: The profile of the files that grail writes.
OWN_PROFILE = LinkProfile()
