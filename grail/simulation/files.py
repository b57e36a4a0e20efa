"""Where a flight's products are written: side by side, or in the archive's folders."""

from pathlib import Path

from grail.core.errors import InputError
from grail.core.staging import is_scratch, require_folder
from grail.core.types import AnyPath
from grail.products.archive.volumes import folders_of
from grail.products.product import Product

#: The folder that holds the truth, which no processor may read.
TRUTH = "truth"


def require_empty(folder: AnyPath) -> None:
    """Refuse a folder that has files, before the work and not after it."""
    path = require_folder(folder)
    if path.is_dir() and not all(map(is_scratch, path.iterdir())):
        raise InputError(f"{folder} is not empty, and two runs must not mix; use a new folder")


def write_as_archived(product: Product, root: Path) -> Path:
    """Write a day's product where ``grail fetch`` would put it, with the archive's line ends."""
    day = product.start.time.astype("M8[D]").item()
    volume, folder = next(folders_of(product.name, day, day))
    place = root / volume.name / folder
    place.mkdir(parents=True, exist_ok=True)
    path = product.write(place)
    if product.name != "ODF":
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    return path
