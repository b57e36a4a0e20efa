"""The DSN's media calibration cards (TRK-2-23), evaluated along Doppler counts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.time import seconds_since
from grail.core.types import Bools, Floats, Ints, Times
from grail.od.observables.stations import complex_of

_FOR_DOPPLER = ("ALL", "DOPRNG", "DOPPLER")


def fourier_series(coefficients: Sequence[float] | Floats, turns: Floats) -> Floats:
    """A card's TRIG form: a constant, then a cosine's and a sine's size for each harmonic."""
    total = np.full(len(turns), coefficients[0])
    for index, size in enumerate(coefficients[1:]):
        total += size * (np.sin if index % 2 else np.cos)(2 * np.pi * (index // 2 + 1) * turns)
    return total


def calibration(
    cards: xr.Dataset | None,
    model: str,
    number: int,
    stations: Ints,
    tag: Times,
    since_tag: Floats | float = 0.0,
) -> tuple[Floats, Bools]:
    """The cards' delay of one `model` in metres, and where a card holds; elsewhere it is zero.

    The card that holds at a count's `tag` serves both its ends, so that no step between two
    cards becomes a Doppler shift. A station's cards add to its complex's, and so do cards of
    different form. Of two of one form and site the later holds, but one for the spacecraft
    `number` outranks another spacecraft's.
    """
    if cards is None:
        return np.zeros(len(tag)), np.zeros(len(tag), bool)
    table = {name: cards[name].values for name in cards.variables}
    wanted = (table["model"] == model) & np.isin(table["applies_to"], _FOR_DOPPLER)
    wanted &= (table["time"] <= tag.max()) & (table["end"] >= tag.min())
    offsets = np.broadcast_to(since_tag, len(tag))
    complexes = complex_of(stations)
    layers: dict[tuple[bool, str], Floats] = {}
    own = np.isin(table["spacecraft_number"], (0, number))
    order = np.lexsort((table["time"], own))
    for index in order[wanted[order]]:
        card = {name: column[index] for name, column in table.items()}
        site = card["site"]
        series = card["series"]
        rows = stations == int(site) if site.isdecimal() else complexes == site
        # Cards meet with a millisecond between them.
        rows &= (tag >= card["time"] - np.timedelta64(1, "ms")) & (tag <= card["end"])
        elapsed = seconds_since(tag[rows], card["time"]) + offsets[rows]
        if series == "trig":
            delay = fourier_series(card["coefficients"], elapsed / card["period"])
        else:
            x = 2 * elapsed / seconds_since(card["end"], card["time"]) - 1
            delay = np.polynomial.polynomial.polyval(x, card["coefficients"])
        layers.setdefault((site.isdecimal(), series), np.full(len(tag), np.nan))[rows] = delay
    stack = np.reshape(list(layers.values()), (-1, len(tag)))
    return np.nansum(stack, axis=0), np.isfinite(stack).any(axis=0)
