"""A dataset whose units a user has changed, brought back to those that its class computes in."""

import re
from functools import cache

import xarray as xr

from grail.core.errors import InputError
from grail.core.quantities import quantity

#: The attribute in which a quantified variable remembers the unit that it had.
OWN_UNIT = "grail_units"

_PREFIXED_LENGTH = re.compile(r"\b(?:[kcmuµn]m|(?:kilo|centi|milli|micro|nano)met(?:er|re)s?)\b")


def in_own_units(data: xr.Dataset) -> xr.Dataset:
    """The dataset with plain arrays, each in the unit that it had before, or else in SI.

    An archive product keeps the units of its file, so only its quantities are converted.
    """
    converted = {}
    for name, variable in data.variables.items():
        stated = variable.attrs.get("units")
        # The public `data` would read a variable that is still in its file.
        is_quantity = hasattr(variable._data, "magnitude")
        rescaled = "product" not in data.attrs and _has_prefixed_length(str(stated))
        if is_quantity or rescaled or OWN_UNIT in variable.attrs:
            converted[name] = _plain(variable, str(name))
    if not converted:
        return data
    coordinates = {name: converted.pop(name) for name in data.coords if name in converted}
    plain = data.drop_indexes([name for name in coordinates if name in data.xindexes])
    return plain.assign_coords(coordinates).assign(converted)


@cache
def _has_prefixed_length(unit: str) -> bool:
    return bool(_PREFIXED_LENGTH.search(unit))


def _plain(variable: xr.Variable, name: str) -> xr.Variable:
    attrs = dict(variable.attrs)
    own = attrs.pop(OWN_UNIT, None)
    values = variable.data
    try:
        if not hasattr(values, "magnitude"):
            values = quantity(values, attrs.get("units", own))
        unit = own or format(values.to_base_units().units, "~C")
        magnitude = values.m_as(unit)
    except (TypeError, ValueError, AttributeError) as error:  # the last: pint's unknown unit
        raise InputError(f"the units of {name} cannot be converted back: {error}") from None
    return xr.Variable(variable.dims, magnitude, attrs | {"units": unit})
