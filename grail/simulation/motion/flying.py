"""The true motion: both trajectories, flown with their attitudes and masses."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from grail.core.constants import MOON_RADIUS
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.spacecraft import PARTNER, Spacecraft
from grail.core.time import duration, time_coordinate
from grail.core.types import Floats
from grail.core.vectors import norm, rotate
from grail.gravity.field import GravityField
from grail.od.forces import LunarRadiation, SolarPressure, ThermalRadiation
from grail.od.forces.standard import gravitational_forces
from grail.od.orbits import quaternions
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import Flight
from grail.simulation.motion.formation import SUMMIT, initial_states, orbital_period
from grail.simulation.scenario import Scenario

#: Seconds by which the truth outlasts the measurements at either end.
MARGIN = 120.0

# Both are the simulator's own: a hydrazine thruster's exhaust speed in m/s, and the periods in
# seconds of the swings in pitch and yaw.
_EXHAUST_SPEED = 2200.0
_WOBBLE_PERIODS = {"A": (310.0, 470.0), "B": (370.0, 530.0)}


def fly(scenario: Scenario, field: GravityField) -> dict[str, Trajectory]:
    """Both trajectories, by letter, in seconds of TDB from the whole second before the start.

    Pointing depends on both orbits, and radiation pressure on pointing. So the pair flies twice:
    once for the attitude, and once with it. That attitude is then exactly the one that was flown.
    """
    origin = scenario.start.to("TDB").time.astype("M8[s]").astype("M8[ns]")
    start, end = -MARGIN, float(np.ceil(scenario.duration)) + MARGIN
    ephemeris, period = Ephemeris(origin, start, end), orbital_period(scenario.altitude)
    states = initial_states(scenario, field, ephemeris.epoch(start))
    forces = [
        *gravitational_forces(field),
        SolarPressure(scenario.solar_pressure_scale),
        LunarRadiation(albedo_scale=scenario.albedo_scale),
        ThermalRadiation(),
        *scenario.forces,
    ]

    def integrated(flight: Flight) -> Trajectory:
        return integrate(Dynamics(flight, forces), states[flight.spacecraft.letter], start, end)

    flights = {
        key: Flight(_spacecraft(scenario, key, ephemeris), ephemeris, start, end, period)
        for key in "AB"
    }
    orbits = {key: _clear_of_ground(sampled(integrated(flights[key]), 1.0)) for key in "AB"}
    attitudes = {key: _pointing(orbits[key], orbits[PARTNER[key]], scenario) for key in "AB"}
    return {key: integrated(replace(flights[key], attitude=attitudes[key])) for key in "AB"}


def sampled(trajectory: Trajectory, step: float) -> Orbit:
    """A trajectory every `step` seconds, as one segment whatever its burns."""
    flight = trajectory.flight
    seconds = np.arange(flight.start, flight.end + step / 2, step)
    position, velocity = np.hsplit(trajectory(seconds), 2)
    return Orbit.from_arrays(flight.ephemeris.times(seconds), position, velocity, flight.spacecraft)


def antenna_offset(trajectory: Trajectory, band: str, seconds: Floats) -> Floats:
    """From the mass centre to an antenna's phase centre, (n, 3) in metres on J2000 axes."""
    flight = trajectory.flight
    if not flight.spacecraft.has_antenna(band):
        return np.zeros((len(seconds), 3))
    vectors = flight.spacecraft.lookup(band, flight.ephemeris.times(seconds))
    return rotate(trajectory.state(seconds).body_axes, vectors)


def _spacecraft(scenario: Scenario, letter: str, ephemeris: Ephemeris) -> Spacecraft:
    """The spacecraft with its antennas, and a mass that drops at the end of each burn."""
    craft = Spacecraft.from_name(letter)
    ka_band = craft.boresight if scenario.ka_band_antenna is None else scenario.ka_band_antenna
    craft = craft.with_antenna("ka_band", ka_band)
    craft = craft.with_antenna("s_band", scenario.s_band_antenna)
    craft = craft.with_antenna("x_band", scenario.x_band_antenna)
    burns = sorted(
        (burn.start.time + duration(burn.duration), float(norm(burn.delta_v)))
        for burn in scenario.burns
        if burn.spacecraft == letter
    )
    if not burns:
        return craft
    ends, sizes = zip(*burns, strict=True)
    times = np.array([ephemeris.epoch(-MARGIN).time, *ends]).astype("M8[us]")
    mass = craft.lookup("mass", times) * np.exp(-np.cumsum([0.0, *sizes]) / _EXHAUST_SPEED)
    history = xr.Dataset({"mass": ("time", mass)}, {"time": time_coordinate(times, "TDB")})
    return craft.with_mass(history)


def _pointing(orbit: Orbit, partner: Orbit, scenario: Scenario) -> Attitude:
    """Nominal science pointing, swung about the body's X (pitch) and Y (yaw) axes."""
    nominal = Attitude.from_orbits(orbit, partner)
    if not scenario.pointing_wobble:
        return nominal
    times = nominal.data.time.values
    turns = np.arange(len(times))[:, None] / _WOBBLE_PERIODS[orbit.spacecraft]
    angles = scenario.pointing_wobble * np.sin(2 * np.pi * turns)
    swung = nominal.matrices(times) @ Rotation.from_euler("xy", angles).as_matrix()
    return Attitude.from_arrays(
        times, quaternions.from_matrices(swung), orbit.spacecraft, "mechanical"
    )


def _clear_of_ground(orbit: Orbit) -> Orbit:
    altitude = norm(orbit.states[:, :3]) - MOON_RADIUS
    if altitude.min() < SUMMIT:
        when = orbit.data.time.values[altitude.argmin()].astype("M8[s]")
        raise InputError(
            f"GRAIL-{orbit.spacecraft} would sink to {altitude.min() / 1e3:.1f} km at {when} TDB, "
            f"below the Moon's highest ground ({SUMMIT / 1e3:g} km); fly higher or for less long"
        )
    return orbit
