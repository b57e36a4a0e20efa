"""GMAT's ``.cof`` format, and the ``.tide`` file of Love numbers beside it."""

import re

from grail.core.errors import FormatError
from grail.core.files import beside, read_text, unpacked_name
from grail.core.notes import Note
from grail.core.types import AnyPath
from grail.gravity.coefficients import Coefficients
from grail.gravity.io.rows import NUMBER, parse_rows, to_float, triangle
from grail.gravity.io.tables import in_metres
from grail.gravity.tides import stated_love_numbers

#: The line that gives the degree, the order and the constants.
POTFIELD = re.compile(r"^POTFIELD(...)(...)(.*)\n", re.MULTILINE)

_LOVE_NUMBER = re.compile(rf"^[ \t]*k[ \t]+(\d)[ \t]+(\d)[ \t]+({NUMBER})", re.MULTILINE)


def read_cof(path: AnyPath, text: str, head: re.Match[str]) -> Coefficients:
    """Read a file whose POTFIELD line is `head`."""
    try:
        degree, order = int(head[1]), int(head[2])
        _, gm, radius, normalised = map(to_float, head[3].split())
    except ValueError:
        raise FormatError.at(path, "the POTFIELD line is unreadable") from None
    body, end, _ = text[head.end() :].partition("\nEND")
    if not end:
        raise FormatError.at(path, "the file is cut short: it has no END line")
    rows = parse_rows(path, text, head.end(), "\n".join(map(_spaced, body.split("\n"))))
    stack, _ = triangle(path, rows, degree, order, normalised == 1)
    numbers, notes = _love_numbers(path)
    constants = in_metres(path, gm, radius)
    return Coefficients("GMAT", stack, *constants, love_numbers=numbers, notes=notes)


def _spaced(line: str) -> str:
    """A row of fixed columns, in which neighbouring numbers touch and a zonal row may lack S."""
    if not line.startswith("RECOEF"):
        return line
    return f"{line[8:11]} {line[11:14]} {line[14:38]} {line[38:59].strip() or 0}"


def _love_numbers(path: AnyPath) -> tuple[dict[str, float], tuple[Note, ...]]:
    file = beside(path, unpacked_name(path).with_suffix(".tide").name)
    statements = _LOVE_NUMBER.findall(read_text(file)) if file else []
    return stated_love_numbers({f"k{n}{m}": to_float(value) for n, m, value in statements})
