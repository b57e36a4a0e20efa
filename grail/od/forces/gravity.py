"""Newtonian gravity: the Moon's field, other bodies, and the tides that they raise on the Moon."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from grail.core.constants import EARTH_J2, EARTH_RADIUS, FIELD_RADIUS, GM, K2, K3
from grail.core.errors import InputError
from grail.core.types import Floats
from grail.core.vectors import dot, norm, rotate, unit, unrotate
from grail.gravity.field import GravityField, point_mass_gradient
from grail.od.forces.base import Force
from grail.od.state.arc import SpacecraftArc, State
from grail.od.state.parameters import Parameters

_CHEAP_DEGREE = 150  # up to here the field costs no more than the other forces
_STAND_IN_SHARE = 0.45


class LunarField(Force):
    """The Moon's static field, central term included, turning with the frame MOON_PA."""

    def __init__(self, field: GravityField) -> None:
        if not np.isclose(field.constants[0], GM["MOON"], rtol=0.01):
            raise InputError(f"{field.name} is not a lunar field: its GM is {field.constants[0]:g}")
        self.field = field

    def acceleration(self, state: State) -> Floats:
        """The gradient of the potential."""
        axes = state.moon_axes
        return rotate(axes, self.field.acceleration(unrotate(axes, state.position)))

    def linearise(self, state: State) -> tuple[Floats, Floats]:
        """The acceleration and the gravity gradient, both to the full degree."""
        axes = state.moon_axes
        value, gradient = self.field.acceleration_and_gradient(unrotate(axes, state.position))
        return rotate(axes, value), axes @ gradient @ axes.transpose(0, 2, 1)

    def spectrum(self, state: State) -> tuple[Floats, Floats]:
        """Degree n varies up to n times a revolution; its size is taken at the lowest point."""
        (gm, radius), lowest = self.field.constants, norm(state.position).min()
        n = np.arange(1, self.field.degree + 1)
        sizes = gm / lowest**2 * (radius / lowest) ** n * (2 * n + 1) * np.sqrt(n + 1) * self._rms
        return n * norm(state.velocity).max() / lowest, sizes

    def stand_in(self) -> Force | None:
        """The lower degrees alone, for a fifth of the cost."""
        return self._low_degrees if self.field.degree > _CHEAP_DEGREE else None

    @cached_property
    def _low_degrees(self) -> LunarField:
        return LunarField(self.field.truncate(int(_STAND_IN_SHARE * self.field.degree)))

    @cached_property
    def _rms(self) -> Floats:
        return self.field.degree_rms().values[1:]

    def __repr__(self) -> str:
        return f"LunarField({self.field.name} to degree {self.field.degree})"


class ThirdBodies(Force):
    """Point masses: their pull on the spacecraft less their pull on the Moon.

    By default the Earth, the Sun and the seven other planetary systems.
    """

    def __init__(self, *bodies: str) -> None:
        known = [body for body in GM if body != "MOON"]
        if unknown := set(bodies) - set(known):
            raise InputError(f"no GM is known for {', '.join(unknown)}; use {', '.join(known)}")
        self.bodies = bodies or tuple(known)

    def acceleration(self, state: State) -> Floats:
        """The difference of the two pulls."""
        bodies = np.array([state.body(name) for name in self.bodies])
        pulls = _inverse_square(bodies - state.position) - _inverse_square(bodies)
        return np.tensordot([GM[name] for name in self.bodies], pulls, 1)

    def linearise(self, state: State) -> tuple[Floats, Floats | float]:
        """With the gradients of the Earth and the Sun; a planet's is below 1e-17/s²."""
        near = (name for name in self.bodies if name in ("EARTH", "SUN"))
        gradients = (
            GM[name] * point_mass_gradient(state.position - state.body(name)) for name in near
        )
        return self.acceleration(state), sum(gradients, 0.0)


class EarthOblateness(Force):
    """The Earth's J2, about its true pole: on the spacecraft less on the Moon."""

    def acceleration(self, state: State) -> Floats:
        """The difference of the two pulls."""
        pole = state.flight.ephemeris.orientation("ITRF93", state.time)[:, :, 2]
        points = np.array([state.position, np.zeros_like(state.position)]) - state.body("EARTH")
        direction, distance = unit(points), norm(points)[..., None]
        sine = dot(direction, pole)[..., None]
        strength = 1.5 * EARTH_J2 * GM["EARTH"] * EARTH_RADIUS**2 / distance**4
        on_spacecraft, on_moon = strength * ((5 * sine**2 - 1) * direction - 2 * sine * pole)
        return on_spacecraft - on_moon


class SolidTides(Force):
    """The Moon's elastic response, of degrees 2 and 3, to the Earth and the Sun.

    A body of mass GM at distance d adds the potential ``k_n GM R^(2n+1) P_n(cos ψ) / (d r)^(n+1)``.
    The permanent part is included, so the static field must be tide-free, as GRAIL's are.
    """

    def __init__(self, k2: float = K2, k3: float = K3, radius: float = FIELD_RADIUS) -> None:
        self.love_numbers, self.radius = (k2, k3), radius

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """The two Love numbers, held fixed."""
        return [Parameters(flight.name("tides"), ("k2", "k3"), "1", self.love_numbers)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """The gradient of each degree's potential."""
        up, radius = unit(state.position), norm(state.position)[:, None]
        partials = np.zeros((len(up), 3, 2))
        for name in ("EARTH", "SUN"):
            toward, distance = unit(state.body(name)), norm(state.body(name))[:, None]
            x = dot(up, toward)[:, None]
            legendre = ((2, 1.5 * x**2 - 0.5, 3 * x), (3, 2.5 * x**3 - 1.5 * x, 7.5 * x**2 - 1.5))
            for n, value, slope in legendre:
                size = (
                    GM[name]
                    / (self.radius * radius)
                    * (self.radius**2 / (distance * radius)) ** (n + 1)
                )
                partials[:, :, n - 2] += size * (slope * (toward - x * up) - (n + 1) * value * up)
        return partials


def _inverse_square(vectors: Floats) -> Floats:
    return vectors / norm(vectors)[..., None] ** 3
