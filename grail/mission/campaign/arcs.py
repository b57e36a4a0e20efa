"""Where arcs begin and end."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from grail.core.constants import DAY
from grail.core.time import Epoch, Span
from grail.od.forces import Burn, Force
from grail.products.product import Product
from grail.products.record import MissionEvent

_HOUR = 3600.0

#: JPL's arcs last 36 hours, from 18:00 UTC of each day, and break at burns above 0.010 m/s.
LENGTH = 36 * _HOUR
FIRST_HOUR = 18
LARGE_BURN = 0.010
#: The least length that can be asked for, in seconds.
SHORTEST_ARC = 1800.0

_REMAINDER = _HOUR  # what only so short an arc would cover goes to its neighbour instead
_CLEARANCE = 1.0  # seconds around a given burn
_FILTER_REACH = 60.0  # seconds around a recorded burn, which the CRN filter spreads into KBR1C
_SAME_SIZE = 0.9  # of a recorded burn, which a planned one may fall short of
_SIZE_IN_MAS00 = re.compile(r"\(\s*([\d.]+)\s*m/s")
_THRUST = 22.0  # newtons, of the main engine
_LATEST_ENTRY = 600.0  # seconds after cut-off by which a MAS00 has dated a burn


def given_burns(forces: Iterable[Force]) -> list[Span]:
    """When those of the `Burn` objects fire that are too large to fit across, in UTC."""
    burns = [force for force in forces if isinstance(force, Burn)]
    large = [burn for burn in burns if np.linalg.norm(burn.delta_v) > LARGE_BURN]
    return [_widened(_firing(burn), _CLEARANCE) for burn in large]


def recorded_burns(events: Iterable[MissionEvent], forces: Iterable[Force] = ()) -> list[Span]:
    """When the burns among some events fire, in UTC, but for those that a `Burn` stands for.

    It must be at their time, and reach their size within three a priori sigmas.
    """
    modelled = [force for force in forces if isinstance(force, Burn)]

    def is_modelled(event: MissionEvent) -> bool:
        own = [burn for burn in modelled if burn.spacecraft == event.spacecraft]
        near = [burn for burn in own if event.span.meets(_firing(burn), _FILTER_REACH)]
        reach = sum(np.linalg.norm(burn.delta_v) + 3 * np.max(burn.sigma) for burn in near)
        return bool(near and reach >= _SAME_SIZE * (event.delta_v or 0.0))

    burns = [event for event in events if event.kind == "burn" and not is_modelled(event)]
    return [_widened(burn.span, _FILTER_REACH) for burn in burns]


def tabled_burns(mas00: Product, known: Sequence[Span] = ()) -> list[Span]:
    """When the large burns of a MAS00 may have fired, in UTC, but for those that are `known`.

    The table covers the months that the event record does not, but dates a burn only roughly.
    """
    data = mas00.data
    spans = []
    for time, label, mass in zip(
        data.time.values, data.event.values, data.mass.values, strict=True
    ):
        size = _SIZE_IN_MAS00.search(label)
        if size is None or float(size[1]) <= LARGE_BURN:
            continue
        entry = Epoch(time, "UTC")
        duration = float(size[1]) * mass / _THRUST
        span = Span(entry - _LATEST_ENTRY - duration, entry)
        if not any(span.meets(burn, _LATEST_ENTRY) for burn in known):
            spans.append(span)
    return spans


def acting_forces(forces: Sequence[Force], *epochs: Epoch) -> list[Force]:
    """The forces without the burns outside the span of `epochs`: an arc's ends and its guesses'."""
    reach = Span(min(epochs), max(epochs))
    return [force for force in forces if not isinstance(force, Burn) or reach.meets(_firing(force))]


def between_burns(whole: Span, burns: Iterable[Span]) -> list[Span]:
    """The stretches of `whole` in which no burn fires. All are in UTC."""
    stretches = []
    start = whole.start
    for burn in sorted(burn for burn in burns if burn.meets(whole)):
        if start < burn.start:
            stretches.append(Span(start, burn.start))
        start = max(start, burn.end)
    if start < whole.end:
        stretches.append(Span(start, whole.end))
    return stretches


def plan_arcs(whole: Span, burns: Iterable[Span], length: float = LENGTH) -> list[Span]:
    """Daily arcs of `length` seconds that cover `whole`, none of which reaches into a burn."""
    return [arc for stretch in between_burns(whole, burns) for arc in _daily(stretch, length)]


def with_overlaps(days: Span) -> Span:
    """The span of JPL's arcs of some whole days: from 18:00 before them to 06:00 after, in UTC."""
    overlap = (24 - FIRST_HOUR) * _HOUR
    return Span(_nearest_hour(days.start - overlap), _nearest_hour(days.end + overlap))


def _daily(stretch: Span, length: float) -> list[Span]:
    """The daily arcs of one stretch between burns; arcs shorter than a day lie end to end."""
    step = min(length, DAY)
    midnight = Epoch(stretch.start.time.astype("M8[D]"), "UTC")
    origin = midnight - (24 - FIRST_HOUR) * _HOUR
    first = int((stretch.start + _REMAINDER - origin) // step)
    last = max(first, int(np.ceil((stretch.end - _REMAINDER - origin - length) / step)))
    starts = [origin + index * step for index in range(first, last + 1)]
    ends = [start + length for start in starts]
    starts[0] = stretch.start
    ends[-1] = stretch.end
    return list(map(Span, starts, ends))


def _firing(burn: Burn) -> Span:
    return Span(burn.start, burn.start + burn.duration)


def _widened(span: Span, seconds: float) -> Span:
    start = span.start.to("UTC")
    return Span(start - seconds, start + span.seconds + seconds)


def _nearest_hour(epoch: Epoch) -> Epoch:
    return Epoch((epoch + _HOUR / 2).time.astype("M8[h]"), epoch.scale)
