"""Readers of gravity-field files: PDS SHADR, ICGEM, GMAT .cof and plain tables.

Each returns the file's own GM and radius, and refuses a table with rows missing or repeated.
"""

from __future__ import annotations

import io
import re
from dataclasses import dataclass, replace

import numpy as np

from grail.core.errors import FormatError
from grail.core.files import UNENDED, beside, may_be_cut, read_text, unpacked_name, wrong_kind
from grail.core.types import AnyPath, Floats

#: The highest degree that the kernel evaluates without underflow.
MAX_DEGREE = 2600
#: The highest degree of an unnormalised table: beyond it the factorials leave a double's range.
_MAX_UNNORMALISED = 140

#: The format of a table that expands a body's radius rather than its potential.
SHAPE = "shape table"

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_ROW = re.compile(rf"^[ \t]*\d+[ \t,]+\d+(?:[ \t,]+{_NUMBER}){{2,4}}[ \t,]*$", re.MULTILINE)
# A whole number that a word follows starts a title.
_NUMERIC_LINE = re.compile(rf"(?!\s*\d+\s+[A-Za-z])\s*{_NUMBER}[\s,]")
_DECIMAL_COMMA = re.compile(r"^[ \t]*\d+[ \t]+\d+[ \t].*\d,\d", re.MULTILINE)
_ICGEM_END = re.compile(r"^[ \t]*end_of_head.*\n", re.MULTILINE | re.IGNORECASE)
_TIME_VARIABLE = re.compile(r"^[ \t]*(gfct|trnd|dot|acos|asin)\b", re.MULTILINE | re.IGNORECASE)
_COF_HEAD = re.compile(r"^POTFIELD(...)(...)(.*)\n", re.MULTILINE)
_SNIFF_BYTES = 65_536


@dataclass(frozen=True)
class FieldFile:
    """What a file says: SI constants, or None where it is silent, and the coefficients."""

    format: str
    coefficients: Floats  # C, S and, if given, their sigmas; indexed [which, n, m]
    gm: float | None = None
    radius: float | None = None
    name: str | None = None
    frame: str | None = None
    tide_system: str | None = None
    k2: float | None = None


def is_gravity_file(path: AnyPath) -> bool:
    """Whether a file starts like one of the formats read here."""
    head = read_text(path, _SNIFF_BYTES)
    return bool(_ICGEM_END.search(head) or _COF_HEAD.search(head) or _table_start(head) is not None)


def read_field(path: AnyPath) -> FieldFile:
    """Read a gravity field, recognising its format by content."""
    text = read_text(path)
    head = text[:_SNIFF_BYTES]
    if match := _ICGEM_END.search(head):
        return _read_icgem(path, text, match.end())
    if match := _COF_HEAD.search(head):
        return _read_cof(path, text, match)
    if (start := _table_start(head)) is not None:
        return _with_label(_read_table(path, text, start), path)
    if "PDS_VERSION_ID" in head:
        raise FormatError.at(path, "this is a PDS label; give the coefficient table beside it")
    raise wrong_kind(path, "a gravity field in SHADR, ICGEM, GMAT or n m C S form")


def _table_start(head: str) -> int | None:
    """Where the rows begin: at the first that has a degree of 2 or less and order 0."""
    for match in _ROW.finditer(head):
        n, m = match[0].replace(",", " ").split()[:2]
        if int(n) <= 2 and int(m) == 0:
            return match.start() if head.count("\n", 0, match.start()) < 100 else None
    return None


def _to_float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _read_table(path: AnyPath, text: str, start: int) -> FieldFile:
    """SHADR, or a plain table under at most one line of numbers."""
    numeric = [line for line in text[:start].splitlines() if _NUMERIC_LINE.match(line)]
    if _DECIMAL_COMMA.search(text, start, start + _SNIFF_BYTES):
        raise FormatError.at(path, "the numbers have decimal commas; save them with points")
    if len(numeric) > 1:
        raise FormatError.at(path, "more than one line of numbers precedes the coefficients")
    words = re.split(r"[\s,]+", numeric[0].strip()) if numeric else []
    header = [_to_float(word) for word in words if re.fullmatch(_NUMBER, word)]
    _require_line_end(path, text)
    rows = _parse_rows(path, text, start, text[start:].replace(",", " "))
    if len(header) == 8:
        radius, gm, _, degree, order, normalised, *reference = header
        if normalised not in (0, 1) or any(reference):
            raise FormatError.at(
                path, "the header gives an unknown normalisation or a non-zero reference point"
            )
        coefficients = _triangle(path, rows, int(degree), int(order), normalised == 1)
        return FieldFile("SHADR", coefficients, *_constants(path, gm, radius))
    if rows[0, 0] == 0 and rows[0, 2] > 2:  # a mean radius, where a field has 1
        return FieldFile(SHAPE, _triangle(path, rows))
    if not header:
        return FieldFile("table", _triangle(path, rows))
    if len(header) == 3 and header[0] == rows[:, 0].max():  # CHarm: degree, GM, radius
        header = [*header[1:], header[0]]
    if len(header) < 2:
        raise FormatError.at(path, "the header must give GM and the reference radius")
    stated = int(header[2]) if len(header) > 2 and header[2] >= 1 else None
    gm, radius = header[:2]
    if _density(gm, radius) is None:
        gm, radius = radius, gm
    return FieldFile("table", _triangle(path, rows, stated), *_constants(path, gm, radius))


def _require_line_end(path: AnyPath, text: str) -> None:
    if may_be_cut(text[-4:].encode()):
        raise FormatError.at(path, UNENDED, line=text.count("\n") + 1)


def _density(gm: float, radius: float) -> float | None:
    """The body's mean density in kg/m³, the same in metres and kilometres; None if absurd."""
    density = gm / (6.6743e-11 * 4 / 3 * np.pi * radius**3) if radius > 0 else 0.0
    return density if 100 < density < 20_000 else None


def _constants(path: AnyPath, gm: float, radius: float) -> tuple[float, float]:
    """GM and radius in SI. Headers come in kilometres or metres, and the radius tells which."""
    if _density(gm, radius) is None:
        raise FormatError.at(
            path, f"GM = {gm:g} and radius = {radius:g} fit no body, in kilometres or in metres"
        )
    return (gm * 1e9, radius * 1e3) if radius < 1e5 else (gm, radius)


def _read_icgem(path: AnyPath, text: str, start: int) -> FieldFile:
    lines = re.split("(?i)begin_of_head", text[:start])[-1].splitlines()
    header = {words[0].lower(): words[1] for words in map(str.split, lines) if len(words) > 1}
    if match := _TIME_VARIABLE.search(text, start):
        raise FormatError.at(
            path,
            f"'{match[1]}' lines make this field vary with time; reduce it to one epoch first",
            line=text.count("\n", 0, match.end()) + 1,
        )
    try:
        gm = _to_float(header.get("gravity_constant") or header["earth_gravity_constant"])
        radius, degree = _to_float(header["radius"]), int(header["max_degree"])
    except (KeyError, ValueError) as error:
        raise FormatError.at(path, f"a header value is missing or unreadable: {error}") from None
    norm = header.get("norm", "fully_normalized").lower()
    if norm not in ("fully_normalized", "unnormalized"):
        raise FormatError.at(path, f"unknown normalisation {norm!r}")
    _require_line_end(path, text)
    rows = _parse_rows(path, text, start, text[start:].lower().replace("gfc", ""))
    return FieldFile(
        "ICGEM",
        _triangle(path, rows[:, :6], degree, normalised=norm == "fully_normalized"),
        *_constants(path, gm, radius),
        name=header.get("modelname"),
        frame=header.get("frame"),
        tide_system=header.get("tide_system"),
    )


def _read_cof(path: AnyPath, text: str, head: re.Match[str]) -> FieldFile:
    """GMAT's fixed columns, in which neighbouring numbers touch and a zonal row may lack S."""
    try:
        degree, order = int(head[1]), int(head[2])
        _, gm, radius, normalised = map(_to_float, head[3].split())
    except ValueError:
        raise FormatError.at(path, "the POTFIELD line is unreadable") from None
    body, end, _ = text[head.end() :].partition("\nEND")
    if not end:
        raise FormatError.at(path, "the file is cut short: it has no END line")
    spaced = "\n".join(
        f"{line[8:11]} {line[11:14]} {line[14:38]} {line[38:59].strip() or 0}"
        if line.startswith("RECOEF")
        else line
        for line in body.split("\n")
    )
    rows = _parse_rows(path, text, head.end(), spaced)
    coefficients = _triangle(path, rows, degree, order, normalised == 1)
    k2 = _first_number(rf"\bk 2 0 ({_NUMBER})", _companion(path, ".tide"))
    return FieldFile("GMAT", coefficients, *_constants(path, gm, radius), k2=k2)


def _with_label(field: FieldFile, path: AnyPath) -> FieldFile:
    """Add the lunar frame and the Love number that a PDS label beside the table names."""
    label = _companion(path, ".lbl")
    ephemerides = set(re.findall(r"\bDE ?(4\d\d)\b", label, re.IGNORECASE))
    lunar = re.search(r'TARGET_NAME = "?MOON', label) and len(ephemerides) == 1
    frame = f"MOON_PA_DE{ephemerides.pop()}" if lunar else None
    return replace(field, frame=frame, k2=_first_number(r"\bk2 = (0\.\d+)", label))


def _companion(path: AnyPath, suffix: str) -> str:
    """The words of the file beside `path` that has this suffix; empty if there is none."""
    file = beside(path, unpacked_name(path).with_suffix(suffix).name)
    return " ".join(read_text(file).split()) if file else ""


def _first_number(pattern: str, text: str) -> float | None:
    return _to_float(match[1]) if (match := re.search(pattern, text)) else None


def _parse_rows(path: AnyPath, text: str, start: int, body: str) -> Floats:
    """Parse `body`, which has one line for each line of `text` from the offset `start`."""
    body = body.replace("D", "e").replace("d", "e")
    if not body.strip():
        raise FormatError.at(path, "the file holds no coefficients")
    try:
        rows = np.loadtxt(io.StringIO(body), ndmin=2)
        if rows.shape[1] >= 4 and np.isfinite(rows).all():
            return rows
    except ValueError:
        pass
    lines = [
        (number, words) for number, line in enumerate(body.split("\n")) if (words := line.split())
    ]
    width = max(len(lines[0][1]), 4)
    number = next(
        (
            number
            for number, words in lines
            if len(words) != width or not all(re.fullmatch(_NUMBER, word) for word in words)
        ),
        0,
    )
    number += text.count("\n", 0, start)
    line = text.split("\n", number + 1)[number].strip()[:100]
    raise FormatError.at(path, f"expected {width} numbers, but found {line!r}", line=number + 1)


def _triangle(
    path: AnyPath,
    rows: Floats,
    degree: int | None = None,
    order: int | None = None,
    normalised: bool = True,
) -> Floats:
    """Scatter rows of n, m, C, S and perhaps sigmas, checking that each appears exactly once."""
    n, m = rows[:, :2].T.clip(-1, MAX_DEGREE + 1).astype(int)
    bad = (rows[:, 0] != n) | (rows[:, 1] != m) | (m < 0) | (m > n) | (n > MAX_DEGREE)
    if bad.any():
        pair = ", ".join(f"{value:g}" for value in rows[bad][0, :2])
        raise FormatError.at(path, f"({pair}) is no degree and order up to {MAX_DEGREE}")
    top = int(n.max())
    if degree is not None and top < degree:
        raise FormatError.at(
            path, f"the file is cut short: its header says degree {degree}, but it ends at {top}"
        )
    seen = np.zeros((top + 1, top + 1), int)
    np.add.at(seen, (n, m), 1)
    needed = np.tri(top + 1, dtype=bool)
    needed[:2] = False
    if order is not None and degree is not None and order < degree:
        needed[:, order + 1 :] = False
    for wrong, cause in ((seen > 1, "appears twice"), (needed & (seen == 0), "is missing")):
        if wrong.any():
            first = np.argwhere(wrong)[0]
            raise FormatError.at(path, f"degree {first[0]}, order {first[1]} {cause}")
    values = rows[:, 2:6] if rows.shape[1] >= 6 else rows[:, 2:4]
    if not normalised:
        values = values / _normalisation(path, n, m)[:, None]
    coefficients = np.zeros((values.shape[1], top + 1, top + 1))
    coefficients[0, 0, 0] = 1.0
    coefficients[:, n, m] = values.T
    if coefficients[0, 0, 0] == 0.0:  # some tables list only the perturbation
        coefficients[0, 0, 0] = 1.0
    return coefficients


def _normalisation(path: AnyPath, n: np.ndarray, m: np.ndarray) -> Floats:
    from scipy.special import gammaln

    if n.max() > _MAX_UNNORMALISED:
        raise FormatError.at(path, f"unnormalised terms underflow above degree {_MAX_UNNORMALISED}")
    factorials = np.exp(0.5 * (gammaln(n - m + 1) - gammaln(n + m + 1)))
    return np.sqrt((2 - (m == 0)) * (2 * n + 1)) * factorials
