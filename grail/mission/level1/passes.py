"""`Pass`: how far one turn of the Level-1 loop moved things, and whether that is little enough."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from grail.core.types import Summary
from grail.mission.campaign.table import ResidualStatistics, residual_statistics
from grail.mission.level1.clocks import Timing
from grail.mission.level1.level1b import Ranging
from grail.mission.level1.orbits import Fits
from grail.od.orbits.orbit import Orbit

#: A pass has settled if it moves the clocks and the range rates by less than these, rms, in SI.
SETTLED_CLOCK = 2e-8
SETTLED_RATE = 1e-9

# With no direct-to-Earth pass the clocks' common offset is all but free, and rounding moves it by
# some 2e-4 of its formal error. The range rate then moves by that times the range acceleration.
_ROUNDING = 2e-3
_RANGE_ACCELERATION = 3e-4
_RATE = "rate"
_ORBIT_STEP = 60.0


@dataclass
class Pass:
    """How far one pass moved things from the pass before.

    Attributes
    ----------
    clock_change, rate_change
        Of the clocks in s and of the range rate in m/s, rms; infinite for the first pass.
    series
        The clocks' offsets and the range rate, until the next pass has compared with them.
    settled
        Whether both changes are small enough to stop.
    orbit_change
        The rms move of the orbits in the fit that followed, in m; None without one.
    statistics
        That fit's residuals, by observable.
    """

    clock_change: float
    rate_change: float
    series: dict[str, xr.DataArray]
    settled: bool = False
    orbit_change: float | None = None
    statistics: dict[str, ResidualStatistics] = field(default_factory=dict)

    @classmethod
    def _after(cls, before: Pass | None, timing: Timing, ranging: Ranging) -> Self:
        """Compare a pass's `timing` and `ranging` with the one `before`, and free its series."""
        series = {key: clock.data.offset for key, clock in timing.clocks.items()}
        if ranging.data is not None:
            series[_RATE] = ranging.data.corrected_rate
        if before is None:
            return cls(np.inf, np.inf, series)

        clock = max(_rms_change(series[key], before.series[key]) for key in timing.clocks)
        rate = _rms_change(series[_RATE], before.series[_RATE])
        before.series = {}
        rounding = _ROUNDING * max(timing.formal_errors().values(), default=0.0)
        clocks_settled = clock < max(SETTLED_CLOCK, rounding)
        rate_settled = rate < SETTLED_RATE + _RANGE_ACCELERATION * clock
        return cls(clock, rate, series, clocks_settled and rate_settled)

    @property
    def residuals(self) -> dict[str, float]:
        """Each observable's rms after the fit, in mm/s; that of positions is in m."""
        return {name: one.displayed_rms for name, one in self.statistics.items()}

    def _describe_fit(self, fits: Fits, before: Mapping[str, Orbit]) -> None:
        """Keep the figures of the `fits` that ended the pass, which began from orbits `before`."""
        moves = [
            float(np.linalg.norm(orbit.resample(_ORBIT_STEP).compare(before[key]).rms.m_as("m")))
            for key, orbit in fits.orbits.items()
            if key in before
        ]
        self.orbit_change = max(moves, default=None)
        self.statistics = residual_statistics(fits.campaign.data)

    def summary(self) -> Summary:
        """Return the figures as plain values."""
        changes = {"clock_change_s": self.clock_change, "rate_change_m_s": self.rate_change}
        known = {key: value if np.isfinite(value) else None for key, value in changes.items()}
        return known | {"orbit_change_m": self.orbit_change}


def _rms_change(new: xr.DataArray, old: xr.DataArray) -> float:
    _, here, there = np.intersect1d(new.time.values, old.time.values, return_indices=True)
    return float(np.sqrt(np.mean((new.values[here] - old.values[there]) ** 2)))
