"""Ephemerides and frames over one arc: SPICE sampled once, then interpolated."""

from collections.abc import Callable
from typing import Any

import numpy as np
import spiceypy

from grail.core.errors import CoverageError
from grail.core.spice import spice_calls
from grail.core.time import J2000, Epoch, convert, duration, seconds_since, tdb_minus_tt
from grail.core.types import Floats, Times

# Splines of degree 7 on this grid follow even the Earth's rotation to SPICE's own rounding.
_SPACING = 600
_DEGREE = 7
_MARGIN = 5


class Ephemeris:
    """Bodies and frames from `start` to `end`, in seconds of TDB from `origin`.

    Every method takes such seconds and returns SI values on J2000 axes. Bodies and frames go by
    their SPICE names, and each is sampled when first asked for. The samples lie on whole seconds
    of ephemeris time, so its 60 ns rounding never reaches the results.
    """

    def __init__(self, origin: np.datetime64, start: float, end: float) -> None:
        self.origin = origin
        et = float(seconds_since(origin, J2000))
        first, last = int((et + start) // _SPACING), int((et + end) // _SPACING) + 1
        self._et = _SPACING * np.arange(first - _MARGIN, last + _MARGIN + 1.0)
        self._grid = seconds_since(J2000 + duration(self._et), origin)
        self._splines: dict[str, Any] = {}

    def times(self, seconds: Floats) -> Times:
        """The TDB times that lie `seconds` after the origin."""
        return self.origin + duration(seconds)

    def epoch(self, seconds: float) -> Epoch:
        """The epoch that lies `seconds` after the origin."""
        return Epoch(self.origin + duration(seconds), "TDB")

    def seconds(self, times: Times, scale: str = "TDB") -> Floats:
        """TDB seconds from the origin to `times`, which are in `scale`."""
        if scale == "TDB":
            return seconds_since(times, self.origin)
        # The series of TDB - TT is slow, so it is summed only where its spline does not reach.
        tt = convert(times, scale, "TT")
        seconds = seconds_since(tt, self.origin)
        inside = (seconds >= self._grid[0]) & (seconds <= self._grid[-1])
        seconds[inside] += self.tdb_minus_tt(seconds[inside])
        if not inside.all():
            seconds[~inside] += tdb_minus_tt(tt[~inside])
        return seconds

    def position(self, body: str, seconds: Floats) -> Floats:
        """Geometric position (n, 3) of a body relative to the Moon."""
        return self._body(body, "MOON", seconds, 0)

    def velocity(self, body: str, seconds: Floats) -> Floats:
        """Velocity (n, 3) of a body relative to the Moon."""
        return self._body(body, "MOON", seconds, 1)

    def barycentric_velocity(self, body: str, seconds: Floats) -> Floats:
        """Velocity (n, 3) of a body relative to the solar system's barycentre."""
        return self._body(body, "SSB", seconds, 1)

    def orientation(self, frame: str, seconds: Floats, derivative: int = 0) -> Floats:
        """Matrices (n, 3, 3) that take `frame` components to J2000 ones, or their rate."""
        return self._sampled(
            f"orient {frame}",
            lambda: [spiceypy.pxform(frame, "J2000", et) for et in self._et],
            seconds,
            derivative,
        )

    def tdb_minus_tt(self, seconds: Floats) -> Floats:
        """TDB - TT at the geocentre."""
        return self._sampled("convert TT", lambda: tdb_minus_tt(self.times(self._grid)), seconds)

    def _body(self, body: str, centre: str, seconds: Floats, derivative: int) -> Floats:
        return self._sampled(
            f"locate {body} from {centre}",
            lambda: 1e3 * spiceypy.spkpos(body, self._et, "J2000", "NONE", centre)[0],
            seconds,
            derivative,
        )

    def _sampled(
        self, purpose: str, sample: Callable[[], Any], seconds: Floats, derivative: int = 0
    ) -> Floats:
        if purpose not in self._splines:
            from scipy.interpolate import make_interp_spline

            first, last = self.epoch(self._grid[0]), self.epoch(self._grid[-1])
            with spice_calls(f"{purpose} between {first} and {last}"):
                values = np.asarray(sample())
            self._splines[purpose] = make_interp_spline(self._grid, values, _DEGREE)
        if (
            np.size(seconds)
            and not self._grid[0] <= np.min(seconds) <= np.max(seconds) <= self._grid[-1]
        ):
            raise CoverageError(f"cannot {purpose} outside the arc that the ephemeris was made for")
        return self._splines[purpose](seconds, derivative)
