"""States between samples at any steps, with an estimate of their error.

Each interval between two samples has its own polynomial of degree 7, in Newton's form. It is
Hermite's through four samples, as in SPICE's type 13, wherever that serves. Where positions and
velocities disagree, as rounded ones do over a short step, it is Lagrange's through eight, with the
velocities interpolated apart. Beside a burn, all of its samples come from the quiet side. The error
is estimated from the terms that two more samples would add to the series.
"""

import numpy as np

from grail.core.compiled import compiled
from grail.core.time import duration
from grail.core.types import Bools, Floats, Ints, Times
from grail.core.vectors import norm
from grail.od.orbits.sampling import SEAM

#: Interpolated states are good to this many metres, and metres per second, or they are flagged.
POSITION_BOUND = 0.05
VELOCITY_BOUND = 0.005
#: An interval over which the position may be off by more metres than this is a gap.
GAP_ERROR = 10_000.0
#: The degree of the polynomials.
DEGREE = 7
#: The samples to either side that a part of an orbit needs, to interpolate as the whole does.
MARGIN = 5

_TERMS = DEGREE + 1
_SPARE_SAMPLES = 2
# The spare terms fall short of the true error by up to this factor where the series converges
# slowly, as it does across a burn, or over a rough field at a long step.
_SAFETY = 10.0
# A sample nearer to its neighbour than this share of a step would amplify rounding.
_CLOSEST = 0.3
# The fractions of an interval at which its error is estimated.
_PROBES = (0.2, 0.5, 0.8)
# The usual polynomial is kept while its error is below this share of the bounds.
_NEGLIGIBLE = 0.005
# Another polynomial takes its place only if it is better by this factor.
_ADVANTAGE = 5.0

# An interval's scheme is a kind of polynomial plus the side from which its samples come.
_HERMITE, _LAGRANGE = 0, 1
_BOTH_SIDES, _EARLIER, _LATER = 0, 2, 4
_UNASSESSED = -1


class Interpolant:
    """The curve through `states` (n, 6) at increasing `times`, which never leaves a `segment`.

    An interval goes by the row of its first sample, and is assessed when it is first used.
    """

    def __init__(self, times: Times, states: Floats, segment: Ints) -> None:
        self.times = times
        self.states = states
        self._continued = np.r_[segment[1:] == segment[:-1], False]
        nanoseconds = np.array(times, "M8[ns]").view(np.int64)
        self._samples = nanoseconds, np.array(states, np.float64, order="C"), self._continued
        self._schemes = np.full(len(times), _UNASSESSED)
        self._errors = np.zeros((len(times), 2))

    def __call__(self, times: Times, offsets: Floats | float = 0.0) -> Floats:
        """The states (n, 6) at `times` plus `offsets` seconds, which must be covered."""
        offsets = np.broadcast_to(offsets, times.shape).astype(np.float64)
        rows = self.rows(times + duration(offsets))
        self._assess(rows)
        seconds = (times - self.times[rows]).astype(np.int64) * 1e-9 + offsets
        return _interpolate(*self._samples, self._schemes, rows, seconds)

    def rows(self, times: Times) -> Ints:
        """The interval of each time. A segment reaches a seam's width before its first sample."""
        rows = np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)
        following = np.minimum(rows + 1, len(self.times) - 1)
        past_end = ~self._continued[rows] & (times - self.times[rows] > SEAM)
        return np.where(past_end & (self.times[following] - times <= SEAM), following, rows)

    def errors(self, times: Times) -> Floats:
        """The error (n, 2) of position and velocity: zero at a sample, and infinite in a gap."""
        rows = self.rows(times)
        self._assess(rows)
        errors = self._errors[rows]
        between = self._continued[rows] & (times >= self.times[rows])
        errors[~between | (errors[:, 0] > GAP_ERROR)] = np.inf
        following = np.minimum(rows + 1, len(self.times) - 1)
        distance = np.minimum(abs(times - self.times[rows]), abs(self.times[following] - times))
        errors[distance <= SEAM] = 0.0
        return errors

    def pieces(self) -> list[slice]:
        """The runs of samples that have neither a jump nor a gap between them."""
        self._assess(np.arange(len(self.times)))
        stops = np.flatnonzero(~self._continued | (self._errors[:, 0] > GAP_ERROR)) + 1
        return [slice(*ends) for ends in zip(np.r_[0, stops[:-1]], stops, strict=True)]

    def departure_from_hermite(self, piece: slice) -> Floats:
        """The most by which SPICE's type 13 would differ over a piece, in position and velocity."""
        epochs, states, _ = self._samples
        starts = self.times[piece][:-1]
        seconds = _PROBES[0] * 1e-9 * np.diff(epochs[piece])
        theirs = _consecutive_hermite(epochs[piece], states[piece], seconds)
        return state_errors(theirs, self(starts, seconds)).max(axis=0)

    def _assess(self, rows: Ints) -> None:
        _assess(*self._samples, rows, self._schemes, self._errors)


def beyond_bounds(errors: Floats) -> Bools:
    """Which errors (n, 2) of position and velocity are larger than the bounds."""
    return (errors[:, 0] > POSITION_BOUND) | (errors[:, 1] > VELOCITY_BOUND)


def state_errors(found: Floats, true: Floats) -> Floats:
    """The distances (n, 2) between two sets of states, in position and in velocity."""
    return norm((found - true).reshape(-1, 2, 3))


@compiled
def _neighbour(epochs: Ints, continued: Bools, row: int, direction: int, step: int) -> int:
    """The nearest sample of the segment in a direction that is not too close to `row`, or -1."""
    other = row
    while 0 <= other + direction < len(epochs) and continued[min(other, other + direction)]:
        other += direction
        if abs(epochs[other] - epochs[row]) >= _CLOSEST * step:
            return other
    return -1


@compiled
def _choose_samples(epochs: Ints, continued: Bools, row: int, side: int, chosen: Ints) -> int:
    """Fill `chosen` with an interval's ends and then outward by turns; return how many it got."""
    chosen[0] = first = row
    chosen[1] = last = row + 1
    step_before = step_after = epochs[last] - epochs[first]
    may_precede = side != _LATER
    may_follow = side != _EARLIER
    count = 2
    while count < len(chosen) and (may_precede or may_follow):
        if may_precede and (count % 2 == 0 or not may_follow):
            found = _neighbour(epochs, continued, first, -1, step_before)
            may_precede = found >= 0
            if may_precede:
                step_before = max(step_before, epochs[first] - epochs[found])
                first = found
        else:
            found = _neighbour(epochs, continued, last, 1, step_after)
            may_follow = found >= 0
            if may_follow:
                step_after = max(step_after, epochs[found] - epochs[last])
                last = found
        if found >= 0:
            chosen[count] = found
            count += 1
    return count


@compiled
def _newton_series(
    epochs: Ints, states: Floats, chosen: Ints, kind: int, nodes: Floats, table: Floats
) -> int:
    """Fill in the `nodes` and divided differences through some samples; return their number.

    Nodes are seconds from the first sample, each twice for Hermite's polynomial.
    """
    repeats = 2 if kind == _HERMITE else 1
    columns = 3 if kind == _HERMITE else 6
    size = repeats * len(chosen)
    for term in range(size):
        sample = chosen[term // repeats]
        nodes[term] = (epochs[sample] - epochs[chosen[0]]) * 1e-9
        for column in range(columns):
            table[term, column] = states[sample, column]
    for order in range(1, size):
        for term in range(size - 1, order - 1, -1):
            if kind == _HERMITE and order == 1 and term % 2:
                for axis in range(3):
                    table[term, axis] = states[chosen[term // 2], axis + 3]
                continue
            scale = 1 / (nodes[term] - nodes[term - order])
            for column in range(columns):
                table[term, column] = (table[term, column] - table[term - 1, column]) * scale
    return size


@compiled
def _sum_terms(
    nodes: Floats, table: Floats, kind: int, size: int, seconds: float, state: Floats
) -> None:
    """Put into `state` the sum of a series' first `size` terms, by Horner's rule."""
    state[:] = 0.0
    for term in range(size - 1, -1, -1):
        factor = seconds - nodes[term]
        for axis in range(3):
            rate = state[axis] if kind == _HERMITE else table[term, axis + 3]
            state[axis + 3] = state[axis + 3] * factor + rate
            state[axis] = state[axis] * factor + table[term, axis]


@compiled
def _samples_needed(kind: int) -> int:
    return _TERMS // 2 if kind == _HERMITE else _TERMS


@compiled
def _interpolate(
    epochs: Ints, states: Floats, continued: Bools, schemes: Ints, rows: Ints, seconds: Floats
) -> Floats:
    """The states (n, 6) at `seconds` after the samples in `rows`."""
    result = np.empty((len(rows), 6))
    chosen = np.empty(_TERMS, np.int64)
    nodes = np.empty(_TERMS)
    table = np.empty((_TERMS, 6))
    size = 0
    for index, row in enumerate(rows):
        if not continued[row]:
            for axis in range(3):
                result[index, axis] = states[row, axis] + seconds[index] * states[row, axis + 3]
                result[index, axis + 3] = states[row, axis + 3]
            continue
        kind = schemes[row] % 2
        if index == 0 or row != rows[index - 1]:
            room = chosen[: _samples_needed(kind)]
            count = _choose_samples(epochs, continued, row, schemes[row] - kind, room)
            size = _newton_series(epochs, states, chosen[:count], kind, nodes, table)
        _sum_terms(nodes, table, kind, size, seconds[index], result[index])
    return result


@compiled
def _consecutive_hermite(epochs: Ints, states: Floats, seconds: Floats) -> Floats:
    """The states at `seconds` into each interval, from the nearest samples however they lie."""
    result = np.empty((len(seconds), 6))
    nodes = np.empty(_TERMS)
    table = np.empty((_TERMS, 6))
    count = min(_samples_needed(_HERMITE), len(epochs))
    for row in range(len(seconds)):
        first = min(max(row - 1, 0), len(epochs) - count)
        chosen = np.arange(first, first + count)
        size = _newton_series(epochs, states, chosen, _HERMITE, nodes, table)
        elapsed = seconds[row] + (epochs[row] - epochs[first]) * 1e-9
        _sum_terms(nodes, table, _HERMITE, size, elapsed, result[row])
    return result


@compiled
def _length(x: float, y: float, z: float) -> float:
    return np.sqrt(x * x + y * y + z * z)


@compiled
def _estimate(
    nodes: Floats, table: Floats, kind: int, size: int, middle: Floats, error: Floats
) -> None:
    """Put into `error` that of a series of `size` terms, and into `middle` its state at midway.

    Where the samples leave no term to spare, the last term that is used stands for the error.
    """
    step = nodes[2] if kind == _HERMITE else nodes[1]
    first = min(_TERMS, size - 1)
    safety = _SAFETY if size > 4 else 1.0
    error[:] = 0.0
    for fraction in _PROBES:
        position_error = velocity_error = 0.0
        basis, basis_rate = 1.0, 0.0
        for term in range(size):
            if term >= first:
                coefficient = _length(table[term, 0], table[term, 1], table[term, 2])
                position_error += abs(basis) * coefficient
                if kind == _HERMITE:
                    velocity_error += abs(basis_rate) * coefficient
                else:
                    rates = _length(table[term, 3], table[term, 4], table[term, 5])
                    velocity_error += abs(basis) * rates
            factor = fraction * step - nodes[term]
            basis_rate = basis_rate * factor + basis
            basis *= factor
        error[0] = max(error[0], safety * position_error)
        error[1] = max(error[1], safety * velocity_error)
    _sum_terms(nodes, table, kind, min(size, _TERMS), step / 2, middle)


@compiled
def _assess(
    epochs: Ints, states: Floats, continued: Bools, rows: Ints, schemes: Ints, errors: Floats
) -> None:
    """Choose the scheme of each of `rows` that has none yet, and record its error."""
    most_terms = _TERMS + 2 * _SPARE_SAMPLES
    chosen = np.empty(_TERMS + _SPARE_SAMPLES, np.int64)
    nodes = np.empty(most_terms)
    table = np.empty((most_terms, 6))
    middle = np.empty((2, 6))
    error = np.empty((2, 2))
    for row in rows:
        if schemes[row] != _UNASSESSED or not continued[row]:
            continue
        best = np.inf
        scheme = _HERMITE + _BOTH_SIDES
        for side in (_BOTH_SIDES, _EARLIER, _LATER):
            count = _choose_samples(epochs, continued, row, side, chosen)
            if side != _BOTH_SIDES and count < _samples_needed(_HERMITE) + _SPARE_SAMPLES:
                continue
            for kind in (_HERMITE, _LAGRANGE):
                used = chosen[: min(count, _samples_needed(kind) + _SPARE_SAMPLES)]
                size = _newton_series(epochs, states, used, kind, nodes, table)
                _estimate(nodes, table, kind, size, middle[kind], error[kind])

            # Rounding over a step much shorter than its neighbours shows in no later term.
            hermite, lagrange = middle[_HERMITE], middle[_LAGRANGE]
            apart = _length(
                hermite[3] - lagrange[3], hermite[4] - lagrange[4], hermite[5] - lagrange[5]
            )
            error[_HERMITE, 1] = max(error[_HERMITE, 1], apart - error[_LAGRANGE, 1])

            for kind in (_HERMITE, _LAGRANGE):
                share = max(error[kind, 0] / POSITION_BOUND, error[kind, 1] / VELOCITY_BOUND)
                if best > _NEGLIGIBLE and share < best / _ADVANTAGE:
                    best = share
                    scheme = kind + side
                    errors[row, 0] = error[kind, 0]
                    errors[row, 1] = error[kind, 1]
            if best <= _NEGLIGIBLE:
                break
        schemes[row] = scheme
