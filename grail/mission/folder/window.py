"""`Window`: a stretch of time that is only used to choose files and records."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.time import Epoch, Span
from grail.core.types import Bools, EpochLike, Times

#: What a day's work needs of its neighbours. It exceeds the difference of any two time scales.
MARGIN = np.timedelta64(900, "s")
ONE_DAY = np.timedelta64(1, "D")


@checked
class Window(NamedTuple):
    """From `first` up to `last`, read on whichever scale a product has.

    Unlike a `Span` it names no scale, since onboard tags cannot be converted before the clocks
    are known. A `widened` window holds the same records on every scale.
    """

    first: np.datetime64
    last: np.datetime64

    @classmethod
    def of(cls, span: Span) -> Window:
        """Take the readings of a span.

        Parameters
        ----------
        span
            On whichever scale.

        Returns
        -------
        Window
        """
        return cls(span.start.time, span.end.time)

    def limited(self, start: EpochLike | None, end: EpochLike | None, scale: str) -> Window:
        """Move either end.

        Parameters
        ----------
        start, end
            None keeps that end.
        scale
            The universal scale on which they are read.

        Returns
        -------
        Window
        """
        if start is None and end is None:
            return self
        first = self.first if start is None else Epoch.parse(start).to(scale).time
        last = self.last if end is None else Epoch.parse(end).to(scale).time
        if first >= last:
            raise InputError(f"the start, {Epoch(first, scale)}, is not before the end")
        return Window(first, last)

    def widened(self, margin: np.timedelta64 = MARGIN) -> Window:
        """Make it longer at both ends.

        Parameters
        ----------
        margin
            By how much.

        Returns
        -------
        Window
        """
        return self if self is ALWAYS else Window(self.first - margin, self.last + margin)

    def holds(self, times: Times) -> Bools:
        """Tell which times lie in it.

        Parameters
        ----------
        times
            Readings on any scale.

        Returns
        -------
        numpy.ndarray
        """
        return (times >= self.first) & (times < self.last)

    def meets(self, other: Window) -> bool:
        """Tell whether two windows share an instant.

        Parameters
        ----------
        other
            The second window.

        Returns
        -------
        bool
        """
        return bool(self.first <= other.last and other.first <= self.last)

    def days(self) -> Iterator[Window]:
        """Yield its part of each calendar day."""
        first = self.first
        while first < self.last:
            midnight = (first.astype("M8[D]") + ONE_DAY).astype("M8[ns]")
            yield Window(first, min(midnight, self.last))
            first = midnight


ALWAYS = Window(np.datetime64("1900", "ns"), np.datetime64("2200", "ns"))
