"""The positions of an existing orbit, as pseudo-observations."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ
from grail.core.time import require_scale, time_coordinate
from grail.od.observables.base import Computed, Motion, Observable, Sensitivity
from grail.od.orbits.orbit import Orbit
from grail.od.state.parameters import Values


class Positions(Observable):
    """GNI: three records an epoch, the Moon-centred J2000 x, y and z, taken as uncorrelated."""

    def __init__(self, orbit: Orbit, sigma: float) -> None:
        require_scale(orbit.data, "TDB", "positions to fit")
        times = orbit.data.time.values
        data = xr.Dataset(
            {
                "observed": ("time", orbit.data.position.values.ravel(), {"units": "m"}),
                "axis": ("time", np.tile(XYZ, len(times))),
            },
            coords={"time": time_coordinate(np.repeat(times, 3), "TDB")},
        )
        super().__init__("GNI", orbit.spacecraft, data, sigma)

    def compute(self, trajectories: Mapping[str, Motion], values: Values) -> Computed:
        """Each record's component of the position."""
        trajectory = trajectories[self.spacecraft]
        seconds = self.seconds(trajectory.flight)
        weights = np.eye(6)[np.searchsorted(XYZ, self.data["axis"].values)]
        value = (trajectory(seconds) * weights).sum(axis=1)
        return Computed(value, [Sensitivity(self.spacecraft, seconds, weights)])
