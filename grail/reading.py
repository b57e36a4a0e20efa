"""`read`: any supported file, recognised by its content."""

import re

import grail
from grail.core.dataset import NETCDF_SIGNATURE, DataObject, load_dataset
from grail.core.errors import FormatError
from grail.core.files import read_bytes, read_text_bytes
from grail.core.types import AnyPath
from grail.gravity import lola
from grail.products.product import Product, find_reader
from grail.products.telemetry import OWN_PROFILE, Telemetry
from grail.products.telemetry.sfdu import is_telemetry

# How a file that we do not read begins, and what to say about it.
_UNSUPPORTED = (
    (rb"DAF/SPK|NAIF/DAF", "a SPICE trajectory kernel; use Orbit.from_spk or grail.load_kernels"),
    (rb"DAF/CK", "a SPICE attitude kernel; use Attitude.from_ck"),
    (rb"DA[FS]/|\s*KPL/|(?s:.*)\\begindata", "a SPICE kernel; use grail.load_kernels"),
    (rb"\s*(CCSD\w+\s+)?PDS_VERSION_ID", "a PDS3 label; give the data file that it describes"),
    (rb"(?s)\s*<\?xml.*pds\.nasa\.gov", "a PDS4 label; give the data file that it describes"),
    (rb"(?s).*\bEOP(LBL)?\s*=", "an Earth-orientation file; load a SPICE Earth PCK in its place"),
    (rb"PK\x03\x04|(?s:.{257})ustar", "an archive of several files; unpack it first"),
    (rb"\w{5}_\S+\.dat \d+ \d+ ", "a GRACE-FO report; give the .txt file that it describes"),
    (rb"BZh\d|\xfd7zXZ|\x1f\x9d|\x28\xb5\x2f\xfd", "compressed, but not by gzip; unpack it"),
    (rb"(?:[\t-~]\0){16}|(?:\0[\t-~]){16}", "UTF-16 with no byte-order mark; save it as UTF-8"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data; run git lfs pull"),
)
_SUPPORTED = "Level-1, telemetry, MAS00, ODF, TDM, .tro, .ion, gravity, LOLA and its own netCDF"


def read(path: AnyPath) -> DataObject:
    """Read a file, whatever its name; the result holds its dataset as ``.data``.

    Archive files give a `Product`, SFDUs a `Telemetry`, gravity models a `GravityField`, a LOLA
    image or its label a `Topography`, and a file that an object's ``save`` wrote that object again.
    """
    if read_bytes(path, len(NETCDF_SIGNATURE)) == NETCDF_SIGNATURE:
        return _restore(path)
    if find_reader(path) is not None:
        return Product.read(path)
    if lola.is_image_label(path):
        return grail.Topography.from_file(path)
    start = read_text_bytes(path, 2**13)
    for pattern, what in _UNSUPPORTED:
        if re.match(pattern, start):
            raise FormatError.at(path, f"this is {what}")
    if is_telemetry(path, OWN_PROFILE):
        return Telemetry.read(path)

    from grail.gravity.formats import is_gravity_file

    if is_gravity_file(path):
        from grail.gravity.field import GravityField

        return GravityField.from_file(path)
    if lola.is_image(path):
        return grail.Topography.from_file(path)
    raise FormatError.at(path, f"the format is not recognised; grail reads {_SUPPORTED} files")


def _restore(path: AnyPath) -> DataObject:
    name, data = load_dataset(path)
    kind = getattr(grail, str(name), None)
    if not (isinstance(kind, type) and issubclass(kind, DataObject)):
        raise FormatError.at(path, f"it holds a {name}, which this version of grail does not have")
    return kind(data)
