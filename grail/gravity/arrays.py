"""Checks of the coefficient arrays that callers give."""

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_array
from grail.core.types import Floats, QuantityLike

#: The frame or tide system of a file that names none.
UNKNOWN = "unknown"
#: The highest degree that the kernel evaluates without underflow.
MAX_DEGREE = 2600


def stacked(
    c: QuantityLike,
    s: QuantityLike,
    sigma_c: QuantityLike | None = None,
    sigma_s: QuantityLike | None = None,
    unit: str = "",
) -> Floats:
    """Return C, S and any errors as one new array, indexed [which, degree, order]."""
    cosines = si_array(c, unit, "c")
    sines = si_array(s, unit, "s")
    shape = cosines.shape
    if shape != sines.shape or len(shape) != 2 or not 0 < shape[0] == shape[1] <= MAX_DEGREE + 1:
        raise InputError(
            f"c and s must be equal squares of degree at most {MAX_DEGREE}, "
            f"but have shapes {shape} and {sines.shape}"
        )
    given = {"sigma_c": sigma_c, "sigma_s": sigma_s}
    errors = [si_array(value, unit, name) for name, value in given.items() if value is not None]
    if len(errors) == 1 or any(each.shape != shape or (each < 0).any() for each in errors):
        raise InputError(f"sigma_c and sigma_s come together, of shape {shape} and not negative")
    stack = np.array([cosines, sines, *errors])
    if np.triu(stack, 1).any():
        raise InputError("an order exceeds its degree; index the arrays as [degree, order]")
    return stack
