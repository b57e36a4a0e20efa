"""The dataset of a compressed arc: KBR1C's columns, its flags and the remarks of its header."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from grail.core.time import Span
from grail.core.types import Bools, Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.ranging.series import RATES, changes

KBR1C = layout_of("KBR1C")
#: The remark on a correction that has not been made.
NOT_SUPPLIED = "not supplied; its columns are zero"


def with_remarks(data: xr.Dataset, remarks: Mapping[str, str]) -> xr.Dataset:
    """Set the header's remarks, which are lines of a heading, a colon and a text."""
    lines = {line.partition(":")[0]: line for line in data.attrs.get("remarks", "").splitlines()}
    lines |= {heading: f"{heading}: {text}" for heading, text in remarks.items()}
    return data.assign_attrs(remarks="\n".join(lines.values()))


def with_columns(data: xr.Dataset, name: str, values: Floats) -> xr.Dataset:
    """Replace a quantity, its rate and its acceleration by the columns of `values` (n, 3)."""
    columns = {
        name + ending: data[name + ending].copy(data=column)
        for ending, column in zip(RATES, values.T, strict=True)
    }
    return data.assign(columns)


def with_flags(data: xr.Dataset, flags: Ints) -> xr.Dataset:
    """Replace the flags."""
    return data.assign(flags=data.flags.copy(data=flags))


def with_unreliable(data: xr.Dataset, rows: Bools) -> xr.Dataset:
    """Set bit 1, which keeps records out of science, so that no later correction clears it."""
    if not rows.any():
        return data
    marked = rows | unreliable(data)
    data = with_flags(data, data.flags.values | KBR1C.mask("antenna_unreliable") * marked)
    return data.assign(unreliable=("time", marked))


def unreliable(data: xr.Dataset) -> Bools:
    """The records that `with_unreliable` has marked."""
    return data.unreliable.values if "unreliable" in data else np.zeros(data.sizes["time"], bool)


def some_records(data: xr.Dataset, rows: Bools | Ints) -> xr.Dataset:
    """The records at `rows`, with the first of every bias flagged."""
    data = data.isel(time=rows)
    return with_flags(data, data.flags.values | break_flags(data.segment.values))


def break_flags(segment: Ints) -> Ints:
    """The flag of the first record of every bias, that of the arc's first included."""
    first = changes(segment)
    first[0] = True
    return KBR1C.mask("phase_break") * first


def near_any(times: Times, spans: Iterable[Span], reach: np.timedelta64) -> Bools:
    """Which `times` lie within `reach` of any of the `spans`, which are on the same scale."""
    near = np.zeros(len(times), bool)
    for start, end in spans:
        near |= (times >= start.time - reach) & (times <= end.time + reach)
    return near
