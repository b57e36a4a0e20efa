"""Free-air and Bouguer gravity on a sphere."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.quantities import si_float, whole_number
from grail.core.types import Floats, QuantityLike
from grail.gravity import plots, transforms
from grail.gravity.spectra import rescaled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.gravity.field import GravityField

_MGAL = 1e-5
# Degree n of the potential T is weighted by n plus this: -∂T/∂r, or -∂T/∂r - 2T/r.
_KINDS = {"disturbance": 1, "anomaly": -1}


class GravityMap(DataObject):
    """``gravity`` in m/s² on a sphere, by ``latitude`` and east ``longitude`` in degrees.

    It is positive over excess mass. The attributes name the field, its frame, the degrees summed
    and the sphere's radius in metres.

    `GravityField.free_air` and `Topography.bouguer` make maps, and take these options:

    kind
        With T the potential of the degrees summed, "disturbance", the default, is ``-∂T/∂r``.
        "anomaly" is ``-∂T/∂r - 2T/r``, Heiskanen and Moritz's (1967) spherical approximation.
    lowest
        The lowest degree summed; 1 by default, which leaves the flattening in.
    radius
        The sphere's; the field's reference radius by default.
    per_degree
        Nodes to a degree of arc; by default the fewest, from 2, that resolve the field.
    """

    @classmethod
    def _bouguer(cls, field: GravityField, relief: GravityField, **options: Any) -> Self:
        compared = field.compare(relief)
        delta = np.array([compared.data.delta_c.values, compared.data.delta_s.values])
        mapped = cls._of(field, delta, "Bouguer", **options)
        notes = [relief.history[-1], *compared.notes]
        return mapped._derive(mapped.data, "less the " + "\n".join(notes))

    @classmethod
    def _of(
        cls,
        field: GravityField,
        coefficients: Floats,
        reduction: str,
        *,
        kind: str = "disturbance",
        lowest: int = 1,
        radius: QuantityLike = None,
        per_degree: int | None = None,
    ) -> Self:
        """Map `coefficients`, which have the degree, GM and radius of `field`."""
        gm, reference = field.constants
        r = reference if radius is None else si_float(radius, "m", "radius", positive=True)
        field._points([r, 0.0, 0.0])  # refuses a sphere deep inside the body
        if kind not in _KINDS:
            raise InputError(f"kind must be {' or '.join(_KINDS)}, but is {kind!r}")
        if whole_number(lowest, "the degree") > field.degree:
            raise InputError(f"the lowest degree, {lowest}, is above the highest, {field.degree}")
        n = np.arange(field.degree + 1)[:, None]
        weights = gm / r**2 * (n + _KINDS[kind]) * (n >= lowest)
        series = weights * rescaled(coefficients, (gm, reference), (gm, r))
        data = transforms.synthesise(series, per_degree, "m/s**2").to_dataset(name="gravity")
        data.attrs = {
            "name": field.name,
            "frame": field.frame,
            "quantity": f"{reduction} {kind}",
            "lowest_degree": lowest,
            "degree": field.degree,
            "radius": r,
        }
        return cls._create(data, f"mapped {field.name}")

    def plot(self, centre: float = 0.0) -> Figure:
        """Draw the map in mGal, around the east longitude `centre` in degrees."""
        label = f"{self.data.attrs['quantity']} (mGal)"
        return plots.globe(self.data.gravity / _MGAL, self._describe(), label, centre)

    def _describe(self) -> str:
        facts = self.data.attrs
        return (
            f"{facts['name']}, {facts['quantity']} of degrees {facts['lowest_degree']} to "
            f"{facts['degree']} at {facts['radius'] / 1e3:g} km"
        )
