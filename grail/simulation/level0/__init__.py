"""A simulated flight carried down to Level 0: oscillators, clocks, links and telemetry bytes.

Start from `default_scenario` and `SimulatedFlight.write_level0`, and score with `Truth`.
"""

from grail.simulation.level0.faults import CodeJump, Faults, Outage, Reboot
from grail.simulation.level0.instruments import Instruments, Stability
from grail.simulation.level0.presets import default_scenario, simulate
from grail.simulation.level0.truth import Truth

__all__ = [
    "CodeJump",
    "Faults",
    "Instruments",
    "Outage",
    "Reboot",
    "Stability",
    "Truth",
    "default_scenario",
    "simulate",
]
