"""The boundary between quantities, which arguments and results use, and bare SI floats."""

import datetime
from typing import Any

import numpy as np

from grail.core.errors import InputError
from grail.core.types import Floats, QuantityLike


def si_array(value: QuantityLike, unit: str, name: str) -> Floats:
    """Return finite floats in the SI `unit`; bare numbers are taken to be in it already.

    Accepts pint and astropy quantities, and time deltas where `unit` is the second. `name` is
    the argument's, for the error.
    """
    try:
        if isinstance(value, datetime.timedelta):
            value = np.timedelta64(value)
        if hasattr(value, "m_as"):
            value = value.m_as(unit)
        elif hasattr(value, "to_value"):
            value = value.to_value(unit)
        elif np.asarray(value).dtype.kind == "m":
            if unit != "s":
                raise TypeError("it is a duration")
            value = np.asarray(value) / np.timedelta64(1, "s")
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a number or a quantity in {unit}: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def si_float(value: QuantityLike, unit: str, name: str, *, positive: bool = False) -> float:
    """Return one float in the SI `unit`, as `si_array` does for arrays."""
    array = si_array(value, unit, name)
    if array.size != 1:
        raise InputError(f"{name} must be a single value, but has shape {array.shape}")
    number = float(array.item())
    if positive and number <= 0:
        raise InputError(f"{name} must be positive, but is {number:g} {unit}")
    return number


def quantity(value: float | Floats, unit: str) -> Any:
    """Return a pint quantity of the application registry."""
    import pint

    return pint.get_application_registry().Quantity(value, unit)
