"""Partials of an orbit for every global parameter, streamed in time.

By variation of constants the state's partial is ``Φ(t) ∫ Φ⁻¹ ∂(r', r'')/∂p dt`` (Beutler et al.
2010, J. Geod. 84, 605). Only the integral so far and the integrand on one step are ever held, so
memory does not grow with the arc.
"""

import numpy as np

from grail.core.types import Floats, Ints
from grail.core.vectors import norm, unrotate
from grail.gravity.field import GravityField
from grail.od.forces import SolidTides
from grail.od.propagation.collocation import NODES, Piecewise, node_times
from grail.od.propagation.trajectory import Trajectory
from grail.recovery.linearisation.basis import Basis
from grail.recovery.unknowns import Unknowns

# Radians by which the fastest harmonic advances in a step. The step's polynomial then follows it
# to 1e-5. The orbit's own steps will not do: they suit the a priori field, which may be smoother.
_PHASE_PER_STEP = 20.0
#: The weight of each node in the integral over the first part of a step of unit length.
_SHARES = Piecewise.integral(np.array([0.0, 1.0]), np.eye(NODES)[None])


class Quadrature:
    """The response of one trajectory, which was integrated in `field`, to the `unknowns`."""

    def __init__(self, trajectory: Trajectory, field: GravityField, unknowns: Unknowns) -> None:
        self._trajectory = trajectory
        self._basis = Basis(unknowns.degree, *field.constants)
        nodes = trajectory.nodes
        start, end = trajectory.edges[[0, -1]]
        fastest = (unknowns.degree + 4) * (norm(nodes[..., 3:]) / norm(nodes[..., :3])).max()
        steps = int(np.ceil((end - start) * fastest / _PHASE_PER_STEP))
        self._start = start
        self._length = (end - start) / steps
        self._steps = steps

        state = trajectory.state(node_times(np.linspace(start, end, steps + 1)).ravel())
        axes = state.field_axes(field)
        points = unrotate(axes, state.position)
        self._points = points.reshape(steps, NODES, 3)
        back = np.linalg.inv(trajectory.transition(state.time))[..., 3:] @ axes
        # From a body-fixed acceleration at a node, over a step, to the initial state.
        self._back = self._length * back.reshape(steps, NODES, 6, 3)

        constants = np.empty((len(points), 3, len(unknowns.constants)))
        tides = SolidTides.of(field)
        for column, name in enumerate(unknowns.constants):
            if name == "gm":
                constants[..., column] = field.acceleration(points) / field.constants[0]
            else:
                constants[..., column] = unrotate(axes, tides.partial(state, name))
        self._constants = constants.reshape(steps, NODES, 3, len(unknowns.constants))

        # The integral up to the start of `_step`, above the accelerations at that step's nodes.
        self._table = np.zeros((6 + 3 * NODES, unknowns.size))
        self._step = 0
        self._saved = np.zeros((6, unknowns.size))

    def add_to(
        self, design: Floats, rows: Ints, seconds: Floats, weights: Floats, resume: float
    ) -> None:
        """Add to `rows` of `design` the partials of ``weights · state`` at `seconds`.

        A row may appear more than once. `resume` is the earliest time that the next call is
        expected to need; one that needs an earlier time starts again from the arc's beginning.
        """
        steps, fractions = self._locate(seconds)
        mapped = np.einsum("ni,nij->nj", weights, self._trajectory.transition(seconds))
        shares = _SHARES(fractions)
        if steps.min() < self._step:
            self._step = 0
            self._saved[:] = 0.0
        keep = self._locate(np.array([resume]))[0][0]
        integral = self._table[:6]
        integral[:] = self._saved
        accelerations = self._table[6:].reshape(NODES, 3, -1)
        count = self._constants.shape[-1]
        for step in range(self._step, steps.max() + 1):
            if step <= keep:
                self._step = step
                self._saved[:] = integral
            accelerations[..., :count] = self._constants[step]
            self._basis.accelerations(self._points[step], accelerations, count)
            back = self._back[step]
            here = steps == step
            within = np.einsum("ni,nk,kij->nkj", mapped[here], shares[here], back)
            terms = np.hstack([mapped[here], within.reshape(-1, 3 * NODES)])
            # A record's terms are summed while they are short, before they span every unknown.
            targets, which = np.unique(rows[here], return_inverse=True)
            factors = np.zeros((len(targets) + 6, len(self._table)))
            np.add.at(factors, which, terms)
            factors[-6:, 6:] = np.einsum("k,kij->ikj", _SHARES.final, back).reshape(6, -1)
            product = factors @ self._table
            for target, partials in zip(targets, product, strict=False):
                design[target] += partials
            integral += product[-6:]

    def _locate(self, seconds: Floats) -> tuple[Ints, Floats]:
        """The step in which each time lies, and how far through it."""
        place = (seconds - self._start) / self._length
        steps = np.clip(place, 0, self._steps - 1).astype(np.int64)
        return steps, place - steps
