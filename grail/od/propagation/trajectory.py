"""An integrated trajectory: its dense output, and its partial derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grail.core.errors import CoverageError
from grail.core.types import Floats
from grail.core.vectors import norm
from grail.od.propagation.collocation import NODES, Piecewise, node_times, solve_variational
from grail.od.propagation.dynamics import Dynamics
from grail.od.state.arc import SpacecraftArc, State
from grail.od.state.parameters import Parameters

_SLACK = 1e-6  # seconds
# A jump in acceleration, in m/s², that Hermite interpolation would smear by more than 5 µm.
_SHARP = 1e-5


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The collocation solution on increasing `edges`; times are seconds of the flight."""

    dynamics: Dynamics
    edges: Floats
    starts: Floats  # (steps, 6), after any impulse
    nodes: Floats  # (steps, NODES, 6)
    accelerations: Floats  # (steps, NODES, 3)
    gradients: Floats  # (steps, NODES, 3, 3)

    @property
    def flight(self) -> SpacecraftArc:
        """The spacecraft and its arc."""
        return self.dynamics.flight

    def __call__(self, seconds: Floats) -> Floats:
        """States (n, 6)."""
        return self._dense(self._checked(seconds))

    def state(self, seconds: Floats) -> State:
        """States, with the geometry that forces and corrections share."""
        return State(self.flight, seconds, *np.hsplit(self(seconds), 2))

    def acceleration(self, seconds: Floats) -> Floats:
        """Accelerations (n, 3)."""
        return self._dense_acceleration(self._checked(seconds))

    def transition(self, seconds: Floats) -> Floats:
        """The matrices (n, 6, 6) of the state's partials for the initial state."""
        return self._transition[0](self._checked(seconds)).reshape(-1, 6, 6)

    def jumps(self) -> Floats:
        """The interior times at which the velocity jumps, or the acceleration does sharply."""
        breaks = self.dynamics.breaks
        breaks = breaks[(breaks > self.edges[0] + _SLACK) & (breaks < self.edges[-1] - _SLACK)]
        sharp = norm(self.acceleration(breaks) - self.acceleration(breaks - _SLACK)) > _SHARP
        return breaks[sharp | np.isin(breaks, [group.start for group in self.dynamics.impulses])]

    def partials(self, seconds: Floats, weights: Floats) -> dict[Parameters | None, Floats]:
        """The partials of ``weights · state``, for weights (n, 6) at n times.

        The key None has those for the initial state, (n, 6). Each estimated group that has begun
        by the last of the times has its own, (n, k).
        """
        seconds = self._checked(seconds)
        mapped = np.einsum("ni,nij->nj", weights, self._transition[0](seconds).reshape(-1, 6, 6))
        partials: dict[Parameters | None, Floats] = {None: mapped}
        last = seconds.max(initial=-np.inf)
        for group, (running, total) in self._responses.items():
            if group.start <= last:
                partials[group] = (mapped @ total) * (seconds >= group.end)[:, None]
                if running is not None and (rows := group.active(seconds)).any():
                    response = running(seconds[rows]).reshape(-1, *total.shape)
                    partials[group][rows] = np.einsum("ni,nik->nk", mapped[rows], response)
        return partials

    @cached_property
    def _dense(self) -> Piecewise:
        rates = np.concatenate([self.nodes[..., 3:], self.accelerations], axis=-1)
        return Piecewise.integral(self.edges, rates, self.starts)

    @cached_property
    def _dense_acceleration(self) -> Piecewise:
        return Piecewise.through(self.edges, self.accelerations)

    @cached_property
    def _transition(self) -> tuple[Piecewise, Floats]:
        """The transition matrix Φ(t, start): dense, and at the nodes.

        It leaves out how forces depend on velocity, which for all of ours is below 1e-7 of the
        gravity gradient's effect.
        """
        states, nodes, accelerations = solve_variational(self.edges, self.gradients)
        rates = np.concatenate([nodes[..., 18:], accelerations], axis=-1)
        return Piecewise.integral(self.edges, rates, states[:-1]), nodes.reshape(-1, NODES, 6, 6)

    @cached_property
    def _responses(self) -> dict[Parameters, tuple[Piecewise | None, Floats]]:
        """For each estimated group, ``∫ Φ⁻¹ ∂(r', r'')/∂p dt``: while it acts, and once it is over.

        This is variation of constants: the state's partial is Φ(t) times the integral so far, so
        a parameter costs a quadrature rather than another differential equation.
        """
        groups = {g: force for g, force in self.dynamics.groups.items() if g.free.any()}
        if not groups:
            return {}
        dense, at_nodes = self._transition
        inverse, times = np.linalg.inv(at_nodes)[..., 3:], node_times(self.edges)
        responses: dict[Parameters, tuple[Piecewise | None, Floats]] = {}
        for group, force in groups.items():
            if group.start == group.end and self.edges[0] <= group.start < self.edges[-1]:
                instant = np.array([group.start])
                back = np.linalg.inv(dense(instant).reshape(6, 6))[:, 3:]
                responses[group] = None, back @ force.partials(self.state(instant), group)[0]
            elif len(steps := np.flatnonzero(group.active(times[:, NODES // 2]))):
                nodes = np.hsplit(self.nodes[steps].reshape(-1, 6), 2)
                state = State(self.flight, times[steps].ravel(), *nodes)
                rates = inverse[steps].reshape(-1, 6, 3) @ force.partials(state, group)
                edges = self.edges[steps[0] : steps[-1] + 2]
                running = Piecewise.integral(edges, rates.reshape(len(steps), NODES, -1))
                responses[group] = running, running.final.reshape(6, -1)
        return responses

    def _checked(self, seconds: Floats) -> Floats:
        first, last = self.edges[[0, -1]]
        if (outside := ~((seconds >= first - _SLACK) & (seconds <= last + _SLACK))).any():
            epoch = self.flight.ephemeris.epoch
            raise CoverageError(
                f"a state is needed {seconds[outside][0] - first:.6g} s after the start of the "
                f"arc, which runs from {epoch(first)} to {epoch(last)}"
            )
        return seconds
