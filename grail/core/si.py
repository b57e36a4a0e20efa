"""A dataset whose units a user has changed, brought back to those that its class computes in."""

import re
from functools import cache

import xarray as xr

from grail.core.errors import InputError
from grail.core.quantities import quantity

#: The attribute in which a quantified variable remembers the unit that it had.
OWN_UNIT = "grail_units"

# Units made of these alone are those that we write, and pint need not be loaded for them.
_OWN_WORDS = frozenset(
    {"m", "s", "kg", "Hz", "K", "W", "rad", "degree", "cycle", "byte", "bytes", "dimensionless"}
)


def in_own_units(data: xr.Dataset, all_si: bool) -> xr.Dataset:
    """The dataset with plain arrays, each in the unit that it had before, or else in SI.

    Unless the class is `all_si`, plain arrays keep the units that they state.
    """
    converted = {}
    for name, variable in data.variables.items():
        # The public `data` would read a variable that is still in its file.
        is_quantity = hasattr(variable._data, "m_as") or hasattr(variable._data, "to_value")
        rescaled = all_si and _is_rescaled(str(variable.attrs.get("units", "")))
        if is_quantity or rescaled or OWN_UNIT in variable.attrs:
            converted[name] = _plain(variable, str(name))
    if not converted:
        return data
    coordinates = {name: converted.pop(name) for name in data.coords if name in converted}
    plain = data.drop_indexes([name for name in coordinates if name in data.xindexes])
    return plain.assign_coords(coordinates).assign(converted)


@cache
def _is_rescaled(unit: str) -> bool:
    """Whether a unit with a dimension is a multiple of the SI one, as km and m/min are."""
    if _OWN_WORDS.issuperset(re.findall(r"[^\W\d]+", unit)):
        return False
    try:
        base = quantity(1.0, unit).to_base_units()
    except Exception:  # a user's remark in place of a unit; pint's parser raises many kinds
        return False
    return not base.dimensionless and bool(base.magnitude != 1)


def _plain(variable: xr.Variable, name: str) -> xr.Variable:
    attrs = dict(variable.attrs)
    own = attrs.pop(OWN_UNIT, None)
    values = variable.data
    try:
        if hasattr(values, "to_value"):  # astropy's
            values = quantity(values.value, values.unit.to_string("unicode", fraction=False) or "1")
        elif not hasattr(values, "m_as"):
            values = quantity(values, attrs.get("units", own))
        unit = own or format(values.to_base_units().units, "~C")
        magnitude = values.m_as(unit)
    except (TypeError, ValueError, AttributeError) as error:  # the last: pint's unknown unit
        raise InputError(f"the units of {name} cannot be converted back: {error}") from None
    return xr.Variable(variable.dims, magnitude, attrs | {"units": unit})
