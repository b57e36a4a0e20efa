"""Files that agree, as one dataset in time order."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.notes import note_attributes, stored_notes
from grail.core.time import scale_of
from grail.core.types import Bools, Ints, Times
from grail.products.joining.contradictions import require_consistent
from grail.products.joining.editions import latest_editions
from grail.products.joining.rows import identities, row_numbers, segments_through, stacked
from grail.products.names import key_of_several
from grail.products.provenance import DEFINITION, provenance_of
from grail.products.schema import Column, Layout

_FRAMES = ("terrestrial_frame", "celestial_frame")


def join_datasets(given: Sequence[xr.Dataset], layout: Layout) -> xr.Dataset:
    """Join in time order, and count ``duplicates`` and ``superseded`` records in the attributes.

    A record that several files hold comes from the file whose middle is nearest: the file of its
    own day. The copies are duplicates if their values are the same, and else superseded. The order
    of the files does not matter.
    """
    _require_alike(given, layout)
    filled = sorted((part for part in given if part.sizes["time"]), key=_place)
    parts, notes = latest_editions(filled or given[:1], layout)
    require_consistent(parts, layout)

    columns = [
        column
        for column in (*layout.variables, *layout.optional.values())
        if any(column.name in part for part in parts)
    ]
    times = stacked(parts, "time")
    origin = np.repeat(np.arange(len(parts)), [part.sizes["time"] for part in parts])
    rows, duplicates = _rows_to_keep(parts, layout, columns, origin)

    values = {column.name: stacked(parts, column.name) for column in columns}
    if layout.name == "TDM":
        values["segment"] = segments_through(parts)
    values |= {each.name: values[each.name][rows] for each in columns if each.dims[0] == "time"}
    ramps = [column.name for column in columns if column.dims == ("ramp",)]
    if ramps:
        distinct = np.unique(row_numbers([values[name] for name in ramps]), return_index=True)[1]
        distinct = distinct[np.argsort(values["ramp_start"][distinct], kind="stable")]
        values |= {name: values[name][distinct] for name in ramps}

    data = layout.dataset(times[rows], values, scale_of(parts[0]))
    for name in ("flags", "segment"):  # which the reader adds where no column holds them
        if name in parts[0] and name not in data:
            data[name] = ("time", stacked(parts, name)[rows], parts[0][name].attrs)
    if "range" in data:  # each file has biases of its own
        new = (np.diff(data.segment.values) != 0) | (np.diff(origin[rows]) != 0)
        data["segment"] = data.segment.copy(data=np.cumsum(np.r_[False, new])[: len(rows)])

    left_out = sum(part.sizes["time"] for part in given) - len(rows)
    data.attrs |= _attributes(parts)
    data.attrs |= {"duplicates": duplicates, "superseded": left_out - duplicates}
    empty = [part for part in given if not part.sizes["time"]]
    notes += [note for part in (*parts, *empty) for note in stored_notes(part.attrs)]
    return data.assign_attrs(note_attributes(notes)) if notes else data


def _require_alike(parts: Sequence[xr.Dataset], layout: Layout) -> None:
    facts = {
        "products": {part.attrs["product"] for part in parts},
        "time scales": {scale_of(part) for part in parts},
    }
    for name in _FRAMES:
        facts[f"{name}s".replace("_", " ")] = {part.attrs.get(name) for part in parts} - {None}
    if any(column.name == "spacecraft" for column in layout.columns) or layout.name == "MAS00":
        facts["spacecraft"] = {part.attrs["spacecraft"] for part in parts} - {""}
    for what, found in facts.items():
        if len(found) > 1:
            raise InputError(f"cannot join different {what}: {' and '.join(sorted(found))}")


def _place(part: xr.Dataset) -> tuple[np.datetime64, np.datetime64, str]:
    times = part.time.values
    return times.min(), times.max(), str(part.attrs.get("source", ""))


def _rows_to_keep(
    parts: Sequence[xr.Dataset], layout: Layout, columns: list[Column], origin: Ints
) -> tuple[Ints, int]:
    """The stacked records that stay, in time order, and how many of the others are duplicates."""
    times = stacked(parts, "time")
    order = np.argsort(times, kind="stable")
    # Only records that share their time with another need comparing, and they are few.
    shared = order[_tied(times[order])]
    if not shared.size:
        return order, 0

    def numbered(names: Sequence[str]) -> Ints:
        return row_numbers([array[shared] for array in (times, *identities(parts, names))])

    per_record = [column.name for column in columns if column.dims[0] == "time"]
    same_values = numbered(per_record)
    same_key = same_values if layout.identity is None else numbered(layout.identity)
    middles = np.array([_middle(part.time.values) for part in parts])
    distance = np.abs(times[shared] - middles[origin[shared]])
    kept = _first_of_nearest(same_key, same_values, origin[shared], distance)

    keep = np.ones(len(times), bool)
    keep[shared] = kept
    return order[keep[order]], int(np.isin(same_values[~kept], same_values[kept]).sum())


def _tied(times: Times) -> Bools:
    """Mark those of sorted `times` that equal a neighbour."""
    tied = np.zeros(len(times), bool)
    repeats = times[1:] == times[:-1]
    tied[1:] |= repeats
    tied[:-1] |= repeats
    return tied


def _middle(times: Times) -> np.datetime64:
    return times.min() + (times.max() - times.min()) // 2


def _first_of_nearest(
    same_key: Ints, same_values: Ints, origin: Ints, distance: np.ndarray
) -> Bools:
    """Keep, for each key, the distinct records of the nearest file that has it."""
    by_distance = np.lexsort((origin, distance, same_key))
    winner = origin[by_distance][np.unique(same_key[by_distance], return_index=True)[1]]
    candidates = np.flatnonzero(origin == winner[same_key])
    keep = np.zeros(len(origin), bool)
    keep[candidates[np.unique(same_values[candidates], return_index=True)[1]]] = True
    return keep


def _attributes(parts: Sequence[xr.Dataset]) -> dict[str, str | int]:
    """Whose the joined product is, and where it comes from."""
    owner = key_of_several(filter(None, (part.attrs["spacecraft"] for part in parts)))
    source = ", ".join(filter(None, (part.attrs.get("source") for part in parts)))
    attrs: dict[str, str | int] = {"spacecraft": owner, "source": source, **provenance_of(*parts)}
    for part in parts:
        attrs |= {name: part.attrs[name] for name in _FRAMES if name in part.attrs}
        if DEFINITION in part.attrs and part.attrs["spacecraft"] == owner:
            attrs[DEFINITION] = part.attrs[DEFINITION]
    remarks = (line for part in parts for line in part.attrs.get("remarks", "").splitlines())
    text = "\n".join(dict.fromkeys(remarks))
    return attrs | {"remarks": text} if text else attrs
