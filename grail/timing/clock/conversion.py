"""The way from any time scale to any other: RTC - BTC - the universal scales - LGRS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from grail.core.errors import CoverageError, InputError, TimeScaleError
from grail.core.quantities import si_array
from grail.core.time import (
    J2000,
    UNIVERSAL_SCALES,
    Epoch,
    convert,
    duration,
    format_time,
    times_in,
)
from grail.core.types import Floats, Times
from grail.timing.correlation import Correlation, Lookup
from grail.timing.onboard import rtc_times

_MAKERS = {
    "BTC": "Clock.from_sclk, Clock.from_correlations or with_correlations",
    "RTC": "Clock.from_correlations or with_correlations",
}


class Readings(NamedTuple):
    """Times in a scale, with their standard deviations in seconds."""

    times: Times
    scale: str
    error: Floats

    @classmethod
    def parse(cls, time: Any, scale: str | None) -> Readings:
        """Take one or many times in the scale that they name, or else in `scale`."""
        scale = scale and known_scale(scale)
        if hasattr(time, "attrs") and "scale" in time.attrs:
            times, named = np.atleast_1d(time.values), time.attrs["scale"]
        elif scale == "RTC" and _is_numeric(time):
            times, named = rtc_times(np.atleast_1d(si_array(time, "s", "an RTC reading"))), scale
        elif isinstance(time, np.ndarray | np.datetime64) and time.dtype.kind == "M":
            if scale is None:
                raise TimeScaleError("a datetime64 does not name its scale; give source=")
            times, named = times_in(scale, time), scale
        else:
            items = time if isinstance(time, list | tuple) or np.ndim(time) else [time]
            epochs = [Epoch.parse(item, scale or "UTC") for item in items]
            scales = {epoch.scale for epoch in epochs}
            named = min(scales, default="UTC")  # TAI before UTC, for a time in a leap second
            times = times_in(named, epochs)
        if scale not in (None, named) and {scale, named} != {"UTC", "TAI"}:
            raise TimeScaleError(f"these times are in {named}, but source= says {scale}")
        return cls(times, named, np.zeros(len(times)))


def _is_numeric(time: Any) -> bool:
    return np.asarray(getattr(time, "magnitude", time)).dtype.kind in "iuf"


def known_scale(scale: str) -> str:
    """The name of a scale in capitals; an unknown one is refused."""
    return Epoch(J2000, str(scale).upper()).scale


@dataclass(frozen=True)
class Route:
    """Conversions by `links`: for each onboard scale, its table and the scale that this leads to.

    A table is extrapolated by at most `reach` seconds.
    """

    links: dict[str, tuple[Correlation, str]]
    reach: float

    def convert(self, readings: Readings, target: str, near: Readings | None = None) -> Readings:
        """The same instants in `target`. `near` chooses among the boots of the RTC."""
        if readings.scale == target:
            return readings
        up, down = self._way_up(readings.scale), self._way_up(target)
        # Between RTC and BTC the two ways meet below the universal scales.
        up, down = [s for s in up if s not in down], [s for s in down[::-1] if s not in up]
        for scale in up:
            table, above = self.link(scale)
            if scale == "RTC":
                lookup = self._from_rtc(table, readings.times, near)
            else:
                lookup = table.at(readings.times, self.reach)
            readings = _moved(readings, lookup, above)
        for scale in down:
            table, above = self.link(scale)
            readings = _in_scale(readings, above)
            table = table if scale == "RTC" else table.inverse()
            readings = _moved(readings, table.at(readings.times, self.reach), scale)
        return _in_scale(readings, target)

    def link(self, scale: str) -> tuple[Correlation, str]:
        """The entry of a scale, which must have one."""
        if scale not in self.links:
            maker = _MAKERS.get(scale, "Clock.from_products")
            raise TimeScaleError(f"this clock does not know {scale}; that takes {maker}")
        return self.links[scale]

    def _way_up(self, scale: str) -> list[str]:
        """The onboard scales from `scale` to the first universal one."""
        return [] if scale in UNIVERSAL_SCALES else [scale, *self._way_up(self.link(scale)[1])]

    def _from_rtc(self, table: Correlation, times: Times, near: Readings | None) -> Lookup:
        """The RTC restarts, so its table runs from BTC, and several boots may hold a reading."""
        if near is not None:
            if near.scale == "RTC" or len(near.times) not in (1, len(times)):
                raise InputError("near must be one time, or one for each reading, and not in RTC")
            return table.back(times, near.times, self.reach)  # any scale is near enough to BTC
        earliest, latest = (table.back(times, end, self.reach) for end in table.time[[0, -1]])
        for time in times[earliest.segment != latest.segment][:1]:
            raise InputError(
                f"the RTC read {_shown(time, 'RTC')} in more than one boot; give a time near= it"
            )
        return earliest


def _in_scale(readings: Readings, scale: str) -> Readings:
    return Readings(convert(readings.times, readings.scale, scale), scale, readings.error)


def _moved(readings: Readings, lookup: Lookup, scale: str) -> Readings:
    for time in readings.times[~lookup.found][:1]:
        raise CoverageError(
            f"{_shown(time, readings.scale)} cannot be converted to {scale}: it is beyond the "
            "clock's records, in a hole or at a reset. Except across a reset, extrapolate= "
            "reaches further"
        )
    error = np.hypot(readings.error, lookup.error)
    return Readings(readings.times + duration(lookup.offset), scale, error)


def _shown(time: np.datetime64, scale: str) -> str:
    if scale == "RTC":
        return f"{Epoch(time, scale) - Epoch(J2000, scale):.6f} s"
    return f"{format_time(time)} {scale}"
