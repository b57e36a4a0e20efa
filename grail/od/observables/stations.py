"""The antennas of the Deep Space Network: where they stand, and how the tides move them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Self

import erfa
import numpy as np
import spiceypy
from numpy.typing import NDArray
from spiceypy.utils.exceptions import SpiceyError

from grail.core.arguments import checked
from grail.core.constants import EARTH_RADIUS, GM, JULIAN_YEAR
from grail.core.errors import InputError
from grail.core.spice import spice_calls
from grail.core.time import Epoch
from grail.core.types import Bools, Floats, Ints
from grail.core.vectors import dot, norm, unit

# ITRF93 at 2003.0, in metres: DSN handbook 810-005, module 301, and for stations 14, 25, 26, 43
# and 63 NAIF's earthstns_itrf93_050714.bsp.
_POSITIONS = {
    14: (-2353621.420, -4641341.472, 3677052.318),
    15: (-2353538.958, -4641649.429, 3676669.984),
    24: (-2354906.711, -4646840.095, 3669242.325),
    25: (-2355022.014, -4646953.204, 3669040.567),
    26: (-2354890.800, -4647166.318, 3668871.755),
    27: (-2349915.428, -4656756.406, 3660096.469),
    34: (-4461147.093, 2682439.239, -3674393.133),
    43: (-4460894.917, 2682361.507, -3674748.152),
    45: (-4460935.578, 2682765.661, -3674380.982),
    54: (4849434.488, -360723.8999, 4114618.835),
    55: (4849525.256, -360606.0932, 4114495.084),
    63: (4849092.518, -360180.348, 4115109.251),
    65: (4849339.634, -360427.6630, 4114750.733),
}
_EPOCH = Epoch(np.datetime64("2003-01-01"), "TDB")
# Plate motion in metres a year: Goldstone, Canberra and Madrid.
_VELOCITIES = {
    "C10": (-0.0180, 0.0065, -0.0038),
    "C40": (-0.0335, -0.0041, 0.0392),
    "C60": (-0.0100, 0.0242, 0.0156),
}
_WGS84 = 1
# Love and Shida numbers of degrees 2 and 3 (IERS Conventions 2010, section 7.1.1).
_H2, _L2, _H3, _L3 = 0.6078, 0.0847, 0.292, 0.015


def complex_of(numbers: Ints) -> NDArray[np.str_]:
    """The complex of each station, as media cards name it: C10, C40 or C60."""
    return np.array(list(_VELOCITIES))[np.digitize(numbers, (30, 50))]


def station_position(number: int, epoch: Epoch) -> Floats:
    """A station's ITRF93 position in metres, from a loaded station SPK or else from our table."""
    with spice_calls(f"locate DSS-{number}"):
        try:
            return 1e3 * spiceypy.spkgps(399_000 + number, epoch.et, "ITRF93", 399)[0]
        except SpiceyError:
            pass
    if number not in _POSITIONS:
        raise InputError(
            f"the position of DSS-{number} is not known; load a station SPK that holds it, such "
            "as NAIF's earthstns_itrf93_050714.bsp, with grail.load_kernels or --kernel"
        )
    years = (epoch.to("TDB") - _EPOCH) / JULIAN_YEAR
    return _POSITIONS[number] + years * np.array(_VELOCITIES[str(complex_of(np.array(number)))])


@checked
@dataclass(frozen=True, eq=False)
class Stations:
    """A station for each of n records. Vectors are in ITRF93, and the rest is on WGS 84.

    Parameters
    ----------
    number
        The DSS number.
    position
        In m, (n, 3).
    zenith
        The unit vector of the vertical, (n, 3).
    latitude
        Geodetic, in radians.
    height
        Above the ellipsoid, in m.
    """

    number: Ints
    position: Floats
    zenith: Floats
    latitude: Floats
    height: Floats

    @classmethod
    def at(cls, numbers: Ints, epoch: Epoch) -> Self:
        """Return stations from a loaded station SPK, or else from our table.

        Parameters
        ----------
        numbers
            Their DSS numbers, (n,).
        epoch
            The date for plate motion.

        Returns
        -------
        Stations
        """
        distinct, index = np.unique(numbers, return_inverse=True)
        position = np.array([station_position(int(number), epoch) for number in distinct])
        longitude, latitude, height = erfa.gc2gd(_WGS84, position)
        return cls(distinct, position, erfa.s2c(longitude, latitude), latitude, height)[index]

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(getattr(self, item.name)[rows] for item in fields(self)))


def tidal_displacement(station: Floats, bodies: dict[str, Floats]) -> Floats:
    """The solid Earth tide (n, 3) that geocentric `bodies` raise at a station, on the same axes.

    These are the in-phase terms of degrees 2 and 3 (IERS Conventions 2010, eqs. 7.5 and 7.6),
    good to 15 mm, or 0.001 mm/s. The permanent part is included, as ITRF expects.
    """
    up = unit(station)
    total = np.zeros_like(station)
    for name, position in bodies.items():
        toward = unit(position)
        ratio = EARTH_RADIUS / norm(position)[:, None]
        x = dot(toward, up)[:, None]
        vertical = _H2 * (1.5 * x**2 - 0.5) + ratio * _H3 * (2.5 * x**3 - 1.5 * x)
        level = 3 * _L2 * x + ratio * _L3 * (7.5 * x**2 - 1.5)
        size = GM[name] / GM["EARTH"] * EARTH_RADIUS * ratio**3
        total += size * (vertical * up + level * (toward - x * up))
    return total
