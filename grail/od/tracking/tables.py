"""The tables that ride beside the counts: ramps, media cards and the Earth's orientation.

Each has a dimension of its own, whose name begins those of its variables.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.products.product import Product

#: The variables of a TRO or an ION product that make a card.
CARD = (
    "time", "end", "model", "applies_to", "site", "spacecraft_number", "series", "period",
    "coefficients",
)  # fmt: skip
#: The variables of an EOP product that turn the Earth.
EARTH_PARAMETERS = ("pole_x", "pole_y", "tai_minus_ut1", "delta_psi", "delta_epsilon")

_FRAMES = {"terrestrial_frame": "ITRF93", "celestial_frame": "ICRF93"}
_REACH = np.timedelta64(1, "h")  # ramps and cards farther than this from all counts are not needed


def card_table(product: xr.Dataset) -> xr.Dataset:
    """The cards that are not a quasar's."""
    cards = product.isel(time=product.quasar.values == 0)
    return xr.Dataset(
        {f"card_{name}": (("card", *cards[name].dims[1:]), cards[name].values) for name in CARD}
    )


def eop_table(product: Product) -> xr.Dataset:
    """The daily rows of an Earth-orientation file, which must be of the stations' frame."""
    data = product.data
    for name, frame in _FRAMES.items():
        stated = data.attrs.get(name) or frame
        if stated != frame:
            what = name.replace("_", " ")
            raise InputError(f"the {what} of {product!r} is {stated}, but a fit needs {frame}")
    if data.sizes["time"] < 2:
        raise InputError(f"{product!r} has too few days to interpolate")
    columns = {name: data[name].values for name in ("time", *EARTH_PARAMETERS)}
    columns["predicted"] = np.asarray(product.flagged("predicted"))
    return xr.Dataset({f"eop_{name}": ("eop", column) for name, column in columns.items()})


def as_eop(table: xr.Dataset) -> xr.Dataset:
    """The rows of `eop_table` on ``time``, under their product's names."""
    columns = {str(name).removeprefix("eop_"): ("time", table[name].values) for name in table}
    return xr.Dataset(columns)


def joined_eop(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """The one Earth-orientation table that some parts share, if any has one."""
    held = [table for table in tables if "eop" in table.dims]
    if any(not table.equals(held[0]) for table in held[1:]):
        raise InputError(
            "the parts have different Earth-orientation files; join them first, and then give "
            "all the files to with_earth_orientation"
        )
    return held[0] if held else xr.Dataset()


def without_distant(data: xr.Dataset) -> xr.Dataset:
    """The dataset without the ramps and cards that its counts do not need."""
    first = data.time.values[0] - _REACH
    last = data.time.values[-1] + _REACH
    for dim, begins in (("ramp", "ramp_start"), ("card", "card_time")):
        if dim in data.dims:
            holds = (data[begins] <= last) & (data[f"{dim}_end"] >= first)
            data = data.isel({dim: holds.values})
    return data


def stacked(tables: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """Tables end to end, with the cards' series padded to one length."""
    tables = [table for table in tables if dim in table.dims]
    if not tables:
        return xr.Dataset()
    terms = max(table.sizes.get("term", 0) for table in tables)
    if terms:
        tables = [t.pad(term=(0, terms - t.sizes["term"]), constant_values=0.0) for t in tables]
    return xr.concat(tables, dim)
