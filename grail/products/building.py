"""A product's dataset from a user's: checked, converted to SI, and filled with defaults."""

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import require_scale, scale_of
from grail.products.formats import level1, odf, tdm
from grail.products.layouts import LEVEL_1, layout_of
from grail.products.names import NO_ONE_SPACECRAFT, key_of_numbers
from grail.products.provenance import provenance_of
from grail.products.schema import Columns, Layout

_CARRIED = ("remarks", "history", "terrestrial_frame", "celestial_frame")


def build_product(name: str, data: xr.Dataset, spacecraft: SpacecraftLike | None) -> xr.Dataset:
    """Return the dataset of the product `name`, as `Product.from_data` describes it."""
    key, craft = _owner(data, spacecraft)
    layout = layout_of(name, key)
    times = data.time.values
    if times.dtype.kind != "M" or times.ndim != 1 or np.isnat(times).any():
        raise InputError(f"the time of a {layout.name} must be a series of datetime64")

    product = level1.with_derived(
        layout.dataset(times, _values(data, layout, craft), scale_of(data))
    )
    if "range" in product and "segment" in data:
        new = (np.diff(data.segment.values) != 0) | (np.diff(product.segment.values) != 0)
        product.segment.values[1:] = np.cumsum(new)

    if craft is None:
        product.attrs["spacecraft"] = _key_without_craft(product, layout, key)
    elif craft.is_preset:
        product.attrs["spacecraft"] = craft.key
    else:
        product.attrs |= craft.attributes
    carried = {name: data.attrs[name] for name in _CARRIED if name in data.attrs}
    return product.assign_attrs(carried | provenance_of(data))


def _owner(data: xr.Dataset, spacecraft: SpacecraftLike | None) -> tuple[str, Spacecraft | None]:
    """The key that was given or that the dataset has, and its spacecraft if it is of one."""
    given = data.attrs.get("spacecraft", "") if spacecraft is None else spacecraft
    if isinstance(given, str) and len(given) < 2:
        given = given.upper()
        if given in NO_ONE_SPACECRAFT:
            return given, None
    if spacecraft is None:
        craft = Spacecraft.from_attributes(data.attrs | {"spacecraft": given})
    else:
        craft = Spacecraft.from_any(given)
    return craft.key, craft


def _values(data: xr.Dataset, layout: Layout, craft: Spacecraft | None) -> Columns:
    """The layout's variables in `data`, and those that follow from its scale and spacecraft."""
    values = layout.values_from(data)
    count = data.sizes["time"]
    scale = scale_of(data)
    if layout.name not in LEVEL_1:
        require_scale(data, layout.scale, layout.name)
    elif scale != LEVEL_1[layout.name].scale:
        letter = scale[0] if scale in ("TDB", "GPS", "UTC") else "R"
        values.setdefault("time_reference", np.full(count, letter))

    optional = [column.name for column in layout.optional.values()]
    if optional and not any(name in values for name in optional):
        raise InputError(f"{layout.name} needs at least one of the variables {', '.join(optional)}")

    if layout.name == "ODF":
        if craft is not None and "spacecraft_number" not in values:
            values["spacecraft_number"] = np.full(count, craft.dsn_number)
        values.setdefault("invalid", values.get("flags", np.zeros(count)) != 0)
        values["flags"] = values["invalid"]
    return values


def _key_without_craft(product: xr.Dataset, layout: Layout, key: str) -> str:
    """The key of a product for which no one spacecraft was given: a pair's, or its records'."""
    if any(column.name == "spacecraft" for column in layout.columns):
        raise InputError(f"a {layout.name} belongs to one spacecraft; give spacecraft='A' or 'B'")
    if key or layout.name in LEVEL_1:
        return key or "X"
    if layout.name == "ODF":
        return odf.owner_of(product.spacecraft_number.values, product.data_type.values)
    if layout.name == "TDM":
        return tdm.owner_of(product.participants.values)
    if "spacecraft_number" in product:
        return key_of_numbers(product.spacecraft_number.values.tolist())
    return ""
