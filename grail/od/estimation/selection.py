"""Which span a fit covers, and which records it takes. What is left out goes into `notes`."""

from collections.abc import Collection, Iterator

import numpy as np

from grail.core.constants import DAY
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError, NoDataError
from grail.core.time import Epoch
from grail.core.types import EpochLike
from grail.od.estimation.inputs import Inputs
from grail.od.least_squares.editing import near_resonance
from grail.od.observables import Observable
from grail.od.strategy.strategy import Strategy

#: The longest arc that is fitted in one piece, in seconds.
LONGEST_ARC = 32 * DAY

_REVOLUTION = 6600.0  # seconds, roughly


def with_guess(
    observables: list[Observable], guessed: Collection[str], notes: list[str]
) -> list[Observable]:
    """The observables whose spacecraft all have a guess."""
    usable = [item for item in observables if set(item.spacecraft) <= set(guessed)]
    if not usable:
        raise NoDataError(
            f"the arc has no data: the guess is of GRAIL-{' and '.join(guessed)}, but the "
            f"measurements are {', '.join(map(repr, observables))}"
        )
    notes += [f"{o!r} is left out: it lacks a guess." for o in observables if o not in usable]
    return usable


def arc_span(
    observables: list[Observable], start: EpochLike, end: EpochLike
) -> tuple[Epoch, Epoch]:
    """The arc in TDB. Where it is not given, it holds all the data."""
    earliest, latest = [], []
    for item in observables:
        (before, after), times = item.reach(), item.data.time.values
        earliest.append(Epoch(times.min(), item.scale).to("TDB") - np.max(before))
        latest.append(Epoch(times.max(), item.scale).to("TDB") + np.max(after))
    outward = min(earliest), max(latest) + (1 - 1e-9)
    held = [Epoch(epoch.time.astype("M8[s]"), "TDB") for epoch in outward]
    first = held[0] if start is None else Epoch.parse(start).to("TDB")
    last = held[1] if end is None else Epoch.parse(end).to("TDB")
    if start is not None and end is not None and not first < last:
        raise InputError(f"the arc's end, {last}, is not after its start, {first}")
    if not max(first, held[0]) < min(last, held[1]):
        raise NoDataError(
            f"the arc from {first} to {last} has no data; they run from {held[0]} to {held[1]}"
        )
    if last - first > LONGEST_ARC:
        raise InputError(
            f"the arc from {first} to {last} is longer than {LONGEST_ARC / DAY:.0f} days; "
            "give a start and an end that are closer, or run a campaign"
        )
    return first, last


def inside_arc(
    observables: list[Observable], ephemeris: Ephemeris, length: float, notes: list[str]
) -> list[Observable]:
    """The records that need the orbit only in the first `length` seconds of the ephemeris."""
    inside = [item.between(ephemeris, 0.0, length) for item in observables]
    if not (count := sum(item.data.sizes["time"] for item in inside)):
        raise NoDataError(
            f"the arc from {ephemeris.epoch(0.0)} to {ephemeris.epoch(length)} has no data: it "
            "falls in a gap of the measurements"
        )
    if outside := sum(item.data.sizes["time"] for item in observables) - count:
        notes.append(f"{outside:,} records lie outside the arc, or too near its ends.")
    return [item for item in inside if item.data.sizes["time"]]


def describe_coverage(
    observables: list[Observable], ephemeris: Ephemeris, length: float
) -> Iterator[str]:
    """Where the orbit of an arc of `length` seconds rests on no data."""
    for letter in "AB":
        ends = [
            ephemeris.seconds(item.data.time.values[[0, -1]], item.scale)
            for item in observables
            if letter in item.spacecraft
        ]
        if not ends:
            continue
        first, last = np.min(ends), np.max(ends)
        if last - first < _REVOLUTION / 4:
            yield (
                f"Warning: the records of GRAIL-{letter} span only {last - first:.0f} s, so its "
                "orbit rests on the guess and the a priori."
            )
        for seconds, where in ((first, "before its first"), (length - last, "after its last")):
            if seconds > _REVOLUTION:
                hours = seconds / 3600
                yield f"GRAIL-{letter}'s orbit is extrapolated for {hours:.1f} h {where} record."


def flag_wheels(item: Observable, inputs: Inputs, strategy: Strategy) -> None:
    """Mark the records taken while a wheel of one of their spacecraft was near its resonance."""
    for wheels in (table for table in inputs.wheels if table.spacecraft in item.spacecraft):
        flag = near_resonance(wheels, item.data.time, strategy.wheel_band)
        for name in ("wheel_speed", "screened") if strategy.screen_wheels else ("wheel_speed",):
            item.data[name] = "time", flag | np.asarray(item.data.get(name, False))
