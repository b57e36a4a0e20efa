"""The products below a folder, found by their content."""

import os
from collections import defaultdict
from pathlib import Path

from grail.core.errors import GrailError, InputError
from grail.core.files import read_bytes, read_text_bytes, unpacked_name, wrong_kind
from grail.core.types import AnyPath
from grail.products.formats import mass, media, odf, tdm
from grail.products.formats.header import HEADER_BYTES, has_header, parse_header
from grail.products.names import parse_name
from grail.products.telemetry.profile import OWN_PROFILE, STREAMS, LinkProfile
from grail.products.telemetry.sfdu import is_telemetry
from grail.products.telemetry.survey import identify

_BY_SUFFIX = {".odf": "ODF", ".tdm": "TDM", ".tro": "TRO", ".ion": "ION"}


class Folder:
    """An index of the products in a folder and its subfolders, whatever their names.

    Where files differ only in the release that ends their names, the latest is taken. Hidden
    files and folders are passed over, and so is a simulation's ``truth`` folder. `profile` is the
    framing of the telemetry, and `without` is a further subfolder to pass over.
    """

    def __init__(
        self, path: AnyPath, profile: LinkProfile = OWN_PROFILE, without: AnyPath | None = None
    ) -> None:
        self.path, self.profile = Path(path), profile
        if not self.path.is_dir():
            raise InputError(f"{path} is not a folder")
        self._files: dict[tuple[str, str], list[Path]] = defaultdict(list)
        self._damaged: dict[str, GrailError] = {}
        #: Every file that is considered, product or not.
        self.paths = _latest_releases(_walk(self.path, without))
        for file in self.paths:
            try:
                self._index(file)
            except GrailError as error:  # it matters only once that product is asked for
                self._damaged.setdefault(
                    parse_name(file)[0] or _BY_SUFFIX.get(_suffix(file), ""), error
                )

    def _index(self, file: Path) -> None:
        named = parse_name(file)[:2]
        if named[0] in STREAMS.values() and not file.stat().st_size:  # a day without packets
            self._files[named].append(file)
            return
        start = read_text_bytes(file, HEADER_BYTES)
        if has_header(start):
            header = parse_header(start, file)
            self._files[header.product, header.spacecraft].append(file)
        elif name := _other_product(file, start):
            self._files[name, ""].append(file)
        elif is_telemetry(file, self.profile):
            products, letter = identify(file, self.profile)
            for product in (products or named[0]).split("+"):
                self._files[product, letter or named[1]].append(file)
        elif named[0].endswith("00"):
            raise InputError(
                f"{file} is a Level 0 table without a Level-1 header. The layouts of the mission's "
                "tables are not public, so only grail's own are processed: read this one's columns "
                f'with grail.read, and write them with Product.from_data("{named[0]}", ...)'
            )
        elif named[0]:
            raise InputError(f"{file} is named like a product, but has no Level-1 header")
        elif _suffix(file) in _BY_SUFFIX:
            raise wrong_kind(file, f"the {_BY_SUFFIX[_suffix(file)]} file that its name promises")

    def files(self, product: str, spacecraft: str | None = None) -> list[Path]:
        """The files of a product, of one spacecraft or of all."""
        if product in self._damaged:
            raise self._damaged[product]
        return [
            file
            for (name, letter), files in self._files.items()
            if name == product and spacecraft in (None, letter)
            for file in files
        ]

    def telemetry(self, spacecraft: str) -> list[Path]:
        """A spacecraft's S7200, S7300 and TCP00 files, for `decode_telemetry`."""
        return sorted({file for name in STREAMS.values() for file in self.files(name, spacecraft)})

    def require(self, product: str, spacecraft: str, what: str) -> list[Path]:
        """Like `files`, but finding none is an error, in which `what` describes the product."""
        if not (files := self.files(product, spacecraft)):
            raise InputError(
                f"{self.path} has no {product} ({what}) of spacecraft {spacecraft}; the archive "
                f"names it {product.lower()}_YYYY_MM_DD_{spacecraft.lower()}_04.asc"
            )
        return files

    def __repr__(self) -> str:
        products = ", ".join(sorted({name for name, _ in self._files})) or "no Level-1 files"
        return f"<Folder {self.path}: {products}>"


def _other_product(file: Path, start: bytes) -> str:
    """The name of a product without a Level-1 header; these are listed under no spacecraft."""
    if odf.is_odf(read_bytes(file, 12)):
        return "ODF"
    if media.is_media(start):
        return "ION" if b"CHPART" in start.upper() else "TRO"
    return "TDM" if tdm.is_tdm(start) else "MAS00" if mass.is_mass_table(start) else ""


def _suffix(file: Path) -> str:
    return unpacked_name(file).suffix.lower()


def _walk(folder: Path, without: AnyPath | None) -> list[Path]:
    """Every visible file, through links to folders, each of which is entered once."""
    files, seen = [], set() if without is None else {Path(without).resolve()}
    for parent, children, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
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


def _latest_releases(files: list[Path]) -> list[Path]:
    def day(file: Path) -> str:
        return file.name.upper().replace("-", "_")[: len("KBR1A_2012_04_10_A")]

    latest: dict[str, str] = defaultdict(str)
    for file in files:
        latest[day(file)] = max(latest[day(file)], parse_name(file)[2])
    return [file for file in files if parse_name(file)[2] in ("", latest[day(file)])]
