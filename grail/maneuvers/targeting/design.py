"""Manoeuvre design for one orbit, with finite burns under the full forces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grail.core.arguments import checked
from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import ConvergenceError, InputError
from grail.core.quantities import quantity, si_array, si_float
from grail.core.time import Epoch, require_scale
from grail.core.types import EpochLike, Floats, Quantity, QuantityLike
from grail.core.vectors import norm, orbit_axes, unit
from grail.maneuvers.targeting.ecm import LARGEST_ECM, MAIN_ENGINE, EcmSearch
from grail.maneuvers.targeting.goals import SEPARATION_SPAN, EcmTarget
from grail.maneuvers.targeting.otm import LIMITS, SEPARATION, TRIM_THRUSTERS, OtmSearch
from grail.od.forces import Burn, Force, standard_forces
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit
from grail.od.propagation.ensemble import OneByOne

_IMPACT_TOLERANCE = 0.1  # metres
_MAX_ITERATIONS = 15


class Trim(NamedTuple):
    """The design of an orbit trim.

    Attributes
    ----------
    burn
        None if the trim is cancelled.
    predicted, achieved
        The separation at the target's epoch, without the burn and with it.
    """

    burn: Burn | None
    predicted: Quantity
    achieved: Quantity


@checked
def design_ecm(
    orbit: Orbit,
    target: EcmTarget,
    near: EpochLike,
    forces: Sequence[Force] | None = None,
    *,
    acceleration: QuantityLike = MAIN_ENGINE,
    limit: QuantityLike = LARGEST_ECM,
) -> Burn:
    """Find the inertially fixed burn that takes an orbit to an eccentricity correction's target.

    It meets the eccentricity vector within 1e-6, the node within 1 µrad and the biased period
    within 1 ms.

    Parameters
    ----------
    orbit
        The search starts from its last state, or from a revolution before `near` if it has that.
    target
        What to reach.
    near
        A revolution offers two such burns, and the one nearest this epoch is taken.
    forces
        By default the standard ones.
    acceleration
        The engine's, in m/s².
    limit
        The largest burn to allow, in m/s.

    Returns
    -------
    Burn
    """
    search = EcmSearch(
        target,
        Epoch.parse(near).to("TDB"),
        si_float(acceleration, "m/s**2", "acceleration", positive=True),
        si_float(limit, "m/s", "limit", positive=True),
    )
    start = max(search.near - float(period(orbit.states[-1], GM["MOON"])), orbit.start)
    state = _state_at(orbit, start, forces)
    propagator = _propagator(orbit, start, search.horizon(start), forces)
    (burn,), _ = search.solve(propagator, state, 0.0)
    return burn


@checked
def design_otm(
    orbit: Orbit,
    partner: Orbit,
    start: EpochLike,
    epoch: EpochLike,
    forces: Sequence[Force] | None = None,
    *,
    separation: QuantityLike = SEPARATION,
    limits: QuantityLike | None = LIMITS,
    acceleration: QuantityLike = TRIM_THRUSTERS,
    bias: QuantityLike = 0.0,
) -> Trim:
    """Find the orbit trim, along the line to the partner, that gives a separation within 10 m.

    The separation is extrapolated from the twelve hours that begin an hour after `start`.

    Parameters
    ----------
    orbit, partner
        Of the spacecraft that burns, and of the other.
    start
        Of the burn.
    epoch
        When the separation is to be met.
    forces
        By default the standard ones.
    separation
        The target, in m.
    limits
        The burn is cancelled if the separation without it lies between these, in m; with None it
        is always made.
    acceleration
        The thrusters', in m/s².
    bias
        Added to every extrapolated separation, in m.

    Returns
    -------
    Trim
    """
    if orbit.spacecraft == partner.spacecraft:
        raise InputError(f"an OTM needs both spacecraft, but both orbits are {orbit.spacecraft}'s")
    search = OtmSearch(
        Epoch.parse(start).to("TDB"),
        Epoch.parse(epoch).to("TDB"),
        si_float(separation, "m", "separation", positive=True),
        separation_limits(limits),
        si_float(acceleration, "m/s**2", "acceleration", positive=True),
        si_float(bias, "m", "bias"),
    )
    _, span = SEPARATION_SPAN
    propagator = _propagator(orbit, search.start, span, forces)
    partner_propagator = _propagator(partner, search.start, span, forces)
    state = _state_at(orbit, search.start, forces)
    other = _state_at(partner, search.start, forces)
    (burn,), (predicted,), (achieved,) = search.solve(propagator, state, partner_propagator, other)
    burn_or_none = burn if burn.delta_v.any() else None
    return Trim(burn_or_none, quantity(predicted, "m"), quantity(achieved, "m"))


@checked
def design_out_of_plane(
    orbit: Orbit,
    delta_v: QuantityLike,
    impact: EpochLike,
    forces: Sequence[Force] | None = None,
    *,
    acceleration: QuantityLike = MAIN_ENGINE,
    tilt: bool = True,
) -> Burn:
    """Find a burn out of the orbit's plane that keeps a point of impact.

    It is timed, about half a revolution before the impact, so that the old and new planes meet
    there. That is how GRAIL's last burns were designed.

    Parameters
    ----------
    orbit
        It must start by half a revolution before the impact.
    delta_v
        In m/s along the orbit's pole, or against it if negative.
    impact
        The epoch of the impact.
    forces
        By default the standard ones.
    acceleration
        The engine's, in m/s².
    tilt
        Such a burn also adds energy, and 15 m/s passes 280 m too high. If true, the burn leans a
        few milliradians into the plane, so that the whole position is kept within 0.1 m.

    Returns
    -------
    Burn
    """
    size = si_float(delta_v, "m/s", "delta_v")
    end = Epoch.parse(impact).to("TDB")
    length = abs(size) / si_float(acceleration, "m/s**2", "acceleration", positive=True)
    revolution = float(period(orbit.states[-1], GM["MOON"]))
    if not 0 < length < revolution / 4:
        raise InputError(
            f"a burn of {size:g} m/s lasts {length:.0f} s; it must be above zero and under a "
            f"quarter revolution, {revolution / 4:.0f} s"
        )
    span = 0.55 * revolution + length / 2
    if span > end - orbit.start:
        raise ConvergenceError(
            f"the impact point cannot be kept: the burn must come half a revolution before it, "
            f"so the orbit must start by {end - span}, not at {orbit.start}"
        )

    state = _state_at(orbit, end - span, forces)
    propagator = _propagator(orbit, end - span, span, forces)
    (coast,) = propagator(state, 0.0, span)
    goal = coast(np.r_[span])[0]
    rate = 2 * np.pi / revolution
    centre = span - revolution / 2
    lean = np.zeros(2)  # radial and along-track, in m/s
    for _ in range(_MAX_ITERATIONS):
        axes = orbit_axes(*np.hsplit(coast(np.r_[centre])[0], 2))
        vector = abs(size) * axes @ unit(np.r_[lean, size])
        burn = Burn(orbit.craft, end - (span - centre + length / 2), vector, length)
        (path,) = propagator(state, 0.0, span, [burn])
        miss = (path(np.r_[span])[0, :3] - goal[:3]) @ orbit_axes(goal[:3], goal[3:])
        radial, along, cross = miss
        if (norm(miss) if tilt else abs(cross)) < _IMPACT_TOLERANCE:
            return burn
        # Hill's equations after half a revolution.
        centre -= cross / size
        if tilt:
            lean += rate / 4 * np.array([along + 0.75 * np.pi * radial, -radial])
        if not length / 2 <= centre <= span - length / 2:
            break
    raise ConvergenceError(f"the search for the burn's time does not settle: it misses by {miss} m")


def separation_limits(limits: QuantityLike | None) -> tuple[float, float] | None:
    """The argument `limits` in metres."""
    if limits is None:
        return None
    pair = si_array(limits, "m", "limits")
    if pair.shape != (2,):
        raise InputError("limits are the least and the greatest separation, or None")
    return float(pair[0]), float(pair[1])


def _propagator(
    orbit: Orbit, start: Epoch, span: float, forces: Sequence[Force] | None
) -> OneByOne:
    forces = standard_forces() if forces is None else forces
    return OneByOne(orbit.craft, Ephemeris(start.time, 0.0, max(span, 0.0)), forces)


def _state_at(orbit: Orbit, epoch: Epoch, forces: Sequence[Force] | None) -> Floats:
    """The state (1, 6) at `epoch`, to which the orbit is flown on if it ends before."""
    require_scale(orbit.data, "TDB", "an orbit to target with")
    if epoch > orbit.end:
        return orbit.propagate(epoch, forces).states[-1:]
    return orbit.at(epoch).states
