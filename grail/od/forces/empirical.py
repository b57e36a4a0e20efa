"""Parameters that soak up unmodelled forces: periodic accelerations and pulses."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_array, si_float
from grail.core.roots import zeros
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.od.forces import shadow
from grail.od.forces.base import Force
from grail.od.orbits.difference import DIRECTIONS
from grail.od.state.arc import SpacecraftArc, State
from grail.od.state.parameters import Parameters, sub_arc, sub_arcs

_TERMS = ("constant", "cos", "sin", "cos2", "sin2")


def per_direction(value: QuantityLike, unit: str, name: str) -> Floats:
    """One value, or one each for radial, along-track and cross-track, as an array (3,)."""
    plain = not hasattr(value, "units") and not hasattr(value, "unit")
    free = np.isposinf(value) if plain else False  # an infinite sigma is no a priori at all
    array = np.where(
        free, np.inf, si_array(np.where(free, 0, value) if plain else value, unit, name)
    )
    if array.shape not in ((), (3,)):
        raise InputError(f"{name} needs one value, or one for each of {', '.join(DIRECTIONS)}")
    return np.broadcast_to(array, 3)


class PeriodicAccelerations(Force):
    """Constant, once- and twice-per-revolution accelerations, new on each sub-arc.

    Each argument is an a priori sigma: one for all, or one each for radial, along-track and
    cross-track; zero leaves the term out. The phase counts from the ascending node on the lunar
    equator. A sub-arc's `length` is a "revolution", the whole "arc" or a duration.
    """

    def __init__(
        self,
        constant: QuantityLike = 0.0,
        once: QuantityLike = 0.0,
        twice: QuantityLike = 0.0,
        length: QuantityLike | str = "revolution",
    ) -> None:
        given = (constant, once, once, twice, twice)
        self.sigma = np.array([per_direction(sigma, "m/s**2", "a sigma") for sigma in given]).T
        self.length = sub_arc(length, "length")

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """One group for each sub-arc."""
        axis, term = np.nonzero(self.sigma)
        labels = [f"{DIRECTIONS[i]}_{_TERMS[j]}" for i, j in zip(axis, term, strict=True)]
        spans = sub_arcs(flight, self.length) if labels else []
        return [
            Parameters(
                flight.name("periodic", i), labels, "m/s**2", 0, self.sigma[axis, term], *span
            )
            for i, span in enumerate(spans)
        ]

    def partials(self, state: State, group: Parameters) -> Floats:
        """Each direction times each harmonic of the phase."""
        angle, (axis, term) = state.phase, np.nonzero(self.sigma)
        waves = [
            np.ones_like(angle),
            np.cos(angle),
            np.sin(angle),
            np.cos(2 * angle),
            np.sin(2 * angle),
        ]
        return state.orbit_axes[:, :, axis] * np.stack(waves, axis=-1)[:, None, term]


class Pulses(Force):
    """Pseudo-stochastic pulses: velocity changes in radial, along-track and cross-track.

    They fall at every multiple of `spacing` after the arc's start, at the given `epochs`, and, if
    `at` is "shadow", wherever the a priori orbit is halfway through the Moon's penumbra. `sigma`
    is one a priori standard deviation or three (Beutler et al. 2010, J. Geod. 84, 605).
    """

    def __init__(
        self,
        sigma: QuantityLike,
        spacing: QuantityLike = None,
        epochs: Sequence[EpochLike] = (),
        at: Literal["shadow"] | None = None,
    ) -> None:
        if at not in (None, "shadow"):
            raise InputError(f"pulses can be placed at 'shadow' crossings, not at {at!r}")
        if spacing is None and not len(epochs) and at is None:
            raise InputError("pulses need a spacing, epochs or at='shadow'")
        self.sigma = per_direction(sigma, "m/s", "the pulses' sigma")
        self.spacing = None if spacing is None else si_float(spacing, "s", "spacing", positive=True)
        self.epochs, self.at = tuple(epochs), at

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """One group for each pulse inside the arc."""
        times = [flight.seconds(epoch) for epoch in self.epochs]
        if self.spacing:
            times += [start for start, _ in sub_arcs(flight, self.spacing)]
        if self.at and (path := flight.reference) is not None:

            def depth(seconds: Floats) -> Floats:
                return shadow.contacts(path.state(seconds))[:, ::2].sum(axis=1, keepdims=True)

            times += list(
                zeros(
                    depth,
                    np.linspace(
                        flight.start, flight.end, int((flight.end - flight.start) / 10) + 2
                    ),
                )
            )
        inside = sorted({round(time, 3) for time in times if flight.start < time < flight.end})
        return [
            Parameters(flight.name("pulse", i), DIRECTIONS, "m/s", 0.0, self.sigma, time, time)
            for i, time in enumerate(inside)
        ]

    def partials(self, state: State, group: Parameters) -> Floats:
        """The three directions."""
        return state.orbit_axes
