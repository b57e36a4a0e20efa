"""JPL's Earth-orientation files (TRK-2-21): daily polar motion, UT1 and nutation corrections.

A file is a Fortran namelist. Quoted settings come first, then ``EOP=`` and rows of seven numbers,
each with a comma after it. ``$`` starts a comment.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, GrailError, InputError
from grail.core.files import MAX_SMALL_FILE_BYTES, TITLE, read_text
from grail.core.notes import Note, note_attributes
from grail.core.time import Epoch, duration, seconds_since
from grail.core.types import AnyPath, Floats, Times
from grail.products.layouts import layout_of
from grail.products.schema import Layout
from grail.products.text.fields import to_floats

_MAS = np.radians(1 / 3.6e6)
# After the date, each column of a row: the file's unit in SI, and a bound on its values.
_COLUMNS = {
    "pole_x": (_MAS, 2000.0),
    "pole_y": (_MAS, 2000.0),
    "tai_minus_ut1": (1.0, 1000.0),
    "tai_minus_utc": (1.0, 1000.0),
    "delta_psi": (_MAS, 2000.0),
    "delta_epsilon": (_MAS, 2000.0),
}
_FRAMES = {"EOPTRF": "terrestrial_frame", "EOPCRF": "celestial_frame"}
_MJD_ZERO = np.datetime64("1858-11-17", "ns")
_FIRST_MJD, _LAST_MJD = 36_204, 88_069  # 1958, when TAI begins, and 2100
_DAY = 86_400.0

_COMMENT = re.compile(r"\$.*")
_START = re.compile(TITLE.decode() + r"EOP[A-Z0-9]{0,3}\s*=", re.IGNORECASE)
_SETTING = re.compile(r"\s*(EOP[A-Z0-9]{3})\s*=\s*(['\"])(.*?)\2\s*,?\s*(?:\$.*)?", re.IGNORECASE)
_TABLE = re.compile(r"^[ \t]*EOP[ \t]*=", re.IGNORECASE | re.MULTILINE)
_DATE = r"(\d\d?-[A-Z]{3}-\d{4})"
_LAST_DATUM = re.compile(rf"LAST\s+DAT(?:UM|A\s+POINT)\s+{_DATE}", re.IGNORECASE)
_PREDICTS = re.compile(rf"PREDICTS\s*(?:->|TO)\s*{_DATE}", re.IGNORECASE)


def is_eop(start: bytes) -> bool:
    """Tell whether text begins, comments and a title aside, with a setting such as EOPLBL."""
    text = _COMMENT.sub("", start.decode(errors="replace"))
    return _START.match(text.lstrip()) is not None


def read_eop(path: AnyPath) -> xr.Dataset:
    """Read the rows, in radians and seconds. Those after the last datum are flagged."""
    text = read_text(path, most=MAX_SMALL_FILE_BYTES)
    table = _TABLE.search(text)
    if table is None:
        raise FormatError.at(path, "no line EOP= opens the rows; the file is cut off or edited")
    head = text[: table.start()]
    settings = _settings(head, path)
    lines, rows = _rows(text[table.end() :], head.count("\n") + 1, path)
    times = _times(rows[:, 0], lines, path)
    _require_plausible(rows[:, 1:], times, lines, path)

    layout = layout_of("EOP")
    values = {
        name: unit * column
        for (name, (unit, _)), column in zip(_COLUMNS.items(), rows[:, 1:].T, strict=True)
    }
    attrs = {name: settings[key] for key, name in _FRAMES.items() if key in settings}
    last_datum = _stated_date(_LAST_DATUM, head, path)
    if last_datum is not None:
        values["flags"] = np.where(times > last_datum, layout.mask("predicted"), 0)
    predicted_to = _stated_date(_PREDICTS, head, path)
    if predicted_to is not None and times[-1] < predicted_to:
        text = (
            f"{Path(path).name} is shorter than its header says: it ends on {_day(times[-1])}, "
            f"not on {_day(predicted_to)}."
        )
        attrs |= note_attributes([Note(text, "short_file")])
    return layout.dataset(times, values).assign_attrs(attrs, header=head)


def _settings(head: str, path: AnyPath) -> dict[str, str]:
    """The quoted settings, of which one that changes the rows' meaning is refused."""
    settings = {}
    for number, line in enumerate(head.split("\n"), 1):
        match = _SETTING.fullmatch(line)
        if match:
            settings[match[1].upper()] = match[3].strip().upper()
        elif re.match(r"\s*EOP\w{3}\s*=", line, re.IGNORECASE):
            cause = f"expected a value in quotes, not {line.strip()[:60]!r}"
            raise FormatError.at(path, cause, line=number)
    if settings.get("EOPUT1", "UT1") != "UT1":
        cause = f"the rows hold {settings['EOPUT1']}, which lacks UT1's tidal terms"
        raise FormatError.at(path, f"{cause}; use a file with EOPUT1='UT1'")
    return settings


def _rows(text: str, first_line: int, path: AnyPath) -> tuple[list[int], Floats]:
    """The line number and the seven numbers of each row."""
    expected = 1 + len(_COLUMNS)
    lines, rows = [], []
    for number, line in enumerate(text.split("\n"), first_line):
        content = line.partition("$")[0].strip()
        if not content or content.upper() in ("/", "&END"):
            continue
        numbers = to_floats(content.removesuffix(",").split(","))
        if len(numbers) != expected or not np.isfinite(numbers).all():
            cause = f"expected {expected} numbers with commas between, not {content[:80]!r}"
            raise FormatError.at(path, cause, line=number)
        lines.append(number)
        rows.append(numbers)
    if not rows:
        raise FormatError.at(path, "the file is cut off: no rows follow EOP=")
    unended = text.rpartition("\n")[2]
    if "$" not in unended and unended[-1:].isdigit():
        cause = "the last row has no comma or line end, so it may be cut off"
        raise FormatError.at(path, cause, line=lines[-1])
    return lines, np.array(rows)


def _times(mjd: Floats, lines: list[int], path: AnyPath) -> Times:
    outside = (mjd < _FIRST_MJD) | (mjd > _LAST_MJD)
    if outside.any():
        row = outside.argmax()
        cause = f"{mjd[row]:g} is not a modified Julian date from 1958 to 2100"
        raise FormatError.at(path, cause, line=lines[row])
    backward = np.diff(mjd) <= 0
    if backward.any():
        row = backward.argmax() + 1
        cause = f"the date {mjd[row]:g} does not follow {mjd[row - 1]:g}"
        raise FormatError.at(path, cause, line=lines[row])
    return _MJD_ZERO + duration(mjd * _DAY)


def _require_plausible(rows: Floats, times: Times, lines: list[int], path: AnyPath) -> None:
    """Refuse values out of all proportion, and UT1 - UTC in the place of TAI - UT1."""
    for (name, (_, bound)), column in zip(_COLUMNS.items(), rows.T, strict=True):
        beyond = np.abs(column) > bound
        if beyond.any():
            row = beyond.argmax()
            raise FormatError.at(path, f"{name} cannot be {column[row]:g}", line=lines[row])
    tai_minus_ut1, tai_minus_utc = rows[:, 2], rows[:, 3]
    apart = np.abs(tai_minus_ut1 - tai_minus_utc) > 2.0  # UTC keeps within 0.9 s of UT1
    if apart.any():
        row = apart.argmax()
        cause = (
            f"TAI-UT1 is {tai_minus_ut1[row]:g} s on {times[row].astype('M8[D]')}, which is too "
            f"far from TAI-UTC, {tai_minus_utc[row]:g} s"
        )
        raise FormatError.at(path, cause, line=lines[row])


def _stated_date(pattern: re.Pattern[str], head: str, path: AnyPath) -> np.datetime64 | None:
    match = pattern.search(head)
    try:
        return Epoch.parse(match[1]).time if match else None
    except GrailError as error:
        raise FormatError.at(path, str(error)) from None


def format_eop(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield an Earth-orientation file, with nine decimals."""
    times = data.time.values
    columns = [data[name].values / unit for name, (unit, _) in _COLUMNS.items()]
    rows = np.column_stack([seconds_since(times, _MJD_ZERO) / _DAY, *columns])
    if not np.isfinite(rows).all():
        raise InputError("an EOP cannot be written: it holds NaN or infinity")

    measured = times[data.flags.values & layout.mask("predicted") == 0]
    last_datum = measured.max() if measured.size else times.min() - np.timedelta64(1, "D")
    settings = {"EOPLBL": f"EOP. LAST DATUM {_day(last_datum)}.", "EOPUT1": "UT1", "EOPTYP": "EOP"}
    settings |= {key: data.attrs[name] for key, name in _FRAMES.items() if name in data.attrs}
    lines = [f" {key}='{value}'" for key, value in settings.items()]
    lines += [" $ MJD, pole x, y (mas), TAI-UT1, TAI-UTC (s), dPsi, dEps (mas)", " EOP="]
    lines += [" " + " ".join(f"{round(value, 9)!r}," for value in row) for row in rows.tolist()]
    yield "\n".join(lines).encode() + b"\n"


def _day(time: np.datetime64) -> str:
    """Such as 28-FEB-2006, in English whatever the locale."""
    _, month, day, _, year = time.astype("M8[D]").item().ctime().split()
    return f"{day}-{month.upper()}-{year}"
