"""The rotation between the Moon's mean-Earth and principal-axis frames, from SPICE."""

import spiceypy

from grail.core.errors import InputError
from grail.core.spice import lunar_frame, spice_calls

# TDB seconds from J2000 to 2012-06-01. Only frames of two ephemerides move against each other.
_MID_MISSION = 391_780_800.0
_MOON = 301


def loaded_frame(name: str) -> str:
    """A lunar frame as the loaded kernels know it.

    Axes of an ephemeris that is not loaded give way to the same kind of axes of the one that is.
    """
    with spice_calls(f"find the frame {name}"):
        code = spiceypy.namfrm(name) if name.strip() and name.isascii() else 0
        if not code and name.startswith(("MOON_PA_DE", "MOON_ME_DE")):
            name = name.partition("_DE")[0]
        elif not code or spiceypy.frinfo(code)[0] != _MOON:
            raise InputError(
                f"{name!r} is no lunar frame of the loaded SPICE kernels; give MOON_PA or MOON_ME"
            )
    return lunar_frame() if name == "MOON_PA" else name


def euler_angles(source: str, target: str) -> tuple[float, float, float]:
    """The turns in radians about z, the new y and the new z that take one frame to the other."""
    with spice_calls(f"rotate from {source} to {target}"):
        third, second, first = spiceypy.m2eul(
            spiceypy.pxform(source, target, _MID_MISSION), 3, 2, 3
        )
    return first, second, third
