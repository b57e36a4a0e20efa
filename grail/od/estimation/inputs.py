"""The files and objects that a fit is given, sorted by what they are."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import NETCDF_SIGNATURE, DataObject, load_dataset
from grail.core.errors import InputError, NoDataError
from grail.core.files import read_bytes
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import Epoch, convert, require_scale, scale_of
from grail.core.types import Times
from grail.od.observables import Observable
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import is_spk
from grail.od.solution.solution import Solution
from grail.od.tracking.tracking import Tracking
from grail.products.folder import Folder
from grail.products.product import Product

#: The products that a fit can use.
USABLE = (
    "ODF", "TDM", "TRO", "ION", "KBR1C", "KBR1B", "GNI1B", "SCA1B", "MAS00", "MAS1A", "MAS1B",
    "VGS1B", "WRS1B",
)  # fmt: skip
_SAVED = {kind.__name__: kind for kind in (Tracking, Orbit, Attitude, Spacecraft, Solution)}
_MARGIN = 60.0  # seconds kept beyond an arc, for interpolation
_RANGE_VARIABLES = ("range_rate", "light_time_rate", "antenna_rate", "flags")


@dataclass
class Inputs:
    """Everything about the flight that is not a guess. Mappings are by the spacecraft's letter."""

    tracking: Tracking | None = None
    ranges: xr.Dataset | None = None
    positions: dict[str, Orbit] = field(default_factory=dict)
    attitudes: dict[str, Attitude] = field(default_factory=dict)
    spacecraft: dict[str, Spacecraft] = field(default_factory=dict)
    #: The times in TDB at which a mass history records a firing.
    firings: dict[str, Times] = field(default_factory=dict)
    wheels: list[xr.Dataset] = field(default_factory=list)
    observables: list[Observable] = field(default_factory=list)

    @classmethod
    def sort(cls, data: Any) -> Self:
        """Sort one item or a list: see `determine_orbits`."""
        if isinstance(data, cls):
            return data
        inputs, trackings, ranges = cls(), [], []
        products: dict[tuple[str, str], list[Product]] = defaultdict(list)
        for item in map(opened, sources(data)):
            if isinstance(item, Product):
                if item.name not in USABLE:
                    raise InputError(f"an orbit fit has no use for {item!r}; it takes {_listed()}")
                products[item.name, item.spacecraft].append(item)
            elif isinstance(item, Tracking):
                trackings.append(item)
            elif isinstance(item, Observable):
                inputs.observables.append(item)
            elif isinstance(item, Orbit | Attitude | Spacecraft):
                inputs._keep(item)
            elif "wheel_speed" in (held := _dataset(item)):
                letter = spacecraft_letter(held.attrs.get("spacecraft", "unnamed"))
                inputs.wheels.append(held.sortby("time").assign_attrs(spacecraft=letter))
            else:
                ranges.append(held)
        cards = []
        # KBR1C replaced KBR1B, so it comes first and holds where both have a record.
        for name, letter in sorted(products, key=lambda key: (USABLE.index(key[0]), key[1])):
            group = products[name, letter]
            if name in ("ODF", "TDM"):
                trackings.append((Tracking.from_odf if name == "ODF" else Tracking.from_tdm)(group))
            elif name in ("TRO", "ION"):
                cards += group
            elif name.startswith("KBR"):
                ranges.append(Product.from_any(group, name).data)
            else:
                inputs._take(Product.from_any(group, name), letter)
        if trackings:
            inputs.tracking = Tracking.join(trackings)
            inputs.tracking = inputs.tracking.with_media(*cards) if cards else inputs.tracking
        inputs.ranges = _joined(ranges) if ranges else None
        return inputs

    def craft(self, letter: str) -> Spacecraft:
        """A spacecraft, with whatever mass and antennas were supplied."""
        return self.spacecraft.get(letter) or Spacecraft.from_name(letter)

    def between(self, start: Epoch, end: Epoch) -> Inputs:
        """What bears on the time from `start` to `end`; the rest could change without effect."""
        start, end = start - _MARGIN, end + _MARGIN

        def cut(data: xr.Dataset, dim: str = "time") -> xr.Dataset:
            first, last = (epoch.to(scale_of(data, dim)).time for epoch in (start, end))
            times = data[dim].values
            if dim != "time":  # a step function: keep the record that holds at the start
                first, last = times[times <= first].max(initial=times[0]), max(last, times[0])
            return data.isel({dim: (times >= first) & (times <= last)})

        def each(held: dict[str, Any]) -> dict[str, Any]:
            parts = {letter: type(item)(cut(item.data)) for letter, item in held.items()}
            return {letter: item for letter, item in parts.items() if item.data.sizes["time"]}

        part = Inputs(None, None, each(self.positions), each(self.attitudes))
        with suppress(NoDataError):
            part.tracking = self.tracking and self.tracking.select(start, end)
        if self.ranges is not None and (ranges := cut(self.ranges)).sizes["time"]:
            part.ranges = ranges
        for letter, craft in self.spacecraft.items():
            dims = (str(dim) for dim in craft.data.dims if str(dim).endswith("_time"))
            part.spacecraft[letter] = Spacecraft(reduce(cut, dims, craft.data))
        first, last = start.to("TDB").time, end.to("TDB").time
        part.firings = {key: t[(t >= first) & (t <= last)] for key, t in self.firings.items()}
        part.wheels = [wheels for wheels in map(cut, self.wheels) if wheels.sizes["time"]]
        part.observables = self.observables
        return part

    def _keep(self, item: Orbit | Attitude | Spacecraft) -> None:
        kinds: dict[type, Any] = {Orbit: self.positions, Attitude: self.attitudes}
        held = kinds.get(type(item), self.spacecraft)
        letter = spacecraft_letter(item.data.attrs["spacecraft"])
        if held.setdefault(letter, item) is not item:
            raise InputError(f"the data hold more than one {type(item).__name__} of GRAIL-{letter}")

    def _take(self, product: Product, letter: str) -> None:
        if not letter:
            raise InputError(
                f"nothing tells whose {product!r} this is: name the file as the archive does, "
                "or pass Spacecraft.from_name(...).with_mass(product)"
            )
        if product.name == "GNI1B":
            self._keep(Orbit.from_product(product))
        elif product.name == "SCA1B":
            self._keep(Attitude.from_product(product))
        elif product.name == "WRS1B":
            self.wheels.append(product.data)
        elif product.name == "VGS1B":
            self.spacecraft[letter] = self.craft(letter).with_antenna("s_band", product)
        else:
            self.spacecraft[letter] = self.craft(letter).with_mass(product)
            times = convert(product.data.time.values, product.scale, "TDB")
            self.firings[letter] = times[1:][np.diff(product.data.mass.values) < 0]


def flattened(data: Any) -> Iterator[Any]:
    """The items of nested lists and mappings."""
    if isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        data = data.values()
    if isinstance(data, str | bytes | xr.Dataset | np.ndarray) or not isinstance(data, Iterable):
        yield data
    else:
        for item in data:
            yield from flattened(item)


def sources(data: Any) -> Iterator[Any]:
    """The items, with each folder replaced by the products in it that a fit can use."""
    for item in flattened(data):
        if isinstance(item, str | os.PathLike) and Path(item).is_dir():
            folder = Folder(item)
            if not (files := [file for name in USABLE for file in folder.files(name)]):
                raise NoDataError(f"{item} holds none of the products of a fit: {_listed()}")
            yield from files
        else:
            yield item


def opened(item: Any) -> Any:
    """What a path holds; anything else as it is."""
    if not isinstance(item, str | os.PathLike):
        return item
    if is_spk(item):
        raise InputError(f"{item} is an SPK: give it as the guess or as a kernel, not as data")
    if read_bytes(item, len(NETCDF_SIGNATURE)) != NETCDF_SIGNATURE:
        return Product.from_file(item)
    kind, data = load_dataset(item)
    return _SAVED[kind](data) if kind in _SAVED else data


def _dataset(item: Any) -> xr.Dataset:
    data = item.data if isinstance(item, DataObject) else item
    if isinstance(data, xr.Dataset) and ("range_rate" in data or "wheel_speed" in data):
        return data
    raise InputError(
        f"an orbit fit has no use for {item!r:.120}; it takes Tracking, a compressed KBRArc, "
        f"Orbit, Attitude, Spacecraft, wheel speeds, or the products {_listed()}"
    )


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    """Range rates in order of time; of two at one epoch, the first given."""
    for part in parts:
        if part.attrs.get("spacecraft") == "Y":
            raise InputError("these range rates are GRACE-FO's, not GRAIL's")
        require_scale(part, "TDB", "inter-satellite range rates")
        if not part.sizes["time"]:
            raise NoDataError("a set of range rates is empty")
    filled = [
        xr.Dataset({key: part.get(key, xr.zeros_like(part.range_rate)) for key in _RANGE_VARIABLES})
        for part in parts
    ]
    data = xr.concat(filled, "time").drop_duplicates("time").sortby("time")
    return data.assign(flags=data.flags.astype(np.int64))


def _listed() -> str:
    return ", ".join(USABLE)
