"""Checks of the coefficient arrays and degrees that callers give."""

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_array
from grail.core.types import Floats
from grail.gravity.io.formats import MAX_DEGREE

#: The frame or tide system of a file that names none.
UNKNOWN = "unknown"


def stacked(
    c: Floats,
    s: Floats,
    sigma_c: Floats | None = None,
    sigma_s: Floats | None = None,
    unit: str = "",
) -> Floats:
    """C, S and any errors as one new array, indexed [which, degree, order]."""
    c, s = si_array(c, unit, "c"), si_array(s, unit, "s")
    if c.shape != s.shape or c.ndim != 2 or not 0 < len(c) == c.shape[1] <= MAX_DEGREE + 1:
        raise InputError(
            f"c and s must be equal squares of degree at most {MAX_DEGREE}, "
            f"but have shapes {c.shape} and {s.shape}"
        )
    given = {"sigma_c": sigma_c, "sigma_s": sigma_s}
    errors = [si_array(value, unit, name) for name, value in given.items() if value is not None]
    if len(errors) == 1 or any(each.shape != c.shape or (each < 0).any() for each in errors):
        raise InputError(f"sigma_c and sigma_s come together, of shape {c.shape} and not negative")
    stack = np.array([c, s, *errors])
    if np.triu(stack, 1).any():
        raise InputError("an order exceeds its degree; index the arrays as [degree, order]")
    return stack
