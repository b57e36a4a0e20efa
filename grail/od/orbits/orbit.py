"""A spacecraft's orbit: sampled states that interpolate, convert and propagate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.constants import EARTH_RADIUS, GM, MOON_RADIUS
from grail.core.dataset import XYZ
from grail.core.ephemeris import Ephemeris
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.plotting import time_panels
from grail.core.quantities import si_array, si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import (
    Epoch,
    duration,
    format_time,
    require_scale,
    scale_of,
    seconds_since,
    time_coordinate,
    times_in,
)
from grail.core.types import AnyPath, Bools, EpochLike, Floats, Ints, QuantityLike, Times
from grail.core.vectors import norm, rotate, unrotate
from grail.od.orbits import elements as kepler
from grail.od.orbits.difference import OrbitDifference
from grail.od.orbits.hermite import WINDOW, hermite
from grail.od.orbits.sampling import SAMPLING, SEAM, multiples, segments_between_gaps
from grail.od.orbits.series import SpacecraftSeries, inherited
from grail.od.orbits.spk import read_spk, write_spk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.od.forces import Force
    from grail.od.orbits.attitude import Attitude
    from grail.products.product import Product

_RADII = {"MOON": MOON_RADIUS, "EARTH": EARTH_RADIUS}


class Orbit(SpacecraftSeries):
    """``position`` and ``velocity`` of the mass centre, on J2000 axes, against ``time``.

    A GRAIL orbit is Moon-centred, in the coordinates of the solar system's barycentric frame and
    in TDB, as JPL's are. Interpolation never crosses from one ``segment`` to the next: they are
    separated by a gap or by a jump.
    """

    @classmethod
    def from_arrays(
        cls,
        times: Times,
        position: QuantityLike,
        velocity: QuantityLike,
        spacecraft: SpacecraftLike,
        scale: str = "TDB",
        segment: Ints | None = None,
    ) -> Self:
        """Wrap states (n, 3) at increasing `times`. Without `segment`, gaps start new ones."""
        times = times_in(scale, times)
        position, velocity = (
            si_array(position, "m", "position"),
            si_array(velocity, "m/s", "velocity"),
        )
        if not len(times):
            raise NoDataError("an orbit needs at least one state")
        if not position.shape == velocity.shape == (len(times), 3):
            raise InputError(
                f"{len(times)} times need a position and a velocity of shape ({len(times)}, 3), "
                f"not {position.shape} and {velocity.shape}"
            )
        if (backward := np.diff(times) <= np.timedelta64(0)).any():
            raise InputError(
                f"the times must increase, but do not after {format_time(times[backward.argmax()])}"
            )
        craft = Spacecraft.from_any(spacecraft)
        centre = craft.centre
        if (lowest := norm(position).min()) < 0.5 * _RADII[centre]:
            raise InputError(
                f"a position is {lowest:.6g} m from the centre, deep inside the {centre.title()}; "
                "bare numbers are metres, so attach a unit to kilometres"
            )
        data = xr.Dataset(
            {
                "position": (("time", "xyz"), position, {"units": "m"}),
                "velocity": (("time", "xyz"), velocity, {"units": "m/s"}),
                "segment": ("time", segments_between_gaps(times) if segment is None else segment),
            },
            coords={"time": time_coordinate(times, scale), "xyz": XYZ},
            attrs={
                **craft.attributes,
                "centre": centre,
                "frame": "J2000",
            },
        )
        return cls(data)

    @classmethod
    def from_state(
        cls,
        position: QuantityLike,
        velocity: QuantityLike,
        epoch: EpochLike,
        spacecraft: SpacecraftLike,
    ) -> Self:
        """One Moon-centred J2000 state, ready to `propagate` or to serve as a first guess."""
        when = Epoch.parse(epoch).to("TDB")
        position, velocity = (
            si_array(position, "m", "position"),
            si_array(velocity, "m/s", "velocity"),
        )
        orbit = cls.from_arrays(np.array([when.time]), position[None], velocity[None], spacecraft)
        return cls._create(orbit.data, f"state at {when}")

    @classmethod
    def from_elements(
        cls,
        epoch: EpochLike,
        spacecraft: SpacecraftLike,
        *,
        semi_major_axis: QuantityLike,
        eccentricity: float = 0.0,
        inclination: QuantityLike = 0.0,
        node: QuantityLike = 0.0,
        periapsis: QuantityLike = 0.0,
        true_anomaly: QuantityLike = 0.0,
        frame: str = "J2000",
    ) -> Self:
        """One state from osculating elements; bare angles are radians.

        The angles refer to the axes that the SPICE `frame` has at the epoch: give "MOON_PA" for
        an inclination to the lunar equator and a node that is a longitude.
        """
        when = Epoch.parse(epoch).to("TDB")
        given = (semi_major_axis, eccentricity, inclination, node, periapsis, true_anomaly)
        values = [
            si_float(value, unit.strip("1"), name)
            for value, (name, unit) in zip(given, kepler.ELEMENTS.items(), strict=True)
        ]
        if values[0] <= 0 or not 0 <= values[1] < 1:
            raise InputError(
                "the elements need a positive semi-major axis and 0 <= eccentricity < 1"
            )
        if not 0 <= values[2] <= np.pi:
            raise InputError(
                f"an inclination of {values[2]:g} rad is outside 0 to π; bare angles are radians"
            )
        state = kepler.from_elements(np.array(values), GM[Spacecraft.from_any(spacecraft).centre])
        axes = _orientation(frame, np.array([when.time]))[0][0]
        return cls.from_state(axes @ state[:3], axes @ state[3:], when, spacecraft)

    @classmethod
    def from_spk(
        cls,
        path: AnyPath,
        spacecraft: SpacecraftLike,
        start: EpochLike = None,
        end: EpochLike = None,
        sampling: QuantityLike = SAMPLING,
    ) -> Self:
        """Sample an SPK, by default over all that it covers. The file does not stay loaded."""
        first, last = (None if when is None else Epoch.parse(when) for when in (start, end))
        step = si_float(sampling, "s", "sampling", positive=True)
        times, states, segment = read_spk(path, Spacecraft.from_any(spacecraft), first, last, step)
        orbit = cls.from_arrays(times, states[:, :3], states[:, 3:], spacecraft, segment=segment)
        return cls._create(orbit.data, f"read {Path(path).name}")

    @classmethod
    def from_product(
        cls, product: Product | AnyPath | Iterable[Product | AnyPath], frame: str | None = None
    ) -> Self:
        """Take the states of one or several GNI1B or GNV1B.

        Which body-fixed axes the archive's GNV1B uses is unverified, so it needs the SPICE name
        of its `frame`; the one that `to_product` writes is in "MOON_PA".
        """
        from grail.products.product import Product

        data = Product.from_any(product, "GNI1B", "GNV1B").data
        name, times = data.attrs["product"], data.time.values
        position, velocity = data.position.values, data.velocity.values
        if name == "GNV1B":
            if frame is None or scale_of(data) != "TDB":
                raise InputError("a GNV1B is body-fixed: read the GNI1B, or name a lunar frame")
            axes, rates = _orientation(frame, times)
            position, velocity = (
                rotate(axes, position),
                rotate(axes, velocity) + rotate(rates, position),
            )
        orbit = cls.from_arrays(
            times, position, velocity, Spacecraft.from_attributes(data.attrs), scale_of(data)
        )
        marked = orbit.data.assign_attrs(inherited([data]))
        return cls._create(marked, f"from {data.attrs.get('source') or name}")

    @classmethod
    def join(cls, orbits: Iterable[Orbit]) -> Self:
        """One spacecraft's orbits end to end; where two overlap, the later takes over midway."""
        parts: list[Orbit] = []
        for orbit in sorted(orbits, key=lambda orbit: (orbit.start, -orbit.end.et)):
            if parts and (orbit.spacecraft, orbit.scale) != (parts[0].spacecraft, parts[0].scale):
                raise InputError(f"{orbit!r} does not continue {parts[0]!r}")
            parts += [orbit] if not parts or orbit.end > parts[-1].end else []
        if not parts:
            raise NoDataError("there are no orbits to join")
        pieces, first = [], parts[0].start.time
        for orbit, following in zip(parts, [*parts[1:], None], strict=True):
            times = orbit.data.time.values
            last = times[-1]
            if following is not None and following.start.time <= last:
                shared = following.data.time.values[following.data.time.values <= last]
                last = shared[len(shared) // 2] - SEAM
            inner = times[(times >= first) & (times < last - duration(SAMPLING / 10))]
            kept = np.r_[inner, last]
            pieces.append(orbit.at(kept[orbit.covers(kept)]).data)
            if len(pieces) > 1:
                pieces[-1]["segment"] += (
                    pieces[-2].segment.values[-1] + 1 - pieces[-1].segment[0].item()
                )
            first = last + SEAM
        return cls._create(
            xr.concat(pieces, "time").assign_attrs(inherited([part.data for part in parts])),
            f"joined {len(parts)} orbits",
        )

    @property
    def centre(self) -> str:
        """``"MOON"``, or ``"EARTH"`` for GRACE-FO."""
        return str(self.data.attrs["centre"])

    @cached_property
    def states(self) -> Floats:
        """Position and velocity side by side, (n, 6)."""
        return np.hstack([self.data.position.values, self.data.velocity.values])

    def covers(self, times: Times) -> Bools:
        """Which of `times`, in the orbit's scale, lie inside a segment."""
        return self._locate(times)[0]

    def interpolate(self, times: Times, offset: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Position and velocity (n, 3) at `times`, in the orbit's scale, plus `offset` seconds."""
        times = np.asarray(times, "M8[ns]")
        offsets = np.broadcast_to(offset, times.shape).astype(np.float64)
        instants = times + duration(offsets)
        inside, first, count = self._locate(instants)
        if not inside.all():
            missed = instants[~inside][0]
            where = "in a gap of" if self.start.time < missed < self.end.time else "outside"
            raise CoverageError(f"{format_time(missed)} {self.scale} is {where} {self!r}")
        epochs = self.data.time.values.astype(np.int64)
        states = hermite(epochs, self.states, first, count, times.astype(np.int64), offsets)
        return states[:, :3], states[:, 3:]

    def at(self, time: Any) -> Self:
        """The orbit at one or many times."""
        times = np.unique(times_in(self.scale, time))
        segment = self.data.segment.values[self._locate(times)[1]]
        orbit = self.from_arrays(times, *self.interpolate(times), self.craft, self.scale, segment)
        return self._derive(orbit.data, f"interpolated to {len(times)} epochs")

    def resample(self, step: QuantityLike) -> Self:
        """The orbit at the whole multiples of `step` past J2000 that it covers."""
        times = multiples(
            self.start.time, self.end.time, si_float(step, "s", "step", positive=True)
        )
        return self.at(times[self.covers(times)])

    def propagate(
        self,
        until: EpochLike | QuantityLike,
        forces: Sequence[Force] | None = None,
        *,
        degree: int | None = None,
        spacecraft: Spacecraft | None = None,
        attitude: Attitude | None = None,
        step: QuantityLike = None,
        sampling: QuantityLike = SAMPLING,
    ) -> Self:
        """Integrate to an epoch, or for a duration, and return the span that was flown.

        Forward runs start from the last state; runs to before the first state start from that.
        `forces` defaults to `standard_forces` with the default field at `degree` (660).
        `spacecraft` brings a mass history, and `attitude` replaces nominal pointing. The
        integrator picks its `step` from the altitude and the field unless given one, and records
        its shortest in the attribute ``integration_step``.
        """
        from grail.od.propagation.propagator import propagate

        data, note = propagate(self, until, forces, degree, spacecraft, attitude, step, sampling)
        return self._derive(data, note)

    def elements(self, frame: str = "J2000") -> xr.Dataset:
        """Osculating elements and period, on the axes that the SPICE `frame` has at each epoch."""
        states = self.states
        if frame != "J2000":
            require_scale(self.data, "TDB", f"an orbit to refer to {frame}")
            axes = _orientation(frame, self.data.time.values)[0]
            states = np.hstack([unrotate(axes, states[:, :3]), unrotate(axes, states[:, 3:])])
        columns = [
            *kepler.to_elements(states, GM[self.centre]).T,
            kepler.period(states, GM[self.centre]),
        ]
        units = kepler.ELEMENTS | {"period": "s"}
        return xr.Dataset(
            {
                name: ("time", column, {"units": unit})
                for (name, unit), column in zip(units.items(), columns, strict=True)
            },
            coords={"time": self.data.time},
            attrs={"frame": frame},
        )

    def compare(self, reference: Orbit) -> OrbitDifference:
        """The orbit minus `reference`, in radial, along-track and cross-track."""
        return OrbitDifference.from_orbits(self, reference)

    def to_spk(self, path: AnyPath) -> Path:
        """Write an SPK."""
        return write_spk(path, [self])

    def to_product(self, name: str = "GNI1B", step: QuantityLike = SAMPLING) -> Product:
        """The orbit as a GNI1B (J2000) or a GNV1B (rotating with MOON_PA), ready to write."""
        from grail.products.product import Product

        require_scale(self.data, "TDB", "an orbit for a GRAIL product")
        if name not in ("GNI1B", "GNV1B"):
            raise InputError(f"an orbit becomes a GNI1B or a GNV1B, not a {name}")
        data = self.resample(step).data[["position", "velocity"]].copy(deep=True)
        if name == "GNV1B":
            axes, rates = _orientation("MOON_PA", data.time.values)
            position, velocity = data.position.values, data.velocity.values
            data.velocity.values = unrotate(axes, velocity) + unrotate(rates, position)
            data.position.values = unrotate(axes, position)
        data.attrs = {"history": data.attrs["history"], **inherited([data])}
        return Product.from_data(name, data, spacecraft=self.spacecraft)

    def plot(self) -> Figure:
        """Draw the altitude above the mean sphere, and the eccentricity."""
        title = f"Orbit of {self.spacecraft}"
        figure, axes = time_panels(title, self.scale, "altitude (km)", "eccentricity")
        altitude = (norm(self.states[:, :3]) - _RADII[self.centre]) / 1e3
        for panel, values in zip(axes, (altitude, self.elements().eccentricity), strict=True):
            panel.plot(self.data.time, values, "-" if len(altitude) > 1 else "o", linewidth=1)
        return figure

    def _locate(self, times: Times) -> tuple[Bools, Ints, Ints]:
        """For each time: whether it is covered, and the first and the number of its samples."""
        epochs, segment = self.data.time.values, self.data.segment.values
        starts = np.r_[0, np.flatnonzero(np.diff(segment)) + 1]
        stops = np.r_[starts[1:], len(epochs)]
        which = np.maximum(np.searchsorted(epochs[starts], times, side="right") - 1, 0)
        start, stop = starts[which], stops[which]
        inside = (times >= epochs[start] - SEAM) & (times <= epochs[stop - 1] + SEAM)
        count = np.minimum(stop - start, WINDOW)
        before = np.searchsorted(epochs, times, side="right") - WINDOW // 2
        return inside, np.clip(before, start, stop - count), count

    def _describe(self) -> str:
        size = self._span("state") if self.data.sizes["time"] > 1 else f"one state at {self.start}"
        return f"{self.spacecraft} about the {self.centre.title()}, {size}"


def _orientation(frame: str, tdb: Times) -> tuple[Floats, Floats]:
    """Matrices from `frame` to J2000, and their rates."""
    seconds = seconds_since(tdb, tdb[0])
    ephemeris = Ephemeris(tdb[0], 0.0, seconds[-1])
    return ephemeris.orientation(frame, seconds), ephemeris.orientation(frame, seconds, 1)
