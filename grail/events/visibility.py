"""Lines of sight: from the stations and from the Sun to a spacecraft, with light time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import cast

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import InputError
from grail.core.types import Floats
from grail.core.vectors import angle_between, norm, unit
from grail.events.search import Track
from grail.od.forces.shadow import contacts
from grail.od.observables.lighttime import Ground, Leg, downlink
from grail.od.observables.stations import Stations
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import State

#: The beam-waveguide antennas that tracked GRAIL at Goldstone, Canberra and Madrid.
COMPLEXES = (24, 34, 54)
GEOCENTRE = "geocentre"
#: The columns of `shadow_angles`.
SHADOWS = ("Moon penumbra", "Earth penumbra", "Moon umbra", "Earth umbra")

#: A station's DSS number or name, or "geocentre"; or several.
Observers = int | str | Iterable[int | str]


@dataclass(frozen=True, eq=False)
class Sight:
    """A spacecraft as one place on the Earth sees it. Times are those of reception there."""

    track: Track
    station: Stations

    def limb_angle(self, seconds: Floats, radius: float) -> Floats:
        """How far the signal leaves the spacecraft above a sphere's limb; negative if blocked."""
        leg = self._leg(seconds)
        state = leg.spacecraft
        moon = self.track.ephemeris.barycentric_velocity("MOON", state.time)
        ray = -SPEED_OF_LIGHT * leg.direction - moon  # as the moving Moon meets it
        limb = np.arcsin(np.minimum(radius / norm(state.position), 1.0))
        return angle_between(ray, -state.position) - limb

    def elevation(self, seconds: Floats) -> Floats:
        """The spacecraft's angle above the horizon, without refraction."""
        return self._leg(seconds).elevation

    def _leg(self, seconds: Floats) -> Leg:
        ground = Ground.at(self.station[np.zeros(len(seconds), int)], self.track.ephemeris, seconds)
        state, path = downlink(ground, cast(Trajectory, self.track))  # it asks only for states
        unused = np.zeros(len(seconds))
        return Leg(ground, state, path, unused, self.track.times(seconds), unused)


def sights(track: Track, observers: Observers) -> dict[str, Sight]:
    """The line of sight of each observer, by a name such as ``DSS-24``."""
    many = isinstance(observers, Iterable) and not isinstance(observers, str)
    found = {}
    for observer in cast(Iterable, observers) if many else [observers]:
        name = str(observer).strip().lower()
        if name in (GEOCENTRE, "geocenter"):
            vector, scalar = np.zeros((1, 3)), np.zeros(1)
            centre = Stations(np.zeros(1, int), vector, vector, scalar, scalar)
            found[GEOCENTRE] = Sight(track, centre)
        elif (digits := name.removeprefix("dss").lstrip("- ")).isdecimal() and len(digits) < 4:
            station = Stations.at(np.array([int(digits)]), track.orbit.start)
            found[f"DSS-{int(digits)}"] = Sight(track, station)
        else:
            raise InputError(f"a station is such as 24, 'DSS-24' or 'geocentre', not {observer!r}")
    if not found:
        raise InputError("name at least one station")
    return found


@dataclass(frozen=True, eq=False)
class _Apparent(State):
    """A state whose Moon, Earth and Sun stand where the light that reaches it passed them."""

    actual: State

    def body(self, name: str) -> Floats:
        return self.position + _apparent(self.actual, name)


def _apparent(state: State, body: str) -> Floats:
    """From the spacecraft to where a body was one light time ago."""
    toward = state.body(body) - state.position
    velocity = state.flight.ephemeris.barycentric_velocity(body, state.time)
    return toward - velocity * norm(toward)[:, None] / SPEED_OF_LIGHT


def shadow_angles(state: State) -> Floats:
    """Angles (n, 4) that are negative inside each of `SHADOWS`."""
    position = -_apparent(state, "MOON")
    return contacts(_Apparent(state.flight, state.time, position, state.velocity, state))


def beta_angle(state: State) -> Floats:
    """The Sun's angle from the orbit plane, positive on the side of the angular momentum."""
    return np.pi / 2 - angle_between(state.orbit_axes[:, :, 2], unit(state.body("SUN")))
