"""Algebra on the coefficients of solid harmonics.

A series is ``Re Σ K[n, m] (R/r)^(n+1) P[n, m](sin φ) exp(imλ)`` with ``K = C - iS`` and fully
normalised Legendre functions without the Condon-Shortley phase. A Cartesian derivative of such a
series is another one, a degree higher (Cunningham 1970, Celest. Mech. 2, 207). Acceleration and
gradient are therefore plain sums with no division by cos φ, and are regular at the poles.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from grail.core.types import Floats

Series: TypeAlias = NDArray[np.complex128]


def derivatives(series: Series) -> tuple[Series, Series, Series]:
    """The series of the derivatives along x, y and z, with lengths in units of R."""
    size = len(series)
    n, m = np.ogrid[:size, :size]
    series = np.where(m == 0, series.real, series) * np.sqrt((2 * n + 1) / (2 * n + 3))
    above, below = n + m + 1, np.maximum(n - m + 1, 0)
    up, down, z = np.zeros((3, size + 1, size + 1), complex)
    up[1:, 1:] = -series * np.sqrt(above * (above + 1) * np.where(m == 0, 0.5, 0.25))
    down[1:, :-2] = (series * np.sqrt(below * (below + 1) * np.where(m == 1, 0.5, 0.25)))[:, 1:]
    z[1:, :-1] = -series * np.sqrt(above * below)
    return up + down, 1j * (down - up), z


def scaled_recursion(size: int) -> tuple[Floats, Floats]:
    """The recursion in degree, rescaled so that a step needs one constant instead of two.

    Returns ``step`` and ``scale``, indexed ``[k, m]`` with ``k = n - m``. With ``q[0] = cos^m φ``,
    ``q[k + 1] = step[k] sin φ q[k] - q[k - 1]`` and ``P[m + k, m] = scale[k] q[k]``.
    """
    k, m = np.ogrid[1.0 : size + 1, 0.0:size]
    n = k + m
    a = np.sqrt((2 * n - 1) * (2 * n + 1) / (k * (n + m)))
    b = a[1:] / a[:-1]
    orders = np.arange(1, size)
    sectoral = np.cumprod(
        np.sqrt(np.r_[1, (2 * orders + 1) / np.where(orders == 1, 1, 2 * orders)])
    )
    scale = np.vstack([sectoral, sectoral, b])
    scale[0::2] = np.cumprod(scale[0::2], axis=0)
    scale[1::2] = np.cumprod(scale[1::2], axis=0)
    return a * scale[:-1] / scale[1:], scale[:-1]
