"""The geometry of an orbit: apsides, nodes, shadows, stations and the ground."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from grail.core.constants import DAY, MOON_RADIUS
from grail.core.dataset import XYZ
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import time_coordinate
from grail.core.types import Floats, QuantityLike
from grail.core.vectors import dot, norm
from grail.events import visibility
from grail.events.impact import Impact, strike, terrain_step
from grail.events.lifetime import dispersed, fly_to_ground
from grail.events.search import STEP, Function, Track, crossings, negative_spans
from grail.events.tables import Intervals, Passages, Profile
from grail.events.terrain import MAP_FRAME, TerrainLike, coordinates, terrain_of
from grail.events.visibility import COMPLEXES, GEOCENTRE, SHADOWS, Observers, Sight, sights
from grail.od.forces import Force, standard_forces
from grail.od.observables.lighttime import LONGEST_LIGHT_TIME
from grail.od.orbits.orbit import Orbit

_MASK = np.radians(10.0)
_STATION_STEP = 60.0  # seconds
# Grazing occultations of one revolution need not overlap from place to place.
_SAME_REVOLUTION = 600.0


class Events:
    """Searches of one lunar orbit, over all that it covers. Results are in TDB.

    `terrain` is the ground for `altitude`, `impact` and `lifetime`: a `Terrain`, a `Topography`
    or a LOLA file. Without it the ground is the 1737.4 km sphere.
    """

    def __init__(self, orbit: Orbit, terrain: TerrainLike = None) -> None:
        self._track = Track(orbit)
        self.orbit, self.terrain = orbit, terrain_of(terrain)

    def apsides(self) -> Passages:
        """Each "periapsis" and "apoapsis": every least and greatest distance from the centre."""

        def climb(seconds: Floats) -> Floats:
            state = self._track.state(seconds)
            return dot(state.position, state.velocity)

        return self._passages("Apsides", climb, "periapsis", "apoapsis")

    def nodes(self, frame: str = "MOON_PA") -> Passages:
        """Each "ascending" and "descending" crossing of the x-y plane of a SPICE frame."""

        def north(seconds: Floats) -> Floats:
            return self._track.fixed(seconds, frame)[:, 2]

        return self._passages(f"Nodes in {frame}", north, "ascending", "descending")

    def beta_angle(self, step: QuantityLike = 60.0) -> Profile:
        """The Sun's angle from the orbit plane, positive on the side of the angular momentum."""
        seconds = self._samples(step)
        beta = visibility.beta_angle(self._track.state(seconds))
        return Profile._from_columns(
            self._track.times(seconds), self._title("Beta angle"), beta_angle=(beta, "rad")
        )

    def eclipses(self) -> Intervals:
        """The "Moon penumbra", "Moon umbra", "Earth penumbra" and "Earth umbra".

        A penumbra lasts while any of the Sun is hidden, so it holds its umbra. The bodies are
        spheres, and the Earth has no atmosphere.
        """

        def angle(column: int, seconds: Floats) -> Floats:
            return visibility.shadow_angles(self._track.state(seconds))[:, column]

        kinds = sorted(SHADOWS, key=lambda kind: kind.startswith("Earth"))
        functions = {kind: partial(angle, SHADOWS.index(kind)) for kind in kinds}
        return self._intervals("Eclipses", functions, self._track.grids())

    def occultations(
        self, stations: Observers = (*COMPLEXES, GEOCENTRE), *, margin: QuantityLike = 0.0
    ) -> Intervals:
        """When the Moon hides the spacecraft from each station, be it above the horizon or not.

        Times are those of reception. The Moon is a sphere of 1737.4 km plus `margin`.
        """
        radius = _limb_radius(margin)
        functions = {
            name: partial(sight.limb_angle, radius=radius)
            for name, sight in sights(self._track, stations).items()
        }
        return self._intervals("Occultations", functions, self._reception())

    def occultation_envelope(self, *, margin: QuantityLike = 0.0) -> Intervals:
        """From the earliest entry to the latest exit, over the three complexes and the geocentre.

        This is the "pseudo-topocentric" report of GRAIL's navigation team.
        """
        return self.occultations(margin=margin).merge("envelope", within=_SAME_REVOLUTION)

    def passes(self, stations: Observers = COMPLEXES, *, mask: QuantityLike = _MASK) -> Intervals:
        """From each rise above a station's elevation `mask` to the set, occulted or not."""
        lowest = _elevation_mask(mask)

        def below(sight: Sight, seconds: Floats) -> Floats:
            return lowest - sight.elevation(seconds)

        functions = {name: partial(below, sight) for name, sight in self._antennas(stations)}
        return self._intervals("Passes", functions, self._reception())

    def contacts(
        self,
        stations: Observers = COMPLEXES,
        *,
        mask: QuantityLike = _MASK,
        margin: QuantityLike = 0.0,
    ) -> Intervals:
        """When each station can hear the spacecraft: `passes` without their `occultations`."""
        lowest, radius = _elevation_mask(mask), _limb_radius(margin)

        def hidden(sight: Sight, seconds: Floats) -> Floats:
            return np.maximum(lowest - sight.elevation(seconds), -sight.limb_angle(seconds, radius))

        functions = {name: partial(hidden, sight) for name, sight in self._antennas(stations)}
        return self._intervals("Contacts", functions, self._reception())

    def altitude(self, step: QuantityLike = None) -> Profile:
        """The radial ``altitude`` above the terrain, and the ``ground``'s height above the sphere.

        The default `step` gives two samples to a cell of the terrain's grid.
        """
        seconds = self._samples(terrain_step(self.terrain) if step is None else step)
        position = self._track.fixed(seconds, self.terrain.frame)
        altitude = self.terrain._clearance(position)
        return Profile._from_columns(
            self._track.times(seconds),
            f"{self._title('Altitude')} above {self.terrain.name}",
            altitude=(altitude, "m"),
            ground=(self.terrain._lookup(*coordinates(position)), "m"),
        )

    def impact(self) -> Impact:
        """The first meeting with the terrain inside the orbit's span; false if there is none."""
        found = strike(self._track, self.terrain)
        return Impact._from_strikes([found], self._track, self._track.flight.end, self.terrain)

    def lifetime(
        self,
        limit: QuantityLike = 30 * DAY,
        forces: Sequence[Force] | None = None,
        *,
        degree: int | None = None,
        spacecraft: Spacecraft | None = None,
        covariance: QuantityLike = None,
        samples: int = 100,
        seed: int = 0,
    ) -> Impact:
        """Fly on from the last state until the impact, for at most the duration `limit`.

        `forces`, `degree` and `spacecraft` are as for `Orbit.propagate`. Given the last state's
        `covariance` (6 by 6, J2000, SI), or a `Burn` with a sigma, so many `samples` are drawn and
        each is propagated in full.
        """
        orbit, span = self.orbit, si_float(limit, "s", "the limit", positive=True)
        if forces is not None and degree is not None:
            raise InputError("give either forces or a degree; standard_forces(degree=) takes both")
        if np.diff(self._track.spans).any() and (earlier := self.impact()):
            if covariance is None:
                return earlier
            raise InputError(f"{earlier!r} precedes the last state; disperse an earlier one")
        forces = standard_forces(degree=degree) if forces is None else forces
        draws = dispersed(orbit, forces, covariance, samples, seed)
        strikes = [fly_to_ground(orbit, span, self.terrain, forces, spacecraft)]
        for start, executed in draws:
            found = fly_to_ground(start, span, self.terrain, executed, spacecraft)
            strikes.append(
                found and found._replace(lifetime=found.lifetime + (orbit.end - orbit.start))
            )
        return Impact._from_strikes(
            strikes, self._track, self._track.flight.end + span, self.terrain
        )

    def __repr__(self) -> str:
        return f"<Events of {self.orbit!r} over {self.terrain.name}>"

    def _title(self, what: str) -> str:
        return f"{what} of {self.orbit.spacecraft}"

    def _samples(self, step: QuantityLike) -> Floats:
        return np.concatenate(self._track.grids(si_float(step, "s", "step", positive=True)))

    def _reception(self) -> list[Floats]:
        """Times at which the Earth receives what the spacecraft sent inside the orbit's span."""
        return self._track.grids(_STATION_STEP, delay=LONGEST_LIGHT_TIME)

    def _antennas(self, stations: Observers) -> list[tuple[str, Sight]]:
        if GEOCENTRE in (found := sights(self._track, stations)):
            raise InputError("the geocentre has no horizon; name stations for passes and contacts")
        return list(found.items())

    def _intervals(
        self, what: str, functions: Mapping[str, Function], grids: list[Floats]
    ) -> Intervals:
        found = {}
        for kind, function in functions.items():
            edges, cut = negative_spans(function, grids)
            found[kind] = self._track.times(edges), cut
        searched = self._track.times(np.array([grids[0][0], grids[-1][-1]]))
        data = Intervals._from_edges(found, searched, self._title(what), "TDB").data
        return Intervals._create(data, f"{what.lower()} of {self.orbit!r}")

    def _passages(self, what: str, function: Function, *kinds: str) -> Passages:
        """The zeros of `function`: the first of `kinds` where it rises, else the second."""
        found = [crossings(function, grid) for grid in self._track.grids(STEP)]
        seconds, rising = (np.concatenate(parts) for parts in zip(*found, strict=True))
        state = self._track.state(seconds)
        latitude, longitude = coordinates(self._track.fixed(seconds, MAP_FRAME))
        data = xr.Dataset(
            {
                "kind": ("time", np.where(rising, *kinds)),
                "altitude": ("time", norm(state.position) - MOON_RADIUS, {"units": "m"}),
                "latitude": ("time", latitude, {"units": "rad"}),
                "longitude": ("time", longitude, {"units": "rad"}),
                "position": (("time", "xyz"), state.position, {"units": "m"}),
                "velocity": (("time", "xyz"), state.velocity, {"units": "m/s"}),
            },
            {
                "time": time_coordinate(self._track.times(seconds), "TDB"),
                "xyz": XYZ,
                "sought": list(kinds),
            },
            {"title": self._title(what), "spacecraft": self.orbit.spacecraft},
        )
        return Passages._create(data, f"{what} of {self.orbit!r}")


def _elevation_mask(mask: QuantityLike) -> float:
    if abs(angle := si_float(mask, "rad", "the mask")) >= np.pi / 2:
        raise InputError(f"a mask of {angle:g} rad is beyond the zenith; bare angles are radians")
    return angle


def _limb_radius(margin: QuantityLike) -> float:
    if (radius := MOON_RADIUS + si_float(margin, "m", "the margin")) <= 0:
        raise InputError("the margin takes away the whole Moon")
    return radius
