"""The clocks in SFDUs: a science SFDU's stamps, and time-correlation packets.

Both are as the Level-1 ATBD (JPL D-75862, Types of GDS Data) gives them: big-endian, with the two
halves of each 8-byte number exchanged.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from grail.core.errors import InputError
from grail.core.time import J2000
from grail.core.types import Floats, Ints, Times
from grail.products.schema import Columns
from grail.products.telemetry.profile import SUBSECONDS, LinkProfile
from grail.products.telemetry.records import MICRO, microseconds_between
from grail.products.telemetry.sfdu import STAMP_BYTES, Sfdus, keep, narrowed

_STAMPS = np.dtype([("seconds", ">u4"), ("subseconds", ">u2"), ("rtc", ">u8")])
_RECEIVE_EPOCH = np.datetime64("1958-01-01", "ns")
_DAY_MILLISECONDS = 86_400_000
_LAST_DAY = 2**16


def _swapped(words: np.ndarray) -> NDArray[np.uint64]:
    """64-bit words with their halves exchanged."""
    words = words.astype(np.uint64)
    half = np.uint64(32)
    return words << half | words >> half


def decode_stamps(data: Iterable[bytes]) -> tuple[Ints, Floats]:
    """The BTC in ticks of 1/65536 s, and the RTC in seconds, that start science SFDUs' data."""
    heads = (item[:STAMP_BYTES].ljust(STAMP_BYTES, b"\0") for item in data)
    stamps = np.frombuffer(b"".join(heads), _STAMPS)
    ticks = stamps["seconds"].astype(np.int64) * SUBSECONDS + stamps["subseconds"]
    return ticks, _swapped(stamps["rtc"]).view(np.float64)


def encode_stamps(ticks: Ints, rtc: Floats) -> list[bytes]:
    """The inverse of `decode_stamps`."""
    stamps = np.zeros(len(ticks), _STAMPS)
    stamps["seconds"] = narrowed(ticks // SUBSECONDS, ">u4", "the BTC")
    stamps["subseconds"] = ticks % SUBSECONDS
    stamps["rtc"] = _swapped(narrowed(rtc, np.float64, "the RTC").view(np.uint64))
    return [row.tobytes() for row in stamps[:, None]]


def _correlation(profile: LinkProfile) -> np.dtype[np.void]:
    names = ["threshold", "seconds", "subseconds"]
    formats = [">u4", ">u8", ">u2"]
    return np.dtype({"names": names, "formats": formats, "offsets": profile.correlation_offsets})


def decode_correlations(
    sfdus: Sfdus, profile: LinkProfile, damage: Counter[str]
) -> tuple[Times, Columns]:
    """The Earth receive times, in UTC, and the other TCP1A columns of time-correlation SFDUs."""
    layout = _correlation(profile)
    sound = np.array([len(data) >= layout.itemsize for data in sfdus["data"]], bool)
    sound &= np.isfinite(sfdus["bit_rate"]) & (sfdus["bit_rate"] > 0)
    sound &= (sfdus["receive_microsecond"] < 1000) & (sfdus["receive_day"] < _LAST_DAY)
    sound &= sfdus["receive_millisecond"] < _DAY_MILLISECONDS + 1000
    sfdus = keep(sfdus, sound, damage, "malformed_packets")
    # A datetime64 cannot hold 23:59:60.
    sfdus = keep(sfdus, sfdus["receive_millisecond"] < _DAY_MILLISECONDS, damage, "in_leap_second")

    packets = np.frombuffer(b"".join(data[: layout.itemsize] for data in sfdus["data"]), layout)
    milliseconds = sfdus["receive_day"] * _DAY_MILLISECONDS + sfdus["receive_millisecond"]
    elapsed = (milliseconds * 1000 + sfdus["receive_microsecond"]).astype("m8[us]")
    values = {name: sfdus[name] for name in ("station", "bit_rate")}
    values["rtc"] = _swapped(packets["seconds"]) + packets["subseconds"] / SUBSECONDS
    return _RECEIVE_EPOCH + elapsed, values | {"length": packets["threshold"]}


def encode_correlations(data: xr.Dataset, profile: LinkProfile) -> tuple[Columns, list[bytes]]:
    """The header fields and the data of an SFDU for each record of a TCP1A."""
    if not (data.bit_rate.values > 0).all():
        raise InputError("TCP1A cannot be sent: its bit_rate must be positive")
    ticks = narrowed(np.rint(data.rtc.values * SUBSECONDS), np.uint64, "rtc of TCP1A")
    seconds, subseconds = np.divmod(ticks, np.uint64(SUBSECONDS))
    packets = np.zeros(len(ticks), _correlation(profile))
    packets["threshold"] = narrowed(data.length.values, ">u4", "length of TCP1A")
    packets["seconds"] = _swapped(seconds)
    packets["subseconds"] = subseconds

    times = data.time.values
    fields = {name: data[name].values for name in ("station", "bit_rate")}
    fields["clock"] = microseconds_between(J2000, times, "TCP1A") // MICRO
    elapsed = microseconds_between(_RECEIVE_EPOCH, times, "TCP1A")
    milliseconds, fields["receive_microsecond"] = np.divmod(elapsed, 1000)
    fields["receive_day"], fields["receive_millisecond"] = np.divmod(
        milliseconds, _DAY_MILLISECONDS
    )
    return fields, [row.tobytes() for row in packets[:, None]]
