"""An arc of Ka-band data on its way from both spacecraft's phases to the KBR1C range."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject, dataset_of
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.quantities import si_float
from grail.core.time import Epoch, require_scale, scale_of
from grail.core.types import AnyPath, Floats, Ints, QuantityLike, Times
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.folder import Folder
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.ranging import compression, inputs, phases, plots
from grail.ranging.antenna import correction_at, tabulated_correction
from grail.ranging.carrier import Carrier
from grail.ranging.crn import CRNFilter, samples_in
from grail.ranging.light_time import filtered_time_of_flight
from grail.ranging.phases import Phases
from grail.ranging.series import RATES, SAMPLE_RATE, ranging_filter, tabulated
from grail.timing.clock.clock import EXTRAPOLATION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The stages in their order, each with the method that leaves it.
_STAGES = {"raw": "debreak()", "debroken": "order(clocks)", "ordered": "compress()", "range": ""}
_SIDES = "ab"
_KBR1C = layout_of("KBR1C")
_ZERO = "not supplied; its columns are zero"


class KBRArc(DataObject):
    """Ka-band data of the pair, processed as the Level-1 ATBD (JPL D-75862) describes.

    ``arc.debreak().order(clocks).compress().correct(orbits, attitudes)`` leads from phases to
    the KBR1C. Until `compress`, the dataset holds ``ka_phase``, ``ka_snr``, ``flags`` and
    ``clock_extrapolated``, ending in ``_a`` on ``time_a`` and in ``_b`` on ``time_b``. After it,
    it holds KBR1C's variables on ``time``, and ``segment`` numbers the range's biases.
    `order` adds the tables ``ka_frequency_a`` and ``ka_frequency_b``.

    An argument for both spacecraft is a list or a mapping, of objects, products or files in any
    order, or else a folder that holds the files. `summary` counts all that was left out.
    """

    @classmethod
    def from_phases(cls, kbr1a: Sequence[Any] | Mapping[str, Any] | Folder | AnyPath) -> Self:
        """The raw phases of both spacecraft's KBR1A. Several days make one arc."""
        products = inputs.phases(kbr1a)
        require_scale(products[1].data, products[0].scale, "the second spacecraft's KBR1A")
        letters = "".join(product.spacecraft for product in products)
        data = _phase_dataset(letters, products[0].scale, *map(Phases.from_product, products))
        sources = " and ".join(product.data.attrs["source"] or "a KBR1A" for product in products)
        return cls._create(data.assign_attrs(pair=letters, stage="raw"), f"from {sources}")

    @classmethod
    def from_folder(cls, folder: Folder | AnyPath) -> Self:
        """The raw phases of all KBR1A files below a folder."""
        return cls.from_phases(folder if isinstance(folder, Folder) else Folder(folder))

    @classmethod
    def from_product(cls, product: Product | AnyPath | Sequence[Product | AnyPath]) -> Self:
        """The range of one or several KBR1C or KBR1B.

        The archive does not flag every new bias, so one starts at every gap and with every file.
        """
        product = Product.from_any(product, "KBR1C", "KBR1B")
        if not product.data.sizes["time"]:
            raise NoDataError(f"this {product.name} holds no records")
        data = Product.from_data("KBR1C", product, product.spacecraft).data
        remarks = product.data.attrs.get("remarks", "")
        pair = "CD" if product.spacecraft == "Y" else "AB"
        data.attrs = {"pair": pair, "stage": "range", "remarks": remarks}
        if product.name == "KBR1B":
            data = _remarked(data, {"Temperature correction": _ZERO})
        return cls._create(data, f"from {product.data.attrs['source'] or product.name}")

    @property
    def scale(self) -> str:
        """The time scale: the onboard clocks' until `order`, then TDB."""
        return scale_of(self.data, "time" if self._stage == "range" else "time_a")

    def debreak(self) -> Self:
        """Leave out insane fits, and flag the record after each gap (KBR_debreak).

        A gap of over 21 s is a phase break, and a shorter one a possible break. A cycle slip
        counts as a phase break. Records of low signal-to-noise ratio are kept, and counted.
        """
        self._require("raw", "debreak")
        results = [phases.debreak(side) for side in self._phases()]
        data = _phase_dataset(self._letters, self.scale, *results)
        for letter, (side, _) in zip(self._letters, results, strict=True):
            counts = layout_of("KBR1A").count_flags(side.flags)
            data.attrs |= {f"kbr1a_{name}_{letter}": count for name, count in counts.items()}
        return self._derive(data.assign_attrs(stage="debroken"), "debreak")

    def order(
        self,
        clocks: Any,
        *,
        time_tag_bias: QuantityLike = 0.0,
        extrapolate: QuantityLike = EXTRAPOLATION,
    ) -> Self:
        """Resample the phases to even tenths of a second of TDB (KBR_order).

        `clocks` is both spacecraft's `Clock`, which also give the carrier frequencies. A clock is
        extrapolated by at most `extrapolate` seconds, and flagged; records further out are
        dropped. `time_tag_bias` is added to both spacecraft's tags, and sets KBR1C's bit 5.
        """
        self._require("debroken", "order")
        pair = inputs.clocks(clocks, self._letters)
        bias = si_float(time_tag_bias, "s", "time_tag_bias")
        limit = si_float(extrapolate, "s", "extrapolate")
        for clock in pair:
            require_scale(clock.data, self.scale, f"the clock of {clock.spacecraft}")
        each = zip(self._phases(), pair, strict=True)
        results, scale = [phases.order(*one, limit, bias) for one in each], pair[0].reference
        data = _phase_dataset(self._letters, scale, *results)
        remarks = {"Time-tag bias": f"{bias:g} s added"} if bias else {}
        for name, clock, (side, _) in zip(_SIDES, pair, results, strict=True):
            carrier = Carrier.from_clock(clock, side.time)
            data.update(carrier.to_dataset(name, scale))
            if held := carrier.held_for(side.time):
                remarks[f"Carrier of {clock.spacecraft}"] = f"held for {held:g} s beyond its table"
        data = _remarked(data, remarks).assign_attrs(stage="ordered", time_tag_bias=bias)
        return self._derive(data, f"order to {scale}" + f", time-tag bias {bias:g} s" * bool(bias))

    def compress(self, step: QuantityLike = 2.0, crn: CRNFilter | None = None) -> Self:
        """Form the dual one-way range, fill short gaps and filter it (KBR_compress).

        There is a record at each multiple of `step` whose whole window lies on one bias. `crn`
        defaults to CRN-9-747, whose band of 0.25 Hz suits a step of 2 s; at a longer step, what
        lies between the new Nyquist frequency and that band is aliased.
        """
        self._require("ordered", "compress")
        crn, stride, attrs = ranging_filter(crn), samples_in(step, SAMPLE_RATE), self.data.attrs
        (a, b), carriers = self._phases(), sum(carrier.mean for carrier in self._carriers())
        times, values, counts = compression.compress(a, b, carriers, stride, crn)
        if attrs["time_tag_bias"]:
            values["flags"] |= _KBR1C.mask("time_tag_corrected")
        data = _KBR1C.dataset(times, values, self.scale)
        data["segment"] = ("time", values["segment"], {"long_name": "number of the range bias"})
        data.update(self.data[["ka_frequency_a", "ka_frequency_b"]])
        design = {f"crn_{key}": value for key, value in crn.data.attrs.items() if key != "history"}
        data.attrs = attrs | {"stage": "range"} | design | dict(+counts)
        remarks = {"Filter": crn._describe()}
        remarks |= {
            f"{name} correction": _ZERO for name in ("Light-time", "Antenna", "Temperature")
        }
        note = f"compress to {stride / SAMPLE_RATE:g} s with {crn.name}"
        return self._derive(_remarked(data, remarks), note)

    def correct(self, orbits: Any, attitudes: Any, antennas: Any = None) -> Self:
        """Fill the light-time and antenna columns, which add to the range and are not applied.

        `orbits` is both spacecraft's PLT1A, `Orbit` or GNI1B. `attitudes` is their PCI1A, or else
        their `Attitude` or SCA1B, which need orbits and the `antennas` that `antenna_correction`
        describes; a folder's or a `Mission`'s own VKB1B serves. None leaves that correction as it
        is. Epochs that the inputs do not cover are dropped and counted.
        """
        self._require("range", "correct")
        arc, letters, crn = self, self._letters, self._filter()
        pointing = [] if attitudes is None else inputs.attitudes(attitudes, letters)
        measured = bool(pointing) and isinstance(pointing[0], Attitude)
        paths = [] if orbits is None else inputs.orbits(orbits, letters, light_times=not measured)
        for item in (*paths, *pointing):
            require_scale(item.data, self.scale, repr(item))
        if measured:
            if not (paths and isinstance(paths[0], Orbit)):
                raise InputError("the antenna correction from attitudes needs both orbits")
            source = getattr(attitudes, "antennas", None) if antennas is None else antennas
            source = inputs.as_folder(attitudes) if source is None else source
            each = zip(pointing, paths, paths[::-1], inputs.antennas(source, letters), strict=True)
            pointing = [correction_at(self.data.time.values, *given, crn) for given in each]
        if paths:
            values = filtered_time_of_flight(paths, self._carriers(), arc.data.time.values, crn)
            origin = "the orbits" if isinstance(paths[0], Orbit) else "PLT1A"
            arc = arc._with_columns("light_time", values, origin, paths)
        if pointing:
            (a, flags_a), (b, flags_b) = (
                tabulated_correction(product, arc.data.time.values, bridge=not measured)
                for product in pointing
            )
            earlier = _KBR1C.mask("antenna_unreliable", "antenna_interpolated")
            flags = arc.data.flags.values & ~earlier | flags_a | flags_b
            origin = "the attitudes" if measured else "PCI1A"
            arc = arc._with_columns("antenna", a + b, origin, pointing, flags)
        return arc

    def with_temperature(self, correction: DataObject | xr.Dataset) -> Self:
        """Carry a temperature correction, such as that of an archive KBR1C, into its columns.

        It needs ``temperature``, ``temperature_rate`` and ``temperature_acceleration``, in metres
        and seconds, over the whole arc. Its sign is not published, so it is never applied.
        """
        self._require("range", "with_temperature")
        names = [f"temperature{end}" for end in RATES]
        data = dataset_of(correction, "a temperature correction", "time", *names)
        require_scale(data, self.scale, "the temperature correction")
        in_si = {name: ("time", row) for name, row in _KBR1C.values_from(data[names]).items()}
        values = tabulated(data.assign(in_si), "temperature", self.data.time.values, 0.0)[0]
        for missed in self.data.time.values[~np.isfinite(values).all(axis=1)][:1]:
            when = Epoch(missed, self.scale)
            raise CoverageError(f"the temperature correction has no value at {when}")
        return self._with_columns("temperature", values, data.attrs.get("source") or "a dataset")

    def separation(self) -> xr.Dataset:
        """The biased ``range`` between the mass centres, with its rate and acceleration.

        That is the measured range plus the light-time and antenna columns, as they stand.
        """
        self._require("range", "separation")
        data = self.data
        sums = {
            f"range{end}": (
                "time",
                sum(data[name + end].values for name in ("range", "light_time", "antenna")),
                {"units": data[f"range{end}"].units},
            )
            for end in RATES
        }
        return data[["flags", "segment"]].assign(sums)

    def to_product(self) -> Product:
        """The arc as a KBR1C, whose header says where each correction came from."""
        self._require("range", "writing a KBR1C")
        dropped = ", ".join(f"{n} {cause}" for cause, n in self._counts("dropped_").items())
        data = _remarked(self.data, {"Left out": dropped} if dropped else {})
        return Product.from_data("KBR1C", data, "X" if self._letters == "AB" else "Y")

    def write(self, path: AnyPath) -> Path:
        """Write the KBR1C to a file, or under its archive name into a folder; return its path."""
        return self.to_product().write(path)

    def summary(self) -> dict[str, Any]:
        """The size, the span and counts of what was dropped, filled or flagged, as plain values."""
        facts: dict[str, Any] = {"product": "KBRArc", "stage": self._stage}
        facts["records"] = sum(len(times) for times in self._times())
        facts |= {"start": str(self.start), "end": str(self.end)}
        facts |= {"dropped": self._counts("dropped_"), "kbr1a_flags": self._counts("kbr1a_")}
        if self._stage == "range":
            facts["segments"] = len(np.unique(self.data.segment.values))
            facts["filled_samples"] = int(self.data.attrs.get("filled_samples", 0))
            facts["flags"] = _KBR1C.count_flags(self.data.flags.values)
            facts["remarks"] = self.data.attrs["remarks"].splitlines()
        return facts

    def plot(self) -> Figure:
        """Draw the range and its corrections, or before `compress` the phases' beat frequencies."""
        title = f"Ka-band arc of {' and '.join(self._letters)}"
        if self._stage == "range":
            return plots.plot_range(self.data, title)
        return plots.plot_phases(self.data, f"{title}: {self._stage} phases")

    @property
    def _stage(self) -> str:
        return str(self.data.attrs["stage"])

    @property
    def _letters(self) -> str:
        return str(self.data.attrs["pair"])

    def _require(self, stage: str, action: str) -> None:
        stages, steps = list(_STAGES), list(_STAGES.values())
        if missing := steps[stages.index(self._stage) : stages.index(stage)]:
            raise InputError(f"{action} needs .{'.'.join(missing)} first")
        if self._stage != stage:
            raise InputError(f"{action} has been done: this is {self!r}")

    def _phases(self) -> list[Phases]:
        return [Phases.from_dataset(self.data, side) for side in _SIDES]

    def _carriers(self) -> list[Carrier]:
        if "ka_frequency_a" not in self.data:
            raise InputError(
                "a KBR1C does not hold the carrier frequencies that weight the light times; "
                "process its KBR1A to correct it anew"
            )
        return [Carrier.from_dataset(self.data, side) for side in _SIDES]

    def _filter(self) -> CRNFilter:
        """The filter of `compress`; GRAIL's for an arc that was read from a KBR1C."""
        design = {key[4:]: value for key, value in self.data.attrs.items() if key[:4] == "crn_"}
        return CRNFilter.from_parameters(**design)

    def _with_columns(
        self,
        name: str,
        values: Floats,
        origin: str,
        sources: Sequence[DataObject] = (),
        flags: Ints | None = None,
    ) -> Self:
        """Replace a correction and its rates, and drop the epochs at which `values` is NaN."""
        data, title = self.data.copy(), f"{name.replace('_', '-')} correction"
        for end, column in zip(RATES, values.T, strict=True):
            data[name + end] = data[name + end].copy(data=column)
        if flags is not None:
            data["flags"] = data.flags.copy(data=flags)
        covered = np.isfinite(values).all(axis=1)
        if not covered.any():
            given = " and ".join(map(repr, sources))
            raise CoverageError(f"{given} give the {title} at no epoch of {self!r}")
        if not covered.all():
            data, key = data.isel(time=covered), f"dropped_epochs_without_{name}"
            flags = compression.with_break_flags(data.flags.values, data.segment.values)
            data["flags"] = data.flags.copy(data=flags)
            data.attrs = data.attrs | {key: data.attrs.get(key, 0) + int((~covered).sum())}
        data = _remarked(data, {title.capitalize(): f"from {origin}"})
        return self._derive(data, f"{title} from {origin}")

    def _times(self) -> list[Times]:
        names = ["time"] if self._stage == "range" else ["time_a", "time_b"]
        return [self.data[name].values for name in names]

    def _extreme(self, pick: Any) -> Epoch:
        return Epoch(pick([pick(times) for times in self._times()]), self.scale)

    def _describe(self) -> str:
        pair = "-".join(self._letters)
        if self._stage == "range":
            return f"{pair} range, {self._span()}"
        a, b = map(len, self._times())
        first, last = (epoch.time.astype("M8[s]").item() for epoch in (self.start, self.end))
        return f"{pair} {self._stage} phases, {a:,} and {b:,}, {first} to {last} {self.scale}"


def _phase_dataset(letters: str, scale: str, *results: tuple[Phases, phases.Dropped]) -> xr.Dataset:
    """Both spacecraft's records as one dataset, with the counts of those dropped as attributes."""
    data = xr.Dataset()
    for name, letter, (side, dropped) in zip(_SIDES, letters, results, strict=True):
        if not len(side.time):
            causes = "".join(f"; dropped as {cause}: {n}" for cause, n in dropped.items() if n)
            raise NoDataError(f"spacecraft {letter} has no usable Ka-band phase{causes}")
        data.update(side.to_dataset(name, scale))
        data.attrs |= {f"dropped_{cause}_{letter}": n for cause, n in dropped.items() if n}
    return data


def _remarked(data: xr.Dataset, remarks: Mapping[str, str]) -> xr.Dataset:
    """Set the lines of the file header's remarks that begin with these headings."""
    lines = {line.partition(":")[0]: line for line in data.attrs.get("remarks", "").splitlines()}
    lines |= {heading: f"{heading}: {text}" for heading, text in remarks.items()}
    return data.assign_attrs(remarks="\n".join(lines.values()))
