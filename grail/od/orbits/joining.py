"""Orbits of one spacecraft, end to end."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.od.orbits.sampling import SEAM, numbered
from grail.od.orbits.series import inherited
from grail.od.orbits.states import StateSeries


def advancing(orbits: Sequence[StateSeries]) -> list[StateSeries]:
    """The orbits in the order of time, without those that lie wholly inside another."""
    if not orbits:
        raise NoDataError("there are no orbits to join")
    model = orbits[0]
    for orbit in orbits:
        kind = orbit.spacecraft, orbit.centre, orbit.scale
        if kind != (model.spacecraft, model.centre, model.scale):
            raise InputError(f"{orbit!r} does not continue {model!r}")

    longest_first = sorted(orbits, key=lambda orbit: orbit.end, reverse=True)
    parts: list[StateSeries] = []
    for orbit in sorted(longest_first, key=lambda orbit: orbit.start):
        if not parts or orbit.end > parts[-1].end:
            parts.append(orbit)
    return parts


def joined(parts: Sequence[StateSeries]) -> xr.Dataset:
    """The dataset of `advancing` orbits; where two overlap, the later takes over midway."""
    pieces, covariances = [], []
    first = parts[0].start.time
    for orbit, following in zip(parts, [*parts[1:], None], strict=True):
        last = _hand_over(orbit, following)
        times = orbit._ordered.time.values
        inner = times[(times >= first) & (times < last)]
        kept = np.r_[inner, last]
        pieces.append(orbit.at(kept[orbit.covers(kept)]).data)
        if orbit.covariance is not None:
            covariances.append(orbit.covariance.sel(covariance_time=slice(first, last)))
        first = last + SEAM

    data = xr.concat(pieces, "time").assign_attrs(inherited(pieces))
    data["segment"] = "time", numbered(piece.segment.values for piece in pieces)
    if covariances:
        data["covariance"] = xr.concat(covariances, "covariance_time")
    return data


def _hand_over(orbit: StateSeries, following: StateSeries | None) -> np.datetime64:
    """The last instant at which `orbit` holds."""
    if following is None or following.start > orbit.end:
        return orbit.end.time
    times = following._ordered.time.values
    shared = times[times <= orbit.end.time]
    return shared[len(shared) // 2] - SEAM
