"""What manoeuvres aim at, and how it is measured along a path.

The definitions are those of Goodson et al., "Navigation of the GRAIL Spacecraft Pair Through the
Extended Mission at the Moon": equation 4 for the biased period, and 5 to 8 for the extrapolated
separation. Angles and node crossings refer to the J2000 equator.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from grail.core.arguments import checked
from grail.core.constants import GM
from grail.core.errors import ConvergenceError, InputError
from grail.core.quantities import quantity, si_float
from grail.core.roots import zeros
from grail.core.time import Epoch, duration, require_scale
from grail.core.types import EpochLike, Floats, Quantity, QuantityLike
from grail.core.vectors import dot, norm, wrap
from grail.od.orbits import elements as kepler
from grail.od.orbits.orbit import Orbit
from grail.od.propagation.ensemble import StatePath

#: Seconds over which an ECM's period is averaged.
PERIOD_SPAN = 18 * 3600.0
#: The separation is averaged between these times after an OTM starts.
SEPARATION_SPAN = (3600.0, 13 * 3600.0)
#: How far from a target's `crossing` and `passage` the orbit's own are looked for.
PHASE_WINDOW = 900.0

_GM = GM["MOON"]
_SPACING = 10.0
_CLEARANCE = 300.0  # seconds between a reference's burn and the events that are taken from it


#: A value (n,) for each of the states (n, 6), which rises through zero at some event.
_EventFunction: TypeAlias = Callable[[Floats], Floats]


@checked
@dataclass(frozen=True, init=False)
class EcmTarget:
    """The four targets of an eccentricity correction.

    Parameters
    ----------
    eccentricity, periapsis, node
        The osculating eccentricity, argument of periapsis and node, in rad on the J2000 equator,
        at the first periapsis after the burn.
    biased_period
        ``P + (t₁ - crossing) / (revolutions - 1)`` in s, where t₁ is the ascending node crossing
        nearest `crossing`, and P the mean osculating period of the 18 hours from then. Without a
        `crossing` it is P alone, from the first crossing after the burn.
    crossing, revolutions
        When the node should be crossed, and in how many revolutions a delay is to be made up.
    passage
        If given, the elements are those of the periapsis nearest this epoch.
    """

    eccentricity: float
    periapsis: float
    node: float
    biased_period: float
    crossing: Epoch | None
    revolutions: int
    passage: Epoch | None

    def __init__(
        self,
        eccentricity: float,
        periapsis: QuantityLike,
        node: QuantityLike,
        biased_period: QuantityLike,
        crossing: EpochLike | None = None,
        revolutions: int = 0,
        passage: EpochLike | None = None,
    ) -> None:
        eccentricity = si_float(eccentricity, "", "eccentricity")
        if not 0 < eccentricity < 0.1:
            raise InputError(f"an ECM's eccentricity is between 0 and 0.1, not {eccentricity:g}")
        if crossing is not None and revolutions < 2:
            raise InputError("with a crossing, give the 2 or more revolutions to recover it in")
        vars(self).update(
            eccentricity=eccentricity,
            periapsis=si_float(periapsis, "rad", "periapsis"),
            node=si_float(node, "rad", "node"),
            biased_period=si_float(biased_period, "s", "biased_period", positive=True),
            crossing=None if crossing is None else Epoch.parse(crossing).to("TDB"),
            revolutions=revolutions,
            passage=None if passage is None else Epoch.parse(passage).to("TDB"),
        )

    @classmethod
    def from_reference(
        cls, reference: Orbit, after: EpochLike, until: EpochLike, coast: Orbit | None = None
    ) -> Self:
        """Take the target from a reference orbit.

        Parameters
        ----------
        reference
            The orbit to follow.
        after
            When its own burn has ended; its shape is taken from then on.
        until
            Its phase is taken at the last node before this.
        coast
            The predicted orbit without the burn, from which equation 4 counts its delays. By
            default the reference takes its place, which saves propagating to `until`.

        Returns
        -------
        EcmTarget
        """
        origin = Epoch.parse(after).to("TDB") + _CLEARANCE
        span = Epoch.parse(until).to("TDB") - origin
        path = path_of(reference, origin)
        if span < PERIOD_SPAN:
            raise InputError(f"until must be over 18 hours after the burn, but is {span:g} s")
        crossings = _rising(path, _height, 0.0, span - PHASE_WINDOW)
        first, last = crossings[[0, -1]]
        count = len(crossings)
        passage = _first(path, _climb, 0.0, "periapsis")
        _, eccentricity, _, node, periapsis, _ = kepler.to_elements(path(np.r_[passage]), _GM)[0]
        delay = 0.0
        if coast is not None:
            path = path_of(coast, origin)
            first = _nearest(path, _height, first, "node crossing")
            delay = last - _nearest(path, _height, last, "node crossing")
        period = _mean_period(path, first) + delay / (count - 1)
        return cls(eccentricity, periapsis, node, period, origin + first, count, origin + passage)

    def misses(self, orbit: Orbit, after: EpochLike) -> dict[str, Quantity]:
        """Measure an orbit against the target.

        Parameters
        ----------
        orbit
            It must reach 18 hours beyond its first node after the burn.
        after
            When its burn ends.

        Returns
        -------
        dict
            The achieved minus the targeted value of each of the four, as quantities.
        """
        origin = Epoch.parse(after).to("TDB")
        misses = self._achieved(path_of(orbit, origin), origin, 0.0) - self.values
        misses[1:3] = wrap(misses[1:3])
        units = {"eccentricity": "", "periapsis": "rad", "node": "rad", "biased_period": "s"}
        return {
            name: quantity(float(miss), unit)
            for (name, unit), miss in zip(units.items(), misses, strict=True)
        }

    @property
    def values(self) -> Floats:
        """The eccentricity, argument of periapsis, node and biased period."""
        return np.array([self.eccentricity, self.periapsis, self.node, self.biased_period])

    def _achieved(self, path: StatePath, origin: Epoch, after: float) -> Floats:
        """The same along a path, in seconds from `origin`, whose burn ends at `after`."""
        if self.crossing is None:
            crossing = _first(path, _height, after, "node crossing")
            bias = 0.0
        else:
            crossing = _nearest(path, _height, self.crossing - origin, "node crossing")
            bias = (crossing - (self.crossing - origin)) / (self.revolutions - 1)
        if self.passage is not None:  # far from the target, a periapsis may be anywhere
            after = max(after, self.passage - origin - period_at(path, after) / 2)
        state = path(np.r_[_first(path, _climb, after, "periapsis")])
        _, eccentricity, _, node, periapsis, _ = kepler.to_elements(state, _GM)[0]
        return np.array([eccentricity, periapsis, node, _mean_period(path, crossing) + bias])


def extrapolated_separation(
    burning: StatePath, other: StatePath, start: float, epoch: float
) -> float:
    """The separation in metres at `epoch`, from twelve hours of two paths after `start`."""
    times = _grid(start + SEPARATION_SPAN[0], start + SEPARATION_SPAN[1])
    ahead = burning(times)
    behind = other(times)
    if dot(ahead[0, :3] - behind[0, :3], ahead[0, 3:]) < 0:
        ahead, behind = behind, ahead
    periods = kepler.period(behind, _GM)
    scale = 2 * np.pi * kepler.semi_major_axis(behind, _GM).mean() / periods.mean() ** 2
    rate = scale * (periods - kepler.period(ahead, _GM)).mean()
    return float(norm(ahead[:, :3] - behind[:, :3]).mean() + rate * (epoch - times.mean()))


def path_of(orbit: Orbit, origin: Epoch) -> StatePath:
    """An orbit as a function of seconds from `origin`."""
    require_scale(orbit.data, "TDB", "an orbit to target with")
    return lambda seconds: np.hstack(orbit.interpolate(origin.time + duration(seconds)))


def period_at(path: StatePath, seconds: float) -> float:
    """The osculating period."""
    return float(kepler.period(path(np.r_[seconds]), _GM)[0])


def _grid(start: float, end: float) -> Floats:
    return np.linspace(start, end, round((end - start) / _SPACING) + 1)


def _mean_period(path: StatePath, start: float) -> float:
    return float(kepler.period(path(_grid(start, start + PERIOD_SPAN)), _GM).mean())


def _height(states: Floats) -> Floats:
    return states[:, 2]


def _climb(states: Floats) -> Floats:
    return dot(states[:, :3], states[:, 3:])


def _rising(path: StatePath, function: _EventFunction, start: float, end: float) -> Floats:
    """When a function of the state passes upward through zero."""
    times = _grid(start, end)
    found = zeros(lambda seconds: function(path(seconds))[:, None], times)
    starts_above = function(path(times[:1]))[0] >= 0
    return found[1::2] if starts_above else found[::2]


def _first(path: StatePath, function: _EventFunction, start: float, event: str) -> float:
    found = _rising(path, function, start, start + 1.5 * period_at(path, start))
    if not len(found):
        raise ConvergenceError(f"the orbit has no {event} in the revolution after the burn")
    return float(found[0])


def _nearest(path: StatePath, function: _EventFunction, near: float, event: str) -> float:
    found = _rising(path, function, near - PHASE_WINDOW, near + PHASE_WINDOW)
    if not len(found):
        raise ConvergenceError(
            f"the orbit is too far out of phase with the target: it has no {event} within "
            f"{PHASE_WINDOW:g} s of the target's"
        )
    return float(found[np.abs(found - near).argmin()])
