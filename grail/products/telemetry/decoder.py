"""Telemetry files to Level 1A products, a day at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from grail.core.types import AnyPath
from grail.products.product import Product
from grail.products.telemetry.boots import BiasTimes
from grail.products.telemetry.profile import OWN_PROFILE, LinkProfile


@dataclass(frozen=True)
class Decoded:
    """What one day's telemetry of one spacecraft held.

    `products` has those of KBR1A, SBR1A, PPS1A, IHK1A, IHS1A, ILG1A and TCP1A that have records,
    each in time order. `packets` counts the good packets by kind, and `damage` what was repaired
    or left out, by cause.
    """

    files: tuple[Path, ...]
    products: dict[str, Product]
    packets: dict[str, int]
    damage: dict[str, int]


def decode_telemetry(
    files: AnyPath | Iterable[AnyPath], bias_times: BiasTimes, profile: LinkProfile = OWN_PROFILE
) -> Iterator[Decoded]:
    """Decode one spacecraft's S7200, S7300 and TCP00 files, and yield each day's products.

    Files with the same date in their names make a day, and days are taken in order; files without
    one follow singly, as given. Only a day is in memory at a time. A packet that straddles two
    days comes with the second, so a day's records can reach a little into its neighbours.

    `bias_times` is the spacecraft's LTB00, which turns the instrument's seconds into LGRS + bias
    tags. The first KBR1A and SBR1A record after a reboot is flagged ``phase_break``. Damage is
    skipped and counted, and a file in another framing than `profile`'s is refused.
    """
    raise NotImplementedError
