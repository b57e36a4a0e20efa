"""Attitudes from SPICE's CK files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import spiceypy
from scipy.spatial.transform import Rotation, Slerp

from grail.core.errors import FormatError, InputError
from grail.core.files import read_bytes, wrong_kind
from grail.core.notes import Note, Severity
from grail.core.spacecraft import Spacecraft
from grail.core.spice import borrowed_kernels, kernel_path
from grail.core.time import seconds_since
from grail.core.types import AnyPath, EpochLike, Floats, Times
from grail.od.orbits.daf import Segment, opened_segments
from grail.od.orbits.refinement import Samples, Stretch, follow, strays, stretches, tabulate

#: The longest step, in seconds, at which a CK is followed between its samples.
_LONGEST_FOLLOWED = 1.0
#: In radians at the probes, so that slerp is within 1 µrad of SPICE everywhere.
_TOLERANCE = 2e-7
_MOST_INTERVALS = 100_000


class _Interval(NamedTuple):
    """The clock ticks over which a segment gives pointing, and those of its records among them."""

    first: float
    last: float
    records: Floats


@dataclass(frozen=True)
class _Pointing:
    """The quaternions of a spacecraft's mechanical frame over one interval."""

    craft: Spacecraft
    interval: _Interval

    def evaluate(self, et: Floats) -> Floats:
        clock = self.craft.naif_id
        frame = self.craft.frame_id
        ticks = [spiceypy.sce2c(clock, instant) for instant in et]
        # Rounding can put the interval's own ends just outside it.
        inside = np.clip(ticks, self.interval.first, self.interval.last)
        to_body = [spiceypy.ckgp(frame, tick, 0.0, "J2000")[0] for tick in inside]
        return Rotation.from_matrix(np.array(to_body).mT).as_quat(scalar_first=True)

    def interpolate(self, samples: Samples, times: Times) -> Floats:
        origin = samples.times[0]
        slerp = Slerp(seconds_since(samples.times, origin), _rotations(samples.values))
        return slerp(seconds_since(times, origin)).as_quat(scalar_first=True)

    def excess(self, ours: Floats, theirs: Floats, seconds: Floats) -> Floats:
        return (_rotations(ours).inv() * _rotations(theirs)).magnitude() / _TOLERANCE


def read_ck(
    paths: Sequence[AnyPath],
    clock_kernels: Sequence[AnyPath],
    craft: Spacecraft,
    start: EpochLike | None,
    end: EpochLike | None,
    step: float,
) -> Samples:
    """Sample quaternions from the mechanical frame to J2000, by SPICE's order of priority."""
    for path in paths:
        if read_bytes(path, 8) not in (b"DAF/CK  ", b"NAIF/DAF"):
            raise wrong_kind(path, "a CK file")
    names = ", ".join(map(str, paths))
    intervals = [interval for path in paths for interval in _intervals(path, craft)]
    with borrowed_kernels(f"read {names}", *clock_kernels, *paths):
        if not spiceypy.expool(f"SCLK_DATA_TYPE_{-craft.naif_id}"):
            raise InputError(
                f"a CK is tagged in spacecraft clock ticks: give the SCLK kernel of {craft.name} "
                "(a .tsc file) as sclk"
            )
        spans = np.array([_ephemeris_times(craft, interval[:2]) for interval in intervals])
        parts = []
        for stretch in stretches(spans, start, end, f"{names} covers {craft.name}"):
            interval = intervals[stretch.interval]
            source = _Pointing(craft, interval)
            if step > _LONGEST_FOLLOWED:
                parts.append(_table(source, stretch, step))
            else:
                knots = (spiceypy.sct2e(craft.naif_id, tick) for tick in interval.records)
                parts.append(follow(source, stretch, step, knots))
    return Samples.join(parts)


def _table(source: _Pointing, stretch: Stretch, step: float) -> Samples:
    table = tabulate(source, stretch, step)
    if strays(source, table, step):
        text = (
            f"Between samples {step:g} s apart the attitude of {source.craft.name} does not follow "
            f"the CK; to interpolate it, use a sampling of {_LONGEST_FOLLOWED:g} s."
        )
        table.notes.append(Note(text, "sparse_samples", Severity.WARNING))
    return table


def _intervals(path: AnyPath, craft: Spacecraft) -> list[_Interval]:
    """A file's intervals of pointing, from the lowest priority up."""
    with opened_segments(path) as segments:
        own = [segment for segment in segments if segment.codes[0] == craft.frame_id]
        if not own:
            held = ", ".join(map(str, sorted({segment.codes[0] for segment in segments})))
            cause = f"holds frames {held}, but not {craft.frame_id} ({craft.name})"
            raise FormatError.at(path, cause)
        found = []
        for segment in own:
            for first, last, records in _segment_intervals(segment, path):
                if first <= segment.last and segment.first <= last:
                    ends = max(first, segment.first), min(last, segment.last)
                    found.append(_Interval(*ends, records))
    return found


def _segment_intervals(segment: Segment, path: AnyPath) -> list[_Interval]:
    """A segment's intervals, by the layouts of NAIF's "CK Required Reading"."""
    frame, _, kind, has_rates = segment.codes
    if kind == 3:
        numbers = segment.read()
        start_count, count = numbers[-2:].astype(int)
        ticks = numbers[count * (7 if has_rates else 4) :]
        starts = ticks[count + (count - 1) // 100 :][:start_count]
        runs = np.split(ticks[:count], np.searchsorted(ticks[:count], starts[1:]))
        return [_Interval(run[0], run[-1], run) for run in runs]

    # SPICE lists the intervals of the other types only for a whole file.
    window = spiceypy.cell_double(2 * _MOST_INTERVALS)
    spiceypy.ckcov(kernel_path(path), frame, False, "INTERVAL", 0, "SCLK", window)
    return [
        _Interval(first, last, np.empty(0)) for first, last in np.reshape(list(window), (-1, 2))
    ]


def _ephemeris_times(craft: Spacecraft, ticks: Sequence[float]) -> list[float]:
    return [spiceypy.sct2e(craft.naif_id, tick) for tick in ticks]


def _rotations(quaternions: Floats) -> Rotation:
    return Rotation.from_quat(quaternions, scalar_first=True)
