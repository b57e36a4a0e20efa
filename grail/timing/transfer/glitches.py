"""The S-band range as a witness to the Ka-band range (Level-1 ATBD, GRAIL Relative Timing)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.dataset import DataObject, dataset_of
from grail.core.errors import NoDataError
from grail.core.quantities import si_float
from grail.core.time import require_scale, time_coordinate
from grail.core.types import AnyPath, QuantityLike
from grail.od.least_squares.editing import spread
from grail.products.layouts import layout_of
from grail.products.product import Product

_SIGMAS = 6.0


class GlitchCheck(NamedTuple):
    """The SBR1B with its ``glitch`` flags, and the `comparison` that set them.

    That holds the ``change`` in metres of S-band minus Ka-band range since the epoch before, and
    whether it is a ``glitch``. Its attribute ``threshold`` is the limit that was applied.
    """

    sbr1b: Product
    comparison: xr.Dataset


@checked
def find_glitches(
    sbr1b: Product | AnyPath, kbr1c: DataObject | xr.Dataset, threshold: QuantityLike = 1e-3
) -> GlitchCheck:
    """Flag the epochs at which the two biased ranges part, in either band's fault.

    Changes across a new bias of either product are not judged.

    Parameters
    ----------
    sbr1b, kbr1c
        The S-band range and the Ka-band range.
    threshold
        In metres. A glitch is a change of their difference by more than this, and by more than six
        times its usual scatter. A slipped cycle is 4.6 mm in the Ka band and 70 mm in the S band.

    Returns
    -------
    GlitchCheck
    """
    s_band = Product.from_any(sbr1b, "SBR1B").data
    ka_band = dataset_of(kbr1c, "a KBR1C", "time", "range", "segment")
    require_scale(ka_band, "TDB", "the KBR1C")
    times, in_s, in_ka = np.intersect1d(s_band.time, ka_band.time, return_indices=True)
    biases = np.array([s_band.segment.values[in_s], ka_band.segment.values[in_ka]])
    judged = ~np.diff(biases).any(axis=0)
    if not judged.any():
        raise NoDataError("the SBR1B and the KBR1C share no two epochs on one bias")
    change = np.diff(s_band["range"].values[in_s] - ka_band["range"].values[in_ka])[judged]
    limit = si_float(threshold, "m", "threshold", positive=True)
    limit = max(limit, _SIGMAS * spread(change))
    glitch = np.abs(change) > limit

    bit = layout_of("SBR1B").mask("glitch")
    flags = s_band.flags.values & ~bit
    flags[in_s[1:][judged][glitch]] |= bit
    comparison = xr.Dataset(
        {"change": ("time", change, {"units": "m"}), "glitch": ("time", glitch)},
        {"time": time_coordinate(times[1:][judged], "TDB")},
        {"threshold": limit},
    )
    return GlitchCheck(Product.from_data("SBR1B", s_band.assign(flags=("time", flags))), comparison)
