"""One input for each spacecraft of the pair, from objects, products, files or a folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.folder import Folder
from grail.products.product import Product
from grail.timing.clock.clock import Clock

_MEANINGS = {
    "KBR1A": "Ka-band phase",
    "PLT1A": "light time",
    "GNI1B": "orbit",
    "PCI1A": "antenna correction",
    "SCA1B": "attitude",
    "VKB1B": "Ka-band antenna vector",
}


def as_folder(source: Any) -> Folder | None:
    """The folder that `source` is or names, if any."""
    if isinstance(source, str | os.PathLike) and not Path(source).is_file():
        return Folder(source)
    return source if isinstance(source, Folder) else None


def phases(source: Any) -> list[Product]:
    """The KBR1A of both spacecraft: A's and B's, or GRACE-FO's C's and D's."""
    if (folder := as_folder(source)) is not None:
        grace = folder.files("KBR1A", "C") or folder.files("KBR1A", "D")
        return _pair(folder, "CD" if grace else "AB", Product, "KBR1A")
    items = _items(source)
    grace = [item for item in items if getattr(item, "spacecraft", "") in ("C", "D")]
    return _pair(items, "CD" if grace else "AB", Product, "KBR1A")


def clocks(source: Any, letters: str) -> list[Clock]:
    """Both clocks."""
    if (folder := as_folder(source)) is not None:
        return [Clock.from_folder(folder, letter) for letter in letters]
    return _pair(source, letters, Clock)


def orbits(source: Any, letters: str, light_times: bool = True) -> list[Any]:
    """Both PLT1A, or else both orbits. Without `light_times`, a folder's PLT1A is passed over."""
    names = ("PLT1A", "GNI1B") if light_times or as_folder(source) is None else ("GNI1B",)
    pair = _pair(source, letters, Orbit, *names)
    return _alike([Orbit.from_product(item) if _is(item, "GNI1B") else item for item in pair])


def attitudes(source: Any, letters: str) -> list[Any]:
    """Both PCI1A, or else both attitudes."""
    pair = _pair(source, letters, Attitude, "PCI1A", "SCA1B")
    return _alike([Attitude.from_product(item) if _is(item, "SCA1B") else item for item in pair])


def antennas(source: Any, letters: str) -> list[Any]:
    """Both Ka antennas, as `Spacecraft`, VKB1B or bare vectors, which go by key or by order."""
    if source is None:
        raise InputError(
            "the antenna correction from attitudes needs the Ka antenna vectors, which are not "
            "public: give both VKB1B, both Spacecraft.with_antenna or two vectors as antennas"
        )
    if (folder := as_folder(source)) is not None:
        return _pair(folder, letters, Spacecraft, "VKB1B")
    items = _items(source)
    if any(isinstance(item, DataObject) for item in items):
        return _pair(items, letters, Spacecraft, "VKB1B")
    if isinstance(source, Mapping):
        items = [source[letter] for letter in letters if letter in source]
    if len(items) != 2:
        raise InputError(f"antennas needs one vector for each of {' and '.join(letters)}")
    return items


def _pair(source: Any, letters: str, kind: type, *names: str) -> list[Any]:
    """Each spacecraft's object of class `kind`, or its products among `names`, joined."""
    if (folder := as_folder(source)) is not None:
        source = _files(folder, letters, names)
    items = _items(source)
    expected = " or ".join([kind.__name__] * (kind is not Product) + list(names))
    for item in items:
        if not (_is(item, *names) if isinstance(item, Product) else isinstance(item, kind)):
            raise InputError(f"expected each spacecraft's {expected}, not {item!r:.200}")
    pair = []
    for letter in letters:
        own = [part for item in items if (part := _share(item, letter)) is not None]
        if not own:
            raise InputError(f"spacecraft {letter}'s {expected} is missing")
        if len(own) > 1 and not all(isinstance(item, Product) for item in own):
            raise InputError(f"spacecraft {letter} has more than one {expected}")
        pair.append(own[0] if len(own) == 1 else Product.join(own))
    return pair


def _files(folder: Folder, letters: str, names: Sequence[str]) -> list[Path]:
    """Both spacecraft's files of the first of `names` that the folder has any of."""
    name = next((name for name in names if folder.files(name)), None)
    if name is None and len(names) > 1:
        wanted = " nor ".join(f"{name} ({_MEANINGS[name]})" for name in names)
        raise InputError(f"{folder.path} has neither {wanted} files")
    name = name or names[0]
    if joint := folder.files(name, "X") + folder.files(name, "Y"):
        return joint
    return [file for letter in letters for file in folder.require(name, letter, _MEANINGS[name])]


def _items(source: Any) -> list[Any]:
    """The members of a mapping or a sequence, or a lone one, with files read."""
    if isinstance(source, Mapping):
        source = source.values()
    items = source if np.iterable(source) and not isinstance(source, str) else [source]
    return [Product.from_file(x) if isinstance(x, str | os.PathLike) else x for x in items]


def _share(item: Any, letter: str) -> Any:
    """The part of an input that is one spacecraft's. A PLT1A may hold both receivers."""
    if _is(item, "PLT1A"):
        own = item.data.receiver.values == letter
        if not own.any():
            return None
        return item if own.all() else Product(item.data.isel(time=own))
    return item if item.data.attrs["spacecraft"] == letter else None


def _is(item: Any, *names: str) -> bool:
    return isinstance(item, Product) and item.name in names and item.layout is not None


def _alike(pair: list[Any]) -> list[Any]:
    if type(pair[0]) is not type(pair[1]):
        raise InputError(f"give both spacecraft's alike, not {pair[0]!r} with {pair[1]!r}")
    return pair
