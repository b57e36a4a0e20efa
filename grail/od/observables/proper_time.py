"""The rate of a clock aboard a spacecraft."""

from grail.core.constants import GM, L_B, SPEED_OF_LIGHT
from grail.core.types import Floats
from grail.core.vectors import dot, norm, unrotate
from grail.gravity.field import GravityField
from grail.od.state.arc import State

#: Degree of the lunar field in JPL's relativistic corrections (Level-1 ATBD, JPL D-75862).
CLOCK_DEGREE = 40


def proper_time_rate(state: State, field: GravityField | None = None) -> Floats:
    """``dτ/dTDB - 1 = L_B - (U + v²/2)/c²`` (Moyer 2000, ch. 2), about +6.3e-10 for GRAIL.

    The speed is barycentric. The potential is that of the Sun, the planets and the Moon, which is
    a point mass unless its `field` is given.
    """
    if field is None:
        potential = GM["MOON"] / norm(state.position)
    else:
        potential = field.potential(unrotate(state.field_axes(field), state.position))
    for name, gm in GM.items():
        if name != "MOON":
            potential = potential + gm / norm(state.body(name) - state.position)
    velocity = state.barycentric_velocity
    return L_B - (potential + dot(velocity, velocity) / 2) / SPEED_OF_LIGHT**2
