"""The design of a reference trajectory: a low orbit that one burn a week keeps off the ground.

The field drags the eccentricity vector along a path whose shape barely depends on where it starts.
A trial flight from a circular orbit finds each week's path, and the ECM centres it on zero.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from grail.core.constants import DAY, GM, MOON_RADIUS, ORBIT_POLE
from grail.core.errors import ConvergenceError, InputError
from grail.core.notes import GrailWarning
from grail.core.quantities import si_array, si_float, whole_number
from grail.core.time import Epoch, seconds_since
from grail.core.types import Floats, QuantityLike
from grail.core.vectors import dot, norm, orbit_axes, unit
from grail.maneuvers.targeting.design import design_ecm
from grail.maneuvers.targeting.ecm import MAIN_ENGINE, Coast, change_of
from grail.maneuvers.targeting.goals import EcmTarget, path_of
from grail.od.forces import Burn, Force, LunarField, ThirdBodies, standard_forces
from grail.od.orbits import elements as kepler
from grail.od.orbits.orbit import Orbit

#: The extended mission's mean altitude, in metres.
ALTITUDE = 23e3

_GM = GM["MOON"]
_SHORTEST_INTERVAL = DAY
_SAMPLES = 200  # a revolution


@dataclass(frozen=True)
class FormationGoal:
    """The formation to keep: its mean radius, separation, pole and time between ECMs, in SI."""

    radius: float
    separation: float
    pole: Floats
    interval: float

    @classmethod
    def of(
        cls,
        altitude: QuantityLike,
        separation: QuantityLike,
        pole: QuantityLike | None,
        interval: QuantityLike,
    ) -> "FormationGoal":
        """Check the arguments of `FormationFlight.design`."""
        radius = MOON_RADIUS + si_float(altitude, "m", "altitude", positive=True)
        distance = si_float(separation, "m", "separation", positive=True)
        normal = si_array(ORBIT_POLE if pole is None else pole, "", "pole")
        seconds = si_float(interval, "s", "interval")
        if seconds < _SHORTEST_INTERVAL:
            raise InputError(f"the interval between ECMs must be a day or more, not {seconds:g} s")
        if normal.shape != (3,) or not normal[:2].any():
            raise InputError("the pole needs three components, and must not be that of J2000")
        if not 1e3 <= distance <= radius:
            raise InputError(
                f"a separation of {distance:g} m is out of range; bare numbers are metres"
            )
        return cls(radius, distance, unit(normal), seconds)


def design_reference(
    start: Epoch, weeks: int, goal: FormationGoal, forces: Sequence[Force] | None
) -> tuple[list[Orbit], list[Burn]]:
    """The two orbits and their ECMs. The leader's are planned, and the follower's copy them."""
    whole_number(weeks, "weeks", 1)
    forces = standard_forces() if forces is None else list(forces)
    gravity = [force for force in forces if isinstance(force, LunarField | ThirdBodies)]
    planner = _Planner(goal.radius, gravity)

    follower = planner.first_state(start, goal.pole, goal.interval)
    lead_time = planner.period * np.arcsin(goal.separation / (2 * goal.radius)) / np.pi
    ahead = follower.propagate(lead_time, forces).states[-1]
    leader = Orbit.from_state(ahead[:3], ahead[3:], start, "A")

    leader_weeks = []
    follower_weeks = []
    ecms = []
    for week in range(1, weeks + 1):
        end = start + week * goal.interval
        burn = planner.burn(leader, goal.interval)
        leader = leader.propagate(end, [*forces, burn])
        target = EcmTarget.from_reference(leader, burn.start + burn.duration, end)
        copy = design_ecm(follower, _delayed(target, lead_time), burn.start + lead_time, forces)
        follower = follower.propagate(end, [*forces, copy])
        leader_weeks.append(leader)
        follower_weeks.append(follower)
        ecms += [burn, copy]
    return [Orbit.join(leader_weeks), Orbit.join(follower_weeks)], ecms


def _delayed(target: EcmTarget, seconds: float) -> EcmTarget:
    """The target of a spacecraft that follows on the same track."""
    crossing = None if target.crossing is None else target.crossing + seconds
    passage = None if target.passage is None else target.passage + seconds
    return replace(target, crossing=crossing, passage=passage)


class _Planner:
    """Trial flights at a mean `radius`, under the forces that move the eccentricity."""

    def __init__(self, radius: float, forces: Sequence[Force]) -> None:
        self.radius = radius
        self.forces = forces
        self.period = float(2 * np.pi * np.sqrt(radius**3 / _GM))

    def first_state(self, epoch: Epoch, pole: Floats, span: float) -> Orbit:
        """GRAIL-B at its node, as a well-centred week before `epoch` would have left it."""
        line = unit(np.cross([0.0, 0.0, 1.0], pole))
        trial = self._trial(np.r_[line, np.cross(pole, line)], epoch, -span)
        shape = -_centre(trial)
        times = trial.data.time.values
        last = seconds_since(times, times[-1]) > -self.period
        return Orbit.from_elements(
            epoch,
            "B",
            semi_major_axis=2 * self.radius - norm(trial.states[last, :3]).mean(),
            eccentricity=abs(shape),
            inclination=np.arccos(pole[2]),
            node=np.arctan2(line[1], line[0]),
            periapsis=np.angle(shape),
            true_anomaly=-np.angle(shape),
        )

    def burn(self, orbit: Orbit, span: float) -> Burn:
        """The ECM that starts a week, about a revolution after `orbit` ends."""
        state = orbit.states[-1]
        epoch = orbit.end
        trial = self._trial(state, epoch, span)
        coast = orbit.propagate(2 * self.period, self.forces)
        times = np.linspace(0.5, 1.5, _SAMPLES, endpoint=False) * self.period
        now = path_of(coast, epoch)(times)
        # The trial is sampled sparsely, and its centimetres do not matter to a mean eccentricity.
        with warnings.catch_warnings(action="ignore", category=GrailWarning):
            circular = path_of(trial, epoch)(times)
        shape = (_eccentricity(circular) - _eccentricity(now)).mean() - _centre(trial)
        # The mean radius drifts during the week as the trial's does.
        drift = norm(trial.states[:, :3]).mean() - norm(circular[:, :3]).mean()
        rise = self.radius - drift - norm(now[:, :3]).mean()
        change = change_of(1.5 * self.period * rise / self.radius, shape, 0.0, state)
        options = Coast(path_of(coast, epoch), orbit.craft, epoch, 0.0, 2 * self.period)
        return options.burn(change, self.period, MAIN_ENGINE)

    def _trial(self, state: Floats, epoch: Epoch, span: float) -> Orbit:
        """A flight that starts circular, in the plane and at the phase of `state`."""
        up, ahead, _ = orbit_axes(state[:3], state[3:]).T
        circle = Orbit.from_state(self.radius * up, np.sqrt(_GM / self.radius) * ahead, epoch, "A")
        try:
            return circle.propagate(span, self.forces, sampling=self.period / _SAMPLES)
        except ConvergenceError as error:
            raise ConvergenceError(
                f"no reference is found at {(self.radius - MOON_RADIUS) / 1e3:g} km: from a "
                f"circle, {error}; fly higher, or shorten the interval"
            ) from None


def _eccentricity(states: Floats) -> np.ndarray:
    """Eccentricity vectors, as complex numbers whose argument is that of the periapsis."""
    elements = kepler.to_elements(states, _GM)
    return elements[:, 1] * np.exp(1j * elements[:, 4])


def _centre(trial: Orbit) -> complex:
    """The centre of the least circle round the path of the mean eccentricity vector."""
    from scipy.optimize import minimize

    vectors = _eccentricity(trial.states)
    means = vectors[: len(vectors) // _SAMPLES * _SAMPLES].reshape(-1, _SAMPLES).mean(axis=1)
    points = 1e3 * np.column_stack([means.real, means.imag])
    found = minimize(
        lambda x: dot(points - x, points - x).max(), points.mean(axis=0), method="Nelder-Mead"
    )
    return complex(*found.x) / 1e3
