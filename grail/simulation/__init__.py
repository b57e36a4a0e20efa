"""A true flight, and what the instruments would record of it.

The physics runs forwards here, and shares no light time, clock or observable with the code that
inverts it. A `Scenario` holds the settings; `motion` flies it, `signals` follows light between
the antennas, `measurements` records Level-1 products and tracking, and `level0` telemetry.
"""

from grail.simulation.flight import SimulatedFlight
from grail.simulation.operations import AntennaSwitch, RangeGap, Slew
from grail.simulation.scenario import Scenario

__all__ = ["AntennaSwitch", "RangeGap", "Scenario", "SimulatedFlight", "Slew"]
