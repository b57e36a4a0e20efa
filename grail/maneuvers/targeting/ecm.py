"""The search for an eccentricity correction: three components and a start time, for four targets.

On a circular orbit the burn that makes a given change has a closed form. The search adjusts the
change that it asks of this form, by Broyden's method, until the flown finite burn hits the target.
So it starts with a Jacobian near the identity, and knows why a target is out of reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grail.core.constants import GM, MOON_RADIUS
from grail.core.errors import ConvergenceError
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch
from grail.core.types import Floats
from grail.core.vectors import norm, orbit_axes, wrap
from grail.maneuvers.targeting.goals import PERIOD_SPAN, PHASE_WINDOW, EcmTarget
from grail.od.forces import Burn
from grail.od.orbits import elements as kepler
from grail.od.propagation.ensemble import Propagator, StatePath

#: The main engine's acceleration in m/s²: ECM-A4 gave 10.056 m/s in 119.343 s.
MAIN_ENGINE = 0.0843
#: The default limit of an ECM in m/s. The largest that was flown was 38 m/s.
LARGEST_ECM = 50.0

_GM = GM["MOON"]
# In m/s, on the scale of `change_of`: 1 ms of period, 1e-6 of eccentricity and 1 µrad of node.
_TOLERANCE = np.array([8e-5, 1.1e-3, 1.1e-3, 1.6e-3])
_MAX_ITERATIONS = 15
_MAX_REFUSALS = 4
_SHORTEST = 1e-3  # seconds


def change_of(period: float, eccentricity: complex, node: float, state: Floats) -> Floats:
    """A change of orbit as four speeds, for a `state` (6,) on it.

    They are the along-track burn that changes the period so, the orbital speed times the change
    of the eccentricity vector (counted from the node), and the least burn that moves the node.
    """
    speed = norm(state[3:])
    inclination = kepler.to_elements(state[None], _GM)[0, 2]
    along = period / (3 * kepler.period(state, _GM))
    across = node * np.sin(inclination)
    return speed * np.array([along, eccentricity.real, eccentricity.imag, across])


class Coast:
    """An orbit without its burn, from `start` to `end`: where on it a change can be made."""

    def __init__(
        self, path: StatePath, spacecraft: Spacecraft, origin: Epoch, start: float, end: float
    ) -> None:
        self.path = path
        self.spacecraft = spacecraft
        self.origin = origin
        self.times = np.linspace(start, end, 400)
        elements = kepler.to_elements(path(self.times), _GM)
        self.phases = np.unwrap(elements[:, 4] + elements[:, 5])

    def burn(
        self, change: Floats, near: float, acceleration: float, sides: Sequence[float] = (1, -1)
    ) -> Burn:
        """The burn that makes `change` and is centred nearest to `near`.

        Each revolution has two, which point up and down: `sides` 1 and -1. If the period asks for
        more than the eccentricity allows, the burn is along-track and makes the period's change.
        """
        along = change[0]
        shape = complex(*change[1:3])
        radial = np.sqrt(max(abs(shape) ** 2 - 4 * along**2, 0.0))
        options = []
        for side in sides:
            phase = np.angle(shape) - np.angle(complex(2 * along, -side * radial))
            turns = np.arange(-1, 2 + self.phases[-1] / (2 * np.pi))
            components = np.array([side * radial, along, change[3] / (np.sin(phase) or 1e-12)])
            length = max(float(norm(components)) / acceleration, _SHORTEST)
            for centre in np.interp(phase + 2 * np.pi * turns, self.phases, self.times):
                if self.times[0] < centre < self.times[-1]:
                    options.append((abs(centre - near), centre, length, components))
        _, centre, length, components = min(options, key=lambda option: option[0])
        axes = orbit_axes(*np.hsplit(self.path(np.r_[centre])[0], 2))
        return Burn(self.spacecraft, self.origin + (centre - length / 2), axes @ components, length)

    def values(self, phase: float) -> Floats:
        """Roughly what a target measures, were the periapsis at this angle from the node."""
        turn = self.phases < self.phases[0] + 2 * np.pi
        time = self.times[turn][np.abs(wrap(self.phases[turn] - phase)).argmin()]
        _, eccentricity, _, node, periapsis, _ = kepler.to_elements(self.path(np.r_[time]), _GM)[0]
        period = kepler.period(self.path(self.times[turn]), _GM).mean()
        return np.array([eccentricity, periapsis, node, period])

    def describe(self, burn: Burn) -> tuple[float, float, Floats]:
        """A burn's central time, the angle from the node then, and its components on RTN axes."""
        centre = burn.start - self.origin + burn.duration / 2
        axes = orbit_axes(*np.hsplit(self.path(np.r_[centre])[0], 2))
        components = burn.delta_v if burn.frame == "RTN" else burn.delta_v @ axes
        return centre, float(np.interp(centre, self.times, self.phases)), components


@dataclass(frozen=True)
class EcmSearch:
    """An ECM to be found: its target, its rough time, its engine and its largest size in m/s."""

    target: EcmTarget
    near: Epoch
    acceleration: float = MAIN_ENGINE
    limit: float = LARGEST_ECM
    #: A burn to start from, such as the reference's. It saves a propagation.
    guess: Burn | None = None

    def horizon(self, start: Epoch) -> float:
        """The seconds from `start` that a search flies."""
        if self.target.crossing is not None:
            return self.target.crossing - start + PHASE_WINDOW + PERIOD_SPAN
        return max(self.near - start, 0.0) + 3 * self.target.biased_period + PERIOD_SPAN

    def solve(
        self, propagator: Propagator, states: Floats, start: float
    ) -> tuple[list[Burn], Floats]:
        """The burn of each of `states` (m, 6) at `start`, and the values (m, 4) that it gives."""
        self._check_clearance()
        origin = propagator.ephemeris.epoch(0.0)
        end = start + self.horizon(origin + start)
        revolution = kepler.period(states, _GM).max()
        window = max(self.near - origin + 0.6 * revolution, start + 1.1 * revolution)
        if window > end:
            raise ConvergenceError(f"the burn near {self.near} comes after the target's crossing")
        paths = propagator(states, start, window)
        searches = [
            _Search(self, Coast(path, propagator.craft, origin, start, window), state)
            for path, state in zip(paths, states, strict=True)
        ]
        for _ in range(_MAX_ITERATIONS):
            rows = [row for row, search in enumerate(searches) if not search.done]
            if not rows:
                break
            burns = [searches[row].propose() for row in rows]
            for row, path in zip(rows, propagator(states[rows], start, end, burns), strict=True):
                searches[row].learn(path)
        stuck = [search for search in searches if not search.done]
        if stuck:
            miss = stuck[0].achieved - self.target.values
            raise ConvergenceError(
                f"the ECM's search does not settle: it misses by {miss[0]:.2g} in eccentricity, "
                f"{wrap(miss[1]):.2g} rad in periapsis and {miss[3]:.2g} s in period; an orbit "
                "this round may have no well-defined periapsis"
            )
        achieved = np.array([search.achieved for search in searches])
        return [search.burn for search in searches], achieved

    def _check_clearance(self) -> None:
        axis = (_GM * (self.target.biased_period / (2 * np.pi)) ** 2) ** (1 / 3)
        depth = MOON_RADIUS - axis * (1 - self.target.eccentricity)
        if depth > 0:
            raise ConvergenceError(
                f"the target is unreachable: its period and eccentricity put the periapsis "
                f"{depth / 1e3:.3g} km below the Moon's mean surface"
            )


class _Search:
    """One member's progress."""

    burn: Burn
    achieved: Floats

    def __init__(self, problem: EcmSearch, coast: Coast, state: Floats) -> None:
        self.problem = problem
        self.coast = coast
        self.state = state
        self.near = problem.near - coast.origin
        self.done = False
        #: Proposals in a row whose period asked for more than their eccentricity allowed.
        self.refusals = 0
        self.sides: Sequence[float] = (1, -1)
        self.jacobian = np.eye(4)
        self.last: tuple[Floats, Floats] | None = None
        if problem.guess is None:
            self.aim = -self._miss(coast.values(problem.target.periapsis))
        else:
            _, phase, (radial, along, cross) = coast.describe(problem.guess)
            shape = np.exp(1j * phase) * complex(2 * along, -radial)
            self.aim = np.array([along, shape.real, shape.imag, cross * np.sin(phase)])

    def propose(self) -> Burn:
        """The next burn to fly."""
        self.burn = self.coast.burn(self.aim, self.near, self.problem.acceleration, self.sides)
        self.near, phase, components = self.coast.describe(self.burn)
        if abs(components[0]) > 1e-6:
            self.sides = (np.sign(components[0]),)
        needed = 2 * abs(self.aim[0])
        allowed = np.hypot(*self.aim[1:3])
        self.refusals = self.refusals + 1 if needed > allowed else 0
        cause = self._obstacle(phase, components, needed, allowed)
        if cause:
            raise ConvergenceError(f"the ECM's target is unreachable: {cause}")
        return self.burn

    def learn(self, path: StatePath) -> None:
        """Take in the flight of the last proposal."""
        origin = self.coast.origin
        cutoff = self.burn.start - origin + self.burn.duration
        self.achieved = self.problem.target._achieved(path, origin, cutoff)
        miss = self._miss(self.achieved)
        self.done = bool((np.abs(miss) < _TOLERANCE).all())
        if self.last is not None and not self.refusals:
            last_aim, last_miss = self.last
            step = self.aim - last_aim
            gain = miss - last_miss
            self.jacobian += np.outer(gain - self.jacobian @ step, step) / (step @ step)
        self.last = None if self.refusals else (self.aim, miss)
        self.aim = self.aim - np.linalg.solve(self.jacobian, miss)

    def _miss(self, achieved: Floats) -> Floats:
        wanted = self.problem.target.values
        shape = achieved[0] * np.exp(1j * achieved[1]) - wanted[0] * np.exp(1j * wanted[1])
        return change_of(achieved[3] - wanted[3], shape, wrap(achieved[2] - wanted[2]), self.state)

    def _obstacle(self, phase: float, components: Floats, needed: float, allowed: float) -> str:
        size = norm(components)
        limit = self.problem.limit
        speed = norm(self.state[3:])
        over = f"over the limit of {limit:g} m/s"
        if size > limit and np.abs(components).argmax() == 2:
            angle = np.degrees(abs(wrap(2 * phase)) / 2)
            return (
                f"the node needs {abs(components[2]):.3g} m/s out of plane, {over}, since the "
                f"eccentricity fixes the burn {angle:.1f}° from a node"
            )
        if size > limit:
            which = "period" if needed > allowed else "eccentricity and periapsis"
            return f"the change of {which} needs {size:.3g} m/s, {over}"
        if self.refusals >= _MAX_REFUSALS:
            return (
                f"one burn that changes the period as asked moves the eccentricity vector by "
                f"{needed / speed:.2g} or more, which is beyond the target's; use two burns"
            )
        early = self.coast.times[0] - (self.burn.start - self.coast.origin)
        if early > 0:
            return f"the burn would start {early:.0f} s before the orbit's state; aim for later"
        for event in (self.problem.target.crossing, self.problem.target.passage):
            if event is not None and event < self.burn.start:
                return f"the burn falls at {self.burn.start}, after the target's epoch {event}"
        return ""
