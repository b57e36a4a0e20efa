"""The spacecraft's clocks: their offsets from TDB and their oscillators' frequencies."""

from grail.timing.absolute import correlate_clocks
from grail.timing.clock.clock import Clock
from grail.timing.clock.retagging import retag_attitude, retag_wheels, thruster_burns
from grail.timing.filter.settings import ClockSettings
from grail.timing.filter.solver import ClockSolution, solve_clocks
from grail.timing.oscillator.frequency import oscillator_frequency
from grail.timing.oscillator.open_loop import sky_frequency
from grail.timing.oscillator.relativity import proper_time
from grail.timing.transfer.direct import direct_offsets
from grail.timing.transfer.glitches import find_glitches
from grail.timing.transfer.relative import relative_timing
from grail.timing.transfer.smoothing import CodeCorrection

__all__ = [
    "Clock",
    "ClockSettings",
    "ClockSolution",
    "CodeCorrection",
    "correlate_clocks",
    "direct_offsets",
    "find_glitches",
    "oscillator_frequency",
    "proper_time",
    "relative_timing",
    "retag_attitude",
    "retag_wheels",
    "sky_frequency",
    "solve_clocks",
    "thruster_burns",
]
