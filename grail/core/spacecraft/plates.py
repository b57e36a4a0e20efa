"""A spacecraft's surfaces, as flat plates for radiation to push on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.dataset import XYZ
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.types import QuantityLike
from grail.core.vectors import direction, unit

_OPTICS = ("absorptivity", "emissivity", "specular", "diffuse", "back_emissivity")


@checked
@dataclass(frozen=True, eq=False)
class Plate:
    """One flat surface, lit from one side.

    Parameters
    ----------
    normal
        The outward normal in the mechanical frame: a vector, or an axis such as ``"-x"``.
    area
        In m².
    specular, diffuse
        The shares of sunlight that it reflects in each way; it absorbs the rest.
    emissivity
        In the infrared.
    back_emissivity
        That of the far side, for a panel that conducts its heat through; zero if it is insulated.
    material
        A label for plots.
    """

    normal: QuantityLike
    area: QuantityLike
    specular: float = 0.0
    diffuse: float = 0.0
    emissivity: float = 0.8
    back_emissivity: float = 0.0
    material: str = "unnamed"

    def __post_init__(self) -> None:
        object.__setattr__(self, "normal", direction(self.normal, "a plate's normal"))
        object.__setattr__(self, "area", si_float(self.area, "m**2", "an area", positive=True))
        for name in _OPTICS[1:]:
            share = si_float(getattr(self, name), "", name)
            if not 0 <= share <= 1:
                raise InputError(f"a plate's {name} lies from 0 to 1, but is {share:g}")
            object.__setattr__(self, name, share)
        if self.absorptivity < 0:
            raise InputError("a plate cannot reflect more light than it receives")

    @property
    def absorptivity(self) -> float:
        """The share of sunlight that the plate absorbs."""
        return round(1 - self.specular - self.diffuse, 12)


def sphere(area: QuantityLike) -> list[Plate]:
    """The 32 facets of a ball, whose cross-section is within 5 % of `area` from every side.

    It reflects 30 % of the light diffusely, as spacecraft roughly do.
    """
    golden = (1 + 5**0.5) / 2
    signs = [(a, b) for a in (1, -1) for b in (1, -1)]
    corners: list[tuple[float, ...]] = [(0, a, b * golden) for a, b in signs]
    corners += [(0, a * golden, b / golden) for a, b in signs]
    normals = [np.roll(corner, turn) for corner in corners for turn in range(3)]
    normals += [np.array([a, b, c]) for a, b in signs for c in (1, -1)]
    facet = 4 * si_float(area, "m**2", "the area", positive=True) / len(normals)
    return [
        Plate(normal, facet, diffuse=0.3, material="sphere") for normal in unit(np.array(normals))
    ]


def plate_table(plates: Iterable[Plate]) -> xr.Dataset:
    """The plates' variables in a spacecraft's dataset."""
    rows = list(plates) if isinstance(plates, Iterable) else [plates]
    if not all(isinstance(row, Plate) for row in rows):
        raise InputError(f"the plates are a list of Plate objects, not {plates!r:.80}")

    def column(name: str, kind: type = float) -> np.ndarray:
        return np.array([getattr(row, name) for row in rows], kind)

    variables = {
        "normal": (("plate", "xyz"), column("normal").reshape(-1, 3), {"units": "1"}),
        "area": ("plate", column("area"), {"units": "m**2"}),
        "material": ("plate", column("material", str), {}),
    }
    variables |= {name: ("plate", column(name), {"units": "1"}) for name in _OPTICS}
    return xr.Dataset(variables, coords={"xyz": XYZ})
