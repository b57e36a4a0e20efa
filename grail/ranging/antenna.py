"""The correction from the antennas' phase centres to the mass centres (Level-1 ATBD, SCA2PCI)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.errors import CoverageError, InputError
from grail.core.time import SECOND, require_scale, time_coordinate
from grail.core.types import Bools, Floats, Ints, QuantityLike, Times
from grail.core.vectors import dot, unit, unrotate
from grail.od.orbits.attitude import LONGEST_GAP, Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.ranging.crn import CRNFilter, samples_in
from grail.ranging.light_time import shared_times, window_span
from grail.ranging.series import (
    RATES,
    SAMPLE_RATE,
    count_near,
    low_pass,
    ranging_filter,
    tabulated,
    ticks,
)
from grail.ranging.sources import AntennaLike, with_antenna

_PCI1A = layout_of("PCI1A")
_KBR1C = layout_of("KBR1C")


class Sight(NamedTuple):
    """The unit vector to the partner in one spacecraft's body frame, at whole seconds."""

    time: Times
    direction: Floats
    #: The number of each unbroken stretch, and whether the attitude was filled in.
    segment: Ints
    interpolated: Bools


@checked
def antenna_correction(
    attitude: Attitude,
    orbit: Orbit,
    partner: Orbit,
    antenna: AntennaLike | None = None,
    step: QuantityLike = 2.0,
    crn: CRNFilter | None = None,
) -> Product:
    """Make one spacecraft's PCI1A: its antenna vector along the line to the partner, filtered.

    The correction is positive for an antenna that faces the partner, and is added to the range.

    Parameters
    ----------
    attitude, orbit
        The spacecraft's own.
    partner
        The other spacecraft's orbit.
    antenna
        From the mass centre to the Ka phase centre: a VKB1B, a `Spacecraft` with that antenna,
        or three numbers in metres in the body frame. By default that of the attitude's ``craft``.
    step
        In seconds. There is a record at each multiple whose whole window the inputs cover.
    crn
        By default CRN-9-747.

    Returns
    -------
    Product
    """
    if antenna is not None:
        attitude = attitude.with_spacecraft(with_antenna(attitude.craft, antenna))
    spacing = samples_in(step, SAMPLE_RATE) / SAMPLE_RATE
    times = shared_times(orbit, partner, spacing, attitude.data.time.values[[0, -1]])
    return correction_at(times, attitude, orbit, partner, ranging_filter(crn))


def line_of_sight(
    attitude: Attitude, frame: str, orbit: Orbit, partner: Orbit, span: Times
) -> Sight:
    """Where the partner is seen from the body `frame`, wherever the inputs cover the `span`."""
    if attitude.spacecraft != orbit.spacecraft:
        raise InputError(
            f"the attitude is {attitude.craft.name}'s, but the orbit {orbit.craft.name}'s"
        )
    require_scale(attitude.data, orbit.scale, "the attitude")
    epochs = shared_times(orbit, partner, 1.0, span)
    epochs = epochs[attitude.covers(epochs)]
    if not len(epochs):
        raise CoverageError(f"{attitude!r} covers no epoch of the orbits within the arc")
    pointing = attitude.at(epochs)
    inertial = unit(partner.interpolate(epochs)[0] - orbit.interpolate(epochs)[0])
    holes = np.cumsum(np.diff(epochs, prepend=epochs[0]) > SECOND)
    return Sight(
        epochs,
        unrotate(pointing.matrices(epochs, frame), inertial),
        holes + pointing.data.segment.values,
        pointing.data.interpolated.values,
    )


def correction_at(
    times: Times,
    attitude: Attitude,
    orbit: Orbit,
    partner: Orbit,
    crn: CRNFilter,
) -> Product:
    """Like `antenna_correction`, at those of `times` that the inputs cover."""
    craft = attitude.craft
    craft.records("ka_band")  # refuses a spacecraft without the antenna
    # The two frames are the same unless `Attitude.to_frame` was given a rotation between them.
    frame = "science" if craft.data.ka_band.attrs["source"] == "VKB1B" else attitude.frame
    sight = line_of_sight(attitude, frame, orbit, partner, window_span(times, crn))
    projection = dot(craft.lookup("ka_band", sight.time), sight.direction)
    values = low_pass(sight.time, projection, sight.segment, times, crn)
    covered = np.isfinite(values[:, 0])
    if not covered.any():
        raise CoverageError(f"{attitude!r} and the orbits cover no whole window of {crn.name}")
    times = times[covered]
    stored = _stored_sign(attitude.spacecraft) * values[covered]

    filled = count_near(ticks(sight.time[sight.interpolated]), ticks(times), crn.half_length)
    data = xr.Dataset(
        {f"antenna{end}": ("time", column) for end, column in zip(RATES, stored.T, strict=True)},
        coords={"time": time_coordinate(times, orbit.scale)},
        attrs=provenance_of(attitude, orbit, partner),
    )
    data["flags"] = ("time", _PCI1A.mask("interpolated") * (filled > 0))
    return Product.from_data("PCI1A", data, craft)


def tabulated_correction(product: Product, times: Times, bridge: bool) -> tuple[Floats, Ints]:
    """A PCI1A's correction, rate and acceleration (n, 3) at `times`, and KBR1C's flags for them.

    Between records, and with `bridge` across gaps of up to 30 s, they are interpolated and
    flagged so. A row that the product does not cover is NaN.
    """
    longest_gap = LONGEST_GAP if bridge else 0.0
    values, before, after = tabulated(product.data, "antenna", times, longest_gap)
    quality = product.data.flags.values[before] | product.data.flags.values[after]
    unreliable = quality & _PCI1A.mask("unreliable") != 0
    interpolated = (quality & _PCI1A.mask("interpolated") != 0) | (before != after)
    flags = _KBR1C.mask("antenna_unreliable") * unreliable
    flags |= _KBR1C.mask("antenna_interpolated") * interpolated
    return _stored_sign(product.spacecraft) * values, flags


def _stored_sign(key: str) -> float:
    """GRACE-FO's PCI1A projects both antennas on the line from C to D."""
    return -1.0 if key == "D" else 1.0
