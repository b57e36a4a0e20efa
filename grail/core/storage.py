"""Our netCDF files: a dataset, the name of its class, a format version and a checksum."""

import errno
import io
import json
import os
import shutil
import threading
from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from grail.core.checksum import is_sealed, seal, verify
from grail.core.errors import FormatError, GrailError, InputError
from grail.core.files import is_gzip, read_bytes, wrong_kind
from grail.core.staging import staged_file
from grail.core.types import AnyPath

#: Version of the files that are written. Version 2 added the checksum, typed notes, and
#: spacecraft other than GRAIL's.
FORMAT_VERSION = 2

NETCDF_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_TIME_ENCODING = {"units": "nanoseconds since 2000-01-01 12:00:00", "dtype": "int64"}
# HDF5 crashes the process when a write fails, so files up to this size are built in memory.
_IN_MEMORY_BYTES = 2**28
# Holds, as JSON, the attributes that netCDF has no type for or would itself act on.
_OTHER_ATTRIBUTES = "grail_attributes"
_RESERVED = frozenset(
    {"coordinates", "scale_factor", "add_offset", "missing_value", "dtype", "calendar", "bounds"}
    | {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}
)


def is_netcdf(path: AnyPath) -> bool:
    """Whether a file, packed or not, begins as netCDF-4 does, or is ours with a damaged start."""
    return read_bytes(path, len(NETCDF_SIGNATURE)) == NETCDF_SIGNATURE or is_sealed(path)


def save_dataset(data: xr.Dataset, kind: str, path: AnyPath) -> None:
    """Write the dataset of an object of the class named `kind`, whole or not at all."""
    stored = data.drop_encoding().copy()
    stored.attrs = _storable(data.attrs, f"this {kind}")
    stored.attrs |= {"grail_class": kind, "grail_format_version": FORMAT_VERSION}
    encoding = {}
    for name, variable in stored.variables.items():
        variable.attrs = _storable(variable.attrs, f"the variable {name}")
        if variable.dtype.kind == "m":
            raise InputError(f"cannot save the time deltas in {name}; give them as seconds")
        if variable.dtype.kind == "M":
            encoding[name] = _TIME_ENCODING

    with staged_file(path) as scratch:
        try:
            if stored.nbytes <= _IN_MEMORY_BYTES:
                content = io.BytesIO()
                _write(stored, encoding, content)
                scratch.write_bytes(content.getbuffer())
            else:
                _require_room(scratch, stored.nbytes + _IN_MEMORY_BYTES)
                _write(stored, encoding, scratch)
        except (TypeError, ValueError) as error:
            raise InputError(f"netCDF cannot hold this {kind}: {error}") from None
        seal(scratch)


def load_dataset(path: AnyPath, lazy: bool = False) -> tuple[str, xr.Dataset]:
    """Return the class name and the dataset of a file that `save_dataset` wrote.

    If `lazy`, values stay in the file, and are read afresh whenever they are asked for.
    """
    if not is_netcdf(path):
        raise wrong_kind(path, "a netCDF-4 file")
    source: io.BytesIO | Path
    if is_gzip(path):
        source = io.BytesIO(read_bytes(path))
        verify(source, path)
        source.seek(0)
    else:
        source = Path(path)
        with source.open("rb") as file:
            verify(file, path)

    try:
        if lazy:
            opened = xr.open_dataset(source, engine="h5netcdf", decode_timedelta=False, cache=False)
        else:
            opened = xr.load_dataset(source, engine="h5netcdf", decode_timedelta=False)
        data = opened.drop_encoding()
        for attrs in (data.attrs, *(variable.attrs for variable in data.variables.values())):
            attrs.update(json.loads(attrs.pop(_OTHER_ATTRIBUTES, "{}")))
    except MemoryError:
        raise
    except Exception as error:  # without a checksum, damage can surface as any error at all
        raise FormatError.at(path, f"the netCDF file is damaged ({error})") from None
    data.set_close(opened.close if lazy else None)

    if "grail_class" not in data.attrs or "grail_format_version" not in data.attrs:
        raise FormatError.at(path, "this netCDF file was not saved by grail")
    version = data.attrs.pop("grail_format_version")
    if version > FORMAT_VERSION:
        raise FormatError.at(
            path, f"format version {version} is newer than {FORMAT_VERSION}; upgrade grail-lunar"
        )
    return str(data.attrs.pop("grail_class")), data


def trusted_attribute(path: Path, name: str) -> str | None:
    """One attribute of a saved file, if the file is there and its checksum holds."""
    import h5netcdf

    try:
        with path.open("rb") as file:
            if not verify(file, path):
                return None
        with h5netcdf.File(path, "r") as saved:
            return str(saved.attrs[name])
    except (OSError, KeyError, GrailError):
        return None


def _write(
    data: xr.Dataset, encoding: Mapping[Hashable, object], target: io.BytesIO | Path
) -> None:
    """As `to_netcdf`, which on a Dask worker would ask the scheduler for a lock on the target."""
    import h5netcdf

    with h5netcdf.File(target, "w") as file:
        store = xr.backends.H5NetCDFStore(file, lock=threading.Lock())
        data.dump_to_store(store, encoding=encoding)


def _require_room(path: Path, size: int) -> None:
    """Fail now, as a write of `size` bytes to `path` would later."""
    if shutil.disk_usage(path.parent).free < size:
        raise OSError(errno.ENOSPC, f"the disk lacks the {size / 1e9:.1f} GB that the file needs")
    with path.open("wb") as file:  # a quota or a limit on the size of files refuses this
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)


def _storable(attrs: Mapping[Hashable, object], owner: str) -> dict[Hashable, object]:
    """Attributes as netCDF can hold them; `owner` says whose they are, for the error."""
    plain: dict[Hashable, object] = {}
    others = {}
    for name, value in attrs.items():
        if _is_plain(name, value):
            plain[name] = str(value) if isinstance(value, str) else value
            continue
        value = value.item() if isinstance(value, np.bool_) else value
        value = list(value) if isinstance(value, tuple) else value
        if not isinstance(name, str) or not _survives_json(value):
            raise InputError(
                f"cannot save the attribute {name!r} of {owner}, a {type(value).__name__}; "
                "make it text, a number, or a list or dictionary of those"
            )
        others[name] = value
    if others:
        plain[_OTHER_ATTRIBUTES] = json.dumps(others)
    return plain


def _is_plain(name: Hashable, value: object) -> bool:
    if not isinstance(name, str) or not name.isidentifier():
        return False
    if name in _RESERVED or name.startswith("_"):
        return False
    if name == "units" and " since " in str(value):  # it would turn numbers into dates
        return False
    if isinstance(value, str):
        return "\0" not in value and value == value.encode(errors="replace").decode()
    if hasattr(value, "units") or hasattr(value, "unit"):
        return False
    if isinstance(value, np.ndarray | np.generic | float | int):
        array = np.asarray(value)
        return array.dtype.kind in "iuf" and array.ndim <= 1
    return False


def _survives_json(value: object) -> bool:
    try:
        return bool(json.loads(json.dumps(value), parse_constant=float) == value)
    except (TypeError, ValueError):
        return False
