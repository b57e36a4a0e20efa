"""One spacecraft's Ka-band carrier frequency over an arc."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError
from grail.core.time import format_time, seconds_since, time_coordinate
from grail.core.types import Floats, Times
from grail.timing.clock.clock import Clock


class Carrier(NamedTuple):
    """A table of the frequency in Hz, and the one `mean` value that scales phase to range.

    Phase is biased, so dividing it by a changing frequency would turn the bias into a signal.
    The changes about the mean go into the time-of-flight correction, where the distance is known.
    """

    time: Times
    frequency: Floats
    mean: float

    @classmethod
    def from_clock(cls, clock: Clock, times: Times) -> Carrier:
        """A clock's carrier, with its mean over `times`, of which it must cover some."""
        epochs = clock.data.frequency_time.values
        frequency = clock.data.ka_frequency.values
        if epochs[-1] < times[0] or times[-1] < epochs[0]:
            raise CoverageError(
                f"the frequency of spacecraft {clock.spacecraft} is known from "
                f"{format_time(epochs[0])} to {format_time(epochs[-1])}, but its phases run from "
                f"{format_time(times[0])} to {format_time(times[-1])}; use the USO1B of their day"
            )
        about_first = cls(epochs, frequency, float(frequency[0]))
        mean_change = float(about_first.change(times[::10]).mean())
        return cls(epochs, frequency, about_first.mean + mean_change)

    @classmethod
    def from_dataset(cls, data: xr.Dataset, side: str) -> Carrier:
        """The carrier of an arc's `side`, which is "a" or "b"."""
        table = data[f"ka_frequency_{side}"]
        return cls(table[f"frequency_time_{side}"].values, table.values, float(table.attrs["mean"]))

    def to_dataset(self, side: str, scale: str) -> xr.Dataset:
        """The inverse of `from_dataset`."""
        dim = f"frequency_time_{side}"
        table = (dim, self.frequency, {"units": "Hz", "mean": self.mean})
        return xr.Dataset(
            {f"ka_frequency_{side}": table}, {dim: time_coordinate(self.time, scale, dim)}
        )

    def change(self, times: Times) -> Floats:
        """The frequency minus `mean`: linear between the records, and held beyond them."""
        known = seconds_since(self.time, self.time[0])
        return np.interp(seconds_since(times, self.time[0]), known, self.frequency - self.mean)

    def held_for(self, times: Times) -> float:
        """The seconds by which `times` reach beyond the table, at both ends together."""
        before = float(seconds_since(self.time[0], times[0]))
        after = float(seconds_since(times[-1], self.time[-1]))
        return max(before, 0.0) + max(after, 0.0)
