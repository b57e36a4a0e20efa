"""The archive's file names."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import NoDataError
from grail.core.spacecraft import Spacecraft
from grail.core.types import AnyPath

#: The release of the archive's Level 0 and Level 1, which ends the names that we write.
RELEASE = "04"
#: The keys of a product of no known spacecraft, of GRAIL's pair, and of GRACE-FO's.
NO_ONE_SPACECRAFT = ("", "X", "Y")

_DAILY = re.compile(
    r"(?P<product>[A-Z][A-Z0-9]{2}[01][0A-C])_(?P<date>\d{4}[-_]\d\d[-_]\d\d)"
    r"_(?P<spacecraft>[A-Z0-9]+)_(?P<release>\d\d)"
)
_ODF = re.compile(r"(?P<series>GR[AB]LUGF\d{4}_\d{3}_\d{4}[A-Z]+)V(?P<version>\d+)\.ODF")


class DailyName(NamedTuple):
    """What a Level-0 or Level-1 name tells, in capitals; all is empty for any other name."""

    product: str = ""
    spacecraft: str = ""
    release: str = ""


class Edition(NamedTuple):
    """A file's place among those of its `series`, of which a later `version` replaces the rest."""

    series: str
    version: int


def parse_name(name: AnyPath) -> DailyName:
    """Return the product, spacecraft and release in a file's `name`."""
    match = _DAILY.match(Path(name).name.upper())
    if match is None:
        return DailyName()
    return DailyName(match["product"], match["spacecraft"], match["release"])


def parse_date(name: AnyPath) -> np.datetime64 | None:
    """Return the day in a Level-0 or Level-1 `name`, if it has one."""
    match = re.search(r"(\d{4})[-_](\d\d)[-_](\d\d)", Path(name).name)
    try:
        return np.datetime64("-".join(match.groups()), "D") if match else None
    except ValueError:
        return None


def edition_of(name: AnyPath) -> Edition | None:
    """Return the edition that the `name` of a daily file or an ODF tells; None for other names."""
    name = Path(name).name.upper()
    daily = _DAILY.match(name)
    if daily:
        series = name[: daily.start("release")].replace("-", "_")
        return Edition(series, int(daily["release"]))
    odf = _ODF.match(name)
    return Edition(odf["series"], int(odf["version"])) if odf else None


def are_latest(names: Iterable[AnyPath]) -> list[bool]:
    """Tell for each of `names` whether none of the others is a later edition of it."""
    editions = [edition_of(name) for name in names]
    latest = dict(sorted(filter(None, editions)))
    return [edition is None or edition.version == latest[edition.series] for edition in editions]


def archive_name(data: xr.Dataset) -> str:
    """Return the name that the archive would give a product's dataset.

    A daily file is dated by the middle of its span, since it may reach into both neighbours. The
    archive's patterns for a TDM and an Earth-orientation file are not known, so those are ours.
    """
    product = data.attrs["product"].lower()
    key = data.attrs["spacecraft"].lower() or "x"
    times = data.time.values
    if not times.size:
        raise NoDataError(f"this {product.upper()} has no records, and so no date to be named by")
    first = times.min().astype("M8[s]").item()
    last = data.get("end", data.time).values.max().astype("M8[s]").item()
    mission = f"gr{key}lugf" if key in ("a", "b", "x") else f"sc{key}_"
    if product == "odf":
        return f"{mission}{first:%Y_%j_%H%M}smmmv1.odf"
    if product == "tdm":
        return f"{mission}{first:%Y_%j_%H%M}.tdm"
    if product in ("tro", "ion", "eop"):
        return f"{mission}{first:%Y_%j}_{last:%Y_%j}.{product}"
    return f"{product}_{first + (last - first) / 2:%Y_%m_%d}_{key}_{RELEASE}.asc"


def key_of_numbers(numbers: Iterable[int]) -> str:
    """Return whose a file is, from the DSN spacecraft `numbers` in it; 0 stands for any."""
    return key_of_several(
        Spacecraft.from_any(number).key if number > 0 else "" for number in set(numbers)
    )


def key_of_several(keys: Iterable[str]) -> str:
    """Return the one of `keys`; "X" for GRAIL's pair, "Y" for GRACE-FO's, and else nothing."""
    distinct = set(keys)
    if len(distinct) == 1:
        return distinct.pop()
    if distinct and distinct <= {"A", "B", "X"}:
        return "X"
    if distinct and distinct <= {"C", "D", "Y"}:
        return "Y"
    return ""
