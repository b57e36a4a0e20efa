"""REL1A: how an ideal clock aboard runs against TDB."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from grail.core.ephemeris import Ephemeris
from grail.core.errors import CoverageError, InputError
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import format_time, require_scale, seconds_since, time_coordinate
from grail.core.types import Floats, QuantityLike
from grail.gravity.field import GravityField
from grail.od.observables.proper_time import CLOCK_DEGREE, proper_time_rate
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import multiples, segments_between_gaps
from grail.od.state.arc import Flight, State
from grail.products.product import Product

_DEGREE = 5


def proper_time(
    orbit: Orbit, field: GravityField | None = None, step: QuantityLike = 10.0
) -> Product:
    """The REL1A of an orbit: proper time minus TDB, from zero at the first record, and its rate.

    The rate is `proper_time_rate`'s (Moyer 2000, eq. 2-20). The Moon's potential is that of
    `field`, by default the default one, to degree 40 as in the Level-1 ATBD.
    """
    require_scale(orbit.data, "TDB", "an orbit for proper time")
    spacing = si_float(step, "s", "step", positive=True)
    if spacing != round(spacing):
        raise InputError(f"REL1A is tagged in whole seconds, so step cannot be {spacing:g} s")
    times = multiples(orbit.start.time, orbit.end.time, spacing)
    if len(times) <= _DEGREE:
        raise CoverageError(f"{orbit!r} is too short for proper time every {spacing:g} s")
    seconds = seconds_since(times, times[0])
    sky = Ephemeris(times[0], 0.0, seconds[-1])
    flight = Flight(Spacecraft.from_name(orbit.spacecraft), sky, 0.0, seconds[-1], np.nan)
    field = GravityField.default(CLOCK_DEGREE) if field is None else field
    state = State(flight, seconds, *orbit.interpolate(times))
    rate = proper_time_rate(state, field.truncate(min(field.degree, CLOCK_DEGREE)))
    variables = {"offset": ("time", _integral(seconds, rate)(seconds)), "rate": ("time", rate)}
    data = xr.Dataset(variables, {"time": time_coordinate(times, "TDB")})
    return Product.from_data("REL1A", data, orbit.spacecraft)


def dilation(rel1a: Product, origin: np.datetime64) -> Any:
    """Proper time minus TDB as a spline of the seconds from `origin`.

    It is the integral of the rates, because the offsets of joined arcs have different constants.
    """
    times = rel1a.data.time.values
    if len(times) <= _DEGREE:
        raise CoverageError(f"{rel1a!r} is too short to interpolate")
    for time in times[:-1][np.diff(segments_between_gaps(times)) != 0][:1]:
        raise CoverageError(
            f"the REL1A of {rel1a.spacecraft} has a gap after {format_time(time)} TDB; "
            "solve the clocks on each side of it apart"
        )
    return _integral(seconds_since(times, origin), rel1a.data.rate.values)


def _integral(seconds: Floats, rate: Floats) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(seconds, rate, _DEGREE).antiderivative()
