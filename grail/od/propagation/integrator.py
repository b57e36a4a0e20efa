"""The integrator: collocation over windows of a quarter revolution, solved by Newton's method.

All nodes of a window go to each force in one call, which is what makes the gravity kernel fast.
A window is first solved on coarse meshes with cheap stand-ins for the costly forces, to within a
metre. The costly forces are then evaluated once, with their gradient, and the remaining
correction is linear. The variational equations need that gradient anyway.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import spherical_jn

from grail.core.constants import GM
from grail.core.errors import ConvergenceError
from grail.core.roots import zeros
from grail.core.types import Floats
from grail.core.vectors import norm, rotate
from grail.gravity.evaluation import point_mass_gradient
from grail.od.forces import Force
from grail.od.propagation.collocation import NODES, Piecewise, node_times, solve_linearised
from grail.od.propagation.dynamics import Dynamics, linearise
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import State
from grail.od.state.parameters import Values

#: Velocity error, in m/s, that a step may leave between its nodes. Step ends are far better.
TOLERANCE = 4e-9
#: Below this radius, that of the Moon's lowest ground, an orbit has certainly crashed.
LOWEST_GROUND = 1728e3

_WINDOW = 1.6  # radians of a circular orbit
_LONGEST_WINDOW = 6 * 3600.0
_FEWEST_STEPS = 4
_PREDICTOR_TOLERANCE = 1e-3
_LINEAR_RANGE = 1.0  # metres over which the lunar field is linear to about 1e-11 m/s²
_SETTLED = 1e-5  # metres; the error left is a thousandth of the last move
_PREDICTOR_SETTLED = 3000.0  # likewise, for a predictor
_MAX_SWEEPS = 25

# The Moon's point mass is solved exactly and the rest is linearised about the last iterate. The
# split is numerical only: any difference from the forces' own GM is part of the rest.
_GM = GM["MOON"]


@dataclass(frozen=True)
class _Window:
    edges: Floats
    states: Floats  # at the edges
    nodes: Floats
    accelerations: Floats
    gradients: Floats

    def dense(self) -> Piecewise:
        rates = np.concatenate([self.nodes[..., 3:], self.accelerations], axis=-1)
        return Piecewise.integral(self.edges, rates, self.states[:-1])


def integrate(
    dynamics: Dynamics,
    state: Floats,
    start: float,
    end: float,
    values: Values | None = None,
    step: float | None = None,
) -> Trajectory:
    """Integrate a state, forward or backward.

    Steps end at every break and switch of the forces. A state at the very time of an impulse is
    the one before it.

    Parameters
    ----------
    dynamics
        The arc and its forces.
    state
        Position and velocity (6,) at `start`, from the Moon's centre on J2000 axes, in m and m/s.
    start, end
        Seconds of the arc.
    values
        Those of the forces' parameters, where they are not the a priori ones.
    step
        The longest step in seconds; by default it follows from the altitude and the forces.

    Returns
    -------
    Trajectory
    """
    solver = _Solver(dynamics, values or {}, step)
    forward = end > start
    earlier, later = sorted((start, end))
    impulses = {group.start for group in dynamics.impulses}
    stops = {start, end} | {time for time in impulses if earlier < time < later}
    windows = []
    for time, stop in pairwise(sorted(stops, reverse=not forward)):
        if time in impulses and (forward or time != start):
            state = solver.across_impulse(state, time, forward)
        while time != stop:
            window = solver.window(state, time, stop)
            windows.append(window)
            time = window.edges[-1]
            state = window.states[-1]
    return _join(dynamics, windows, forward)


def _join(dynamics: Dynamics, windows: list[_Window], forward: bool) -> Trajectory:
    """Put windows in order of time. The nodes are symmetric, so a backward step just flips."""
    way = 1 if forward else -1
    edges = np.concatenate([windows[0].edges[:1], *(window.edges[1:] for window in windows)])
    starts = np.concatenate([w.states[:-1] if forward else w.states[1:] for w in windows])
    nodes, accelerations, gradients = (
        np.ascontiguousarray(np.concatenate([getattr(w, name) for w in windows])[::way, ::way])
        for name in ("nodes", "accelerations", "gradients")
    )
    return Trajectory(dynamics, edges[::way].copy(), starts[::way], nodes, accelerations, gradients)


class _Solver:
    """Solves one window after another for fixed parameter values."""

    def __init__(self, dynamics: Dynamics, values: Values, step: float | None) -> None:
        self.dynamics = dynamics
        self.values = values
        self.step = step
        self.cheap = [force for force in dynamics.forces if force.stand_in() is None]
        self.costly = [force for force in dynamics.forces if force.stand_in() is not None]
        #: Sets of forces to solve with first, from the roughest.
        self.predictors = [_with_stand_ins(dynamics.forces)]
        while any(force.stand_in() for force in self.predictors[0]):
            self.predictors.insert(0, _with_stand_ins(self.predictors[0]))

    def across_impulse(self, state: Floats, time: float, forward: bool) -> Floats:
        """The state on the other side of the impulses at `time`."""
        here = State(self.dynamics.flight, np.array([time]), state[None, :3], state[None, 3:])
        change = self.dynamics.impulse(here, self.values)
        return np.r_[state[:3], state[3:] + (change if forward else -change)]

    def window(self, state: Floats, start: float, stop: float) -> _Window:
        """Solve from `start` as far toward `stop` as one window goes."""
        guess = self._keplerian(state, start, stop)
        for forces in self.predictors:
            mesh = self._mesh(guess, forces, _PREDICTOR_TOLERANCE, np.empty(0), None)
            guess = self._iterate(guess, mesh, forces, [], _PREDICTOR_SETTLED)
        mesh = self._mesh(guess, self.dynamics.forces, TOLERANCE, self._switches(guess), self.step)
        return self._iterate(guess, mesh, self.cheap, self.costly, _SETTLED)

    def _keplerian(self, state: Floats, start: float, stop: float) -> _Window:
        """The two-body orbit over a window in which the radius does not fall steeply."""
        radius = norm(state[:3])
        speed = max(norm(state[3:]), np.sqrt(_GM / radius))
        length = min(_WINDOW * radius / speed, _LONGEST_WINDOW)
        nothing = np.zeros((2 * _FEWEST_STEPS, NODES, 3))
        gradients = np.zeros((*nothing.shape, 3))
        while True:
            reaches_stop = abs(stop - start) < 1.1 * length
            end = stop if reaches_stop else start + np.sign(stop - start) * length
            edges = np.linspace(start, end, len(nothing) + 1)
            states, nodes, rates = solve_linearised(
                np.array(state), edges, _GM, nothing, nothing, gradients
            )
            if (norm(nodes[..., :3]) > 0.7 * radius).all():
                return _Window(edges, states, nodes, rates, gradients)
            length /= 2

    def _mesh(
        self,
        guess: _Window,
        forces: Sequence[Force],
        tolerance: float,
        switches: Floats,
        step: float | None,
    ) -> Floats:
        """Edges from the window's start to its end, through every break and switch."""
        state = self._state(guess.edges, guess.nodes)
        start, end = guess.edges[[0, -1]]
        if step is None:
            step = _WINDOW / _FEWEST_STEPS * (norm(state.position) / norm(state.velocity)).min()
            for force in forces:
                step = min(step, _longest_step(*force.spectrum(state), tolerance))
        low, high = sorted((start, end))
        fixed = np.unique(np.clip(np.r_[low, self.dynamics.breaks, switches, high], low, high))
        parts = [
            np.linspace(a, b, int(np.ceil((b - a) / step)) + 1)[:-1] for a, b in pairwise(fixed)
        ]
        edges = np.concatenate([*parts, [high]])
        return edges if end > start else edges[::-1].copy()

    def _switches(self, guess: _Window) -> Floats:
        """The zeros of every force's switches, in one search so that they share its states."""
        dense = guess.dense()

        def switches(seconds: Floats) -> Floats:
            state = State(self.dynamics.flight, seconds, *np.hsplit(dense(seconds), 2))
            return np.hstack([force.switches(state) for force in self.dynamics.forces])

        return zeros(
            switches, np.r_[guess.edges[0], node_times(guess.edges).ravel(), guess.edges[-1]]
        )

    def _iterate(
        self, guess: _Window, edges: Floats, cheap: list[Force], costly: list[Force], goal: float
    ) -> _Window:
        """Newton's method on the mesh `edges`, until the nodes move by less than `goal`."""
        shape = (len(edges) - 1, NODES, 3)
        nodes = guess.dense()(node_times(edges).ravel())
        anchor = np.full((len(nodes), 3), np.inf)  # where the costly forces were last evaluated
        for _ in range(_MAX_SWEEPS):
            state = self._state(edges, nodes)
            here = state.position
            if not norm(here - anchor).max() < _LINEAR_RANGE:
                anchor = here
                value, slope = linearise(costly, state)
            acceleration, gradient = linearise(cheap, state)
            acceleration += value + rotate(slope, here - anchor)
            acceleration += self.dynamics.terms(state, self.values)
            gradient += slope
            states, nodes, accelerations = solve_linearised(
                guess.states[0],
                edges,
                _GM,
                here.reshape(shape),
                (acceleration + _GM * here / norm(here)[:, None] ** 3).reshape(shape),
                (gradient - _GM * point_mass_gradient(here)).reshape(*shape, 3),
            )
            if not np.isfinite(nodes).all():
                break
            moved = nodes[..., :3].reshape(-1, 3)
            linear = not costly or norm(moved - anchor).max() < _LINEAR_RANGE
            if norm(moved - here).max() < goal and linear:
                return _Window(edges, states, nodes, accelerations, gradient.reshape(*shape, 3))
        epoch = self.dynamics.flight.ephemeris.epoch(edges[0])
        raise ConvergenceError(
            f"the integration does not settle after {epoch}; "
            "a force may be too strong, not finite, or jump at a time that it does not declare"
        )

    def _state(self, edges: Floats, nodes: Floats) -> State:
        flight = self.dynamics.flight
        times = node_times(edges).ravel()
        position, velocity = (np.ascontiguousarray(x) for x in np.hsplit(nodes.reshape(-1, 6), 2))
        buried = norm(position) < LOWEST_GROUND
        if buried.any():
            raise ConvergenceError(
                f"the orbit of {flight.spacecraft.name} runs into the Moon at "
                f"{flight.ephemeris.epoch(round(times[buried.argmax()]))}"
            )
        return State(flight, times, position, velocity)


def _with_stand_ins(forces: Sequence[Force]) -> list[Force]:
    return [force.stand_in() or force for force in forces]


def _longest_step(frequencies: Floats, amplitudes: Floats, tolerance: float) -> float:
    """The longest step that interpolates accelerations of this spectrum within `tolerance`."""
    if not len(frequencies):
        return np.inf
    steps = NODES / frequencies.max() * 2.0 ** np.arange(-1, 6, 0.0625)
    missed = amplitudes * np.interp(steps[:, None] * frequencies / 2, *_unresolved_share())
    errors = np.sqrt((missed**2).sum(axis=1)) * steps / (2 * NODES)
    return float(steps[max(np.searchsorted(errors, tolerance) - 1, 0)])


@cache
def _unresolved_share() -> tuple[Floats, Floats]:
    """The first Legendre term of exp(iκx) that a step's polynomial lacks, against κ."""
    kappa = np.linspace(0, NODES, 400)
    return kappa, np.minimum((2 * NODES + 1) * spherical_jn(NODES, kappa), 1.0)
