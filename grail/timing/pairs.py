"""ClockInputs that come one to a spacecraft."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

from grail.core.errors import InputError
from grail.products.product import Product
from grail.timing.inputs import Source, in_order

#: Products or files of either spacecraft: one, several, or the values of a mapping.
Sources: TypeAlias = Source | Mapping[str, Source]


def by_spacecraft(sources: Sources, name: str) -> dict[str, Product]:
    """Each spacecraft's product `name` under its letter, with several joined in time order."""
    parts: dict[str, list[Product]] = {}
    single = isinstance(sources, Product | str | os.PathLike)
    items: Any = [sources] if single else sources
    for source in items.values() if isinstance(items, Mapping) else items:
        product = Product.from_any(source, name)
        if product.data.sizes["time"]:
            parts.setdefault(product.spacecraft, []).append(product)
    return {letter: in_order(parts[letter], name) for letter in sorted(parts)}


def both(sources: Sources, name: str) -> list[Product]:
    """A's and B's product `name`."""
    found = by_spacecraft(sources, name)
    if list(found) != ["A", "B"]:
        given = f"only that of {' and '.join(found)}" if found else "none with any record"
        raise InputError(f"the {name} of both A and B is needed, but there is {given}")
    return list(found.values())
