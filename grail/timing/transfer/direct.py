"""Direct-to-Earth time transfer, the one measure of absolute time that has no unknown latency."""

import numpy as np

from grail.core.arguments import checked
from grail.core.time import duration
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product
from grail.timing.downlink import received
from grail.timing.inputs import Source, derived, in_order, owner


@checked
def direct_offsets(tde00: Source, orbit: Orbit) -> Product:
    """Find TDB minus LGRS + bias at each direct-to-Earth transmission, in seconds.

    The offset is (UTC of reception - tag) + (TDB - UTC at the station) - light time (Level-1 ATBD,
    JPL D-75862, Time Coordination). Its error is the TDE00's own: a metre of the orbit's, or of
    the antenna's distance from the mass centre, adds up to 3.3 ns.

    Parameters
    ----------
    tde00
        The time transfer that a station overheard.
    orbit
        Records that it does not cover are left out, and counted in the remarks.

    Returns
    -------
    Product
        Laid out as a CLK1A. The drift is not measured, and is zero.
    """
    transfer = in_order(tde00, "TDE00")
    owner(transfer, orbit)
    measured = np.isfinite(transfer.data.offset.values)
    data = transfer.data.isel(time=measured)
    tags = data.time.values
    offset = data.offset.values
    signals = received(tags + duration(offset), data.station.values, orbit.craft, orbit)
    rows = signals.covered
    values = {
        "offset": offset[rows] + signals.tdb_minus_utc - signals.light_time,
        "offset_error": data.offset_error.values[rows],
        "drift": np.zeros(rows.sum()),
    }
    dropped = {
        "time transfers with no offset": np.sum(~measured),
        "time transfers outside the orbit": np.sum(~rows),
    }
    remark = "From direct-to-Earth time transfer, so free of the telemetry's latency"
    return derived("CLK1A", [transfer], tags[rows], values, dropped, [remark, *signals.notes])
