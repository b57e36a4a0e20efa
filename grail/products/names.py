"""The archive's file names."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from grail.core.errors import NoDataError
from grail.core.types import AnyPath

_DAILY = re.compile(r"([A-Z][A-Z0-9]{2}[01][0A-C])_\d{4}[-_]\d\d[-_]\d\d_([A-Z])_(\d\d)")
RELEASE = "04"


def parse_name(name: AnyPath) -> tuple[str, str, str]:
    """The product, spacecraft and release in a Level-0 or Level-1 name; empty for other names."""
    match = _DAILY.match(Path(name).name.upper())
    return (match[1], match[2], match[3]) if match else ("", "", "")


def parse_date(name: AnyPath) -> np.datetime64 | None:
    """The day in a Level-0 or Level-1 name, if it has one."""
    match = re.search(r"(\d{4})[-_](\d\d)[-_](\d\d)", Path(name).name)
    try:
        return np.datetime64("-".join(match.groups()), "D") if match else None
    except ValueError:
        return None


def archive_name(data: xr.Dataset) -> str:
    """The name that the archive would give a product.

    A daily file is dated by the middle of its span, since it may reach into both neighbours.
    """
    product, letter = data.attrs["product"].lower(), data.attrs["spacecraft"].lower() or "x"
    times = data.time.values
    if not times.size:
        raise NoDataError(f"this {product.upper()} has no records, and so no date to be named by")
    first = times.min().astype("M8[s]").item()
    last = data.get("end", data.time).values.max().astype("M8[s]").item()
    if product == "odf":
        return f"gr{letter}lugf{first:%Y_%j_%H%M}smmmv1.odf"
    if product == "tdm":  # the archive's pattern for these is not known
        return f"gr{letter}lugf{first:%Y_%j_%H%M}.tdm"
    if product in ("tro", "ion"):
        return f"gr{letter}lugf{first:%Y_%j}_{last:%Y_%j}.{product}"
    return f"{product}_{first + (last - first) / 2:%Y_%m_%d}_{letter}_{RELEASE}.asc"


def letter_of_number(numbers: set[int]) -> str:
    """The letter for the DSN spacecraft numbers in a file: "A", "B", "X" for both, or ""."""
    letters = {frozenset([177]): "A", frozenset([181]): "B", frozenset([177, 181]): "X"}
    return letters.get(frozenset(numbers), "")
