"""Linear trials on a finished fit: what further parameters would explain, and would move.

No trial integrates an orbit. Each new column of partials loses what the fit's own parameters can
mimic, and the rest is fitted to the residuals: Baarda's test of an alternative hypothesis.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from grail.core.types import Bools, Floats, Ints
from grail.od.least_squares.misfit import Misfit, misfits_among
from grail.od.least_squares.problem import Iterate
from grail.od.least_squares.srif import SquareRootFilter

_MOST_KEPT = 2**25  # elements of the design matrix that are kept between passes: 256 MiB


@dataclass(frozen=True, eq=False)
class Trial:
    """Further parameters, estimated together with the fit's own."""

    value: Floats
    covariance: Floats
    #: By how much they lower the weighted sum of squares.
    gain: float
    #: What the fit would be with them.
    after: Postfit


class Postfit:
    """The linearised equations of a fit over some of its records, each divided by its sigma.

    Arrays of rows hold all the observables end to end. They are followed by one row for the a
    priori of each parameter, and then by those of the parameters that trials have added.
    """

    def __init__(
        self, iterate: Iterate, rows: Sequence[Bools], srif: SquareRootFilter | None = None
    ) -> None:
        """`srif` is the filter of those `rows` at the observables' own sigmas, if there is one."""
        self.iterate = iterate
        self.observables = iterate.problem.observables
        self.rows = list(rows)
        sizes = [len(chosen) for chosen in rows]
        #: Where each observable's records lie among the rows.
        self.places = [slice(end - n, end) for n, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self.seconds = np.concatenate([item.seconds(iterate.flight) for item in self.observables])
        sigmas = [item.sigma for item in self.observables]
        self._weights = np.concatenate(rows) / np.repeat(sigmas, sizes)

        columns = iterate.problem.columns
        self._prior_weights = 1 / columns.sigma
        self._root = (srif or iterate.filter(rows, sigmas)).root
        self._kept: list[tuple[Ints, Floats]] | None = None
        if len(self.seconds) * len(columns.names) <= _MOST_KEPT:
            self._kept = list(self.design())

        misses = np.nan_to_num(np.concatenate(iterate.residuals)) * self._weights
        prior_misses = -columns.offsets(iterate.values) * self._prior_weights
        residuals, step = self._reduced(misses[:, None], prior_misses[:, None])
        #: What the least-squares solution leaves.
        self.residuals: Floats = residuals[:, 0]
        #: The correction to the fit's own parameters that gives it.
        self.correction: Floats = step[:, 0]
        #: Orthonormal columns that span what trials have added, and what each does to the fit's.
        self.added = np.zeros((len(self.residuals), 0))
        self._mimicry = np.zeros((len(step), 0))

    def design(self) -> Iterator[tuple[Ints, Floats]]:
        """The weighted design matrix in pieces: the rows, and their leading columns."""
        if self._kept is not None:
            yield from self._kept
            return
        for index, rows in self.iterate.chunks(self.rows):
            design = self.iterate.design(self.iterate.computed[index], rows)
            yield rows + self.places[index].start, design / self.observables[index].sigma

    def without(self, dropped: Bools) -> Postfit:
        """The equations of the fit's own parameters, less some of the records."""
        rows = [rows & ~dropped[place] for rows, place in zip(self.rows, self.places, strict=True)]
        return Postfit(self.iterate, rows)

    def state_columns(self, key: str) -> Floats:
        """The weighted partials (records, 6) for one spacecraft's initial state."""
        problem = self.iterate.problem
        place = problem.columns.place(problem.states[key].name)
        columns = np.zeros((len(self.seconds), 6))
        for rows, design in self.design():
            if design.shape[1] >= place.stop:
                columns[rows] = design[:, place]
        return columns

    def whitened(self, products: Floats) -> Floats:
        """``R⁻ᵀ`` times products of columns with the design's: their share that the fit mimics."""
        return solve_triangular(self._root, products, trans="T")

    def weighted(self, partials: Floats) -> Floats:
        """Partials of all the records, each over its sigma, and zero for a record left out."""
        return np.nan_to_num(partials) * self._weights[:, None]

    def misfits(self) -> list[Misfit]:
        """Each observable's misfit."""
        parts = zip(self.observables, self.places, strict=True)
        residuals = [self.residuals[place] * item.sigma for item, place in parts]
        return misfits_among(self.observables, self.iterate.flight, residuals, self.rows)

    def trial(self, weighted: Floats, sigma: Floats) -> Trial:
        """Add parameters of a priori `sigma` about zero, whose partials are `weighted`."""
        columns, mimicry = self._independent(weighted * (self._weights > 0)[:, None])
        columns = np.vstack([columns, np.diag(1 / sigma)])
        residuals = np.r_[self.residuals, np.zeros(len(sigma))]
        basis, root = np.linalg.qr(columns)
        inverse = solve_triangular(root, np.eye(len(sigma)))
        explained = basis.T @ residuals
        value = inverse @ explained

        after = copy.copy(self)
        after.residuals = residuals - basis @ explained
        after.correction = self.correction - mimicry @ value
        after.added = np.hstack([np.pad(self.added, ((0, len(sigma)), (0, 0))), basis])
        after._mimicry = np.hstack([self._mimicry, mimicry @ inverse])
        return Trial(value, inverse @ inverse.T, float(explained @ explained), after)

    def _independent(self, weighted: Floats) -> tuple[Floats, Floats]:
        """What no parameter so far can mimic of some columns, and how the fit's own would try."""
        no_priors = np.zeros((len(self._root), weighted.shape[1]))
        columns, mimicry = self._reduced(weighted, no_priors)
        columns = np.pad(columns, ((0, len(self.added) - len(columns)), (0, 0)))
        shares = self.added.T @ columns
        return columns - self.added @ shares, mimicry - self._mimicry @ shares

    def _reduced(self, of_records: Floats, of_priors: Floats) -> tuple[Floats, Floats]:
        """The residuals and the solution of least squares for several right sides at once.

        These are the corrected semi-normal equations (Björck 1987): the second pass removes the
        rounding of the first, which range rates of 1e-8 m/s beside loose a priori make large.
        """
        of_records, of_priors = of_records.copy(), of_priors.copy()
        solution = np.zeros_like(of_priors)
        for _ in range(2):
            products = self._prior_weights[:, None] * of_priors
            for rows, design in self.design():
                products[: design.shape[1]] += design.T @ of_records[rows]
            step = solve_triangular(self._root, self.whitened(products))
            for rows, design in self.design():
                of_records[rows] -= design @ step[: design.shape[1]]
            of_priors -= self._prior_weights[:, None] * step
            solution += step
        return np.vstack([of_records, of_priors]), solution
