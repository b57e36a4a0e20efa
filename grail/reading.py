"""`read`: any supported file, recognised by its content."""

import grail
from grail.core.arguments import checked
from grail.core.dataset import DataObject, saved_class
from grail.core.errors import FormatError
from grail.core.files import other_kind, read_text
from grail.core.storage import is_netcdf, load_dataset
from grail.core.types import AnyPath
from grail.gravity.io import lola
from grail.gravity.io.formats import is_gravity_file, wrapped_kind
from grail.od.orbits.oem import is_oem
from grail.products.formats.registry import find_reader
from grail.products.open_loop import OpenLoopRecording, is_rsr
from grail.products.product import Product
from grail.products.telemetry import OWN_PROFILE, Telemetry
from grail.products.telemetry.sfdu import is_telemetry

_SUPPORTED = (
    "Level-1, telemetry, MAS00, ODF, TDM, OEM, RSR, .tro, .ion, .eop, gravity, LOLA "
    "and its own netCDF"
)


@checked
def read(path: AnyPath) -> DataObject:
    """Read a file by its content, whatever its name.

    Parameters
    ----------
    path
        The file, which may be packed by gzip.

    Returns
    -------
    DataObject
        It holds its dataset as ``.data``. Archive files give a `Product`, packets a `Telemetry`,
        an OEM an `Orbit`, gravity models a `GravityField`, and a shape or its label a
        `Topography`. A file that an object's ``save`` wrote gives that object again.

    Examples
    --------
    >>> path = grail.GatesModel.january_2013().save("errors.nc")
    >>> grail.read(path).name
    'January 2013'
    """
    wrapped = wrapped_kind(path)
    if wrapped == "topography":
        return grail.Topography.from_file(path)
    if wrapped is not None:
        return grail.GravityField.from_file(path)
    if is_netcdf(path):
        return _restore(path)
    if is_oem(path):
        return grail.Orbit.from_oem(path)
    if find_reader(path) is not None:
        return Product.from_file(path)

    mistaken = other_kind(path)
    if mistaken:
        raise FormatError.at(path, f"this is {mistaken}")
    if is_rsr(path):
        return OpenLoopRecording.from_file(path)
    if is_telemetry(path, OWN_PROFILE):
        return Telemetry.from_file(path)
    if is_gravity_file(path):
        return grail.GravityField.from_file(path)
    if lola.is_image(path):
        return grail.Topography.from_file(path)
    cause = f"the format is not recognised; it begins {read_text(path, 256).lstrip()[:40]!r}"
    raise FormatError.at(path, f"{cause}, and grail reads {_SUPPORTED} files")


def _restore(path: AnyPath) -> DataObject:
    name, data = load_dataset(path)
    if name in dir(grail):
        getattr(grail, name)  # a class is registered when its module is imported
    if saved_class(name) is None:
        _import_public_classes()
    kind = saved_class(name)
    if kind is None:
        raise FormatError.at(path, f"it holds a {name}, which this version of grail does not have")
    return kind(data)


def _import_public_classes() -> None:
    for name in dir(grail):
        getattr(grail, name)
