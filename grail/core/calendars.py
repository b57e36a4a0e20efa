"""Times as people and their tools write them: SPICE, GMAT, Horizons and the archive."""

import datetime
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

_MONTHS = (
    "JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE",
    "JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER",
)  # fmt: skip
_SCALE_ALIASES = {
    "Z": "UTC", "+00:00": "UTC", "+0000": "UTC", "UT": "UTC", "ET": "TDB", "TDT": "TT",
}  # fmt: skip
_NANOSECONDS_A_DAY = 86_400 * 10**9
# The day number that 1970-01-01 00:00 has in each count. GMAT's modified date is its own.
_DAY_COUNTS = {
    "JD": Fraction("2440587.5"),
    "MJD": Fraction(40587),
    "MODJULIAN": Fraction("10587.5"),
}
_A1_MINUS_TAI = 0.0343817  # seconds
_DAYS_HELD = 100_000  # on either side of 1970, by a datetime64[ns]

_NAME = r"(?P<month_name>[A-Z]{3,9})\.?"
_CLOCK = r"""(?P<hour>\d\d?) : (?P<minute>\d\d) (?: : (?P<second>\d\d) (?P<fraction>\.\d*)? )?
    (?: \s* (?P<half>[AP]) \.? M \.? (?![A-Z]) )?"""
_SCALE = r"\s* (?: (?:::|\()? (?P<scale> A1 | [A-Z]+ | \+00:?00 ) \)? )?"
_DATES = (
    r"(?P<year>\d{4}) [-/] (?P<month>\d\d?) [-/] (?P<day>\d\d?)",
    r"(?P<year>\d{4}) [-/] (?P<day_of_year>\d{3}) (?: \s* // (?= \s* (?:$|[A-Z]) ) )?",
    r"(?P<year>\d{4}) \s+ (?P<day_of_year>\d{3})",
    rf"(?P<year>\d{{4}}) [\s-]+ {_NAME} [\s-]+ (?P<day>\d\d?)",
    rf"(?P<day>\d\d?) [\s-]+ {_NAME} [\s,-]+ (?P<year>\d{{4}})",
    rf"(?P<day>\d\d?) - {_NAME} - (?P<year>\d\d)",
    rf"{_NAME} \s+ (?P<day>\d\d?) [\s,]+ (?P<year>\d{{4}})",
)
_BETWEEN = r"(?: T | \s* (?://|::|,) \s* | \s+ | [-/] )"
_CALENDAR_FORMS = [
    *(rf"{date} (?: {_BETWEEN} {_CLOCK} )? {_SCALE}" for date in _DATES),
    rf"{_NAME} \s+ (?P<day>\d\d?) \s+ {_CLOCK} \s+ (?P<year>\d{{4}}) {_SCALE}",
]
_DAYS = r"(?P<days> \d+ (?:\.\d*)? )"
_DAY_NUMBER_FORMS = [
    rf"(?P<count>M?JD) (?P<own_scale>[A-Z]*) [\s=]* {_DAYS} {_SCALE}",
    rf"{_DAYS} \s* \(? (?P<count>M?JD) (?P<own_scale>[A-Z]*) \)? {_SCALE}",
    rf"(?P<own_scale>[A-Z]+1?) (?P<count>MODJULIAN) [\s=]* {_DAYS}",
]
# What tools print before a calendar date: a day number, a GMAT format, an era or a weekday.
_LEAD = re.compile(
    r"""(?: \d{7}\.\d* \s* [=,] \s* )? (?: (?P<scale>[A-Z]+1?) GREGORIAN [\s=]* )?
        (?: A\.?D\.? \s+ | (?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]* [\s,]+ )?""",
    re.VERBOSE,
)


class Reading(NamedTuple):
    """What a text says. In a leap second, `time` is that of the second before."""

    time: np.datetime64
    #: Seconds beyond `time`.
    fraction: float
    scale: str | None
    in_leap_second: bool


def read_time(text: str) -> Reading:
    """Read a calendar date or a day number; a ValueError says what is wrong with it."""
    text = text.strip().upper()
    numbered = _first_match(_DAY_NUMBER_FORMS, text)
    if numbered is not None:
        return _from_a1(_day_number(numbered))
    lead = _LEAD.match(text)
    assert lead is not None  # every part of it is optional
    fields = _first_match(_CALENDAR_FORMS, text[lead.end() :])
    if fields is None:
        raise ValueError(
            "write it as 2012-04-10 07:00:00, 2012-101T07:00, 10 Apr 2012 07:00 or JD 2456027.75"
        )
    return _from_a1(_calendar(fields | {"own_scale": lead["scale"] or ""}))


def _from_a1(reading: Reading) -> Reading:
    """A reading of A.1, GMAT's default scale, as one of TAI; any other as it is."""
    if reading.scale != "A1":
        return reading
    return reading._replace(fraction=reading.fraction - _A1_MINUS_TAI, scale="TAI")


def _first_match(forms: list[str], text: str) -> dict[str, str] | None:
    for form in forms:
        match = re.fullmatch(form, text, re.VERBOSE)
        if match:
            return {name: value for name, value in match.groupdict().items() if value}
    return None


def _scale(fields: dict[str, str]) -> str | None:
    named = {fields.get(place, "") for place in ("scale", "own_scale")} - {""}
    scales = {_SCALE_ALIASES.get(name, name) for name in named}
    if len(scales) > 1:
        raise ValueError(f"it names two scales, {' and '.join(sorted(scales))}")
    return scales.pop() if scales else None


def _day_number(fields: dict[str, str]) -> Reading:
    days = Fraction(fields["days"].rstrip(".")) - _DAY_COUNTS[fields["count"]]
    if abs(days) > _DAYS_HELD:
        raise ValueError(f"as a {fields['count']} that is centuries away")
    time = np.datetime64(round(days * _NANOSECONDS_A_DAY), "ns")
    return Reading(time, 0.0, _scale(fields), False)


def _calendar(fields: dict[str, str]) -> Reading:
    hour, minute, second = (int(fields.get(part, 0)) for part in ("hour", "minute", "second"))
    if "half" in fields:
        if not 1 <= hour <= 12:
            raise ValueError("the hour before AM or PM runs from 1 to 12")
        hour = hour % 12 + (12 if fields["half"] == "P" else 0)
    in_leap_second = (hour, minute, second) == (23, 59, 60)
    clock = datetime.time(hour, minute, 59 if in_leap_second else second)
    time = np.datetime64(datetime.datetime.combine(_date(fields), clock))
    return Reading(time, float("0" + fields.get("fraction", "")), _scale(fields), in_leap_second)


def _date(fields: dict[str, str]) -> datetime.date:
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year += 1900 if year >= 69 else 2000
    if "day_of_year" in fields:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(fields["day_of_year"]) - 1)
        if date.year != year:
            raise ValueError(f"{year} has no day {fields['day_of_year']}")
        return date
    month = int(fields["month"]) if "month" in fields else _month(fields["month_name"])
    return datetime.date(year, month, int(fields["day"]))


def _month(name: str) -> int:
    for number, month in enumerate(_MONTHS, 1):
        if month.startswith(name):
            return number
    raise ValueError(f"{name} is not a month")
