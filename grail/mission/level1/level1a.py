"""Level 0 to Level 1A: what needs neither a clock nor an orbit."""

import logging
from collections import Counter

import numpy as np

from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import ALWAYS, ONE_DAY, Window
from grail.products.names import parse_date
from grail.products.telemetry import decode_telemetry
from grail.products.telemetry.profile import STREAMS
from grail.timing.clock.retagging import attitude_on_btc

_LOG = logging.getLogger("grail")


def decode(store: ProductStore, window: Window = ALWAYS) -> dict[str, dict[str, Counter[str]]]:
    """Decode any telemetry, and count each spacecraft's good ``packets`` and its ``damage``."""
    counts = {}
    near = window.widened(ONE_DAY)
    for letter in "AB":
        every = {path for name in STREAMS.values() for path in store.files(name, letter)}
        files = [
            path
            for path in sorted(every)
            if (date := parse_date(path)) is None or near.holds(np.array(date))
        ]
        if not files:
            continue
        counts[letter] = {"packets": Counter[str](), "damage": Counter[str]()}
        bias_times = store.require("LTB00", letter)
        for day in decode_telemetry(files, bias_times, store.folder.profile):
            _LOG.info("decoded %s", ", ".join(path.name for path in day.files))
            counts[letter]["packets"].update(day.packets)
            counts[letter]["damage"].update(day.damage)
            for product in day.products.values():
                store.add(product)
    return counts


def convert_attitude(store: ProductStore, window: Window = ALWAYS) -> None:
    """Write the SCA1A of each SCA00."""
    for letter in "AB":
        for path in store.files("SCA00", letter, window):
            store.add(attitude_on_btc(path))
