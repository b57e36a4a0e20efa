"""MAS00: the spacecraft team's table of mass and centre of mass after each manoeuvre."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import read_text
from grail.core.time import Epoch
from grail.core.types import AnyPath
from grail.products.fields import to_floats
from grail.products.layouts import layout_of
from grail.products.names import parse_name
from grail.products.schema import Layout

_SEPARATOR = "   "
_HEADINGS = (
    "Event",
    "Date",
    "DOY",
    "Maneuver End Time (SCET)",
    "Fuel Mass Remaining Book Keeping (kg)",
    "Book Keeping Uncertainty-2s (kg)",
    "Post Maneuver Spacecraft Mass",
    *(f'"Post Maneuver CM\n{axis}"' for axis in "XYZ"),
    *(f"Post Maneuver Boresight Vec {axis}" for axis in "XYZ"),
)
_NUMBERS = 9
_ROW = re.compile(
    r"(?P<event>.*?)\s+(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4})\s+\d\d-(?P<doy>\d{3})"
    r"\s+(?P<clock>\d\d?:\d\d:\d\d\.?\d*)(?P<numbers>\s.*)"
)


def is_mass_table(start: bytes) -> bool:
    """Whether text begins with the headings of MAS00."""
    return re.match(rb"\s*Event\s+Date\s+DOY\s+Maneuver End Time", start) is not None


def read_mass_table(path: AnyPath) -> xr.Dataset:
    """Read a MAS00. Empty cells become NaN."""
    lines = read_text(path).split("\n")
    last_heading = next((n for n, line in enumerate(lines, 1) if _HEADINGS[-1] in line), None)
    if last_heading is None:
        raise FormatError.at(path, f"the MAS00 headings do not end in {_HEADINGS[-1]!r}")
    if lines[-1].strip() and not lines[-1].endswith(_SEPARATOR):
        cause = "the last line has no line end, so it may be cut off; if it is whole, add one"
        raise FormatError.at(path, cause, line=len(lines))
    events, times, rows = [], [], []
    for number, line in enumerate(lines[last_heading:], last_heading + 1):
        if line.strip():
            try:
                event, time, row = _parse_row(line)
            except ValueError as error:
                raise FormatError.at(path, str(error), line=number) from None
            events.append(event)
            times.append(time)
            rows.append(row)
    table = np.reshape(rows, (-1, _NUMBERS))
    values: dict[str, Any] = dict(zip(("fuel", "fuel_error", "mass"), table.T, strict=False))
    values |= {"event": events, "centre_of_mass": table[:, 3:6], "boresight": table[:, 6:]}
    letter = parse_name(path)[1]
    return layout_of("MAS00").dataset(np.array(times, "M8[ns]"), values, spacecraft=letter)


def _parse_row(line: str) -> tuple[str, np.datetime64, list[float]]:
    if (match := _ROW.fullmatch(line)) is None:
        raise ValueError("expected an event, M/D/YYYY, YY-DDD, HH:MM:SS.sss and the masses")
    time = Epoch.parse("{year}-{month}-{day} {clock}".format_map(match.groupdict())).time
    if time != Epoch.parse("{year}-{doy} {clock}".format_map(match.groupdict())).time:
        raise ValueError(f"the date is not day {match['doy']} of its year")
    cells = match["numbers"].split()
    if len(cells) != _NUMBERS:  # only the exact separator shows which cells are empty
        cells = [cell.strip() for cell in match["numbers"].rstrip().split(_SEPARATOR)[1:]]
    if not 3 <= len(cells) <= _NUMBERS or not cells[2]:
        raise ValueError(f"expected 3 to {_NUMBERS} numbers, three blanks apart, the mass third")
    numbers = to_floats(cells).tolist()
    for cell, value in zip(cells, numbers, strict=True):
        if cell and not np.isfinite(value):
            raise ValueError(f"{cell[:40]!r} is not a number")
    return match["event"].strip(), time, numbers + [np.nan] * (_NUMBERS - len(numbers))


def format_mass_table(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield a MAS00, with times to the millisecond."""
    if not np.isfinite(data.mass.values).all():
        raise InputError("mass cannot be written: it holds NaN or infinity")
    yield _SEPARATOR.join(_HEADINGS).encode() + b"\n"
    reals = [data[column.name].values for column in layout.variables if column.kind == "real"]
    times = data.time.values.astype("M8[ms]").tolist()
    for event, time, row in zip(data.event.values, times, np.column_stack(reals), strict=True):
        cells = [" ".join(str(event).split()), f"{time.month}/{time.day}/{time.year}"]
        cells += [f"{time:%y-%j}", f"{time:%H:%M:%S.%f}"[:-3]]
        cells += ["" if np.isnan(value) else repr(value) for value in row.tolist()]
        yield _SEPARATOR.join(cells).encode() + b"\n"
