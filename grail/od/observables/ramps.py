"""A station's transmitted frequency: a table of linear ramps."""

import numpy as np

from grail.core.types import Bools, Floats

_SEAM = 1e-6  # seconds; a shorter hole between two ramps is rounding


class Ramps:
    """Ramps that hold from `start` to `end`, seconds of the station's clock, in any order.

    A ramp ends where a later one starts, and of two that start together the longer holds. One of
    zero frequency is a transmitter that is off.
    """

    def __init__(self, start: Floats, end: Floats, frequency: Floats, rate: Floats) -> None:
        order = np.lexsort((end, start))
        order = order[np.r_[np.diff(start[order]) > 0, True]]
        self._start = start[order]
        self._rate = rate[order]
        sending = frequency[order] > 0
        #: The frequency from which `excess` counts; it keeps the sums of cycles small.
        self.base = float(np.median(frequency[order][sending])) if sending.any() else 0.0
        self._offset = np.where(sending, frequency[order] - self.base, 0.0)
        following = np.r_[self._start[1:], np.inf]
        self._end = np.where(sending, np.minimum(end[order], following), self._start)
        whole = self._within(np.arange(len(order)), self._end)
        self._cycles = np.cumsum(whole) - whole
        self._run = np.r_[0, np.cumsum(self._start[1:] - self._end[:-1] > _SEAM)]

    def excess(self, start: Floats, end: Floats) -> tuple[Floats, Bools]:
        """Cycles sent from `start` to `end` beyond those of `base`, and where that is known."""
        first, last = (np.searchsorted(self._start, t, side="right") - 1 for t in (start, end))
        known = (first >= 0) & (self._run[first] == self._run[last]) & (end <= self._end[last])
        cycles = self._cycles[last] - self._cycles[first]
        cycles += self._within(last, end) - self._within(first, start)
        return np.where(known, cycles, np.nan), known

    def _within(self, ramp: np.ndarray, seconds: Floats) -> Floats:
        elapsed = seconds - self._start[ramp]
        return elapsed * (self._offset[ramp] + self._rate[ramp] * elapsed / 2)
