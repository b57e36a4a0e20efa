"""How the timing stages take products in, and account for what they leave out."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from grail.core.dataset import DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.pair import Pair
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import require_scale
from grail.core.types import AnyPath, QuantityLike, Times
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.provenance import is_simulated, provenance_of

#: One spacecraft's product, its file, or several of either.
Source: TypeAlias = Product | AnyPath | Iterable[Product | AnyPath]
#: The same for either spacecraft or for both, also as the values of a mapping.
Sources: TypeAlias = Source | Mapping[str, Source]

#: The key of a product that belongs to the pair, or to neither spacecraft.
JOINT = "X"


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


def each_in_order(sources: Sources, name: str, keys: Iterable[str] | None = None) -> Pair[Product]:
    """`in_order` for each spacecraft that has records; those of `keys` must have."""
    products = [Product.from_any(source, name) for source in members_of(sources)]
    filled = [product for product in products if product.data.sizes["time"]]
    pair = Pair.of(filled, f"the {name}", Product, keys=keys, join=Product.join)
    return pair.map(lambda product: in_order(product, name))


def members_of(given: object) -> list:
    """The values of a mapping, the items of a sequence, or a lone thing."""
    if isinstance(given, Mapping):
        return list(given.values())
    if isinstance(given, Iterable) and np.iterable(given) and not isinstance(given, str):
        return list(given)
    return [given]


def owner(*sources: DataObject) -> str:
    """The key of the one spacecraft that products, orbits and clocks belong to."""
    keys = {str(source.data.attrs["spacecraft"]) for source in sources} - {JOINT}
    if len(keys) > 1:
        raise InputError(f"these belong to different spacecraft: {', '.join(map(repr, sources))}")
    return min(keys, default=JOINT)


def craft_of(source: DataObject) -> Spacecraft:
    """The spacecraft that a product belongs to."""
    return Spacecraft.from_attributes(source.data.attrs)


def is_flight_data(*products: Product) -> bool:
    """Whether measurements are GRAIL's own, so that the mission's event record applies to them."""
    return all(craft_of(product).is_preset and not is_simulated(product) for product in products)


def whole_seconds(step: QuantityLike, name: str) -> float:
    """The spacing of the product `name`, whose tags have no fraction."""
    seconds = si_float(step, "s", "step", positive=True)
    if seconds != round(seconds):
        raise InputError(f"{name} is tagged in whole seconds, so step cannot be {seconds:g} s")
    return seconds


def remarks_of(*products: Product) -> list[str]:
    """The lines of the products' remarks, each once."""
    texts = (product.data.attrs.get("remarks", "") for product in products)
    return list(dict.fromkeys(line for text in texts for line in text.splitlines()))


def left_out(name: str, counts: Mapping[str, int | np.integer]) -> list[str]:
    """A remark for each cause that kept records out of the product `name`."""
    return [f"{name} leaves out {count} {cause}" for cause, count in counts.items() if count]


def derived(
    name: str,
    sources: Sequence[Product],
    times: Times,
    values: Mapping[str, ArrayLike],
    dropped: Mapping[str, int | np.integer] | None = None,
    remarks: Sequence[str] = (),
) -> Product:
    """A new product, whose remarks are those of its sources and then its own.

    `dropped` counts by cause the records that are left out. If none is left, that is an error.
    """
    losses = left_out(name, dropped or {})
    if not len(times):
        raise NoDataError(f"no record is left for the {name}: {'; '.join(losses)}")
    data = layout_of(name).dataset(np.asarray(times), values).assign_attrs(provenance_of(*sources))
    lines = [*remarks_of(*sources), *remarks, *losses]
    if lines:
        data.attrs["remarks"] = "\n".join(lines)
    return Product.from_data(name, data, owner(*sources))


def marked_like(product: Product, *sources: DataObject) -> Product:
    """The product, marked as simulated if any of `sources` is."""
    return Product(product.data.assign_attrs(provenance_of(*sources)))
