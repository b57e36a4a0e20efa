"""The Earth's orientation from one of JPL's tables (TRK-2-21), in place of SPICE's ITRF93.

The table corrects the precession of IAU 1976 and the nutation of IAU 1980, so the rotation is the
equinox-based one of the IERS Conventions 1996, chapter 5. As in NAIF's kernels, the variations
within a day are left out.
"""

import erfa
import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline

from grail.core.constants import DAY
from grail.core.errors import CoverageError
from grail.core.time import J2000, convert, format_time, seconds_since
from grail.core.types import Floats, Times
from grail.od.tracking.tables import EARTH_PARAMETERS

_TT_MINUS_TAI = 32.184
_REACH = DAY / 4  # beyond the table's ends; an ephemeris samples that far beyond its arc


def earth_axes(table: xr.Dataset, tdb: Times) -> Floats:
    """The matrices (n, 3, 3) from the terrestrial frame to J2000.

    `table` has the variables of an EOP product on ``time``, in UTC.
    """
    days = table.time.values
    known = seconds_since(convert(days, "UTC", "TT"), J2000)
    tt = convert(tdb, "TDB", "TT")
    wanted = seconds_since(tt, J2000)
    if wanted.min() < known[0] - _REACH or wanted.max() > known[-1] + _REACH:
        raise CoverageError(
            f"the Earth-orientation file runs from {format_time(days[0])} to "
            f"{format_time(days[-1])} UTC, which does not cover the arc; give another, or none"
        )
    parameters = CubicSpline(known, np.stack([table[name].values for name in EARTH_PARAMETERS], -1))
    # Seconds from J2000 would round the Earth's turning to 30 µm.
    whole_days = wanted[0] // DAY
    seconds = seconds_since(tt, J2000 + np.timedelta64(int(whole_days), "D"))
    return _to_j2000(erfa.DJ00 + whole_days, seconds, *parameters(wanted).T)


def _to_j2000(
    day: float,
    seconds: Floats,
    pole_x: Floats,
    pole_y: Floats,
    tai_minus_ut1: Floats,
    delta_psi: Floats,
    delta_epsilon: Floats,
) -> Floats:
    """The matrices at `seconds` of TT after the Julian date `day`."""
    tt = day, seconds / DAY
    ut1 = day, (seconds - _TT_MINUS_TAI - tai_minus_ut1) / DAY
    obliquity = erfa.obl80(*tt)
    psi, epsilon = erfa.nut80(*tt)
    nutation = erfa.numat(obliquity, psi + delta_psi, epsilon + delta_epsilon)
    sidereal_time = erfa.gmst82(*ut1) + erfa.eqeq94(*tt) + delta_psi * np.cos(obliquity)
    polar_motion = erfa.pom00(pole_x, pole_y, 0.0)
    to_crust = erfa.c2teqx(nutation @ erfa.pmat76(*tt), sidereal_time, polar_motion)
    return to_crust.transpose(0, 2, 1)
