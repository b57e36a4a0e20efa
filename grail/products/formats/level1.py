"""Level-1 text files, read and written by the layout table."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import COMMA_NUMBER, UNENDED, may_be_cut, read_text_bytes
from grail.core.time import J2000, format_time, from_j2000
from grail.core.types import AnyPath, Bools, Ints, Times
from grail.products.formats.header import Header, format_header, parse_header, refuse_second_header
from grail.products.layouts import GRACE_FO, LEVEL_1, layout_of
from grail.products.names import parse_name
from grail.products.schema import Column, Layout
from grail.products.text.fields import Body, read_fields, to_floats
from grail.products.text.printing import format_field, join_fields

_MAX_SECONDS = 3_000_000_000  # either side of J2000; datetime64[ns] wraps not far beyond
_SCALE_LETTERS = {"T": "TDB", "G": "GPS"}
# A year that only words follow is a title.
_NUMBERED_LINE = re.compile(rb"^(?!(?:19|20)\d\d [A-Za-z ]+$)[ \t]*[-+]?\.?\d", re.MULTILINE)
_BLOCK = 50_000  # records formatted at a time


def read_level1(path: AnyPath, raw: bool = False) -> xr.Dataset:
    """Read a Level-1 file; one of unknown layout, or any with `raw`, as numbered columns."""
    content = read_text_bytes(path)
    header = parse_header(content, path)
    body = Body(content, header.size, header.lines, path)
    layout = layout_of(header.product, header.spacecraft) if header.product in LEVEL_1 else None
    if raw or layout is None or (layout.status == "own" and not header.own_layout):
        refuse_second_header(content, header, path)
        data = _read_raw(body, header.product, header.spacecraft, header.span)
    else:
        try:
            data = _read_records(body, header, layout)
        except FormatError:
            refuse_second_header(content, header, path)
            raise
    data.attrs["header"] = header.text
    if header.records is not None:
        data.attrs["header_records"] = header.records
    if header.remarks:
        data.attrs["remarks"] = "\n".join(header.remarks)
    return data


def read_bare_table(path: AnyPath) -> xr.Dataset:
    """Read a Level 0 table that has no Level-1 header, as numbered columns.

    Its name tells the product. Its header is the lines before the first that starts with a number.
    """
    content = read_text_bytes(path)
    if (first := _NUMBERED_LINE.search(content)) is None:
        raise FormatError.at(path, "this has no Level-1 header, and no line starts with a number")
    header = content[: first.start()].decode(errors="replace")
    body = Body(content, first.start(), header.count("\n"), path)
    headings = header.strip().rpartition("\n")[2].split()
    records = (line.split() for line in body.lines() if line.strip())
    if again := next((n for n, words in enumerate(records) if words == headings), 0):
        raise body.error(again, "the headings come a second time; keep the files apart")
    return _read_raw(body, *parse_name(path)[:2], ("", "")).assign_attrs(header=header)


def _read_raw(body: Body, product: str, spacecraft: str, span: tuple[str, str]) -> xr.Dataset:
    """Columns as numbers where all are, else as text. Leading zeros mark flags, which stay text."""
    rows = [row for line in body.lines() if (row := line.split())]
    if rows and may_be_cut(body.content):
        raise body.error(-1, UNENDED)
    variables = {}
    for number, tokens in enumerate(zip_longest(*rows, fillvalue=""), 1):
        values = to_floats(tokens)
        words = [tokens[row] for row in np.flatnonzero(np.isnan(values)) if tokens[row]]
        if words and all(re.fullmatch(COMMA_NUMBER.decode(), word) for word in words):
            raise body.error(
                tokens.index(words[0]), f"{words[0]} has a decimal comma; save it with points"
            )
        padded = any(token[:1] == "0" and token[1:2].isdigit() for token in tokens)
        flags = all(len(token) in (8, 16) and not token.strip("01") for token in tokens)
        textual = padded or flags or np.isnan(values).any()
        variables[f"column_{number}"] = ("record", np.array(tokens) if textual else values)
    attrs = {"product": product, "spacecraft": spacecraft}
    return xr.Dataset(variables, attrs=attrs | {"header_start": span[0], "header_end": span[1]})


def _read_records(body: Body, header: Header, layout: Layout) -> xr.Dataset:
    fixed = [column for column in layout.columns for _ in range(column.width)]
    tail = [Column("a value after the flags", "real", "")] * len(layout.optional)
    fields, counts = read_fields(body, fixed + tail, len(fixed))
    unended = may_be_cut(body.content) and counts.size
    if unended and (counts[-1] > len(fixed) or fixed[-1].kind != "bits"):
        raise body.error(-1, UNENDED)

    values: dict[str, Any] = {}
    for column in layout.columns:
        own, fields = fields[: column.width], fields[column.width :]
        array = np.stack(own, axis=1) if column.width > 1 else own[0]
        values[column.name] = array if column.factor == 1 else array / column.factor
    if layout.optional:
        values |= _spread(body, layout, values["contents"], fields, counts - len(fixed))
    if "message" in values:
        values["message"] = [text.removeprefix(">") for text in values["message"].tolist()]

    data = layout.dataset(
        _times(body, values["seconds"], values.get("microseconds", np.zeros(1, np.int64))),
        values,
        header.scale or _scale(body, layout, header, values),
        spacecraft=_spacecraft(body, layout, header, values),
    )
    return with_derived(data)


def _spread(
    body: Body, layout: Layout, contents: Ints, fields: list[Any], counts: Ints
) -> dict[str, Any]:
    """Give the values that end each record to the columns that its ``contents`` bits name."""
    patterns = np.flatnonzero(np.bincount(contents)).tolist()
    values: dict[str, Any] = {}
    for pattern in patterns:
        rows = contents == pattern
        bits = [bit for bit in range(pattern.bit_length()) if pattern >> bit & 1]
        if unknown := [bit for bit in bits if bit not in layout.optional]:
            cause = f"product flag bit {unknown[0]} is not one of {layout.name}'s"
            raise body.error(rows.argmax(), cause)
        for record in np.flatnonzero(rows & (counts != len(bits)))[:1]:
            cause = f"the product flags announce {len(bits)} values, but {counts[record]} follow"
            cut = record == len(counts) - 1 and counts[record] < len(bits)
            raise body.error(record, cause + "; the file is cut off" * bool(cut))
        for bit, field in zip(bits, fields, strict=False):
            name = layout.optional[bit].name
            only = len(patterns) == 1
            values[name] = field if only else np.where(rows, field, values.get(name, np.nan))
    return values


def _times(body: Body, seconds: Ints, microseconds: Ints) -> Times:
    for record in np.flatnonzero(np.abs(seconds) > _MAX_SECONDS)[:1]:
        raise body.error(record, f"{seconds[record]} s past J2000 is not a plausible time")
    for record in np.flatnonzero((microseconds < 0) | (microseconds > 1_000_000))[:1]:
        raise body.error(record, f"{microseconds[record]} microseconds is not part of a second")
    return from_j2000(seconds, microseconds)


def _scale(body: Body, layout: Layout, header: Header, values: dict[str, Any]) -> str:
    """The time scale, which a record's own letter decides where its meaning is known."""
    letters = values.get("time_reference", [])
    if not len(letters):
        return layout.scale
    for record in np.flatnonzero(letters != letters[0])[:1]:
        raise body.error(record, f"the time scale changes from {letters[0]} to {letters[record]}")
    if header.spacecraft in GRACE_FO:
        return _SCALE_LETTERS.get(letters[0], "RECEIVER")
    return _SCALE_LETTERS.get(letters[0], layout.scale)


def _spacecraft(body: Body, layout: Layout, header: Header, values: dict[str, Any]) -> str:
    """The spacecraft's letter, on which the header and all records must agree."""
    letters = values.get("spacecraft", [])
    if not len(letters) or ("frame" in values and not letters[0].isalpha()):
        return header.spacecraft
    letter = header.spacecraft or str(letters[0])
    for record in np.flatnonzero(letters != letter)[:1]:
        cause = f"a record of spacecraft {letters[record]} in the {layout.name} of {letter}"
        raise body.error(record, cause)
    return letter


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
        fields += [format_field(block[c.name], c, absent=True) for c in optional.values()]
        yield join_fields(fields)


def _time_fields(times: Times, layout: Layout) -> dict[str, Ints]:
    seconds, nanoseconds = np.divmod((times - J2000).astype(np.int64), 1_000_000_000)
    fine = any(column.name == "microseconds" for column in layout.columns)
    for index in np.flatnonzero(nanoseconds % 1000 if fine else nanoseconds)[:1]:
        raise InputError(
            f"{layout.name} holds whole {'microseconds' if fine else 'seconds'}, which "
            f"{format_time(times[index])} is not; resample the data first"
        )
    return {"seconds": seconds, "microseconds": nanoseconds // 1000}
