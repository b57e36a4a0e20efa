"""The spacecraft's clocks: their offsets from TDB and their oscillators' frequencies."""

from grail.timing.absolute import correlate_clocks
from grail.timing.clock import Clock
from grail.timing.direct import direct_offsets
from grail.timing.retagging import retag_attitude, retag_wheels, thruster_burns

__all__ = [
    "Clock",
    "correlate_clocks",
    "direct_offsets",
    "retag_attitude",
    "retag_wheels",
    "thruster_burns",
]
