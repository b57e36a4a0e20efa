"""Epochs and time scales.

An instant is a ``datetime64[ns]`` reading of a named scale. Arithmetic is on whole nanoseconds,
and floats only ever count seconds from a nearby origin.
"""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from functools import total_ordering
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from grail.core.constants import DAY, JULIAN_YEAR
from grail.core.errors import InputError, TimeScaleError
from grail.core.quantities import si_float
from grail.core.types import EpochLike, Floats, Ints, QuantityLike, Times, TimesLike

if TYPE_CHECKING:
    import xarray as xr

#: Scales that convert into one another without a clock model.
UNIVERSAL_SCALES = ("UTC", "TAI", "TT", "GPS", "TDB")
#: Spacecraft clocks: GRAIL's instrument, base and real-time clocks, and GRACE-FO's receiver.
ONBOARD_SCALES = ("LGRS", "BTC", "RTC", "RECEIVER")

J2000 = np.datetime64("2000-01-01T12:00:00", "ns")
SECOND = np.timedelta64(1_000_000_000, "ns")

_AHEAD_OF_TAI = {"TAI": 0.0, "GPS": -19.0, "TT": 32.184}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_YEARS = range(1900, 2200)  # datetime64[ns] wraps silently not far beyond these
_LONGEST = 200 * JULIAN_YEAR
_TEXT = re.compile(
    r"""(?: (?P<year>\d{4}) [-/] (?: (?P<month>\d\d?) [-/] (?P<day>\d\d?) | (?P<doy>\d{3}) )
          | (?P<named_day>\d\d?) - (?P<named_month>[A-Z]{3}) - (?P<named_year>\d{4}|\d\d) )
        (?: (?:T|\s+|[-/]) (?P<hour>\d\d?) : (?P<minute>\d\d)
            (?: : (?P<second>\d\d) (?P<fraction>\.\d*)? )? )?
        \s* (?P<scale>[A-Z]+|\+00:?00)?""",
    re.VERBOSE,
)
_SPICE_DATE = re.compile(r"^(\d{4})[ -]([A-Z]{3})[ -](\d\d?)\b")
_ALIASES = {"Z": "UTC", "+00:00": "UTC", "+0000": "UTC", "ET": "TDB"}


def duration(seconds: float | Floats) -> Any:
    """Round seconds to ``timedelta64[ns]``."""
    whole = np.floor(seconds)
    nanoseconds = np.rint((seconds - whole) * 1e9)
    return whole.astype(np.int64) * SECOND + nanoseconds.astype(np.int64).astype("m8[ns]")


def seconds_since(times: Times | np.datetime64, origin: Times | np.datetime64) -> Floats:
    """Seconds from `origin` to `times`; exact to a nanosecond within 100 days."""
    whole, rest = np.divmod((times - origin).astype("m8[ns]").astype(np.int64), 1_000_000_000)
    return whole + rest * 1e-9


def from_j2000(seconds: Ints, microseconds: Ints | int = 0) -> Times:
    """Times from whole seconds and microseconds past 2000-01-01 12:00:00 of the same scale."""
    return (
        J2000 + np.asarray(seconds, np.int64) * SECOND + np.asarray(microseconds).astype("m8[us]")
    )


def format_time(time: np.datetime64) -> str:
    """Write a time as ISO text, with as many decimals as it needs."""
    return str(time.astype("M8[ns]")).replace("T", " ").rstrip("0").rstrip(".")


def tdb_minus_tt(tt: Times) -> Floats:
    """TDB - TT at the geocentre, in seconds (Fairhead and Bretagnon's series, by astropy)."""
    from astropy.time import Time

    days = seconds_since(tt, J2000) / DAY
    return np.asarray(Time(2451545.0, days, format="jd", scale="tt").delta_tdb_tt)


def _tai_minus_utc(utc: Times) -> Any:
    """TAI - UTC as time deltas, from the leap seconds that astropy ships."""
    from astropy.time import Time
    from astropy.utils import iers

    days, index = np.unique(utc.astype("M8[D]"), return_inverse=True)
    if days[0] < np.datetime64("1972-01-01"):
        raise TimeScaleError(f"UTC is handled from 1972 on, but the date is {days[0]}")
    mjd = (days - np.datetime64("1858-11-17")).astype(np.float64)
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        tai = Time(mjd, format="mjd", scale="utc").tai
    offset = np.rint((tai.jd1 - 2400000.5 - mjd + tai.jd2) * DAY)
    return duration(offset)[index].reshape(np.shape(utc))


def _to_tai(times: Times, scale: str) -> Times:
    if scale == "UTC":
        return times + _tai_minus_utc(times)
    if scale == "TDB":
        return _to_tai(times - duration(tdb_minus_tt(times)), "TT")
    return times - duration(_AHEAD_OF_TAI[scale])


def _from_tai(tai: Times, scale: str) -> Times:
    if scale == "UTC":
        utc = tai - _tai_minus_utc(tai - _tai_minus_utc(tai))
        leaping = np.atleast_1d(_to_tai(utc, "UTC") != tai)
        if leaping.any():
            raise TimeScaleError(
                f"{format_time(np.atleast_1d(tai)[leaping][0])} TAI falls inside a leap second, "
                "which a datetime64 cannot hold in UTC; keep this time in TAI or TDB"
            )
        return utc
    if scale == "TDB":
        tt = _from_tai(tai, "TT")
        return tt + duration(tdb_minus_tt(tt))
    return tai + duration(_AHEAD_OF_TAI[scale])


def convert(times: Times, source: str, target: str) -> Times:
    """Convert times between universal scales, to the nearest nanosecond. TDB is geocentric."""
    times = np.asarray(times, "M8[ns]")
    if source == target:
        return times
    for scale in (source, target):
        if scale not in UNIVERSAL_SCALES:
            way_out = (
                f"{scale} is a spacecraft clock, which only a Clock converts"
                if scale in ONBOARD_SCALES
                else f"the universal scales are {', '.join(UNIVERSAL_SCALES)}"
            )
            raise TimeScaleError(f"cannot convert {source} to {target}: {way_out}")
    return _from_tai(_to_tai(times, source), target) if times.size else times


def time_coordinate(times: Times, scale: str, dim: str = "time") -> tuple[str, Times, dict]:
    """The xarray coordinate that holds `times` and names their scale."""
    return dim, np.asarray(times, "M8[ns]"), {"scale": scale, "long_name": f"time ({scale})"}


def scale_of(data: xr.Dataset | xr.DataArray, dim: str = "time") -> str:
    """The scale that a dataset's time coordinate names."""
    if dim not in data.coords or "scale" not in data[dim].attrs:
        raise TimeScaleError(f"the data need a {dim!r} coordinate with a 'scale' attribute")
    return str(data[dim].attrs["scale"])


def require_scale(data: xr.Dataset, scale: str, what: str) -> None:
    """Refuse a dataset, called `what` in the error, whose time is not in `scale`."""
    if scale_of(data) != scale:
        raise TimeScaleError(f"{what} must be tagged in {scale}, but is in {scale_of(data)}")


@total_ordering
@dataclass(frozen=True)
class Epoch:
    """One instant: a ``datetime64[ns]`` reading and the scale it was read on.

    Adding a duration advances the reading; subtracting or ordering epochs of two scales is an
    error.
    """

    time: np.datetime64
    scale: str

    def __post_init__(self) -> None:
        if self.scale not in UNIVERSAL_SCALES + ONBOARD_SCALES:
            known = ", ".join(UNIVERSAL_SCALES + ONBOARD_SCALES)
            raise TimeScaleError(f"unknown time scale {self.scale!r}; use one of {known}")
        time = np.datetime64(self.time)
        if np.isnat(time) or time.astype("M8[Y]").astype(int) + 1970 not in _YEARS:
            raise InputError(f"{time} is not a time between {_YEARS.start} and {_YEARS.stop}")
        object.__setattr__(self, "time", time.astype("M8[ns]"))

    @classmethod
    def parse(cls, value: EpochLike, scale: str = "UTC") -> Epoch:
        """Read text, a datetime, a datetime64 or an astropy Time.

        Text is ISO (``2012-04-10 07:00``), day-of-year (``2012-101T07:00``), ``10-APR-12 07:00`` or
        SPICE's ``2012 APR 10 07:00``, and may end in a scale's name. `scale` applies where the
        value names none. A time inside a leap second comes back in TAI.
        """
        if isinstance(value, Epoch):
            return value
        if isinstance(value, str):
            return _parse_text(value, scale)
        if isinstance(value, datetime.datetime) and value.tzinfo is not None:
            return cls(np.datetime64(value.astimezone(datetime.UTC).replace(tzinfo=None)), "UTC")
        if isinstance(value, datetime.date | np.datetime64):
            return cls(np.datetime64(value), scale)
        if hasattr(value, "jd1") and value.isscalar:
            if value.scale in ("ut1", "local"):
                raise TimeScaleError(f"cannot use a time in {value.scale.upper()}; give it in UTC")
            value = value.copy() if value.scale.upper() in UNIVERSAL_SCALES else value.tdb.copy()
            value.precision = 9
            return _parse_text(value.isot, value.scale.upper())
        raise InputError(
            f"cannot read {value!r} as a time; give text such as '2012-04-10 07:00:00 TDB', "
            "a datetime, a datetime64 or an astropy Time, or use Epoch.from_et for SPICE seconds"
        )

    @classmethod
    def from_et(cls, et: float) -> Epoch:
        """The epoch at SPICE's ephemeris time: TDB seconds past J2000."""
        return cls(J2000, "TDB") + si_float(et, "s", "the ephemeris time")

    @property
    def et(self) -> float:
        """TDB seconds past J2000. A double resolves 60 ns here, or 0.1 mm along a lunar orbit."""
        return float(seconds_since(self.to("TDB").time, J2000))

    def to(self, scale: str) -> Epoch:
        """The same instant in another universal scale."""
        return Epoch(convert(np.array([self.time]), self.scale, scale.upper())[0], scale.upper())

    def __add__(self, span: QuantityLike) -> Epoch:
        seconds = si_float(span, "s", "a duration")
        if abs(seconds) > _LONGEST:
            raise InputError(f"{seconds:g} s from {self} is not a plausible time")
        return Epoch(self.time + duration(seconds), self.scale)

    @overload
    def __sub__(self, other: Epoch) -> float: ...
    @overload
    def __sub__(self, other: QuantityLike) -> Epoch: ...
    def __sub__(self, other: Epoch | QuantityLike) -> Epoch | float:
        """An earlier epoch, or the seconds between the readings of two epochs."""
        if not isinstance(other, Epoch):
            return self + -si_float(other, "s", "a duration")
        if other.scale != self.scale:
            raise TimeScaleError(f"cannot mix {self.scale} with {other.scale}; convert with .to()")
        return float(seconds_since(self.time, other.time))

    def __lt__(self, other: object) -> bool:
        return bool(self - other < 0) if isinstance(other, Epoch) else NotImplemented

    def __str__(self) -> str:
        return f"{format_time(self.time)} {self.scale}"

    def __repr__(self) -> str:
        return f"<Epoch {self}>"


class Span(NamedTuple):
    """The time from `start` to `end`, two epochs of one scale."""

    start: Epoch
    end: Epoch

    @property
    def seconds(self) -> float:
        """Its length."""
        return self.end - self.start

    def to(self, scale: str) -> Span:
        """Return the same span in another universal `scale`."""
        return Span(self.start.to(scale), self.end.to(scale))

    def meets(self, other: Span, margin: float = 0.0) -> bool:
        """Return whether it shares any time with `other`, or comes within `margin` seconds."""
        other = other.to(self.start.scale)
        return other.start - self.end <= margin and self.start - other.end <= margin

    def joined(self, other: Span) -> Span:
        """Return the shortest span that holds both this and `other`."""
        other = other.to(self.start.scale)
        return Span(min(self.start, other.start), max(self.end, other.end))

    def __str__(self) -> str:
        first, last = (format_time(epoch.time.astype("M8[s]")) for epoch in self)
        return f"{first} to {last} {self.start.scale}"


def is_single(value: TimesLike) -> bool:
    """Whether an argument is one instant, and not a sequence of them."""
    return not isinstance(value, list | tuple) and not getattr(value, "shape", ())


def _parse_text(text: str, default_scale: str) -> Epoch:
    match = _TEXT.fullmatch(_SPICE_DATE.sub(r"\3-\2-\1", text.strip().upper()))
    try:
        if match is None:
            raise ValueError("write it as 2012-04-10 07:00:00, 2012-101T07:00 or 10-APR-12 07:00")
        scale = _ALIASES.get(match["scale"], match["scale"]) or default_scale
        hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
        leap = scale == "UTC" and (hour, minute, second) == (23, 59, 60)
        whole = datetime.datetime.combine(_date(match), datetime.time(hour, minute, second - leap))
    except ValueError as error:
        raise InputError(f"cannot read {text!r} as a time: {error}") from None
    epoch = Epoch(np.datetime64(whole), scale)
    if leap:
        if (epoch + 1).to("TAI") - epoch.to("TAI") != 2:
            raise InputError(f"cannot read {text!r} as a time: that day has no leap second")
        epoch = epoch.to("TAI") + 1
    return epoch + float("0" + (match["fraction"] or ""))


def _date(match: re.Match[str]) -> datetime.date:
    if match["named_month"]:
        if match["named_month"] not in _MONTHS:
            raise ValueError(f"{match['named_month']} is not a month")
        year = int(match["named_year"])
        if year < 100:
            year += 1900 if year >= 69 else 2000
        return datetime.date(year, _MONTHS.index(match["named_month"]) + 1, int(match["named_day"]))
    year = int(match["year"])
    if not match["doy"]:
        return datetime.date(year, int(match["month"]), int(match["day"]))
    date = datetime.date(year, 1, 1) + datetime.timedelta(int(match["doy"]) - 1)
    if date.year != year:
        raise ValueError(f"{year} has no day {match['doy']}")
    return date


def times_in(scale: str, value: TimesLike) -> Times:
    """Return one or many instants as an array of readings in `scale`.

    An xarray time coordinate, an `Epoch` and an astropy Time name their own scale. Text is UTC
    unless it ends in a scale's name. A bare datetime64 array is taken to be in `scale` already,
    as a slice of an object's own time index is.
    """
    if hasattr(value, "attrs") and "scale" in value.attrs:
        return convert(np.atleast_1d(value.values), value.attrs["scale"], scale)
    if isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind == "M":
        times = np.atleast_1d(value)
        for extreme in (times.min(), times.max()) if times.size else ():
            Epoch(extreme, scale)  # refuses NaT, and years that nanoseconds cannot hold
        return times.astype("M8[ns]")
    many = isinstance(value, list | tuple) or np.ndim(value) > 0
    items = value if many else [value]
    epochs = (
        Epoch.parse(item, scale if isinstance(item, np.datetime64) else "UTC") for item in items
    )
    return np.array([epoch.to(scale).time for epoch in epochs], "M8[ns]")


def epoch_in(scale: str, value: EpochLike) -> Epoch:
    """Return one instant in `scale`, read as `times_in` reads it."""
    if not is_single(value):
        raise InputError(f"expected one time, not {value!r:.80}")
    return Epoch(times_in(scale, value)[0], scale)
