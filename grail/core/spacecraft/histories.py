"""A spacecraft's mass and antenna vectors, as step functions of TDB in its dataset."""

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.time import J2000, time_coordinate
from grail.core.types import Floats, Times

#: The epoch of the one record of a constant.
ALWAYS = np.array([J2000 - np.timedelta64(36525, "D")])


def with_history(
    data: xr.Dataset, name: str, tdb: Times, values: Floats, unit: str, source: str
) -> xr.Dataset:
    """The dataset with a step function replaced. Of two records at one time, the last holds."""
    if not len(values) or not np.isfinite(values).all():
        raise InputError(f"the {name} history is empty, or has records without a value")
    times, last = np.unique(tdb[::-1], return_index=True)
    dim = f"{name}_time"
    data = data.drop_dims(dim, errors="ignore")
    data = data.assign_coords({dim: time_coordinate(times, "TDB", dim)})
    dims = (dim, "xyz")[: values.ndim]
    data[name] = dims, values[::-1][last], {"units": unit, "source": source}
    return data


def value_at(epochs: Times, values: Floats, tdb: Times) -> Floats:
    """The last record at or before each time; before the first record, that one."""
    index = np.searchsorted(epochs, tdb, side="right") - 1
    return values[np.maximum(index, 0)]
