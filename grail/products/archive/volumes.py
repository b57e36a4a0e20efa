"""Where the archives keep each product, and which of a folder's files a span of days needs."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import compress
from typing import NamedTuple
from urllib.parse import urlsplit

from grail.core.errors import InputError
from grail.products.names import are_latest, parse_name

LAUNCH = date(2011, 9, 10)
IMPACT = date(2012, 12, 17)

#: The products that each job reads.
JOBS = {
    "orbits": ("KBR1C", "GNI1B", "SCA1B", "MAS1B", "VGS1B", "VGX1B", "ODF", "TRO", "ION"),
    "ranging": ("KBR1A", "CLK1B", "USO1B", "PLT1A", "PCI1A", "KBR1C"),
    "spice": ("SPK", "CK", "SCLK", "FK"),
}

_ROOTS = {
    "pds": "https://pds-geosciences.wustl.edu/grail/",
    "naif": "https://naif.jpl.nasa.gov/pub/naif/pds/data/",
}
_DAY = timedelta(1)
_ODF_REACH = 2 * _DAY  # an ODF can span 41 hours


class Volume(NamedTuple):
    """A PDS3 volume: the folder `name` inside the folder `data_set` of a server."""

    server: str
    data_set: str
    name: str


_EDR = Volume("pds", "grail-l-lgrs-2-edr-v1", "grail_0001")
_CDR = Volume("pds", "grail-l-lgrs-3-cdr-v1", "grail_0101")
_RSS = Volume("pds", "grail-l-rss-2-edr-v1", "grail_0201")
_SPICE = Volume("naif", "grail-l-spice-6-v1.0", "grlsp_1000")
FIELDS = Volume("pds", "grail-l-lgrs-5-rdr-v1", "grail_1001"), "shadr"

_LEVELS = {
    "LEVEL0": (_EDR, "level_0"),
    "LEVEL1A": (_CDR, "level_1a"),
    "LEVEL1B": (_CDR, "level_1b"),
}
_DAILY = re.compile(r"[A-Z][A-Z0-9]{2}(00|1[ABC])")
_LEVEL_OF = {"00": "LEVEL0", "1A": "LEVEL1A", "1B": "LEVEL1B", "1C": "LEVEL1B"}
_CARDS = r"gr(?P<owner>[abx])lugf(?P<first>\d{4}_\d{3})_(?P<last>\d{4}_\d{3})"
_SPAN = r"(?P<first>\d{6})_(?P<last>\d{6})"
# The volume, folder and file names of each product that is not filed by day.
_OTHERS = {
    "ODF": (_RSS, "odf", r"gr(?P<owner>[ab])lugf(?P<first>\d{4}_\d{3})_\d{4}\w*\.odf"),
    "RSR": (_RSS, "rsr", r"gr(?P<owner>[ab])lugf(?P<first>\d{7})_\d{4}\w*\.\d[a-z]\d"),
    "TRO": (_RSS, "ancillary/tro", rf"{_CARDS}\.tro"),
    "ION": (_RSS, "ancillary/ion", rf"{_CARDS}\.ion"),
    "SPK": (_SPICE, "data/spk", rf"grail_{_SPAN}_(?P<kind>sci|nav)_v\d+\.bsp"),
    "CK": (_SPICE, "data/ck", rf"gr(?P<owner>[ab])_rec_{_SPAN}\.bc"),
    "SCLK": (_SPICE, "data/sclk", r"gr(?P<owner>[ab])_sclkscet_\d+\.tsc"),
    "FK": (_SPICE, "data/fk", r"grail_v\d+\.tf"),
}


class _Named(NamedTuple):
    """What a file's name tells."""

    name: str
    owner: str
    first: date
    last: date
    kind: str


def default_root(server: str) -> str:
    """The public address of "pds" or "naif"."""
    return _ROOTS[server]


def root_of(server: str, given: str | None) -> str:
    """A server's address: the one given, that of its environment variable, or the public one."""
    root = os.environ.get(f"GRAIL_{server.upper()}_URL") if given is None else given
    root = default_root(server) if root is None else root
    try:
        parts = urlsplit(root)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"the {server.upper()} address must be an http(s) URL, not {root!r}")
    return root.rstrip("/") + "/"


def expanded(names: Iterable[str]) -> list[str]:
    """The products that these jobs, levels and products stand for."""
    products = [item for name in names for item in JOBS.get(name.lower(), [name.upper()])]
    for product in products:
        if not (product in _LEVELS or product in _OTHERS or _DAILY.fullmatch(product)):
            raise InputError(
                f"{product!r} is not a job ({', '.join(JOBS)}), a level (level0, level1a, level1b) "
                f"or a product (such as KBR1C, {', '.join(_OTHERS)})"
            )
    return list(dict.fromkeys(products))


def folders_of(product: str, first: date, last: date) -> Iterator[tuple[Volume, str]]:
    """The folders in which to look for a product."""
    if product in _OTHERS:
        yield _OTHERS[product][:2]
        return
    volume, level = _LEVELS.get(product) or _LEVELS[_LEVEL_OF[product[3:]]]
    for day in _days(first, last):
        yield volume, f"{level}/{day:%Y_%m_%d}"


def choose(
    product: str, names: Iterable[str], first: date, last: date, keys: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Those of a folder's lower-case names that the days need, and the spacecraft left without."""
    if product in _OTHERS:
        owners = _choose_by_span(product, sorted(names), first, last, keys)
    else:
        owners = _choose_of_day(product, sorted(names), keys)
    held = set(owners.values())
    return list(owners), [key for key in keys if not held & {key, "X"}]


def _choose_by_span(
    product: str, names: list[str], first: date, last: date, keys: Sequence[str]
) -> dict[str, str]:
    """The owner of each file that is needed, from a folder that holds the whole mission's."""
    latest = compress(names, are_latest(names))
    matches = filter(None, (re.fullmatch(_OTHERS[product][2], name) for name in latest))
    files = list(filter(None, map(_named, matches)))
    return {
        file.name: owner
        for owner in (*keys, "X")
        for file in _needed(product, [each for each in files if each.owner == owner], first, last)
    }


def _choose_of_day(product: str, names: list[str], keys: Sequence[str]) -> dict[str, str]:
    """The owner of each file that is needed, from the folder of one day."""
    latest = {}
    for name in names:  # they are sorted, so a later release replaces an earlier one
        kind, owner, _ = parse_name(name)
        wanted = (product in _LEVELS or kind == product) and owner in (*keys, "X")
        if wanted and name.endswith((".asc", ".dat")):
            latest[kind, owner] = name
    return {name: owner for (_, owner), name in latest.items()}


def field_files(field: str, names: Iterable[str]) -> list[str]:
    """The table and label of a field such as GRGM1200A, GL0660B or jggrx_0660b_sha."""
    stem = re.sub(r"(_sha)?(\.tab)?$", "", field.lower())
    match = re.fullmatch(r"(grgm|gl)(\d{3,4})([a-z]+)", stem)
    if match:
        producer = "g" if match[1] == "grgm" else "j"
        stem = f"{producer}ggrx_{int(match[2]):04d}{match[3].replace('prim', 'pm')}"
    held = sorted(names)
    if f"{stem}_sha.tab" not in held:
        tables = ", ".join(name[:-8] for name in held if name.endswith("_sha.tab")) or "none"
        raise InputError(f"the archive has no field {field!r}; it has {tables}")
    return [name for name in held if name in (f"{stem}_sha.tab", f"{stem}_sha.lbl")]


def _days(first: date, last: date) -> list[date]:
    return [first + count * _DAY for count in range((last - first).days + 1)]


def _named(match: re.Match[str]) -> _Named | None:
    parts = match.groupdict()
    try:
        first = _date(parts["first"]) if "first" in parts else LAUNCH
        last = _date(parts["last"]) if "last" in parts else first
    except ValueError:
        return None
    return _Named(match[0], parts.get("owner", "x").upper(), first, last, parts.get("kind", ""))


def _date(text: str) -> date:
    """A date from a name, where its length tells its form."""
    forms = {len("120410"): "%y%m%d", len("2012101"): "%Y%j", len("2012_101"): "%Y_%j"}
    return datetime.strptime(text, forms[len(text)]).date()


def _needed(product: str, files: list[_Named], first: date, last: date) -> list[_Named]:
    """Of one owner's files, which are in the order of their names."""
    if product in ("SCLK", "FK"):
        return files[-1:]
    if product == "SPK":
        return _trajectories(files, first, last)
    reach = timedelta(0) if product in ("CK", "RSR") else _ODF_REACH
    if product == "ODF":  # the file before also holds the ramps that are under way
        before = [file for file in files if file.first < first][-1:]
        near = [file for file in files if first - reach <= file.first <= last]
        return sorted({*before, *near})
    return [file for file in files if file.first <= last + reach and file.last >= first - reach]


def _trajectories(files: list[_Named], first: date, last: date) -> list[_Named]:
    """The latest science SPKs, and navigation ones for days that those may not wholly cover."""
    latest = list({(file.first, file.last, file.kind): file for file in files}.values())
    science = [file for file in latest if file.kind == "sci"]
    chosen = set()
    for day in _days(first, last):
        inside = any(file.first < day < file.last for file in science)
        chosen |= {
            file for file in (science if inside else latest) if file.first <= day <= file.last
        }
    return sorted(chosen)
