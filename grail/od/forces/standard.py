"""The usual set of forces."""

from grail.core.constants import K2, K3
from grail.gravity.field import GravityField
from grail.od.forces.base import Force
from grail.od.forces.gravity import EarthOblateness, LunarField, SolidTides, ThirdBodies
from grail.od.forces.radiation import LunarRadiation, SolarPressure, ThermalRadiation
from grail.od.forces.relativity import Relativity

#: The degree at which the default field is cut unless another is asked for; JPL's last pass.
DEFAULT_DEGREE = 660


def lunar_field(field: GravityField | None, degree: int | None) -> GravityField:
    """The given field or the default one, cut at `degree`."""
    if field is None:
        return GravityField.default(DEFAULT_DEGREE if degree is None else degree)
    return field if degree is None else field.truncate(degree)


def gravitational_forces(field: GravityField) -> list[Force]:
    """The field, tides with its own Love numbers if it has any, other bodies and relativity."""
    k2, k3 = float(field.data.get("k2", K2)), float(field.data.get("k3", K3))
    tides = SolidTides(k2, k3, field.constants[1])
    return [LunarField(field), ThirdBodies(), EarthOblateness(), tides, Relativity()]


def standard_forces(field: GravityField | None = None, degree: int | None = None) -> list[Force]:
    """Every modelled force, at its nominal size: a list to extend or prune.

    The field is the default one to degree 660, unless `field` or `degree` says otherwise.
    """
    radiation = [SolarPressure(), LunarRadiation(), ThermalRadiation()]
    return [*gravitational_forces(lunar_field(field, degree)), *radiation]
