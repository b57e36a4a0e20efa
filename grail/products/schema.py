"""The vocabulary of the layout table, and datasets built to a layout."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.time import time_coordinate
from grail.core.types import Ints, Times

#: Labels of the dimensions of fixed size. A Level-1 column has one field for each label.
LABELS: dict[str, list[Any]] = {
    "xyz": XYZ,
    "wxyz": ["w", *XYZ],
    "thruster": list(range(1, 15)),
    "wheel": list(range(1, 5)),
    "participant": list(range(1, 6)),
}

Kind = Literal["real", "integer", "bits", "word", "text", "time"]
_DTYPES: dict[str, Any] = {
    "real": np.float64,
    "integer": np.int64,
    "bits": np.int64,
    "word": np.str_,
    "text": np.str_,
    "time": "M8[ns]",
}

#: Columns of a Level-1 record that become the time index or attributes, or only steer the reader.
STRUCTURAL = ("seconds", "microseconds", "spacecraft", "contents")


@dataclass(frozen=True)
class Column:
    """One variable of a product.

    A "word" has no blanks, "text" may have them, and "bits" are `digits` binary digits with bit 0
    on the right. The file holds the SI value times `factor`. Without a `default` the variable is
    required.
    """

    name: str
    kind: Kind
    meaning: str
    units: str = ""
    dims: tuple[str, ...] = ("time",)
    default: Any = None
    factor: int = 1
    digits: int = 8

    @property
    def width(self) -> int:
        """The number of fields in a Level-1 record."""
        return len(LABELS[self.dims[1]]) if len(self.dims) > 1 else 1

    def variable(self, values: Any) -> xr.Variable:
        """Label values that are in SI units already."""
        attrs = {"long_name": self.meaning} | ({"units": self.units} if self.units else {})
        dtype = np.float64 if self.factor != 1 else _DTYPES[self.kind]
        return xr.Variable(self.dims, np.asarray(values, dtype), attrs)


@dataclass(frozen=True)
class Layout:
    """What a product holds, in file order, and how well that is known.

    A Level-1 record ends with one value for each bit that is set in its ``contents`` column, and
    `optional` lists those columns by bit. Records of equal time are told apart by `identity`;
    None means by all their values. `flags` maps a name to its bit and meaning.
    """

    name: str
    title: str
    status: Literal["confirmed", "inherited", "own"]
    scale: str
    columns: tuple[Column, ...]
    flags: Mapping[str, tuple[int, str]] = field(default_factory=dict)
    optional: Mapping[int, Column] = field(default_factory=dict)
    identity: tuple[str, ...] | None = ()
    plotted: tuple[str, ...] = ()
    note: str = ""

    @property
    def variables(self) -> list[Column]:
        """The columns that every dataset of this layout has."""
        return [column for column in self.columns if column.name not in STRUCTURAL]

    def mask(self, *names: str) -> int:
        """The value of ``flags`` that has just the named bits set."""
        if unknown := [name for name in names if name not in self.flags]:
            known = ", ".join(self.flags) or "none with a known meaning"
            raise InputError(f"{self.name} has no flag {unknown[0]!r}; it has {known}")
        return sum(1 << self.flags[name][0] for name in set(names))

    def count_flags(self, flags: Ints) -> dict[str, int]:
        """How many records have each bit set, for the bits that occur."""
        names = {bit: name for name, (bit, _) in self.flags.items()}
        raised = flags[flags != 0]
        counts = {bit: int(np.count_nonzero(raised & (1 << bit))) for bit in range(8)}
        return {names.get(bit, f"bit_{bit}"): count for bit, count in counts.items() if count}

    def dataset(
        self, times: Times, values: Mapping[str, Any], scale: str | None = None, **attrs: Any
    ) -> xr.Dataset:
        """Label SI arrays as this product, with defaults for the columns that are left out."""
        present = [column for column in self.optional.values() if column.name in values]
        columns = self.variables + present
        sizes = {"time": len(times)} | {dim: len(labels) for dim, labels in LABELS.items()}
        for column in columns:
            if column.name in values:
                shape = np.shape(values[column.name])
                sizes = dict(zip(column.dims, shape, strict=False)) | sizes
        variables = {}
        for column in columns:
            shape = tuple(sizes.get(dim, 0) for dim in column.dims)
            if column.name in values:
                array = values[column.name]
                if np.shape(array) != shape:
                    raise InputError(
                        f"{column.name} of {self.name} must have the shape {shape} on "
                        f"({', '.join(column.dims)}), not {np.shape(array)}"
                    )
            elif column.default is not None:
                array = np.full(shape, column.default)
            elif column.dims[0] != "time" and not shape[0]:
                array = np.empty(shape)
            else:
                raise InputError(f"{self.name} needs the variable {column.name}: {column.meaning}")
            variables[column.name] = column.variable(array)
        used = {dim for column in columns for dim in column.dims}
        coords: dict[str, Any] = {dim: labels for dim, labels in LABELS.items() if dim in used}
        coords["time"] = time_coordinate(times, scale or self.scale)
        attrs = {"product": self.name, "spacecraft": "", "source": ""} | attrs
        return xr.Dataset(variables, coords, attrs)

    def values_from(self, data: xr.Dataset) -> dict[str, Any]:
        """Take this layout's variables from a user's dataset, checking dimensions and units."""
        values = {}
        for column in (*self.variables, *self.optional.values()):
            if column.name not in data.variables:
                continue
            variable = data[column.name].variable
            if not variable.dims and column.width == 1:
                variable = variable.set_dims({column.dims[0]: data.sizes.get(column.dims[0], 0)})
            if set(variable.dims) != set(column.dims):
                raise InputError(
                    f"{column.name} of {self.name} must be on ({', '.join(column.dims)}), "
                    f"not ({', '.join(map(str, variable.dims))})"
                )
            values[column.name] = _converted(variable.transpose(*column.dims), column)
        return values


def _converted(variable: xr.Variable, column: Column) -> Any:
    """A variable's values in the column's unit and type; anything lossy is refused."""
    units = getattr(variable.data, "units", None) or variable.attrs.get("units")
    array = np.asarray(getattr(variable.data, "magnitude", variable.data))
    if column.kind in ("word", "text"):
        return array
    if array.dtype.kind not in ("M" if column.kind == "time" else "biuf") and array.size:
        raise InputError(f"{column.name} must hold {column.kind} values, not {array.dtype}")
    if column.units and units and units != column.units:
        import pint

        try:
            one = pint.get_application_registry().Quantity(1.0, str(units))
        except pint.PintError:
            raise InputError(f"{column.name} has the unknown unit {units!r}") from None
        array = array * si_float(one, column.units, column.name)
    whole = column.kind in ("integer", "bits") and column.factor == 1
    if whole and array.dtype.kind == "f" and (array != np.rint(array)).any():
        raise InputError(f"{column.name} must hold whole numbers")
    return array
