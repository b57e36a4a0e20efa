"""Thruster firings: wheel desaturations and finite burns."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from grail.core.arguments import checked
from grail.core.dataset import XYZ
from grail.core.errors import InputError
from grail.core.quantities import si_array, si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import Epoch, format_time
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.od.forces.base import Force
from grail.od.forces.empirical import sigma_per_direction
from grail.od.orbits.difference import DIRECTIONS
from grail.od.state import Parameters, SpacecraftArc, State


@checked
class Burn(Force):
    """One spacecraft's change of velocity, spread evenly over a time.

    Parameters
    ----------
    spacecraft
        The one that fires. The force leaves any other alone, so a pair can share a list of forces.
    start
        The time of ignition.
    delta_v
        Three components, in m/s.
    duration
        In seconds. Zero makes it an impulse.
    sigma
        The a priori standard deviation in m/s, of all components or of each. Those for which it is
        not zero are estimated.
    frame
        "J2000" for fixed axes, or "RTN" for radial, along-track and cross-track ones, which turn.

    Examples
    --------
    >>> Burn("Ebb", "2012-04-10 12:00 TDB", [0, 0.5, 0], "20 s", frame="RTN")
    Burn(A, 0.5 m/s over 20 s at 2012-04-10 12:00:00 TDB)
    """

    def __init__(
        self,
        spacecraft: SpacecraftLike,
        start: EpochLike,
        delta_v: QuantityLike = (0.0, 0.0, 0.0),
        duration: QuantityLike = 0.0,
        *,
        sigma: QuantityLike = 0.0,
        frame: Literal["J2000", "RTN"] = "J2000",
    ) -> None:
        if frame not in ("J2000", "RTN"):
            raise InputError(f"a burn's frame is 'J2000' or 'RTN', not {frame!r}")
        #: The key of the spacecraft.
        self.spacecraft = _key_of(spacecraft)
        self.frame = frame
        self.start = Epoch.parse(start).to("TDB")
        self.delta_v = si_array(delta_v, "m/s", "delta_v")
        self.duration = si_float(duration, "s", "duration")
        self.sigma = sigma_per_direction(sigma, "m/s", "the burn's sigma")
        if self.delta_v.shape != (3,) or self.duration < 0:
            raise InputError("a burn needs three components and a duration that is not negative")

    def acts_on(self, spacecraft: Spacecraft) -> bool:
        """Tell whether this is a burn of a given spacecraft.

        Parameters
        ----------
        spacecraft
            It is matched by its key, its name or its number.

        Returns
        -------
        bool
        """
        if spacecraft.answers_to(self.spacecraft):
            return True
        if spacecraft.is_preset:
            # Only a spacecraft that a user defined can have a name that is not known.
            Spacecraft.from_any(self.spacecraft)
            return False
        known = Spacecraft.find(self.spacecraft)
        return known is not None and not known.is_preset and spacecraft.answers_to(known.naif_id)

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """Return the three components, if the burn is this spacecraft's and touches the arc."""
        start = flight.seconds(self.start)
        end = start + self.duration
        if not self.acts_on(flight.spacecraft) or end < flight.start or start > flight.end:
            return []
        name = flight.name("burn", format_time(self.start.time.astype("M8[ms]")))
        labels = XYZ if self.frame == "J2000" else DIRECTIONS
        return [Parameters(name, labels, "m/s", self.delta_v, self.sigma, start, end)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """Return the axes, divided by the duration unless that is zero."""
        fixed = np.broadcast_to(np.eye(3), (len(state.time), 3, 3))
        axes = fixed if self.frame == "J2000" else state.orbit_axes
        return axes / self.duration if self.duration else axes

    def __repr__(self) -> str:
        size = np.linalg.norm(self.delta_v)
        return f"Burn({self.spacecraft}, {size:.4g} m/s over {self.duration:g} s at {self.start})"


def _key_of(spacecraft: SpacecraftLike) -> str:
    """The key of a spacecraft. A word that is no name of GRAIL's may be the key of a user's own."""
    if isinstance(spacecraft, str) and re.fullmatch(r"(?!\d+$)[A-Za-z0-9]{2,}", spacecraft):
        known = Spacecraft.find(spacecraft)
        return known.key if known is not None and known.is_preset else spacecraft
    craft = Spacecraft.from_any(spacecraft)
    if craft.centre != "MOON":
        raise InputError(f"{craft.name} is not a GRAIL spacecraft, nor another lunar orbiter")
    return craft.key
