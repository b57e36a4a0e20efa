"""A square-root information smoother (Paige and Saunders 1977).

Every equation, of the dynamics or of a measurement, is a row of unit variance in one least-squares
problem, which Givens rotations reduce node by node. No covariance is ever formed, so a difference
known to a picosecond survives beside a sum known to a tenth of a second. Time and memory are
linear in the number of nodes.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from grail.core.compiled import compiled
from grail.core.errors import InputError
from grail.core.types import Bools, Floats, Ints


class Transitions(NamedTuple):
    """How the m changing states, which come before the constant ones, go from node to node.

    After node k, ``links[kind[k]]`` (m, 2m) times the changing states of nodes k and k + 1 is white
    noise of unit variance. A state that no row holds to its past is reset.
    """

    links: Floats
    kind: Ints


class Rows(NamedTuple):
    """Measurements: `design` times the state at `node` is `value`, with the error `sigma`."""

    node: Ints
    design: Floats
    value: Floats
    sigma: Floats

    @classmethod
    def join(cls, parts: Iterable["Rows"]) -> "Rows":
        """The measurements of all `parts`."""
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))

    def select(self, rows: Bools) -> "Rows":
        """Some of the measurements."""
        return Rows._make(column[rows] for column in self)

    def residuals(self, states: Floats) -> Floats:
        """Observed minus computed."""
        return self.value - np.einsum("ij,ij->i", self.design, states[self.node])


class Smoother:
    """The estimate `states` (nodes, n) from all the rows, past and future. Priors are rows too."""

    def __init__(self, dynamics: Transitions, rows: Rows) -> None:
        order = np.argsort(rows.node, kind="stable")
        weighted = (np.column_stack([rows.design, rows.value]) / rows.sigma[:, None])[order]
        ends = np.searchsorted(rows.node[order], np.arange(len(dynamics.kind) + 1), side="right")
        self._steps, self._last = _forward(dynamics.links, dynamics.kind, weighted, ends)
        self.states = _backward(self._steps, self._last)
        if not np.isfinite(self.states).all():
            raise InputError("the measurements are not finite, or leave a state undetermined")

    def errors(self, combinations: Floats) -> Floats:
        """The formal errors (nodes, c) of linear `combinations` (c, n) of the states."""
        root = np.ascontiguousarray(np.linalg.inv(self._last[:, :-1]).T)
        return _errors(self._steps, root, np.ascontiguousarray(combinations))


@compiled
def _absorb(triangle: Floats, row: Floats) -> None:
    """Rotate a row into an upper triangle, in place."""
    for i in range(len(triangle)):
        if row[i] != 0.0:
            length = np.sqrt(triangle[i, i] ** 2 + row[i] ** 2)
            cosine, sine = triangle[i, i] / length, row[i] / length
            triangle[i, i] = length
            for j in range(i + 1, len(row)):
                above = triangle[i, j]
                triangle[i, j] = cosine * above + sine * row[j]
                row[j] = cosine * row[j] - sine * above


@compiled
def _forward(links: Floats, kind: Ints, rows: Floats, ends: Ints) -> tuple[Floats, Floats]:
    """Eliminate each node's changing states in turn.

    Returns their rows (m, m + n + 1), on themselves, the next node's state and the right-hand
    side; and the last node's triangle (n, n + 1).
    """
    m = links.shape[1]
    n = rows.shape[1] - 1
    steps = np.empty((len(kind), m, m + n + 1))
    known = np.zeros((n, n + 1))
    joint = np.empty((m + n, m + n + 1))
    row = np.empty(m + n + 1)
    for node in range(len(ends)):
        for index in range(ends[node - 1] if node else 0, ends[node]):
            _absorb(known, rows[index])
        if node == len(kind):
            break
        joint.fill(0.0)
        for i in range(n):
            for j in range(i, n + 1):
                joint[i if i < m else i + m, j if j < m else j + m] = known[i, j]
        for i in range(m):
            for j in range(m + n + 1):
                row[j] = links[kind[node], i, j] if j < 2 * m else 0.0
            _absorb(joint, row)
        for j in range(m + n + 1):
            for i in range(m):
                steps[node, i, j] = joint[i, j]
            for i in range(n if j >= m else 0):
                known[i, j - m] = joint[i + m, j]
    return steps, known


@compiled
def _substitute(rows: Floats, unknowns: Floats) -> None:
    """Solve triangular rows, in place: `unknowns` holds their right-hand sides, then the rest."""
    for i in range(len(rows) - 1, -1, -1):
        for j in range(i + 1, len(unknowns)):
            unknowns[i] -= rows[i, j] * unknowns[j]
        unknowns[i] /= rows[i, i]


@compiled
def _backward(steps: Floats, last: Floats) -> Floats:
    m = steps.shape[1]
    n = len(last)
    states = np.empty((len(steps) + 1, n))
    joint = np.empty(m + n)
    for i in range(n):
        states[-1, i] = last[i, n]
    _substitute(last, states[-1])
    for node in range(len(steps) - 1, -1, -1):
        for i in range(m + n):
            joint[i] = steps[node, i, m + n] if i < m else states[node + 1, i - m]
        _substitute(steps[node], joint)
        for i in range(n):
            states[node, i] = joint[i if i < m else i + m]
    return states


@compiled
def _errors(steps: Floats, root: Floats, combinations: Floats) -> Floats:
    """Carry back `root`, whose rows are independent errors of the state, each of one sigma."""
    m = steps.shape[1]
    n = len(root)
    variances = np.zeros((len(steps) + 1, len(combinations)))
    earlier = np.empty((n, n))
    joint = np.empty(m + n)
    row = np.empty(n)
    for node in range(len(steps), -1, -1):
        for index in range(len(combinations)):
            for i in range(n):
                share = 0.0
                for j in range(n):
                    share += root[i, j] * combinations[index, j]
                variances[node, index] += share**2
        if node == 0:
            break
        # The node before has the m errors of its own rows, and the n of this node.
        earlier.fill(0.0)
        for source in range(m + n):
            for i in range(m + n):
                if source >= m and i >= m:
                    joint[i] = root[source - m, i - m]
                else:
                    joint[i] = 1.0 if i == source else 0.0
            _substitute(steps[node - 1], joint)
            for i in range(n):
                row[i] = joint[i if i < m else i + m]
            _absorb(earlier, row)
        root, earlier = earlier, root
    return np.sqrt(variances)
