"""Telemetry files to Level 1A products, a day at a time."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.notes import Note, announce
from grail.core.spacecraft import Spacecraft
from grail.core.time import J2000, SECOND
from grail.core.types import AnyPath, Bools, Floats, Ints, Times
from grail.products.formats.level1 import with_derived
from grail.products.layouts import layout_of
from grail.products.names import parse_date
from grail.products.product import Product
from grail.products.schema import Columns
from grail.products.telemetry.boots import BiasTimes, Boots
from grail.products.telemetry.losses import loss_notes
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

    Attributes
    ----------
    files
        Those that were read.
    products
        By name, those of KBR1A, SBR1A, PPS1A, IHK1A, IHS1A, ILG1A and TCP1A that have records,
        each in time order.
    packets
        The number of good packets of each kind.
    damage
        What was repaired or left out, by cause.
    notes
        One for each cause of a large loss. The products carry them too.
    """

    files: tuple[Path, ...]
    products: dict[str, Product]
    packets: dict[str, int]
    damage: dict[str, int]
    notes: list[Note] = field(default_factory=list)


@checked
def decode_telemetry(
    files: AnyPath | Iterable[AnyPath], bias_times: BiasTimes, profile: LinkProfile = OWN_PROFILE
) -> Iterator[Decoded]:
    """Decode one spacecraft's telemetry to Level 1A, a day at a time.

    A packet that straddles two days comes with the second, so a day's records can reach a little
    into its neighbours. The first KBR1A and SBR1A record after a reboot is flagged ``phase_break``.
    Damage is skipped and counted.

    Parameters
    ----------
    files
        S7200, S7300 and TCP00 files. Those with the same date in their names make a day, and days
        are taken in order; files without a date follow singly, as given.
    bias_times
        The spacecraft's LTB00, which turns the instrument's seconds into LGRS + bias tags.
    profile
        The framing. A file in another is refused.

    Returns
    -------
    iterator of Decoded
        Only one day is in memory at a time.
    """
    days = _days([files] if isinstance(files, str | os.PathLike) else files)
    if not days:
        raise NoDataError("there are no telemetry files to decode")
    decoder = Decoder(Boots.from_product(bias_times), profile)
    return (decoder.decode_files(day, last=day is days[-1]) for day in days)


def _days(files: Iterable[AnyPath]) -> list[tuple[Path, ...]]:
    dated = defaultdict(list)
    undated: list[tuple[Path, ...]] = []
    for file in map(Path, files):
        date = parse_date(file)
        if date is None:
            undated.append((file,))
        else:
            dated[date].append(file)
    return [tuple(dated[date]) for date in sorted(dated)] + undated


class Decoder:
    """What is remembered from one day to the next: the streams' ends, and the last boot seen."""

    def __init__(self, boots: Boots, profile: LinkProfile) -> None:
        self.boots = boots
        self.profile = profile
        self.streams = Streams(profile)
        self.last_boot: dict[str, int] = {}

    def decode_files(self, files: tuple[Path, ...], last: bool) -> Decoded:
        """Decode the next day's files. After the `last`, nothing is held over."""
        damage: Counter[str] = Counter()
        sfdus = [self.own(read_sfdus(file, self.profile, damage), file, damage) for file in files]
        return self.decode(np.concatenate(sfdus), files, last, damage)

    def own(self, sfdus: Sfdus, file: Path, damage: Counter[str]) -> Sfdus:
        """The SFDUs of the spacecraft whose boots these are."""
        craft = Spacecraft.from_name(self.boots.spacecraft)
        own = sfdus["spacecraft"] == craft.dsn_number
        if len(sfdus) and not own.any():
            raise InputError(
                f"{file} is from spacecraft {sfdus['spacecraft'][0]}, but the LTB00 is "
                f"{craft.name}'s; decode each spacecraft on its own"
            )
        return keep(sfdus, own, damage, "other_spacecraft")

    def decode(
        self, sfdus: Sfdus, files: tuple[Path, ...], last: bool, damage: Counter[str]
    ) -> Decoded:
        """Decode the next day's SFDUs, which came from `files` with some `damage`."""
        packets = self.streams.advance(sfdus, last, damage)
        source = ", ".join(file.name for file in files)
        products = {
            name: self._product(name, times, values, source)
            for kind, found in packets.items()
            for name, times, values in self._tables(kind, found, damage)
            if len(times)
        }
        counts = {kind: len(found.bodies) for kind, found in packets.items()}
        notes = loss_notes(damage, len(sfdus), sum(counts.values()), source)
        announce(notes)
        products = {name: product._with_notes(notes) for name, product in products.items()}
        return Decoded(files, products, counts, dict(+damage), notes)

    def _tables(
        self, kind: str, packets: Packets, damage: Counter[str]
    ) -> Iterator[tuple[str, Times, Columns]]:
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
            if not len(records.packet):
                continue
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
        seconds = records.microseconds // MICRO
        btc = carriers["clock"][records.packet]
        boot = self.boots.match(seconds, btc, self.profile.boot_tolerance)
        covered = boot >= 0
        if not covered.any() and "header_check" in self.profile.header:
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
    ) -> tuple[Times, Columns]:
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

    def _product(self, name: str, times: Times, values: Columns, source: str) -> Product:
        data = layout_of(name).dataset(
            times, values, spacecraft=self.boots.spacecraft, source=source
        )
        return Product(with_derived(data).assign_attrs(history=f"decoded {source}"))


def _confirmed(offset: Floats, intact: Bools) -> Bools:
    """Whether each pulse's stamps are its own.

    Lost bytes can carry a good packet into an earlier SFDU. So a pulse in a damaged SFDU counts
    only if its BTC offset agrees with that of the intact one before or after it.
    """
    witnesses = offset[intact]
    if not witnesses.size:
        return intact
    after = np.cumsum(intact)
    earlier, later = (np.abs(offset - witnesses.take(at, mode="clip")) for at in (after - 1, after))
    return np.minimum(earlier, later) <= _STAMP_AGREEMENT
