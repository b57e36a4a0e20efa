"""Level 1A products to telemetry: the writer of S7200, S7300 and TCP00 files."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from grail.core.types import AnyPath, Floats, Times
from grail.products.product import Product
from grail.products.telemetry.boots import BiasTimes
from grail.products.telemetry.profile import OWN_PROFILE, LinkProfile

#: From the LGRS + bias times at which SFDUs are made to their BTC, and their RTC in seconds.
Stamps = Callable[[Times], tuple[Times, Floats]]


@dataclass
class Downlink:
    """The SFDUs of one kind from one spacecraft, in the order of their arrival.

    `name` is S7200, S7300 or TCP00, and `days` has the date of the file that each SFDU goes into.
    To imitate a bad link, change the bytes of `sfdus`, or use `take`.
    """

    name: str
    spacecraft: str
    sfdus: list[bytes]
    days: Times

    def take(self, indices: Iterable[int]) -> Downlink:
        """The SFDUs at `indices`, which may leave some out, repeat some or change their order."""
        raise NotImplementedError

    def write(self, folder: AnyPath) -> list[Path]:
        """Write a file for each day, such as ``s7300_2012_04_10_a_04.dat``; return the paths."""
        raise NotImplementedError


def encode_telemetry(
    products: Iterable[Product],
    bias_times: BiasTimes,
    profile: LinkProfile = OWN_PROFILE,
    *,
    stamps: Stamps | None = None,
) -> dict[str, Downlink]:
    """Turn one spacecraft's products into SFDUs, by file name: S7200, S7300 and TCP00.

    `products` are any of KBR1A, SBR1A, PPS1A, IHK1A (science), ILG1A, IHS1A (engineering) and TCP1A
    (time correlation), of any length. `bias_times`, the LTB00, takes their LGRS + bias tags back to
    the instrument's seconds; PPS1A's ``boot`` and ``pulse`` follow from it and are ignored.

    Phases may be wrapped or not. They come back within 1e-7 cycles, or a double's resolution, with
    their flags. A packet holds up to 10 s of them and one signal-to-noise ratio, their rounded
    mean. BTC stamps and TCP1A's ``rtc`` are rounded to 1/65536 s.

    A pulse message closes its SFDU, which is stamped with that record's ``btc_offset`` and ``rtc``.
    `stamps` gives the clocks of all other SFDUs; by default they run on from the last pulse, and
    with no pulses BTC is the tag and RTC the instrument's seconds.
    """
    raise NotImplementedError
