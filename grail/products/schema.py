"""The vocabulary of the layout table, and datasets built to a layout."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from grail.core.arguments import checked
from grail.core.dataset import XYZ
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.time import time_coordinate
from grail.core.types import Ints, Times

#: Labels of the dimensions of fixed size. A Level-1 column has one field for each label.
LABELS: dict[str, list[str] | list[int]] = {
    "xyz": XYZ,
    "wxyz": ["w", *XYZ],
    "thruster": list(range(1, 15)),
    "wheel": list(range(1, 5)),
    "participant": list(range(1, 6)),
}

#: The values of a product, by the name of their column.
Columns: TypeAlias = dict[str, np.ndarray]

Kind: TypeAlias = Literal["real", "integer", "bits", "word", "text", "time"]
_DTYPES: dict[str, DTypeLike] = {
    "real": np.float64,
    "integer": np.int64,
    "bits": np.int64,
    "word": np.str_,
    "text": np.str_,
    "time": "M8[ns]",
}

#: Columns of a Level-1 record that become the time index or attributes, or only steer the reader.
STRUCTURAL = ("seconds", "microseconds", "spacecraft", "contents")


@checked
@dataclass(frozen=True)
class Column:
    """One variable of a product.

    Attributes
    ----------
    name, meaning, units, dims
        As in the dataset, where values are in SI units.
    kind
        A "word" has no blanks, and "text" may have them. "bits" have bit 0 on the right.
    default
        The value of a variable that is left out; without one the variable is required.
    factor
        The file holds the SI value times this.
    digits
        The number of binary digits of "bits".
    """

    name: str
    kind: Kind
    meaning: str
    units: str = ""
    dims: tuple[str, ...] = ("time",)
    default: float | str | None = None
    factor: int = 1
    digits: int = 8

    @property
    def width(self) -> int:
        """The number of fields in a Level-1 record."""
        return len(LABELS[self.dims[1]]) if len(self.dims) > 1 else 1

    def variable(self, values: ArrayLike) -> xr.Variable:
        """Label an array as this column.

        Parameters
        ----------
        values
            In SI units already.

        Returns
        -------
        xarray.Variable
        """
        attrs = {"long_name": self.meaning} | ({"units": self.units} if self.units else {})
        dtype = np.float64 if self.factor != 1 else _DTYPES[self.kind]
        return xr.Variable(self.dims, np.asarray(values, dtype), attrs)


@checked
@dataclass(frozen=True)
class Layout:
    """What a product holds, in file order, and how well that is known.

    Attributes
    ----------
    name, title, note
        The product's name, and its description in the manual.
    status
        "confirmed" on GRAIL's files, "inherited" from another mission, or grail's "own".
    scale
        The scale of its time tags.
    columns
        In the order of a record.
    flags
        The bit and the meaning of each named flag.
    optional
        A Level-1 record ends with one value for each bit that is set in its ``contents`` column.
        These are the columns, by bit.
    identity
        The columns that tell records of equal time apart; None means all of them.
    tolerances
        How far, in SI units, a variable may differ between two neighbouring files where they
        overlap. One that is not listed may differ freely there.
    plotted
        The variables that a plot shows.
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
    tolerances: Mapping[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> list[Column]:
        """The columns that every dataset of this layout has."""
        return [column for column in self.columns if column.name not in STRUCTURAL]

    def mask(self, *names: str) -> int:
        """Return the value of ``flags`` that has just some bits set.

        Parameters
        ----------
        *names
            Keys of the layout's `flags`.

        Returns
        -------
        int
        """
        unknown = [name for name in names if not isinstance(name, str) or name not in self.flags]
        if unknown:
            known = ", ".join(self.flags) or "none with a known meaning"
            raise InputError(f"{self.name} has no flag {unknown[0]!r}; it has {known}")
        return sum(1 << self.flags[name][0] for name in set(names))

    def count_flags(self, flags: Ints) -> dict[str, int]:
        """Count the records in which each flag bit is set.

        Parameters
        ----------
        flags
            A product's ``flags``.

        Returns
        -------
        dict
            By the name of the bit, for the bits that occur.
        """
        names = {bit: name for name, (bit, _) in self.flags.items()}
        raised = flags[flags != 0]
        counts = {bit: int(np.count_nonzero(raised & (1 << bit))) for bit in range(8)}
        return {names.get(bit, f"bit_{bit}"): count for bit, count in counts.items() if count}

    def dataset(
        self,
        times: Times,
        values: Mapping[str, ArrayLike],
        scale: str | None = None,
        **attrs: str | float,
    ) -> xr.Dataset:
        """Label arrays as this product.

        Parameters
        ----------
        times
            The tag of each record.
        values
            In SI units, by column. Those that are left out get their defaults.
        scale
            The scale of `times`, if it is not the layout's.
        **attrs
            Attributes, such as ``spacecraft`` and ``source``.

        Returns
        -------
        xarray.Dataset
        """
        columns = self.variables + [each for each in self.optional.values() if each.name in values]
        sizes = {"time": len(times)} | {dim: len(labels) for dim, labels in LABELS.items()}
        for column in columns:
            for dim, size in zip(column.dims, np.shape(values.get(column.name, 0)), strict=False):
                sizes.setdefault(dim, size)
        variables = {
            column.name: column.variable(self._filled(column, values, sizes)) for column in columns
        }
        used = {dim for column in columns for dim in column.dims}
        labels = {dim: labels for dim, labels in LABELS.items() if dim in used}
        coords = labels | {"time": time_coordinate(times, scale or self.scale)}
        attrs = {"product": self.name, "spacecraft": "", "source": ""} | attrs
        return xr.Dataset(variables, coords, attrs)

    def _filled(
        self, column: Column, values: Mapping[str, ArrayLike], sizes: Mapping[str, int]
    ) -> ArrayLike:
        """A column's values, or its default, in the shape that `sizes` give it."""
        shape = tuple(sizes.get(dim, 0) for dim in column.dims)
        if column.name in values:
            given = values[column.name]
            if np.shape(given) != shape:
                raise InputError(
                    f"{column.name} of {self.name} must have the shape {shape} on "
                    f"({', '.join(column.dims)}), not {np.shape(given)}"
                )
            return given
        if column.default is not None:
            return np.full(shape, column.default)
        if column.dims[0] != "time" and not shape[0]:
            return np.empty(shape)
        raise InputError(f"{self.name} needs the variable {column.name}: {column.meaning}")

    def values_from(self, data: xr.Dataset) -> Columns:
        """Take this layout's variables from a user's dataset.

        Parameters
        ----------
        data
            Its dimensions and units are checked; other variables are passed over.

        Returns
        -------
        dict of numpy.ndarray
            In SI units, by the name of their column.
        """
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


def _converted(variable: xr.Variable, column: Column) -> np.ndarray:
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
