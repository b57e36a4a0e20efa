"""From an `Orbit` through the integrator and back."""

import datetime
from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr

from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.notes import note_attributes
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import Epoch, seconds_since
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.od.forces import Force, standard_forces
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import SAMPLING, sample_times
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import SpacecraftArc, require_lunar


def propagate(
    orbit: Orbit,
    until: EpochLike | QuantityLike,
    forces: Sequence[Force] | None,
    degree: int | None,
    spacecraft: SpacecraftLike | None,
    attitude: Attitude | None,
    step: QuantityLike | None,
    sampling: QuantityLike,
) -> tuple[xr.Dataset, str]:
    """Return the dataset and the history line of `Orbit.propagate`, given its arguments."""
    require_lunar(orbit)
    if forces is not None and degree is not None:
        raise InputError("give either forces or a degree; standard_forces(degree=) takes both")
    longest = None if step is None else si_float(step, "s", "step", positive=True)
    spacing = si_float(sampling, "s", "sampling", positive=True)
    craft = _spacecraft_of(orbit, spacecraft)
    if isinstance(attitude, Attitude) and attitude.spacecraft != craft.key:
        raise InputError(f"the attitude is that of {attitude.craft.name}, not of {craft.name}")

    span = _seconds_to_go(orbit, until)
    departure = -1 if span > 0 else 0
    state = orbit.states[departure]
    start, end = sorted((0.0, span))
    ephemeris = Ephemeris(orbit.data.time.values[departure], start, end)
    arc = SpacecraftArc(craft, ephemeris, start, end, float(period(state, GM["MOON"])), attitude)
    dynamics = Dynamics(arc, standard_forces(degree=degree) if forces is None else forces)
    trajectory = integrate(dynamics, state, 0.0, span, step=longest)

    data = to_orbit(trajectory, spacing).data
    data.attrs["integration_step"] = _shortest_regular_step(trajectory.edges)
    if dynamics.notes:
        data.attrs |= note_attributes(dynamics.notes)
    return data, f"propagated {span:g} s under {', '.join(map(repr, dynamics.forces))}"


def to_orbit(
    trajectory: Trajectory, sampling: float = SAMPLING, jumps: Floats | None = None
) -> Orbit:
    """Sample a trajectory.

    Parameters
    ----------
    trajectory
        It is sampled from end to end.
    sampling
        The spacing, in seconds.
    jumps
        The seconds at which new segments start; by default the trajectory's own jumps.

    Returns
    -------
    Orbit
    """
    flight = trajectory.flight
    jumps = trajectory.jumps() if jumps is None else jumps
    edges = np.r_[trajectory.edges[0], jumps, trajectory.edges[-1]]
    times, segment = sample_times(flight.ephemeris.times(edges), sampling)
    # Rounding to a nanosecond must not put a segment's first sample before its jump.
    seconds = np.maximum(seconds_since(times, flight.ephemeris.origin), edges[segment])
    position, velocity = np.hsplit(trajectory(seconds), 2)
    return Orbit.from_arrays(times, position, velocity, flight.spacecraft, segment=segment)


def _spacecraft_of(orbit: Orbit, given: SpacecraftLike | None) -> Spacecraft:
    """The orbit's own spacecraft, or a fuller description of the same one."""
    own = orbit.craft
    if given is None or (not isinstance(given, Spacecraft) and own.answers_to(given)):
        return own
    craft = Spacecraft.from_any(given)
    if craft.key != own.key and not craft.answers_to(own.naif_id):
        raise InputError(f"the orbit is that of {own.name}, not of {craft.name}")
    return craft


def _seconds_to_go(orbit: Orbit, until: EpochLike | QuantityLike) -> float:
    """The time to fly: on from the last state if positive, and else back from the first."""
    target = _epoch_or_duration(until)
    if not isinstance(target, Epoch):
        if abs(target) < 1e-3:
            raise InputError(f"the duration must be at least a millisecond, but is {target:g} s")
        return target
    if orbit.start <= target <= orbit.end:
        raise InputError(f"{orbit!r} already covers {target}; use .at() for its state there")
    return target - (orbit.end if target > orbit.end else orbit.start)


def _epoch_or_duration(until: EpochLike | QuantityLike) -> Epoch | float:
    """An epoch in TDB, or seconds. Text may be either, as "2012-04-10 12:00" and "2 h" are."""
    if isinstance(until, str):
        try:
            return Epoch.parse(until).to("TDB")
        except InputError as not_an_epoch:
            try:
                return si_float(until, "s", "the duration")
            except InputError:
                raise InputError(f"{not_an_epoch}; nor is it a duration such as '2 h'") from None
    is_astropy_time = hasattr(until, "isot")
    if isinstance(until, Epoch | datetime.date | np.datetime64) or is_astropy_time:
        return Epoch.parse(until).to("TDB")
    return si_float(cast(QuantityLike, until), "s", "the duration")


def _shortest_regular_step(edges: Floats) -> float:
    """Steps that a break cut short say nothing about the resolution, so only repeats count."""
    steps = np.diff(edges)
    regular = steps[1:][np.isclose(steps[1:], steps[:-1])]
    return float(regular.min() if len(regular) else steps.max())
