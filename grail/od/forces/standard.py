"""The usual set of forces."""

from grail.core.arguments import checked
from grail.gravity.field import FieldLike, GravityField
from grail.od.forces.base import Force
from grail.od.forces.gravity import EarthOblateness, IndirectOblateness, LunarField, ThirdBodies
from grail.od.forces.radiation import LunarRadiation, SolarPressure, ThermalRadiation
from grail.od.forces.relativity import Relativity
from grail.od.forces.tides import SolidTides

#: The degree at which the default field is cut unless another is asked for; JPL's last pass.
DEFAULT_DEGREE = 660


def lunar_field(field: FieldLike | None, degree: int | None) -> GravityField:
    """Return the given `field` or the default one, cut at `degree`."""
    if field is None or (isinstance(field, str) and field == "default"):
        return GravityField.default(DEFAULT_DEGREE if degree is None else degree)
    return GravityField.from_any(field, degree)


def gravitational_forces(field: GravityField) -> list[Force]:
    """Return the `field` with its own tides, the other bodies and relativity."""
    return [
        LunarField(field),
        ThirdBodies(),
        EarthOblateness(),
        SolidTides.of(field),
        Relativity(),
        IndirectOblateness(field),
    ]


@checked
def standard_forces(
    field: FieldLike | None = None, degree: int | None = None, *, radiation: bool = True
) -> list[Force]:
    """Return every modelled force at its nominal size, as a list to extend or prune.

    Parameters
    ----------
    field
        A `GravityField` or its file; by default GRGM1200A.
    degree
        The highest degree used: by default 660 of GRGM1200A, and all of any other field.
    radiation
        Whether to include radiation pressure, which needs the spacecraft's mass and surfaces.

    Returns
    -------
    list of Force

    Examples
    --------
    >>> standard_forces(degree=60)[:3]
    [LunarField(GRGM1200A to degree 60), ThirdBodies, EarthOblateness]
    """
    forces = gravitational_forces(lunar_field(field, degree))
    if radiation:
        forces += [SolarPressure(), LunarRadiation(), ThermalRadiation()]
    return forces
