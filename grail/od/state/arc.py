"""What forces and corrections see: one spacecraft's arc, and its states along it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol, Self

import numpy as np

from grail.core.arguments import checked
from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span, require_scale
from grail.core.types import Bools, EpochLike, Floats, Ints
from grail.core.vectors import dot, orbit_axes
from grail.gravity.field import GravityField
from grail.gravity.frames import FieldAxes, field_axes
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit

_axes_of = lru_cache(maxsize=16)(field_axes)


@checked
@dataclass(frozen=True, eq=False)
class SpacecraftArc:
    """One lunar orbiter over one arc, whose times are TDB seconds from the ephemeris's origin.

    Parameters
    ----------
    spacecraft
        It brings the mass, the surfaces, the antennas and the pointing law.
    ephemeris
        The bodies and frames over the arc.
    start, end
        In seconds.
    period
        The orbital period in seconds, which is the default length of a sub-arc.
    attitude
        The measured attitude. Where there is none, the spacecraft follows its pointing law.
    reference
        A first trajectory, for parameters whose epochs depend on the orbit.
    """

    spacecraft: Spacecraft
    ephemeris: Ephemeris
    start: float
    end: float
    period: float
    attitude: Attitude | None = None
    reference: StateSource | None = None

    def __post_init__(self) -> None:
        if self.spacecraft.centre != "MOON":
            raise InputError(
                f"{self.spacecraft.name} orbits the {self.spacecraft.centre.title()}, "
                "and only orbits about the Moon are modelled"
            )
        if not isinstance(self.attitude, Attitude | None):
            raise InputError(f"the attitude is an Attitude, not {self.attitude!r:.80}")
        if self.attitude is not None:
            require_scale(self.attitude.data, "TDB", "the attitude")

    @property
    def span(self) -> Span:
        """The first and the last epoch."""
        return Span(self.ephemeris.epoch(self.start), self.ephemeris.epoch(self.end))

    def seconds(self, epoch: EpochLike) -> float:
        """Convert an epoch to the time of the arc.

        Parameters
        ----------
        epoch
            In any universal scale.

        Returns
        -------
        float
            TDB seconds from the origin of the ephemeris.
        """
        return Epoch.parse(epoch).to("TDB") - self.ephemeris.epoch(0.0)

    def field_axes(self, field: GravityField) -> FieldAxes:
        """Find how a gravity field is oriented on this arc, with the kernels at hand.

        Parameters
        ----------
        field
            Its stated frame is looked up.

        Returns
        -------
        FieldAxes
            The loaded frame that it turns with, any constant turn, and notes on both.
        """
        return _axes_of(field.frame, self.ephemeris)

    def name(self, *parts: object) -> str:
        """Name one of this spacecraft's parameter groups.

        Parameters
        ----------
        *parts
            What follows the spacecraft's key.

        Returns
        -------
        str
            Such as ``B/periodic/3``.
        """
        return "/".join(map(str, (self.spacecraft.key, *parts)))


#: An earlier name of `SpacecraftArc`.
Flight = SpacecraftArc


@dataclass(frozen=True, eq=False)
class State:
    """A spacecraft's states at n times, with the geometry that forces and corrections share.

    Parameters
    ----------
    flight
        The spacecraft and its arc.
    time
        Seconds (n,) of that arc.
    position, velocity
        Of shape (n, 3), from the Moon's centre on J2000 axes, in m and m/s.
    """

    flight: SpacecraftArc
    time: Floats
    position: Floats
    velocity: Floats

    def __getitem__(self, rows: slice | Ints | Bools) -> State:
        return State(self.flight, self.time[rows], self.position[rows], self.velocity[rows])

    def body(self, name: str) -> Floats:
        """Return where a body is, seen from the Moon.

        Parameters
        ----------
        name
            As SPICE calls it, such as "EARTH" or "SUN".

        Returns
        -------
        numpy.ndarray
            Positions (n, 3), in m on J2000 axes.
        """
        if name not in self._bodies:
            self._bodies[name] = self.flight.ephemeris.position(name, self.time)
        return self._bodies[name]

    @cached_property
    def _bodies(self) -> dict[str, Floats]:
        return {}

    @cached_property
    def mass(self) -> Floats:
        """The spacecraft's mass (n,), in kg."""
        return self.flight.spacecraft.lookup("mass", self.flight.ephemeris.times(self.time))

    @cached_property
    def barycentric_velocity(self) -> Floats:
        """The velocity (n, 3) relative to the solar system's barycentre, in m/s."""
        return self.velocity + self.flight.ephemeris.barycentric_velocity("MOON", self.time)

    @cached_property
    def orbit_axes(self) -> Floats:
        """Matrices whose columns are the radial, along-track and cross-track directions."""
        return orbit_axes(self.position, self.velocity)

    @cached_property
    def moon_axes(self) -> Floats:
        """Matrices from the Moon's principal axes, MOON_PA, to J2000."""
        return self.flight.ephemeris.orientation("MOON_PA", self.time)

    def field_axes(self, field: GravityField) -> Floats:
        """Return the orientation of a gravity field.

        Parameters
        ----------
        field
            Its stated frame is looked up.

        Returns
        -------
        numpy.ndarray
            Matrices (n, 3, 3) from the field's axes to J2000.
        """
        return self.flight.field_axes(field).matrices(self.flight.ephemeris, self.time)

    @cached_property
    def phase(self) -> Floats:
        """The angle along the orbit from the ascending node on the lunar equator, in radians."""
        pole = self.moon_axes[:, :, 2]
        return np.arctan2(dot(pole, self.orbit_axes[:, :, 0]), dot(pole, self.orbit_axes[:, :, 1]))

    @cached_property
    def body_axes(self) -> Floats:
        """Matrices from the spacecraft's mechanical frame to J2000.

        Where no attitude was measured they follow the spacecraft's pointing law. GRAIL's is science
        pointing as one spacecraft can know it: exact for a partner 4.2° away, and off in pitch by
        half of any excess.
        """
        attitude = self.flight.attitude
        if attitude is None:
            return self._nominal_axes()
        times = self.flight.ephemeris.times(self.time)
        measured = attitude.covers(times)
        if measured.all():
            return attitude.matrices(times)
        axes = self._nominal_axes()
        if measured.any():
            axes[measured] = attitude.matrices(times[measured])
        return axes

    def _nominal_axes(self) -> Floats:
        return self.flight.spacecraft.pointing.axes(self.position, self.velocity, self.body("SUN"))


class StateSource(Protocol):
    """Whatever gives one spacecraft's states: a `Trajectory`, or an `InterpolatedOrbit`."""

    @property
    def flight(self) -> SpacecraftArc:
        """The spacecraft and its arc."""

    def state(self, seconds: Floats) -> State:
        """Return the states.

        Parameters
        ----------
        seconds
            Times (n,) of the arc, in TDB seconds from the origin of its ephemeris.

        Returns
        -------
        State
        """


@checked
@dataclass(frozen=True, eq=False)
class InterpolatedOrbit:
    """An `Orbit` as a `StateSource`.

    Parameters
    ----------
    flight
        The arc in whose seconds the states are asked for.
    orbit
        About the Moon, in TDB.
    """

    flight: SpacecraftArc
    orbit: Orbit

    def __post_init__(self) -> None:
        require_lunar(self.orbit)

    @classmethod
    def whole(cls, orbit: Orbit) -> Self:
        """Take an orbit over its own span, in seconds from its first state.

        Parameters
        ----------
        orbit
            About the Moon, in TDB.

        Returns
        -------
        InterpolatedOrbit
        """
        require_lunar(orbit)
        length = orbit.end - orbit.start
        ephemeris = Ephemeris(orbit.start.time, 0.0, length)
        revolution = float(period(orbit.states[0], GM["MOON"]))
        return cls(SpacecraftArc(orbit.craft, ephemeris, 0.0, length, revolution), orbit)

    def state(self, seconds: Floats) -> State:
        """Return the states, at times that are not rounded to nanoseconds.

        Parameters
        ----------
        seconds
            Times (n,) of the arc, in TDB seconds from the origin of its ephemeris.

        Returns
        -------
        State
        """
        origins = np.full(len(seconds), self.flight.ephemeris.origin)
        return State(self.flight, seconds, *self.orbit.interpolate(origins, seconds))


def require_lunar(orbit: Orbit) -> None:
    """Refuse an `orbit` that is about another body than the Moon, or is not in TDB."""
    if orbit.centre != "MOON":
        raise InputError(
            f"{orbit!r} is about the {orbit.centre.title()}, "
            "and only orbits about the Moon are modelled; see Orbit.to_centre"
        )
    require_scale(orbit.data, "TDB", "the orbit")
