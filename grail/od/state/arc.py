"""What forces and corrections see: one spacecraft's arc, and its states along it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from grail.core.ephemeris import Ephemeris
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, require_scale
from grail.core.types import EpochLike, Floats
from grail.core.vectors import dot, orbit_axes, unit

if TYPE_CHECKING:
    from grail.od.orbits.attitude import Attitude
    from grail.od.propagation.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Flight:
    """One spacecraft over one arc. Times are seconds of TDB from the ephemeris's origin."""

    spacecraft: Spacecraft
    ephemeris: Ephemeris
    start: float
    end: float
    #: The orbital period, which is the default length of a sub-arc.
    period: float
    #: The measured attitude; without one the spacecraft points nominally.
    attitude: Attitude | None = None
    #: A first trajectory, for parameters whose epochs depend on the orbit.
    reference: Trajectory | None = None

    def __post_init__(self) -> None:
        if self.attitude is not None:
            require_scale(self.attitude.data, "TDB", "the attitude")

    def seconds(self, epoch: EpochLike) -> float:
        """The time of the arc at an epoch."""
        return Epoch.parse(epoch).to("TDB") - self.ephemeris.epoch(0.0)

    def name(self, *parts: object) -> str:
        """The name of one of this spacecraft's parameter groups, such as ``B/periodic/3``."""
        return "/".join(map(str, (self.spacecraft.letter, *parts)))


@dataclass(frozen=True, eq=False)
class State:
    """Moon-centred J2000 states at n times of a flight, with the geometry that forces share."""

    flight: Flight
    time: Floats
    position: Floats
    velocity: Floats

    def __getitem__(self, rows: Any) -> State:
        return State(self.flight, self.time[rows], self.position[rows], self.velocity[rows])

    def body(self, name: str) -> Floats:
        """A body's position relative to the Moon."""
        if name not in self._bodies:
            self._bodies[name] = self.flight.ephemeris.position(name, self.time)
        return self._bodies[name]

    @cached_property
    def _bodies(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def mass(self) -> Floats:
        """The spacecraft's mass."""
        return self.flight.spacecraft.lookup("mass", self.flight.ephemeris.times(self.time))

    @cached_property
    def barycentric_velocity(self) -> Floats:
        """The velocity relative to the solar system's barycentre."""
        return self.velocity + self.flight.ephemeris.barycentric_velocity("MOON", self.time)

    @cached_property
    def orbit_axes(self) -> Floats:
        """Matrices whose columns are the radial, along-track and cross-track directions."""
        return orbit_axes(self.position, self.velocity)

    @cached_property
    def moon_axes(self) -> Floats:
        """Matrices from the Moon's principal axes to J2000."""
        return self.flight.ephemeris.orientation("MOON_PA", self.time)

    @cached_property
    def phase(self) -> Floats:
        """The angle along the orbit from the ascending node on the lunar equator."""
        pole = self.moon_axes[:, :, 2]
        return np.arctan2(dot(pole, self.orbit_axes[:, :, 0]), dot(pole, self.orbit_axes[:, :, 1]))

    @cached_property
    def body_axes(self) -> Floats:
        """Matrices from the spacecraft's mechanical frame to J2000.

        Where no attitude was measured this is science pointing, as one spacecraft can know it:
        the nadir side toward the Moon, and the solar cells (-X) on the Sun's side of the orbit
        plane. It is exact for a partner 4.2° away, and off in pitch by half of any excess.
        """
        attitude, times = self.flight.attitude, self.flight.ephemeris.times(self.time)
        measured = np.zeros(len(times), bool) if attitude is None else attitude.covers(times)
        if attitude is not None and measured.all():
            return attitude.matrices(times)
        normal = self.orbit_axes[:, :, 2]
        x = normal * np.where(dot(normal, self.body("SUN")) > 0, -1.0, 1.0)[:, None]
        y = -self.flight.spacecraft.nadir_axis[1] * unit(self.position)
        axes = np.stack([x, y, np.cross(x, y)], axis=-1)
        if attitude is not None and measured.any():
            axes[measured] = attitude.matrices(times[measured])
        return axes
