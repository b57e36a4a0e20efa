"""What a KBR1C would hold: the dual one-way range, and the corrections that make it the truth."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from grail.core.time import time_coordinate
from grail.core.types import Floats
from grail.od.orbits.sampling import multiples
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.scenario import Scenario
from grail.simulation.signals import crosslink

_SUFFIXES = ("", "_rate", "_acceleration")
# Five-point differences, one second apart, for a value and its first two derivatives.
_STENCILS = np.array([[0, 0, 12, 0, 0], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]]) / 12
_LARGEST_BIAS = 1e3


def true_ranges(scenario: Scenario, a: Trajectory, b: Trajectory) -> xr.Dataset:
    """The columns of a KBR1C, without noise or range bias.

    The dual one-way range weights each light time by its transmitter's carrier. Adding the
    ``light_time`` and ``antenna`` columns to it gives the instantaneous distance between the mass
    centres (Level-1 ATBD, JPL D-75862), at the time tag plus the scenario's bias.
    """
    start = scenario.start.to("TDB")
    tags = multiples(start.time, (start + scenario.duration).time, scenario.kbr_step)
    seconds = a.flight.ephemeris.seconds(tags) + scenario.time_tag_bias
    carriers = [path.flight.spacecraft.ka_frequency.m_as("Hz") for path in (a, b)]

    def time_of_flight(t: Floats) -> Floats:
        excesses = [crosslink.light_path_excess(a, b, t), crosslink.light_path_excess(b, a, t)]
        return -np.average(excesses, axis=0, weights=carriers)

    light_time = _with_rates(time_of_flight, seconds)
    antenna = _with_rates(lambda t: crosslink.antenna_shortening(a, b, t), seconds)
    measured = crosslink.separation(a, b, seconds) - light_time - antenna
    groups = {"range": measured, "light_time": light_time, "antenna": antenna}
    columns = {
        name + suffix: ("time", row)
        for name, rows in groups.items()
        for suffix, row in zip(_SUFFIXES, rows, strict=True)
    }
    return xr.Dataset(columns, {"time": time_coordinate(tags, "TDB")})


def record_ranges(truth: xr.Dataset, scenario: Scenario, random: np.random.Generator) -> xr.Dataset:
    """Add a range bias, and white range-rate noise with its integral and its derivative."""
    bias = random.uniform(-_LARGEST_BIAS, _LARGEST_BIAS)
    noise = scenario.kbrr_noise * random.standard_normal(truth.sizes["time"])
    slope = np.gradient(noise, scenario.kbr_step) if len(noise) > 1 else 0.0
    return truth.assign(
        range=truth["range"] + bias + cumulative_trapezoid(noise, dx=scenario.kbr_step, initial=0),
        range_rate=truth.range_rate + noise,
        range_acceleration=truth.range_acceleration + slope,
    )


def _with_rates(function: Callable[[Floats], Floats], seconds: Floats) -> Floats:
    """A smooth function and its first two derivatives, (3, n)."""
    return _STENCILS @ np.array([function(seconds + offset) for offset in range(-2, 3)])
