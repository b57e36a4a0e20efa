"""A fingerprint of the content of arguments, the same from one run to the next."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject

# Attributes that say where a dataset came from, and do not change what follows from it.
_PROVENANCE = ("history", "source", "header", "dropped_", "duplicates", "superseded")


def digest(*things: Any) -> str:
    """The SHA-256 of datasets, arrays, plain values, files and objects made of those.

    A `Path` stands for its file's bytes. An object stands for its attributes and, if its class is
    the user's own, for that class's source too.
    """
    total = hashlib.sha256()
    for piece in _pieces(things):
        total.update(len(piece).to_bytes(8) + piece)
    return total.hexdigest()


def _pieces(thing: Any) -> Iterator[bytes]:
    kind = type(thing)
    yield kind.__qualname__.encode()
    if isinstance(thing, DataObject):
        yield from _pieces(thing.data)
    elif isinstance(thing, xr.Dataset):
        attrs = {key: v for key, v in thing.attrs.items() if not str(key).startswith(_PROVENANCE)}
        variables = {name: (v.values, v.attrs.get("scale")) for name, v in thing.variables.items()}
        yield from _pieces((attrs, variables))
    elif isinstance(thing, np.ndarray) and thing.dtype.kind not in "OUT":
        yield f"{thing.dtype}{thing.shape}".encode()
        yield thing.tobytes()
    elif isinstance(thing, np.ndarray):
        yield repr(thing.tolist()).encode()
    elif isinstance(thing, Path):
        with thing.open("rb") as file:
            yield hashlib.file_digest(file, "sha256").digest()
    elif isinstance(thing, Mapping):
        yield from _pieces(sorted(thing.items(), key=lambda item: str(item[0])))
    elif isinstance(thing, list | tuple):
        for item in thing:
            yield from _pieces(item)
        yield b")"
    elif hasattr(thing, "__dict__") and not hasattr(thing, "magnitude"):
        if not kind.__module__.startswith("grail."):
            with suppress(OSError, TypeError):  # a class typed at a prompt has no source
                yield inspect.getsource(thing if inspect.isroutine(thing) else kind).encode()
        derived = [
            name for name in vars(thing) if isinstance(getattr(kind, name, 0), cached_property)
        ]
        yield from _pieces({name: v for name, v in vars(thing).items() if name not in derived})
    else:
        yield repr(thing).encode()
