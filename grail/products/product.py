"""`Product`: the records of one archive file, or of several joined."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject, dataset_of
from grail.core.errors import InputError, NoDataError, TimeScaleError
from grail.core.files import other_kind, read_bytes, read_text_bytes, wrong_kind
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.staging import staged_file
from grail.core.time import Epoch, require_scale, scale_of
from grail.core.types import AnyPath
from grail.products.formats import level1, mass, media, odf, tdm
from grail.products.formats.header import has_header
from grail.products.joining import join_datasets
from grail.products.layouts import GRACE_FO, LEVEL_1, layout_of
from grail.products.names import archive_name, letter_of_number, parse_name
from grail.products.plots import plot_product
from grail.products.provenance import provenance_of
from grail.products.schema import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SNIFFED_BYTES = 2**14
_TEXT_READERS = (
    (has_header, level1.read_level1),
    (media.is_media, media.read_media),
    (mass.is_mass_table, mass.read_mass_table),
    (tdm.is_tdm, tdm.read_tdm),
)
_FORMATTERS: dict[str, Callable[[xr.Dataset, Layout], Iterator[bytes]]] = {
    "ODF": odf.format_odf,
    "TDM": tdm.format_tdm,
    "TRO": media.format_media,
    "ION": media.format_media,
    "MAS00": mass.format_mass_table,
}


def find_reader(path: AnyPath) -> Callable[[AnyPath], xr.Dataset] | None:
    """The function that reads a file, chosen by its content; None if it is not a product."""
    if odf.is_odf(read_bytes(path, 12)):
        return odf.read_odf
    start = read_text_bytes(path, _SNIFFED_BYTES)
    name = parse_name(path)[0]
    is_table = name in LEVEL_1 and name.endswith("00") and b"\0" not in start
    fallback = level1.read_bare_table if is_table and not other_kind(path) else None
    return next((reader for matches, reader in _TEXT_READERS if matches(start)), fallback)


class Product(DataObject):
    """A Level-1 product, a MAS00, an ODF, a TDM or a set of media calibration cards.

    The dataset has the variables of the product's `layout` on ``time``, and the attributes
    ``product``, ``spacecraft`` and ``source``. A Level-1 file of unknown layout has its
    ``header`` and the variables ``column_1``, ``column_2``, ... on ``record`` instead.
    """

    @classmethod
    def from_file(cls, path: AnyPath, *, raw: bool = False) -> Self:
        """Read a file, recognised by its content. `raw` ignores a Level-1 file's layout."""
        if (reader := find_reader(path)) is None:
            raise wrong_kind(path, "a Level-1, MAS00, ODF, TDM, .tro or .ion file")
        if raw and reader not in (level1.read_level1, level1.read_bare_table):
            raise InputError(f"raw=True is for Level-1 files, which {path} is not")
        data = level1.read_level1(path, raw) if reader is level1.read_level1 else reader(path)
        name = Path(path).name
        data.attrs |= {"source": name} | provenance_of(data)
        return cls._create(data, f"read {name}{_miscount(data)}")

    @classmethod
    def from_data(
        cls,
        name: str,
        data: xr.Dataset | DataObject,
        spacecraft: str | int | Spacecraft | None = None,
    ) -> Self:
        """Make the product `name` from the variables that its layout names.

        Errors, flags and ids that are left out get defaults; other variables are ignored. Values
        are converted from the unit in their ``units`` attribute. `spacecraft` defaults to the
        dataset's attribute, and ``remarks`` there go into a Level-1 file's header.
        """
        data = dataset_of(data, f"the data of a {name}", "time")
        letter = _letter(data.attrs.get("spacecraft", "") if spacecraft is None else spacecraft)
        layout = layout_of(name, letter)
        times = data.time.values
        if times.dtype.kind != "M" or times.ndim != 1 or np.isnat(times).any():
            raise InputError(f"the time of a {layout.name} must be a series of datetime64")
        values = layout.values_from(data)
        if layout.name not in LEVEL_1:
            require_scale(data, layout.scale, layout.name)
        elif scale_of(data) != LEVEL_1[layout.name].scale:
            reference = scale_of(data)[0] if scale_of(data) in ("TDB", "GPS", "UTC") else "R"
            values.setdefault("time_reference", np.full(len(times), reference))
        if layout.optional and not any(c.name in values for c in layout.optional.values()):
            names = ", ".join(column.name for column in layout.optional.values())
            raise InputError(f"{layout.name} needs at least one of the variables {names}")
        if layout.name == "ODF":
            values = _odf_defaults(values, letter, len(times))

        result = level1.with_derived(layout.dataset(times, values, scale_of(data)))
        result.attrs["spacecraft"] = _owner(result, layout, letter)
        if "range" in result and "segment" in data:
            new = (np.diff(data.segment.values) != 0) | (np.diff(result.segment.values) != 0)
            result.segment.values[1:] = np.cumsum(new)
        kept = {key: data.attrs[key] for key in ("remarks", "history") if key in data.attrs}
        return cls._create(result.assign_attrs(kept | provenance_of(data)), f"made a {layout.name}")

    @classmethod
    def join(cls, products: Iterable[Product | AnyPath]) -> Self:
        """Join files of one product in time order.

        A record that several hold is taken from the one whose middle is nearest, and the
        attributes ``duplicates`` and ``superseded`` count the equal and unequal copies left out.
        Each file of a range product starts a new ``segment``.
        """
        items = [products] if isinstance(products, Product | str | os.PathLike) else products
        parts = [item if isinstance(item, Product) else cls.from_file(item) for item in items]
        if not parts:
            raise NoDataError("there are no products to join")
        layouts = [part._known_layout("joined") for part in parts]
        data = join_datasets([part.data for part in parts], layouts[0])
        note = "joined {source}, without {duplicates} duplicate and {superseded} superseded records"
        data.attrs["history"] = "\n".join(line for part in parts for line in part.history)
        return cls._create(data, note.format_map(data.attrs))

    @classmethod
    def from_any(
        cls, source: Product | AnyPath | Iterable[Product | AnyPath], *names: str
    ) -> Product:
        """A product from itself, a path or several of either; it must be one of `names`."""
        if isinstance(source, str | os.PathLike):
            source = cls.from_file(source)
        elif isinstance(source, Iterable) and not isinstance(source, xr.Dataset):
            items = list(source)
            source = cls.from_any(items[0], *names) if len(items) == 1 else cls.join(items)
        if not isinstance(source, Product) or source.name not in names:
            raise InputError(
                f"expected a {' or '.join(names)} product or file, not {source!r:.200}"
            )
        source._known_layout("used")
        return source

    @property
    def name(self) -> str:
        """The product's name, such as ``"KBR1C"`` or ``"ODF"``."""
        return str(self.data.attrs["product"])

    @property
    def spacecraft(self) -> str:
        """The spacecraft's letter: X or Y for a pair, and empty if it is not known."""
        return str(self.data.attrs["spacecraft"])

    @property
    def layout(self) -> Layout | None:
        """The product's entry in the layout table; None for raw columns."""
        return layout_of(self.name, self.spacecraft) if "time" in self.data.dims else None

    def _known_layout(self, verb: str) -> Layout:
        if (layout := self.layout) is None:
            raise InputError(f"this {self.name} is raw columns, which cannot be {verb}")
        return layout

    @property
    def scale(self) -> str:
        """The time scale of the ``time`` index."""
        if self.layout is None:
            raise TimeScaleError(f"this {self.name} is raw columns, with no time index")
        return super().scale

    @property
    def end(self) -> Epoch:
        """The latest epoch; for calibration cards, the end of the last one's validity."""
        last = super().end
        return Epoch(self.data["end"].values.max(), last.scale) if "end" in self.data else last

    def flagged(self, *names: str) -> xr.DataArray:
        """Whether each record has any of the named flag bits set; with no name, any bit."""
        layout = self._known_layout("tested for flags")
        return (self.data.flags & (layout.mask(*names) if names else -1)) != 0

    def write(self, path: AnyPath) -> Path:
        """Write the archive's format, and return the file's path.

        In a folder, which exists or is spelled with a final slash, the file gets its archive name.
        """
        layout = self._known_layout("written")
        if not self.data.sizes["time"]:
            raise NoDataError(f"this {self.name} has no records to write")
        target = Path(path)
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            target /= archive_name(self.data)
        with staged_file(target) as scratch, scratch.open("wb") as file:
            file.writelines(_FORMATTERS.get(self.name, level1.format_level1)(self.data, layout))
        return target

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail info`` prints, as plain values."""
        data, layout = self.data, self.layout
        records = _count(data)
        facts: dict[str, Any] = {"product": self.name, "spacecraft": self.spacecraft}
        facts["records"] = records
        if _miscount(data):
            facts["records_in_header"] = int(data.attrs["header_records"])
        if layout is None:
            span = {key: data.attrs[f"header_{key}"] or None for key in ("start", "end")}
            unknown = "unknown: raw columns, and the header's times"
            return facts | span | {"layout": unknown, "columns": len(data.data_vars)}
        facts["start"] = facts["end"] = None
        if records:
            facts |= {"start": str(self.start), "end": str(self.end)}
        facts["layout"] = layout.status
        if self.name == "ODF":
            links = odf.count_links(data).items()
            facts["links"] = [f"{odf.describe_link(*link)[0]}: {count}" for link, count in links]
            facts["stations"] = np.unique(data.receiver.values).tolist()
            facts["ramps"] = data.sizes["ramp"]
        if self.name == "TDM":
            counts = zip(*np.unique(data.keyword.values, return_counts=True), strict=True)
            facts["keywords"] = {str(keyword): int(count) for keyword, count in counts}
            facts["participants"] = [str(n) for n in np.unique(data.participants.values) if n]
        if "segment" in data:
            facts["segments"] = len(np.unique(data.segment.values))
        if flags := layout.count_flags(data.flags.values):
            facts["flags"] = flags
        if remarks := data.attrs.get("remarks"):
            facts["remarks"] = remarks.splitlines()
        return facts

    def plot(self) -> Figure:
        """Draw the main variables against time."""
        return plot_product(self.data, self.layout, self._title())

    def _title(self) -> str:
        return f"{self.name} {self.spacecraft}".strip()

    def _describe(self) -> str:
        if self.layout is None:
            size = f"{_count(self.data):,} records of {len(self.data.data_vars)} raw columns"
        else:
            size = self._span()
        return f"{self._title()}, {size}{_miscount(self.data)}"


def _count(data: xr.Dataset) -> int:
    return data.sizes.get("time", data.sizes.get("record", 0))


def _miscount(data: xr.Dataset) -> str:
    """A remark if the header's count of records is not the file's; the archive has such files."""
    stated = data.attrs.get("header_records", _count(data))
    return "" if stated == _count(data) else f" (the header counts {stated:,} records)"


def _letter(spacecraft: Any) -> str:
    other = isinstance(spacecraft, str) and spacecraft.upper() in ("", "X", *GRACE_FO)
    return spacecraft.upper() if other else spacecraft_letter(spacecraft)


def _odf_defaults(values: dict[str, Any], letter: str, count: int) -> dict[str, Any]:
    """Fill in the spacecraft's number, and keep ``invalid`` and its copy in ``flags`` equal."""
    invalid = values.get("invalid", values.get("flags", np.zeros(count)) != 0)
    if letter in ("A", "B"):
        number = -Spacecraft.from_name(letter).naif_id
        values = {"spacecraft_number": np.full(count, number)} | values
    return values | {"invalid": invalid, "flags": invalid}


def _owner(data: xr.Dataset, layout: Layout, letter: str) -> str:
    """The letter that a new product goes under."""
    if layout.name not in LEVEL_1:
        numbers = data.get("spacecraft_number")
        return letter or ("" if numbers is None else letter_of_number(set(numbers.values.tolist())))
    if not any(column.name == "spacecraft" for column in layout.columns):
        return letter or "X"
    if letter in ("", "X", "Y"):
        raise InputError(f"a {layout.name} belongs to one spacecraft; give spacecraft='A' or 'B'")
    return letter
