"""The boundary between quantities, which arguments and results use, and bare SI floats."""

import datetime
import re
from numbers import Integral
from typing import Any

import numpy as np

from grail.core.errors import InputError
from grail.core.types import Floats, Quantity, QuantityLike

_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\d\s,.*+-].{0,40})?"
)


def si_array(value: QuantityLike, unit: str, name: str) -> Floats:
    """Return finite floats in the SI `unit`; bare numbers are taken to be in it already.

    Accepts pint and astropy quantities, text such as "0.3 mm/s", lists of those, xarray variables
    with a ``units`` attribute, and time deltas where `unit` is the second. `name` is the
    argument's, for the error.
    """
    try:
        array = np.asarray(_magnitude(value, unit), dtype=np.float64)
    except (TypeError, ValueError, AttributeError) as error:  # the last: pint's unknown unit
        raise InputError(f"{name} must be a number or a quantity in {unit}: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def _magnitude(value: Any, unit: str) -> Any:
    if isinstance(value, str):
        return _read(value, unit)
    if hasattr(value, "m_as"):
        return value.m_as(unit)
    if hasattr(value, "to_value"):
        return value.to_value(unit)
    if hasattr(value, "dims"):
        stated = value.attrs.get("units", unit)
        return _magnitude(value.data if stated == unit else quantity(value.data, stated), unit)
    if isinstance(value, list | tuple):
        return [item if isinstance(item, float) else _magnitude(item, unit) for item in value]
    if value is None:
        raise TypeError("it is None")
    if isinstance(value, datetime.timedelta):
        value = (
            value.to_timedelta64() if hasattr(value, "to_timedelta64") else np.timedelta64(value)
        )
    array = np.asarray(value)
    if array.dtype.kind == "c":
        raise TypeError("it is complex")
    if array.dtype.kind == "M" or (array.dtype.kind == "m" and unit != "s"):
        raise TypeError("it is a date" if array.dtype.kind == "M" else "it is a duration")
    return array / np.timedelta64(1, "s") if array.dtype.kind == "m" else array


def _read(text: str, unit: str) -> float:
    """The size in `unit` of text such as "0.3 mm/s". A number alone is in `unit` already."""
    parts = _NUMBER_AND_UNIT.fullmatch(text.strip())
    if parts is None:
        raise ValueError(f"cannot read {text!r} as a number and a unit")
    number = float(parts["number"])
    return quantity(number, parse_unit(parts["unit"])).m_as(unit) if parts["unit"] else number


def parse_unit(unit: object) -> str:
    """The name of a unit that a user gave as text, or as a pint or astropy unit."""
    name = str(unit)
    try:
        quantity(1.0, name)
    except Exception:  # pint's parser raises errors of many kinds
        raise InputError(f"{name!r} is not a unit") from None
    return name


def si_float(value: QuantityLike, unit: str, name: str, *, positive: bool = False) -> float:
    """Return one float in the SI `unit`, as `si_array` does for arrays."""
    array = si_array(value, unit, name)
    if array.size != 1:
        raise InputError(f"{name} must be a single value, but has shape {array.shape}")
    number = float(array.item())
    if positive and number <= 0:
        raise InputError(f"{name} must be positive, but is {number:g} {unit}")
    return number


def whole_number(value: object, name: str, least: int = 0, most: float = np.inf) -> int:
    """Refuse anything but an integer from `least` to `most`."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        limit = "up" if np.isinf(most) else f"to {most}"
        raise InputError(f"{name} must be a whole number from {least} {limit}, not {value!r}")
    return int(value)


def counted(number: int, noun: str) -> str:
    """Such as "1 arc" and "1,200 arcs"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def quantity(value: float | Floats, unit: str) -> Quantity:
    """Return a pint quantity of the application registry."""
    import pint

    return pint.get_application_registry().Quantity(value, unit)


def compact(value: Quantity) -> str:
    """A small quantity to three digits, with the SI prefix that suits it.

    Pint's own ``to_compact`` stops working once pint-xarray has been imported.
    """
    size = float(value.magnitude)
    unit = f"{value.units:~P}"
    prefix = ""
    if unit in ("m", "m/s", "s", "Hz"):
        for smaller in ("m", "µ", "n"):
            if 0 < abs(size) < 1:
                size *= 1e3
                prefix = smaller
    return f"{size:.3g} {prefix}{unit}".rstrip()
