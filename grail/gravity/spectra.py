"""Spectra of fully normalised coefficients, as arrays indexed [C or S, degree, order].

The definitions are equations 8 and 9 of Arnold et al. (2015), who recover GRAIL's field by the
Celestial Mechanics Approach.
"""

import numpy as np

from grail.core.types import Floats


def amplitudes(coefficients: Floats) -> Floats:
    """The degree amplitudes ``sqrt(Σ (C² + S²) / (2n + 1))``, the sum being over order."""
    power = _cross_power(coefficients, coefficients)
    return np.sqrt(power / (2 * np.arange(len(power)) + 1))


def correlation(first: Floats, second: Floats) -> Floats:
    """The cross-power of each degree over the root of both powers; NaN where either is zero."""
    norm = np.sqrt(_cross_power(first, first)) * np.sqrt(_cross_power(second, second))
    undefined = np.full_like(norm, np.nan)
    return np.divide(_cross_power(first, second), norm, out=undefined, where=norm > 0).clip(-1, 1)


def rescaled(
    coefficients: Floats, given: tuple[float, float], wanted: tuple[float, float]
) -> Floats:
    """The coefficients of the same potential for another GM and reference radius."""
    degrees = np.arange(coefficients.shape[1])[:, None]
    return coefficients * (given[0] / wanted[0]) * (given[1] / wanted[1]) ** degrees


def _cross_power(first: Floats, second: Floats) -> Floats:
    return np.einsum("knm,knm->n", first, second)
