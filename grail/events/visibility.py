"""Lines of sight: from the stations and from the Sun to a spacecraft, with light time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import InputError
from grail.core.types import Floats
from grail.core.vectors import angle_between, norm, unit
from grail.events.search import Track
from grail.od.forces.shadow import contacts
from grail.od.observables.lighttime import Ground, Leg, downlink
from grail.od.observables.stations import Stations
from grail.od.state import State
from grail.od.tracking.stations import StationLike, station_number

#: The beam-waveguide antennas that tracked GRAIL at Goldstone, Canberra and Madrid.
COMPLEXES = (24, 34, 54)
GEOCENTRE = "geocentre"
#: The columns of `shadow_angles`.
SHADOWS = ("Moon penumbra", "Earth penumbra", "Moon umbra", "Earth umbra")

#: A station's DSS number or name, or "geocentre"; or several.
Observers: TypeAlias = StationLike | Iterable[StationLike]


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
        state, path = downlink(ground, self.track)
        unused = np.zeros(len(seconds))
        return Leg(ground, state, path, unused, self.track.times(seconds), unused)


def sights(track: Track, observers: Observers) -> dict[str, Sight]:
    """The line of sight of each observer, by a name such as ``DSS-24``."""
    if isinstance(observers, str) or not isinstance(observers, Iterable):
        observers = [observers]
    found = {}
    for observer in observers:
        if str(observer).strip().lower() in (GEOCENTRE, "geocenter"):
            found[GEOCENTRE] = Sight(track, _geocentre())
        else:
            number = station_number(observer)
            found[f"DSS-{number}"] = Sight(
                track, Stations.at(np.array([number]), track.orbit.start)
            )
    if not found:
        raise InputError("name at least one station")
    return found


def _geocentre() -> Stations:
    vector = np.zeros((1, 3))
    return Stations(np.zeros(1, int), vector, vector, np.zeros(1), np.zeros(1))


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
