"""Lines of blank-separated fields to one array for each field."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from grail.core.errors import FormatError
from grail.core.types import AnyPath, Floats, Ints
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

    def error(self, record: int | np.integer, cause: str) -> FormatError:
        """The error for a record, counted from 0, under its line number."""
        numbers = [number for number, line in enumerate(self.lines(), 1) if line.strip()]
        return FormatError.at(self.path, cause, line=self.skipped + numbers[record])


def read_fields(
    body: Body, columns: Sequence[Column], required: int
) -> tuple[list[np.ndarray], Ints]:
    """Parse the records, of which each has from `required` to all of the fields in `columns`.

    Returns an array for each field that some record has, and each record's count of fields. An
    array's entries for records that end before it are arbitrary.
    """
    if len(body.content) > SCANNER_BYTES and columns[-1].kind != "text":
        from grail.products.text.scanner import scan_fields

        scanned = scan_fields(body.content, body.start, columns, required)
        if scanned is not None:
            return scanned
    splits = len(columns) - 1 if columns[-1].kind == "text" else -1
    rows = [line.rstrip().split(None, splits) for line in body.lines() if line.strip()]
    counts = np.array([len(row) for row in rows], np.int64)
    _require_counts(body, counts, required, len(columns))
    tokens = list(zip_longest(*rows, fillvalue="0")) if rows else [()] * required
    return [_convert(body, *pair) for pair in zip(tokens, columns, strict=False)], counts


def _require_counts(body: Body, counts: Ints, least: int, most: int) -> None:
    """Refuse the first record that has too few fields or too many."""
    wrong = (counts < least) | (counts > most)
    if not wrong.any():
        return
    record = wrong.argmax()
    if record and record == len(counts) - 1 and counts[record] < least:
        cause = f"the last record is cut off after {counts[record]} of {least} fields"
        raise body.error(record, f"{cause}; fetch the file again")
    expected = f"{least} to {most}" if least < most else least
    cause = f"{counts[record]} fields where the layout has {expected}"
    raise body.error(record, f"{cause}; Product.from_file(path, raw=True) reads any layout")


def _convert(body: Body, tokens: Sequence[str], column: Column) -> np.ndarray:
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
    unreadable = ~np.isfinite(numbers)
    if unreadable.any():
        record = int(unreadable.argmax())
        raise body.error(record, f"{column.name} must be {expected}, not {tokens[record][:40]!r}")
    return numbers if column.kind == "real" else numbers.astype(np.int64)


def _bits(token: str, digits: int) -> float:
    return int(token, 2) if len(token) == digits and not token.strip("01") else np.nan


def to_floats(tokens: Sequence[str]) -> Floats:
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
