"""How the stages of absolute timing take products in, and account for what they leave out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.time import require_scale
from grail.core.types import AnyPath, Times
from grail.products.layouts import layout_of
from grail.products.product import Product

#: A product, its file, or several of either.
Source = Product | AnyPath | Iterable[Product | AnyPath]


def in_order(source: Source, name: str) -> Product:
    """The product `name` in time order and without repeats. It must hold a record."""
    product = Product.from_any(source, name)
    require_scale(product.data, layout_of(name).scale, f"the {name}")
    times = product.data.time.values
    if not len(times):
        raise NoDataError(f"{product.data.attrs['source'] or f'the {name}'} holds no records")
    if (times[1:] > times[:-1]).all():
        return product
    joined = Product.join([product]).data
    repeats = {"repeated": len(times) - joined.sizes["time"]}
    remarks = [*remarks_of(product), *left_out(name, repeats)]
    return Product(joined.assign_attrs(remarks="\n".join(remarks)))


def owner(*sources: Any) -> str:
    """The letter of the one spacecraft that products, orbits and clocks belong to."""
    letters = {source.spacecraft for source in sources} - {"X"}
    if len(letters) > 1:
        raise InputError(f"these belong to different spacecraft: {', '.join(map(repr, sources))}")
    return min(letters, default="X")


def remarks_of(*products: Product) -> list[str]:
    """The lines of the products' remarks, each once."""
    texts = (product.data.attrs.get("remarks", "") for product in products)
    return list(dict.fromkeys(line for text in texts for line in text.splitlines()))


def left_out(name: str, counts: Mapping[str, Any]) -> list[str]:
    """A remark for each cause that kept records out of the product `name`."""
    return [f"{name} leaves out {count} {cause}" for cause, count in counts.items() if count]


def derived(
    name: str,
    sources: Sequence[Product],
    times: Times,
    values: Mapping[str, Any],
    dropped: Mapping[str, Any] | None = None,
    remarks: Sequence[str] = (),
) -> Product:
    """A new product, whose remarks are those of its sources and then its own.

    `dropped` counts by cause the records that are left out. If none is left, that is an error.
    """
    losses = left_out(name, dropped or {})
    if not len(times):
        raise NoDataError(f"no record is left for the {name}: {'; '.join(losses)}")
    data: xr.Dataset = layout_of(name).dataset(np.asarray(times), values)
    if lines := [*remarks_of(*sources), *remarks, *losses]:
        data.attrs["remarks"] = "\n".join(lines)
    return Product.from_data(name, data, owner(*sources))
