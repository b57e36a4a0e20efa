"""The way from any time scale to any other: RTC - BTC - the universal scales - LGRS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError, InputError, TimeScaleError
from grail.core.quantities import si_array
from grail.core.time import (
    J2000,
    UNIVERSAL_SCALES,
    Epoch,
    convert,
    duration,
    format_time,
    is_single,
    times_in,
)
from grail.core.types import Floats, QuantityLike, Times, TimesLike
from grail.timing.correlation import Correlation, Lookup
from grail.timing.inputs import members_of
from grail.timing.onboard import rtc_times

#: Times in any scale, or for the RTC also seconds since its boot.
ReadingsLike: TypeAlias = TimesLike | QuantityLike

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
    def parse(cls, time: ReadingsLike, scale: str | None) -> Readings:
        """Take one or many times in the scale that they name, or else in `scale`."""
        scale = scale and known_scale(scale)
        times, named = _times_and_scale(time, scale)
        if scale not in (None, named) and {scale, named} != {"UTC", "TAI"}:
            raise TimeScaleError(f"these times are in {named}, but source= says {scale}")
        return cls(times, named, np.zeros(len(times)))


def _times_and_scale(time: ReadingsLike, scale: str | None) -> tuple[Times, str]:
    if isinstance(time, xr.DataArray) and "scale" in time.attrs:
        return np.atleast_1d(time.values), time.attrs["scale"]
    if scale == "RTC" and _is_numeric(time):
        seconds = si_array(cast(QuantityLike, time), "s", "an RTC reading")
        return rtc_times(np.atleast_1d(seconds)), scale
    if isinstance(time, np.ndarray | np.datetime64) and time.dtype.kind == "M":
        if scale is None:
            raise TimeScaleError("a datetime64 does not name its scale; give source=")
        return times_in(scale, time), scale
    items: list = [time] if is_single(time) else members_of(time)
    epochs = [Epoch.parse(item, scale or "UTC") for item in items]
    # TAI sorts before UTC, which suits a time in a leap second.
    named = min((epoch.scale for epoch in epochs), default="UTC")
    return times_in(named, epochs), named


def _is_numeric(time: object) -> bool:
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
        from_source = self._way_up(readings.scale)
        from_target = self._way_up(target)
        # Between RTC and BTC the two ways meet below the universal scales.
        up = [scale for scale in from_source if scale not in from_target]
        down = [scale for scale in from_target[::-1] if scale not in from_source]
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
        ambiguous = times[earliest.segment != latest.segment]
        if len(ambiguous):
            reading = _shown(ambiguous[0], "RTC")
            raise InputError(f"the RTC read {reading} in more than one boot; give a time near= it")
        return earliest


def _in_scale(readings: Readings, scale: str) -> Readings:
    return Readings(convert(readings.times, readings.scale, scale), scale, readings.error)


def _moved(readings: Readings, lookup: Lookup, scale: str) -> Readings:
    missed = readings.times[~lookup.found]
    if len(missed):
        raise CoverageError(
            f"{_shown(missed[0], readings.scale)} cannot be converted to {scale}: it is beyond "
            "the clock's records, in a hole or at a reset. Except across a reset, extrapolate= "
            "reaches further"
        )
    error = np.hypot(readings.error, lookup.error)
    return Readings(readings.times + duration(lookup.offset), scale, error)


def _shown(time: np.datetime64, scale: str) -> str:
    if scale == "RTC":
        return f"{Epoch(time, scale) - Epoch(J2000, scale):.6f} s"
    return f"{format_time(time)} {scale}"
