"""The products that a mission has: those of its folder, and those made from them since."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grail.core.errors import InputError
from grail.core.files import read_text_bytes
from grail.core.time import Epoch
from grail.products.folder import Folder
from grail.products.formats.header import HEADER_BYTES, Header, parse_header
from grail.products.names import archive_name
from grail.products.product import Product

#: What a day's work needs of its neighbours. It exceeds the difference of any two time scales.
MARGIN = np.timedelta64(900, "s")
ONE_DAY = np.timedelta64(1, "D")

_OWNERS = ("A", "B", "X", "")
_EDGE = 2 * MARGIN
_FILES_KEPT = 2  # of each product and spacecraft


class Window(NamedTuple):
    """From `first` up to `last`, read on whichever scale a product has."""

    first: np.datetime64
    last: np.datetime64

    def widened(self, margin: np.timedelta64 = MARGIN) -> Window:
        """Longer at both ends."""
        return self if self is ALWAYS else Window(self.first - margin, self.last + margin)

    def holds(self, times: np.ndarray) -> np.ndarray:
        """Which times lie in it."""
        return (times >= self.first) & (times < self.last)

    def meets(self, other: Window) -> bool:
        """Whether two windows share an instant."""
        return bool(self.first <= other.last and other.first <= self.last)

    def days(self) -> Iterator[Window]:
        """Its part of each calendar day."""
        first = self.first
        while first < self.last:
            midnight = (first.astype("M8[D]") + ONE_DAY).astype("M8[ns]")
            yield Window(first, min(midnight, self.last))
            first = midnight


ALWAYS = Window(np.datetime64("1900", "ns"), np.datetime64("2200", "ns"))


def cut(product: Product, window: Window) -> Product:
    """The records in a window."""
    rows = window.holds(product.data.time.values)
    return product if rows.all() else Product(product.data.isel(time=rows))


def _header(path: Path) -> Header:
    return parse_header(read_text_bytes(path, HEADER_BYTES), path)


class Holdings:
    """Products by name and spacecraft, read a window at a time.

    New products are written into `workspace` under the archive's names, and hide the folder's of
    the same name.
    """

    def __init__(self, folder: Folder, workspace: Path) -> None:
        self.folder, self.workspace = folder, workspace
        self._made: dict[tuple[str, str], list[Path]] = {}
        self._spans: dict[Path, Window] = {}
        self._whole: dict[tuple[str, str], dict[Path, Product]] = defaultdict(dict)
        self._edges: dict[Path, Product] = {}

    def files(self, name: str, letter: str | None = None, window: Window = ALWAYS) -> list[Path]:
        """The files of a product that reach into a window."""
        if letter is None:
            return [path for owner in _OWNERS for path in self.files(name, owner, window)]
        files = self._made.get((name, letter)) or self.folder.files(name, letter)
        return [path for path in files if window is ALWAYS or self._span(path).meets(window)]

    def have(self, *names: str) -> bool:
        """Whether both spacecraft have all of these."""
        return all(self.files(name, letter) for name in names for letter in "AB")

    def span(self, name: str) -> Window | None:
        """From the first record of a product to the last, of either spacecraft."""
        spans = [self._span(path) for path in self.files(name)]
        return Window(min(s.first for s in spans), max(s.last for s in spans)) if spans else None

    def get(self, name: str, letter: str, window: Window = ALWAYS) -> Product | None:
        """The records in a window, joined; None if there are none."""
        files = sorted(self.files(name, letter, window), key=self._span)
        parts = [cut(self._read(path, (name, letter), window), window) for path in files]
        parts = [part for part in parts if part.data.sizes["time"]]
        return Product.from_any(parts, name) if parts else None

    def each(self, name: str, window: Window = ALWAYS) -> dict[str, Product]:
        """Like `get`, for each spacecraft that has any record."""
        products = {letter: self.get(name, letter, window) for letter in "AB"}
        return {letter: product for letter, product in products.items() if product is not None}

    def need(self, name: str, letter: str, window: Window = ALWAYS) -> Product:
        """Like `get`, but finding none is an error."""
        if (product := self.get(name, letter, window)) is None:
            when = "" if window is ALWAYS else f" near {window.first.astype('M8[D]')}"
            raise InputError(f"{self.folder.path} has no {name} of spacecraft {letter}{when}")
        return product

    def add(self, product: Product) -> None:
        """Write about a day of a product, beside what has been made of it already."""
        if not product.data.sizes["time"]:
            return
        if self.simulated and self.simulated not in (own := product.data.attrs.get("remarks", "")):
            product = Product(product.data.assign_attrs(remarks=f"{self.simulated}\n{own}".strip()))
        key, path = (product.name, product.spacecraft), self.workspace / archive_name(product.data)
        if path in self._made.setdefault(key, []):
            product = Product.join([path, product])
        else:
            self._made[key].append(path)
        self._forget(key, product.write(path))

    def put(self, product: Product) -> None:
        """Write a product a day to a file, in place of what has been made of it."""
        self.withdraw(product.name, product.spacecraft)
        times = product.data.time.values
        for day in np.unique(times.astype("M8[D]")):
            self.add(cut(product, Window(day, day + ONE_DAY)))

    def withdraw(self, name: str, letters: str = "ABX") -> None:
        """Delete what has been made of a product."""
        for letter in letters:
            for path in self._made.pop((name, letter), ()):
                path.unlink()
                self._forget((name, letter), path)

    @cached_property
    def simulated(self) -> str:
        """The remark that marks the folder's products as simulated, which ours then inherit."""
        paths = [path for name in ("STC00", "KBR1A", "KBR1C") for path in self.folder.files(name)]
        remarks = _header(paths[0]).remarks if paths else ()
        return next((line for line in remarks if line.startswith("Simulated")), "")

    def _forget(self, key: tuple[str, str], path: Path) -> None:
        for cache in (self._spans, self._edges, self._whole[key]):
            cache.pop(path, None)

    def _span(self, path: Path) -> Window:
        """By the header where it tells, which saves reading the records."""
        if path not in self._spans:
            try:
                first, last = (Epoch.parse(text).time for text in _header(path).span)
            except ValueError:
                times = Product.from_file(path).data.time.values
                first, last = (times.min(), times.max()) if len(times) else (ALWAYS.first,) * 2
            self._spans[path] = Window(first, last)
        return self._spans[path]

    def _read(self, path: Path, key: tuple[str, str], window: Window) -> Product:
        """A file, or only its end if that is all that the next day wants of it."""
        whole, span = self._whole[key], self._span(path)
        if path not in whole:
            if path in self._edges and window.first >= span.last - _EDGE:
                return self._edges[path]
            while len(whole) >= _FILES_KEPT:
                del whole[next(iter(whole))]
            whole[path] = Product.from_any(path, key[0])
            self._edges[path] = cut(whole[path], Window(span.last - _EDGE, ALWAYS.last))
        return whole[path]
