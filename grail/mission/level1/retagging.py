"""The products on the base time clock, retagged to TDB: attitudes, wheel speeds and firings."""

from collections.abc import Mapping

from grail.core.pair import Pair
from grail.mission.folder.sources import pair_of
from grail.mission.folder.store import ProductStore, cut, is_empty
from grail.mission.folder.window import Window
from grail.od.forces import Burn
from grail.od.orbits.attitude import Attitude
from grail.timing.clock.clock import Clock
from grail.timing.clock.retagging import attitude_on_tdb, retag_wheels, thruster_burns


def knowing_btc(clocks: Mapping[str, Clock]) -> Pair[Clock]:
    """Those clocks that convert the base time clock."""
    return Pair({key: clock for key, clock in clocks.items() if "btc_offset" in clock.data})


def attitudes_in(
    store: ProductStore, window: Window, clocks: Mapping[str, Clock]
) -> Pair[Attitude]:
    """The attitudes in a window: from SCA1A where the clock knows BTC, or else from SCA1B.

    The spacecraft of each has the Ka antenna's vector, if there is a VKB1B.
    """
    clocks = knowing_btc(clocks)
    attitudes = {}
    for key, craft in pair_of(store.folder).items():
        raw = store.get("SCA1A", key, window) if key in clocks else None
        product = (
            store.get("SCA1B", key, window) if raw is None else attitude_on_tdb(raw, clocks[key])
        )
        if product is None or is_empty(product):
            continue
        vector = store.get("VKB1B", key)
        if vector is not None:
            craft = craft.with_antenna("ka_band", vector)
        attitudes[key] = Attitude.from_product(product).with_spacecraft(craft)
    return Pair(attitudes)


def write_attitudes(
    store: ProductStore, day: Window, attitudes: Pair[Attitude], clocks: Mapping[str, Clock]
) -> None:
    """Write a day's SCA1B of those attitudes that have been retagged."""
    for key in knowing_btc(clocks).keys() & attitudes.keys():
        part = cut(attitudes[key], day)
        if store.files("SCA1A", key) and not is_empty(part):
            store.add(part.to_product())


def write_wheels(store: ProductStore, window: Window, clocks: Mapping[str, Clock]) -> None:
    """Write WRS1A and WRS1B anew."""
    for key, clock in knowing_btc(clocks).items():
        speeds = store.get("WRS00", key, window)
        if speeds is not None:
            for product in retag_wheels(speeds, clock).values():
                store.replace(product)


def firings_in(
    store: ProductStore, window: Window, clocks: Mapping[str, Clock], sigma: float
) -> list[Burn]:
    """A burn to estimate for each firing in the THR00, with the a priori `sigma` in m/s."""
    burns = []
    for key, clock in knowing_btc(clocks).items():
        firings = store.get("THR00", key, window)
        if firings is not None:
            burns += thruster_burns(firings, clock, sigma)
    return burns
