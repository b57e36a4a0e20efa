"""Light between a DSN station and a spacecraft, in the barycentric frame (Moyer 2000, section 8).

Positions count from the Moon's centre, on J2000 axes, and the Moon's own motion during the flight
of a signal is added. Times are seconds of the flight; a station's clock reads TT from the same
origin.
"""

from dataclasses import dataclass

import numpy as np

from grail.core.constants import DAY, GM, JULIAN_YEAR, L_C, MOON_RADIUS, SPEED_OF_LIGHT
from grail.core.ephemeris import Ephemeris
from grail.core.time import seconds_since
from grail.core.types import Floats
from grail.core.vectors import dot, norm, rotate, unit
from grail.od.observables import niell
from grail.od.observables.cards import fourier_series
from grail.od.observables.media import SEASONAL, SEASONAL_EPOCH
from grail.od.observables.stations import Stations, complex_of, tidal_displacement
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.motion.flying import antenna_offset
from grail.simulation.signals.relativity import gravitational_delay

_C = SPEED_OF_LIGHT
_ITERATIONS = 4  # each gains a factor c/v = 1e4, from 0.1 s
_LOWEST_MAPPED = np.radians(1.0)  # below any mask; keeps the mapping finite under the horizon


@dataclass(frozen=True, eq=False)
class Network:
    """One station for each of n signals."""

    stations: Stations
    ephemeris: Ephemeris

    def position(self, seconds: Floats) -> Floats:
        """The antennas, moved by the solid tide and contracted into barycentric coordinates."""
        earth = self.ephemeris.position("EARTH", seconds)
        sun = self.ephemeris.position("SUN", seconds) - earth
        place = self._geocentric(seconds)
        place += tidal_displacement(place, {"MOON": -earth, "SUN": sun})
        velocity = self.ephemeris.barycentric_velocity("EARTH", seconds)
        scale = L_C + GM["SUN"] / norm(sun) / _C**2  # Moyer's eq. 4-10
        lorentz = dot(velocity, place) / (2 * _C**2)
        return earth + (place - scale[:, None] * place - lorentz[:, None] * velocity)

    def clock_lag(self, seconds: Floats) -> Floats:
        """TDB minus the stations' clocks: the geocentre's lag, and that of their own place."""
        velocity = self.ephemeris.barycentric_velocity("EARTH", seconds)
        own = dot(velocity, self._geocentric(seconds)) / _C**2
        return self.ephemeris.tdb_minus_tt(seconds) + own

    def elevation(self, seconds: Floats, direction: Floats) -> Floats:
        """The angle of a direction above the geodetic horizon, without refraction."""
        zenith = rotate(self.ephemeris.orientation("ITRF93", seconds), self.stations.zenith)
        return np.arcsin(dot(zenith, unit(direction)))

    def troposphere(self, seconds: Floats, elevation: Floats) -> Floats:
        """The DSN's seasonal delay in metres, on Niell's mapping functions."""
        stations = self.stations
        elevation = np.maximum(elevation, _LOWEST_MAPPED)
        elapsed = seconds_since(self.ephemeris.origin, SEASONAL_EPOCH) + seconds
        mapping = {
            "dry": niell.dry_mapping(
                elevation, stations.latitude, stations.height, 1 + elapsed / DAY
            ),
            "wet": niell.wet_mapping(elevation, stations.latitude),
        }
        delay = np.zeros(len(seconds))
        sites = complex_of(stations.number)
        for (site, part), coefficients in SEASONAL.items():
            here = sites == site
            zenith = fourier_series(coefficients, elapsed[here] / JULIAN_YEAR)
            delay[here] += zenith * mapping[part][here]
        return delay

    def _geocentric(self, seconds: Floats) -> Floats:
        return rotate(self.ephemeris.orientation("ITRF93", seconds), self.stations.position)


@dataclass(frozen=True, eq=False)
class Ray:
    """n signals on their way up or down."""

    #: Seconds of TDB from antenna to antenna, with the gravitational and tropospheric delays.
    light_time: Floats
    #: Of the spacecraft at the station, in radians.
    elevation: Floats
    #: The least height of the ray above the Moon's mean sphere; negative where it is occulted.
    clearance: Floats
    #: The unit vector from the station to the spacecraft, (n, 3).
    sight: Floats
    #: The times at which the signal is at the station and at the spacecraft.
    aground: Floats
    aboard: Floats


def downlink(network: Network, trajectory: Trajectory, band: str, received: Floats) -> Ray:
    """The signals from the antenna `band` that reach the stations at `received`."""
    return _trace(network, trajectory, band, received, upward=False)


def uplink(network: Network, trajectory: Trajectory, band: str, received: Floats) -> Ray:
    """The signals from the stations that reach the antenna `band` at `received`."""
    return _trace(network, trajectory, band, received, upward=True)


def _trace(
    network: Network, trajectory: Trajectory, band: str, received: Floats, *, upward: bool
) -> Ray:
    """Follow signals back from their reception, until the light time matches the path."""
    ephemeris = network.ephemeris
    light_time = norm(ephemeris.position("EARTH", received)) / _C
    for _ in range(_ITERATIONS):
        sent = received - light_time
        midway = received - light_time / 2
        aground, aboard = (sent, received) if upward else (received, sent)
        station = network.position(aground)
        craft = trajectory(aboard)[:, :3] + antenna_offset(trajectory, band, aboard)
        later = (light_time if upward else -light_time)[:, None]
        path = craft - station + later * ephemeris.barycentric_velocity("MOON", midway)
        # Seen from the Earth, which takes out the annual aberration.
        seen = path - later * ephemeris.barycentric_velocity("EARTH", midway)
        elevation = network.elevation(aground, seen)
        delay = gravitational_delay(ephemeris, aground, station, craft)
        light_time = (norm(path) + delay + network.troposphere(aground, elevation)) / _C
    homeward = unit(station - craft)
    nearest = craft + np.maximum(-dot(craft, homeward), 0.0)[:, None] * homeward
    return Ray(light_time, elevation, norm(nearest) - MOON_RADIUS, -homeward, aground, aboard)
