"""Attitude, wheel speeds and thruster firings, from their BTC tags to TDB."""

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import CoverageError, NoDataError
from grail.core.quantities import si_float
from grail.core.time import Epoch, convert, duration, format_time
from grail.core.types import QuantityLike, Times
from grail.core.vectors import norm
from grail.od.forces import Burn
from grail.od.orbits.attitude import UNIT_TOLERANCE, Attitude
from grail.products.product import Product
from grail.timing.clock.clock import Clock
from grail.timing.correlation import Lookup
from grail.timing.inputs import Source, derived, in_order, left_out, marked_like, owner, remarks_of

#: How far BTC is extrapolated by default, in seconds: an orbit, so past any occultation.
BTC_EXTRAPOLATION = 7200.0


@checked
def retag_attitude(
    sca00: Source, clock: Clock, extrapolate: QuantityLike = BTC_EXTRAPOLATION
) -> dict[str, Product]:
    """Take the star tracker's quaternions from BTC to whole seconds of TDB.

    Parameters
    ----------
    sca00
        The quaternions as they were sent.
    clock
        One that knows BTC.
    extrapolate
        How many seconds BTC may be bridged or extrapolated.

    Returns
    -------
    dict of Product
        SCA1A and SCA1B, by name.
    """
    sca1a = attitude_on_btc(sca00)
    return {"SCA1A": sca1a, "SCA1B": attitude_on_tdb(sca1a, clock, extrapolate)}


def attitude_on_btc(sca00: Source) -> Product:
    """SCA1A: the records of an SCA00 that hold a rotation."""
    table = in_order(sca00, "SCA00")
    quaternion = table.data.quaternion.values
    sound = np.abs(norm(quaternion) - 1) <= UNIT_TOLERANCE
    values = {"quaternion": quaternion[sound], "flags": table.data.flags.values[sound]}
    dropped = {"quaternions that are not of unit length": np.count_nonzero(~sound)}
    return derived("SCA1A", [table], table.data.time.values[sound], values, dropped)


def attitude_on_tdb(
    sca1a: Source, clock: Clock, extrapolate: QuantityLike = BTC_EXTRAPOLATION
) -> Product:
    """SCA1B: the attitude at whole seconds of TDB (Level-1 ATBD, JPL D-75862, SCA1A2SCA1B).

    Signs are made continuous. Gaps of up to 30 s are filled by slerp and flagged
    ``interpolated``, and longer ones stay open.
    """
    records = in_order(sca1a, "SCA1A")
    on_btc = Attitude.from_product(Product.from_data("SCA1B", records.data))
    times, lookup, remarks = _on_tdb(records, clock, extrapolate, "SCA1B")
    found = lookup.found
    # Gaps are measured on BTC, where one of 30 s is exactly that. A lost record also opens one.
    runs = on_btc.data.segment.values + lookup.segment + np.cumsum(~found)
    quaternion = on_btc.data.quaternion.values[found]
    attitude = Attitude.from_arrays(
        times, quaternion, on_btc.craft, on_btc.frame, segment=runs[found]
    )
    product = marked_like(attitude.to_product(), records)
    return Product(product.data.assign_attrs(remarks="\n".join([*remarks_of(records), *remarks])))


@checked
def retag_wheels(
    wrs00: Source, clock: Clock, extrapolate: QuantityLike = BTC_EXTRAPOLATION
) -> dict[str, Product]:
    """Take the wheel speeds from BTC to TDB, to 1 µs. They are not resampled.

    Parameters
    ----------
    wrs00
        The speeds as they were sent.
    clock
        One that knows BTC.
    extrapolate
        How many seconds BTC may be bridged or extrapolated.

    Returns
    -------
    dict of Product
        WRS1A and WRS1B, by name.
    """
    table = in_order(wrs00, "WRS00")
    values = {name: table.data[name].values for name in ("wheel_speed", "flags")}
    wrs1a = derived("WRS1A", [table], table.data.time.values, values)
    times, lookup, remarks = _on_tdb(wrs1a, clock, extrapolate, "WRS1B")
    times = (times + np.timedelta64(500, "ns")).astype("M8[us]")
    values = {name: column[lookup.found] for name, column in values.items()}
    return {"WRS1A": wrs1a, "WRS1B": derived("WRS1B", [wrs1a], times, values, remarks=remarks)}


@checked
def thruster_burns(
    thr00: Source,
    clock: Clock,
    sigma: QuantityLike,
    extrapolate: QuantityLike = BTC_EXTRAPOLATION,
) -> list[Burn]:
    """Make a `Burn` of each firing, to estimate about its reported velocity change.

    A firing that the clock cannot date is an error, since no orbit would fit without it.

    Parameters
    ----------
    thr00
        The firings.
    clock
        One that knows BTC.
    sigma
        The a priori error of each J2000 component, in m/s; the thrusters' own is not public.
    extrapolate
        How many seconds BTC may be bridged or extrapolated.

    Returns
    -------
    list of Burn
    """
    firings = Product.from_any(thr00, "THR00")
    if not firings.data.sizes["time"]:
        return []
    firings = in_order(firings, "THR00")
    data = firings.data
    times, lookup, _ = _on_tdb(firings, clock, extrapolate, "THR00")
    undated = data.time.values[~lookup.found]
    if len(undated):
        raise CoverageError(f"{clock!r} cannot date the firing at {format_time(undated[0])} BTC")
    return [
        Burn(firings.spacecraft, Epoch(start, "TDB"), delta_v, length, sigma=sigma)
        for start, delta_v, length in zip(
            times, data.delta_v.values, data.duration.values, strict=True
        )
    ]


def _on_tdb(
    product: Product, clock: Clock, extrapolate: QuantityLike, name: str
) -> tuple[Times, Lookup, list[str]]:
    """The TDB of the tags that the clock reaches, its lookup of all, and remarks for `name`."""
    owner(product, clock)
    tags = product.data.time.values
    table, scale = clock.correlation("BTC")
    lookup = table.at(tags, si_float(extrapolate, "s", "extrapolate"))
    found = lookup.found
    if not found.any():
        raise NoDataError(f"{clock!r} dates no record of {product!r}")
    remarks = [f"BTC to TDB is {clock.data.attrs['btc_route']}"]
    count = np.sum(found & lookup.extrapolated)
    if count:
        remarks.append(f"{name} has {count} records from an extrapolated clock")
    remarks += left_out(name, {"records that the clock does not reach": np.count_nonzero(~found)})
    return convert(tags[found] + duration(lookup.offset[found]), scale, "TDB"), lookup, remarks
