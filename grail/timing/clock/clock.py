"""`Clock`: one spacecraft's clocks against TDB, and its oscillator's frequency."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import CoverageError, InputError, NoDataError, TimeScaleError
from grail.core.quantities import quantity, si_array, si_float
from grail.core.spacecraft import KA_MULTIPLIER, Spacecraft, spacecraft_letter
from grail.core.time import (
    ONBOARD_SCALES,
    Epoch,
    duration,
    format_time,
    scale_of,
    seconds_since,
    time_coordinate,
    times_in,
)
from grail.core.types import AnyPath, QuantityLike
from grail.products.folder import Folder
from grail.products.layouts import GRACE_FO
from grail.products.product import Product
from grail.timing import absolute, onboard
from grail.timing.clock import plots as clock_plots
from grail.timing.clock import sclk
from grail.timing.clock.conversion import Readings, Route, known_scale
from grail.timing.correlation import Correlation
from grail.timing.inputs import Source, in_order, owner
from grail.timing.oscillator import allan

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

    The flight computer's clocks have tables of the same form, if they are known: ``btc_offset``
    leads from BTC to TDB or TT, and ``rtc_offset`` from BTC to the RTC.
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
        if not Correlation.from_dataset(data).drift_fits:
            sources += "; the drift is not the offsets' rate, so it serves only to extrapolate"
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

    @classmethod
    def from_sclk(cls, path: AnyPath) -> Self:
        """Take BTC against TDB from a SPICE clock kernel. The file does not stay loaded."""
        craft, table, scale = sclk.read_sclk(path)
        data = table.variables("btc_", "BTC", scale)
        data.attrs = {"spacecraft": craft.letter, "btc_route": f"by {Path(path).name}"}
        return cls._create(data, f"read {Path(path).name}")

    @classmethod
    def from_correlations(cls, products: Mapping[str, Source]) -> Self:
        """Take BTC and RTC from what `correlate_clocks` returns, by the Level-1 ATBD's route.

        That is TC31A, TC51A, TC61A and LTM1A. Its TDB is late by the packets' unknown latency,
        which the uncertainty leaves out. Once there is a CLK1B, `with_correlations` is better.
        """
        (tc31a,) = absolute.named(products, "TC31A")
        table, losses = absolute.btc_by_packets(products)
        route = "by the time-correlation packets, and holds their unknown latency"
        data = _flight_computer(table, "TDB", tc31a)
        data.attrs = {"spacecraft": tc31a.spacecraft, "btc_route": route}
        return cls._create(data, "; ".join([f"BTC {route}", *losses]))

    def with_correlations(
        self, products: Mapping[str, Source], pulse_delay: QuantityLike = 0.0
    ) -> Self:
        """Add BTC and RTC, from the TC21A and TC31A of `correlate_clocks`.

        BTC is tied to TDB by the instrument's pulses, to some microseconds, and runs on through
        the instrument's reboots. `pulse_delay` is their travel time to the flight computer. The
        mission's is not public, and TDB comes out early by what is left of it.
        """
        tc21a, tc31a = absolute.named(products, "TC21A", "TC31A")
        owner(self, tc21a, tc31a)
        tags, to_btc = tc21a.data.time.values, tc21a.data.offset.values
        lookup = self.correlation("LGRS")[0].at(tags)
        if not (found := lookup.found).any():
            raise CoverageError(f"{self!r} covers no pulse of {tc21a!r}")
        delay = si_float(pulse_delay, "s", "pulse_delay")
        table = Correlation.from_samples(
            (tags + duration(to_btc))[found],
            (lookup.offset + delay - to_btc)[found],
            np.hypot(lookup.error[found], onboard.CYCLE_ERROR),
        )
        route = f"by TC21A and CLK1B, with a pulse delay of {delay:g} s"
        data = self.data.drop_dims(["btc_time", "rtc_time"], errors="ignore")
        data = data.merge(_flight_computer(table, self.reference, tc31a))
        note = f"BTC {route}; {np.sum(~found)} pulses are outside the CLK1B"
        return self._derive(data.assign_attrs(btc_route=route), note)

    @property
    def spacecraft(self) -> str:
        """The spacecraft's letter."""
        return str(self.data.attrs["spacecraft"])

    @property
    def reference(self) -> str:
        """The scale that the offset leads to: TDB, or GPS for GRACE-FO."""
        return scale_of(self.data, "frequency_time") if "offset" in self.data else "TDB"

    def correlation(self, scale: str) -> tuple[Correlation, str]:
        """The table of an onboard scale, and the scale that it ties this one to."""
        return Route(self._links(), 0.0).link(known_scale(scale))

    def _links(self) -> dict[str, tuple[Correlation, str]]:
        data, links = self.data, {}
        if "offset" in data:
            links[self.scale] = Correlation.from_dataset(data, smooth=True), self.reference
        if "btc_offset" in data:
            links["BTC"] = Correlation.from_dataset(data, "btc_"), data.btc_offset.reference
        if "rtc_offset" in data:
            links["RTC"] = Correlation.from_dataset(data, "rtc_"), "BTC"
        return links

    def convert(
        self,
        time: Any,
        scale: str,
        *,
        source: str | None = None,
        near: Any = None,
        extrapolate: QuantityLike = 0.0,
    ) -> Any:
        """One or many times in another `scale`: LGRS, BTC, RTC, UTC, TDB, or TAI, TT or GPS.

        One time gives an `Epoch`. Many give an array that names its scale, with the `uncertainty`
        of each as its coordinate ``error``. Both are rounded to 1 ns; `offsets` is not.

        Parameters
        ----------
        source
            The scale of times that do not name one: datetime64, text, which is otherwise UTC, and
            numbers, which only the RTC has. An RTC of 0 s is written 2000-01-01 12:00:00.
        near
            A time within the right boot, for an RTC reading that several boots hold.
        extrapolate
            How far to go beyond the records or into a hole, in seconds. Further is an error.
        """
        times, scale, error = self._convert(time, scale, source, near, extrapolate)
        if not _is_many(time):
            return Epoch(times[0], scale)
        coords = {"error": ("time", error, {"units": "s"})}
        return xr.DataArray(times, coords, "time", attrs=time_coordinate(times, scale)[2])

    def uncertainty(
        self,
        time: Any,
        scale: str,
        *,
        source: str | None = None,
        near: Any = None,
        extrapolate: QuantityLike = 0.0,
    ) -> Any:
        """The standard deviation of `convert`: the root sum square of its tables' errors."""
        error = self._convert(time, scale, source, near, extrapolate).error
        return quantity(error if _is_many(time) else float(error[0]), "s")

    def _convert(
        self, time: Any, scale: str, source: str | None, near: Any, extrapolate: QuantityLike
    ) -> Readings:
        hint = None if near is None else Readings.parse(near, None)
        route = Route(self._links(), _reach(extrapolate))
        return route.convert(Readings.parse(time, source), known_scale(scale), hint)

    def offsets(
        self, readings: Any, extrapolate: QuantityLike = EXTRAPOLATION, *, smooth: bool = True
    ) -> xr.Dataset:
        """The ``offset`` at readings of LGRS + bias, with ``extrapolated`` and ``segment``.

        Between two records of a segment it is the cubic that has the offset and drift of both, so
        its rate is continuous; if the drift contradicts the offsets, their own slopes stand in for
        it. Without `smooth` it is linear, as in the Level-1 ATBD's KBR_order.
        Beyond a segment it follows the drift of the nearest record whose flags allow that. Such
        readings are ``extrapolated``, as are those in a hole of over three times the usual
        spacing, and their offset is NaN if no usable record is within `extrapolate` seconds.
        """
        data = self._instrument()
        tags = times_in(self.scale, readings)
        lookup = Correlation.from_dataset(data, smooth=smooth).at(tags, _reach(extrapolate))
        return xr.Dataset(
            {
                "offset": ("time", lookup.offset, {"units": "s"}),
                "offset_error": ("time", lookup.error, {"units": "s"}),
                "extrapolated": ("time", lookup.extrapolated),
                "segment": ("time", lookup.segment),
            },
            coords={"time": time_coordinate(tags, self.scale)},
        )

    def frequency(self, time: Any) -> Any:
        """The oscillator's frequency at one or many times, linear between the records."""
        times, epochs = times_in(self.reference, time), self._instrument().frequency_time.values
        for missed in times[(times < epochs[0]) | (times > epochs[-1])][:1]:
            raise CoverageError(
                f"the frequency of spacecraft {self.spacecraft} is known from "
                f"{format_time(epochs[0])} to {format_time(epochs[-1])} {self.reference}, "
                f"not at {format_time(missed)}"
            )
        seconds, known = seconds_since(times, epochs[0]), seconds_since(epochs, epochs[0])
        values = np.interp(seconds, known, self.data.uso_frequency.values)
        return quantity(values if np.ndim(time) else float(values[0]), "Hz")

    def allan_deviation(
        self, taus: QuantityLike = None, proper_time: Source | None = None
    ) -> xr.DataArray:
        """The instrument clock's overlapping Allan deviation, on the averaging times ``tau``.

        Against TDB it is mostly relativity's, whose rate swings by up to 5e-10 in each orbit. Give
        the REL1A as `proper_time` for the oscillator's own, as far as the smoother has kept it.
        """
        data = self._instrument()
        times, offset = data.time.values, data.offset.values
        if proper_time is not None:
            rel1a = in_order(proper_time, "REL1A")
            owner(self, rel1a)
            ideal = Correlation.from_samples(rel1a.data.time.values, rel1a.data.offset.values)
            ideal = replace(ideal, drift=rel1a.data.rate.values, smooth=True)
            offset = offset + ideal.at(times + duration(offset)).offset
        seconds = None if taus is None else np.atleast_1d(si_array(taus, "s", "taus"))
        return allan.allan_deviation(times, offset, data.segment.values, seconds)

    def plot_allan_deviation(
        self, taus: QuantityLike = None, proper_time: Source | None = None
    ) -> Figure:
        """Draw `allan_deviation`."""
        against = self.reference if proper_time is None else "proper time"
        title = f"Clock of {self.spacecraft} against {against}"
        return clock_plots.plot_allan_deviation(self.allan_deviation(taus, proper_time), title)

    def to_sclk(self, path: AnyPath, tolerance: QuantityLike = 5e-5) -> Path:
        """Write BTC as a SPICE clock kernel, whose lines miss no record by over `tolerance`."""
        craft = Spacecraft.from_name(self.spacecraft)
        limit = si_float(tolerance, "s", "tolerance", positive=True)
        return sclk.write_sclk(path, craft, *self.correlation("BTC"), limit)

    def plot(self) -> Figure:
        """Draw the offset's change since each reset, and the drift: LGRS's, or else BTC's."""
        scale = self.scale if "offset" in self.data else "BTC"
        table, reference = self.correlation(scale)
        title = f"Clock of {self.spacecraft}: {reference} minus {scale}"
        return clock_plots.plot_correlation(table, scale, title)

    def _instrument(self) -> xr.Dataset:
        """The dataset, which must hold the instrument's clock."""
        if "offset" not in self.data:
            raise TimeScaleError("this clock does not know LGRS; that takes Clock.from_products")
        return self.data

    def _describe(self) -> str:
        others = " and ".join(scale for scale in ("BTC", "RTC") if scale in self._links())
        if "offset" not in self.data:
            return f"{self.spacecraft}, {others} {self.data.attrs['btc_route']}"
        also = f", with {others}" if others else ""
        return f"{self.spacecraft} to {self.reference}, {self._span()}{also}"


def _flight_computer(btc: Correlation, reference: str, tc31a: Product) -> xr.Dataset:
    """The variables of BTC against `reference`, and of the RTC against BTC."""
    rtc = onboard.rtc_correlation(tc31a).variables("rtc_", "BTC", "RTC")
    return btc.variables("btc_", "BTC", reference).merge(rtc)


def _reach(extrapolate: QuantityLike) -> float:
    if (seconds := si_float(extrapolate, "s", "extrapolate")) < 0:
        raise InputError(f"extrapolate must not be negative, but is {seconds:g} s")
    return seconds


def _is_many(time: Any) -> bool:
    return isinstance(time, list | tuple) or np.ndim(time) > 0


def _in_time_order(product: Product) -> Product:
    """Refuse a product that is empty or steps back; times may repeat at a segment's edge."""
    times, name = product.data.time.values, product.data.attrs["source"] or f"the {product.name}"
    if not len(times):
        raise NoDataError(f"{name} holds no records")
    for time in times[:-1][np.diff(times) < np.timedelta64(0)][:1]:
        raise InputError(f"the records of {name} step back in time after {format_time(time)}")
    return product
