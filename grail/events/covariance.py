"""An orbit's covariance, as users give it, made ready to sample from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_array
from grail.core.types import Floats, QuantityLike

_ROUNDING = 1e-9


def covariance_root(covariance: QuantityLike | None) -> Floats:
    """A square root of a covariance (6, 6) in SI units, or of one given by six sigmas."""
    if covariance is None:
        return np.zeros((6, 6))
    if isinstance(covariance, list | tuple) and _are_sigmas(covariance):
        position = si_array(covariance[:3], "m", "an orbit's sigma")
        velocity = si_array(covariance[3:], "m/s", "an orbit's sigma")
        covariance = np.concatenate([position, velocity])
    matrix = si_array(covariance, "", "the covariance")
    if matrix.shape == (6,) and (matrix >= 0).all():
        return np.diag(matrix)
    if matrix.shape != (6, 6):
        raise InputError("the covariance is a 6 x 6 matrix or six sigmas, and none is negative")
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1.0
    correlation = matrix / np.outer(scale, scale)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -_ROUNDING or np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise InputError("the covariance must be symmetric and positive semi-definite")
    return scale[:, None] * vectors * np.sqrt(values.clip(0))


def _are_sigmas(items: Sequence[Any]) -> bool:
    return len(items) == 6 and np.ndim(items[0]) == 0
