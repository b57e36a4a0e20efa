"""Several files of one product as one dataset, with their overlaps resolved."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.time import scale_of
from grail.core.types import Bools, Ints
from grail.products.provenance import provenance_of
from grail.products.schema import Column, Layout


def join_datasets(parts: Sequence[xr.Dataset], layout: Layout) -> xr.Dataset:
    """Join in time order, and count ``duplicates`` and ``superseded`` records in the attributes.

    A record that several files hold comes from the file whose middle is nearest: the file of its
    own day. The copies are duplicates if their values are the same, and else superseded.
    """
    _require_alike(parts, layout)
    parts = [part for part in parts if part.sizes["time"]] or parts[:1]
    names = dict.fromkeys(str(name) for part in parts for name in part.data_vars)
    columns = [c for c in (*layout.variables, *layout.optional.values()) if c.name in names]
    values = {column.name: _stacked(parts, column.name) for column in columns}
    times = np.concatenate([part.time.values for part in parts])
    origin = np.repeat(np.arange(len(parts)), [part.sizes["time"] for part in parts])
    if layout.name == "TDM":  # segments are numbered on through the files
        firsts = np.cumsum([0, *(part.sizes["metadata"] for part in parts)])
        values["segment"] = values["segment"] + firsts[origin]
    per_record = [column.name for column in columns if column.dims[0] == "time"]

    # Only records that share their time with another need comparing, and they are few.
    order = np.argsort(times, kind="stable")
    tied = times[order][1:] == times[order][:-1]
    shared = order[np.r_[False, tied][: len(order)] | np.r_[tied, False][: len(order)]]
    keep = np.ones(len(times), bool)
    duplicates = 0
    if shared.size:
        compared = values | _segment_kinds(values, columns)
        identity = per_record if layout.identity is None else layout.identity
        same_key = _groups([times[shared], *(compared[name][shared] for name in identity)])
        same_values = _groups([times[shared], *(compared[name][shared] for name in per_record)])
        middles = np.array([_middle(part) for part in parts])
        distance = np.abs(times[shared] - middles[origin[shared]])
        keep[shared] = _first_of_nearest(same_key, same_values, origin[shared], distance)
        kept = keep[shared]
        duplicates = int(np.isin(same_values[~kept], same_values[kept]).sum())
    order = order[keep[order]]

    values |= {name: values[name][order] for name in per_record}
    if ramps := [column.name for column in columns if column.dims == ("ramp",)]:
        distinct = np.unique(_groups([values[name] for name in ramps]), return_index=True)[1]
        distinct = distinct[np.argsort(values["ramp_start"][distinct], kind="stable")]
        values |= {name: values[name][distinct] for name in ramps}
    letters = {part.attrs["spacecraft"] for part in parts} - {""}
    data = layout.dataset(
        times[order],
        values,
        scale_of(parts[0]),
        spacecraft=min(letters, default="") if len(letters) < 2 else _pair(letters),
        source=", ".join(filter(None, (part.attrs["source"] for part in parts))),
        **provenance_of(*parts),
        duplicates=duplicates,
        superseded=int((~keep).sum()) - duplicates,
    )
    remarks = (line for part in parts for line in part.attrs.get("remarks", "").splitlines())
    if text := "\n".join(dict.fromkeys(remarks)):
        data.attrs["remarks"] = text
    for name in names.keys() - data.data_vars.keys() & {"flags", "segment"}:
        data[name] = ("time", _stacked(parts, name)[order], parts[0][name].attrs)
    if "range" in data:  # each file has biases of its own
        new = (np.diff(data.segment.values) != 0) | (np.diff(origin[order]) != 0)
        data["segment"] = data.segment.copy(data=np.cumsum(np.r_[False, new])[: len(order)])
    return data


def _segment_kinds(values: dict[str, Any], columns: list[Column]) -> dict[str, Ints]:
    """A TDM's ``segment``, renumbered so that segments with equal metadata compare equal."""
    metadata = [values[column.name] for column in columns if column.dims[0] == "metadata"]
    return {"segment": _groups(metadata)[values["segment"]]} if metadata else {}


def _pair(letters: set[str]) -> str:
    return "X" if letters <= {"A", "B", "X"} else "Y"


def _require_alike(parts: Sequence[xr.Dataset], layout: Layout) -> None:
    facts = {
        "products": {part.attrs["product"] for part in parts},
        "time scales": {scale_of(part) for part in parts},
    }
    if any(column.name == "spacecraft" for column in layout.columns) or layout.name == "MAS00":
        facts["spacecraft"] = {part.attrs["spacecraft"] for part in parts} - {""}
    for what, found in facts.items():
        if len(found) > 1:
            raise InputError(f"cannot join different {what}: {' and '.join(sorted(found))}")


def _middle(part: xr.Dataset) -> np.datetime64:
    times = part.time.values
    return times.min() + (times.max() - times.min()) // 2


def _stacked(parts: Sequence[xr.Dataset], name: str) -> Any:
    """A variable of all parts: NaN where a part lacks it, and padded to the longest series."""
    arrays = [
        part[name].values if name in part else np.full(part.sizes["time"], np.nan) for part in parts
    ]
    if arrays[0].ndim == 2:
        width = max(array.shape[1] for array in arrays)
        arrays = [np.pad(array, ((0, 0), (0, width - array.shape[1]))) for array in arrays]
    return np.concatenate(arrays)


def _groups(arrays: list[Any]) -> Ints:
    """Number the rows so that equal ones, NaN equal to NaN, get equal numbers."""
    groups = np.zeros(len(arrays[0]), np.int64)
    for array in arrays:
        for column in array.T if array.ndim == 2 else [array]:
            codes = np.unique(column, return_inverse=True)[1]
            groups = np.unique(groups * len(groups) + codes, return_inverse=True)[1]
    return groups


def _first_of_nearest(same_key: Ints, same_values: Ints, origin: Ints, distance: Any) -> Bools:
    """Keep, for each key, the distinct records of the nearest file that has it."""
    by_distance = np.lexsort((origin, distance, same_key))
    winner = origin[by_distance][np.unique(same_key[by_distance], return_index=True)[1]]
    candidates = np.flatnonzero(origin == winner[same_key])
    keep = np.zeros(len(origin), bool)
    keep[candidates[np.unique(same_values[candidates], return_index=True)[1]]] = True
    return keep
