"""The formats that hold a `Product`. A new one is a module beside this, and a row in `FORMATS`."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import xarray as xr

from grail.core.files import other_kind, read_text_bytes
from grail.core.types import AnyPath
from grail.products.formats import eop, header, level1, mass, media, odf, tdm
from grail.products.layouts import LEVEL_1
from grail.products.names import parse_name
from grail.products.schema import Layout

Reader: TypeAlias = Callable[[AnyPath], xr.Dataset]
Writer: TypeAlias = Callable[[xr.Dataset, Layout], Iterator[bytes]]

_SNIFFED_BYTES = 2**14


class FileFormat(NamedTuple):
    """One format, which `recognises` a file by its first bytes.

    `product` names its layout. A file with the `suffix` must be of the format, or is damaged.
    """

    product: str
    suffix: str
    recognises: Callable[[bytes], bool]
    read: Reader
    write: Writer


#: The text that all Level-1 products share; each file's header names its product.
LEVEL_1_TEXT = FileFormat("", "", header.has_header, level1.read_level1, level1.format_level1)

#: In the order in which they are tried.
FORMATS = (
    FileFormat("ODF", ".odf", odf.is_odf, odf.read_odf, odf.format_odf),
    LEVEL_1_TEXT,
    FileFormat("ION", ".ion", media.is_ionosphere, media.read_media, media.format_media),
    FileFormat("TRO", ".tro", media.is_media, media.read_media, media.format_media),
    FileFormat("MAS00", "", mass.is_mass_table, mass.read_mass_table, mass.format_mass_table),
    FileFormat("TDM", ".tdm", tdm.is_tdm, tdm.read_tdm, tdm.format_tdm),
    FileFormat("EOP", ".eop", eop.is_eop, eop.read_eop, eop.format_eop),
)


def format_of(start: bytes) -> FileFormat | None:
    """Return the format of a file that begins with `start`, as `read_text_bytes` gives it."""
    return next((each for each in FORMATS if each.recognises(start[:_SNIFFED_BYTES])), None)


def find_reader(path: AnyPath) -> Reader | None:
    """Return the function that reads a file, chosen by its content; None if it is no product."""
    start = read_text_bytes(path, _SNIFFED_BYTES)
    found = format_of(start)
    if found is not None:
        return found.read
    product = parse_name(path).product
    named_as_table = product in LEVEL_1 and product.endswith("00")
    if named_as_table and b"\0" not in start and not other_kind(path):
        return level1.read_bare_table
    return None


def find_writer(product: str) -> Writer:
    """Return the function that writes a `product`."""
    return next((each for each in FORMATS if each.product == product), LEVEL_1_TEXT).write
