"""SFDUs back into the order in which they were made, and their data back into packets."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grail.core.types import Bools
from grail.products.telemetry.blackjack import split_frames
from grail.products.telemetry.profile import LinkProfile
from grail.products.telemetry.sfdu import SFDU, STAMP_BYTES, Sfdus, keep

#: Data held over from one day to the next: many packets' worth, or four minutes of science.
HELD_BYTES = 2**14


class Packets(NamedTuple):
    """The bodies of packets of one kind, and the SFDU in which each ended."""

    bodies: list[bytes]
    carriers: Sfdus


def _keys(sfdus: Sfdus) -> NDArray[np.uint64]:
    """Numbers that put one stream's SFDUs in order, even if its count restarts."""
    return sfdus["clock"].astype(np.uint64) << np.uint64(32) | sfdus["count"].astype(np.uint64)


@dataclass
class Stream:
    """The SFDUs of one APID, taken a day at a time.

    The end of each day is held over and read again with the next, which completes a packet that
    straddles the two and places an SFDU that came late. Gaps and broken packets in the part held
    over are counted only then, since they may yet be mended.
    """

    name: str
    profile: LinkProfile
    _held: Sfdus = field(default_factory=lambda: np.zeros(0, SFDU))
    _seen: NDArray[np.uint64] = field(default_factory=lambda: np.zeros(0, np.uint64))
    _resumed: bool = False  # whether anything came before the part held over

    def advance(self, arrived: Sfdus, last: bool, damage: Counter[str]) -> dict[str, Packets]:
        """The packets, by kind, that `arrived` completes. With `last`, nothing is held over."""
        fresh = self._distinct(arrived, damage)
        sfdus = np.concatenate([self._held, fresh])
        order = np.argsort(_keys(sfdus), kind="stable")
        sfdus = sfdus[order]
        new = order >= len(self._held)

        to_end = np.cumsum([len(data) for data in sfdus["data"][::-1]], dtype=np.int64)
        settled = len(sfdus) if last else max(0, int(np.count_nonzero(to_end >= HELD_BYTES)) - 1)
        counted = int(np.argmin(new)) if self._resumed else 0  # gaps before this one, already
        steps = np.diff(sfdus["count"][counted : settled + 1])
        damage["missing_sfdus"] += int((steps[steps > 1] - 1).sum())

        if self.name == "correlation":
            whole = keep(sfdus[new], sfdus["intact"][new], damage, "bad_crc")
            packets = {"correlation": Packets(whole["data"].tolist(), whole)}
        else:
            packets = self._unpack(sfdus, new, settled, damage)
        self._held = sfdus[settled:]
        self._seen = _keys(sfdus)
        self._resumed |= settled > 0
        return packets

    def _distinct(self, arrived: Sfdus, damage: Counter[str]) -> Sfdus:
        """One copy of each SFDU that is new: an intact one, if there is one."""
        keys = _keys(arrived)
        best_first = np.argsort(~arrived["intact"], kind="stable")
        chosen = np.zeros(len(arrived), bool)
        chosen[best_first[np.unique(keys[best_first], return_index=True)[1]]] = True
        fresh = keep(arrived, chosen & ~np.isin(keys, self._seen), damage, "duplicate_sfdus")
        keys = np.concatenate([self._seen[-1:], _keys(fresh)])
        damage["out_of_order_sfdus"] += int(np.count_nonzero(keys[1:] < keys[:-1]))
        return fresh

    def _unpack(
        self, sfdus: Sfdus, new: Bools, settled: int, damage: Counter[str]
    ) -> dict[str, Packets]:
        """The BlackJack packets that have a byte in a `new` SFDU."""
        stamps = STAMP_BYTES if self.name == "science" else 0
        pieces = [data[stamps:] for data in sfdus["data"]]
        edges = np.cumsum([0, *map(len, pieces)])
        frames = list(split_frames(b"".join(pieces), self.profile))
        spans = np.array([(frame.start, frame.stop - 1) for frame in frames], np.int64)
        first, final = np.searchsorted(edges, spans.reshape(-1, 2).T, side="right") - 1
        new_before = np.cumsum(np.r_[0, new])
        unseen = (new_before[final + 1] > new_before[first]).tolist()

        kinds = {packet_id: kind for kind, packet_id in self.profile.packet_ids.items()}
        found: dict[str, dict[bytes, int]] = defaultdict(dict)
        for frame, carrier, is_new in zip(frames, final.tolist(), unseen, strict=True):
            if frame.fault:  # counted with the day that settles its opening flag
                opened = frame.start - 1 if frame.start or self._resumed else 0
                damage[frame.fault] += int(0 <= opened < edges[settled])
                continue
            if not is_new:
                continue
            kind = kinds.get(frame.packet_id)
            if kind is None:
                damage["unknown_packets"] += 1
            elif frame.body in found[kind]:
                damage["duplicate_packets"] += 1
            else:
                found[kind][frame.body] = carrier
        return {
            kind: Packets(list(carriers), sfdus[list(carriers.values())])
            for kind, carriers in found.items()
        }


class Streams:
    """The streams of one spacecraft."""

    def __init__(self, profile: LinkProfile) -> None:
        self._streams = {apid: Stream(name, profile) for name, apid in profile.apids.items()}

    def advance(self, arrived: Sfdus, last: bool, damage: Counter[str]) -> dict[str, Packets]:
        """`Stream.advance` for SFDUs of any APIDs."""
        known = np.isin(arrived["apid"], list(self._streams))
        arrived = keep(arrived, known, damage, "unknown_apid")
        merged: dict[str, Packets] = {}
        for apid, stream in self._streams.items():
            own = arrived[arrived["apid"] == apid]
            for kind, (bodies, carriers) in stream.advance(own, last, damage).items():
                if bodies:
                    before = merged.get(kind, Packets([], carriers[:0]))
                    carriers = np.concatenate([before.carriers, carriers])
                    merged[kind] = Packets(before.bodies + bodies, carriers)
        return merged
