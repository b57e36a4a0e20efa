"""A spacecraft's dataset as one line of JSON, to ride in the attributes of another dataset."""

import json

import numpy as np
import xarray as xr


def to_definition(data: xr.Dataset) -> str:
    """Everything but the history, to the last digit."""
    variables = {
        name: [variable.dims, variable.dtype.kind, _listed(variable.values), variable.attrs]
        for name, variable in data.variables.items()
    }
    attrs = {name: value for name, value in data.attrs.items() if name != "history"}
    return json.dumps([variables, attrs], sort_keys=True, default=_listed)


def from_definition(text: str) -> xr.Dataset:
    """The inverse of `to_definition`."""
    variables, attrs = json.loads(text)
    types = {"M": "M8[ns]", "f": "float64"}
    arrays = {}
    for name, (dims, kind, values, described) in variables.items():
        array = np.array(values, types.get(kind, "str"))
        arrays[name] = dims, array.reshape(-1, 3) if len(dims) == 2 else array, described
    return xr.Dataset(arrays, attrs=attrs)


def _listed(values: np.ndarray) -> object:
    return values.tolist()  # times become whole nanoseconds
