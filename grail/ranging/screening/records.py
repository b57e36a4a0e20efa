"""Faults in one spacecraft's raw records: phases that are zero or frozen, and steps in the tags.

The phase beats at 670 kHz, so it is a clock of its own: between two records it tells the time that
has passed to a few nanoseconds.
"""

import numpy as np

from grail.core.errors import InputError
from grail.core.time import SECOND, duration, format_time
from grail.core.types import Bools, Floats, Ints, Times
from grail.ranging.phases import LONGEST_GAP, Phases, unwrapped
from grail.ranging.screening.findings import Finding
from grail.ranging.series import SAMPLE_RATE, TICK, stretches

#: An error in one spacecraft's time of so many seconds costs under 0.03 µm/s, once the range has a
#: new bias. It is that times half the range acceleration.
HARMLESS_TIME_ERROR = 2e-5

_INTERVAL = 1 / SAMPLE_RATE
_TAG_ROUNDING = 5e-7  # seconds; tags are whole microseconds
_LEAST_BEAT = 1e3  # cycles in an interval, for the phase to tell the time
_SAMPLING = 29  # every so many intervals are enough for the usual beat
_NEIGHBOURS = np.arange(-5, 5)  # the sound intervals that give the beat at a suspect one
# The phase keeps to the beat within so many cycles, and more with the square of the intervals.
_STEADY, _STEADY_GROWTH = 5.0, 2e-3


def dead_samples(phases: Phases, key: str) -> tuple[dict[str, Bools], list[Finding]]:
    """The records whose phase is exactly zero or repeats the one before, by cause."""
    sane = phases.sane()
    zero = sane & (phases.ka_phase == 0)
    zero[:1] &= zero[1:2].any()  # a count may well start from zero
    frozen = sane & ~zero & np.r_[False, np.diff(phases.ka_phase) == 0]
    dead = {"zero_phase": zero, "frozen_phase": frozen}
    findings = [
        Finding(code, key, phases.time[run.start], phases.time[run.stop - 1], _seconds(run))
        for code, rows in dead.items()
        for run in stretches(rows)
    ]
    return dead, findings


def mended_tags(phases: Phases, usable: Bools, key: str) -> tuple[Times, list[Finding]]:
    """The tags without their steps. One that they never take back is refused, unless harmless."""
    rows = np.flatnonzero(usable)
    records = phases if usable.all() else phases.select(rows)
    after, sizes = _tag_steps(records)
    if not len(after):
        _refuse_overlap(records.time, key)
        return phases.time, []

    steps = np.zeros(len(phases.time))
    steps[rows[after]] = sizes
    shift = np.cumsum(steps)
    times = records.time[after]
    tags = phases.time - duration(shift)
    # The first record's tags are taken as right, so those must hold at both ends of the arc.
    ends = rows[[tags[rows].argmin(), tags[rows].argmax(), -1]]
    lasting = shift[ends][np.abs(shift[ends]).argmax()]
    if abs(lasting) > HARMLESS_TIME_ERROR:
        raise InputError(
            f"the time tags of {key}'s KBR1A step by {lasting:+.6g} s near "
            f"{format_time(times[np.abs(sizes).argmax()])} LGRS, while its phase runs on. Nothing "
            "tells on which side of the step they are right: correct them, or select that side"
        )
    findings = [
        Finding("time_tag_step", key, time, time, f"{size:+.6g} s")
        for time, size in zip(times, sizes, strict=True)
    ]
    _refuse_overlap(np.sort(tags[rows]), key)
    return tags, findings


def _refuse_overlap(tags: Times, key: str) -> None:
    """Tags that step back come to lie between earlier ones, once they are in order."""
    crowded = tags[:-1][np.diff(tags) <= TICK * 0.6]
    if len(crowded):
        raise InputError(
            f"the time tags of {key}'s KBR1A step back at {format_time(crowded[0])} LGRS, so that "
            "its records overlap: correct them, or select the side on which they are right"
        )


def _tag_steps(records: Phases) -> tuple[Ints, Floats]:
    """The records before which the tags gain on the time that the phase tells, and by how much."""
    none = np.zeros(0, np.int64), np.zeros(0)
    elapsed = np.diff(records.time)
    cycles = np.diff(records.ka_phase)
    regular = elapsed == TICK
    sampled = np.flatnonzero(regular)[::_SAMPLING]
    usual_beat = np.median(unwrapped(cycles[sampled])) if len(sampled) else 0.0
    if abs(usual_beat) < _LEAST_BEAT:
        return none
    as_usual = regular & (np.abs(cycles - usual_beat) < abs(usual_beat) / 2)
    rows = np.flatnonzero(~as_usual)
    seconds = elapsed[rows] / SECOND
    advance = unwrapped(cycles[rows])
    intervals = np.rint(advance / usual_beat)
    gain = seconds - intervals * _INTERVAL
    odd = (np.abs(gain) > _TAG_ROUNDING) & ~records.select(rows + 1).flagged_breaks()
    if not odd.any() or not as_usual.any():
        return none

    # Among garbage or across a long gap, a phase may hit a whole number of intervals by chance.
    among_others = np.isin(rows - 1, rows[odd]) | np.isin(rows + 1, rows[odd])
    long_gap = elapsed[rows] > LONGEST_GAP
    by_chance = (regular[rows] & among_others) | (long_gap & (np.abs(intervals) > 3))

    sound = np.flatnonzero(as_usual)
    nearest = (np.searchsorted(sound, rows)[:, None] + _NEIGHBOURS).clip(0, len(sound) - 1)
    beat = np.median(cycles[sound[nearest]], axis=1)
    off_the_beat = np.abs(advance - beat * intervals)
    off_the_tags = np.abs(advance - beat * seconds / _INTERVAL)
    steady = off_the_beat < _STEADY + _STEADY_GROWTH * intervals**2
    is_step = odd & ~by_chance & steady & (off_the_beat < off_the_tags / 4)
    return rows[is_step] + 1, gain[is_step]


def _seconds(run: slice) -> str:
    return f"{(run.stop - run.start) * _INTERVAL:g} s"
