"""Telemetry files to Level 1A products, a day at a time."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.spacecraft import Spacecraft
from grail.core.time import J2000, SECOND
from grail.core.types import AnyPath, Bools, Floats, Ints, Times
from grail.products.formats.level1 import with_derived
from grail.products.layouts import layout_of
from grail.products.names import parse_date
from grail.products.product import Product
from grail.products.telemetry.boots import BiasTimes, Boots
from grail.products.telemetry.messages import MESSAGES, decode_messages
from grail.products.telemetry.profile import OWN_PROFILE, SUBSECONDS, LinkProfile
from grail.products.telemetry.qfit import BANDS, decode_phases
from grail.products.telemetry.reassembly import Packets, Streams
from grail.products.telemetry.records import MICRO, Records
from grail.products.telemetry.sfdu import Sfdus, keep, read_sfdus
from grail.products.telemetry.stamps import decode_correlations, decode_stamps

_STAMP_AGREEMENT = 0.1  # seconds; a pulse message's travel time varies by much less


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
    days = _days([files] if isinstance(files, str | os.PathLike) else files)
    if not days:
        raise NoDataError("there are no telemetry files to decode")
    decoder = _Decoder(Boots.from_product(bias_times), profile)
    return (decoder.decode(day, day is days[-1]) for day in days)


def _days(files: Iterable[AnyPath]) -> list[tuple[Path, ...]]:
    dated, undated = defaultdict(list), []
    for file in map(Path, files):
        if (date := parse_date(file)) is not None:
            dated[date].append(file)
        else:
            undated.append((file,))
    return [tuple(dated[date]) for date in sorted(dated)] + undated


class _Decoder:
    """What is remembered from one day to the next: the streams' ends, and the last boot seen."""

    def __init__(self, boots: Boots, profile: LinkProfile) -> None:
        self.boots, self.profile = boots, profile
        self.streams = Streams(profile)
        self.last_boot: dict[str, int] = {}

    def decode(self, files: tuple[Path, ...], last: bool) -> Decoded:
        damage: Counter[str] = Counter()
        sfdus = np.concatenate([self._read(file, damage) for file in files])
        packets = self.streams.advance(sfdus, last, damage)
        source = ", ".join(file.name for file in files)
        products = {
            name: self._product(name, times, values, source)
            for kind, found in packets.items()
            for name, times, values in self._tables(kind, found, damage)
            if len(times)
        }
        counts = {kind: len(found.bodies) for kind, found in packets.items()}
        return Decoded(files, products, counts, dict(+damage))

    def _read(self, file: Path, damage: Counter[str]) -> Sfdus:
        sfdus = read_sfdus(file, self.profile, damage)
        own = sfdus["spacecraft"] == -Spacecraft.from_name(self.boots.spacecraft).naif_id
        if len(sfdus) and not own.any():
            raise InputError(
                f"{file} is from spacecraft {sfdus['spacecraft'][0]}, but the LTB00 is "
                f"GRAIL-{self.boots.spacecraft}'s; decode each spacecraft on its own"
            )
        return keep(sfdus, own, damage, "other_spacecraft")

    def _tables(
        self, kind: str, packets: Packets, damage: Counter[str]
    ) -> Iterator[tuple[str, Times, dict[str, Any]]]:
        """The name, times and columns of each product that packets of one kind make."""
        if kind == "correlation":
            yield "TCP1A", *decode_correlations(packets.carriers, self.profile, damage)
            return
        if kind == "qfit":
            tables = decode_phases(packets.bodies, self.profile, damage)
        else:
            message = MESSAGES[kind]
            tables = {message.product: decode_messages(message, packets.bodies, damage)}
        for name, records in tables.items():
            if len(records.packet):
                records, boot = self._with_boots(name, records, packets.carriers, damage)
                times = self.boots.starts[boot] + records.microseconds.astype("m8[us]")
                if name == "PPS1A":
                    yield name, *self._pulses(times, boot, packets.carriers[records.packet], damage)
                else:
                    yield name, times, records.values

    def _with_boots(
        self, name: str, records: Records, carriers: Sfdus, damage: Counter[str]
    ) -> tuple[Records, Ints]:
        """The records that LTB00 covers, in time order, and the position of each one's boot."""
        seconds, btc = records.microseconds // MICRO, carriers["clock"][records.packet]
        boot = self.boots.match(seconds, btc, self.profile.boot_tolerance)
        if not (covered := boot >= 0).any() and "header_check" in self.profile.header:
            booted = J2000 + (btc[0] - seconds[0]) * SECOND
            raise CoverageError(
                f"these {name} packets are from a boot near {booted.astype('M8[s]')} BTC, which "
                f"the LTB00 of {self.boots.spacecraft} does not list; add that boot's bias time"
            )
        if not covered.all():
            damage["no_bias_time"] += len(np.unique(records.packet[~covered]))
            records, boot = records[covered], boot[covered]
        tags = self.boots.bias_time[boot] * MICRO + records.microseconds
        if (tags[1:] < tags[:-1]).any():
            order = np.argsort(tags, kind="stable")
            records, boot = records[order], boot[order]
        if name in BANDS and len(boot):
            rebooted = np.diff(boot, prepend=self.last_boot.get(name, boot[0])) > 0
            records.values["flags"][rebooted] |= layout_of(name).mask("phase_break")
            self.last_boot[name] = int(boot[-1])
        return records, boot

    def _pulses(
        self, times: Times, boot: Ints, carriers: Sfdus, damage: Counter[str]
    ) -> tuple[Times, dict[str, Any]]:
        """PPS1A: each pulse with the stamps of its SFDU."""
        ticks, rtc = decode_stamps(carriers["data"])
        seconds = (times - J2000) // SECOND
        offset = (ticks - seconds * SUBSECONDS) / SUBSECONDS
        stamped = (carriers["apid"] == self.profile.apids["science"]) & np.isfinite(rtc)
        trusted = stamped & _confirmed(offset, stamped & carriers["intact"])
        values = {"boot": self.boots.number[boot], "pulse": seconds - self.boots.bias_time[boot]}
        values |= {"btc_offset": offset, "rtc": rtc}
        times = keep(times, trusted, damage, "unstamped_pulses")
        return times, {name: column[trusted] for name, column in values.items()}

    def _product(self, name: str, times: Times, values: dict[str, Any], source: str) -> Product:
        data = layout_of(name).dataset(
            times, values, spacecraft=self.boots.spacecraft, source=source
        )
        return Product(with_derived(data).assign_attrs(history=f"decoded {source}"))


def _confirmed(offset: Floats, intact: Bools) -> Bools:
    """Whether each pulse's stamps are its own.

    Lost bytes can carry a good packet into an earlier SFDU. So a pulse in a damaged SFDU counts
    only if its BTC offset agrees with that of the intact one before or after it.
    """
    if not (witnesses := offset[intact]).size:
        return intact
    after = np.cumsum(intact)
    earlier, later = (np.abs(offset - witnesses.take(at, mode="clip")) for at in (after - 1, after))
    return np.minimum(earlier, later) <= _STAMP_AGREEMENT
