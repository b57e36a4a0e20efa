"""The correction from the antennas' phase centres to the mass centres (Level-1 ATBD, SCA2PCI)."""

from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError, InputError
from grail.core.quantities import si_array
from grail.core.spacecraft import Spacecraft
from grail.core.time import require_scale, time_coordinate
from grail.core.types import Floats, Ints, QuantityLike, Times
from grail.core.vectors import dot, rotate, unit
from grail.od.orbits.attitude import LONGEST_GAP, Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.layouts import layout_of
from grail.products.product import Product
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

_pci_mask, _range_mask = layout_of("PCI1A").mask, layout_of("KBR1C").mask


def antenna_correction(
    attitude: Attitude,
    orbit: Orbit,
    partner: Orbit,
    antenna: Spacecraft | Product | QuantityLike,
    step: QuantityLike = 2.0,
    crn: CRNFilter | None = None,
) -> Product:
    """One spacecraft's PCI1A: its antenna vector along the line to the partner, CRN-filtered.

    The correction is positive for an antenna that faces the partner, and is added to the range.
    `antenna` runs from the mass centre to the Ka phase centre. It is a VKB1B (science frame), a
    `Spacecraft` with that antenna (mechanical frame), or three numbers in the attitude's frame.
    There is a record at each multiple of `step` whose whole window the inputs cover.
    """
    spacing = samples_in(step, SAMPLE_RATE) / SAMPLE_RATE
    times = shared_times(orbit, partner, spacing, attitude.data.time.values[[0, -1]])
    return correction_at(times, attitude, orbit, partner, antenna, ranging_filter(crn))


def correction_at(
    times: Times, attitude: Attitude, orbit: Orbit, partner: Orbit, antenna: Any, crn: CRNFilter
) -> Product:
    """Like `antenna_correction`, at those of `times` that the inputs cover."""
    letter = attitude.spacecraft
    if letter != orbit.spacecraft:
        raise InputError(
            f"the attitude is spacecraft {letter}'s, but the orbit {orbit.spacecraft}'s"
        )
    require_scale(attitude.data, orbit.scale, "the attitude")
    epochs = shared_times(orbit, partner, 1.0, window_span(times, crn))
    epochs = epochs[attitude.covers(epochs)]
    if not len(epochs):
        raise CoverageError(f"{attitude!r} covers no epoch of the orbits within the arc")
    pointing = attitude.at(epochs)
    frame, vector = _antenna_vector(antenna, attitude, epochs)
    sight = unit(partner.interpolate(epochs)[0] - orbit.interpolate(epochs)[0])
    projection = dot(rotate(pointing.matrices(epochs, frame), vector), sight)

    holes = np.cumsum(np.diff(epochs, prepend=epochs[0]) > np.timedelta64(1, "s"))
    values = low_pass(epochs, projection, holes + pointing.data.segment.values, times, crn)
    covered = np.isfinite(values[:, 0])
    if not covered.any():
        raise CoverageError(f"{attitude!r} and the orbits cover no whole window of {crn.name}")
    times, values = times[covered], _stored_sign(letter) * values[covered]
    filled = count_near(
        ticks(epochs[pointing.data.interpolated.values]), ticks(times), crn.half_length
    )
    data = xr.Dataset(
        {f"antenna{end}": ("time", column) for end, column in zip(RATES, values.T, strict=True)},
        coords={"time": time_coordinate(times, orbit.scale)},
    )
    data["flags"] = ("time", _pci_mask("interpolated") * (filled > 0))
    return Product.from_data("PCI1A", data, letter)


def tabulated_correction(product: Product, times: Times, bridge: bool) -> tuple[Floats, Ints]:
    """A PCI1A's correction, rate and acceleration (n, 3) at `times`, and KBR1C's flags for them.

    Between records, and with `bridge` across gaps of up to 30 s, they are interpolated and
    flagged so. A row that the product does not cover is NaN.
    """
    values, before, after = tabulated(product.data, "antenna", times, LONGEST_GAP * bridge)
    quality = product.data.flags.values[before] | product.data.flags.values[after]
    unreliable = quality & _pci_mask("unreliable") != 0
    interpolated = (quality & _pci_mask("interpolated") != 0) | (before != after)
    flags = _range_mask("antenna_unreliable") * unreliable
    flags |= _range_mask("antenna_interpolated") * interpolated
    return _stored_sign(product.spacecraft) * values, flags


def _stored_sign(letter: str) -> float:
    """GRACE-FO's PCI1A projects both antennas on the line from C to D."""
    return -1.0 if letter == "D" else 1.0


def _antenna_vector(antenna: Any, attitude: Attitude, times: Times) -> tuple[str, Floats]:
    """The body frame that an antenna vector is given in, and its value at `times`."""
    if isinstance(antenna, Spacecraft):
        if antenna.letter != attitude.spacecraft:
            raise InputError(f"{antenna.name}'s antenna does not go with {attitude!r}")
        return "mechanical", antenna.lookup("ka_band", times)
    if isinstance(antenna, Product):
        craft = Spacecraft.from_name(attitude.spacecraft)
        craft = craft.with_antenna("ka_band", Product.from_any(antenna, "VKB1B"))
        return "science", craft.lookup("ka_band", times)
    vector = si_array(antenna, "m", "the antenna vector")
    if vector.shape != (3,):
        raise InputError(f"the antenna vector needs 3 components, not {vector.shape}")
    return attitude.frame, vector
