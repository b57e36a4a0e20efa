"""The products below a folder, found by their content."""

import os
import re
from collections import defaultdict
from itertools import compress
from pathlib import Path

from grail.core.arguments import checked
from grail.core.errors import GrailError, InputError
from grail.core.files import read_bytes, read_text_bytes, unpacked_name, wrong_kind
from grail.core.pair import MEMBERS
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.storage import is_netcdf, load_dataset
from grail.core.types import AnyPath
from grail.products.formats import rsr, tdm
from grail.products.formats.header import HEADER_BYTES, parse_header
from grail.products.formats.registry import FORMATS, LEVEL_1_TEXT, format_of
from grail.products.names import are_latest, parse_name
from grail.products.record import EventRecord
from grail.products.telemetry.profile import OWN_PROFILE, STREAMS, LinkProfile
from grail.products.telemetry.sfdu import is_telemetry
from grail.products.telemetry.survey import identify

_BY_SUFFIX = {each.suffix: each.product for each in FORMATS if each.suffix}
# How SPICE's kernels begin. The oldest binary ones do not say what they hold.
_KERNELS = {
    "SPK": re.compile(rb"DAF/SPK"),
    "CK": re.compile(rb"DAF/CK"),
    "SCLK": re.compile(rb"\s*KPL/SCLK"),
    "FK": re.compile(rb"\s*KPL/FK"),
}
_OLD_KERNELS = {".bsp": "SPK", ".bc": "CK"}
_LARGEST_RECORD = 2**24  # bytes of a saved EventRecord; the mission's has 100 kB


@checked
class Folder:
    """An index of the products in a folder and its subfolders, whatever their names.

    Where files differ only in the version that ends their names, the latest is taken. Hidden
    files and folders are passed over, and so is a simulation's ``truth`` folder. A damaged file is
    reported only when its product is asked for.

    Parameters
    ----------
    path
        The folder, laid out as the archive is or in any other way.
    profile
        The framing of the telemetry.
    without
        A further subfolder to pass over.

    Attributes
    ----------
    paths
        Every file that is considered, product or not.

    Examples
    --------
    >>> _ = grail.EventRecord.from_mission().save("day/events.nc")
    >>> Folder("day")
    <Folder day: EVENTS>
    """

    def __init__(
        self, path: AnyPath, profile: LinkProfile = OWN_PROFILE, without: AnyPath | None = None
    ) -> None:
        self.path = Path(path)
        self.profile = profile
        if not self.path.is_dir():
            raise InputError(f"{path} is not a folder")
        if not isinstance(profile, LinkProfile):
            raise InputError(f"profile must be a LinkProfile, not {profile!r:.80}")
        found = _walk(self.path, without)
        self.paths = list(compress(found, are_latest(found)))
        self._files: dict[tuple[str, str], list[Path]] = defaultdict(list)
        self._damaged: dict[str, GrailError] = {}
        for file in self.paths:
            try:
                for key in self._identify(file):
                    self._files[key].append(file)
            except GrailError as error:
                self._damaged.setdefault(_promised(file), error)

    def _identify(self, file: Path) -> list[tuple[str, str]]:
        """Each product that a file holds, with its spacecraft's key if a header tells that."""
        name = parse_name(file)
        if name.product in STREAMS.values() and not file.stat().st_size:  # a day without packets
            return [(name.product, name.spacecraft)]
        if is_netcdf(file):
            return self._identify_saved(file)
        start = read_text_bytes(file, HEADER_BYTES)
        found = format_of(start)
        if found is LEVEL_1_TEXT:
            header = parse_header(start, file)
            return [(header.product, header.spacecraft)]
        product = found.product if found else _kernel_kind(file, start)
        if product:
            return [(product, "")]
        if rsr.is_rsr(file):
            return [("RSR", "")]
        if is_telemetry(file, self.profile):
            products, key = identify(file, self.profile)
            return [(each, key or name.spacecraft) for each in products or [name.product]]
        _refuse_broken_promise(file)
        return []

    def _identify_saved(self, file: Path) -> list[tuple[str, str]]:
        """Only a file that looks like an EventRecord is opened; others can be many and large."""
        mark = EventRecord.__name__
        if file.stat().st_size > _LARGEST_RECORD:
            return []
        if "event" not in file.name.lower() and mark.encode() not in read_bytes(file):
            return []
        try:
            kind, _ = load_dataset(file)
        except GrailError as error:
            self._damaged.setdefault("EVENTS", error)
            return []
        return [("EVENTS", "")] if kind == mark else []

    def files(self, product: str, spacecraft: SpacecraftLike | None = None) -> list[Path]:
        """List the files of a product.

        Parameters
        ----------
        product
            A layout's name, such as "KBR1C" or "ODF"; "S7200", "S7300" or "TCP00" for telemetry;
            "RSR"; "SPK", "CK", "SCLK" or "FK" for kernels; or "EVENTS" for a saved `EventRecord`.
        spacecraft
            Only the Level-0 and Level-1 files of this one, or with "X" those of the pair. Files
            of other formats are listed under none, which is "".

        Returns
        -------
        list of pathlib.Path
        """
        if not isinstance(product, str):
            raise InputError(f"a product is named by text, such as 'KBR1C', not {product!r:.80}")
        product = product.upper()
        if product in self._damaged:
            raise self._damaged[product]
        wanted = None if spacecraft is None else _key(spacecraft)
        return [
            file
            for (name, key), files in self._files.items()
            if name == product and wanted in (None, key)
            for file in files
        ]

    def telemetry(self, spacecraft: SpacecraftLike) -> list[Path]:
        """List the telemetry files, for `decode_telemetry`.

        Parameters
        ----------
        spacecraft
            Whose they are.

        Returns
        -------
        list of pathlib.Path
            Its S7200, S7300 and TCP00 files.
        """
        return sorted({file for name in STREAMS.values() for file in self.files(name, spacecraft)})

    def events(self) -> EventRecord | None:
        """Join the event records that are saved here.

        Returns
        -------
        EventRecord or None
            None if there is no record.
        """
        records = [EventRecord.load(file) for file in self.files("EVENTS")]
        if not records:
            return None
        others = [event for record in records[1:] for event in record]
        return records[0].with_events(others) if others else records[0]

    def require(self, product: str, spacecraft: SpacecraftLike, what: str) -> list[Path]:
        """List the files of a product, of which there must be some.

        Parameters
        ----------
        product, spacecraft
            As for `files`.
        what
            Describes the product in the error.

        Returns
        -------
        list of pathlib.Path
        """
        files = self.files(product, spacecraft)
        if not files:
            key = _key(spacecraft)
            raise InputError(
                f"{self.path} has no {product} ({what}) of spacecraft {key}; the archive "
                f"names it {product.lower()}_YYYY_MM_DD_{key.lower()}_04.asc"
            )
        return files

    def __repr__(self) -> str:
        products = ", ".join(sorted({name for name, _ in self._files})) or "no Level-1 files"
        return f"<Folder {self.path}: {products}>"


def _key(spacecraft: SpacecraftLike) -> str:
    """The key of a spacecraft. Text that names no GRAIL spacecraft is a key already."""
    if not isinstance(spacecraft, str):
        return Spacecraft.from_any(spacecraft).key
    presets = (Spacecraft.from_name(key) for key in MEMBERS)
    return next((craft.key for craft in presets if craft.answers_to(spacecraft)), spacecraft)


def _kernel_kind(file: Path, start: bytes) -> str:
    if start.startswith(b"NAIF/DAF"):
        return _OLD_KERNELS.get(_suffix(file), "")
    return next((kind for kind, pattern in _KERNELS.items() if pattern.match(start)), "")


def _promised(file: Path) -> str:
    """The product that a file's name promises, if any."""
    if rsr.has_rsr_name(file):
        return "RSR"
    return parse_name(file).product or _BY_SUFFIX.get(_suffix(file), "")


def _refuse_broken_promise(file: Path) -> None:
    """Refuse a file of no known format that is named like a product."""
    product = _promised(file)
    if not product:
        return
    if not parse_name(file).product:
        raise wrong_kind(file, f"the {product} file that its name promises")
    if product.endswith("00"):
        raise InputError(
            f"{file} is a Level 0 table without a Level-1 header. The layouts of the mission's "
            "tables are not public, so only grail's own are processed: read this one's columns "
            f'with grail.read, and write them with Product.from_data("{product}", ...)'
        )
    raise InputError(f"{file} is named like a product, but has no Level-1 header")


def _suffix(file: Path) -> str:
    return unpacked_name(file).suffix.lower()


def _walk(folder: Path, without: AnyPath | None) -> list[Path]:
    """Every visible file, through links to folders, each of which is entered once."""
    files = []
    seen = set() if without is None else {Path(without).resolve()}
    for parent, children, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        if real in seen:
            children.clear()
            continue
        seen.add(real)
        children[:] = sorted(name for name in children if name[0] != "." and name != "truth")
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return [file for file in files if file.is_file() and not _is_companion(file)]


def _is_companion(file: Path) -> bool:
    """Whether a file is a label or a report. PDS4 labels share their suffix with TDMs in XML."""
    if _suffix(file) == ".xml":
        try:
            return not tdm.is_tdm(read_text_bytes(file, HEADER_BYTES))
        except GrailError:
            return True
    return _suffix(file) in (".lbl", ".rpt")
