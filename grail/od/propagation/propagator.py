"""From an `Orbit` through the integrator and back."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, require_scale, seconds_since
from grail.core.types import EpochLike, Floats, QuantityLike
from grail.od.forces import Force, standard_forces
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import SAMPLING, sample_times
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import SpacecraftArc

if TYPE_CHECKING:
    from grail.od.orbits.attitude import Attitude


def propagate(
    orbit: Orbit,
    until: EpochLike | QuantityLike,
    forces: Sequence[Force] | None,
    degree: int | None,
    spacecraft: Spacecraft | None,
    attitude: Attitude | None,
    step: QuantityLike,
    sampling: QuantityLike,
) -> tuple[xr.Dataset, str]:
    """The dataset and the history line of `Orbit.propagate`."""
    require_scale(orbit.data, "TDB", "an orbit to propagate")
    if forces is not None and degree is not None:
        raise InputError("give either forces or a degree; standard_forces(degree=) takes both")
    forces = standard_forces(degree=degree) if forces is None else forces
    craft = Spacecraft.from_name(spacecraft or orbit.spacecraft)
    if craft.letter != orbit.spacecraft:
        raise InputError(f"the orbit is that of GRAIL-{orbit.spacecraft}, not of {craft.name}")
    index, span = _departure(orbit, until)
    origin, state = orbit.data.time.values[index], orbit.states[index]
    start, end = sorted((0.0, span))
    ephemeris = Ephemeris(origin, start, end)
    flight = SpacecraftArc(craft, ephemeris, start, end, float(period(state, GM["MOON"])), attitude)
    longest = None if step is None else si_float(step, "s", "step", positive=True)
    trajectory = integrate(Dynamics(flight, forces), state, 0.0, span, step=longest)
    data = to_orbit(trajectory, si_float(sampling, "s", "sampling", positive=True)).data
    steps = np.diff(trajectory.edges)
    # Steps that a break cut short say nothing about the resolution.
    regular = steps[1:][np.isclose(steps[1:], steps[:-1])]
    data.attrs["integration_step"] = float(regular.min() if len(regular) else steps.max())
    return data, f"propagated {span:g} s under {', '.join(map(repr, forces))}"


def to_orbit(
    trajectory: Trajectory, sampling: float = SAMPLING, jumps: Floats | None = None
) -> Orbit:
    """Sample a trajectory, with a new segment at each of its jumps, or at each of `jumps`."""
    flight = trajectory.dynamics.flight
    jumps = trajectory.jumps() if jumps is None else jumps
    edges = np.r_[trajectory.edges[0], jumps, trajectory.edges[-1]]
    times, segment = sample_times(flight.ephemeris.times(edges), sampling)
    # Rounding to a nanosecond must not put a segment's first sample before its jump.
    seconds = np.maximum(seconds_since(times, flight.ephemeris.origin), edges[segment])
    position, velocity = np.hsplit(trajectory(seconds), 2)
    return Orbit.from_arrays(times, position, velocity, flight.spacecraft, segment=segment)


def _departure(orbit: Orbit, until: EpochLike | QuantityLike) -> tuple[int, float]:
    """The index of the state to start from, and the signed seconds to go."""
    if isinstance(until, Epoch | str | datetime.date | np.datetime64) or hasattr(until, "jd1"):
        target = Epoch.parse(until).to("TDB")
        if orbit.start <= target <= orbit.end:
            raise InputError(f"{orbit!r} already covers {target}; use .at() for its state there")
        return (-1, target - orbit.end) if target > orbit.end else (0, target - orbit.start)
    span = si_float(until, "s", "the duration")
    if abs(span) < 1e-3:
        raise InputError(f"the duration must be at least a millisecond, but is {span:g} s")
    return (-1 if span > 0 else 0), span
