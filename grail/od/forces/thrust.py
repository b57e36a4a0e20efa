"""Thruster firings: wheel desaturations and finite burns."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from grail.core.dataset import XYZ
from grail.core.errors import InputError
from grail.core.quantities import si_array, si_float
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import Epoch, format_time
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.od.forces.base import Force
from grail.od.forces.empirical import per_direction
from grail.od.orbits.difference import DIRECTIONS
from grail.od.state.arc import SpacecraftArc, State
from grail.od.state.parameters import Parameters


class Burn(Force):
    """One spacecraft's velocity change, spread evenly over `duration` from `start`.

    A duration of zero is an impulse. The components of `delta_v` are on J2000 axes, or turn with
    the radial, along-track and cross-track ones if `frame` is "RTN". They are estimated if their
    a priori `sigma` is not zero.
    """

    def __init__(
        self,
        spacecraft: str | int | Spacecraft,
        start: EpochLike,
        delta_v: QuantityLike = (0.0, 0.0, 0.0),
        duration: QuantityLike = 0.0,
        *,
        sigma: QuantityLike = 0.0,
        frame: Literal["J2000", "RTN"] = "J2000",
    ) -> None:
        self.spacecraft, self.frame = spacecraft_letter(spacecraft), frame
        self.start = Epoch.parse(start).to("TDB")
        self.delta_v = si_array(delta_v, "m/s", "delta_v")
        self.duration = si_float(duration, "s", "duration")
        self.sigma = per_direction(sigma, "m/s", "the burn's sigma")
        if frame not in ("J2000", "RTN"):
            raise InputError(f"a burn's frame is 'J2000' or 'RTN', not {frame!r}")
        if self.delta_v.shape != (3,) or self.duration < 0:
            raise InputError("a burn needs three components and a duration that is not negative")

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """The three components, if the burn is this spacecraft's and touches the arc."""
        start = flight.seconds(self.start)
        end = start + self.duration
        if flight.spacecraft.letter != self.spacecraft or end < flight.start or start > flight.end:
            return []
        name = flight.name("burn", format_time(self.start.time.astype("M8[ms]")))
        labels = XYZ if self.frame == "J2000" else DIRECTIONS
        return [Parameters(name, labels, "m/s", self.delta_v, self.sigma, start, end)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """The axes, over the duration."""
        fixed = np.broadcast_to(np.eye(3), (len(state.time), 3, 3))
        return (fixed if self.frame == "J2000" else state.orbit_axes) / (self.duration or 1.0)

    def __repr__(self) -> str:
        size = np.linalg.norm(self.delta_v)
        return f"Burn({self.spacecraft}, {size:.4g} m/s over {self.duration:g} s at {self.start})"
