"""MAS00: the spacecraft team's table of mass and centre of mass after each manoeuvre."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import MAX_SMALL_FILE_BYTES, TITLE, UNENDED, read_text
from grail.core.time import Epoch
from grail.core.types import AnyPath
from grail.products.layouts import layout_of
from grail.products.names import parse_name
from grail.products.provenance import comment_lines, provenance_in
from grail.products.schema import Layout
from grail.products.text.fields import to_floats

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
    r"(?P<event>.*?)\s+(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4})\s+(?P<yy>\d\d)-(?P<doy>\d{3})"
    r"\s+(?P<clock>\d\d?:\d\d:\d\d\.?\d*)(?P<numbers>\s.*)"
)


def is_mass_table(start: bytes) -> bool:
    """Whether text begins with the headings of MAS00."""
    return re.match(TITLE + rb"(?i:Event\s+Date\s+DOY\s+Maneuver End Time)", start) is not None


def read_mass_table(path: AnyPath) -> xr.Dataset:
    """Read a MAS00. Empty cells become NaN.

    A row gives its day twice, and in three rows of GRAIL-A's table the two disagree. The day of
    year is taken and the row flagged: two of those dates are the Pacific date of an event early
    in the UTC day, and the third repeats the row above.
    """
    text = read_text(path, most=MAX_SMALL_FILE_BYTES)
    lines = text.replace("\t", _SEPARATOR).split("\n")
    ending = _HEADINGS[-1].upper()
    last_heading = next((n for n, line in enumerate(lines, 1) if ending in line.upper()), None)
    if last_heading is None:
        raise FormatError.at(path, f"the MAS00 headings do not end in {_HEADINGS[-1]!r}")
    if lines[-1].strip() and not lines[-1].endswith(_SEPARATOR):
        raise FormatError.at(path, UNENDED, line=len(lines))
    parsed = []
    for number, line in enumerate(lines[last_heading:], last_heading + 1):
        if line.strip():
            try:
                parsed.append(_parse_row(line))
            except ValueError as error:
                raise FormatError.at(path, str(error), line=number) from None
    if not parsed:
        raise FormatError.at(path, "the file is cut off: no rows follow the MAS00 headings")
    events, times, conflicts, rows = zip(*parsed, strict=True)
    layout = layout_of("MAS00")
    table = np.array(rows)
    values = {
        "event": np.array(events),
        "fuel": table[:, 0],
        "fuel_error": table[:, 1],
        "mass": table[:, 2],
        "centre_of_mass": table[:, 3:6],
        "boresight": table[:, 6:],
        "flags": np.where(conflicts, layout.mask("date_conflict"), 0),
    }
    data = layout.dataset(np.array(times), values, spacecraft=parse_name(path).spacecraft)
    return data.assign_attrs(provenance_in(text))


def _parse_row(line: str) -> tuple[str, np.datetime64, bool, list[float]]:
    """A row's event, its time, whether its two dates disagree, and its numbers."""
    match = _ROW.fullmatch(line)
    if match is None:
        raise ValueError("expected an event, M/D/YYYY, YY-DDD, HH:MM:SS.sss and the masses")
    time, by_date = (
        Epoch.parse(form.format_map(match.groupdict())).time
        for form in ("20{yy}-{doy} {clock}", "{year}-{month}-{day} {clock}")
    )
    cells = match["numbers"].split()
    if len(cells) != _NUMBERS:  # only the exact separator shows which cells are empty
        cells = [cell.strip() for cell in match["numbers"].rstrip().split(_SEPARATOR)[1:]]
    if not 3 <= len(cells) <= _NUMBERS or not cells[2]:
        raise ValueError(f"expected 3 to {_NUMBERS} numbers, three blanks apart, the mass third")
    numbers = to_floats(cells).tolist()
    for cell, value in zip(cells, numbers, strict=True):
        if cell and not np.isfinite(value):
            raise ValueError(f"{cell[:40]!r} is not a number")
    numbers += [np.nan] * (_NUMBERS - len(numbers))
    return match["event"].strip(), time, bool(time != by_date), numbers


def format_mass_table(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield a MAS00, with times to the millisecond."""
    if not np.isfinite(data.mass.values).all():
        raise InputError("mass cannot be written: it holds NaN or infinity")
    yield comment_lines(data, "").encode()
    yield _SEPARATOR.join(_HEADINGS).encode() + b"\n"
    reals = [data[column.name].values for column in layout.variables if column.kind == "real"]
    times = data.time.values.astype("M8[ms]").tolist()
    for event, time, row in zip(data.event.values, times, np.column_stack(reals), strict=True):
        cells = [re.sub(r"\s{3,}|[^\S ]", " ", event), f"{time.month}/{time.day}/{time.year}"]
        cells += [f"{time:%y-%j}", f"{time:%H:%M:%S.%f}"[:-3]]
        cells += ["" if np.isnan(value) else repr(value) for value in row.tolist()]
        yield _SEPARATOR.join(cells).encode() + b"\n"
