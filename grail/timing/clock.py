"""One spacecraft's instrument clock, as CLK1B and USO1B tabulate it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import CoverageError, InputError, NoDataError, TimeScaleError
from grail.core.plotting import time_panels
from grail.core.quantities import quantity, si_float
from grail.core.spacecraft import KA_MULTIPLIER, Spacecraft, spacecraft_letter
from grail.core.time import (
    ONBOARD_SCALES,
    duration,
    format_time,
    scale_of,
    seconds_since,
    time_coordinate,
    times_in,
)
from grail.core.types import AnyPath, QuantityLike
from grail.products.folder import Folder
from grail.products.layouts import GRACE_FO, layout_of
from grail.products.product import Product

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: How far from its nearest record a clock is extrapolated by default, in seconds.
EXTRAPOLATION = 600.0

_VARIABLES = ["offset", "offset_error", "drift", "drift_error", "flags"]
_FREQUENCIES = ("uso_frequency", "ka_frequency")


class Clock(DataObject):
    """The ``offset`` of an instrument clock against its own readings, and its frequency.

    The offset is the `reference` time minus the reading, in seconds, and ``drift`` is its rate.
    ``time`` holds readings of LGRS + bias time. A ``segment`` is one continuous solution, which
    CLK1B's flags delimit. ``uso_frequency`` and ``ka_frequency`` are in cycles per second of the
    reference time, against ``frequency_time``.
    """

    @classmethod
    def from_products(
        cls,
        clk1b: Product | AnyPath | Sequence[Product | AnyPath],
        uso1b: Product | AnyPath | Sequence[Product | AnyPath] | None = None,
    ) -> Self:
        """Take the offsets from one or several CLK1B, and the frequencies from USO1B.

        Without a USO1B the frequency is the nominal one divided by 1 + drift, since the clock
        counts the oscillator's cycles.
        """
        offsets = _in_time_order(Product.from_any(clk1b, "CLK1B"))
        letter = offsets.spacecraft
        if offsets.scale not in ONBOARD_SCALES:
            raise TimeScaleError(f"a CLK1B is tagged by its own clock, not in {offsets.scale}")
        ends = offsets.flagged("last_valid").values[:-1] | offsets.flagged("first_valid").values[1:]
        data = offsets.data[_VARIABLES].assign(segment=("time", np.r_[0, np.cumsum(ends)]))
        data.attrs = {"spacecraft": letter}
        sources = offsets.data.attrs["source"] or "CLK1B"

        if uso1b is None:
            scale, times = "TDB", data.time.values + duration(data.offset.values)
            uso = Spacecraft.from_name(letter).uso_frequency.m_as("Hz") / (1 + data.drift.values)
            columns, sources = [uso, KA_MULTIPLIER * uso], f"{sources}; frequency from its drift"
            if (np.diff(times) < np.timedelta64(0)).any():
                raise InputError("this CLK1B steps back in TDB; give the USO1B with it")
        else:
            oscillator = _in_time_order(Product.from_any(uso1b, "USO1B"))
            if oscillator.spacecraft != letter:
                raise InputError(
                    f"the CLK1B is spacecraft {letter}'s, but the USO1B {oscillator.spacecraft}'s"
                )
            scale, times = oscillator.scale, oscillator.data.time.values
            columns = [oscillator.data[name].values for name in _FREQUENCIES]
            sources += f" and {oscillator.data.attrs['source'] or 'USO1B'}"
        data.coords["frequency_time"] = time_coordinate(times, scale, "frequency_time")
        for name, column in zip(_FREQUENCIES, columns, strict=True):
            if not (column > 0).all():
                raise InputError(f"the {name} of spacecraft {letter} is not positive ({sources})")
            data[name] = ("frequency_time", column, {"units": "Hz"})
        return cls._create(data, f"from {sources}")

    @classmethod
    def from_folder(cls, folder: Folder | AnyPath, spacecraft: str | int | Spacecraft) -> Self:
        """Read all of a spacecraft's CLK1B and USO1B files below a folder."""
        folder = folder if isinstance(folder, Folder) else Folder(folder)
        letter = str(spacecraft) if spacecraft in GRACE_FO else spacecraft_letter(spacecraft)
        return cls.from_products(
            folder.require("CLK1B", letter, "clock correction"),
            folder.require("USO1B", letter, "oscillator frequency"),
        )

    @property
    def spacecraft(self) -> str:
        """The spacecraft's letter."""
        return str(self.data.attrs["spacecraft"])

    @property
    def reference(self) -> str:
        """The scale that the offset leads to: TDB, or GPS for GRACE-FO."""
        return scale_of(self.data, "frequency_time")

    def offsets(self, readings: Any, extrapolate: QuantityLike = EXTRAPOLATION) -> xr.Dataset:
        """The ``offset`` at readings of this clock, with ``extrapolated`` and ``segment``.

        Between two records of a segment the offset is linear (Level-1 ATBD, KBR_order). Beyond a
        segment it follows the drift of the nearest record whose flags allow that. Such readings
        are ``extrapolated``, as are those in a hole of over three times the usual spacing, and
        their offset is NaN if no usable record is within `extrapolate` seconds.
        """
        tags, limit = times_in(self.scale, readings), si_float(extrapolate, "s", "extrapolate")
        if limit < 0:
            raise InputError(f"extrapolate must not be negative, but is {limit:g} s")
        epochs, offset, drift, flags, segment = (
            self.data[name].values for name in ("time", "offset", "drift", "flags", "segment")
        )
        spacing = seconds_since(epochs[1:], epochs[:-1])
        linked = (np.diff(segment) == 0) & (spacing > 0)
        slope = np.r_[np.divide(np.diff(offset), spacing, out=drift[:-1].copy(), where=linked), 0]
        usual = np.median(spacing[linked]) if linked.any() else 0.0
        regular = np.r_[linked & (spacing <= 3 * usual), False]

        record = np.maximum(np.searchsorted(epochs, tags, side="right") - 1, 0)
        elapsed = seconds_since(tags, epochs[record])
        values = offset[record] + slope[record] * elapsed
        extrapolated = (elapsed < 0) | ((elapsed > 0) & ~regular[record])

        rows = np.flatnonzero(extrapolated)
        before, early = record[rows], elapsed[rows] < 0
        after = np.where(early, 0, np.minimum(before + 1, len(epochs) - 1))
        behind, ahead = elapsed[rows], seconds_since(epochs[after], tags[rows])
        mask = layout_of("CLK1B").mask
        behind[early | (flags[before] & mask("last_valid") != 0)] = np.inf
        ahead[(ahead < 0) | (flags[after] & mask("first_valid") != 0)] = np.inf
        record[rows] = nearest = np.where(behind <= ahead, before, after)
        beyond = offset[nearest] + drift[nearest] * seconds_since(tags[rows], epochs[nearest])
        in_hole = np.r_[linked, False][before] & ~early
        values[rows] = np.where(in_hole, values[rows], beyond)
        values[rows[np.minimum(behind, ahead) > limit]] = np.nan
        return xr.Dataset(
            {
                "offset": ("time", values, {"units": "s"}),
                "extrapolated": ("time", extrapolated),
                "segment": ("time", segment[record]),
            },
            coords={"time": time_coordinate(tags, self.scale)},
        )

    def frequency(self, time: Any) -> Any:
        """The oscillator's frequency at one or many times, linear between the records."""
        times, epochs = times_in(self.reference, time), self.data.frequency_time.values
        for missed in times[(times < epochs[0]) | (times > epochs[-1])][:1]:
            raise CoverageError(
                f"the frequency of spacecraft {self.spacecraft} is known from "
                f"{format_time(epochs[0])} to {format_time(epochs[-1])} {self.reference}, "
                f"not at {format_time(missed)}"
            )
        seconds, known = seconds_since(times, epochs[0]), seconds_since(epochs, epochs[0])
        values = np.interp(seconds, known, self.data.uso_frequency.values)
        return quantity(values if np.ndim(time) else float(values[0]), "Hz")

    def plot(self) -> Figure:
        """Draw the offset's change since the first record, and the drift."""
        data, first = self.data, float(self.data.offset[0])
        title = f"Clock of {self.spacecraft}: {self.reference} minus {self.scale}"
        figure, axes = time_panels(
            title, self.scale, f"offset {-first:+.6f} s (µs)", "drift (ns/s)"
        )
        for number in np.unique(data.segment):
            part = data.isel(time=data.segment.values == number)
            axes[0].plot(part.time, 1e6 * (part.offset - first), "C0.-", linewidth=1, markersize=2)
            axes[1].plot(part.time, 1e9 * part.drift, "C0.-", linewidth=1, markersize=2)
        return figure

    def _describe(self) -> str:
        return f"{self.spacecraft} to {self.reference}, {self._span()}"


def _in_time_order(product: Product) -> Product:
    """Refuse a product that is empty or steps back; times may repeat at a segment's edge."""
    times, name = product.data.time.values, product.data.attrs["source"] or f"the {product.name}"
    if not len(times):
        raise NoDataError(f"{name} holds no records")
    for time in times[:-1][np.diff(times) < np.timedelta64(0)][:1]:
        raise InputError(f"the records of {name} step back in time after {format_time(time)}")
    return product
