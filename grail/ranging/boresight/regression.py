"""A linear fit in noise of unknown colour, with partials that are themselves measured.

What the orbits miss of the gravity field is slow and can be far larger than the instrument's
noise. So the equations are whitened by an autoregression of their own residuals, again and again
(Cochrane and Orcutt 1949). The star tracker's noise is in the partials, where it would pull a
least-squares vector toward the line of sight; smoothed partials serve as instrumental variables.
It also grows with the angle of the slew, so the covariance is the sandwich of White (1980).
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from grail.core.errors import NoDataError
from grail.core.types import Floats, Ints
from grail.ranging.series import runs

_MEMORY = 50.0  # seconds of residuals from which the next is predicted
_SMOOTHING = 6.0  # seconds: the standard deviation of the Gaussian that makes the instruments
_PASSES = 12
_ROWS_PER_UNKNOWN = 4
# No range rate is taken to be better than this, in m/s, which keeps noise-free data well posed.
_LEAST_NOISE = 1e-9


class Regression(NamedTuple):
    """The estimate, and the standard deviation of what the noise model leaves unpredicted."""

    values: Floats
    covariance: Floats
    noise: float


def regress(observed: Floats, partials: Floats, stretch: Ints, step: float) -> Regression:
    """Fit `observed` (n,) by `partials` (n, k); records of one `stretch` are `step` s apart."""
    from scipy.ndimage import gaussian_filter1d

    order = max(round(_MEMORY / step), 4)
    parts = [run for run in runs(stretch) if run.stop - run.start > 2 * order]
    usable = sum(run.stop - run.start - order for run in parts)
    if usable < _ROWS_PER_UNKNOWN * (order + partials.shape[1]):
        raise NoDataError(f"only {usable} range rates lie in unbroken stretches of the slews")
    smoothed = np.zeros_like(partials)
    for run in parts:
        smoothed[run] = gaussian_filter1d(partials[run], _SMOOTHING / step, axis=0, mode="nearest")

    def histories(series: Floats) -> Floats:
        """Each record with the `order` before it, along a new last axis."""
        return np.concatenate([sliding_window_view(series[run], order + 1, 0) for run in parts])

    # Each coefficient of the noise model costs a degree of freedom, and its error another.
    freedom = usable / (usable - 2 * order - partials.shape[1])
    # Second differences take out most of the orbits' error before anything is known of it.
    whitening = np.r_[np.zeros(order - 2), 1.0, -2.0, 1.0]
    for _ in range(_PASSES):
        design = histories(partials) @ whitening
        instruments = histories(smoothed) @ whitening
        gain = _solve(instruments.T @ design, instruments.T)
        values = gain @ (histories(observed) @ whitening)
        residuals = observed - partials @ values
        variances = freedom * (histories(residuals) @ whitening) ** 2 + _LEAST_NOISE**2
        covariance = (gain * variances) @ gain.T
        # The fit has absorbed some noise in the slews' own band. As in restricted maximum
        # likelihood, the noise model gets that back from the estimate's errors.
        sizes, axes = np.linalg.eigh(covariance)
        absorbed = partials @ (axes * np.sqrt(np.abs(sizes)))
        series = [residuals, *absorbed.T]
        whitening = _whitening_filter(np.concatenate([histories(one) for one in series]), usable)
    return Regression(values, covariance, float(np.sqrt(variances.mean())))


def _whitening_filter(histories: Floats, count: int) -> Floats:
    """The weights that subtract from a history's last value its best linear prediction.

    The `count` records that the histories stand for weight the least noise.
    """
    length = histories.shape[1]
    rows = np.vstack([histories, _LEAST_NOISE * np.sqrt(count) * np.eye(length)])
    prediction = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return np.r_[-prediction, 1.0]


def _solve(matrix: Floats, right: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrix, right), np.float64)
    except np.linalg.LinAlgError:
        raise NoDataError(
            "the slews do not determine the antenna vector; that takes turns about two axes"
        ) from None
