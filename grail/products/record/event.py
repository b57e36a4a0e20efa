"""`MissionEvent`: one thing that happened on board."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Literal, Self, TypeAlias, get_args

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import Epoch, Span
from grail.core.types import EpochLike, QuantityLike

EventKind: TypeAlias = Literal["burn", "desaturation", "boresight_slew", "reboot", "phase_reset"]
KINDS: tuple[EventKind, ...] = get_args(EventKind)

# The source dates these two kinds "to within 30 seconds".
_TIME_ERRORS = {"reboot": 30.0, "phase_reset": 30.0}


@checked
@dataclass(frozen=True)
class MissionEvent:
    """One event of an `EventRecord`. `at` builds one from times and quantities in any form.

    Attributes
    ----------
    kind
        ``"burn"``; ``"desaturation"`` of the reaction wheels; ``"boresight_slew"``, which
        calibrates the Ka antenna; ``"reboot"`` of the ranging instrument; or ``"phase_reset"`` of
        its S-band link.
    spacecraft
        The spacecraft's key.
    name
        A burn's name, such as ``"ECM-A4"``; else empty.
    span
        In TDB. That of a reboot is its gap in the data. A desaturation is one instant, the mean
        of its firings, and so is a phase reset.
    delta_v
        In m/s, or None. That of a desaturation sums opposed firings, and is not a net impulse.
    slip
        What is wrong in the source, and how it was corrected; else empty.
    """

    kind: EventKind
    spacecraft: str
    name: str
    span: Span
    delta_v: float | None = None
    slip: str = ""

    def __post_init__(self) -> None:
        require_kind(self.kind)
        if not all(isinstance(text, str) for text in (self.spacecraft, self.name, self.slip)):
            raise InputError("an event's spacecraft, name and slip are text; see MissionEvent.at")
        size: object = self.delta_v
        if size is not None and not (isinstance(size, Real) and float(size) >= 0):
            raise InputError(f"an event's delta_v is a size in m/s, not {self.delta_v!r}")
        if not isinstance(self.span, Span):
            raise InputError(f"an event's span is a Span, not {self.span!r}; see MissionEvent.at")
        object.__setattr__(self, "span", Span(*(epoch.to("TDB") for epoch in self.span)))
        if self.span.seconds < 0:
            raise InputError(f"an event cannot end before it starts, as in {self.span}")

    @classmethod
    def at(
        cls,
        start: EpochLike,
        kind: EventKind,
        spacecraft: SpacecraftLike,
        *,
        duration: QuantityLike = 0.0,
        delta_v: QuantityLike | None = None,
        name: str = "",
    ) -> Self:
        """Describe an event.

        Parameters
        ----------
        start
            When it begins. Text is UTC unless it ends in a scale's name.
        kind
            One of the five kinds.
        spacecraft
            Whose it is.
        duration
            How long it lasts, in s.
        delta_v
            Its size, in m/s.
        name
            Any label.

        Returns
        -------
        MissionEvent

        Examples
        --------
        >>> MissionEvent.at("2012-06-20 17:33 TDB", "burn", "Flow", duration=61, name="OTM-B3")
        <MissionEvent burn OTM-B3 of B at 2012-06-20 17:33:00 TDB>
        """
        first = Epoch.parse(start).to("TDB")
        span = Span(first, first + si_float(duration, "s", "the duration"))
        size = None if delta_v is None else si_float(delta_v, "m/s", "delta_v")
        return cls(kind, Spacecraft.from_any(spacecraft).key, name, span, size)

    @property
    def middle(self) -> Epoch:
        """The middle of its span, where an impulse stands for a firing."""
        return self.span.start + self.span.seconds / 2

    @property
    def time_error(self) -> float:
        """How far off its time may be, in s: 30 for a reboot or a phase reset, else 0."""
        return _TIME_ERRORS.get(self.kind, 0.0)

    def __str__(self) -> str:
        title = f"{self.kind.replace('_', ' ')} {self.name}".strip()
        second = Epoch(self.span.start.time.astype("M8[s]"), "TDB")
        return f"{title} of {self.spacecraft} at {second}"

    def __repr__(self) -> str:
        return f"<MissionEvent {self}>"


def require_kind(kind: object) -> None:
    """Refuse a `kind` of event that is not known."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"{kind!r} is not a kind of event; the kinds are {', '.join(KINDS)}")
