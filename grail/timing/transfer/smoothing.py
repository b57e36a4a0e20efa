"""One receiver's phases as pseudoranges: unwrapping, tracks and carrier smoothing.

A pseudorange is here in seconds: the receiver's reading at reception minus the transmitter's at
transmission (Level-1 ATBD, JPL D-75862, Carrier Phase Smoothing and GRAIL Relative Timing).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import InputError
from grail.core.pair import Pair
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import Epoch, duration, seconds_since
from grail.core.types import Bools, EpochLike, Floats, Ints, Times
from grail.products.product import Product
from grail.products.record import MissionEvent
from grail.timing.clock.clock import Clock

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

#: A longer interval between two records, in seconds, ends a track; it is the Ka band's rule.
LONGEST_GAP = 21.0

_S_MODULUS, _KA_MODULUS = 1e10, 1e8
_CODE_CHIPS = 1023
# The S-band local oscillator over the USO frequency, derived from the ATBD's beat frequencies.
_LOCAL_MULTIPLIER = {"A": 456, "B": 420}
# Code and carrier of one track never part by this much, in seconds.
_PARTING = 100.0 / SPEED_OF_LIGHT
_FEWEST_RECORDS = 4


class CodeCorrection(NamedTuple):
    """A known jump of the S-band code, for `relative_timing` to take out.

    Parameters
    ----------
    receiver
        The spacecraft whose pseudoranges are wrong.
    start, end
        In LGRS + bias; the end is not included.
    cycles
        Whole code cycles to add to them.
    """

    receiver: SpacecraftLike
    start: EpochLike
    end: EpochLike
    cycles: int


@dataclass(frozen=True, eq=False)
class Track:
    """Unbroken phase at one receiver, as a `pseudorange` in seconds at its readings `tags`."""

    tags: Times
    pseudorange: Floats
    #: TDB minus each tag, and the number of the clock's segment.
    clock_offset: Floats
    segment: int
    #: Whole code cycles that were added to each record's code.
    cycles: Ints
    #: Formal error of the level in seconds; infinite for a phase without a code.
    error: float

    @cached_property
    def instants(self) -> Times:
        """The TDB of each record."""
        return self.tags + duration(self.clock_offset)

    @cached_property
    def spline(self) -> CubicSpline:
        """The pseudorange against seconds of the receiver's clock since the first tag."""
        from scipy.interpolate import CubicSpline

        return CubicSpline(seconds_since(self.tags, self.tags[0]), self.pseudorange)

    def readings(self, tdb: Times) -> Floats:
        """The receiver's clock at TDB times inside the track, in seconds since the first tag."""
        seconds = seconds_since(tdb, self.tags[0])
        known = seconds_since(self.instants, self.tags[0])
        return seconds - np.interp(seconds, known, self.clock_offset)

    def cycles_at(self, tdb: Times) -> Ints:
        """The code cycles that were added to the record at or before each TDB time."""
        return self.cycles[np.searchsorted(self.instants, tdb, side="right") - 1]


class Link(NamedTuple):
    """One direction of the S-band link, with the transmitter's nominal `carrier` in Hz."""

    receiver: Spacecraft
    transmitter: Spacecraft
    carrier: float


def code_cycle(transmitter: Spacecraft) -> float:
    """The length of a spacecraft's ranging code, in seconds of its clock."""
    return _CODE_CHIPS / float(transmitter.chip_rate.m_as("Hz"))


def between_records(epochs: Times, times: Times) -> Bools:
    """Which `times` lie on one of increasing `epochs`, or between two with none missing."""
    before = np.searchsorted(epochs, times, side="right") - 1
    steps = np.diff(epochs).astype(np.int64)
    regular = np.r_[steps <= 1.5 * np.median(steps) if len(steps) else steps > 0, False]
    return (before >= 0) & (regular[before] | (epochs[before] == times))


def s_band_tracks(
    sbr1a: Product,
    clock: Clock,
    link: Link,
    jumps: Sequence[CodeCorrection],
    resets: Iterable[MissionEvent],
    counts: Counter[str],
) -> list[Track]:
    """The carrier-smoothed pseudoranges ``φ + mean(P - φ)`` of each track of an SBR1A.

    A step of the code by whole cycles is taken out, so a track keeps the ambiguity of its first
    record. Any other large step of code minus carrier ends the track, and so does each of the
    phase's `resets`. `counts` gains the records that are left out.
    """
    data = sbr1a.data
    cycle = code_cycle(link.transmitter)
    local = _LOCAL_MULTIPLIER[link.receiver.key] * link.receiver.uso_frequency.m_as("Hz")
    finite = np.isfinite(data.s_phase.values) & np.isfinite(data.pseudorange.values)
    records = _Records.select(sbr1a, clock, finite, counts, "s_band")
    tags = records.tags
    if not len(tags):
        return []
    phases = data.s_phase.values[records.rows]
    steps = -_phase_steps(tags, phases, link.carrier - local, _S_MODULUS) / link.carrier
    listed = _listed_cycles(tags, link, jumps)
    code = data.pseudorange.values[records.rows] / SPEED_OF_LIGHT + listed * cycle

    parting = np.diff(code, prepend=code[0]) - steps
    reset = _reset_records(records, parting, resets)
    counts["s_band_phase_resets"] += int(reset.sum())
    starts = records.starts | reset
    jumped = np.rint(parting / cycle).astype(np.int64)
    parting -= jumped * cycle
    _require_coherent(tags, parting, starts, link)
    parted = (np.abs(parting) > _PARTING) & ~starts
    counts["s_band_unflagged_breaks"] += int(parted.sum())

    tracks = []
    for run in _long_runs(starts | parted, counts, "s_band"):
        phase = _running_sum(steps[run])
        found = -_running_sum(jumped[run])
        excess = code[run] - code[run][0] + found * cycle - phase
        smoothed = code[run][0] + (phase + excess.mean())
        error = float(excess.std(ddof=1) / np.sqrt(len(excess)))
        tracks.append(records.track(run, smoothed, listed[run] + found, error))
    return tracks


def ka_band_tracks(kbr1a: Product, clock: Clock, link: Link, windows: Times) -> list[Track]:
    """Pseudoranges of unknown level from a KBR1A, inside `windows`: sorted TDB edges in pairs.

    The phase is local minus received: ``(f_own - f_other) tag + f_other pseudorange``.
    """
    if "ka_phase" not in kbr1a.data:
        raise InputError(f"the KBR1A of {kbr1a.spacecraft} holds no Ka-band phase")
    own = link.receiver.ka_frequency.m_as("Hz")
    other = link.transmitter.ka_frequency.m_as("Hz")
    phase = kbr1a.data.ka_phase.values
    uncounted = Counter[str]()
    records = _Records.select(kbr1a, clock, np.isfinite(phase), uncounted, "ka_band", windows)
    steps = _phase_steps(records.tags, phase[records.rows], own - other, _KA_MODULUS) / other
    return [
        records.track(run, _running_sum(steps[run]), np.zeros(len(steps[run]), np.int64), np.inf)
        for run in _long_runs(records.starts, uncounted, "ka_band")
    ]


class _Records(NamedTuple):
    """The usable `rows` of a product, and which of them start a track."""

    rows: Ints
    tags: Times
    clock_offset: Floats
    segment: Ints
    starts: Bools

    @classmethod
    def select(
        cls,
        product: Product,
        clock: Clock,
        finite: Bools,
        counts: Counter[str],
        band: str,
        windows: Times | None = None,
    ) -> _Records:
        tags = product.data.time.values
        if (tags[1:] == tags[:-1]).any():
            raise InputError(f"the {product.name} of {product.spacecraft} repeats a time tag")
        table = clock.offsets(tags)
        offset = table.offset.values
        segment = table.segment.values
        sane = finite & ~product.flagged("insane").values
        rows = np.flatnonzero(sane & np.isfinite(offset))
        counts[f"{band}_insane"] += int((~sane).sum())
        counts[f"{band}_no_clock"] += int(sane.sum()) - len(rows)
        if windows is not None:
            rows = rows[np.searchsorted(windows, tags[rows] + duration(offset[rows])) % 2 == 1]
        # A break on a record that is left out passes to the next that is kept.
        bias = np.cumsum(product.flagged("phase_break", "cycle_slip").values)[rows]
        starts = np.ones(len(rows), bool)
        starts[1:] = (np.diff(bias) != 0) | (np.diff(segment[rows]) != 0)
        starts[1:] |= np.diff(tags[rows]) > duration(LONGEST_GAP)
        return cls(rows, tags[rows], offset[rows], segment[rows], starts)

    def track(self, run: slice, pseudorange: Floats, cycles: Ints, error: float) -> Track:
        segment = int(self.segment[run.start])
        return Track(self.tags[run], pseudorange, self.clock_offset[run], segment, cycles, error)


def _reset_records(records: _Records, parting: Floats, resets: Iterable[MissionEvent]) -> Bools:
    """Mark the first record after each reset: within its time's error, where the phase leaps most.

    Left to itself, a leap of nearly whole code cycles would pass for a jump of the code.
    """
    tdb = records.tags + duration(records.clock_offset)
    marked = np.zeros(len(tdb), bool)
    for reset in resets:
        near = np.flatnonzero(np.abs(seconds_since(tdb, reset.middle.time)) <= reset.time_error + 1)
        if len(near):
            marked[near[np.abs(parting[near]).argmax()]] = True
    return marked


def _phase_steps(tags: Times, phase: Floats, beat: float, modulus: float) -> Floats:
    """Cycles since the record before, less the nominal `beat` in Hz, and without the wraps."""
    steps = np.diff(phase, prepend=phase[:1])
    beats = beat * (np.diff(tags, prepend=tags[:1]).astype(np.int64) / 1e9)
    return steps - modulus * np.rint((steps - beats) / modulus) - beats


def _running_sum(steps: np.ndarray) -> np.ndarray:
    """The change since the first record, whose own step belongs to the track before."""
    return np.r_[0, np.cumsum(steps[1:])]


def _long_runs(starts: Bools, counts: Counter[str], band: str) -> Iterator[slice]:
    """The runs of records that are long enough to interpolate."""
    for start, stop in pairwise([*np.flatnonzero(starts).tolist(), len(starts)]):
        if stop - start >= _FEWEST_RECORDS:
            yield slice(start, stop)
        else:
            counts[f"{band}_short_track"] += stop - start


def _listed_cycles(tags: Times, link: Link, jumps: Sequence[CodeCorrection]) -> Ints:
    cycles = np.zeros(len(tags), np.int64)
    crafts = Pair({craft.key: craft for craft in (link.receiver, link.transmitter)})
    for jump in jumps:
        if not isinstance(jump, CodeCorrection):
            raise InputError(f"code_jumps is a list of CodeCorrection, not of {jump!r:.80}")
        start, end = (Epoch.parse(when, "LGRS").to("LGRS").time for when in (jump.start, jump.end))
        if end <= start or jump.cycles != int(jump.cycles):
            raise InputError(f"{jump} needs an end after its start, and whole cycles")
        if crafts[jump.receiver] is link.receiver:
            cycles[(tags >= start) & (tags < end)] += int(jump.cycles)
    return cycles


def _require_coherent(tags: Times, parting: Floats, starts: Bools, link: Link) -> None:
    """Refuse a carrier frequency with which the phase runs away from the code."""
    inside = ~starts[1:]
    if not inside.any():
        return
    steps = parting[1:][inside]
    seconds = seconds_since(tags[1:], tags[:-1])[inside]
    steady = np.abs(steps - np.median(steps / seconds) * seconds) <= _PARTING
    # The code's noise cancels in the sum over a track, except at its two ends.
    total = steps[steady].sum()
    tracks = starts.sum() + (~steady).sum()
    if abs(total) > _PARTING * np.sqrt(tracks):
        rate = total / seconds[steady].sum()
        raise InputError(
            f"the S-band phase of {link.transmitter.key}'s signal leaves its code by "
            f"{rate * SPEED_OF_LIGHT:.3g} m/s, which suits a carrier of "
            f"{link.carrier * (1 + rate):.3f} Hz, not {link.carrier:.3f} Hz; give it in `carriers`"
        )
