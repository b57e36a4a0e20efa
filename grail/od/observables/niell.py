"""Niell's (1996, JGR 101, 3227) mapping of zenith delays to a line of sight."""

import numpy as np

from grail.core.types import Floats

# The coefficients a, b and c of the continued fraction, at these latitudes.
_LATITUDES = np.radians([15.0, 30.0, 45.0, 60.0, 75.0])
_DRY_MEAN = (
    (1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3),
    (2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3),
    (62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3),
)
_DRY_SWING = (
    (0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5),
    (0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5),
    (0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4),
    (1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3),
    (4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2),
)
_PER_KILOMETRE = (2.53e-5, 5.49e-3, 1.14e-3)
# The functions hold down to 3°. Below, they stay finite for the sake of a poor first guess.
_LOWEST = np.radians(1.0)


def dry_mapping(elevation: Floats, latitude: Floats, height: Floats, day: Floats) -> Floats:
    """Slant over zenith hydrostatic delay; angles in radians, metres, and the day of the year."""
    season = np.cos(2 * np.pi * (day - 28) / 365.25) * np.where(latitude < 0, -1.0, 1.0)
    coefficients = _at(latitude, _DRY_MEAN) - season * _at(latitude, _DRY_SWING)
    sine = np.sin(np.maximum(elevation, _LOWEST))
    lift = 1 / sine - _fraction(sine, *_PER_KILOMETRE)
    return _fraction(sine, *coefficients) + lift * height / 1e3


def wet_mapping(elevation: Floats, latitude: Floats) -> Floats:
    """Slant over zenith wet delay; angles in radians."""
    return _fraction(np.sin(np.maximum(elevation, _LOWEST)), *_at(latitude, _WET))


def _at(latitude: Floats, table: tuple[tuple[float, ...], ...]) -> Floats:
    return np.array([np.interp(np.abs(latitude), _LATITUDES, row) for row in table])


def _fraction(sine: Floats, a: Floats | float, b: Floats | float, c: Floats | float) -> Floats:
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))
