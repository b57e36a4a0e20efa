"""Type aliases shared by all layers."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Times: TypeAlias = NDArray[np.datetime64]
AnyPath: TypeAlias = str | PathLike[str]

#: A pint or astropy quantity, or a bare number or array in SI units.
QuantityLike: TypeAlias = Any
#: Anything that `Epoch.parse` accepts.
EpochLike: TypeAlias = Any
