"""The cells of a table that a spreadsheet saved, as delimited text or as a workbook."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from grail.core.errors import FormatError
from grail.core.files import read_bytes, read_text
from grail.core.types import AnyPath

#: Largest table, unpacked. The mission's 50 manoeuvres take 4 kB.
MAX_TABLE_BYTES = 2**24
_MAX_ROWS = 100_000
_MAX_COLUMNS = 256
_DELIMITERS = ",;\t|"

#: What a cell can hold; a blank one is empty text.
Cell: TypeAlias = str | float | datetime.date | datetime.time | datetime.timedelta


@dataclass(frozen=True)
class Sheet:
    """Rows by their number, without blank ones. Cells are trimmed text, numbers or datetimes."""

    rows: dict[int, list[Cell]]
    #: A worksheet's name, or the delimiter at which text was split.
    title: str = ""
    delimiter: str = ""
    #: Why text cannot be split beyond these rows, and the line.
    fault: tuple[str, int] | None = None


def read_sheets(path: AnyPath) -> list[Sheet]:
    """The worksheets of a workbook, or a text file as each of the usual delimiters splits it."""
    content = read_bytes(path, MAX_TABLE_BYTES + 1)
    if len(content) > MAX_TABLE_BYTES:
        raise _too_large(path)
    if content.startswith(b"PK\x03\x04"):
        return _worksheets(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FormatError.at(path, "this is an .xls or a locked workbook; save it as .xlsx or CSV")
    text = read_text(path)
    if "\0" in text:
        raise FormatError.at(
            path, "this is binary, or UTF-16 with no byte-order mark; save it as CSV in UTF-8"
        )
    return [_split(text, delimiter) for delimiter in _DELIMITERS]


def _too_large(path: AnyPath) -> FormatError:
    limits = f"{MAX_TABLE_BYTES >> 20} MiB and {_MAX_ROWS:,} rows"
    return FormatError.at(path, f"the table is larger than the limit of {limits}")


def _split(text: str, delimiter: str) -> Sheet:
    lines = io.StringIO(text.rstrip("\x1a"))  # DOS's end-of-file mark
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows = []
    first = 1
    fault = None
    try:
        for cells in reader:
            if _swallows_rows(cells, delimiter):
                raise csv.Error("a quotation mark is not closed")
            rows.append((first, cells))
            first = reader.line_num + 1
    except csv.Error as error:
        fault = str(error), first
    return Sheet(dict(_trimmed(rows)), delimiter=delimiter, fault=fault)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell holds lines that look like rows, as after a quote that is never closed."""
    delimiters = len(cells) - 1
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return delimiters > 1 and any(line.count(delimiter) >= delimiters for line in later_lines)


def _trimmed(rows: Iterable[tuple[int, Iterable[Cell]]]) -> Iterator[tuple[int, list[Cell]]]:
    for number, row in rows:
        cells = [
            " ".join(c.split()).strip("\ufeff\u200b") if isinstance(c, str) else c for c in row
        ]
        if any(cell != "" for cell in cells):
            yield number, cells


def _worksheets(path: AnyPath, content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_TABLE_BYTES:
            raise _too_large(path)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            pairs = zip(values.worksheets, formulas.worksheets, strict=True)
            return [Sheet(dict(_trimmed(_cells(path, *pair))), pair[0].title) for pair in pairs]
    except FormatError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise FormatError.at(
            path, f"this is not a whole .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None


def _cells(path: AnyPath, values: Any, formulas: Any) -> Iterator[tuple[int, list[Cell]]]:
    """A worksheet's rows. A formula that was never calculated stays as its text, not as a blank."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some writers state them wrongly
    # With no width given, a row that the file leaves out comes empty, and so costs nothing.
    rows = zip(
        values.iter_rows(values_only=True), formulas.iter_rows(values_only=True), strict=True
    )
    for number, (computed, written) in enumerate(rows, 1):
        if not written:
            continue
        pairs = zip(computed[:_MAX_COLUMNS], written, strict=False)
        cells = [formula if value is None else value for value, formula in pairs]
        if all(cell is None for cell in cells):
            continue
        if number > _MAX_ROWS:
            raise _too_large(path)
        cells += [None] * (_MAX_COLUMNS - len(cells))
        yield number, ["" if cell is None else cell for cell in cells]
