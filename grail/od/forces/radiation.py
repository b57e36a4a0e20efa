"""Radiation pressure on the plates: sunlight, the Moon's light, and the spacecraft's own heat."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from grail.core.constants import ASTRONOMICAL_UNIT, SOLAR_IRRADIANCE, SPEED_OF_LIGHT
from grail.core.types import Floats
from grail.core.vectors import norm, rotate, unit, unrotate
from grail.od.forces import plates, shadow
from grail.od.forces.base import Force
from grail.od.state.arc import SpacecraftArc, State
from grail.od.state.parameters import Parameters

#: The Moon's Bond albedo, taken to be uniform.
ALBEDO = 0.12

_OBLIQUITY = np.radians(23.4392911)
_ECLIPTIC_POLE = np.array([0.0, -np.sin(_OBLIQUITY), np.cos(_OBLIQUITY)])


class SolarPressure(Force):
    """Sunlight on the plates, through the penumbra and umbra of the Moon and of the Earth.

    Its parameters are a `scale` on the whole, and two pushes across the Sun line, in the
    ecliptic and toward its pole, as fractions of the whole. `sigma` and `lateral_sigma` are their
    a priori standard deviations.
    """

    def __init__(self, scale: float = 1.0, sigma: float = 0.0, lateral_sigma: float = 0.0) -> None:
        self.value, self.sigma = (scale, 0.0, 0.0), (sigma, lateral_sigma, lateral_sigma)

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """The three scale factors, for the whole arc."""
        labels = ("scale", "east", "north")
        return [Parameters(flight.name("solar_pressure"), labels, "1", self.value, self.sigma)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """The plate model's acceleration, and its size along the two lateral directions."""
        acceleration = _from_sun(state, "impact")
        away = unit(state.position - state.body("SUN"))
        east = unit(np.cross(_ECLIPTIC_POLE, away))
        size = norm(acceleration)[:, None]
        return np.stack([acceleration, size * east, size * np.cross(away, east)], axis=-1)

    def switches(self, state: State) -> Floats:
        """The edges of the shadows."""
        return shadow.contacts(state)


class LunarRadiation(Force):
    """Sunlight that the Moon reflects, and the infrared that it emits, each with a scale."""

    def __init__(
        self, albedo_scale: float = 1.0, infrared_scale: float = 1.0, sigma: float = 0.0
    ) -> None:
        self.value, self.sigma = (albedo_scale, infrared_scale), sigma

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """The two scale factors, for the whole arc."""
        labels = ("albedo", "infrared")
        return [Parameters(flight.name("lunar_radiation"), labels, "1", self.value, self.sigma)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """The two accelerations."""
        return _from_moon(state, "impact")


class ThermalRadiation(Force):
    """The recoil of absorbed sunlight and moonlight, radiated again at once.

    An insulated plate radiates from its lit side. The solar array radiates from both sides, in
    the ratio of their emissivities. Heat capacity, and heat from within, are not modelled.
    """

    def __init__(self, scale: float = 1.0, sigma: float = 0.0) -> None:
        self.value, self.sigma = scale, sigma

    def parameters(self, flight: SpacecraftArc) -> Sequence[Parameters]:
        """One scale factor, for the whole arc."""
        return [Parameters(flight.name("thermal"), ("scale",), "1", self.value, self.sigma)]

    def partials(self, state: State, group: Parameters) -> Floats:
        """The acceleration."""
        return (_from_sun(state, "heat") + _from_moon(state, "heat").sum(axis=-1))[..., None]

    def switches(self, state: State) -> Floats:
        """The edges of the shadows."""
        return shadow.contacts(state)


def _irradiance(to_sun: Floats) -> Floats:
    return SOLAR_IRRADIANCE * (ASTRONOMICAL_UNIT / norm(to_sun)) ** 2


def _from_sun(state: State, effect: Literal["impact", "heat"]) -> Floats:
    to_sun = state.body("SUN") - state.position
    force = plates.beam(
        plates.faces(state.flight.spacecraft, "visible", effect),
        np.ascontiguousarray(unrotate(state.body_axes, unit(to_sun))),
        _irradiance(to_sun) * shadow.sunlight(state),
    )
    return rotate(state.body_axes, force) / (SPEED_OF_LIGHT * state.mass[:, None])


def _from_moon(state: State, effect: Literal["impact", "heat"]) -> Floats:
    """Accelerations (n, 3, 2) by reflected and by emitted light."""
    force = plates.moonlight(
        plates.faces(state.flight.spacecraft, "visible", effect),
        plates.faces(state.flight.spacecraft, "infrared", effect),
        state.body_axes.transpose(0, 2, 1) @ state.orbit_axes,
        norm(state.position),
        np.ascontiguousarray(unrotate(state.orbit_axes, unit(state.body("SUN")))),
        _irradiance(state.body("SUN")),
        ALBEDO,
    )
    return state.body_axes @ force.transpose(0, 2, 1) / (SPEED_OF_LIGHT * state.mass[:, None, None])
