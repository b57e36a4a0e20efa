"""One pass over the timing products: from the orbits to both clocks."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.interpolate import BPoly

from grail.core.constants import GM
from grail.core.errors import CoverageError, InputError
from grail.core.notes import GrailWarning, Note, Severity
from grail.core.pair import MEMBERS, Pair
from grail.core.time import J2000, SECOND, duration, seconds_since
from grail.core.types import Floats
from grail.gravity.field import GravityField
from grail.mission.folder.store import BOTH, ProductStore, cut
from grail.mission.folder.window import Window
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product
from grail.products.record import EventRecord
from grail.products.telemetry.boots import Boots
from grail.ranging import light_times
from grail.timing import correlate_clocks, direct_offsets
from grail.timing.clock.clock import Clock
from grail.timing.filter.settings import ClockSettings
from grail.timing.filter.solver import ClockSolution, solve_clocks
from grail.timing.oscillator.relativity import proper_time
from grail.timing.transfer.relative import relative_timing

_CORRELATED = ("STC00", "PPS1A", "TCP1A")
_TO_BTC = ("TC21A", "TC31A")
_STEP = 10.0  # seconds, of the proper times and the light times
_LONGEST_BRIDGE = np.timedelta64(1800, "s")
_OUTAGE = 3  # times the usual step of the S band


@dataclass
class Timing:
    """Both clocks of a pass, with the products made on the way.

    Attributes
    ----------
    clocks
        By spacecraft; none if the run began with KBR1C.
    solution
        The clock filter's; None if the clocks are the folder's own.
    products
        The correlations, proper times, time transfer, CLK1B and USO1B.
    counts
        What the time transfer left out or repaired, by cause.
    notes
        The filter's, and what a missing input costs.
    """

    clocks: Pair[Clock]
    solution: ClockSolution | None = None
    products: list[Product] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def formal_errors(self) -> dict[str, float]:
        """Return the largest formal error of each clock and of their difference, in s."""
        if self.solution is None:
            return {}
        tables = {key: product.data for key, product in self.solution.clk1b.items()}
        if self.solution.difference is not None:
            tables["A-B"] = self.solution.difference
        return {key: float(table.offset_error.max()) for key, table in tables.items()}


def can_solve(store: ProductStore) -> bool:
    """Whether to estimate the clocks. A given CLK1B beats what cannot be calibrated."""
    measured = store.both_have(*_CORRELATED) or store.both_have("CLK1A")
    return measured and (bool(store.files("TDE00")) or not store.both_have("CLK1B"))


def given_clocks(store: ProductStore, window: Window) -> Timing:
    """The clocks of the folder's CLK1B and USO1B."""
    if not store.both_have("CLK1B"):
        lacking = ", ".join(name for name in _CORRELATED if not store.both_have(name))
        raise InputError(
            f"{store.folder.path} gives no clocks: both spacecraft need a CLK1B, a CLK1A, or else "
            "STC00, pulse messages (S7300) and time-correlation packets (TCP00). "
            f"It lacks {lacking}"
        )
    clocks = {}
    for key in MEMBERS:
        offsets = store.require("CLK1B", key, window)
        clock = Clock.from_products(offsets, store.get("USO1B", key, window))
        clocks[key] = _with_btc(clock, _given_correlations(store, key, window))
    note = Note("The clocks are the folder's own CLK1B.", "given_clocks")
    return Timing(Pair(clocks), notes=[note])


@dataclass(frozen=True)
class ClockEstimator:
    """What estimates both clocks from a store's products in a window, given the orbits."""

    store: ProductStore
    window: Window
    lunar_field: GravityField | None = None
    settings: ClockSettings | None = None
    events: EventRecord | None = None

    def estimate(self, orbits: Mapping[str, Orbit], frequencies: Sequence[Product] = ()) -> Timing:
        """Correlate, transfer time and smooth. `frequencies` are USO1A from an orbit fit."""
        store = self.store
        pair = Pair({key: orbits[key] for key in MEMBERS})
        chains = Pair({key: self._correlations(key, orbit) for key, orbit in pair.items()})
        boots = Pair({key: _boots(store, key) for key in MEMBERS})
        rel1a = [bridged_proper_time(orbit, self.lunar_field) for orbit in pair.both]
        direct, counts = self._direct_offsets(pair)
        uso1a = frequencies or list(store.each("USO1A", self.window).values())

        def solved(del1a: Product | None) -> ClockSolution:
            return solve_clocks(
                [chain["CLK1A"] for chain in chains.values()],
                boots,
                rel1a=rel1a,
                del1a=del1a,
                uso1a=uso1a,
                direct=direct,
                settings=self.settings,
                events=self.events,
            )

        made = [*rel1a, *frequencies]
        if store.both_have(*_CORRELATED):
            made += [cut(one, self.window) for chain in chains.both for one in chain.values()]
        sbr1a = store.each("SBR1A", self.window)
        if len(sbr1a) == 2:
            first, second = pair.both
            paths = light_times(first, second, _STEP), light_times(second, first, _STEP)
            phases = _around_outages(store, sbr1a)
            rough = solved(None).clocks
            transfer = relative_timing(sbr1a, paths, rough, phases, events=self.events)
            counts |= transfer.counts
            made += [transfer.del1a, transfer.sbr1b]
            del1a: Product | None = transfer.del1a
        else:
            del1a = store.get("DEL1A", BOTH, self.window)

        solution = solved(del1a)
        made += [*solution.clk1b.values(), *solution.uso1b.values()]
        clocks = Pair({key: _with_btc(one, chains[key]) for key, one in solution.clocks.items()})
        return Timing(clocks, solution, made, counts, [*solution.notes, *_lacks(solution)])

    def _correlations(self, key: str, orbit: Orbit) -> dict[str, Product]:
        store, window = self.store, self.window
        if not store.both_have(*_CORRELATED):
            given = _given_correlations(store, key, window)
            return given | {"CLK1A": store.require("CLK1A", key, window)}
        stc00, pps1a, tcp1a = (store.require(name, key, window) for name in _CORRELATED)
        try:
            return correlate_clocks(stc00, pps1a, tcp1a, orbit, store.folder.profile)
        except CoverageError as error:
            raise CoverageError(
                f"the span holds no time-correlation packet of {key}, so widen it: {error}"
            ) from None

    def _direct_offsets(self, orbits: Pair[Orbit]) -> tuple[list[Product], dict[str, int]]:
        """The offsets of the direct-to-Earth passes, and counts of those that are of no use."""
        offsets = []
        counts = {}
        for key, passes in self.store.each("TDE00", self.window).items():
            try:
                offsets.append(direct_offsets(passes, orbits[key]))
            except CoverageError:  # a pass just outside the span, where the orbit ends
                counts[f"TDE00/{key}/outside_orbit"] = passes.data.sizes["time"]
        return offsets, counts


def _lacks(solution: ClockSolution) -> list[Note]:
    """What it costs that an input is missing."""
    notes = []
    if not any(name.startswith("direct") for name in solution.residuals):
        text = (
            "with no direct-to-Earth pass (TDE00) in the span, every time tag is late by the "
            "packets' unknown latency."
        )
        notes.append(Note(text, "no_direct_pass", Severity.WARNING))
    if "DEL1A" not in solution.residuals:
        text = (
            "with no S-band time transfer, the clocks' difference is too rough for precise ranging."
        )
        notes.append(Note(text, "no_time_transfer", Severity.WARNING))
    return notes


def _given_correlations(store: ProductStore, key: str, window: Window) -> dict[str, Product]:
    found = {name: store.get(name, key, window) for name in _TO_BTC}
    return {name: product for name, product in found.items() if product is not None}


def _with_btc(clock: Clock, correlations: Mapping[str, Product]) -> Clock:
    known = all(name in correlations for name in _TO_BTC)
    return clock.with_correlations(correlations) if known else clock


def _boots(store: ProductStore, key: str) -> Boots:
    """From LTB00, or at Level 1A from the pulse messages, which count seconds since a boot."""
    if store.files("LTB00", key) or not store.files("PPS1A", key):
        return Boots.from_product(store.require("LTB00", key))
    pulses = store.require("PPS1A", key).data
    numbers, first = np.unique(pulses.boot.values, return_index=True)
    bias_time = (pulses.time.values[first] - J2000) // SECOND - pulses.pulse.values[first]
    btc = bias_time + np.rint(pulses.btc_offset.values[first]).astype(np.int64)
    return Boots(key, numbers, btc, bias_time)


def bridged_proper_time(orbit: Orbit, field: GravityField | None) -> Product:
    """The REL1A, across the short gaps that burns leave in an orbit, to under a nanosecond."""
    known = orbit.resample(_STEP)
    times = known.data.time.values
    if (np.diff(times) > _LONGEST_BRIDGE).any():
        return proper_time(orbit, field, _STEP)  # which names the gap

    rows = np.rint(seconds_since(times, times[0]) / _STEP).astype(np.int64)
    states = np.empty((rows[-1] + 1, 6))
    states[rows] = known.states
    for before, after in pairwise(rows):
        if after > before + 1:
            states[before + 1 : after] = _bridge(states[before], states[after], after - before)
    even = times[0] + duration(_STEP * np.arange(len(states), dtype=np.float64))
    bridged = Orbit.from_arrays(even, states[:, :3], states[:, 3:], orbit.craft)
    with warnings.catch_warnings(action="ignore", category=GrailWarning):  # of errors above 5 cm
        return proper_time(bridged, field, _STEP)


def _bridge(first: Floats, last: Floats, steps: int) -> Floats:
    """The states between two, on the quintic that has a point mass's pull at both ends."""
    ends = [
        [state[:3], state[3:], -GM["MOON"] * state[:3] / np.linalg.norm(state[:3]) ** 3]
        for state in (first, last)
    ]
    path = BPoly.from_derivatives([0.0, steps * _STEP], ends)
    seconds = _STEP * np.arange(1, steps)
    return np.hstack([path(seconds), path(seconds, 1)])


def _around_outages(store: ProductStore, sbr1a: Pair[Product]) -> list[Product] | None:
    """Both KBR1A near the gaps of either S band, which is all that filling them needs."""
    gaps = []
    for product in sbr1a.values():
        times = product.data.time.values
        steps = np.diff(times)
        rows = np.flatnonzero(steps > _OUTAGE * np.median(steps))
        gaps += [Window(times[row], times[row + 1]).widened() for row in rows]

    joined: list[Window] = []
    for gap in sorted(gaps):
        if joined and joined[-1].meets(gap):
            joined[-1] = Window(joined[-1].first, max(joined[-1].last, gap.last))
        else:
            joined.append(gap)
    parts = [part for gap in joined for part in store.each("KBR1A", gap).values()]
    return parts if {part.spacecraft for part in parts} == set(MEMBERS) else None
