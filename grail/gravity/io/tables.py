"""PDS SHADR tables, and plain tables of ``n m C S`` under at most one line of numbers.

Their headers come in kilometres or metres, and with GM or the radius first.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from grail.core.constants import GM
from grail.core.errors import FormatError
from grail.core.notes import Note
from grail.core.types import AnyPath, Floats
from grail.gravity.coefficients import SHAPE, Coefficients
from grail.gravity.io.rows import NUMBER, parse_rows, require_line_end, to_float, triangle

#: The code of the note that a header's units had to be guessed.
UNITS_ASSUMED = "field_units_assumed"

_ROW = re.compile(rf"^[ \t]*\d+[ \t,]+\d+(?:[ \t,]+{NUMBER}){{2,4}}[ \t,]*$", re.MULTILINE)
# A whole number that a word follows starts a title.
_NUMERIC_LINE = re.compile(rf"(?!\s*\d+\s+[A-Za-z])\s*{NUMBER}[\s,]")
_DECIMAL_COMMA = re.compile(r"^[ \t]*\d+[ \t]+\d+[ \t].*\d,\d", re.MULTILINE)
_MOST_TITLE_LINES = 100
_SHADR_COLUMNS = 8
_G = 6.6743e-11
# GM in km³/s² of the planets and the Moon, and of Ceres, Vesta, Titan and Enceladus.
_LARGE_BODIES = np.array([*(gm / 1e9 for gm in GM.values()), 62.63, 17.29, 8978.1, 7.21])


@dataclass(frozen=True)
class Header:
    """What the line of numbers above a table states; lengths are in the header's own unit."""

    format: str = "table"
    gm: float | None = None
    radius: float | None = None
    degree: int | None = None
    order: int | None = None
    normalised: bool = True


def table_start(text: str, start: int, end: int) -> int | None:
    """Return where the rows begin: at the first that has a degree of 2 or less and order 0."""
    for match in _ROW.finditer(text, start, end):
        n, m = match[0].replace(",", " ").split()[:2]
        if int(n) <= 2 and int(m) == 0:
            near = text.count("\n", start, match.start()) < _MOST_TITLE_LINES
            return match.start() if near else None
    return None


def read_table(
    path: AnyPath, text: str, title: int, start: int, order: int | None, unit: float | None
) -> Coefficients:
    """Read a table.

    Parameters
    ----------
    path, text
        The file and its content.
    title, start
        The offsets at which the lines above the rows begin, and the rows themselves.
    order
        The highest, if the caller states it.
    unit
        The header's length in metres, if a label states it.

    Returns
    -------
    Coefficients
    """
    if _DECIMAL_COMMA.search(text, start, start + 2**16):
        raise FormatError.at(path, "the numbers have decimal commas; save them with points")
    numbers = header_numbers(path, text[title:start])
    require_line_end(path, text)
    rows = parse_rows(path, text, start, text[start:].replace(",", " "))
    header = read_header(path, numbers, int(rows[:, 0].max()))
    order = header.order if order is None else order
    stack, notes = triangle(path, rows, header.degree, order, header.normalised)
    found = described(path, stack, header, unit)
    return replace(found, notes=found.notes + notes)


def header_numbers(path: AnyPath, lines: str) -> list[float]:
    """Return the numbers of the one line, among those above a table, that has any."""
    numeric = [line for line in lines.splitlines() if _NUMERIC_LINE.match(line)]
    if len(numeric) > 1:
        raise FormatError.at(path, "more than one line of numbers precedes the coefficients")
    words = re.split(r"[\s,]+", "".join(numeric).strip())
    return [to_float(word) for word in words if re.fullmatch(NUMBER, word)]


def read_header(path: AnyPath, numbers: list[float], top: int) -> Header:
    """Recognise the `numbers` above a table whose highest degree is `top`."""
    if not np.isfinite(numbers).all():
        raise FormatError.at(path, "a number of the header is out of range")
    if len(numbers) == _SHADR_COLUMNS:
        radius, gm, _, degree, order, normalised, *reference = numbers
        if normalised not in (0, 1) or any(reference):
            raise FormatError.at(
                path, "the header gives an unknown normalisation or a non-zero reference point"
            )
        return Header("SHADR", gm, radius, int(degree), int(order), normalised == 1)
    if len(numbers) < 2:
        return Header(gm=numbers[0] if numbers else None)
    if len(numbers) == 3 and numbers[0] == top:  # CHarm: degree, GM, radius
        return Header("table", numbers[1], numbers[2], top)
    # A degree may follow; pyshtools puts the rate of rotation before it.
    degrees = [int(number) for number in numbers[2:4] if number >= 1]
    return Header("table", numbers[0], numbers[1], degrees[0] if degrees else None)


def described(
    path: AnyPath, stack: Floats, header: Header, unit: float | None = None
) -> Coefficients:
    """Return a `stack` as a shape, or as a field with the SI constants of its `header`."""
    if stack[0, 0, 0] > 2:  # a mean radius, where a field has 1
        return Coefficients(SHAPE, stack)
    if header.gm is None:
        return Coefficients(header.format, stack)
    if header.radius is None:
        raise FormatError.at(path, "the header must give GM and the reference radius")
    gm, radius = header.gm, header.radius
    if not 400 < _density(gm, radius) < 20_000 and _is_body(radius, gm):
        gm, radius = radius, gm
    require_body(path, gm, radius)
    notes: tuple[Note, ...] = ()
    if unit is None or radius >= 1e5:  # some of the archive's labels say km of a header in metres
        unit, notes = _length_unit(gm, radius, header.format)
    return Coefficients(header.format, stack, gm * unit**3, radius * unit, notes=notes)


def in_metres(path: AnyPath, gm: float, radius: float) -> tuple[float, float]:
    """Return the constants of a format that is in metres, unless they are the Moon's in km."""
    require_body(path, gm, radius)
    lunar_in_km = np.allclose([gm, radius], [GM["MOON"] / 1e9, 1738.0], rtol=1e-3)
    return (gm * 1e9, radius * 1e3) if lunar_in_km else (gm, radius)


def require_body(path: AnyPath, gm: float, radius: float) -> None:
    """Refuse constants that give an absurd density."""
    if not _is_body(gm, radius):
        raise FormatError.at(
            path, f"GM = {gm:g} and radius = {radius:g} fit no body, in kilometres or in metres"
        )


def _is_body(gm: float, radius: float) -> bool:
    return 100 < _density(gm, radius) < 20_000


def _density(gm: float, radius: float) -> float:
    """The mean density in kg/m³, which is the same whether both are in metres or kilometres."""
    return gm / (_G * 4 / 3 * np.pi * radius**3) if 1e-9 < radius < 1e12 else 0.0


def _length_unit(gm: float, radius: float, format: str) -> tuple[float, tuple[Note, ...]]:
    """A header's length in metres, with a note if its numbers would fit a body in either unit."""
    if radius >= 1e5:
        return 1.0, ()
    if radius < 100 or np.isclose(gm, _LARGE_BODIES, rtol=0.03).any():
        return 1e3, ()
    # No other solid body has a radius of 3000 km. Below that, SHADR's standard says kilometres.
    kilometres = format == "SHADR" and radius < 3000
    text = (
        f"The header names no unit, and its radius of {radius:g} is taken to be in "
        f"{'kilometres' if kilometres else 'metres'}; if it is not, give gm= and radius=."
    )
    unit = 1e3 if kilometres else 1.0
    return unit, (Note(text, UNITS_ASSUMED),)
