"""Level 0 to Level 1A: what needs neither a clock nor an orbit."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np

from grail.core.pair import MEMBERS, Pair
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import ALWAYS, ONE_DAY, Window
from grail.products.names import parse_date
from grail.products.product import Product
from grail.products.telemetry import decode_telemetry
from grail.timing.clock.retagging import attitude_on_btc

_LOG = logging.getLogger("grail")

#: One spacecraft's counts: its good ``packets`` by kind, and its ``damage`` by cause.
TelemetryCounts = dict[str, Counter[str]]


def make_level1a(store: ProductStore, window: Window = ALWAYS) -> Pair[TelemetryCounts]:
    """Decode any telemetry near a window, and write the SCA1A of each SCA00."""
    counts = {}
    for key in MEMBERS:
        files = _telemetry_near(store, key, window)
        if files:
            counts[key] = _decode(store, key, files)
        for path in store.files("SCA00", key, window.widened()):
            table = Product.from_any(path, "SCA00")
            store.notes += table.notes
            store.add(attitude_on_btc(table))
    return Pair(counts)


def _telemetry_near(store: ProductStore, key: str, window: Window) -> list[Path]:
    near = window.widened(ONE_DAY)
    dates = {path: parse_date(path) for path in store.folder.telemetry(key)}
    return [path for path, date in dates.items() if date is None or near.holds(np.array(date))]


def _decode(store: ProductStore, key: str, files: list[Path]) -> TelemetryCounts:
    packets: Counter[str] = Counter()
    damage: Counter[str] = Counter()
    for day in decode_telemetry(files, store.require("LTB00", key), store.folder.profile):
        _LOG.info("decoded %s", ", ".join(path.name for path in day.files))
        store.notes += day.notes
        packets.update(day.packets)
        damage.update(day.damage)
        for product in day.products.values():
            store.add(product)
    return {"packets": packets, "damage": damage}
