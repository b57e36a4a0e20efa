"""REL1A: how an ideal clock aboard runs against TDB."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.ephemeris import Ephemeris
from grail.core.errors import CoverageError
from grail.core.time import format_time, require_scale, seconds_since, time_coordinate
from grail.core.types import Floats, QuantityLike
from grail.gravity.field import FieldLike, GravityField
from grail.od.observables.proper_time import CLOCK_DEGREE, proper_time_rate
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import multiples, segments_between_gaps
from grail.od.state.arc import InterpolatedOrbit, SpacecraftArc
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.timing.inputs import whole_seconds

if TYPE_CHECKING:
    from scipy.interpolate import BSpline

_DEGREE = 5


@checked
def proper_time(orbit: Orbit, field: FieldLike | None = None, step: QuantityLike = 10.0) -> Product:
    """Make the REL1A: proper time minus TDB, from zero at the first record, and its rate.

    The rate is that of Moyer (2000, eq. 2-20).

    Parameters
    ----------
    orbit
        About the Moon, in TDB.
    field
        For the Moon's potential, to degree 40 as in the Level-1 ATBD; by default the default one.
    step
        Whole seconds between records.

    Returns
    -------
    Product
    """
    require_scale(orbit.data, "TDB", "an orbit for proper time")
    spacing = whole_seconds(step, "REL1A")
    times = multiples(orbit.start.time, orbit.end.time, spacing)
    if len(times) <= _DEGREE:
        raise CoverageError(f"{orbit!r} is too short for proper time every {spacing:g} s")
    seconds = seconds_since(times, times[0])
    sky = Ephemeris(times[0], 0.0, seconds[-1])
    arc = SpacecraftArc(orbit.craft, sky, 0.0, seconds[-1], np.nan)
    state = InterpolatedOrbit(arc, orbit).state(seconds)
    field = GravityField.default(CLOCK_DEGREE) if field is None else GravityField.from_any(field)
    rate = proper_time_rate(state, field.truncate(min(field.degree, CLOCK_DEGREE)))
    variables = {"offset": ("time", _integral(seconds, rate)(seconds)), "rate": ("time", rate)}
    data = xr.Dataset(variables, {"time": time_coordinate(times, "TDB")}, provenance_of(orbit))
    return Product.from_data("REL1A", data, orbit.craft)


def dilation(rel1a: Product, origin: np.datetime64) -> BSpline:
    """Proper time minus TDB as a spline of the seconds from `origin`.

    It is the integral of the rates, because the offsets of joined arcs have different constants.
    """
    times = rel1a.data.time.values
    if len(times) <= _DEGREE:
        raise CoverageError(f"{rel1a!r} is too short to interpolate")
    before_gaps = times[:-1][np.diff(segments_between_gaps(times)) != 0]
    if len(before_gaps):
        raise CoverageError(
            f"the REL1A of {rel1a.spacecraft} has a gap after {format_time(before_gaps[0])} TDB; "
            "solve the clocks on each side of it apart"
        )
    return _integral(seconds_since(times, origin), rel1a.data.rate.values)


def _integral(seconds: Floats, rate: Floats) -> BSpline:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(seconds, rate, _DEGREE).antiderivative()
