"""Flying an orbit on, and samples about it, until each meets the ground."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from grail.core.constants import GM
from grail.core.errors import ConvergenceError
from grail.core.quantities import whole_number
from grail.core.spacecraft import Spacecraft
from grail.core.types import QuantityLike
from grail.events.covariance import covariance_root
from grail.events.impact import Strike, strike
from grail.events.search import Track
from grail.events.terrain import Terrain
from grail.od.forces import Burn, Force
from grail.od.orbits.elements import displace
from grail.od.orbits.orbit import Orbit

_FIRST_LEG, _LONGEST_LEG, _SHORTEST_LEG = 1800.0, 6 * 3600.0, 0.01  # seconds


def fly_to_ground(
    orbit: Orbit,
    limit: float,
    terrain: Terrain,
    forces: Sequence[Force],
    spacecraft: Spacecraft | None,
) -> Strike | None:
    """Propagate from the last state for up to `limit` seconds; the lifetime is from the first."""
    origin, stop, length = orbit.start, orbit.end + limit, _FIRST_LEG
    while (left := stop - orbit.end) > _SHORTEST_LEG:
        try:
            leg = orbit.propagate(min(length, left), forces, spacecraft=spacecraft)
        except ConvergenceError:
            # The integrator refuses a leg that ends below the lowest ground, so stop sooner.
            if (length := min(length, left) / 4) < _SHORTEST_LEG:
                raise
            continue
        if found := strike(Track(leg), terrain):
            return found._replace(lifetime=found.lifetime + (leg.start - origin))
        orbit, length = leg, min(2 * length, _LONGEST_LEG)
    return None


def dispersed(
    orbit: Orbit, forces: Sequence[Force], covariance: QuantityLike, samples: int, seed: int
) -> Iterator[tuple[Orbit, list[Force]]]:
    """Draw the last state from its covariance, and each burn from its own sigma."""
    uncertain = any(isinstance(force, Burn) and force.sigma.any() for force in forces)
    whole_number(samples, "samples")
    if covariance is None and not uncertain:
        return iter(())
    root = covariance_root(covariance)
    random = np.random.default_rng(seed)

    def draw() -> tuple[Orbit, list[Force]]:
        state = displace(orbit.states[-1], root @ random.standard_normal(6), GM["MOON"])
        start = Orbit.from_state(state[:3], state[3:], orbit.end, orbit.spacecraft)
        return start, [_executed(force, random) for force in forces]

    return (draw() for _ in range(samples))


def _executed(force: Force, random: np.random.Generator) -> Force:
    if not isinstance(force, Burn):
        return force
    delta_v = force.delta_v + force.sigma * random.standard_normal(3)
    return Burn(force.spacecraft, force.start, delta_v, force.duration, frame=force.frame)
