"""How the spacecraft are turned: the nominal pointing, its wobble, and boresight slews."""

import numpy as np
from scipy.spatial.transform import Rotation

from grail.core.pair import Pair
from grail.core.spacecraft import Spacecraft
from grail.core.types import Floats, Times
from grail.core.vectors import triad
from grail.od.orbits.attitude import Attitude
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.scenario import Scenario

# The periods in seconds of the swings in pitch and yaw; the simulator's own.
_WOBBLE_PERIODS = {"A": (310.0, 470.0), "B": (370.0, 530.0)}


def commanded_attitude(scenario: Scenario, predicted: Pair[Trajectory], key: str) -> Attitude:
    """The attitude of one spacecraft's mechanical frame, at each second of the flight."""
    arc = predicted[key].flight
    seconds = np.arange(arc.start, arc.end + 0.5)
    times = arc.ephemeris.times(seconds)
    axes = _nominal_axes(scenario, predicted, key, seconds)
    if scenario.pointing_wobble:
        turns = (seconds - arc.start)[:, None] / _WOBBLE_PERIODS.get(key, _WOBBLE_PERIODS["A"])
        angles = scenario.pointing_wobble * np.sin(2 * np.pi * turns)
        axes = axes @ Rotation.from_euler("xy", angles).as_matrix()
    for slew in scenario.flown_slews:
        if slew.spacecraft == key:
            rows = slice(*np.searchsorted(times, [slew.span.start.time, slew.span.end.time]))
            turns = slew._angles(times[rows]) @ _slew_axes(arc.spacecraft)
            axes[rows] = axes[rows] @ Rotation.from_rotvec(turns).as_matrix()
    return attitude_of(arc.spacecraft, times, axes)


def attitude_of(craft: Spacecraft, times: Times, axes: Floats) -> Attitude:
    """A simulated attitude, from matrices (n, 3, 3) that turn the mechanical frame to J2000."""
    quaternions = Rotation.from_matrix(axes).as_quat(scalar_first=True)
    attitude = Attitude.from_arrays(times, quaternions, craft, "mechanical")
    return Attitude(attitude.data.assign_attrs(simulated=1))


def misalignment(scenario: Scenario) -> Floats:
    """The matrix that takes the star tracker's axes to the mechanical ones."""
    return Rotation.from_rotvec(scenario.star_tracker_misalignment).as_matrix()


def _nominal_axes(
    scenario: Scenario, predicted: Pair[Trajectory], key: str, seconds: Floats
) -> Floats:
    """A pair's boresights point at each other. One orbiter alone follows its pointing law."""
    arc = predicted[key].flight
    craft = arc.spacecraft
    position, velocity = np.hsplit(predicted[key](seconds), 2)
    if not scenario.is_pair:
        return craft.pointing.axes(position, velocity, arc.ephemeris.position("SUN", seconds))
    sight = predicted.partner(key)(seconds)[:, :3] - position
    return triad(sight, -position) @ triad(craft.boresight, craft.nadir_axis).T


def _slew_axes(craft: Spacecraft) -> Floats:
    """The axes of pitch and of yaw (2, 3), both normal to the boresight."""
    return triad(craft.boresight, craft.nadir_axis).T[1:]
