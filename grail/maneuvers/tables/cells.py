"""Numbers and times as people spell them in a table. What could mean two things is refused."""

import datetime
import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from grail.core.errors import InputError
from grail.core.time import Epoch
from grail.maneuvers.tables.sheets import Cell

_EMPTY = ("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none")
_MONTHS = "january february march april may june july august september october november december"
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_CLOCK = re.compile(
    r"(?i)(?P<date>.*?)(?:T|,? (?:at )?|[-/])(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<half>[AP]M)? ?(?P<zone>[A-Z]*)(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)


def is_empty(cell: Cell) -> bool:
    """Whether a cell is blank, or says that it has no value."""
    return isinstance(cell, str) and cell.lower() in _EMPTY


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that the cells prove. ``1,234`` and ``1.234`` prove none."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and not re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell):
            found = re.findall(r"[.,]", cell)
            if found and cell.count(found[-1]) == 1 and re.search(r"\d", cell):
                marks.add(found[-1])
    return marks


def to_number(cell: Cell, decimal: str | None) -> float:
    """A cell's number, or NaN if it is empty. `decimal` is the table's mark, if that is known."""
    if is_empty(cell):
        return math.nan
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = str(cell).replace("−", "-").replace("–", "-").lower()
    if decimal is None and re.fullmatch(r"[-+]?\d+[.,]\d+", text):
        raise InputError(
            f"{cell!r} could have a decimal or a thousands separator; say which is the decimal one"
            " with decimal= or --decimal"
        )
    mark, other = (",", ".") if decimal == "," else (".", ",")
    # The other mark groups thousands only where a decimal part shows that it does.
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[ '’]\d{{3}})+|(?:[{other}]\d{{3}})+(?=[{mark}]))"
    if re.fullmatch(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)([ed][-+]?\d+)?", text
    ):
        digits = re.sub(rf"[ '’{other}]", "", text).replace(mark, ".").replace("d", "e")
        if math.isfinite(float(digits)):
            return float(digits)
    if text.startswith("="):
        raise InputError(f"the formula {cell!r:.60} has no saved result; recalculate and save")
    where = f" where the decimal mark is {mark!r}" if other in text else ""
    raise InputError(f"{cell!r:.60} is not a number{where}")


def day_orders(cells: Iterable[Cell]) -> set[bool]:
    """For dates such as 30/05/2012, whether the day comes first, as far as the cells prove it."""
    dates = (_NUMERIC_DATE.match(cell) for cell in cells if isinstance(cell, str))
    pairs = [(int(date[1]), int(date[3])) for date in dates if date]
    return {first > 12 for first, second in pairs if (first > 12) != (second > 12)}


def to_time(cell: Cell, day_first: bool | None) -> np.datetime64:
    """A cell's time in UTC. `day_first` is the table's order of day and month, if that is known."""
    if isinstance(cell, datetime.date):
        return Epoch.parse(cell).time
    text = str(cell)
    if re.fullmatch(r"\d{8}T\d{6}([.,]\d+)?Z?", text):
        text = re.sub(r"(....)(..)(..)T(..)(..)", r"\1-\2-\3 \4:\5:", text, count=1)
    if re.fullmatch(r"[\d.,]+", text) and text.count(".") < 2:
        raise InputError(
            f"{text:.60} is a bare number, whose origin is unknown; format the cell as a date, "
            "or write it as 2012-05-30 21:34:35"
        )
    clock = _CLOCK.fullmatch(text)
    if clock is None:
        return _utc(text, _iso_date(text, day_first))

    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"].upper() == "PM" else 0)
    reading = f"{_iso_date(clock['date'], day_first)} {hour}{clock['rest'].replace(',', '.')}"
    zone = clock["zone"].upper().replace("GMT", "UTC")
    return _utc(text, f"{reading} {zone}") - _zone_offset(clock["offset"] or "+00")


def _zone_offset(text: str) -> np.timedelta64:
    """By how much a zone such as +02, -0330 or -03:30 is ahead."""
    digits = text[1:].replace(":", "")
    minutes = 60 * int(digits[:2]) + int(digits[2:] or 0)
    return np.timedelta64(-minutes if text.startswith("-") else minutes, "m")


def _utc(cell: str, iso: str) -> np.datetime64:
    try:
        epoch = Epoch.parse(iso)
    except InputError:
        raise InputError(f"{cell!r:.60} is not a time such as 2012-05-30 21:34:35") from None
    return epoch.to("UTC").time


def _iso_date(text: str, day_first: bool | None) -> str:
    """A date in a form that `Epoch.parse` reads, if it is in one that we know."""
    numeric = _NUMERIC_DATE.fullmatch(text)
    if numeric:
        first, separator, second, year = numeric.groups()
        if len(year) == 2 and separator == "-":
            raise InputError(f"{text!r} could begin or end with its year; write the year in full")
        if day_first is None and separator != "." and int(first) != int(second):
            raise InputError(
                f"{text!r} could have the day or the month first; write it as 2012-05-30, "
                "or say which with day_first= or --day-first/--month-first"
            )
        day, month = (second, first) if day_first is False else (first, second)
        return f"{year if len(year) == 4 else '20' + year}-{month}-{day}"
    words = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text.lower())
    parts = re.findall(r"\d+|[a-z]{3,}", words)
    names = [part for part in parts if part.isalpha()]
    months = [month for month in _MONTHS.split() for name in names if month.startswith(name)]
    if len(parts) == 3 and len(names) == len(months) == 1:
        with suppress(ValueError):
            day, year = sorted((part for part in parts if part.isdigit()), key=lambda p: len(p) > 2)
            return f"{day}-{months[0][:3]}-{year}"
    return text.replace(".", "-")
