"""Inter-satellite range rates from several sources, as one series."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.time import Epoch, Span, require_scale
from grail.core.types import Bools

_VARIABLES = ("range_rate", "light_time_rate", "antenna_rate", "flags")
# Daily files share their margins, where each day's own filter and clocks make them differ.
_MARGIN = 1200.0  # seconds
_ROUNDING = 1e-10  # m/s


def joined_ranges(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Range rates in order of time. A KBR1B serves only where nothing that replaced it does.

    Other parts that cover the same time and differ are refused, whatever their order.
    """
    for part in parts:
        if part.attrs.get("spacecraft") == "Y":
            raise InputError("these range rates are GRACE-FO's, not a lunar pair's")
        require_scale(part, "TDB", "inter-satellite range rates")
        if not part.sizes["time"]:
            raise NoDataError("a set of range rates is empty")
    parts = sorted(parts, key=lambda part: (_is_superseded(part), part.time.values.min()))
    for first, second in combinations(parts, 2):
        if _is_superseded(first) == _is_superseded(second):
            _refuse_contradiction(first, second)

    filled = [
        xr.Dataset({name: part.get(name, xr.zeros_like(part.range_rate)) for name in _VARIABLES})
        for part in parts
    ]
    data = xr.concat(filled, "time").drop_duplicates("time").sortby("time")
    return data.assign(flags=data.flags.astype(np.int64))


def _is_superseded(part: xr.Dataset) -> bool:
    return part.attrs.get("product") == "KBR1B"


def _refuse_contradiction(first: xr.Dataset, second: xr.Dataset) -> None:
    spans = [_span(first), _span(second)]
    shared = Span(max(span.start for span in spans), min(span.end for span in spans))
    shortest = min(span.seconds for span in spans)
    if shared.seconds <= min(_MARGIN, shortest / 2):
        return
    ours, theirs = (part.isel(time=_inside(part, shared)) for part in (first, second))
    if not (ours.sizes["time"] and theirs.sizes["time"]):  # one fills a gap of the other
        return
    _, rows, others = np.intersect1d(ours.time.values, theirs.time.values, return_indices=True)
    differences = np.abs(ours.range_rate.values[rows] - theirs.range_rate.values[others])
    if len(rows) and not (differences > _ROUNDING).any():
        return
    how = f"by up to {np.nanmax(differences):.3g} m/s" if len(rows) else "on different time tags"
    names = sorted(str(part.attrs.get("source") or "a dataset") for part in (first, second))
    raise InputError(
        f"two sets of range rates ({' and '.join(names)}) contradict each other from {shared}, "
        f"{how}; give only one of them"
    )


def _span(part: xr.Dataset) -> Span:
    return Span(Epoch(part.time.values.min(), "TDB"), Epoch(part.time.values.max(), "TDB"))


def _inside(part: xr.Dataset, span: Span) -> Bools:
    return (part.time.values >= span.start.time) & (part.time.values <= span.end.time)
