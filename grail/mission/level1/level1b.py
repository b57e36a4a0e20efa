"""One pass over the products that need the clocks: attitude, wheels and KBR1C, a day at a time."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.spacecraft import Spacecraft
from grail.core.types import Bools
from grail.mission.folder.store import ProductStore, cut
from grail.mission.folder.window import Window
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.layouts import layout_of
from grail.ranging import antenna_correction, light_times
from grail.ranging.arc import KBRArc
from grail.timing.clock.clock import Clock
from grail.timing.clock.retagging import attitude_on_tdb, retag_wheels

_LOG = logging.getLogger("grail")

_KA_MARGIN = np.timedelta64(300, "s")  # the clocks' offsets, the filter's window and gap filling


class Pointing(dict[str, Attitude]):
    """Both attitudes by letter, with the Ka `antennas` that `KBRArc.correct` needs beside them."""

    antennas: list[Any] | None = None


@dataclass
class Ranging:
    """What a pass made of the Ka band, and what it left out."""

    #: ``range``, ``range_rate``, ``flags`` and ``segment`` as in the KBR1C, and ``corrected_rate``.
    data: xr.Dataset | None = None
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    #: False if a day that has phases gave no KBR1C.
    complete: bool = True


def pointing(store: ProductStore, window: Window, clocks: Mapping[str, Clock]) -> Pointing:
    """The attitudes in a window: from SCA1A where the clock knows BTC, or else from SCA1B."""
    attitudes = Pointing()
    for letter in "AB":
        if knows_btc(clocks, letter) and (raw := store.get("SCA1A", letter, window)) is not None:
            attitudes[letter] = Attitude.from_product(attitude_on_tdb(raw, clocks[letter]))
        elif files := store.files("SCA1B", letter, window):
            whole = Attitude.from_product(files).data
            if (rows := window.holds(whole.time.values)).any():
                attitudes[letter] = Attitude(whole.isel(time=rows))
    if len(attitudes) == 2 and store.both_have("VKB1B"):
        # A VKB1B is in the frame of the SCA1B that it comes with.
        attitudes.antennas = [
            Spacecraft.from_name(letter).with_antenna("ka_band", vector)
            if attitudes[letter].frame == "mechanical"
            else vector
            for letter, vector in store.each("VKB1B").items()
        ]
    return attitudes


def knows_btc(clocks: Mapping[str, Clock], letter: str) -> bool:
    """Whether a spacecraft's clock converts the base time clock."""
    return letter in clocks and "btc_offset" in clocks[letter].data


def make_level1b(
    store: ProductStore,
    window: Window,
    clocks: Mapping[str, Clock],
    orbits: Mapping[str, Orbit],
    step: float,
) -> Ranging:
    """Write SCA1B, PCI1A and KBR1C anew for each day of a window in TDB."""
    retagged = [key for key in "AB" if knows_btc(clocks, key) and store.files("SCA1A", key)]
    for name in ("SCA1B", "PCI1A", "KBR1C"):
        store.withdraw(name)
    result = Ranging()
    parts: list[xr.Dataset] = []
    for day in window.days():
        _LOG.info("Level 1B of %s", day.first.astype("M8[D]"))
        attitudes = pointing(store, day.widened(), clocks)
        for letter in (letter for letter in retagged if letter in attitudes):
            if (rows := day.holds(attitudes[letter].data.time.values)).any():
                store.add(Attitude(attitudes[letter].data.isel(time=rows)).to_product())
        phases = store.each("KBR1A", day.widened(_KA_MARGIN))
        if len(phases) < 2 or not any(day.holds(p.data.time.values).any() for p in phases.values()):
            continue
        try:
            arc = KBRArc.from_phases(phases).debreak().order(clocks).compress(step)
            arc = _corrected(arc, store, day, orbits, attitudes, step, result.notes)
        except (NoDataError, CoverageError) as error:
            result.notes.append(f"Warning: no KBR1C on {day.first.astype('M8[D]')}: {error}.")
            result.complete = False
            continue
        facts = arc.summary()
        result.counts.update(facts["dropped"] | {"filled_samples": facts["filled_samples"]})
        arc = KBRArc(arc.data.isel(time=day.holds(arc.data.time.values)))
        if arc.data.sizes["time"]:
            store.add(arc.to_product())
            kept = _kept(arc)
            kept["segment"] += parts[-1].segment.values[-1] + 1 if parts else 0
            parts.append(kept)
    result.data = xr.concat(parts, "time") if parts else None
    result.notes = list(dict.fromkeys(result.notes))
    return result


def _corrected(
    arc: KBRArc,
    store: ProductStore,
    day: Window,
    orbits: Mapping[str, Orbit],
    attitudes: Pointing,
    step: float,
    notes: list[str],
) -> KBRArc:
    near = day.widened()
    paths: dict[str, Any] = {key: within(orbit, near) for key, orbit in orbits.items()}
    if len(paths) == 2 and attitudes.antennas:
        each = zip("AB", "BA", attitudes.antennas, strict=True)
        corrections = [
            antenna_correction(attitudes[own], paths[own], paths[other], antenna, step)
            for own, other, antenna in each
        ]
        for product in corrections:
            store.add(cut(product, day))
    elif len(corrections := list(store.each("PCI1A", near).values())) < 2:
        notes.append("KBR1C has no antenna correction, which needs PCI1A, or attitudes and VKB1B.")
    if len(paths) < 2 and len(paths := store.each("PLT1A", near)) < 2:
        raise InputError("the KBR1C needs both orbits or both PLT1A; give a guess")
    return arc.correct(paths, corrections if len(corrections) == 2 else None)


def within(orbit: Orbit, window: Window) -> Orbit:
    """An orbit's states in a window."""
    if not (rows := window.holds(orbit.data.time.values)).any():
        raise CoverageError(f"{orbit!r} does not reach {window.first.astype('M8[s]')}")
    return Orbit(orbit.data.isel(time=rows))


def write_wheels(store: ProductStore, window: Window, clocks: Mapping[str, Clock]) -> None:
    """Write WRS1A and WRS1B anew."""
    for letter in (letter for letter in "AB" if knows_btc(clocks, letter)):
        if (speeds := store.get("WRS00", letter, window)) is not None:
            for product in retag_wheels(speeds, clocks[letter]).values():
                store.replace(product)


def write_light_times(store: ProductStore, window: Window, orbits: Mapping[str, Orbit]) -> None:
    """Write both PLT1A."""
    for day in window.days():
        near = day.widened()
        if all(
            orbit.covers(np.arange(*day, np.timedelta64(60, "s"))).any()
            for orbit in orbits.values()
        ):
            a, b = (within(orbits[letter], near) for letter in "AB")
            for product in (light_times(a, b), light_times(b, a)):
                store.add(cut(product, day))


def given_ranges(store: ProductStore, window: Window) -> Ranging:
    """The folder's own KBR1C, in the form that a pass leaves."""
    if (product := store.get("KBR1C", "X", window)) is None:
        return Ranging()
    return Ranging(_kept(KBRArc.from_product(product)))


def _kept(arc: KBRArc) -> xr.Dataset:
    kept = arc.data[["range", "range_rate", "flags", "segment"]].drop_attrs(deep=False)
    return kept.assign(corrected_rate=arc.separation().range_rate)


def filled(ranges: xr.Dataset) -> Bools:
    """Which epochs of a KBR1C are flagged as resting on a filled gap."""
    return ranges.flags.values & layout_of("KBR1C").mask("filled_near", "filled_far") != 0
