"""Orbits to and from SPICE's SPK files."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import spiceypy

from grail.core.errors import CoverageError, FormatError, InputError
from grail.core.files import read_bytes, wrong_kind
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path, spice_calls
from grail.core.staging import staged_file
from grail.core.time import J2000, Epoch, duration, require_scale, seconds_since
from grail.core.types import AnyPath, Floats, Ints, Times
from grail.od.orbits.hermite import WINDOW
from grail.od.orbits.sampling import SEAM, segment_times

if TYPE_CHECKING:
    from grail.od.orbits.orbit import Orbit

_MOON = 301


def is_spk(path: AnyPath) -> bool:
    """Whether a file starts as an SPK does."""
    return read_bytes(path, 8) in (b"DAF/SPK ", b"NAIF/DAF")


def spk_spans(path: AnyPath) -> dict[int, list[tuple[float, float]]]:
    """The span of each segment of an SPK, in ephemeris time, by body."""
    if not is_spk(path):
        raise wrong_kind(path, "an SPK file")
    spans: dict[int, list[tuple[float, float]]] = {}
    with spice_calls(f"read {path}"):
        handle = spiceypy.dafopr(kernel_path(path))
        try:
            spiceypy.dafbfs(handle)
            while spiceypy.daffna():
                body, *_, first, last, _, _ = spiceypy.spkuds(spiceypy.dafgs()[:5])
                spans.setdefault(body, []).append((first, last))
        finally:
            spiceypy.dafcls(handle)
    return spans


def read_spk(
    path: AnyPath, spacecraft: Spacecraft, start: Epoch | None, end: Epoch | None, step: float
) -> tuple[Times, Floats, Ints]:
    """Sample Moon-centred J2000 states in SI; the file's segments remain segments."""
    bodies = spk_spans(path)
    if spacecraft.naif_id not in bodies:
        held = ", ".join(map(str, sorted(bodies)))
        raise FormatError.at(
            path, f"holds bodies {held}, but not {spacecraft.naif_id} ({spacecraft.name})"
        )
    spans = np.array(bodies[spacecraft.naif_id])
    first, last = spans.min(), spans.max()
    low, high = start.et if start else first, end.et if end else last
    if not first <= low <= high <= last:
        raise CoverageError(
            f"{path} covers {spacecraft.name} from {Epoch.from_et(first)} to "
            f"{Epoch.from_et(last)}, not from {Epoch.from_et(low)} to {Epoch.from_et(high)}"
        )
    edges = np.unique(np.clip(np.r_[low, spans.ravel(), high], low, high))
    parts = []
    for left, right in pairwise(edges) if len(edges) > 1 else [(low, high)]:
        if ((spans[:, 0] <= left) & (right <= spans[:, 1])).any():
            # Where two segments touch, SPICE answers from either: stay clear of that instant.
            ends = J2000 + duration(np.r_[left, right])
            et = seconds_since(segment_times(ends[0], ends[1], step), J2000)
            et[0] = np.nextafter(left, right) if left in spans[:, 1] and left < right else left
            et[-1] = np.nextafter(right, left) if right in spans[:, 0] and left < right else right
            parts.append(et)
    if not parts:
        raise CoverageError(f"{path} has a gap for {spacecraft.name} at {Epoch.from_et(low)}")
    et, index = np.unique(np.concatenate(parts), return_index=True)
    with borrowed_kernels(f"read {path}", path):
        states = [spiceypy.spkgeo(spacecraft.naif_id, instant, "J2000", _MOON)[0] for instant in et]
    segment = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return J2000 + duration(et), 1e3 * np.array(states), segment[index]


def write_spk(path: AnyPath, orbits: Iterable[Orbit]) -> Path:
    """Write orbits as Hermite (type 13) segments, Moon-centred on J2000 axes."""
    segments = [segment for orbit in orbits for segment in _segments(orbit)]
    with staged_file(path) as scratch, spice_calls(f"write {path}"):
        handle = spiceypy.spkopn(str(scratch), "GRAIL orbits written by grail", 0)
        try:
            for craft, et, states in segments:
                degree = 2 * min(WINDOW, len(et)) - 1
                spiceypy.spkw13(
                    handle, craft.naif_id, _MOON, "J2000", et[0], et[-1], craft.name,
                    degree, len(et), states / 1e3, et,
                )  # fmt: skip
        finally:
            spiceypy.dafcls(handle)
    return Path(path)


def _segments(orbit: Orbit) -> Iterable[tuple[Spacecraft, Floats, Floats]]:
    craft = orbit.craft
    require_scale(orbit.data, "TDB", "an orbit for an SPK")
    times, states = orbit.data.time.values, orbit.states
    parts = np.split(np.arange(len(times)), np.flatnonzero(np.diff(orbit.data.segment.values)) + 1)
    if all(len(part) < 2 for part in parts):
        raise InputError("an SPK needs more than one state; propagate the orbit first")
    for part in (part for part in parts if len(part) > 1):
        epochs = times[part]
        if part[-1] + 1 < len(times) and times[part[-1] + 1] - epochs[-1] <= SEAM:
            epochs[-1] = times[part[-1] + 1]  # leave SPICE no hole at a jump
        # An epoch rounded to a double moves by up to 30 ns: move its position along with it.
        et = seconds_since(epochs, J2000)
        moved = states[part]
        moved[:, :3] += moved[:, 3:] * seconds_since(J2000 + duration(et), times[part])[:, None]
        yield craft, et, moved
