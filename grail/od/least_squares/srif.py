"""The square-root information filter (Bierman 1977, chapter V)."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from grail.core.arguments import checked
from grail.core.types import Floats

_PANEL = 32  # columns that LAPACK reflects together


@checked
class SquareRootFilter:
    """Least squares as the triangular system ``R x = z``, updated by Householder reflections.

    The normal matrix is never formed, so the error grows with the problem's condition number and
    not with its square.

    Parameters
    ----------
    mean, sigma
        The a priori value and standard deviation of each parameter. An infinite sigma is no a
        priori at all.

    Examples
    --------
    >>> srif = SquareRootFilter(np.zeros(1), np.array([np.inf]))
    >>> srif.update(np.ones((2, 1)), np.array([1.0, 3.0]))
    >>> srif.solve().round(6), round(srif.remainder, 6)
    (array([2.]), 2.0)
    """

    def __init__(self, mean: Floats, sigma: Floats) -> None:
        self.root = np.diag(1 / sigma)
        self.data = mean / sigma
        #: The weighted sum of squares that the solution leaves, a priori included.
        self.remainder = 0.0
        self._reached = 0

    def update(self, design: Floats, residuals: Floats) -> None:
        """Add rows ``design x = residuals`` of unit variance.

        Parameters
        ----------
        design
            Of shape (rows, columns). It may lack trailing columns, which count as zero. Columns
            that no row has reached cost nothing, so rows in order of time on parameters in order
            of onset save two thirds of the work.
        residuals
            One for each row.
        """
        rows, given = design.shape
        if not rows:
            return
        size = self._reached = max(self._reached, given)
        top = np.zeros((size + 1, size + 1), order="F")
        top[:size, :size] = self.root[:size, :size]
        top[:size, size] = self.data[:size]
        new = np.zeros((rows, size + 1), order="F")
        new[:, :given] = design
        new[:, size] = residuals
        top = lapack.dtpqrt(0, min(_PANEL, size + 1), top, new, overwrite_a=1, overwrite_b=1)[0]
        self.root[:size, :size] = top[:size, :size]
        self.data[:size] = top[:size, size]
        self.remainder += float(top[size, size] ** 2)

    def solve(self) -> Floats:
        """Solve the triangular system.

        Returns
        -------
        numpy.ndarray
            The estimate of each parameter.
        """
        return solve_triangular(self.root, self.data)

    def covariance_root(self) -> Floats:
        """Invert the triangular matrix.

        Returns
        -------
        numpy.ndarray
            ``R⁻¹``, whose product with its own transpose is the covariance.
        """
        return solve_triangular(self.root, np.eye(len(self.root)))

    def undetermined_columns(self) -> list[int]:
        """Find the parameters of which neither a row nor the a priori says anything.

        Returns
        -------
        list of int
            Their columns.
        """
        return np.flatnonzero(~(np.abs(np.diag(self.root)) > 0)).tolist()

    @property
    def gain(self) -> float:
        """By how much the solution lowers the weighted sum of squares from its value at zero."""
        return float(self.data @ self.data)
