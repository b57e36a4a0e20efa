"""Free-air and Bouguer gravity on a sphere."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self, TypedDict

import numpy as np

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.quantities import si_float, whole_number
from grail.core.types import QuantityLike
from grail.gravity import plots, transforms
from grail.gravity.coefficients import Coefficients
from grail.gravity.comparison import FieldComparison
from grail.gravity.evaluation import require_outside
from grail.gravity.spectra import rescaled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MGAL = 1e-5
# Degree n of the potential T is weighted by n plus this: -∂T/∂r, or -∂T/∂r - 2T/r.
_KINDS = {"disturbance": 1, "anomaly": -1}


class MapOptions(TypedDict, total=False):
    """The options of a map, which `GravityMap` explains."""

    kind: Literal["disturbance", "anomaly"]
    lowest: int
    radius: QuantityLike | None
    per_degree: int | None


class GravityMap(DataObject):
    """``gravity`` in m/s² on a sphere, by ``latitude`` and east ``longitude`` in degrees.

    It is positive over excess mass. The attributes name the field, its frame, the degrees summed
    and the sphere's radius in metres.

    `GravityField.free_air` and `Topography.bouguer` make maps, and take these options.

    Other Parameters
    ----------------
    kind
        With T the potential of the degrees summed, "disturbance", the default, is ``-∂T/∂r``.
        "anomaly" is ``-∂T/∂r - 2T/r``, Heiskanen and Moritz's (1967) spherical approximation.
    lowest
        The lowest degree summed; 1 by default, which leaves the flattening in.
    radius
        The sphere's, in m; the field's reference radius by default.
    per_degree
        Nodes to a degree of arc; by default the fewest, from 2, that resolve the field.
    """

    @classmethod
    def _bouguer(
        cls, field: Coefficients, relief: Coefficients, source: str, options: MapOptions
    ) -> Self:
        """Map `field` less `relief`, of the same degree; `source` says how that was computed."""
        compared = FieldComparison._between(field, relief)
        delta = np.array([compared.data.delta_c.values, compared.data.delta_s.values])
        mapped = cls._of(replace(field, stack=delta), "Bouguer", options)
        return mapped._derive(mapped.data, f"less the {source}")._with_notes(compared.notes)

    @classmethod
    def _of(cls, field: Coefficients, reduction: str, options: MapOptions) -> Self:
        """Map a `field`, which is called by its `reduction`: "free-air" or "Bouguer"."""
        known = list(MapOptions.__annotations__)
        unknown = [name for name in options if name not in known]
        if unknown:
            raise InputError(f"a map has no option {unknown[0]}; it has {', '.join(known)}")
        kind = options.get("kind", "disturbance")
        if not isinstance(kind, str) or kind not in _KINDS:
            raise InputError(f"kind must be {' or '.join(_KINDS)}, but is {kind!r}")
        lowest = whole_number(options.get("lowest", 1), "the degree")
        if lowest > field.degree:
            raise InputError(f"the lowest degree, {lowest}, is above the highest, {field.degree}")
        gm, reference = field.constants
        given = options.get("radius")
        radius = reference if given is None else si_float(given, "m", "radius", positive=True)
        require_outside(radius, reference, field.degree)

        n = np.arange(field.degree + 1)[:, None]
        weights = np.where(n >= lowest, gm / radius**2 * (n + _KINDS[kind]), 0.0)
        series = weights * rescaled(field.stack[:2], (gm, reference), (gm, radius))
        grid = transforms.synthesise(series, options.get("per_degree"), "m/s**2")
        data = grid.to_dataset(name="gravity")
        data.attrs = {
            "name": field.name,
            "frame": field.frame,
            "quantity": f"{reduction} {kind}",
            "lowest_degree": lowest,
            "degree": field.degree,
            "radius": radius,
        }
        return cls._create(data, f"mapped {field.name}")

    def plot(self, centre: float = 0.0) -> Figure:
        """Draw the map in mGal.

        Parameters
        ----------
        centre
            The east longitude in the middle of the map, in degrees.

        Returns
        -------
        matplotlib.figure.Figure
        """
        label = f"{self.data.attrs['quantity']} (mGal)"
        return plots.globe(self.data.gravity / _MGAL, self._describe(), label, centre)

    def _describe(self) -> str:
        facts = self.data.attrs
        return (
            f"{facts['name']}, {facts['quantity']} of degrees {facts['lowest_degree']} to "
            f"{facts['degree']} at {facts['radius'] / 1e3:g} km"
        )
