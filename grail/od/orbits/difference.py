"""The difference between two orbits, in radial, along-track and cross-track."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import CoverageError, InputError
from grail.core.plotting import time_panels
from grail.core.quantities import quantity
from grail.core.time import require_scale, time_coordinate
from grail.core.vectors import orbit_axes, unrotate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.od.orbits.orbit import Orbit

#: Names of the components along the columns of `orbit_axes`.
DIRECTIONS = ("radial", "along_track", "cross_track")


class OrbitDifference(DataObject):
    """One orbit minus a reference, on the reference's local axes.

    Holds ``radial``, ``along_track`` and ``cross_track`` in metres, and the velocity difference
    along the same axes as ``radial_velocity`` and so on.
    """

    @classmethod
    def from_orbits(cls, orbit: Orbit, reference: Orbit) -> Self:
        """Difference the orbits at those epochs of the first that the reference covers."""
        require_scale(reference.data, orbit.scale, "the reference orbit")
        if orbit.centre != reference.centre:
            raise InputError(
                f"one orbit is about {orbit.centre}, the other about {reference.centre}"
            )
        shared = reference.covers(orbit.data.time.values)
        if not shared.any():
            raise CoverageError(f"{orbit!r} and {reference!r} do not overlap")
        times = orbit.data.time.values[shared]
        position, velocity = reference.interpolate(times)
        axes, states = orbit_axes(position, velocity), orbit.states[shared]
        offsets, drifts = (
            unrotate(axes, states[:, :3] - position),
            unrotate(axes, states[:, 3:] - velocity),
        )
        data = xr.Dataset(
            coords={"time": time_coordinate(times, orbit.scale)},
            attrs={"spacecraft": orbit.spacecraft},
        )
        for name, offset, drift in zip(DIRECTIONS, offsets.T, drifts.T, strict=True):
            data[name] = ("time", offset, {"units": "m"})
            data[f"{name}_velocity"] = ("time", drift, {"units": "m/s"})
        return cls._create(data, f"{orbit!r} minus {reference!r}")

    @property
    def rms(self) -> Any:
        """Root mean square in radial, along-track and cross-track."""
        return quantity(np.sqrt(np.mean(self._offsets() ** 2, axis=1)), "m")

    @property
    def largest(self) -> Any:
        """Largest absolute value in radial, along-track and cross-track."""
        return quantity(np.abs(self._offsets()).max(axis=1), "m")

    def plot(self) -> Figure:
        """Draw the three components against time."""
        labels = (f"{name.replace('_', '-')} (m)" for name in DIRECTIONS)
        title = f"Orbit of {self.data.attrs['spacecraft']} minus the reference"
        figure, axes = time_panels(title, self.scale, *labels)
        for panel, offset in zip(axes, self._offsets(), strict=True):
            panel.plot(self.data.time, offset, linewidth=1)
        return figure

    def _offsets(self) -> np.ndarray:
        return np.array([self.data[name].values for name in DIRECTIONS])

    def _describe(self) -> str:
        radial, along, cross = np.sqrt(np.mean(self._offsets() ** 2, axis=1))
        sizes = f"{radial:.3g} m radial, {along:.3g} m along, {cross:.3g} m cross"
        return f"rms {sizes}; {self._span('epoch')}"
