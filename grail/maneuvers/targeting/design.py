"""Manoeuvre design for one orbit, with finite burns under the full forces."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import ConvergenceError, InputError
from grail.core.quantities import quantity, si_array, si_float
from grail.core.time import Epoch, require_scale
from grail.core.types import EpochLike, Floats, QuantityLike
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
    """An OTM's `burn`, or None if it is cancelled, and the separations without and with it."""

    burn: Burn | None
    predicted: Any
    achieved: Any


def design_ecm(
    orbit: Orbit,
    target: EcmTarget,
    near: EpochLike,
    forces: Sequence[Force] | None = None,
    *,
    acceleration: QuantityLike = MAIN_ENGINE,
    limit: QuantityLike = LARGEST_ECM,
) -> Burn:
    """The inertially fixed burn that takes `orbit` to `target`; `forces` are the standard ones.

    A revolution offers two such burns, and the one nearest the epoch `near` is taken. It meets the
    eccentricity vector within 1e-6, the node within 1 µrad and the biased period within 1 ms. The
    search starts from the orbit's last state, or from a revolution before `near` if it has that.
    """
    search = EcmSearch(
        target,
        Epoch.parse(near).to("TDB"),
        si_float(acceleration, "m/s**2", "acceleration", positive=True),
        si_float(limit, "m/s", "limit", positive=True),
    )
    start = max(search.near - float(period(orbit.states[-1], GM["MOON"])), orbit.start)
    state = _state_at(orbit, start, forces)
    fly = _propagator(orbit, start, search.horizon(start), forces)
    return search.solve(fly, state, 0.0)[0][0]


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
    """The burn of `orbit`'s spacecraft from `start` that gives `separation` at `epoch`.

    It lies along the line to `partner`. The separation is extrapolated from the twelve hours that
    begin an hour after `start`, plus `bias`, and is met within 10 m. The burn is cancelled if the
    separation without it lies within `limits`; with None it is always made.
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
    (fly, state), (fly_other, other) = (
        (
            _propagator(one, search.start, SEPARATION_SPAN[1], forces),
            _state_at(one, search.start, forces),
        )
        for one in (orbit, partner)
    )
    (burn,), (predicted,), (achieved,) = search.solve(fly, state, fly_other, other)
    burn_or_none = burn if burn.delta_v.any() else None
    return Trim(burn_or_none, quantity(predicted, "m"), quantity(achieved, "m"))


def design_out_of_plane(
    orbit: Orbit,
    delta_v: QuantityLike,
    impact: EpochLike,
    forces: Sequence[Force] | None = None,
    *,
    acceleration: QuantityLike = MAIN_ENGINE,
    tilt: bool = True,
) -> Burn:
    """A burn of `delta_v` along the orbit's pole, or against it if negative, that keeps an impact.

    It is timed, about half a revolution before the epoch `impact`, so that the old and new planes
    meet at the point of impact. That is how GRAIL's last burns were designed. Such a burn also adds
    energy, and 15 m/s passes 280 m too high: with `tilt` it leans a few milliradians into the
    plane, so that the whole position at `impact` is kept within 0.1 m.
    """
    size, end = si_float(delta_v, "m/s", "delta_v"), Epoch.parse(impact).to("TDB")
    length = abs(size) / si_float(acceleration, "m/s**2", "acceleration", positive=True)
    revolution = float(period(orbit.states[-1], GM["MOON"]))
    if not 0 < length < revolution / 4:
        raise InputError(
            f"a burn of {size:g} m/s lasts {length:.0f} s; it must be above zero and under a "
            f"quarter revolution, {revolution / 4:.0f} s"
        )
    if (span := 0.55 * revolution + length / 2) > end - orbit.start:
        raise ConvergenceError(
            f"the impact point cannot be kept: the burn must come half a revolution before it, "
            f"so the orbit must start by {end - span}, not at {orbit.start}"
        )
    state, fly = _state_at(orbit, end - span, forces), _propagator(orbit, end - span, span, forces)
    (coast,) = fly(state, 0.0, span)
    goal, rate = coast(np.r_[span])[0], 2 * np.pi / revolution
    centre, lean = span - revolution / 2, np.zeros(2)
    for _ in range(_MAX_ITERATIONS):
        axes = orbit_axes(*np.hsplit(coast(np.r_[centre])[0], 2))
        vector = abs(size) * axes @ unit(np.r_[lean, size])
        burn = Burn(orbit.spacecraft, end - (span - centre + length / 2), vector, length)
        position = fly(state, 0.0, span, [burn])[0](np.r_[span])[0, :3]
        radial, along, cross = miss = (position - goal[:3]) @ orbit_axes(goal[:3], goal[3:])
        if (norm(miss) if tilt else abs(cross)) < _IMPACT_TOLERANCE:
            return burn
        # Hill's equations after half a revolution.
        centre -= cross / size
        lean += tilt * rate / 4 * np.array([along + 0.75 * np.pi * radial, -radial])
        if not length / 2 <= centre <= span - length / 2:
            break
    raise ConvergenceError(f"the search for the burn's time does not settle: it misses by {miss} m")


def separation_limits(limits: QuantityLike | None) -> tuple[float, float] | None:
    """The argument `limits` in metres."""
    if limits is None:
        return None
    if (pair := si_array(limits, "m", "limits")).shape != (2,):
        raise InputError("limits are the least and the greatest separation, or None")
    return float(pair[0]), float(pair[1])


def _propagator(
    orbit: Orbit, start: Epoch, span: float, forces: Sequence[Force] | None
) -> OneByOne:
    forces = standard_forces() if forces is None else forces
    return OneByOne(orbit.spacecraft, Ephemeris(start.time, 0.0, max(span, 0.0)), forces)


def _state_at(orbit: Orbit, epoch: Epoch, forces: Sequence[Force] | None) -> Floats:
    """The state (1, 6) at `epoch`, to which the orbit is flown on if it ends before."""
    require_scale(orbit.data, "TDB", "an orbit to target with")
    if epoch > orbit.end:
        return orbit.propagate(epoch, forces).states[-1:]
    return orbit.at(epoch).states
