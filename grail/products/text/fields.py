"""Lines of blank-separated fields to one array for each field."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from grail.core.errors import FormatError
from grail.core.types import AnyPath, Ints
from grail.products.schema import Column

#: Above this size the compiled scanner repays the time that it takes to load.
SCANNER_BYTES = 3_000_000

_FORTRAN_EXPONENT = str.maketrans("Dd", "ee")


@dataclass(frozen=True)
class Body:
    """The records of a file: `content` from byte `start`, after `skipped` lines of header."""

    content: bytes
    start: int
    skipped: int
    path: AnyPath

    def lines(self) -> list[str]:
        """Every line, blank ones included."""
        return self.content[self.start :].decode(errors="replace").split("\n")

    def error(self, record: Any, cause: str) -> FormatError:
        """The error for a record, counted from 0, under its line number."""
        numbers = [number for number, line in enumerate(self.lines(), 1) if line.strip()]
        return FormatError.at(self.path, cause, line=self.skipped + numbers[record])


def read_fields(body: Body, columns: Sequence[Column], required: int) -> tuple[list[Any], Ints]:
    """Parse the records, of which each has from `required` to all of the fields in `columns`.

    Returns an array for each field that some record has, and each record's count of fields. An
    array's entries for records that end before it are arbitrary.
    """
    if len(body.content) > SCANNER_BYTES and columns[-1].kind != "text":
        from grail.products.text.scanner import scan_fields

        if (scanned := scan_fields(body.content, body.start, columns, required)) is not None:
            return scanned
    splits = len(columns) - 1 if columns[-1].kind == "text" else -1
    rows = [row for line in body.lines() if (row := line.rstrip().split(None, splits))]
    counts = np.array([len(row) for row in rows], np.int64)
    for record in np.flatnonzero((counts < required) | (counts > len(columns)))[:1]:
        if record and record == len(rows) - 1 and counts[record] < required:
            cause = f"the last record is cut off after {counts[record]} of {required} fields"
            raise body.error(record, cause + "; fetch the file again")
        expected = f"{required} to {len(columns)}" if required < len(columns) else required
        cause = f"{counts[record]} fields where the layout has {expected}"
        raise body.error(record, cause + "; Product.from_file(path, raw=True) reads any layout")
    tokens = list(zip_longest(*rows, fillvalue="0")) if rows else [()] * required
    return [_convert(body, *pair) for pair in zip(tokens, columns, strict=False)], counts


def _convert(body: Body, tokens: Sequence[str], column: Column) -> Any:
    if column.kind in ("word", "text"):
        return np.array(tokens, np.str_)
    if column.kind == "bits":
        values = {token: _bits(token, column.digits) for token in set(tokens)}
        numbers = np.array([values[token] for token in tokens], np.float64)
        expected = f"{column.digits} binary digits"
    else:
        numbers = to_floats(tokens)
        expected = "a finite number"
        if column.kind == "integer":
            numbers[(numbers != np.rint(numbers)) | (np.abs(numbers) > 2**53)] = np.nan
            expected = "a whole number"
    for record in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise body.error(record, f"{column.name} must be {expected}, not {tokens[record][:40]!r}")
    return numbers if column.kind == "real" else numbers.astype(np.int64)


def _bits(token: str, digits: int) -> float:
    return int(token, 2) if len(token) == digits and not token.strip("01") else np.nan


def to_floats(tokens: Sequence[str]) -> Any:
    """Numbers from text, Fortran's D exponent included; NaN for anything else."""
    try:
        return np.array(tokens, np.float64)
    except ValueError:
        return np.array([_to_float(token) for token in tokens], np.float64)


def _to_float(token: str) -> float:
    try:
        return float(token.translate(_FORTRAN_EXPONENT))
    except ValueError:
        return np.nan
