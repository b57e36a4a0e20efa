"""Level-1 headers: GRAIL's ``KEY : value`` lines, and GRACE-FO's YAML."""

import datetime
import re
import textwrap
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import TITLE
from grail.core.spacecraft import Spacecraft
from grail.core.time import J2000, ONBOARD_SCALES, UNIVERSAL_SCALES, Epoch, scale_of
from grail.core.types import AnyPath
from grail.products.layouts import GRACE_FO
from grail.products.names import archive_name, parse_name
from grail.products.provenance import DEFINITION, remarks_of
from grail.products.schema import Layout

#: A header is looked for in this many bytes. GRACE-FO's longest has about 12,000.
HEADER_BYTES = 2**17

_START = re.compile(TITLE + rb"(?:(?P<yaml>header:)|PRODUCER|FILE TYPE|SATELLITE)")
_END = re.compile(rb"^[ \t]*(?:END OF HEADER|# End of YAML header)[ \t]*$\n?", re.MULTILINE)
_YAML_TITLES = {
    "Level-1A Clock Offset": "CLK1A",
    "Level-1B Clock Offset": "CLK1B",
    "Level-1B Intermediate GPS Navigation": "GNI1B",
    "Level-1B GPS Navigation": "GNV1B",
    "Level-1A K-Band Ranging": "KBR1A",
    "Level-1B K-Band Ranging": "KBR1B",
    "Level-1B Mass": "MAS1B",
    "Level-1A KBR Phase Offset": "PCI1A",
    "Level-1A State and Signal Travel Time": "PLT1A",
    "Level-1A Star Camera": "SCA1A",
    "Level-1B Star Camera": "SCA1B",
    "Level-1B Clock": "TIM1B",
    "Level-1B USO Frequency": "USO1B",
}
_SATELLITES = {
    "A": "GRAIL A",
    "B": "GRAIL B",
    "X": "GRAIL A+B",
    "C": "GRACE C",
    "D": "GRACE D",
    "Y": "GRACE C+D",
}
_KEYS = {name: key for key, name in _SATELLITES.items()}
_LONGEST_DEFINITION = HEADER_BYTES - 2**13
_OWN_MARK = "grail-lunar's own, not the archive's"
_OWN_VERSION = "1"


@dataclass(frozen=True)
class Header:
    """What a header says about its file.

    `size` counts its bytes and `lines` its lines. `records` and `span` are what it states of the
    file's records. `definition` is that of a spacecraft that a user defined.
    """

    text: str
    size: int
    lines: int
    product: str
    spacecraft: str
    records: int | None
    span: tuple[str, str]
    scale: str = ""
    own_layout: bool = False
    remarks: list[str] = field(default_factory=list)
    definition: str = ""


class _Entries(list[tuple[str, str]]):
    """A header's keys and values, in order; keys may repeat."""

    def value(self, key: str) -> str:
        """The value of the first key that starts with `key`, or nothing."""
        return next((value for name, value in self if name.startswith(key)), "")


def has_header(start: bytes) -> bool:
    """Whether text begins like a Level-1 file."""
    return _START.match(start[:4096]) is not None


def refuse_second_header(content: bytes, first: Header, path: AnyPath) -> None:
    """Refuse files that were pasted end to end, whose overlaps nothing would resolve."""
    again = _END.search(content, first.size)
    if again:
        cause = "a second header ends here; keep the files apart, and use Product.join"
        raise FormatError.at(path, cause, line=content.count(b"\n", 0, again.start()) + 1)


def parse_header(content: bytes, path: AnyPath) -> Header:
    """Read the header at the start of `content`, which has LF line ends."""
    start = _START.match(content[:4096])
    end = _END.search(content, 0, HEADER_BYTES)
    if start is None or end is None:
        cause = "the Level-1 header has no end mark; the file is cut short, or that line is edited"
        raise FormatError.at(path, cause)
    text = content[: end.end()].decode(errors="replace")
    if start["yaml"]:
        yaml = content[start.start("yaml") : end.end()].decode(errors="replace")
        entries = _Entries(_yaml_pairs(yaml, path))
    else:
        entries = _Entries(_keyed_pairs(text))

    stated_name = parse_name(entries.value("FILENAME"))
    own_name = parse_name(path)
    product = entries.value("PRODUCT NAME") or stated_name.product or own_name.product
    if not product:
        raise FormatError.at(path, "neither the header's FILENAME nor the name tells the product")
    spacecraft = _spacecraft(entries, path) or stated_name.spacecraft or own_name.spacecraft
    _require_readable(entries, path)
    count = entries.value("NUMBER OF DATA RECORDS")
    return Header(
        text=text,
        size=end.end(),
        lines=text.count("\n"),
        product=product,
        spacecraft=spacecraft,
        records=int(count) if count.isdecimal() else None,
        span=(
            _calendar(entries.value("TIME FIRST OBS")),
            _calendar(entries.value("TIME LAST OBS")),
        ),
        scale=entries.value("TIME SCALE"),
        own_layout=_has_own_layout(entries),
        remarks=_remarks(entries),
        definition=_definition(entries, path),
    )


def _spacecraft(entries: _Entries, path: AnyPath) -> str:
    """The key of the spacecraft that the header names, if it is a known one or we wrote it."""
    if entries.value("SPACECRAFT KEY"):
        return entries.value("SPACECRAFT KEY")
    satellite = " ".join(entries.value("SATELLITE NAME").upper().replace("-", " ").split())
    if satellite.startswith("GRACE") and satellite not in _KEYS:
        raise FormatError.at(path, f"this file is of {satellite}; only GRAIL and GRACE-FO are read")
    return _KEYS.get(satellite, "")


def _definition(entries: _Entries, path: AnyPath) -> str:
    definition = entries.value("SPACECRAFT DEFINITION")
    if definition:
        try:
            Spacecraft.from_attributes({DEFINITION: definition})
        except (ValueError, TypeError, KeyError, AttributeError):
            raise FormatError.at(path, "the header's SPACECRAFT DEFINITION is damaged") from None
    return definition


def _require_readable(entries: _Entries, path: AnyPath) -> None:
    """Refuse a header that states what the reader cannot honour."""
    if entries.value("FILE FORMAT") == "0":
        raise FormatError.at(path, "this is the binary form of a Level-1 file; use the ASCII form")
    epoch = entries.value("TIME EPOCH")
    if epoch and not re.match(r"2000-01-01[ T]12:00:00", epoch):
        raise FormatError.at(path, f"times count from {epoch}, not from J2000")
    scale = entries.value("TIME SCALE")
    if scale not in ("", *UNIVERSAL_SCALES, *ONBOARD_SCALES):
        raise FormatError.at(path, f"the header names the unknown time scale {scale!r}")
    found = entries.value("LAYOUT VERSION")
    if _has_own_layout(entries) and found != _OWN_VERSION:
        cause = f"the layout's version is {found or 'missing'}, but this grail-lunar reads"
        raise FormatError.at(path, f"{cause} version {_OWN_VERSION}")


def _has_own_layout(entries: _Entries) -> bool:
    return entries.value("RECORD LAYOUT").startswith("grail-lunar")


def _calendar(stamp: str) -> str:
    """The date and time in brackets after a count of seconds."""
    return stamp.rpartition("(")[2].rstrip(")")


def _keyed_pairs(text: str) -> list[tuple[str, str]]:
    parts = (line.partition(":") for line in text.splitlines())
    return [(key.strip(), value.strip()) for key, _, value in parts]


def _remarks(pairs: list[tuple[str, str]]) -> list[str]:
    remarks: list[str] = []
    for key, value in pairs:
        if key == "REMARK CONTINUED" and remarks:
            remarks[-1] += " " + value
        elif key == "REMARK":
            remarks.append(value)
    return remarks


def _yaml_pairs(text: str, path: AnyPath) -> list[tuple[str, str]]:
    """The facts of a YAML header, under the keys of the older form."""
    import yaml

    try:
        header = yaml.load(text, yaml.BaseLoader)["header"]
        about = header["global_attributes"]
        title = about.get("title", "").removeprefix("GRACE-FO ").removesuffix(" Data")
        return [
            ("PRODUCT NAME", _YAML_TITLES.get(title, "")),
            ("SATELLITE NAME", str(about["platform"])),
            ("NUMBER OF DATA RECORDS", str(header.get("dimensions", {}).get("num_records", ""))),
            ("TIME EPOCH", str(header.get("non-standard_attributes", {}).get("epoch_time", ""))),
            ("TIME FIRST OBS", str(about.get("time_coverage_start", "")).replace("T", " ")),
            ("TIME LAST OBS", str(about.get("time_coverage_stop", "")).replace("T", " ")),
        ]
    except (yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        cause = " ".join(str(error).split())
        raise FormatError.at(path, f"this is not a GRACE-FO YAML header ({cause})") from None


def format_header(data: xr.Dataset, layout: Layout) -> str:
    """The archive's header for a dataset, with its remarks and any unusual time scale."""
    scale = scale_of(data)
    product, year, month, day, *rest = Path(archive_name(data)).stem.upper().split("_")
    created = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} by grail-lunar"
    epoch_key = "TIME EPOCH (GPS TIME)" if data.attrs["spacecraft"] in GRACE_FO else "TIME EPOCH"
    level = product[3:]
    pairs = [
        ("PRODUCER AGENCY", "NONE"),
        ("PRODUCER INSTITUTION", "NONE"),
        ("FILE FORMAT 0=BINARY 1=ASCII", "1"),
        ("SOFTWARE VERSION", f"grail-lunar {version('grail-lunar')}"),
        *_spacecraft_pairs(data),
        (epoch_key, "2000-01-01 12:00:00"),
        ("TIME FIRST OBS(SEC PAST EPOCH)", _stamp(Epoch(data.time.values.min(), scale))),
        ("TIME LAST OBS(SEC PAST EPOCH)", _stamp(Epoch(data.time.values.max(), scale))),
        ("NUMBER OF DATA RECORDS", str(data.sizes["time"])),
        ("PRODUCT CREATE END TIME(UTC)", created),
        ("FILENAME", f"{product}_{year}-{month}-{day}_{'_'.join(rest)}.asc"),
        (f"PROCESS LEVEL {'(1A OR 1B)' if level in ('1A', '1B') else level}", level),
    ]
    if scale != layout.scale:
        pairs.append(("TIME SCALE", scale))
    if layout.status == "own":
        pairs += [("RECORD LAYOUT", _OWN_MARK), ("LAYOUT VERSION", _OWN_VERSION)]
    for remark in remarks_of(data):
        pieces = textwrap.wrap(remark, 48, break_long_words=False, break_on_hyphens=False)
        for number, piece in enumerate(pieces):
            pairs.append(("REMARK" if number == 0 else "REMARK CONTINUED", piece))
    pairs.insert(3, ("NUMBER OF HEADER RECORDS", str(len(pairs) + 1)))
    return "".join(f"{key:<30}: {value}\n" for key, value in pairs) + "END OF HEADER\n"


def _spacecraft_pairs(data: xr.Dataset) -> list[tuple[str, str]]:
    """The archive's name for the spacecraft; for any other, all that it takes to know it again."""
    key = data.attrs["spacecraft"]
    if key in _SATELLITES and DEFINITION not in data.attrs:
        return [("SATELLITE NAME", _SATELLITES[key])]
    craft = Spacecraft.from_attributes(data.attrs)
    if craft.is_preset:
        return [("SATELLITE NAME", _SATELLITES[key])]
    pairs = [("SATELLITE NAME", " ".join(craft.name.split())), ("SPACECRAFT KEY", key)]
    if DEFINITION in data.attrs:
        if len(data.attrs[DEFINITION]) > _LONGEST_DEFINITION:
            raise InputError(f"{craft.name} has too many plates or records for a Level-1 header")
        pairs.append(("SPACECRAFT DEFINITION", data.attrs[DEFINITION]))
    return pairs


def _stamp(epoch: Epoch) -> str:
    calendar = str(epoch.time).replace("T", " ")[:22]
    return f"{epoch - Epoch(J2000, epoch.scale):.6f} ({calendar})"
