"""`ClockSettings`: what the clock filter assumes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.settings import Settings
from grail.core.time import Epoch
from grail.core.types import EpochLike


def _number(default: float, unit: str, *, positive: bool = True) -> Any:
    return field(default=default, metadata={"unit": unit, "positive": positive})


@dataclass(frozen=True, kw_only=True)
class ClockSettings(Settings):
    """The oscillators' noise, the weights and the sampling, as quantities or SI numbers.

    JPL's values are not public, and the defaults are ours. `white_frequency` and `rate_walk` are
    the largest that an Allan deviation of 1e-13 from 1 to 100 s allows, which is the USO's
    published limit (NASA Tech Briefs, February 2013).
    """

    #: Random walks of a clock's bias, rate and drift: each the 1σ change in one second. The first
    #: is also the Allan deviation at 1 s.
    white_frequency: float = _number(1e-13, "")
    rate_walk: float = _number(1.7e-14, "")
    drift_walk: float = _number(1e-20, "1/s")
    #: The start and end of each span in which rate and drift walk `solar_factor` times as fast.
    solar_events: Sequence[tuple[EpochLike, EpochLike]] = ()
    solar_factor: float = _number(100.0, "")

    #: Errors of CLK1A and of direct-to-Earth offsets, for records that state none.
    correlation_sigma: float = _number(3e-3, "s")
    direct_sigma: float = _number(1e-7, "s")
    #: White noise of DEL1A within a track, which is that of the carrier phase.
    transfer_sigma: float = _number(1e-12, "s")
    #: The least error of a track's level beyond its formal one; the steps between tracks may show
    #: a larger. Then the walk of that level in one second.
    track_sigma: float = _number(1e-12, "s")
    track_walk: float = _number(1e-15, "s")
    #: Error of a USO1A record beyond its formal one.
    frequency_sigma: float = _number(1e-12, "")

    #: A priori of CLK1A's constant bias, measured minus true, and of USO1A's, about zero.
    latency: float = _number(0.0, "s", positive=False)
    latency_sigma: float = _number(0.1, "s")
    frequency_bias_sigma: float = _number(1e-6, "")

    #: A residual of more sigmas is an outlier. Sigmas are scaled up to the input's own scatter.
    outlier_sigmas: float = _number(5.0, "")
    #: Spacing of the filter's nodes.
    step: float = _number(10.0, "s")
    #: Spacing of CLK1B and USO1B. Interpolating relativity linearly leaves a ripple of this period,
    #: which at 2 s lies where the CRN filter removes it.
    output_step: float = _number(2.0, "s")
    #: How far the solution runs beyond the first and the last measurement.
    reach: float = _number(3600.0, "s")

    def __post_init__(self) -> None:
        for item in (item for item in fields(self) if item.metadata):
            unit, positive = item.metadata["unit"], item.metadata["positive"]
            number = si_float(getattr(self, item.name), unit, item.name, positive=positive)
            object.__setattr__(self, item.name, number)
        if self.output_step != round(self.output_step):
            raise InputError(f"output_step must be whole seconds, not {self.output_step:g} s")
        object.__setattr__(self, "solar_events", tuple(map(_span, self.solar_events)))


def _span(event: Any) -> tuple[Epoch, Epoch]:
    if not isinstance(event, tuple | list) or len(event) != 2:
        raise InputError(f"a solar event is a start and an end, not {event!r}")
    start, end = (Epoch.parse(when).to("TDB") for when in event)
    if end <= start:
        raise InputError(f"the solar event that starts at {start} must end after that")
    return start, end
