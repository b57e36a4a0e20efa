"""The spacecraft's clocks: their offsets from TDB and their oscillators' frequencies."""

from grail.timing.absolute import correlate_clocks
from grail.timing.clock import Clock
from grail.timing.direct import direct_offsets
from grail.timing.estimation import ClockSolution, solve_clocks
from grail.timing.estimation_settings import ClockSettings
from grail.timing.frequency import oscillator_frequency
from grail.timing.glitches import find_glitches
from grail.timing.open_loop import sky_frequency
from grail.timing.relative import relative_timing
from grail.timing.relativity import proper_time
from grail.timing.retagging import retag_attitude, retag_wheels, thruster_burns
from grail.timing.smoothing import CodeCorrection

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
