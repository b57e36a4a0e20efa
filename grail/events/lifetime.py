"""Flying an orbit on, and samples about it, until each meets the ground."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from grail.core.constants import GM
from grail.core.errors import ConvergenceError
from grail.core.quantities import whole_number
from grail.core.spacecraft import SpacecraftLike
from grail.core.types import QuantityLike
from grail.events.covariance import covariance_root
from grail.events.impact import Strike, strike
from grail.events.search import Track
from grail.events.terrain import Terrain
from grail.od.forces import Burn, Force
from grail.od.orbits.elements import displace
from grail.od.orbits.orbit import Orbit

# The orbit is flown in legs that grow, in seconds, so that little is flown past an impact.
_FIRST_LEG = 1800.0
_LONGEST_LEG = 6 * 3600.0
_SHORTEST_LEG = 0.01


def fly_to_ground(
    orbit: Orbit,
    limit: float,
    terrain: Terrain,
    forces: Sequence[Force],
    spacecraft: SpacecraftLike | None,
) -> Strike | None:
    """Propagate from the last state for up to `limit` seconds; the lifetime is from the first."""
    origin = orbit.start
    stop = orbit.end + limit
    length = _FIRST_LEG
    while stop - orbit.end > _SHORTEST_LEG:
        length = min(length, stop - orbit.end)
        try:
            leg = orbit.propagate(length, forces, spacecraft=spacecraft)
        except ConvergenceError:
            # The integrator refuses a leg that ends below the lowest ground, so stop sooner.
            length /= 4
            if length < _SHORTEST_LEG:
                raise
            continue
        found = strike(Track(leg), terrain)
        if found is not None:
            return found.counted_earlier(leg.start - origin)
        orbit = leg
        length = min(2 * length, _LONGEST_LEG)
    return None


def dispersed(
    orbit: Orbit, forces: Sequence[Force], covariance: QuantityLike | None, samples: int, seed: int
) -> Iterator[tuple[Orbit, list[Force]]]:
    """Draw the last state from its covariance, and each burn from its own sigma."""
    uncertain = any(isinstance(force, Burn) and force.sigma.any() for force in forces)
    whole_number(samples, "samples")
    if covariance is None and not uncertain:
        return iter(())
    root = covariance_root(covariance)
    random = np.random.default_rng(whole_number(seed, "seed"))
    last_state = orbit.at(orbit.end).states[0]

    def draw() -> tuple[Orbit, list[Force]]:
        state = displace(last_state, root @ random.standard_normal(6), GM["MOON"])
        start = Orbit.from_state(state[:3], state[3:], orbit.end, orbit.craft)
        return start, [_executed(force, random) for force in forces]

    return (draw() for _ in range(samples))


def _executed(force: Force, random: np.random.Generator) -> Force:
    if not isinstance(force, Burn):
        return force
    delta_v = force.delta_v + force.sigma * random.standard_normal(3)
    return Burn(force.spacecraft, force.start, delta_v, force.duration, frame=force.frame)
