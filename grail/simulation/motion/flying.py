"""The true trajectories, flown with their attitudes and masses."""

from dataclasses import replace

import numpy as np

from grail.core.constants import MOON_RADIUS
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.pair import Pair
from grail.core.spacecraft import Spacecraft
from grail.core.types import Floats
from grail.core.vectors import norm, rotate
from grail.gravity.field import GravityField
from grail.od.forces import Force, LunarRadiation, SolarPressure, ThermalRadiation
from grail.od.forces.standard import gravitational_forces
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.propagation.trajectory import Trajectory
from grail.od.state import SpacecraftArc
from grail.simulation.motion.formation import SUMMIT, initial_states, orbital_period
from grail.simulation.motion.pointing import commanded_attitude
from grail.simulation.motion.spacecraft import true_spacecraft
from grail.simulation.scenario import Scenario

#: Seconds by which the truth outlasts the measurements at either end.
MARGIN = 120.0

_PREDICTION_DEGREE = 300
_CLEARANCE_STEP = 5.0  # seconds


def fly(scenario: Scenario, field: GravityField) -> Pair[Trajectory]:
    """The trajectories, in seconds of TDB from the whole second before the start.

    Pointing depends on the orbits, and radiation pressure on pointing. So the spacecraft fly
    twice: first to predict the orbits from which the attitude is commanded, in the field up to
    degree 300, and then with that attitude in the whole field.
    """
    origin = scenario.span.start.time.astype("M8[s]").astype("M8[ns]")
    start = -MARGIN
    end = float(np.ceil(scenario.duration)) + MARGIN
    ephemeris = Ephemeris(origin, start, end)
    period = orbital_period(scenario.altitude)
    states = initial_states(scenario, field, ephemeris.epoch(start))

    def integrated(arc: SpacecraftArc, gravity: GravityField) -> Trajectory:
        dynamics = Dynamics(arc, _forces(scenario, gravity, arc.spacecraft))
        trajectory = integrate(dynamics, states[arc.spacecraft.key], start, end)
        _require_clear_of_ground(trajectory)
        return trajectory

    coarse = field.truncate(min(field.degree, _PREDICTION_DEGREE))
    predicted: Pair[Trajectory] = Pair()
    for key in scenario.spacecraft:
        craft = true_spacecraft(scenario, key, ephemeris.epoch(start))
        predicted[key] = integrated(SpacecraftArc(craft, ephemeris, start, end, period), coarse)

    flown: Pair[Trajectory] = Pair()
    for key, prediction in predicted.items():
        attitude = commanded_attitude(scenario, predicted, key)
        flown[key] = integrated(replace(prediction.flight, attitude=attitude), field)
    return flown


def antenna_offset(
    trajectory: Trajectory, band: str, seconds: Floats, turn: Floats | None = None
) -> Floats:
    """From the mass centre to an antenna's phase centre, (n, 3) in metres on J2000 axes.

    The matrix `turn` first turns the vector within the body.
    """
    arc = trajectory.flight
    if not arc.spacecraft.has_antenna(band):
        return np.zeros((len(seconds), 3))
    vectors = arc.spacecraft.lookup(band, arc.ephemeris.times(seconds))
    if turn is not None:
        vectors = vectors @ turn.T
    return rotate(trajectory.state(seconds).body_axes, vectors)


def _forces(scenario: Scenario, field: GravityField, craft: Spacecraft) -> list[Force]:
    forces = gravitational_forces(field)
    if craft.has_surfaces:
        forces.append(SolarPressure(scenario.solar_pressure_scale))
        forces.append(LunarRadiation(albedo_scale=scenario.albedo_scale))
        forces.append(ThermalRadiation())
    return [*forces, *scenario.flown_forces]


def _require_clear_of_ground(trajectory: Trajectory) -> None:
    arc = trajectory.flight
    seconds = np.arange(arc.start, arc.end, _CLEARANCE_STEP)
    altitude = norm(trajectory(seconds)[:, :3]) - MOON_RADIUS
    if altitude.min() < SUMMIT:
        when = arc.ephemeris.times(seconds[altitude.argmin()]).astype("M8[s]")
        raise InputError(
            f"{arc.spacecraft.name} would sink to {altitude.min() / 1e3:.1f} km at {when} TDB, "
            f"below the Moon's highest ground ({SUMMIT / 1e3:g} km); fly higher or for less long"
        )
