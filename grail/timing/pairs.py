"""Inputs that come one to a spacecraft."""

import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from grail.core.errors import InputError
from grail.core.types import AnyPath
from grail.products.product import Product

_Source: TypeAlias = Product | AnyPath
#: Products or files of either spacecraft: one, several, or the values of a mapping.
Sources: TypeAlias = _Source | Iterable[_Source] | Mapping[str, _Source]


def by_spacecraft(sources: Sources, name: str) -> dict[str, Product]:
    """Each spacecraft's product `name` under its letter, with several joined in time order."""
    if isinstance(sources, Product | str | os.PathLike):
        sources = [sources]
    parts: dict[str, list[Product]] = {}
    for source in sources.values() if isinstance(sources, Mapping) else sources:
        product = Product.from_any(source, name)
        if product.data.sizes["time"]:
            parts.setdefault(product.spacecraft, []).append(product)
    return {letter: _in_order(parts[letter]) for letter in sorted(parts)}


def both(sources: Sources, name: str) -> list[Product]:
    """A's and B's product `name`."""
    found = by_spacecraft(sources, name)
    if list(found) != ["A", "B"]:
        given = f"only that of {' and '.join(found)}" if found else "none with any record"
        raise InputError(f"the {name} of both A and B is needed, but there is {given}")
    return list(found.values())


def _in_order(parts: list[Product]) -> Product:
    times = parts[0].data.time.values
    return parts[0] if len(parts) == 1 and (times[1:] > times[:-1]).all() else Product.join(parts)
