"""The part of a clock's tables that a span of time needs."""

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.time import UNIVERSAL_SCALES, Epoch, convert, duration
from grail.core.types import EpochLike, Times
from grail.timing.correlation import Correlation

#: For each onboard scale, its table and the scale that this leads to.
Links = dict[str, tuple[Correlation, str]]


def between(
    data: xr.Dataset, links: Links, own: str, start: EpochLike | None, end: EpochLike | None
) -> xr.Dataset:
    """The records from `start` to `end` and one on either side; bare times are on `own` scale."""
    first = None if start is None else _in_tdb(start, links, own)
    last = None if end is None else _in_tdb(end, links, own)
    if first is not None and last is not None and last < first:
        raise InputError(f"the end, {end}, is before the start, {start}")
    rows = {}
    for dim in data.dims:
        tdb = _roughly_tdb(data[dim].values, data[dim].attrs["scale"], links)
        after = np.flatnonzero(tdb >= first) if first is not None else np.arange(len(tdb))
        before = np.flatnonzero(tdb <= last) if last is not None else np.arange(len(tdb))
        if not len(after) or not len(before):
            raise NoDataError(
                f"the clock has no record from {start or 'its start'} to {end or 'its end'}"
            )
        rows[dim] = slice(max(after[0] - 1, 0), before[-1] + 2)
    return data.isel(rows)


def _in_tdb(time: EpochLike, links: Links, own: str) -> np.datetime64:
    epoch = Epoch.parse(time, own if isinstance(time, np.datetime64) else "UTC")
    if epoch.scale not in (*UNIVERSAL_SCALES, *links) or epoch.scale == "RTC":
        raise InputError(f"this clock cannot be selected by a time in {epoch.scale}")
    return _roughly_tdb(np.array([epoch.time]), epoch.scale, links)[0]


def _roughly_tdb(times: Times, scale: str, links: Links) -> Times:
    """Readings in TDB by the offset of the record before each, which is defined everywhere."""
    if scale in UNIVERSAL_SCALES:
        return convert(times, scale, "TDB")
    table, reference = links[scale]
    record = np.maximum(np.searchsorted(table.time, times, side="right") - 1, 0)
    return convert(times + duration(table.offset[record]), reference, "TDB")
