"""The navigation requirements of the extended mission's science phase, and their check."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_array
from grail.core.settings import Settings
from grail.core.types import QuantityLike
from grail.core.vectors import dot, norm, unit, wrap
from grail.events.events import Events
from grail.events.terrain import TerrainLike, terrain_of
from grail.maneuvers.pair import Pair, pair_of
from grail.maneuvers.requirements.compliance import Check, Compliance
from grail.maneuvers.requirements.pointing import (
    common_samples,
    pointing_error,
    timing_errors,
)
from grail.od.orbits.orbit import Orbit

_EQUATOR = "MOON_PA"


def _limit(default: Any, unit: str) -> Any:
    return field(default=default, metadata={"unit": unit, "shape": np.shape(default)})


@dataclass(frozen=True)
class Requirements(Settings):
    """Limits on a formation, as quantities or in SI. One that is None is left out.

    The defaults are those that GRAIL's navigation team published for the science phase of the
    extended mission. Inclinations and nodes are osculating, on the Moon's principal axes.
    """

    #: The most that the two inclinations, and the two nodes, may differ.
    inclination_difference: QuantityLike = _limit(np.radians(0.1), "rad")
    node_difference: QuantityLike = _limit(np.radians(0.1), "rad")
    #: The ceiling of either inclination: the top of the published maximum, 89.72° ± 0.152°.
    inclination: QuantityLike = _limit(np.radians(89.72 + 0.152), "rad")
    #: The least and the greatest altitude of a periapsis above the 1737.4 km sphere.
    periapsis_altitude: QuantityLike = _limit((10e3, 55e3), "m")
    #: The least altitude above the terrain. The paper gives it as kept, not as required.
    clearance: QuantityLike = _limit(8e3, "m")
    #: The least and the greatest distance between the orbiters.
    separation: QuantityLike = _limit((45e3, 75e3), "m")
    #: The least size of the beta angle. In flight, 40° proved enough.
    beta_angle: QuantityLike = _limit(np.radians(49.0), "rad")
    #: The greatest root mean square of the orbiter-to-orbiter pointing error.
    pointing_error: QuantityLike = _limit(np.radians(0.073), "rad")
    #: The greatest error of a predicted occultation entry or exit.
    timing_error: QuantityLike = _limit(180.0, "s")
    #: The spacecraft that flies ahead.
    leader: str | None = "A"

    def __post_init__(self) -> None:
        if self.leader not in ("A", "B", None):
            raise InputError(f"the leader is 'A', 'B' or None, not {self.leader!r}")
        for item in fields(self):
            if not item.metadata or (given := getattr(self, item.name)) is None:
                continue
            value = si_array(given, item.metadata["unit"], item.name)
            if value.shape != item.metadata["shape"] or (np.diff(np.r_[0, value]) < 0).any():
                form = "a least and a greatest value" if item.metadata["shape"] else "one value"
                raise InputError(f"{item.name} takes {form}, not below zero, but is {given}")
            if item.metadata["unit"] == "rad" and value > np.pi:
                raise InputError(f"{item.name} of {value:g} rad is over π; bare angles are radians")
            object.__setattr__(
                self, item.name, tuple(value.tolist()) if value.ndim else value.item()
            )

    def check(
        self,
        orbits: Pair,
        *,
        terrain: TerrainLike = None,
        predicted: Pair | None = None,
        step: QuantityLike = 60.0,
    ) -> Compliance:
        """Judge the orbits of A and B, sampled every `step`.

        The clearance needs a `terrain`. The pointing and timing errors are those of the
        `predicted` orbits against `orbits`. Without them, these rows say "not checked".
        """
        pair = pair_of(orbits, "the orbits")
        forecast = None if predicted is None else pair_of(predicted, "the predicted orbits")
        checks = [
            *self._formation(pair, step),
            *self._each_orbit(pair, terrain, step),
            *self._prediction(pair, forecast, step),
        ]
        if not checks:
            raise InputError("every requirement is None, so there is nothing to check")
        return Compliance._from_checks(checks, f"checked {pair[0]!r} and {pair[1]!r}")

    def _formation(self, pair: tuple[Orbit, Orbit], step: QuantityLike) -> list[Check]:
        times = common_samples(pair, step)
        a, b = (orbit.at(times) for orbit in pair)
        planes = [orbit.elements(_EQUATOR) for orbit in (a, b)]
        line, checks = a.states[:, :3] - b.states[:, :3], []
        for name in ("inclination", "node"):
            if (most := getattr(self, f"{name}_difference")) is not None:
                series = {"A - B": (times, wrap(planes[0][name].values - planes[1][name].values))}
                checks.append(Check(f"{name}_difference", "rad", series, -most, most))
        if self.inclination is not None:
            series = {
                key: (times, x.inclination.values) for key, x in zip("AB", planes, strict=True)
            }
            checks.append(Check("inclination", "rad", series, high=self.inclination))
        if self.separation is not None:
            checks.append(
                Check("separation", "m", {"A - B": (times, norm(line))}, *self.separation)
            )
        if self.leader is not None:
            lead = dot(line, unit(a.states[:, 3:] + b.states[:, 3:]))
            series = {self.leader: (times, lead if self.leader == "A" else -lead)}
            checks.append(Check(f"lead_of_{self.leader}", "m", series, low=0.0))
        return checks

    def _each_orbit(
        self, pair: tuple[Orbit, Orbit], terrain: TerrainLike, step: QuantityLike
    ) -> list[Check]:
        ground, checks = terrain_of(terrain), []
        events = {orbit.spacecraft: Events(orbit, ground) for orbit in pair}
        if self.periapsis_altitude is not None:
            found = {key: each.apsides().select("periapsis").data for key, each in events.items()}
            series = {key: (x.time.values, x.altitude.values) for key, x in found.items()}
            checks.append(Check("periapsis_altitude", "m", series, *self.periapsis_altitude))
        if self.clearance is not None:
            found = {key: x.altitude().data for key, x in events.items() if terrain is not None}
            series = {key: (x.time.values, x.altitude.values) for key, x in found.items()}
            checks.append(Check("clearance", "m", series, low=self.clearance))
        if self.beta_angle is not None:
            found = {key: each.beta_angle(step).data for key, each in events.items()}
            series = {key: (x.time.values, abs(x.beta_angle.values)) for key, x in found.items()}
            checks.append(Check("beta_angle", "rad", series, low=self.beta_angle))
        return checks

    def _prediction(
        self, pair: tuple[Orbit, Orbit], forecast: tuple[Orbit, Orbit] | None, step: QuantityLike
    ) -> list[Check]:
        checks = []
        if self.pointing_error is not None:
            series = {}
            if forecast:
                error = pointing_error(forecast, pair, step).values
                series["A - B"] = error.time.values, error.values
            checks.append(
                Check("pointing_error", "rad", series, high=self.pointing_error, rms=True)
            )
        if self.timing_error is not None:
            series = {
                actual.spacecraft: timing_errors(foreseen, actual)
                for foreseen, actual in zip(forecast or (), pair, strict=False)
            }
            checks.append(Check("timing_error", "s", series, -self.timing_error, self.timing_error))
        return checks
