"""Light time between a station and a spacecraft, in the barycentric frame (Moyer 2000, ch. 8).

No position is ever taken from the barycentre, where a double resolves only 30 µm. The Earth's
motion during the flight of the signal comes from its velocity instead.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from grail.core.arguments import checked
from grail.core.constants import ASTRONOMICAL_UNIT, GM, L_C, SPEED_OF_LIGHT
from grail.core.ephemeris import Ephemeris
from grail.core.types import Bools, Floats, Ints, Times
from grail.core.vectors import dot, norm, rotate
from grail.od.observables.stations import Stations
from grail.od.state.arc import State, StateSource

#: More than the light time from any station to any low lunar orbit, in seconds.
LONGEST_LIGHT_TIME = 1.5

_C = SPEED_OF_LIGHT
# A geocentric length in barycentric coordinates (Moyer's ch. 4). The Sun's potential is taken
# at one astronomical unit, which is good to a millimetre.
_SCALE = 1 - L_C - GM["SUN"] / (ASTRONOMICAL_UNIT * _C**2)
_NEWTON_STEPS = 2  # from within 20 ms, each squares the error and divides it by 1e8 s


@checked
@dataclass(frozen=True, eq=False)
class Ground:
    """Stations at n times of TDB. Vectors are on J2000 axes, in barycentric coordinates.

    Parameters
    ----------
    stations
        One for each time.
    time
        In seconds of the arc.
    position
        From the geocentre, in m.
    velocity
        Relative to the barycentre, in m/s.
    zenith
        The unit vector of the geodetic vertical.
    clock_offset
        TDB minus the TT that the station's clock keeps, with the daily term of its own place.
    """

    stations: Stations
    time: Floats
    position: Floats
    velocity: Floats
    zenith: Floats
    clock_offset: Floats

    @classmethod
    def at(cls, stations: Stations, ephemeris: Ephemeris, seconds: Floats) -> Self:
        """Return stations at some times.

        Parameters
        ----------
        stations, ephemeris
            A station for each time, and the Earth's orientation and motion.
        seconds
            Of TDB from the ephemeris's origin, (n,).

        Returns
        -------
        Ground
        """
        axes = ephemeris.orientation("ITRF93", seconds)
        position = rotate(axes, stations.position)
        earth = ephemeris.barycentric_velocity("EARTH", seconds)
        lead = dot(earth, position) / _C**2
        return cls(
            stations,
            seconds,
            _SCALE * position - lead[:, None] * earth / 2,
            earth + rotate(ephemeris.orientation("ITRF93", seconds, 1), stations.position),
            rotate(axes, stations.zenith),
            ephemeris.tdb_minus_tt(seconds) + lead,
        )

    @classmethod
    def at_clock(cls, stations: Stations, ephemeris: Ephemeris, readings: Floats) -> Self:
        """Return stations when their own clocks read some times.

        Parameters
        ----------
        stations, ephemeris
            As for `at`.
        readings
            Seconds of TT from the ephemeris's origin, (n,).

        Returns
        -------
        Ground
        """
        geocentric = readings + ephemeris.tdb_minus_tt(readings)
        nearly = cls.at(stations, ephemeris, geocentric)
        return cls.at(stations, ephemeris, readings + nearly.clock_offset)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))


@dataclass(frozen=True, eq=False)
class Leg:
    """One way of n signals, up or down, as a `Correction` sees it.

    Parameters
    ----------
    ground
        The stations, when they send or receive.
    spacecraft
        Its `State` when it receives or sends; the `Spacecraft` is ``spacecraft.flight.spacecraft``.
    path
        From the station to the spacecraft's mass centre, each at its own time, in m on J2000 axes.
    frequency
        The carrier on this leg, in Hz.
    tag
        The UTC of the middle of the count that the signal begins or ends.
    since_tag
        Seconds from `tag` to that beginning or end.
    """

    ground: Ground
    spacecraft: State
    path: Floats
    frequency: Floats
    tag: Times
    since_tag: Floats

    @cached_property
    def length(self) -> Floats:
        """The Newtonian length of the path, in m."""
        return norm(self.path)

    @cached_property
    def direction(self) -> Floats:
        """The unit vector from the station to the spacecraft."""
        return self.path / self.length[:, None]

    @cached_property
    def elevation(self) -> Floats:
        """The spacecraft's angle above the station's horizon in radians, without refraction."""
        # The station's motion takes out the aberration that the barycentric path has.
        seen = self.path - self.ground.velocity * (self.spacecraft.time - self.ground.time)[:, None]
        return np.arcsin(dot(seen, self.ground.zenith) / norm(seen))

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))


def downlink(ground: Ground, trajectory: StateSource) -> tuple[State, Floats]:
    """The spacecraft when it sent what the stations receive, and the path between the two."""
    light_time = norm(trajectory.flight.ephemeris.position("EARTH", ground.time)) / _C
    for _ in range(_NEWTON_STEPS + 1):
        state = trajectory.state(ground.time - light_time)
        path = _path(ground, state, -light_time)
        length = norm(path)
        receding = dot(path, state.barycentric_velocity) / length
        light_time = light_time + (length - _C * light_time) / (_C + receding)
    return state, path


def uplink(stations: Stations, state: State, light_time: Floats) -> tuple[Ground, Floats]:
    """The stations when they sent what the spacecraft receives, from a rough `light_time`."""
    for _ in range(_NEWTON_STEPS + 1):
        ground = Ground.at(stations, state.flight.ephemeris, state.time - light_time)
        path = _path(ground, state, light_time)
        length = norm(path)
        approaching = dot(path, ground.velocity) / length
        light_time = light_time + (length - _C * light_time) / (_C - approaching)
    return ground, path


def _path(ground: Ground, state: State, later: Floats) -> Floats:
    """From the station to the spacecraft `later` seconds on."""
    earth = state.flight.ephemeris.barycentric_velocity("EARTH", ground.time + later / 2)
    return state.position - ground.position + earth * later[:, None] - state.body("EARTH")
