"""The spacecraft as they truly are: their antennas, and the mass that burns leave them."""

import numpy as np
import xarray as xr

from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, duration, time_coordinate
from grail.core.vectors import norm
from grail.simulation.scenario import Scenario

_EXHAUST_SPEED = 2200.0  # m/s, of a hydrazine thruster; the simulator's own


def true_spacecraft(scenario: Scenario, key: str, start: Epoch) -> Spacecraft:
    """One of a scenario's spacecraft, for a flight that begins at `start` in TDB."""
    craft = _with_antennas(scenario.spacecraft[key], scenario)
    burns = sorted(
        (burn.start.time + duration(burn.duration), float(norm(burn.delta_v)))
        for burn in scenario.burns
        if burn.spacecraft == key
    )
    if not burns or craft.mass_source is None:
        return craft
    ends, sizes = zip(*burns, strict=True)
    times = np.array([start.time, *ends]).astype("M8[us]")
    mass = craft.lookup("mass", times[:1]) * np.exp(-np.cumsum([0.0, *sizes]) / _EXHAUST_SPEED)
    history = xr.Dataset({"mass": ("time", mass)}, {"time": time_coordinate(times, "TDB")})
    return craft.with_mass(history)


def _with_antennas(craft: Spacecraft, scenario: Scenario) -> Spacecraft:
    if scenario.ka_band_antenna is not None:
        craft = craft.with_antenna("ka_band", scenario.ka_band_antenna)
    elif scenario.is_pair and not craft.has_antenna("ka_band"):
        craft = craft.with_antenna("ka_band", craft.boresight)

    for band, vector in (("s_band", scenario.s_band_antenna), ("x_band", scenario.x_band_antenna)):
        if any(vector) or not craft.has_antenna(band):
            craft = craft.with_antenna(band, vector)

    for switch in sorted(scenario.antenna_switches, key=lambda switch: switch.time):
        if switch.spacecraft in (None, craft.key):
            craft = craft.with_antenna("s_band", switch.s_band, since=switch.time)
            craft = craft.with_antenna("x_band", switch.x_band, since=switch.time)
    return craft
