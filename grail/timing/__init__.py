"""The spacecraft's instrument clocks: their offsets from TDB and their oscillators' frequencies."""

from grail.timing.clock import Clock

__all__ = ["Clock"]
