"""The thruster firings of an arc: which are estimated, and which an arc cannot cross.

A firing can be known in three ways: as a `Burn` of the user's, from the event record, or as a drop
in a mass history. Each is modelled once, from the first of those that has it.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from grail.core.dataset import XYZ
from grail.core.notes import Note
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span, format_time
from grail.core.types import Floats, Times
from grail.od.forces import Burn, Force
from grail.od.state.arc import SpacecraftArc, State
from grail.od.state.parameters import Parameters
from grail.products.record import MissionEvent

#: The largest burn of the record, in m/s, that is estimated inside an arc. GRAIL's trims were
#: below 0.1 m/s, and its other burns above 4 m/s.
LARGEST_ESTIMATED = 0.15

_SAME_FIRING = 900.0  # seconds; a mass history dates a firing up to nine minutes after its end
_DESATURATION_SIGMA = 0.01  # m/s, as in JPL's fits, for a strategy that has none of its own
# Seconds either side of a recorded firing in which its profile, which is unknown, shows in the
# data. The record dates a desaturation by the mean of its pulses, and the range's filter is 75 s.
_REACH = {"desaturation": 180.0, "burn": 60.0}
_TIMING_SIGMA = {"desaturation": 30.0, "burn": 5.0}  # seconds


class FiringOffset(Force):
    """The displacement, in m on J2000 axes, that the unknown profile of a firing leaves.

    Thrust that comes a time t earlier than modelled moves the spacecraft by t times the velocity
    change. With the `Burn` itself this stands for any profile within `span`, over whose two halves
    it acts as opposite accelerations. `sigma` is its a priori standard deviation.
    """

    def __init__(self, spacecraft: str, span: Span, sigma: float) -> None:
        self.spacecraft = spacecraft
        self.span = span
        self.sigma = sigma

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """The three components, if the firing is this spacecraft's and touches the arc."""
        if flight.spacecraft.key != self.spacecraft or not self.span.meets(flight.span):
            return []
        middle = self.span.start + self.span.seconds / 2
        name = flight.name("firing_offset", format_time(middle.time.astype("M8[s]")))
        start, end = map(flight.seconds, self.span)
        return [Parameters(name, XYZ, "m", 0.0, self.sigma, start, end)]

    def breaks(self, flight: SpacecraftArc) -> Sequence[float]:
        """The middle, where the acceleration turns about."""
        return [(group.start + group.end) / 2 for group in self.parameters(flight)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """Forward for the first half, and backward for the second."""
        half = (group.end - group.start) / 2
        sign = np.where(state.time < group.start + half, 1.0, -1.0)
        return sign[:, None, None] * np.eye(3) / half**2


@dataclass(frozen=True)
class Firings:
    """What is known of the firings of some spacecraft, near an arc or not."""

    #: The user's own burns, by spacecraft.
    given: dict[str, list[Burn]]
    #: The record's burns and desaturations that no given burn stands for.
    recorded: list[MissionEvent]

    @classmethod
    def of(
        cls,
        crafts: Mapping[str, Spacecraft],
        forces: Iterable[Force],
        events: Iterable[MissionEvent],
    ) -> "Firings":
        """The firings among a user's forces and a record's events, for some spacecraft."""
        burns = [force for force in forces if isinstance(force, Burn)]
        given = {
            key: [burn for burn in burns if burn.acts_on(craft)] for key, craft in crafts.items()
        }
        recorded = [
            event
            for event in events
            if event.kind in _REACH
            and event.spacecraft in given
            and not any(_stands_for(burn, event) for burn in given[event.spacecraft])
        ]
        return cls(given, recorded)

    def large(self, span: Span) -> list[MissionEvent]:
        """The recorded burns within `span` that are too large to fit across."""
        return [event for event in self._within(span) if _is_large(event)]

    def disturbances(self, span: Span) -> list[tuple[str, Span]]:
        """Whose data a recorded firing disturbs, and when."""
        windows = ((event.spacecraft, _window(event)) for event in self.recorded)
        return [(key, window) for key, window in windows if window.meets(span)]

    def estimated(self, span: Span, drops: Mapping[str, Times], sigma: float) -> list[Force]:
        """A force about zero for each firing within `span` that the user has not given.

        `drops` are the times at which each mass history records a firing, and `sigma` is the
        strategy's a priori for a small force, in m/s. If it is zero the drops are passed over.
        """
        forces = [force for event in self._within(span) for force in _forces_of(event, sigma)]
        if sigma:
            forces += [Burn(key, epoch, sigma=sigma) for key, epoch in self._unknown(span, drops)]
        return forces

    def _within(self, span: Span) -> list[MissionEvent]:
        return [
            event
            for event in self.recorded
            if event.span.start < span.end and span.start < event.span.end
        ]

    def _unknown(self, span: Span, drops: Mapping[str, Times]) -> Iterator[tuple[str, Epoch]]:
        """The drops of mass within `span` that no other firing explains."""
        for key in sorted(drops.keys() & self.given.keys()):
            known = [_span_of(burn) for burn in self.given[key]]
            known += [event.span for event in self.recorded if event.spacecraft == key]
            times = drops[key]
            for time in times[(times > span.start.time) & (times < span.end.time)]:
                epoch = Epoch(time, "TDB")
                if not _is_among(Span(epoch, epoch), known):
                    yield key, epoch


def describe_burns(
    burns: Iterable[Burn], acting: Collection[Force], crafts: Mapping[str, Spacecraft]
) -> Iterator[Note]:
    """What became of each burn. Those `acting` have parameters in the arc of one of `crafts`."""
    for burn in burns:
        if burn not in acting:
            fate = "outside the fit"
        elif burn.sigma.any():
            fate = "estimated"
        else:
            fate = "taken as given"
        craft = crafts.get(burn.spacecraft) or Spacecraft.find(burn.spacecraft)
        name = burn.spacecraft if craft is None else craft.name
        text = f"{name}'s firing of {burn.duration:g} s at {burn.start} is {fate}."
        yield Note(text, "firing", span=_span_of(burn))


def _forces_of(event: MissionEvent, small_force_sigma: float) -> list[Force]:
    """The record gives no direction, and the size of a desaturation is not its net impulse."""
    if event.kind == "desaturation":
        sigma = small_force_sigma or _DESATURATION_SIGMA
    else:
        sigma = max(event.delta_v or LARGEST_ESTIMATED, _DESATURATION_SIGMA)
    burn = Burn(event.spacecraft, event.span.start, duration=event.span.seconds, sigma=sigma)
    offset = FiringOffset(event.spacecraft, _window(event), sigma * _TIMING_SIGMA[event.kind])
    return [burn, offset]


def _is_large(event: MissionEvent) -> bool:
    return event.kind == "burn" and (event.delta_v or 0.0) > LARGEST_ESTIMATED


def _window(event: MissionEvent) -> Span:
    reach = _REACH[event.kind]
    return Span(event.span.start - reach, event.span.end + reach)


def _span_of(burn: Burn) -> Span:
    return Span(burn.start, burn.start + burn.duration)


def _stands_for(burn: Burn, event: MissionEvent) -> bool:
    """A given burn replaces a large one only if its size and its sigma can reach that one's."""
    if not _is_among(event.span, [_span_of(burn)]):
        return False
    reach = np.linalg.norm(burn.delta_v) + 3 * burn.sigma.max()
    return not _is_large(event) or bool(reach > (event.delta_v or 0.0) / 2)


def _is_among(firing: Span, known: Iterable[Span]) -> bool:
    return any(span.meets(firing, _SAME_FIRING) for span in known)
