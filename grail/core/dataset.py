"""The base of every rich class: one dataset, with its history, reprs and netCDF storage."""

from __future__ import annotations

import html
import io
from collections.abc import Iterable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError, NoDataError
from grail.core.files import is_gzip, read_bytes, wrong_kind
from grail.core.notes import Judged, Note, note_attributes, stored_notes
from grail.core.quantities import counted
from grail.core.staging import staged_file
from grail.core.time import Epoch, epoch_in, format_time, scale_of
from grail.core.types import AnyPath, EpochLike, Ints, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Version of the netCDF files that `save` writes.
FORMAT_VERSION = 1
NETCDF_SIGNATURE = b"\x89HDF\r\n\x1a\n"

#: Labels of the dimension ``xyz``, which every Cartesian vector has.
XYZ = ["x", "y", "z"]


_SAVED_CLASSES: dict[str, type[DataObject]] = {}


class DataObject:
    """An immutable wrapper of one `xarray.Dataset`, held as `data`.

    Variables are in SI units, named by their ``units`` attribute. Methods return new objects and
    add a line to the dataset's ``history``. Attributes are text or numbers, so that they survive
    netCDF.
    """

    def __init_subclass__(cls, formerly: str | None = None) -> None:
        """Register the class for loading, also under the name that it `formerly` had."""
        for name in filter(None, (cls.__name__, formerly)):
            if cls.__module__.startswith("grail.") or name not in _SAVED_CLASSES:
                _SAVED_CLASSES[name] = cls

    def __init__(self, data: xr.Dataset) -> None:
        if not isinstance(data, xr.Dataset):
            name = type(self).__name__
            ways = ", ".join(f"{name}.{way}" for way in dir(type(self)) if way.startswith("from_"))
            raise InputError(f"{name}() wraps an xarray.Dataset; build one with {ways or 'read'}")
        self.data: xr.Dataset = data

    @classmethod
    def _create(cls, data: xr.Dataset, note: str) -> Self:
        """Wrap `data`, with `note` added to its history."""
        earlier = data.attrs.get("history")
        return cls(data.assign_attrs(history=f"{earlier}\n{note}" if earlier else note))

    def _derive(self, data: xr.Dataset, note: str) -> Self:
        """A new object of this class, which inherits this one's attributes and history."""
        attrs = self.data.attrs | data.attrs | {"history": self.data.attrs.get("history", "")}
        return self._create(data.assign_attrs(attrs), note)

    @property
    def history(self) -> list[str]:
        """The steps that made this object, oldest first."""
        return str(self.data.attrs.get("history", "")).splitlines()

    @property
    def notes(self) -> list[Note]:
        """What was assumed or left out in making this object, and what it warns of."""
        return stored_notes(self.data.attrs)

    def _with_notes(self, notes: Iterable[Note]) -> Self:
        """A copy with more notes; repeats merge."""
        added = list(notes)
        if not added:
            return self
        attributes = note_attributes([*stored_notes(self.data.attrs), *added])
        return type(self)(self.data.assign_attrs(attributes))

    @property
    def scale(self) -> str:
        """The time scale of the ``time`` index."""
        return scale_of(self.data)

    @property
    def start(self) -> Epoch:
        """The earliest epoch."""
        return self._extreme(np.min)

    @property
    def end(self) -> Epoch:
        """The latest epoch."""
        return self._extreme(np.max)

    def _extreme(self, pick: Any) -> Epoch:
        if not self.data.sizes.get("time"):
            raise NoDataError(f"this {type(self).__name__} holds no epochs")
        return Epoch(pick(self.data.time.values), self.scale)

    def quantify(self) -> xr.Dataset:
        """The dataset with its units attached as pint quantities."""
        import_module("pint_xarray")  # registers the accessor
        return self.data.pint.quantify()

    def summary(self) -> Summary:
        """The facts that ``grail info`` prints, as plain values."""
        records = self.data.sizes.get("time", 0)
        start, end = (str(self.start), str(self.end)) if records else (None, None)
        return {"product": type(self).__name__, "records": records, "start": start, "end": end}

    def plot(self) -> Figure:
        """Draw the object."""
        raise NotImplementedError

    def save(self, path: AnyPath) -> Path:
        """Write a netCDF file that `load` and `grail.read` restore exactly."""
        data = self.data.drop_encoding().assign_attrs(
            grail_class=type(self).__name__, grail_format_version=FORMAT_VERSION
        )
        encoding = {
            name: {"units": "nanoseconds since 2000-01-01 12:00:00", "dtype": "int64"}
            for name, variable in data.variables.items()
            if variable.dtype.kind == "M"
        }
        with staged_file(path) as scratch:
            data.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)
        return Path(path)

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a file that `save` wrote."""
        return cls._loaded(path, lazy=False)

    @classmethod
    def _loaded(cls, path: AnyPath, lazy: bool) -> Self:
        kind, data = load_dataset(path, lazy)
        if kind != cls.__name__ and saved_class(kind) is not cls:
            raise FormatError.at(path, f"holds a {kind}, not a {cls.__name__}; use grail.read")
        return cls(data)

    def _counts(self, prefix: str) -> dict[str, int]:
        """The counters that are kept as attributes, by what follows `prefix` in their names."""
        attrs = self.data.attrs.items()
        return {key.removeprefix(prefix): int(n) for key, n in attrs if key.startswith(prefix)}

    def _describe(self) -> str:
        """The repr's text after the class name."""
        return self._span()

    def _span(self, noun: str = "record") -> str:
        """The size, span and scale of the ``time`` index, for reprs."""
        count = self.data.sizes.get("time", 0)
        if not count:
            return f"no {noun}s"
        first, last = (format_time(epoch.time.astype("M8[s]")) for epoch in (self.start, self.end))
        return f"{counted(count, noun)}, {first} to {last} {self.scale}"

    def __reduce__(self) -> tuple[type[Self], tuple[xr.Dataset]]:
        return type(self), (self.data,)  # without what the object has cached

    def __repr__(self) -> str:
        verdict = f"{self.verdict}: " if isinstance(self, Judged) else ""
        return f"<{type(self).__name__} {verdict}{self._describe()}>"

    def _repr_html_(self) -> str:
        warnings = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes if note.serious)
        return f"<p><code>{html.escape(repr(self))}</code></p>{warnings}{self.data._repr_html_()}"


class TimeSeries(DataObject):
    """A rich class whose records lie along ``time``."""

    def select(self, start: EpochLike | None = None, end: EpochLike | None = None) -> Self:
        """Keep the records from `start` to `end`, both included.

        Parameters
        ----------
        start, end
            By default the first record and the last. Text is UTC unless it ends in a scale's name,
            whichever scale the records have. A bare ``datetime64`` is read on the records' scale.

        Returns
        -------
        Self
        """
        rows = self._rows_between(start, end)
        return self._derive(self.data.isel(time=rows), f"selected {counted(len(rows), 'record')}")

    def _rows_between(self, start: EpochLike | None, end: EpochLike | None) -> Ints:
        """The indices of the records that `select` keeps; finding none is an error."""
        first = self.start if start is None else epoch_in(self.scale, start)
        last = self.end if end is None else epoch_in(self.scale, end)
        if start is not None and end is not None and last < first:
            raise InputError(f"the end, {last}, is before the start, {first}")
        times = self.data.time.values
        rows = np.flatnonzero((times >= first.time) & (times <= last.time))
        if not len(rows):
            raise NoDataError(f"{self!r} has no record from {first} to {last}")
        return rows


def saved_class(name: str) -> type[DataObject] | None:
    """The class that a saved file names, if it has been imported."""
    return _SAVED_CLASSES.get(name)


def load_dataset(path: AnyPath, lazy: bool = False) -> tuple[str, xr.Dataset]:
    """Return the class name and the dataset of a file that `DataObject.save` wrote.

    If `lazy`, values stay in the file, and are read afresh whenever they are asked for.
    """
    if read_bytes(path, len(NETCDF_SIGNATURE)) != NETCDF_SIGNATURE:
        raise wrong_kind(path, "a netCDF-4 file")
    source = io.BytesIO(read_bytes(path)) if is_gzip(path) else Path(path)
    try:
        read = partial(xr.open_dataset, cache=False) if lazy else xr.load_dataset
        data = read(source, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise FormatError.at(path, f"the netCDF file is damaged ({error})") from None
    if "grail_class" not in data.attrs or "grail_format_version" not in data.attrs:
        raise FormatError.at(path, "this netCDF file was not saved by grail")
    if (version := data.attrs.pop("grail_format_version")) > FORMAT_VERSION:
        raise FormatError.at(
            path, f"format version {version} is newer than {FORMAT_VERSION}; upgrade grail-lunar"
        )
    plain = data.drop_encoding()
    plain.set_close(data.close if lazy else None)
    return plain.attrs.pop("grail_class"), plain


def dataset_of(value: DataObject | xr.Dataset, what: str, *variables: str) -> xr.Dataset:
    """Return the dataset of an argument, called `what` in errors, that must hold `variables`."""
    data = value.data if isinstance(value, DataObject) else value
    if not isinstance(data, xr.Dataset):
        raise InputError(f"{what} must be a grail object or a dataset, not {type(value).__name__}")
    if missing := [name for name in variables if name not in data.variables]:
        kind = data.attrs.get("product", "the dataset")
        raise InputError(f"{what} needs {', '.join(missing)}, which {kind} does not hold")
    return data
