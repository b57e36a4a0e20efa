"""Light on flat plates: the force of one beam, and of the whole lunar disc.

A beam of pressure p from the direction s, at cos θ = n·s > 0, pushes a plate of area A with
``-p A cos θ [(1 - ρs) s + 2 (ρs cos θ + ρd/3) n]`` (Milani, Nobili and Farinella 1987). Heat
that is radiated again at once acts like diffuse reflection. Plates do not shade one another.
"""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from grail.core.compiled import compiled
from grail.core.constants import MOON_RADIUS
from grail.core.spacecraft import Spacecraft
from grail.core.types import Floats

#: The push of light as it strikes and is reflected, or the recoil of the heat that it leaves.
Effect: TypeAlias = Literal["impact", "heat"]

# The lunar disc is sampled in rings, at Gauss nodes in the cosine of the nadir angle.
_RING_NODES, _RING_WEIGHTS = np.polynomial.legendre.leggauss(5)
_SPOKES = 16
_AZIMUTHS = (np.arange(_SPOKES) + 0.5) * 2 * np.pi / _SPOKES
_COS, _SIN = np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)
#: Exitance of the lunar night side, W/m²: a black body at 100 K.
NIGHT_EXITANCE = 5.67


@lru_cache(maxsize=32)
def faces(spacecraft: Spacecraft, light: Literal["visible", "infrared"], effect: Effect) -> Floats:
    """A row for each distinct normal: the normal, then the areas that multiply s, n cos θ and n.

    Infrared light is absorbed with the emissivity, and the rest is reflected in the same
    specular and diffuse proportions as visible light.
    """
    plates = {name: spacecraft.data[name].values for name in spacecraft.data.data_vars}
    absorbed = plates["absorptivity" if light == "visible" else "emissivity"]
    reflected = plates["specular"] + plates["diffuse"]
    # A plate that is black to visible light reflects any infrared diffusely.
    mirror = np.divide(
        plates["specular"], reflected, out=np.zeros_like(absorbed), where=reflected > 0
    )
    specular = (1 - absorbed) * mirror
    diffuse = (1 - absorbed) * (1 - mirror)
    if effect == "impact":
        factors = [1 - specular, 2 * specular, 2 / 3 * diffuse]
    else:
        front, back = plates["emissivity"], plates["back_emissivity"]
        none = np.zeros_like(front)
        emitted = np.divide(front - back, front + back, out=none.copy(), where=front + back > 0)
        factors = [none, none, 2 / 3 * absorbed * emitted]
    # Adding zero turns -0.0 into 0.0, which would otherwise make a face of its own.
    normals, face = np.unique(plates["normal"] + 0.0, axis=0, return_inverse=True)
    return np.column_stack([normals, *(np.bincount(face, plates["area"] * f) for f in factors)])


@compiled
def _push(table: Floats, x: float, y: float, z: float, flux: float, force: Floats) -> None:
    for face in range(len(table)):
        cosine = table[face, 0] * x + table[face, 1] * y + table[face, 2] * z
        if cosine > 0.0:
            along = flux * cosine * table[face, 3]
            normal = flux * cosine * (table[face, 4] * cosine + table[face, 5])
            force[0] -= along * x + normal * table[face, 0]
            force[1] -= along * y + normal * table[face, 1]
            force[2] -= along * z + normal * table[face, 2]


@compiled
def beam(table: Floats, sources: Floats, flux: Floats) -> Floats:
    """Force times c (n, 3), in body axes, of `flux` W/m² from the unit vectors `sources`."""
    force = np.zeros((len(flux), 3))
    for row in range(len(flux)):
        _push(table, sources[row, 0], sources[row, 1], sources[row, 2], flux[row], force[row])
    return force


@compiled
def lunar_disc(
    visible: Floats,
    infrared: Floats,
    axes: Floats,
    radius: Floats,
    sun: Floats,
    flux: Floats,
    albedo: float,
) -> Floats:
    """Force times c (n, 2, 3), in body axes, of the Moon's reflected and of its emitted light.

    `axes` (n, 3, 3) has the radial, along-track and cross-track directions in body axes as its
    columns; `sun` is the Sun's direction in those three, and `flux` its irradiance. The surface
    is Lambertian, and by day in radiative equilibrium. After Knocke, Ries and Tapley (1988).
    """
    force = np.zeros((len(radius), 2, 3))
    for row in range(len(radius)):
        r = max(radius[row] / MOON_RADIUS, 1.0)
        frame = axes[row]
        depth = 1 - np.sqrt(1 - 1 / r**2)
        for ring in range(len(_RING_NODES)):
            down = 1 - depth * (1 - _RING_NODES[ring]) / 2
            out = np.sqrt(1 - down**2)
            reach = r * down - np.sqrt(1 - (r * out) ** 2)
            share = _RING_WEIGHTS[ring] * depth / _SPOKES  # solid angle over π
            for spoke in range(_SPOKES):
                along, cross = out * _COS[spoke], out * _SIN[spoke]
                height = (r - reach * down) * sun[row, 0] + reach * (
                    along * sun[row, 1] + cross * sun[row, 2]
                )
                lit = flux[row] * max(height, 0.0)
                x = along * frame[0, 1] + cross * frame[0, 2] - down * frame[0, 0]
                y = along * frame[1, 1] + cross * frame[1, 2] - down * frame[1, 0]
                z = along * frame[2, 1] + cross * frame[2, 2] - down * frame[2, 0]
                _push(visible, x, y, z, share * albedo * lit, force[row, 0])
                emitted = max((1 - albedo) * lit, NIGHT_EXITANCE)
                _push(infrared, x, y, z, share * emitted, force[row, 1])
    return force
