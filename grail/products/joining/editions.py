"""Newer versions of a file, which replace the older instead of contradicting them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.notes import Note
from grail.products.names import are_latest
from grail.products.schema import Layout


def latest_editions(
    parts: Sequence[xr.Dataset], layout: Layout
) -> tuple[list[xr.Dataset], list[Note]]:
    """Leave out each file of which a later release is there too, with a note.

    An Earth-orientation file replaces those with an earlier last datum, but only within its span.
    """
    if "predicted" in layout.flags:
        return _latest_measured(parts, layout), []
    sources = [str(part.attrs.get("source", "")) for part in parts]
    latest = are_latest("" if ", " in source else source for source in sources)
    notes = [
        Note(f"{source} is left out, since a later version of it is given too.", "older_version")
        for source, kept in zip(sources, latest, strict=True)
        if not kept
    ]
    return [part for part, kept in zip(parts, latest, strict=True) if kept], notes


def _latest_measured(parts: Sequence[xr.Dataset], layout: Layout) -> list[xr.Dataset]:
    def last_datum(part: xr.Dataset) -> np.datetime64:
        measured = part.flags.values & layout.mask("predicted") == 0
        return part.time.values[measured].max(initial=np.datetime64("1900", "ns"))

    trimmed = []
    for part in parts:
        times = part.time.values
        keep = np.ones(len(times), bool)
        for newer in parts:
            if last_datum(newer) > last_datum(part):
                keep &= (times < newer.time.values.min()) | (times > newer.time.values.max())
        if keep.any() or not len(times):
            trimmed.append(part.isel(time=keep))
    return trimmed
