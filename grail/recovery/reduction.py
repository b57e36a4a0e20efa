"""From one fitted arc to its share of the normal equations, with its own parameters eliminated.

Let the weighted rows be ``A x + B z = y``, for global parameters x and the arc's z, and let
``B = Q R``. Eliminating z leaves the rows ``(A - Q Qᵀ A) x = y - Q Qᵀ y``. Their normal matrix is
the usual Schur complement, but it is found without subtracting two huge matrices, and it is a sum
over records, so each data type keeps its own share. It takes two sweeps over the arc: one for
``Qᵀ A``, and one for the rows.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, solve_triangular

from grail.core.types import Floats, Ints
from grail.gravity.field import GravityField
from grail.recovery.arcs import FittedArc
from grail.recovery.partials import Quadrature
from grail.recovery.symmetric import Symmetric
from grail.recovery.unknowns import Unknowns

#: Rows that are formed together.
CHUNK = 1024
#: The name of the one share, if data types are not kept apart.
COMBINED = "all"


@dataclass
class Share:
    """One data type's reduced equations. Its rows are divided by their standard deviation."""

    matrix: Symmetric
    vector: Floats
    #: The sum of squares of the residuals, with the arcs' own parameters adjusted.
    squares: float = 0.0
    #: The number of rows, less the part of them that the arcs' own parameters take up.
    freedom: float = 0.0

    @classmethod
    def empty(cls, size: int) -> Self:
        """The equations of no data."""
        return cls(Symmetric(size), np.zeros(size))

    def add_rows(self, design: Floats, residuals: Floats, leverage: float) -> None:
        """Add reduced rows, of which the arc's parameters have taken up `leverage`."""
        self.matrix.add_rows(design)
        self.vector += residuals @ design
        self.squares += float(residuals @ residuals)
        self.freedom += len(residuals) - leverage

    def add(self, other: Self, step: Floats | None = None) -> None:
        """Add other equations, `moved` by any `step`; of larger ones, their leading part."""
        vector, squares = other.vector, other.squares
        if step is not None and step.any():
            vector, squares = other.moved(step)
        self.matrix.add(other.matrix)
        self.vector += vector[: self.matrix.size]
        self.squares += squares
        self.freedom += other.freedom

    def moved(self, step: Floats) -> tuple[Floats, float]:
        """`vector` and `squares` about parameters that are larger by `step`."""
        vector = self.vector - self.matrix @ step
        return vector, float(self.squares - step @ (self.vector + vector))


class Rows(NamedTuple):
    """Weighted rows ``design x + local z = residuals``, and which of them each data type has."""

    design: Floats
    local: Floats
    residuals: Floats
    types: dict[str, slice]


def sweep(arc: FittedArc, field: GravityField, unknowns: Unknowns) -> Iterator[Rows]:
    """The arc's rows in order of time, in chunks. Each overwrites the `design` before it."""
    iterate, items = arc.iterate, arc.iterate.problem.observables
    paths = {key: Quadrature(path, field, unknowns) for key, path in iterate.trajectories.items()}
    buffer = np.empty((CHUNK, unknowns.size))
    for chunk, resume in _chunks(arc):
        count = sum(map(len, chunk.values()))
        design, residuals = buffer[:count], np.empty(count)
        design[:], local = 0.0, np.zeros((count, len(iterate.problem.columns.names)))
        terms, stop = defaultdict(list), 0
        types: dict[str, slice] = {}
        for index, rows in chunk.items():
            item, computed = items[index], iterate.computed[index]
            start, stop = stop, stop + len(rows)
            types[item.name] = slice(types.get(item.name, slice(start, stop)).start, stop)
            own = iterate.design(computed, rows)
            local[start:stop, : own.shape[1]] = own / item.sigma
            residuals[start:stop] = iterate.residuals[index][rows] / item.sigma
            for letter, seconds, weights in computed.sensitivities:
                term = np.arange(start, stop), seconds[rows], weights[rows] / item.sigma
                terms[letter].append(term)
        for letter, parts in terms.items():
            targets, seconds, weights = map(np.concatenate, zip(*parts, strict=True))
            paths[letter].add_to(design, targets, seconds, weights, resume)
        yield Rows(design, local, residuals, types)


def accumulate(
    shares: dict[str, Share],
    arc: FittedArc,
    field: GravityField,
    unknowns: Unknowns,
    separate: bool = True,
) -> None:
    """Add an arc to the `shares` of its data types, or unless `separate` to a single one.

    The a priori constraints on the arc's parameters count as records of its most numerous type.
    """
    iterate, items = arc.iterate, arc.iterate.problem.observables
    columns, srif = iterate.problem.columns, iterate.filter(arc.used, [o.sigma for o in items])

    def orthonormal(local: Floats) -> Floats:
        return solve_triangular(srif.root, local.T, trans="T").T

    taken = np.zeros((len(srif.root), unknowns.size))  # Qᵀ A
    for rows in sweep(arc, field, unknowns):
        _add_product(taken, 1.0, orthonormal(rows.local).T, rows.design)
        del rows  # and with it, in the end, the sweep's buffer

    def add(rows: Rows) -> None:
        q = orthonormal(rows.local)
        _add_product(rows.design, -1.0, q, taken)
        residuals = rows.residuals - q @ srif.data
        for name, part in (rows.types if separate else {COMBINED: slice(None)}).items():
            if name not in shares:
                shares[name] = Share.empty(unknowns.size)
            shares[name].add_rows(rows.design[part], residuals[part], float(np.sum(q[part] ** 2)))

    held = np.flatnonzero(np.isfinite(columns.sigma))
    owner = items[int(np.argmax([rows.sum() for rows in arc.used]))].name
    constraints = np.diag(1 / columns.sigma)
    offsets = columns.offsets(iterate.values) / columns.sigma
    for part in (held[start : start + CHUNK] for start in range(0, len(held), CHUNK)):
        shape = len(part), unknowns.size
        add(Rows(np.zeros(shape), constraints[part], -offsets[part], {owner: slice(None)}))
    for rows in sweep(arc, field, unknowns):
        add(rows)


def _add_product(target: Floats, factor: float, left: Floats, right: Floats) -> None:
    """``target += factor * left @ right`` for arrays in C order, with no temporary."""
    blas.dgemm(factor, right.T, left.T, 1.0, target.T, overwrite_c=1)


def _chunks(arc: FittedArc) -> Iterator[tuple[dict[int, Ints], float]]:
    """Rows by their observable's index, a type's together, and the time at which the rest begin."""
    iterate, items = arc.iterate, arc.iterate.problem.observables
    kept = [np.flatnonzero(used) for used in arc.used]
    owners, rows = np.repeat(np.arange(len(kept)), [len(k) for k in kept]), np.concatenate(kept)
    earliest = np.concatenate(
        [
            np.min([term.seconds[these] for term in computed.sensitivities], axis=0)
            for computed, these in zip(iterate.computed, kept, strict=True)
        ]
    )
    order = np.argsort(earliest, kind="stable")
    parts = np.array_split(order, -(-len(order) // CHUNK))
    for part, following in zip(parts, [*parts[1:], order], strict=True):
        present = sorted(np.unique(owners[part]).tolist(), key=lambda index: items[index].name)
        chunk = {index: np.sort(rows[part[owners[part] == index]]) for index in present}
        yield chunk, float(earliest[following[0]])
