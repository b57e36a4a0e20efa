"""Which span of time a fit covers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from grail.core.constants import DAY
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError, NoDataError
from grail.core.notes import Note, Severity
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span
from grail.core.types import EpochLike
from grail.od.estimation.screening import during
from grail.od.observables import Observable
from grail.products.record import MissionEvent

#: The longest arc that is fitted in one piece, in seconds.
LONGEST_ARC = 32 * DAY

_REVOLUTION = 6600.0  # seconds, roughly
_CLEARANCE = 60.0  # seconds between an arc and a burn


def span_of_data(observables: Sequence[Observable]) -> Span:
    """The whole seconds of TDB between which the records need the orbit."""
    earliest, latest = [], []
    for item in observables:
        before, after = item.reach()
        times = item.data.time.values
        earliest.append(Epoch(times.min(), item.scale).to("TDB") - np.max(before))
        latest.append(Epoch(times.max(), item.scale).to("TDB") + np.max(after))
    return Span(floor_second(min(earliest)), ceil_second(max(latest)))


def floor_second(epoch: Epoch) -> Epoch:
    """The whole second at or before an epoch."""
    return Epoch(epoch.time.astype("M8[s]"), epoch.scale)


def ceil_second(epoch: Epoch) -> Epoch:
    """The whole second at or after an epoch."""
    return floor_second(epoch + (1 - 1e-9))


def asked_span(held: Span, start: EpochLike | None, end: EpochLike | None) -> Span:
    """The arc in TDB. An end that is not given is that of the data, which span `held`."""
    first = held.start if start is None else Epoch.parse(start).to("TDB")
    last = held.end if end is None else Epoch.parse(end).to("TDB")
    if start is not None and end is not None and not first < last:
        raise InputError(f"the arc's end, {last}, is not after its start, {first}")
    if not max(first, held.start) < min(last, held.end):
        raise NoDataError(
            f"the arc from {first} to {last} has no data; they run from {held.start} to {held.end}"
        )
    return Span(first, last)


def refuse_long_arc(span: Span) -> None:
    """Refuse an arc that is too long to fit in one piece."""
    if span.seconds > LONGEST_ARC:
        raise InputError(
            f"the arc from {span.start} to {span.end} is longer than {LONGEST_ARC / DAY:.0f} days; "
            "give a start and an end that are closer, or run a campaign"
        )


def broken_at_burns(
    span: Span,
    burns: Sequence[MissionEvent],
    observables: Sequence[Observable],
    keep_start: bool,
    keep_end: bool,
) -> tuple[Span, Note]:
    """The stretch of an arc between large `burns` that holds the most records, and a note of it.

    An end that the user gave is kept. If both were, there is no such stretch.
    """
    ways_out = "run a campaign, which breaks its arcs there; or give a Burn with its delta_v"
    listed = " and the ".join(f"{burn} ({burn.delta_v:.3g} m/s)" for burn in burns)
    if keep_start and keep_end:
        raise InputError(
            f"the arc from {span} crosses the {listed}, which one orbit cannot. End it before "
            f"{floor_second(burns[0].span.start)} or start it after "
            f"{ceil_second(max(burn.span.end for burn in burns))}; or {ways_out}; or pass "
            "events=None (--no-events) if these data are not of that flight"
        )
    stretches = list(_between(span, burns))
    if keep_start:
        stretches = [part for part in stretches if part.start == span.start]
    if keep_end:
        stretches = [part for part in stretches if part.end == span.end]
    if not stretches:
        raise NoDataError(f"the arc from {span} has no time clear of the {listed}")
    best = max(stretches, key=lambda part: sum(during(item, part).sum() for item in observables))
    text = (
        f"The arc is broken at the {listed}, and only the data from {best} are fitted. For the "
        f"rest, give a start and an end; or {ways_out}."
    )
    return best, Note(text, "broken_at_burn", span=span)


def _between(span: Span, burns: Sequence[MissionEvent]) -> Iterator[Span]:
    start = span.start
    for burn in burns:
        end = floor_second(burn.span.start - _CLEARANCE)
        if start < end:
            yield Span(start, end)
        start = max(start, ceil_second(burn.span.end + _CLEARANCE))
    if start < span.end:
        yield Span(start, span.end)


def describe_coverage(
    observables: Sequence[Observable],
    crafts: Mapping[str, Spacecraft],
    ephemeris: Ephemeris,
    length: float,
) -> Iterator[Note]:
    """Where the orbit of an arc of `length` seconds rests on no data."""
    for key, craft in crafts.items():
        ends = [
            ephemeris.seconds(item.data.time.values[[0, -1]], item.scale)
            for item in observables
            if key in item.keys
        ]
        first, last = np.min(ends), np.max(ends)
        if last - first < _REVOLUTION / 4:
            text = (
                f"The records of {craft.name} span only {last - first:.0f} s, so its orbit rests "
                "on the guess and the a priori. Fit a longer arc."
            )
            yield Note(text, "short_data", Severity.WARNING)
        unmeasured = {"before its first": (0.0, first), "after its last": (last, length)}
        for where, (start, end) in unmeasured.items():
            if end - start > _REVOLUTION:
                hours = (end - start) / 3600
                text = f"{craft.name}'s orbit is extrapolated for {hours:.1f} h {where} record."
                yield Note(text, "extrapolated", span=Span(*map(ephemeris.epoch, (start, end))))
