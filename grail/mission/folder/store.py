"""`ProductStore`: the products of a folder, and those made from them since."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.files import read_text_bytes
from grail.core.notes import Note
from grail.core.pair import MEMBERS, Pair
from grail.core.time import Epoch
from grail.mission.folder.window import ALWAYS, MARGIN, ONE_DAY, Window
from grail.products.folder import Folder
from grail.products.formats.header import HEADER_BYTES, Header, parse_header
from grail.products.names import archive_name
from grail.products.product import Product
from grail.products.provenance import SIMULATED_REMARK

#: The key under which the archive files a product of both spacecraft.
BOTH = "X"

_OWNERS = (*MEMBERS, BOTH, "")
_EDGE = 2 * MARGIN
# A join tells the margin of two daily files from two rival solutions by how far each reaches.
_JOINED_BEYOND = np.timedelta64(2, "h")
_FILES_KEPT = 2  # of each product and spacecraft
_MEASURED = ("STC00", "KBR1A", "KBR1C", "GNI1B")

_Series = TypeVar("_Series", bound=DataObject)


def cut(series: _Series, window: Window) -> _Series:
    """The records in a window, of which there may be none."""
    rows = window.holds(series.data.time.values)
    return series if rows.all() else type(series)(series.data.isel(time=rows))


def is_empty(series: DataObject) -> bool:
    """Whether there is no record."""
    return not series.data.sizes["time"]


class ProductStore:
    """Products by name and spacecraft, read a window at a time.

    New products are written into `workspace` under the archive's names, and hide the folder's of
    the same name.
    """

    def __init__(self, folder: Folder, workspace: Path) -> None:
        self.folder = folder
        self.workspace = workspace
        #: What the readers and the decoder have said of the folder's files.
        self.notes: list[Note] = []
        self._made: dict[tuple[str, str], list[Path]] = {}
        self._spans: dict[Path, Window] = {}
        self._whole: dict[tuple[str, str], dict[Path, Product]] = defaultdict(dict)
        self._edges: dict[Path, Product] = {}

    def files(self, name: str, key: str | None = None, window: Window = ALWAYS) -> list[Path]:
        """The files of a product that reach into a window, of one spacecraft or of all."""
        if key is None:
            return [path for owner in _OWNERS for path in self.files(name, owner, window)]
        files = self._made.get((name, key)) or self.folder.files(name, key)
        return [path for path in files if window is ALWAYS or self._span(path).meets(window)]

    def both_have(self, *names: str) -> bool:
        """Whether both spacecraft have all of these."""
        return all(self.files(name, key) for name in names for key in MEMBERS)

    def span(self, name: str) -> Window | None:
        """From the first record of a product to the last, of either spacecraft."""
        spans = [self._span(path) for path in self.files(name)]
        if not spans:
            return None
        return Window(min(span.first for span in spans), max(span.last for span in spans))

    def get(self, name: str, key: str, window: Window = ALWAYS) -> Product | None:
        """The records in a window, joined; None if there are none."""
        files = sorted(self.files(name, key, window), key=self._span)
        near = window.widened(_JOINED_BEYOND)
        parts = [cut(self._read(path, name, key, window), near) for path in files]
        parts = [part for part in parts if not is_empty(part)]
        if not parts:
            return None
        product = cut(Product.from_any(parts, name), window)
        return None if is_empty(product) else product

    def each(self, name: str, window: Window = ALWAYS) -> Pair[Product]:
        """Like `get`, for each spacecraft that has any record."""
        products = {key: self.get(name, key, window) for key in MEMBERS}
        return Pair({key: product for key, product in products.items() if product is not None})

    def require(self, name: str, key: str, window: Window = ALWAYS) -> Product:
        """Like `get`, but finding none is an error."""
        product = self.get(name, key, window)
        if product is None:
            when = "" if window is ALWAYS else f" near {window.first.astype('M8[D]')}"
            raise InputError(f"{self.folder.path} has no {name} of spacecraft {key}{when}")
        return product

    def add(self, product: Product) -> None:
        """Write about a day of a product, beside what has been made of it already."""
        if is_empty(product):
            return
        if self.simulated:
            product = Product(product.data.assign_attrs(simulated=1))
        path = self.workspace / archive_name(product.data)
        made = self._made.setdefault((product.name, product.spacecraft), [])
        if path in made:
            product = Product.join([path, product])
        else:
            made.append(path)
        product.write(path)
        self._forget(path, product.name, product.spacecraft)

    def replace(self, product: Product) -> None:
        """Write a product a day to a file, in place of what has been made of it."""
        self.withdraw(product.name, [product.spacecraft])
        for day in np.unique(product.data.time.values.astype("M8[D]")):
            self.add(cut(product, Window(day, day + ONE_DAY)))

    def withdraw(self, name: str, keys: Iterable[str] = _OWNERS) -> None:
        """Delete what has been made of a product."""
        for key in keys:
            for path in self._made.pop((name, key), ()):
                path.unlink()
                self._forget(path, name, key)

    @cached_property
    def simulated(self) -> bool:
        """Whether the folder's measurements are marked as simulated, which ours then inherit."""
        for name in _MEASURED:
            files = self.folder.files(name)
            if files and SIMULATED_REMARK in _header(files[0]).remarks:
                return True
        return False

    def _forget(self, path: Path, name: str, key: str) -> None:
        self._spans.pop(path, None)
        self._edges.pop(path, None)
        self._whole[name, key].pop(path, None)

    def _span(self, path: Path) -> Window:
        if path not in self._spans:
            self._spans[path] = _span_of(path)
        return self._spans[path]

    def _read(self, path: Path, name: str, key: str, window: Window) -> Product:
        """A file, or only its end if that is all that the next day wants of it."""
        whole = self._whole[name, key]
        if path in whole:
            return whole[path]
        edge = Window(self._span(path).last - _EDGE, ALWAYS.last)
        if path in self._edges and window.first >= edge.first:
            return self._edges[path]
        while len(whole) >= _FILES_KEPT:
            del whole[next(iter(whole))]
        whole[path] = Product.from_any(path, name)
        if path.parent != self.workspace:
            self.notes += whole[path].notes
        self._edges[path] = cut(whole[path], edge)
        return whole[path]


def _header(path: Path) -> Header:
    return parse_header(read_text_bytes(path, HEADER_BYTES), path)


def _span_of(path: Path) -> Window:
    """By the header where it tells, which saves reading the records."""
    try:
        first, last = (Epoch.parse(text).time for text in _header(path).span)
    except ValueError:
        times = Product.from_file(path).data.time.values
        if not len(times):
            return Window(ALWAYS.first, ALWAYS.first)
        return Window(times.min(), times.max())
    return Window(first, last)
