"""What equations and their solutions both carry: a table of the arcs, and a field."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import GrailError, InputError
from grail.core.time import Epoch, time_coordinate
from grail.gravity.field import GravityField
from grail.recovery.linearisation.arcs import ArcData, FittedArc

_FIELD = "field_"
_FIELD_ATTRS = ("name", "format", "frame", "tide_system")


def fitted(arc: FittedArc) -> xr.Dataset:
    """An arc's row: each data type's ``rms``, ``sigma``, ``used`` and ``rejected``."""
    row, iterate = _row(arc, "", arc.notes), arc.iterate
    parts = list(zip(iterate.problem.observables, iterate.residuals, arc.used, strict=True))
    for name, item in {item.name: item for item, _, _ in parts}.items():
        residuals = np.concatenate([values for o, values, _ in parts if o.name == name])
        used = np.concatenate([rows for o, _, rows in parts if o.name == name])
        unit = {"units": item.data.observed.attrs.get("units", "1")}
        rms = np.sqrt(np.sum(residuals[used] ** 2) / max(used.sum(), 1))
        row[f"{name}_rms"] = "time", [rms], unit
        row[f"{name}_sigma"] = "time", [item.sigma], unit
        row[f"{name}_used"] = "time", [float(used.sum())], {"units": "1"}
        row[f"{name}_rejected"] = "time", [float((~used).sum())], {"units": "1"}
    return row


def failed(arc: ArcData, error: GrailError) -> xr.Dataset:
    """The row of an arc that could not be fitted."""
    return _row(arc, str(error), [])


def _row(arc: ArcData | FittedArc, error: str, notes: list[str]) -> xr.Dataset:
    start, end = (np.array([epoch.to("TDB").time]) for epoch in (arc.start, arc.end))
    columns = {"end": end, "error": [error], "notes": ["\n".join(notes)]}
    variables = {name: ("time", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"time": time_coordinate(start, "TDB")})


def among(data: xr.Dataset) -> xr.Dataset:
    """The table of arcs in a larger dataset."""
    names = [name for name, variable in data.data_vars.items() if variable.dims == ("time",)]
    return data[names].compute().drop_attrs(deep=False)


def joined(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """One table in order of time, with NaN for a data type that an arc lacks."""
    table = xr.concat(tables, "time").sortby("time")
    good = table.isel(time=table.error.values == "")
    for start in good.time.values[1:][good.time.values[1:] < good.end.values[:-1]][:1]:
        raise InputError(
            f"the arc from {Epoch(start, 'TDB')} overlaps another, so data would count twice"
        )
    return table


def observables(data: xr.Dataset) -> list[str]:
    """The data types that some arc has."""
    return sorted(str(name).removesuffix("_rms") for name in data if str(name).endswith("_rms"))


def over_arcs(data: xr.Dataset, name: str, column: str) -> float:
    """The root mean square of a data type's ``rms`` or ``sigma``, over all its records."""
    used = data[f"{name}_used"]
    return float(np.sqrt((used * data[f"{name}_{column}"] ** 2).sum() / max(float(used.sum()), 1)))


def failures(data: xr.Dataset) -> list[str]:
    """A sentence for each arc that was left out."""
    pairs = zip(data.time.values, data.error.values, strict=True)
    return [f"The arc from {Epoch(time, 'TDB')} is left out: {why}" for time, why in pairs if why]


def notes(data: xr.Dataset) -> list[str]:
    """The failures, as warnings, and each different note, with which of several arcs made it."""
    starts = defaultdict(list)
    for time, text in zip(data.time.values, data.notes.values, strict=True):
        for line in dict.fromkeys(str(text).splitlines()):
            starts[line].append(Epoch(time, "TDB"))
    lines = [f"Warning: {text}" for text in failures(data)]
    for line, (first, *others) in starts.items():
        where = f"In each of {1 + len(others)} arcs." if others else f"In the arc from {first}."
        lines.append(f"{line} ({where})" if data.sizes["time"] > 1 else line)
    return lines


def summary(data: xr.Dataset) -> dict[str, Any]:
    """The span, and how many arcs and records there are."""
    return {
        "records": sum(int(data[f"{name}_used"].sum()) for name in observables(data)),
        "start": str(Epoch(data.time.values[0], "TDB")),
        "end": str(Epoch(data.end.values.max(), "TDB")),
        "arcs": data.sizes["time"],
        "failures": failures(data),
    }


def with_field(data: xr.Dataset, field: GravityField) -> xr.Dataset:
    """The dataset with a field's variables and attributes, under a prefix."""
    attrs = {_FIELD + key: field.data.attrs[key] for key in _FIELD_ATTRS}
    return data.assign({f"{_FIELD}{k}": v for k, v in field.data.items()}).assign_attrs(attrs)


def field_among(data: xr.Dataset) -> GravityField:
    """The field that `with_field` put there."""
    names = {key: str(key).removeprefix(_FIELD) for key in data if str(key).startswith(_FIELD)}
    held = data[list(names)].rename(names).compute().drop_attrs(deep=False)
    return GravityField(held.assign_attrs({key: data.attrs[_FIELD + key] for key in _FIELD_ATTRS}))
