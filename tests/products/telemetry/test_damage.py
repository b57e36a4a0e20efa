"""Damaged streams: no crash, no changed record, and no loss beyond the packets touched."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from products.instrument import MIDNIGHT, record

from grail.core.time import SECOND
from grail.products import Product
from grail.products.telemetry import OWN_PROFILE, decode_telemetry, encode_telemetry

START = MIDNIGHT - 3600 * SECOND
HEADER, STAMPS = 84, 14
MESSAGES = {b"ppst": "PPS1A", b"adcp": "IHK1A", b"hlth": "IHS1A", b"logm": "ILG1A"}
PRN_AT = 21  # in a QFIT packet, if nothing before it is escaped


class Trial:
    """A file of SFDUs, and the bytes on which each of its packets depends.

    `records` is how many to send of each product, and `data_bytes` the size of an SFDU's data.
    """

    def __init__(self, path, stream, records, data_bytes):
        products, self.boots = record(START, 70)
        self.profile = replace(OWN_PROFILE, data_bytes=data_bytes)
        chosen = [Product(products[name].data.isel(time=slice(n))) for name, n in records.items()]
        sfdus = encode_telemetry(chosen, self.boots, self.profile)[stream].sfdus
        assert len(sfdus) > 1
        self.path, self.content = path, b"".join(sfdus)
        self.truth = self.decode(self.content)[0]
        edges = np.cumsum([0, *map(len, sfdus)])
        if stream == "TCP00":
            found = [("TCP1A", np.arange(a, b)) for a, b in pairwise(edges)]
        else:
            found = self.blackjack_packets(edges, HEADER + STAMPS * (stream == "S7300"))
        self.packets, taken = [], Counter()
        for name, needs in found:
            count = {"KBR1A": 100, "SBR1A": 10}.get(name, 1)
            times = self.truth[name]["time"][taken[name] : taken[name] + count]
            self.packets.append((name, times, needs))
            taken[name] += len(times)
        assert taken == records

    def blackjack_packets(self, edges, head):
        places = np.concatenate([np.arange(a + head, b) for a, b in pairwise(edges)])
        stream = bytes(self.content[place] for place in places)
        for packet in re.finditer(rb"\x7e[^\x7e]+\x7e", stream):
            own = places[packet.start() : packet.end()]
            carriers = edges[np.unique(np.searchsorted(edges, own, side="right") - 1)]
            name = MESSAGES.get(packet[0][9:13])
            name = name or ("KBR1A" if packet[0][PRN_AT] == 50 else "SBR1A")
            yield name, np.r_[own, (carriers[:, None] + np.arange(head)).ravel()]

    def decode(self, content):
        self.path.write_bytes(content)
        (day,) = decode_telemetry(self.path, self.boots, self.profile)
        tables = {name: item.data.variables for name, item in day.products.items()}
        return {n: {k: v.values for k, v in t.items()} for n, t in tables.items()}, day.damage

    def check(self, start, stop, replacement):
        """Replace bytes. No record may change, and none be lost unless its packet was touched."""
        found, damage = self.decode(self.content[:start] + replacement + self.content[stop:])
        for name, table in found.items():
            rows = np.searchsorted(self.truth[name]["time"], table["time"])
            assert (np.diff(rows) > 0).all()
            for key, values in table.items():
                assert (values == self.truth[name][key][rows]).all(), (start, stop, name, key)
        stop = max(stop, start + 1)  # an insertion touches the byte that it displaces
        for name, times, needs in self.packets:
            if not np.isin(times, found.get(name, {"time": times[:0]})["time"]).all():
                assert ((start <= needs) & (needs < stop)).any(), (start, stop, name)
                assert damage or not replacement, (start, stop)


SMALL = {
    "S7300": ({"KBR1A": 1, "PPS1A": 2}, 100),
    "S7200": ({"IHS1A": 1, "ILG1A": 1}, 60),
    "TCP00": ({"TCP1A": 2}, 100),
}


@pytest.fixture(scope="module", params=SMALL)
def small(request, tmp_path_factory):
    return Trial(tmp_path_factory.mktemp("link") / "packets", request.param, *SMALL[request.param])


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    records = {"KBR1A": 400, "SBR1A": 40, "PPS1A": 4, "IHK1A": 2}
    return Trial(tmp_path_factory.mktemp("link") / "packets", "S7300", records, 200)


def wrong_byte(random, byte):
    """One bit flipped, the flag or the escape."""
    choices = [other for other in (byte ^ 1 << random.integers(8), 0x7E, 0x7D) if other != byte]
    return bytes([random.choice(choices)])


def test_every_byte_changed(small):
    random = np.random.default_rng(1)
    for at, byte in enumerate(small.content):
        small.check(at, at + 1, wrong_byte(random, byte))


def test_a_cut_at_every_byte_keeps_either_side(small):
    for at in range(len(small.content)):
        small.check(at, len(small.content), b"")
        small.check(0, at + 1, b"")


def test_bytes_inserted_at_every_byte(small):
    random = np.random.default_rng(2)
    for at in range(len(small.content) + 1):
        kinds = random.bytes(random.integers(1, 40)), b"\x7e", b"\x7d", OWN_PROFILE.label
        small.check(at, at, kinds[random.integers(4)])


def test_changed_bytes_and_cuts_in_a_longer_stream(large):
    random, size = np.random.default_rng(11), len(large.content)
    for at in random.integers(0, size, 100).tolist():
        large.check(at, at + 1, wrong_byte(random, large.content[at]))
    for at in random.integers(0, size, 40).tolist():
        large.check(at, size, b"")
        large.check(0, at, b"")


def test_bursts_of_noise_and_lost_runs(large):
    random = np.random.default_rng(13)
    for at, length in random.integers((0, 1), (len(large.content), 900), (40, 2)).tolist():
        large.check(at, at + length, random.bytes(length))
        large.check(at, at + length, b"")


def test_a_pulse_spliced_into_another_sfdu_does_not_take_its_stamps(large):
    first, second = (match.start() for match in list(re.finditer(b"ppst", large.content))[1:3])
    large.check(first, second, b"")
    assert large.decode(large.content[:first] + large.content[second:])[1]["unstamped_pulses"] == 1
