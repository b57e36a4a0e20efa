"""The slews in an arc, and the equations that tie its range rate to the antenna vectors.

An antenna at v in the body frame shortens the range by v · s, where s is the unit vector to the
partner in that frame (Level-1 ATBD, JPL D-75862, SCA2PCI). So the measured range rate plus its
light-time correction, less that of the orbits, is -v_A · ds_A/dt - v_B · ds_B/dt. A turn through
θ shows v's component across the line of sight by sin θ, and its length by 1 - cos θ.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import NoDataError
from grail.core.pair import Pair
from grail.core.time import Epoch, Span, duration, scale_of
from grail.core.types import Bools, Floats, Ints, Times
from grail.core.vectors import angle_between, norm, unit
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.ranging.antenna import line_of_sight
from grail.ranging.columns import KBR1C, near_any
from grail.ranging.crn import CRNFilter
from grail.ranging.light_time import window_span
from grail.ranging.series import low_pass

#: A turn away from the partner is a calibration slew if its peak lies between these angles, in
#: radians. GRAIL's were 3°; its turns for burns were far larger.
SMALLEST_SLEW, LARGEST_SLEW = np.radians([1.0, 10.0])

_OFF_POINTED = np.radians(0.3)
_LONGEST_PAUSE = duration(300.0)  # within one slew
_MARGIN = duration(120.0)  # of steady pointing on each side, which is fitted too
_DISTURBED = KBR1C.mask("filled_near", "filled_far")


class Equations(NamedTuple):
    """The range rates during the slews, with the partials for each spacecraft's antenna vector."""

    time: Times
    #: Measured, with its light-time correction, minus that of the orbits; in m/s.
    observed: Floats
    #: Of shape (n, 3), in 1/s, and each spacecraft's angle from its usual pointing, in radians.
    partials: Pair[Floats]
    off_pointing: Pair[Floats]
    #: The direction to the partner in each body frame, outside the slews.
    usual_sight: Pair[Floats]
    slews: Pair[list[Span]]
    #: The number of each run of evenly spaced epochs.
    stretch: Ints


def slew_equations(
    ranges: xr.Dataset, orbits: Pair[Orbit], attitudes: Pair[Attitude], crn: CRNFilter
) -> Equations:
    """Find the slews within a KBR1C's `ranges`, and keep the records in and around them."""
    times = ranges.time.values
    sights = Pair(
        (key, _filtered_sight(attitude, orbits[key], orbits.partner(key), times, crn))
        for key, attitude in attitudes.items()
    )
    observed = ranges.range_rate.values + ranges.light_time_rate.values
    observed -= _orbit_range_rate(orbits, times)
    usable = np.isfinite(observed) & (ranges.flags.values & _DISTURBED == 0)
    for sight in sights.values():
        usable &= np.isfinite(sight).all(axis=(1, 2))
    if not usable.any():
        raise NoDataError("the orbits and the attitudes share no epoch with the ranges")

    usual = sights.map(lambda sight: unit(np.median(sight[usable, 0], axis=0)))
    angles = Pair((key, angle_between(sight[:, 0], usual[key])) for key, sight in sights.items())
    slews = angles.map(lambda angle: _slews(times[usable], angle[usable], scale_of(ranges)))
    if not any(slews.values()):
        largest = np.degrees(max(angle[usable].max() for angle in angles.values()))
        raise NoDataError(
            f"the arc holds no boresight slew, which is a turn of {np.degrees(SMALLEST_SLEW):g}° "
            f"to {np.degrees(LARGEST_SLEW):g}° from the partner; the largest is {largest:.2g}°. "
            "EventRecord.from_mission().select(kinds='boresight_slew') lists GRAIL's"
        )
    rows = usable & near_any(times, [span for own in slews.values() for span in own], _MARGIN)
    for angle in angles.values():
        rows &= angle <= LARGEST_SLEW
    return Equations(
        times[rows],
        observed[rows],
        partials=sights.map(lambda sight: -sight[rows, 1]),
        off_pointing=angles.map(lambda angle: angle[rows]),
        usual_sight=usual,
        slews=slews,
        stretch=_stretches(times, rows),
    )


def _filtered_sight(
    attitude: Attitude, orbit: Orbit, partner: Orbit, times: Times, crn: CRNFilter
) -> Floats:
    """The line of sight on VKB1B's axes, with two derivatives: (n, derivative, axis)."""
    sight = line_of_sight(attitude, "science", orbit, partner, window_span(times, crn))
    components = np.ascontiguousarray(sight.direction.T)
    axes = [low_pass(sight.time, values, sight.segment, times, crn) for values in components]
    return np.stack(axes, axis=-1)


def _orbit_range_rate(orbits: Pair[Orbit], times: Times) -> Floats:
    """The rate of the distance between the mass centres; NaN where an orbit is missing.

    It is not filtered, since the filter passes all that gravity puts into an orbit.
    """
    first, second = orbits.both
    covered = first.covers(times) & second.covers(times)
    rate = np.full(len(times), np.nan)
    own_position, own_velocity = first.interpolate(times[covered])
    position, velocity = second.interpolate(times[covered])
    line = position - own_position
    rate[covered] = (line * (velocity - own_velocity)).sum(axis=1) / norm(line)
    return rate


def _slews(times: Times, angle: Floats, scale: str) -> list[Span]:
    """The spans in which a spacecraft turns away from its partner by as much as a slew does."""
    turned = np.flatnonzero(angle > _OFF_POINTED)
    turns = np.split(turned, np.flatnonzero(np.diff(times[turned]) > _LONGEST_PAUSE) + 1)
    return [
        Span(Epoch(times[rows[0]], scale), Epoch(times[rows[-1]], scale))
        for rows in turns
        if len(rows) and SMALLEST_SLEW <= angle[rows].max() <= LARGEST_SLEW
    ]


def _stretches(times: Times, rows: Bools) -> Ints:
    step = np.median(np.diff(times))
    kept = times[rows]
    return np.cumsum(np.diff(kept, prepend=kept[0]) > step)
