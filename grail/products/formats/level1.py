"""Level-1 text files, read and written by the layout table."""

import re
from collections.abc import Iterator, Sequence
from itertools import compress, islice, zip_longest
from pathlib import Path

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, GrailError, InputError
from grail.core.files import COMMA_NUMBER, UNENDED, may_be_cut, read_text_bytes
from grail.core.notes import Note, Severity, note_attributes
from grail.core.time import J2000, Epoch, Span, format_time, from_j2000, scale_of
from grail.core.types import AnyPath, Bools, Ints, Times
from grail.products.formats.header import Header, format_header, parse_header, refuse_second_header
from grail.products.formats.note_remarks import stated_notes
from grail.products.layouts import GRACE_FO, LEVEL_1, layout_of
from grail.products.names import parse_name
from grail.products.provenance import DEFINITION
from grail.products.schema import Column, Columns, Layout
from grail.products.text.fields import Body, read_fields, to_floats
from grail.products.text.printing import format_field, join_fields

_MAX_SECONDS = 3_000_000_000  # either side of J2000; datetime64[ns] wraps not far beyond
_SCALE_LETTERS = {"T": "TDB", "G": "GPS"}
# A year that only words follow is a title.
_NUMBERED_LINE = re.compile(rb"^(?!(?:19|20)\d\d [A-Za-z ]+$)[ \t]*[-+]?\.?\d", re.MULTILINE)
_BLOCK = 50_000  # records formatted at a time
_SERIOUS_LOSS = 0.01  # of a file's records


def read_level1(path: AnyPath, raw: bool = False) -> xr.Dataset:
    """Read a Level-1 file; one of unknown layout, or any with `raw`, as numbered columns."""
    content = read_text_bytes(path)
    header = parse_header(content, path)
    if header.product in LEVEL_1 and LEVEL_1[header.product].columns[-1].kind == "text":
        content = _with_whole_texts(content, header, path)
        header = parse_header(content, path)
    layout = None if raw else _layout(header)
    body = Body(content, header.size, header.lines, path)
    if layout is None:
        refuse_second_header(content, header, path)
        data = _read_raw(body, header.product, header.spacecraft, header.span)
    else:
        try:
            data = _read_records(body, header, layout)
        except FormatError:
            refuse_second_header(content, header, path)
            raise

    data.attrs["header"] = header.text
    notes = stated_notes(header.remarks)
    if header.records is not None:
        data.attrs["header_records"] = header.records
        notes += _shortfall(data, header.records, header.span[1], path)
    if notes:
        data.attrs |= note_attributes(notes)
    if header.remarks:
        data.attrs["remarks"] = "\n".join(header.remarks)
    if header.definition:
        data.attrs[DEFINITION] = header.definition
    return data


def _with_whole_texts(content: bytes, header: Header, path: AnyPath) -> bytes:
    """The content of a file whose records end in free text, which may hold a carriage return.

    That becomes a blank, unless the header's count shows that it does end a record.
    """
    records = sum(bool(line.strip()) for line in content[header.size :].split(b"\n"))
    if records == header.records:
        return content
    return read_text_bytes(path, keep_lone_cr=True).replace(b"\r", b" ")


def _layout(header: Header) -> Layout | None:
    """The layout of a file's records. One of our own holds only for a file that says so."""
    if header.product not in LEVEL_1:
        return None
    layout = layout_of(header.product, header.spacecraft)
    return None if layout.status == "own" and not header.own_layout else layout


def _shortfall(data: xr.Dataset, stated: int, stated_end: str, path: AnyPath) -> list[Note]:
    """A note, if the file holds fewer records than its header counts.

    The archive's headers can be off by one, so only a larger loss or an early end is serious.
    """
    held = record_count(data)
    if held >= stated:
        return []
    lost = _missing_end(data, stated_end)
    text = f"{Path(path).name} is shorter than its header says: {held:,} of {stated:,} records"
    if lost is None:
        text += ". Lines were removed, or the header miscounts."
    else:
        text += f", and none from {lost}. It was cut off; fetch or copy it again."
    serious = held < (1 - _SERIOUS_LOSS) * stated and (lost is not None or stated - held > 1)
    severity = Severity.WARNING if serious else Severity.INFO
    return [Note(text, "short_file", severity, lost)]


def _missing_end(data: xr.Dataset, stated_end: str) -> Span | None:
    """The time from the last record to the last that the header states, if that is later."""
    if not data.sizes.get("time"):
        return None
    last = Epoch(data.time.values.max(), scale_of(data))
    try:
        end = Epoch(Epoch.parse(stated_end).time, last.scale)
    except GrailError:
        return None
    return Span(last, end) if end - last > 0.01 else None  # the header has two decimals


def record_count(data: xr.Dataset) -> int:
    """The number of records of a product, raw columns included."""
    return data.sizes.get("time", data.sizes.get("record", 0))


def read_bare_table(path: AnyPath) -> xr.Dataset:
    """Read a Level 0 table that has no Level-1 header, as numbered columns.

    Its name tells the product. Its header is the lines before the first that starts with a number.
    """
    content = read_text_bytes(path)
    first = _NUMBERED_LINE.search(content)
    if first is None:
        raise FormatError.at(path, "this has no Level-1 header, and no line starts with a number")
    header = content[: first.start()].decode(errors="replace")
    body = Body(content, first.start(), header.count("\n"), path)
    headings = header.strip().rpartition("\n")[2].split()
    records = [line.split() for line in body.lines() if line.strip()]
    if headings in records[1:]:
        cause = "the headings come a second time; keep the files apart"
        raise body.error(records.index(headings, 1), cause)
    name = parse_name(path)
    return _read_raw(body, name.product, name.spacecraft, ("", "")).assign_attrs(header=header)


def _read_raw(body: Body, product: str, spacecraft: str, span: tuple[str, str]) -> xr.Dataset:
    """The fields as ``column_1``, ``column_2``, ... on ``record``."""
    rows = [line.split() for line in body.lines() if line.strip()]
    if rows and may_be_cut(body.content):
        raise body.error(-1, UNENDED)
    variables = {
        f"column_{number}": ("record", _raw_column(body, tokens))
        for number, tokens in enumerate(zip_longest(*rows, fillvalue=""), 1)
    }
    attrs = {"product": product, "spacecraft": spacecraft}
    return xr.Dataset(variables, attrs=attrs | {"header_start": span[0], "header_end": span[1]})


def _raw_column(body: Body, tokens: Sequence[str]) -> np.ndarray:
    """Numbers where all are, else text. Leading zeros mark flags, which stay text."""
    values = to_floats(tokens)
    words = [token for token in compress(tokens, np.isnan(values)) if token]
    if words and all(re.fullmatch(COMMA_NUMBER.decode(), word) for word in words):
        cause = f"{words[0]} has a decimal comma; save it with points"
        raise body.error(tokens.index(words[0]), cause)
    padded = any(token[:1] == "0" and token[1:2].isdigit() for token in tokens)
    flags = all(len(token) in (8, 16) and not token.strip("01") for token in tokens)
    return np.array(tokens) if padded or flags or np.isnan(values).any() else values


def _read_records(body: Body, header: Header, layout: Layout) -> xr.Dataset:
    fixed = [column for column in layout.columns for _ in range(column.width)]
    tail = [Column("a value after the flags", "real", "")] * len(layout.optional)
    fields, counts = read_fields(body, fixed + tail, len(fixed))
    unended = may_be_cut(body.content) and counts.size
    if unended and (counts[-1] > len(fixed) or fixed[-1].kind != "bits"):
        raise body.error(-1, UNENDED)

    values: Columns = {}
    remaining = iter(fields)
    for column in layout.columns:
        own = list(islice(remaining, column.width))
        array = np.stack(own, axis=1) if column.width > 1 else own[0]
        values[column.name] = array if column.factor == 1 else array / column.factor
    if layout.optional:
        announced = values["contents"]
        values |= _optional_values(body, layout, announced, list(remaining), counts - len(fixed))
    if "message" in values:
        messages = [text.removeprefix(">").splitlines() for text in values["message"].tolist()]
        values["message"] = np.array([" ".join(lines) for lines in messages], np.str_)

    data = layout.dataset(
        _times(body, values["seconds"], values.get("microseconds", np.zeros(1, np.int64))),
        values,
        header.scale or _scale(body, layout, header, values),
        spacecraft=_spacecraft(body, layout, header, values),
    )
    return with_derived(data)


def _optional_values(
    body: Body, layout: Layout, contents: Ints, fields: list[np.ndarray], counts: Ints
) -> Columns:
    """Give the values that end each record to the columns that its ``contents`` bits name."""
    patterns = np.flatnonzero(np.bincount(contents)).tolist()
    values: Columns = {}
    for pattern in patterns:
        rows = contents == pattern
        bits = [bit for bit in range(pattern.bit_length()) if pattern >> bit & 1]
        unknown = [bit for bit in bits if bit not in layout.optional]
        if unknown:
            cause = f"product flag bit {unknown[0]} is not one of {layout.name}'s"
            raise body.error(rows.argmax(), cause)
        miscounted = rows & (counts != len(bits))
        if miscounted.any():
            record = miscounted.argmax()
            cause = f"the product flags announce {len(bits)} values, but {counts[record]} follow"
            if record == len(counts) - 1 and counts[record] < len(bits):
                cause += "; the file is cut off"
            raise body.error(record, cause)
        for bit, field in zip(bits, fields, strict=False):
            name = layout.optional[bit].name
            if len(patterns) == 1:
                values[name] = field
            else:
                values[name] = np.where(rows, field, values.get(name, np.nan))
    return values


def _times(body: Body, seconds: Ints, microseconds: Ints) -> Times:
    remote = np.abs(seconds) > _MAX_SECONDS
    if remote.any():
        record = remote.argmax()
        raise body.error(record, f"{seconds[record]} s past J2000 is not a plausible time")
    excessive = (microseconds < 0) | (microseconds > 1_000_000)
    if excessive.any():
        record = excessive.argmax()
        raise body.error(record, f"{microseconds[record]} microseconds is not part of a second")
    return from_j2000(seconds, microseconds)


def _scale(body: Body, layout: Layout, header: Header, values: Columns) -> str:
    """The time scale, which a record's own letter decides where its meaning is known."""
    letters = values.get("time_reference")
    if letters is None or not len(letters):
        return layout.scale
    changed = letters != letters[0]
    if changed.any():
        record = changed.argmax()
        raise body.error(record, f"the time scale changes from {letters[0]} to {letters[record]}")
    if header.spacecraft in GRACE_FO:
        return _SCALE_LETTERS.get(letters[0], "RECEIVER")
    return _SCALE_LETTERS.get(letters[0], layout.scale)


def _spacecraft(body: Body, layout: Layout, header: Header, values: Columns) -> str:
    """The spacecraft's key, on which the header and all records must agree."""
    keys = values.get("spacecraft")
    if keys is None or not len(keys):
        return header.spacecraft
    if "frame" in values and not keys[0].isalpha():  # an orbit may have a number in this column
        return header.spacecraft
    key = header.spacecraft or str(keys[0])
    foreign = keys != key
    if foreign.any():
        record = foreign.argmax()
        cause = f"a record of spacecraft {keys[record]} in the {layout.name} of {key}"
        raise body.error(record, cause)
    return key


def gaps_in(times: Times) -> Bools:
    """Mark each record of an evenly spaced series that does not follow the one before it."""
    steps = np.diff(times).astype(np.int64)
    forward = steps[steps > 0]
    return np.r_[False, steps != (forward.min() if forward.size else 1)][: len(times)]


def with_derived(data: xr.Dataset) -> xr.Dataset:
    """Add the variables that no column holds: zero ``flags``, and a range product's ``segment``."""
    if "flags" not in data:
        data["flags"] = ("time", np.zeros(data.sizes["time"], np.int64))
    if "range" in data:
        starts = gaps_in(data.time.values) | (data.flags.values & 1 == 1)
        starts[:1] = False
        data["segment"] = ("time", np.cumsum(starts), {"long_name": "number of the range bias"})
    return data


def format_level1(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield a Level-1 file in pieces. Reals get the fewest digits that read back exactly."""
    values = {name: data[name].values for name in map(str, data.data_vars)}
    values |= _time_fields(data.time.values, layout)
    values["spacecraft"] = np.full(data.sizes["time"], data.attrs["spacecraft"])
    optional = {bit: column for bit, column in layout.optional.items() if column.name in values}
    values["contents"] = np.zeros(data.sizes["time"], np.int64)
    for bit, column in optional.items():
        values["contents"] |= np.isfinite(values[column.name]).astype(np.int64) << bit
    if "segment" in values:
        # A new bias with no gap before it would be lost unless it is flagged.
        new = np.diff(values["segment"], prepend=values["segment"][:1]) != 0
        values["flags"] = values["flags"] | (new & ~gaps_in(data.time.values))
    if "message" in values:
        values["message"] = np.strings.add(">", values["message"].astype(np.str_))

    yield format_header(data, layout).encode()
    for first in range(0, data.sizes["time"], _BLOCK):
        block = {name: array[first : first + _BLOCK] for name, array in values.items()}
        fields = [
            format_field(field, column)
            for column in layout.columns
            for field in block[column.name].reshape(-1, column.width).T
        ]
        fields += [format_field(block[each.name], each, absent=True) for each in optional.values()]
        yield join_fields(fields)


def _time_fields(times: Times, layout: Layout) -> dict[str, Ints]:
    seconds, nanoseconds = np.divmod((times - J2000).astype(np.int64), 1_000_000_000)
    fine = any(column.name == "microseconds" for column in layout.columns)
    too_fine = (nanoseconds % 1000 if fine else nanoseconds) != 0
    if too_fine.any():
        raise InputError(
            f"{layout.name} holds whole {'microseconds' if fine else 'seconds'}, which "
            f"{format_time(times[too_fine][0])} is not; resample the data first"
        )
    return {"seconds": seconds, "microseconds": nanoseconds // 1000}
