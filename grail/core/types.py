"""Type aliases shared by all layers."""

import datetime
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, ForwardRef, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

# These libraries are slow to import, so at run time their classes are only named.
if TYPE_CHECKING:
    from astropy.time import Time
    from pint import Quantity as Quantity
    from xarray import DataArray
else:
    Time = ForwardRef("astropy.time.Time")
    Quantity = ForwardRef("pint.Quantity")
    DataArray = ForwardRef("xarray.DataArray")


@runtime_checkable
class Instant(Protocol):
    """An `Epoch`, as the modules below its own know it."""

    @property
    def time(self) -> np.datetime64:
        """The reading."""

    @property
    def scale(self) -> str:
        """What it was read on."""

    def to(self, scale: str) -> "Instant":
        """The same instant in another scale."""


Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Times: TypeAlias = NDArray[np.datetime64]
AnyPath: TypeAlias = str | PathLike[str]

#: A pint or astropy quantity, text such as "0.3 mm/s", or a bare number or array in SI units.
QuantityLike: TypeAlias = (
    Quantity
    | DataArray
    | float
    | str
    | np.number
    | np.ndarray
    | datetime.timedelta
    | np.timedelta64
    | Sequence["QuantityLike"]
)
#: One instant, in any form that `Epoch.parse` accepts.
EpochLike: TypeAlias = Instant | Time | str | datetime.date | np.datetime64
#: One instant or many, in any form that `times_in` accepts.
TimesLike: TypeAlias = EpochLike | DataArray | Times | Sequence[EpochLike]
#: What a `summary` returns and a command prints: text, numbers, and lists and mappings of those.
Summary: TypeAlias = dict[str, Any]
