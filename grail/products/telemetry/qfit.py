"""QFIT packets: up to 10 s of carrier phase, as a quadratic and its residuals.

The scheme and the PRNs are the Level-1 ATBD's, and the fields follow GRACE's ``OBSD qfit``. Their
widths and the residuals' scale are our own. For the sample at t after the packet's first,

    phase = (phase_0 + frequency t + frequency_rate t² / 2 + residual / 2**scale) mod modulus
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.types import Bools, Floats, Ints
from grail.products.layouts import layout_of
from grail.products.telemetry.profile import LinkProfile
from grail.products.telemetry.records import MICRO, Records
from grail.products.telemetry.sfdu import narrowed

#: After this head come `count` residuals as int32, and for S band as many pseudoranges as float64.
HEAD = np.dtype(
    [("seconds", ">u4"), ("microseconds", ">u4"), ("prn", "u1"), ("antenna_id", "u1"),
     ("flags", "u1"), ("scale", "u1"), ("step", ">u4"), ("count", ">u2"), ("snr", ">i2"),
     ("phase", ">f8"), ("frequency", ">f4"), ("frequency_rate", ">f4")]
)  # fmt: skip


class Band(NamedTuple):
    """The names of a product's phase and signal-to-noise ratio, its PRNs and its wrap in cycles."""

    phase: str
    snr: str
    prns: tuple[int, ...]
    modulus: float
    sample_bytes: int


BANDS = {
    "KBR1A": Band("ka_phase", "ka_snr", (50,), 1e8, 4),
    "SBR1A": Band("s_phase", "s_snr", (1, 2), 1e10, 12),
}

_WINDOW = 10 * MICRO
_MOST_SAMPLES = 100
_COARSEST, _FINEST = 24, 30  # 2**-24 cycles rounds by 3e-8 at most, and spans 128 either way
_LOW_KA_SNR = 450
_NO_SNR = -(2**15)
_EVENTS = 0x0F  # flags of the packet's first sample; the other bits hold for all of them
_mask = layout_of("KBR1A").mask


def _quadratic(heads: np.ndarray, packet: Ints, elapsed: Ints) -> Floats:
    """The polynomial without its constant, at microseconds from each packet's start."""
    frequency = heads["frequency"].astype(float)[packet]
    rate = heads["frequency_rate"].astype(float)[packet]
    seconds = elapsed / MICRO
    return (frequency + 0.5 * rate * seconds) * seconds


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """For packets of `counts` samples, each sample's packet and its place in it."""
    packet = np.repeat(np.arange(len(counts)), counts)
    return packet, np.arange(len(packet)) - (np.cumsum(counts) - counts)[packet]


def decode_phases(
    bodies: Sequence[bytes], profile: LinkProfile, damage: Counter[str]
) -> dict[str, Records]:
    """The KBR1A and SBR1A records in QFIT packets."""
    size = HEAD.itemsize
    heads = np.frombuffer(b"".join(body[:size].ljust(size, b"\0") for body in bodies), HEAD)
    counts = heads["count"].astype(np.int64)
    lengths = np.array([len(body) for body in bodies])
    sound = (heads["microseconds"] < MICRO) & (counts > 0) & ((heads["step"] > 0) | (counts == 1))
    sound &= (counts - 1) * heads["step"] <= _WINDOW
    for name in ("phase", "frequency", "frequency_rate"):
        sound &= np.isfinite(heads[name])

    products = {}
    used = 0
    for name, band in BANDS.items():
        whole = lengths == size + band.sample_bytes * counts
        chosen = np.flatnonzero(sound & whole & np.isin(heads["prn"], band.prns))
        tails = [bodies[index][size:] for index in chosen.tolist()]
        records = _samples(name, heads[chosen], tails, profile)
        records = Records(records.microseconds, records.values, chosen[records.packet])
        if name == "SBR1A":
            spoilt = records.packet[~np.isfinite(records.values["pseudorange"])]
            records = records[~np.isin(records.packet, spoilt)]
            chosen = np.setdiff1d(chosen, spoilt)
        products[name] = records
        used += len(chosen)
    damage["malformed_packets"] += len(bodies) - used
    return products


def _samples(name: str, heads: np.ndarray, tails: list[bytes], profile: LinkProfile) -> Records:
    band = BANDS[name]
    counts = heads["count"].astype(np.int64)
    packet, place = _spread(counts)
    elapsed = place * heads["step"].astype(np.int64)[packet]
    parts = list(zip(tails, (4 * counts).tolist(), strict=True))
    residuals = np.frombuffer(b"".join(tail[:split] for tail, split in parts), ">i4")
    phase = residuals * (0.5 ** heads["scale"].astype(float))[packet]
    phase += _quadratic(heads, packet, elapsed)
    phase = (phase + heads["phase"].astype(float)[packet]) % band.modulus
    phase[phase == band.modulus] = 0  # the remainder of a tiny negative number rounds up

    snr = np.where(heads["snr"] == _NO_SNR, np.nan, heads["snr"])
    insane = np.abs(heads["frequency"]) > profile.sane_frequency
    insane |= np.abs(heads["frequency_rate"]) > profile.sane_frequency_rate
    flags = heads["flags"].astype(np.int64) | np.where(insane, _mask("insane"), 0)
    values = {band.phase: phase, "prn": heads["prn"].astype(np.int64)[packet]}
    if name == "KBR1A":
        flags |= np.where(snr < _LOW_KA_SNR, _mask("low_snr"), 0)
        values["antenna_id"] = heads["antenna_id"].astype(np.int64)[packet]
    else:
        snr = np.nan_to_num(snr)
        ranges = np.frombuffer(b"".join(tail[split:] for tail, split in parts), ">f8")
        values["pseudorange"] = ranges.astype(float)
    values[band.snr] = snr[packet]
    values["flags"] = flags[packet] & np.where(place == 0, -1, ~_EVENTS)
    first = heads["seconds"].astype(np.int64) * MICRO + heads["microseconds"]
    return Records(first[packet] + elapsed, values, packet)


def encode_phases(data: xr.Dataset, microseconds: Ints, boot: Ints) -> tuple[list[bytes], Ints]:
    """The QFIT bodies of a KBR1A or SBR1A, and the last record of each.

    `microseconds` and `boot` are each record's time since its boot, and that boot.
    """
    name = data.attrs["product"]
    band = BANDS[name]
    if band.phase not in data or not np.isfinite(data[band.phase].values).all():
        raise InputError(f"{name} cannot be sent: every record needs a finite {band.phase}")
    steps = np.diff(data.time.values).astype(np.int64) // 1000
    if (steps <= 0).any():
        raise InputError(f"{name} cannot be sent: its times must increase; use Product.join")
    step = _usual_step(steps)

    flags = data.flags.values
    snr = data[band.snr].values if band.snr in data else np.full(len(flags), np.nan)
    labels = _labels(data)
    window = microseconds // min(_WINDOW, _MOST_SAMPLES * step or _WINDOW)
    opens = flags & _EVENTS != 0
    opens[0] = True
    opens[1:] |= steps != step
    same_in_a_packet = [window, boot, flags & ~_EVENTS, snr < _LOW_KA_SNR, np.isnan(snr)]
    for shared in (*same_in_a_packet, *labels.values()):
        opens[1:] |= shared[1:] != shared[:-1]

    phase = data[band.phase].values % band.modulus
    heads, residuals, rough = _fit(phase, opens, step, band.modulus)
    if rough.any():  # a jump that no flag announced: those samples go one to a packet
        opens |= rough
        heads, residuals, _ = _fit(phase, opens, step, band.modulus)

    first = np.flatnonzero(opens)
    fields = {key: values[first] for key, values in (labels | {"flags": flags}).items()}
    fields["seconds"], fields["microseconds"] = np.divmod(microseconds[first], MICRO)
    mean = np.rint(np.add.reduceat(snr, first) / heads["count"])
    fields["snr"] = np.where(np.isnan(mean), _NO_SNR, mean)
    for key, values in fields.items():
        heads[key] = narrowed(values, HEAD[key], f"{key} of {name}")
    ranges = narrowed(data.pseudorange if name == "SBR1A" else [], ">f8", "pseudorange of SBR1A")
    stops = np.append(first[1:], len(phase))
    packed = heads.tobytes()
    size = HEAD.itemsize
    bodies = [
        packed[n * size : (n + 1) * size] + residuals[a:b].tobytes() + ranges[a:b].tobytes()
        for n, (a, b) in enumerate(zip(first.tolist(), stops.tolist(), strict=True))
    ]
    return bodies, stops - 1


def _usual_step(steps: Ints) -> int:
    """The median step in microseconds, but no more than a packet spans."""
    if not len(steps):
        return 0
    middle = len(steps) // 2
    return min(int(np.partition(steps, middle)[middle]), _WINDOW)


def _labels(data: xr.Dataset) -> dict[str, Ints]:
    """The ids that the samples of a packet share. An S-band PRN of 0 means the partner's."""
    name = data.attrs["product"]
    prn = data.prn.values
    if name == "SBR1A":
        prn = np.where(prn == 0, 2 if data.attrs["spacecraft"] == "A" else 1, prn)
    wrong = prn[~np.isin(prn, BANDS[name].prns)]
    if wrong.size:
        raise InputError(f"{name} cannot be sent: PRN {wrong[0]} is not one of {BANDS[name].prns}")
    return {"prn": prn} | ({"antenna_id": data.antenna_id.values} if name == "KBR1A" else {})


def _fit(
    phase: Floats, opens: Bools, step: int, modulus: float
) -> tuple[np.ndarray, np.ndarray, Bools]:
    """Heads and residuals of the packets that start at `opens`, and the samples that fit none."""
    first = np.flatnonzero(opens)
    counts = np.diff(first, append=len(phase))
    packet, place = _spread(counts)
    wraps = np.cumsum(np.rint(np.diff(phase, prepend=phase[0]) / modulus))
    gained = phase - phase[first][packet] - (wraps - wraps[first][packet]) * modulus

    terms = np.zeros((len(first), 3))
    for count in np.unique(counts[counts > 1]).tolist():
        alike = np.flatnonzero(counts == count)
        powers = np.vander(np.arange(count) * step / MICRO, min(count, 3), increasing=True)
        samples = gained[first[alike, None] + np.arange(count)]
        terms[alike, : powers.shape[1]] = samples @ np.linalg.pinv(powers).T
    heads = np.zeros(len(first), HEAD)
    heads["step"] = step
    heads["count"] = counts
    heads["phase"] = phase[first] + terms[:, 0]
    heads["frequency"] = terms[:, 1]
    heads["frequency_rate"] = 2 * terms[:, 2]

    # Against the coefficients as they are sent, so that their rounding costs nothing.
    constant = (heads["phase"] - phase[first])[packet]
    left = gained - constant - _quadratic(heads, packet, place * step)
    largest = np.maximum.reduceat(np.abs(left), first) + 2.0**-_COARSEST
    scale = np.minimum(31 - np.frexp(largest)[1], _FINEST)
    heads["scale"] = np.maximum(scale, 0)
    residuals = np.rint(left * (2.0**scale)[packet]).astype(">i4")
    return heads, residuals, (scale < _COARSEST)[packet]
