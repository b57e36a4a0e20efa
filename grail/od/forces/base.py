"""The interface of a force."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from grail.core.types import Floats
from grail.od.state.arc import Flight, State
from grail.od.state.parameters import Parameters

_REFINEMENTS = 4


class Force:
    """An acceleration relative to the Moon's centre, in m/s² on J2000 axes.

    The whole is ``acceleration(state)`` plus, for each group of `parameters` that is active,
    ``partials(state, group) @ values``. A subclass overrides only what it has. A force is
    immutable and keeps nothing from one call to the next, so both spacecraft can share it.
    """

    def acceleration(self, state: State) -> Floats:
        """The part (n, 3) that no parameter scales."""
        return np.zeros_like(state.position)

    def parameters(self, flight: Flight) -> Sequence[Parameters]:
        """The groups of parameters that the force has on this flight."""
        return ()

    def partials(self, state: State, group: Parameters) -> Floats:
        """Acceleration per unit of each parameter, (n, 3, k); for an impulse, velocity change."""
        raise NotImplementedError(f"{type(self).__name__} has parameters but no partials")

    def linearise(self, state: State) -> tuple[Floats, Floats | float]:
        """`acceleration` and its gradient (n, 3, 3), which a weak force may leave at zero."""
        return self.acceleration(state), 0.0

    def breaks(self, flight: Flight) -> Sequence[float]:
        """Times at which the force jumps, besides the starts and ends of its groups."""
        return ()

    def switches(self, state: State) -> Floats:
        """Smooth functions (n, k) of the state, at whose zeros the force jumps or kinks."""
        return np.empty((len(state.time), 0))

    def spectrum(self, state: State) -> tuple[Floats, Floats]:
        """Angular frequencies and amplitudes of any fast variation that the steps must follow."""
        return np.empty(0), np.empty(0)

    def stand_in(self) -> Force | None:
        """A cheap approximation, if this force is costly and depends on position alone."""
        return None

    def switch_times(self, state_at: Callable[[Floats], State], times: Floats) -> Floats:
        """The zeros of `switches` along a trajectory, searched for between successive `times`."""
        return zeros(lambda seconds: self.switches(state_at(seconds)), times)

    def __repr__(self) -> str:
        return type(self).__name__


def zeros(function: Callable[[Floats], Floats], times: Floats) -> Floats:
    """Where any column of a smooth `function` changes sign between successive `times`."""
    values = function(times)
    row, column = np.nonzero((values[:-1] < 0) != (values[1:] < 0))
    a, b, at_a, at_b = times[row], times[row + 1], values[row, column], values[row + 1, column]
    root = a
    for _ in range(_REFINEMENTS if len(row) else 0):  # by false position
        root = a + (b - a) * at_a / (at_a - at_b)
        value = function(root)[np.arange(len(root)), column]
        left = (value < 0) == (at_a < 0)
        a, at_a = np.where(left, root, a), np.where(left, value, at_a)
        b, at_b = np.where(left, b, root), np.where(left, at_b, value)
    return np.sort(root)
