"""Telling records apart: by their time and identity, and by their values."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from grail.core.types import Ints

# The metadata that make two segments of a TDM measure the same thing.
_LINK = (
    "participants", "path", "mode", "transmit_band", "receive_band", "time_tag_reference",
    "integration_interval", "integration_reference",
)  # fmt: skip


def row_numbers(arrays: Sequence[np.ndarray]) -> Ints:
    """Number the rows of some columns so that equal ones, NaN equal to NaN, get equal numbers."""
    numbers = np.zeros(len(arrays[0]), np.int64)
    for array in arrays:
        columns = array.T if array.ndim == 2 else [array]
        for column in columns:
            codes = np.unique(column, return_inverse=True)[1]
            numbers = np.unique(numbers * len(numbers) + codes, return_inverse=True)[1]
    return numbers


def stacked(parts: Sequence[xr.Dataset], name: str) -> np.ndarray:
    """A variable of all parts: NaN where a part lacks it, and padded to the longest series."""
    arrays = [
        part[name].values if name in part else np.full(part.sizes["time"], np.nan) for part in parts
    ]
    if arrays[0].ndim == 2:
        width = max(array.shape[1] for array in arrays)
        arrays = [np.pad(array, ((0, 0), (0, width - array.shape[1]))) for array in arrays]
    return np.concatenate(arrays)


def segments_through(parts: Sequence[xr.Dataset]) -> Ints:
    """The segment of each record of several TDMs, numbered on from one to the next."""
    firsts = np.cumsum([0, *(part.sizes["metadata"] for part in parts[:-1])])
    return np.concatenate(
        [part.segment.values + first for part, first in zip(parts, firsts, strict=True)]
    )


def identities(parts: Sequence[xr.Dataset], names: Iterable[str]) -> list[np.ndarray]:
    """The named columns of all parts. A TDM's ``segment`` becomes the number of its link."""
    columns = []
    for name in names:
        if name == "segment" and "metadata" in parts[0].dims:
            links = row_numbers([stacked(parts, each) for each in _LINK])
            columns.append(links[segments_through(parts)])
        else:
            columns.append(stacked(parts, name))
    return columns
