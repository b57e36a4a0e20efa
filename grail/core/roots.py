"""The zeros of a function of time: bracketed on a grid, then refined together by scipy."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from grail.core.types import Bools, Floats, Ints

#: Values (n,) or (n, k) at n times, in seconds. It is called with many times at once.
Function: TypeAlias = Callable[[Floats], Floats]

#: How closely a zero is located, in seconds.
RESOLUTION = 1e-6

_NARROWINGS = 12  # each halves the bracket of an extremum


def zeros(function: Function, grid: Floats) -> Floats:
    """Find where a function, or any of its columns, changes sign between samples.

    Parameters
    ----------
    function
        It may jump, as one of the velocity does at an impulse.
    grid
        The times to sample, in seconds, increasing or decreasing. Two zeros between the same
        samples are missed; `crossings` looks for those too.

    Returns
    -------
    numpy.ndarray
        The times, increasing.

    Examples
    --------
    >>> zeros(np.cos, np.arange(6.0)).round(4)
    array([1.5708, 4.7124])
    """
    negative = function(grid).reshape(len(grid), -1) < 0
    rows, columns = np.nonzero(negative[:-1] != negative[1:])
    return np.sort(_refined(function, grid[rows], grid[rows + 1], columns))


def crossings(function: Function, grid: Floats) -> tuple[Floats, Bools]:
    """Find the zeros of a function of one column, and the way it passes through each.

    A pair of zeros between two samples, as of a grazing eclipse, is found from the extremum
    between them.

    Parameters
    ----------
    function
        It may jump, as one of the velocity does at an impulse.
    grid
        The times to sample, in seconds, increasing.

    Returns
    -------
    times : numpy.ndarray
        The zeros, increasing.
    rising : numpy.ndarray
        Whether the function is negative before each.
    """
    values = function(grid)
    turns = _near_misses(function, grid, values)
    if len(turns):
        grid = np.append(grid, turns)
        values = np.append(values, function(turns))
    order = np.argsort(grid)
    grid = grid[order]
    negative = values[order] < 0
    rows = np.flatnonzero(negative[:-1] != negative[1:])
    return _refined(function, grid[rows], grid[rows + 1], np.zeros_like(rows)), negative[rows]


def _refined(function: Function, first: Floats, second: Floats, columns: Ints) -> Floats:
    """The zero of each of `columns` between its two times, by Chandrupatla's method."""
    if not len(columns):
        return np.empty(0)
    from scipy.optimize.elementwise import find_root

    def values(times: Floats, which: Ints) -> Floats:
        return function(times).reshape(len(times), -1)[np.arange(len(times)), which.astype(int)]

    bracket = np.minimum(first, second), np.maximum(first, second)
    found = find_root(values, bracket, args=(columns,), tolerances={"xatol": RESOLUTION})
    # A zero that lies on a sample can lose its change of sign to rounding.
    at_low, at_high = np.abs(found.f_bracket)
    return np.where(found.success, found.x, np.where(at_low < at_high, *found.bracket))


def _near_misses(function: Function, grid: Floats, values: Floats) -> Floats:
    """The extrema that could reach zero unseen, between samples of one sign."""
    size = np.abs(values)
    padded = np.r_[np.inf, size, np.inf]
    fall = padded[:-2] - size
    rise = padded[2:] - size
    rows = np.flatnonzero((fall >= 0) & (rise > 0) & (size < 2 * np.maximum(fall, rise)))
    if not len(rows):
        return np.empty(0)
    low = grid[np.maximum(rows - 1, 0)]
    high = grid[np.minimum(rows + 1, len(grid) - 1)]
    sign = np.where(values[rows] < 0, -1.0, 1.0)[:, None]
    for _ in range(_NARROWINGS):
        quarter = (high - low) / 4
        trials = low[:, None] + quarter[:, None] * np.arange(1, 4)
        best = np.argmin(sign * function(trials.ravel()).reshape(-1, 3), axis=1)
        low = low + best * quarter
        high = high - (2 - best) * quarter
    return (low + high) / 2
