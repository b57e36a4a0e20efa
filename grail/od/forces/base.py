"""The interface of a force."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from grail.core.notes import Note
from grail.core.roots import zeros
from grail.core.types import Floats
from grail.od.state import Parameters, SpacecraftArc, State


class Force:
    """An acceleration relative to the Moon's centre, in m/s² on J2000 axes.

    The whole is ``acceleration(state)`` plus, for each group of `parameters` that is active,
    ``partials(state, group) @ values``. A subclass overrides only what it has. A force is
    immutable and keeps nothing from one call to the next, so both spacecraft can share it.

    Examples
    --------
    >>> class Leak(Force):
    ...     def acceleration(self, state):
    ...         return 1e-9 * state.body_axes[:, :, 0]
    >>> [*grail.od.forces.standard_forces(degree=2), Leak()][-1]
    Leak
    """

    def acceleration(self, state: State) -> Floats:
        """Return the part (n, 3) that no parameter scales, in m/s²."""
        return np.zeros_like(state.position)

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """Return the groups of parameters that the force has on one spacecraft's arc."""
        return ()

    def partials(self, state: State, group: Parameters) -> Floats:
        """Return the acceleration (n, 3, k) per unit of each parameter of `group`.

        For an impulse it is the change of velocity.
        """
        raise NotImplementedError(f"{type(self).__name__} has parameters but no partials")

    def linearise(self, state: State) -> tuple[Floats, Floats | float]:
        """Return `acceleration` and its gradient (n, 3, 3) in 1/s²; a weak force may give zero."""
        return self.acceleration(state), 0.0

    def notes(self, flight: SpacecraftArc) -> Sequence[Note]:
        """Return what the force has to assume on an arc. The orbit or the fit carries it on."""
        return ()

    def breaks(self, flight: SpacecraftArc) -> Sequence[float]:
        """Return the seconds at which the force jumps, besides the edges of its groups."""
        return ()

    def switches(self, state: State) -> Floats:
        """Return smooth functions (n, k) of the state, at whose zeros the force jumps or kinks."""
        return np.empty((len(state.time), 0))

    def spectrum(self, state: State) -> tuple[Floats, Floats]:
        """Return the frequencies (rad/s) and amplitudes (m/s²) that the steps must follow."""
        return np.empty(0), np.empty(0)

    def stand_in(self) -> Force | None:
        """Return a cheap approximation, if this force is costly and depends on position alone."""
        return None

    def switch_times(self, state_at: Callable[[Floats], State], times: Floats) -> Floats:
        """Find the zeros of `switches` along a trajectory.

        Parameters
        ----------
        state_at
            The states as a function of seconds.
        times
            The seconds between which to search.

        Returns
        -------
        numpy.ndarray
            In seconds, increasing.
        """
        return zeros(lambda seconds: self.switches(state_at(seconds)), times)

    def __repr__(self) -> str:
        return type(self).__name__
