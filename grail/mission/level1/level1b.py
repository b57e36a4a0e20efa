"""One pass over the Ka band, a day at a time: SCA1B, PCI1A and KBR1C."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.notes import Note, Severity, merged
from grail.core.pair import Pair
from grail.core.types import Bools
from grail.mission.folder.store import BOTH, ProductStore, cut, is_empty
from grail.mission.folder.window import Window
from grail.mission.level1.losses import range_losses
from grail.mission.level1.retagging import attitudes_in, write_attitudes
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.record import EventRecord
from grail.ranging import antenna_correction, light_times
from grail.ranging.arc import KBRArc
from grail.timing.clock.clock import Clock

_LOG = logging.getLogger("grail")

#: What a span of KBR1C needs of the phases around it: clock offsets, the filter and gap filling.
KA_MARGIN = np.timedelta64(300, "s")

_NO_ANTENNA = Note(
    "KBR1C has no antenna correction, which needs PCI1A, or attitudes and VKB1B.",
    "no_antenna_correction",
)


@dataclass
class Ranging:
    """What a pass made of the Ka band, and what it left out.

    Attributes
    ----------
    data
        ``range``, ``range_rate``, ``flags`` and ``segment`` as in the KBR1C, and the
        ``corrected_rate`` between the mass centres; None if there is no range.
    counts
        The phases and epochs that were dropped or filled, by cause.
    notes
        Those of each day's KBR1C, and of any large loss.
    complete
        False if a day that has phases gave no KBR1C.
    """

    data: xr.Dataset | None = None
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[Note] = field(default_factory=list)
    complete: bool = True


@dataclass(frozen=True)
class RangeMaker:
    """What turns a store's phases into KBR1C, with a record every `step` seconds."""

    store: ProductStore
    clocks: Mapping[str, Clock]
    orbits: Mapping[str, Orbit]
    step: float
    events: EventRecord | None

    def write_days(self, window: Window) -> Ranging:
        """Write SCA1B, PCI1A and KBR1C anew for each day of a window in TDB."""
        for name in ("SCA1B", "PCI1A", "KBR1C"):
            self.store.withdraw(name)
        result = Ranging()
        days: list[xr.Dataset] = []
        for day in window.days():
            _LOG.info("Level 1B of %s", day.first.astype("M8[D]"))
            try:
                arc = self._write_day(day, result)
            except (NoDataError, CoverageError) as error:
                text = f"There is no KBR1C on {day.first.astype('M8[D]')}: {error}."
                result.notes.append(Note(text, "day_without_range", Severity.SEVERE))
                result.complete = False
                continue
            if arc is not None:
                days.append(_kept(arc, days[-1].segment.values[-1] + 1 if days else 0))
        result.data = xr.concat(days, "time") if days else None
        result.notes = merged(result.notes)
        return result

    def corrected(
        self, phases: Pair[Product], window: Window, attitudes: Pair[Attitude]
    ) -> tuple[KBRArc, Pair[Product]]:
        """The range of some phases near a window, and any PCI1A that was made for it."""
        arc = KBRArc.from_phases(phases).debreak().order(self.clocks)
        arc = arc.compress(self.step, events=self.events)
        near = window.widened()
        orbits = Pair(self.orbits).map(lambda orbit: _within(orbit, near))
        made = _antenna_corrections(attitudes, orbits, self.step)
        antennas = made or self.store.each("PCI1A", near)
        paths = orbits if len(orbits) == 2 else self.store.each("PLT1A", near)
        if len(paths) < 2:
            raise InputError("the KBR1C needs both orbits or both PLT1A; give a guess")
        if len(antennas) < 2:
            return arc.correct(paths, None)._with_notes([_NO_ANTENNA]), made
        return arc.correct(paths, antennas), made

    def _write_day(self, day: Window, result: Ranging) -> KBRArc | None:
        """Write a day's products, add its counts and notes to `result`, and return any range."""
        attitudes = attitudes_in(self.store, day.widened(), self.clocks)
        write_attitudes(self.store, day, attitudes, self.clocks)
        phases = self.store.each("KBR1A", day.widened(KA_MARGIN))
        if len(phases) < 2 or all(is_empty(cut(product, day)) for product in phases.values()):
            return None

        whole, corrections = self.corrected(phases, day, attitudes)
        for product in corrections.values():
            self.store.add(cut(product, day))
        arc = cut(whole, day)
        result.counts.update(whole.dropped, filled_samples=whole.filled_samples)
        losses = range_losses(day, phases, whole, arc.data.sizes["time"], self.step)
        # The arc's own account of its losses also counts the margins, which are other days'.
        result.notes += [*losses, *(note for note in whole.notes if note.code != "data_lost")]
        if is_empty(arc):
            return None
        self.store.add(arc.to_product())
        return arc


def write_light_times(store: ProductStore, window: Window, orbits: Pair[Orbit]) -> None:
    """Write both PLT1A, on each day that both orbits reach."""
    for day in window.days():
        minutes = np.arange(day.first, day.last, np.timedelta64(60, "s"))
        if not all(orbit.covers(minutes).any() for orbit in orbits.values()):
            continue
        first, second = (_within(orbit, day.widened()) for orbit in orbits.both)
        store.add(cut(light_times(first, second), day))
        store.add(cut(light_times(second, first), day))


def given_ranges(store: ProductStore, window: Window) -> Ranging:
    """The folder's own KBR1C, in the form that a pass leaves."""
    product = store.get("KBR1C", BOTH, window)
    if product is None:
        text = "There is no ranging: the span has no Ka-band phase or KBR1C."
        return Ranging(notes=[Note(text, "no_ranging")])
    return Ranging(_kept(KBRArc.from_product(product)))


def filled(ranges: xr.Dataset) -> Bools:
    """Which epochs of a KBR1C are flagged as resting on a filled gap."""
    return ranges.flags.values & layout_of("KBR1C").mask("filled_near", "filled_far") != 0


def _antenna_corrections(
    attitudes: Pair[Attitude], orbits: Pair[Orbit], step: float
) -> Pair[Product]:
    """Both PCI1A, or none if an orbit, an attitude or an antenna's vector is missing."""
    pointed = [one for one in attitudes.values() if one.craft.has_antenna("ka_band")]
    if len(pointed) < 2 or len(orbits) < 2:
        return Pair()
    return Pair(
        (key, antenna_correction(attitude, orbits[key], orbits.partner(key), step=step))
        for key, attitude in attitudes.items()
    )


def _within(orbit: Orbit, window: Window) -> Orbit:
    part = cut(orbit, window)
    if is_empty(part):
        raise CoverageError(f"{orbit!r} does not reach {window.first.astype('M8[s]')}")
    return part


def _kept(arc: KBRArc, first_segment: int = 0) -> xr.Dataset:
    kept = arc.data[["range", "range_rate", "flags", "segment"]].drop_attrs(deep=False)
    return kept.assign(
        segment=kept.segment + first_segment, corrected_rate=arc.separation().range_rate
    )
