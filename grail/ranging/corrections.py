"""The light-time, antenna and temperature columns of a compressed arc."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject, dataset_of
from grail.core.errors import CoverageError
from grail.core.pair import Pair
from grail.core.time import Epoch, require_scale, scale_of
from grail.core.types import Floats
from grail.products.product import Product
from grail.ranging import columns
from grail.ranging.antenna import tabulated_correction
from grail.ranging.columns import KBR1C
from grail.ranging.series import RATES, tabulated


def with_correction(
    data: xr.Dataset, name: str, values: Floats, origin: str, sources: Iterable[DataObject] = ()
) -> xr.Dataset:
    """Replace the correction `name` by `values` (n, 3), and drop and count the rows with NaN.

    The header's remarks say that it is from `origin`.
    """
    title = f"{name.replace('_', '-')} correction"
    covered = np.isfinite(values).all(axis=1)
    if not covered.any():
        given = " and ".join(map(repr, sources))
        raise CoverageError(f"{given} give the {title} at no epoch of the arc")
    data = columns.with_columns(data, name, values)
    if not covered.all():
        counter = f"dropped_epochs_without_{name}"
        dropped = data.attrs.get(counter, 0) + int((~covered).sum())
        data = columns.some_records(data, covered).assign_attrs({counter: dropped})
    return columns.with_remarks(data, {title.capitalize(): f"from {origin}"})


def with_antennas(data: xr.Dataset, pci1a: Pair[Product], origin: str, bridge: bool) -> xr.Dataset:
    """Set the sum of both antenna corrections, and their flags in place of any earlier ones."""
    flags = data.flags.values & ~KBR1C.mask("antenna_unreliable", "antenna_interpolated")
    flags |= KBR1C.mask("antenna_unreliable") * columns.unreliable(data)
    total = np.zeros((data.sizes["time"], 3))
    for product in pci1a.values():
        values, own_flags = tabulated_correction(product, data.time.values, bridge)
        total += values
        flags |= own_flags
    return with_correction(columns.with_flags(data, flags), "antenna", total, origin, pci1a.both)


def with_temperature(data: xr.Dataset, correction: DataObject | xr.Dataset) -> xr.Dataset:
    """Set the temperature columns from a table that covers every epoch."""
    names = [f"temperature{ending}" for ending in RATES]
    table = dataset_of(correction, "a temperature correction", "time", *names)
    require_scale(table, scale_of(data), "the temperature correction")
    in_si = {name: ("time", row) for name, row in KBR1C.values_from(table[names]).items()}
    values, _, _ = tabulated(table.assign(in_si), "temperature", data.time.values, 0.0)
    missed = data.time.values[~np.isfinite(values).all(axis=1)]
    if len(missed):
        when = Epoch(missed[0], scale_of(data))
        raise CoverageError(f"the temperature correction has no value at {when}")
    return with_correction(data, "temperature", values, table.attrs.get("source") or "a dataset")


def separation(data: xr.Dataset) -> xr.Dataset:
    """The range plus the light-time and antenna columns, with its rate and acceleration."""
    sums = {}
    for ending in RATES:
        measured = data[f"range{ending}"]
        total = measured.values + data[f"light_time{ending}"].values
        total += data[f"antenna{ending}"].values
        sums[f"range{ending}"] = ("time", total, {"units": measured.units})
    return data[["flags", "segment"]].assign(sums)
