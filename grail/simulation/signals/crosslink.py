"""Light between the two spacecraft, in the barycentric frame.

The distance, 200 km, rounds at 3e-11 m and a time of the flight at 1e-11 s. So each function
returns only its small addition to the instantaneous distance, and never subtracts a light time
from an epoch. Times are seconds of the flight, and lengths are metres.
"""

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.types import Floats
from grail.core.vectors import dot, norm, unit
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.motion.flying import antenna_offset
from grail.simulation.signals.relativity import gravitational_delay

_ITERATIONS = 4  # each gains a factor c/v = 1e4, from 20 m


def separation(a: Trajectory, b: Trajectory, seconds: Floats) -> Floats:
    """The instantaneous distance between the mass centres, its rate and acceleration, (3, n)."""
    position, velocity = np.hsplit(b(seconds) - a(seconds), 2)
    distance = norm(position)
    rate = dot(position, velocity) / distance
    pull = dot(position, b.acceleration(seconds) - a.acceleration(seconds))
    return np.array([distance, rate, (pull + dot(velocity, velocity) - rate**2) / distance])


def light_path_excess(
    transmitter: Trajectory, receiver: Trajectory, seconds: Floats, antennas: Floats | float = 0.0
) -> Floats:
    """``c τ`` minus the instantaneous distance, for light that arrives at `seconds`.

    τ is the light time in TDB between the mass centres, with its Shapiro delay. Over so short a
    time the transmitter moves on a parabola, to 1e-13 m. With `antennas`, the receiver's offset
    minus the transmitter's (n, 3), τ is between those; the distance remains the mass centres'.
    """
    ephemeris = receiver.flight.ephemeris
    source, velocity = np.hsplit(transmitter(seconds), 2)
    target = receiver(seconds)[:, :3]
    line = target - source
    distance = norm(target - source)
    # The mean barycentric velocity over the flight of the light.
    half = distance / SPEED_OF_LIGHT / 2
    velocity = velocity - transmitter.acceleration(seconds) * half[:, None]
    velocity += ephemeris.barycentric_velocity("MOON", seconds - half)
    excess = delay = gravitational_delay(ephemeris, seconds, source, target)
    for _ in range(_ITERATIONS):
        moved = antennas + velocity * ((distance + excess) / SPEED_OF_LIGHT)[:, None]
        excess = delay + dot(moved, 2 * line + moved) / (norm(line + moved) + distance)
    return excess


def antenna_shortening(a: Trajectory, b: Trajectory, seconds: Floats, turn: Floats) -> Floats:
    """How much nearer the Ka phase centres are than the mass centres, along the line of sight.

    Each antenna's vector is first turned by the matrix `turn`, as a misaligned star tracker does.
    """
    sight = unit(b(seconds)[:, :3] - a(seconds)[:, :3])
    offset_a, offset_b = (antenna_offset(path, "ka_band", seconds, turn) for path in (a, b))
    return dot(offset_a - offset_b, sight)
