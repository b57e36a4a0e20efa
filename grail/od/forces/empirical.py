"""Parameters that absorb unmodelled forces: periodic accelerations and pulses."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.quantities import si_array, si_float
from grail.core.roots import zeros
from grail.core.time import Epoch, is_single
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.od.forces import shadow
from grail.od.forces.base import Force
from grail.od.orbits.difference import DIRECTIONS
from grail.od.state import Parameters, SpacecraftArc, State, StateSource
from grail.od.state.parameters import sub_arc, sub_arcs

_TERMS = ("constant", "cos", "sin", "cos2", "sin2")
_SHADOW_SEARCH_STEP = 10.0  # seconds


@checked
class PeriodicAccelerations(Force):
    """Constant, once- and twice-per-revolution accelerations, new on each sub-arc.

    They are radial, along-track and cross-track. The phase counts from the ascending node on the
    lunar equator.

    Parameters
    ----------
    constant, once, twice
        The a priori sigma of each kind in m/s²: one for all three directions, or one for each.
        Zero leaves a term out, and infinity leaves it free.
    length
        That of a sub-arc: a "revolution", the whole "arc", or a duration in seconds.
    correlation
        The a priori correlation between any two sub-arcs, from 0 to below 1: errors of the
        radiation model repeat each revolution. The common part is a group of its own, and the total
        sigma stays as given.
    """

    def __init__(
        self,
        constant: QuantityLike = 0.0,
        once: QuantityLike = 0.0,
        twice: QuantityLike = 0.0,
        length: QuantityLike | str = "revolution",
        correlation: float = 0.0,
    ) -> None:
        given = (constant, once, once, twice, twice)
        #: Indexed [direction, term].
        self.sigma = np.array([sigma_per_direction(each, "m/s**2", "a sigma") for each in given]).T
        self.length = sub_arc(length, "length")
        self.correlation = si_float(correlation, "", "correlation")
        if not 0 <= self.correlation < 1:
            raise InputError(f"correlation must be from 0 to below 1, but is {self.correlation:g}")

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """Return one group for each sub-arc, and one for what they have in common."""
        axes, terms = np.nonzero(self.sigma)
        if not len(axes):
            return []
        labels = [f"{DIRECTIONS[i]}_{_TERMS[j]}" for i, j in zip(axes, terms, strict=True)]
        sigma = self.sigma[axes, terms]
        spans = sub_arcs(flight, self.length)
        shared = self.correlation if len(spans) > 1 else 0.0
        own = sigma * np.sqrt(1 - shared)
        groups = [
            Parameters(flight.name("periodic", index), labels, "m/s**2", 0.0, own, start, end)
            for index, (start, end) in enumerate(spans)
        ]
        if shared:
            common = np.where(np.isinf(sigma), 0.0, sigma) * np.sqrt(shared)
            groups.append(Parameters(flight.name("periodic_common"), labels, "m/s**2", 0.0, common))
        return groups

    def partials(self, state: State, group: Parameters) -> Floats:
        """Return each direction times each harmonic of the phase."""
        axes, terms = np.nonzero(self.sigma)
        once = state.phase
        twice = 2 * once
        waves = [np.ones_like(once), np.cos(once), np.sin(once), np.cos(twice), np.sin(twice)]
        return state.orbit_axes[:, :, axes] * np.stack(waves, axis=-1)[:, None, terms]


@checked
class Pulses(Force):
    """Pseudo-stochastic pulses: small changes of velocity (Beutler et al. 2010, J. Geod. 84, 605).

    Parameters
    ----------
    sigma
        The a priori standard deviation in m/s: one, or one each for radial, along-track and
        cross-track.
    spacing
        In seconds. A pulse falls at every multiple of it after the arc's start.
    epochs
        More times for pulses.
    at
        "shadow" adds one wherever the a priori orbit is halfway through the Moon's penumbra.
    """

    def __init__(
        self,
        sigma: QuantityLike,
        spacing: QuantityLike | None = None,
        epochs: Sequence[EpochLike] = (),
        at: Literal["shadow"] | None = None,
    ) -> None:
        if at not in (None, "shadow"):
            raise InputError(f"pulses can be placed at 'shadow' crossings, not at {at!r}")
        self.at = at
        if is_single(epochs):
            raise InputError(f"epochs is a list of times, not {epochs!r:.80}")
        self.epochs = tuple(Epoch.parse(epoch) for epoch in epochs)
        if spacing is None and not self.epochs and at is None:
            raise InputError("pulses need a spacing, epochs or at='shadow'")
        self.sigma = sigma_per_direction(sigma, "m/s", "the pulses' sigma")
        self.spacing = None if spacing is None else si_float(spacing, "s", "spacing", positive=True)

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """Return one group for each pulse inside the arc."""
        times = [flight.seconds(epoch) for epoch in self.epochs]
        if self.spacing:
            times += [start for start, _ in sub_arcs(flight, self.spacing)]
        if self.at and flight.reference is not None:
            times += list(_shadow_crossings(flight.reference, flight.start, flight.end))
        inside = sorted({round(time, 3) for time in times if flight.start < time < flight.end})
        return [
            Parameters(flight.name("pulse", index), DIRECTIONS, "m/s", 0.0, self.sigma, time, time)
            for index, time in enumerate(inside)
        ]

    def partials(self, state: State, group: Parameters) -> Floats:
        """Return the three directions."""
        return state.orbit_axes


def sigma_per_direction(value: QuantityLike, unit: str, name: str) -> Floats:
    """Return the argument `name` as three sigmas in `unit`; infinity is no a priori at all."""
    if type(value) is np.ndarray:  # and not astropy's quantity, which is a subclass
        value = value.tolist()
    items = value if isinstance(value, list | tuple) else [value]
    parts = [np.inf if _is_infinite(item) else si_array(item, unit, name) for item in items]
    sigma = np.hstack(parts) if parts else np.empty(0)
    if sigma.shape not in ((1,), (3,)):
        raise InputError(f"{name} needs one value, or one for each of {', '.join(DIRECTIONS)}")
    if (sigma < 0).any():
        raise InputError(f"{name} must not be negative")
    return np.broadcast_to(sigma, 3)


def _is_infinite(value: QuantityLike) -> bool:
    return isinstance(value, float) and value == np.inf


def _shadow_crossings(source: StateSource, start: float, end: float) -> Floats:
    """When a spacecraft is halfway between the edges of the Moon's penumbra and of its umbra."""

    def depth(seconds: Floats) -> Floats:
        penumbra, _, umbra, _ = shadow.contacts(source.state(seconds)).T
        return penumbra + umbra

    return zeros(depth, np.linspace(start, end, int((end - start) / _SHADOW_SEARCH_STEP) + 2))
