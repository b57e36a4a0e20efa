"""`StateSeries`: the samples of an orbit, and the curve through them."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from grail.core.constants import EARTH_RADIUS, MOON_RADIUS
from grail.core.dataset import XYZ
from grail.core.errors import InputError, NoDataError
from grail.core.notes import Note, Severity, announce
from grail.core.quantities import counted, si_array, si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import Epoch, Span, convert, duration, scale_of, time_coordinate, times_in
from grail.core.types import Bools, EpochLike, Floats, Ints, QuantityLike, Times, TimesLike
from grail.core.vectors import norm
from grail.od.orbits.frames import state_from_moon
from grail.od.orbits.interpolation import Interpolant, beyond_bounds
from grail.od.orbits.sampling import SEAM, multiples, segments_between_holes
from grail.od.orbits.series import SpacecraftSeries, sample_epochs, segment_numbers

#: The bodies about which an orbit can be, and their radii in m.
CENTRES = {"MOON": MOON_RADIUS, "EARTH": EARTH_RADIUS}
#: Labels of the rows and columns of a state's covariance.
COMPONENTS = ["x", "y", "z", "vx", "vy", "vz"]


class StateSeries(SpacecraftSeries):
    """The part of an `Orbit` that holds states and interpolates them, and knows no file."""

    @classmethod
    def from_arrays(
        cls,
        times: TimesLike,
        position: QuantityLike,
        velocity: QuantityLike,
        spacecraft: SpacecraftLike,
        scale: str | None = None,
        segment: Ints | None = None,
        *,
        centre: str | None = None,
    ) -> Self:
        """Wrap states.

        Parameters
        ----------
        times
            Increasing, at any steps.
        position, velocity
            Of shape (n, 3), on J2000 axes, in m and m/s.
        spacecraft
            Whose orbit it is.
        scale
            That of the orbit, and of times that name none. By default TDB, with text in UTC.
        segment
            A number for each state, which changes at each burn or gap. By default a new segment
            starts after each hole in a regular grid.
        centre
            "MOON" or "EARTH"; by default the body that the spacecraft orbits.

        Returns
        -------
        Orbit
        """
        times, scale = sample_epochs(times, scale)
        position = si_array(position, "m", "position")
        velocity = si_array(velocity, "m/s", "velocity")
        if not len(times):
            raise NoDataError("an orbit needs at least one state")
        if not position.shape == velocity.shape == (len(times), 3):
            raise InputError(
                f"{len(times)} times need a position and a velocity of shape ({len(times)}, 3), "
                f"not {position.shape} and {velocity.shape}"
            )
        craft = Spacecraft.from_any(spacecraft)
        centre = craft.centre if centre is None else _known_centre(centre)
        lowest = norm(position).min()
        if lowest < 0.5 * CENTRES[centre]:
            raise InputError(
                f"a position is {lowest:.6g} m from the centre, deep inside the {centre.title()}; "
                "bare numbers are metres, so attach a unit to kilometres"
            )
        if segment is None:
            segment = segments_between_holes(times)
        states = np.hstack([position, velocity])
        data = _dataset(times, scale, states, segment_numbers(segment, len(times)))
        return cls(data.assign_attrs(craft.attributes, centre=centre, frame="J2000"))

    @property
    def centre(self) -> str:
        """The body from which positions are measured: ``"MOON"`` or ``"EARTH"``."""
        return str(self.data.attrs["centre"])

    @cached_property
    def states(self) -> Floats:
        """Position and velocity side by side, (n, 6), in m and m/s."""
        return _states(self.data)

    @property
    def covariance(self) -> xr.DataArray | None:
        """The state's 6 x 6 covariance against ``covariance_time``, in SI on J2000 axes, if any."""
        return self.data.get("covariance")

    @property
    def coverage(self) -> list[Span]:
        """The spans over which the orbit can be interpolated; they are parted by gaps."""
        times = self._curve.times
        spans: list[Span] = []
        for piece in self._curve.pieces():
            start = Epoch(times[piece][0], self.scale)
            if spans and start.time - spans[-1].end.time <= 2 * SEAM:
                start = spans.pop().start
            spans.append(Span(start, Epoch(times[piece][-1], self.scale)))
        return spans

    def covers(self, times: TimesLike) -> Bools:
        """Return which of `times` lie neither outside the orbit nor in a gap."""
        return np.isfinite(self._curve.errors(self._times(times))[:, 0])

    def interpolate(self, times: TimesLike, offset: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Interpolate as `at` does, to bare arrays.

        Parameters
        ----------
        times
            In any order; a bare ``datetime64`` is a reading of the orbit's scale.
        offset
            Seconds to add to each, which are not rounded to nanoseconds.

        Returns
        -------
        position, velocity : numpy.ndarray
            Of shape (n, 3), in m and m/s.
        """
        states, notes = self._interpolate(self._times(times), si_array(offset, "s", "offset"))
        announce(notes)
        return states[:, :3], states[:, 3:]

    def at(self, time: TimesLike) -> Self:
        """Interpolate, to within 5 cm and 5 mm/s of the curve that the samples were taken from.

        Where the samples are too sparse for that, the result has a serious note, which also goes
        through Python's `warnings`. A time in a gap is an error.

        Parameters
        ----------
        time
            One or many. Text is UTC unless it ends in a scale's name.

        Returns
        -------
        Orbit
            A state for each time, in the order asked.
        """
        times = self._times(time)
        if not len(times):
            raise NoDataError("an orbit needs at least one state")
        states, notes = self._interpolate(times)
        announce(notes)
        segment = self._ordered.segment.values[self._curve.rows(times)]
        data = _dataset(times, self.scale, states, segment)
        return self._derive(data, f"interpolated to {len(times)} epochs")._with_notes(notes)

    def resample(self, step: QuantityLike) -> Self:
        """Return the orbit at the whole multiples of `step` (s) past J2000 that it covers."""
        seconds = si_float(step, "s", "step", positive=True)
        times = multiples(self.start.time, self.end.time, seconds)
        return self.at(times[self.covers(times)])

    def select(self, start: EpochLike | None = None, end: EpochLike | None = None) -> Self:
        """Return the states, and any covariances, from `start` to `end`, both included."""
        part = super().select(start, end)
        if self.covariance is None:
            return part
        epochs = self.data.covariance_time.values
        kept = (epochs >= part.start.time) & (epochs <= part.end.time)
        if not kept.any():
            return type(self)(part._without_covariance())
        return type(self)(part.data.isel(covariance_time=kept))

    def with_covariance(self, times: TimesLike, covariance: Floats) -> Self:
        """Attach the covariance of the state at some epochs, as an OEM carries it.

        Parameters
        ----------
        times
            One or many.
        covariance
            Of shape (n, 6, 6), on J2000 axes, in m², m²/s and m²/s².

        Returns
        -------
        Orbit
        """
        epochs = times_in(self.scale, times)
        matrices = si_array(covariance, "", "covariance")
        if matrices.shape[-2:] != (6, 6) or matrices.size != 36 * len(epochs) or not len(epochs):
            raise InputError(
                f"{len(epochs)} times need a covariance of shape ({len(epochs)}, 6, 6), "
                f"not {matrices.shape}"
            )
        matrices = matrices.reshape(-1, 6, 6)
        variances = np.einsum("nii->ni", matrices)
        products = variances[:, :, None] * variances[:, None, :]
        if (variances < 0).any() or ((matrices - matrices.mT) ** 2 > 1e-12 * products).any():
            raise InputError("a covariance is symmetric, and has no negative variance")

        order = np.argsort(epochs, kind="stable")
        variable = xr.DataArray(
            matrices[order],
            coords={
                "covariance_time": time_coordinate(epochs[order], self.scale, "covariance_time"),
                "row": COMPONENTS,
                "column": COMPONENTS,
            },
            dims=("covariance_time", "row", "column"),
            attrs={"long_name": "covariance of position (m) and velocity (m/s)"},
        )
        data = self._without_covariance().assign(covariance=variable)
        return self._derive(data, f"with {counted(len(epochs), 'covariance')}")

    def to_centre(self, centre: str) -> Self:
        """Return the same motion measured from the "MOON" or the "EARTH", by SPICE's ephemeris."""
        centre = _known_centre(centre)
        if centre == self.centre:
            return self
        tdb = convert(self.data.time.values, self.scale, "TDB")
        states = self.states + state_from_moon(self.centre, tdb) - state_from_moon(centre, tdb)
        data = self.data.assign(
            position=self.data.position.copy(data=states[:, :3]),
            velocity=self.data.velocity.copy(data=states[:, 3:]),
        )
        return self._derive(data.assign_attrs(centre=centre), f"centred on the {centre.title()}")

    def to_scale(self, scale: str) -> Self:
        """Return the same states with their times in another universal `scale`, such as "TDB"."""
        scale = scale.upper()
        if scale == self.scale:
            return self
        coordinates = {
            dim: time_coordinate(
                convert(self.data[dim].values, scale_of(self.data, dim), scale), scale, dim
            )
            for dim in ("time", "covariance_time")
            if dim in self.data.dims
        }
        return self._derive(self.data.assign_coords(coordinates), f"times in {scale}")

    @cached_property
    def _curve(self) -> Interpolant:
        samples = self._ordered
        return Interpolant(samples.time.values, _states(samples), samples.segment.values)

    def _interpolate(self, times: Times, offset: Floats | float = 0.0) -> tuple[Floats, list[Note]]:
        """The states (n, 6), and a note if any may be off by more than the bounds."""
        instants = times + duration(np.broadcast_to(offset, times.shape).astype(np.float64))
        errors = self._curve.errors(instants)
        uncovered = np.isinf(errors[:, 0])
        if uncovered.any():
            raise self._uncovered(instants[uncovered][0])
        return self._curve(times, offset), self._doubts(instants, errors)

    def _doubts_between_samples(self) -> list[Note]:
        """A note if interpolation may exceed the bounds anywhere, for a file that others read."""
        times = self._curve.times
        middles = times[:-1] + np.diff(times) // 2
        errors = self._curve.errors(middles)
        covered = np.isfinite(errors[:, 0])
        return self._doubts(middles[covered], errors[covered])

    def _doubts(self, times: Times, errors: Floats) -> list[Note]:
        doubtful = beyond_bounds(errors)
        if not doubtful.any():
            return []
        position, velocity = errors[doubtful].max(axis=0)
        first = Epoch(times[doubtful].min(), self.scale)
        span = Span(first, Epoch(times[doubtful].max(), self.scale))
        text = (
            f"The states of {self.craft.name} interpolated from {span} may be off by "
            f"{position:.2g} m and {velocity:.2g} m/s: the samples are too sparse, or a burn lies "
            "between two of them. Use denser samples, or start a new segment at the burn."
        )
        return [Note(text, "sparse_samples", Severity.WARNING, span)]

    def _without_covariance(self) -> xr.Dataset:
        return self.data.drop_dims(["covariance_time", "row", "column"], errors="ignore")

    def _describe(self) -> str:
        size = self._span("state") if self.data.sizes["time"] > 1 else f"one state at {self.start}"
        return f"{self.spacecraft} about the {self.centre.title()}, {size}"


def _known_centre(centre: str) -> str:
    if centre.upper() not in CENTRES:
        raise InputError(f"an orbit is about 'MOON' or 'EARTH', not {centre!r}")
    return centre.upper()


def _states(data: xr.Dataset) -> Floats:
    return np.hstack([data.position.values, data.velocity.values])


def _dataset(times: Times, scale: str, states: Floats, segment: Ints) -> xr.Dataset:
    variables = {
        "position": (("time", "xyz"), states[:, :3].copy(), {"units": "m"}),
        "velocity": (("time", "xyz"), states[:, 3:].copy(), {"units": "m/s"}),
        "segment": ("time", segment),
    }
    return xr.Dataset(variables, coords={"time": time_coordinate(times, scale), "xyz": XYZ})
