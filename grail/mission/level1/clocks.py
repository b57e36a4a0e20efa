"""One pass over the timing products: from the orbits to both clocks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from grail.core.errors import CoverageError, InputError
from grail.core.time import J2000, SECOND
from grail.gravity.field import GravityField
from grail.mission.folder.store import ProductStore, cut
from grail.mission.folder.window import MARGIN, Window
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product
from grail.products.telemetry.boots import Boots
from grail.ranging import light_times
from grail.timing import correlate_clocks, direct_offsets
from grail.timing.clock.clock import Clock
from grail.timing.filter.settings import ClockSettings
from grail.timing.filter.solver import ClockSolution, solve_clocks
from grail.timing.oscillator.relativity import proper_time
from grail.timing.transfer.relative import relative_timing

_CORRELATED = ("STC00", "PPS1A", "TCP1A")
_STEP = 10.0  # seconds, of the proper times and the light times
_LONGEST_BRIDGE = np.timedelta64(1800, "s")


@dataclass
class Timing:
    """Both clocks, with the products made on the way and what was left out of them."""

    clocks: dict[str, Clock]
    #: None if the clocks are the folder's own.
    solution: ClockSolution | None = None
    products: list[Product] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        """The filter's notes, and what a missing input costs."""
        if self.solution is None:
            return ["The clocks are the folder's own CLK1B."] if self.clocks else []
        notes, inputs = list(self.solution.notes), self.solution.residuals
        if not any(name.startswith("direct") for name in inputs):
            notes.append(
                "Warning: with no direct-to-Earth pass (TDE00) in the span, every time tag is "
                "late by the packets' unknown latency."
            )
        if "DEL1A" not in inputs:
            notes.append(
                "Warning: with no S-band time transfer, the clocks' difference is too rough for "
                "precise ranging."
            )
        return notes


def can_solve(store: ProductStore) -> bool:
    """Whether to estimate the clocks. A given CLK1B beats what cannot be calibrated."""
    measured = store.both_have(*_CORRELATED) or store.both_have("CLK1A")
    return measured and (bool(store.files("TDE00")) or not store.both_have("CLK1B"))


def given_clocks(store: ProductStore, window: Window) -> Timing:
    """The clocks of the folder's CLK1B and USO1B."""
    if not store.both_have("CLK1B"):
        raise InputError(
            f"{store.folder.path} gives no clocks: both spacecraft need a CLK1B, a CLK1A, or "
            "else STC00, pulse messages (S7300) and time-correlation packets (TCP00). It lacks "
            + ", ".join(name for name in _CORRELATED if not store.both_have(name))
        )
    clocks = {}
    for letter in "AB":
        clock = Clock.from_products(
            store.require("CLK1B", letter, window), store.get("USO1B", letter, window)
        )
        clocks[letter] = _with_btc(clock, _given_correlations(store, letter, window))
    return Timing(clocks)


def estimate_clocks(
    store: ProductStore,
    window: Window,
    orbits: Mapping[str, Orbit],
    lunar_field: GravityField | None = None,
    frequencies: Sequence[Product] = (),
    settings: ClockSettings | None = None,
) -> Timing:
    """Correlate, transfer time and smooth. `frequencies` are USO1A from an orbit fit."""
    chains, boots, rel1a, direct = {}, {}, [], []
    counts: dict[str, int] = {}
    for letter in "AB":
        chains[letter] = _correlations(store, letter, window, orbits[letter])
        boots[letter] = _boots(store, letter)
        rel1a.append(proper_time(_bridged(orbits[letter]), lunar_field, _STEP))
        if (passes := store.get("TDE00", letter, window)) is not None:
            try:
                direct.append(direct_offsets(passes, orbits[letter]))
            except CoverageError:  # a pass just outside the span, where the orbit ends
                counts[f"TDE00/{letter}/outside_orbit"] = passes.data.sizes["time"]
    clk1a = [chain["CLK1A"] for chain in chains.values()]
    uso1a = frequencies or list(store.each("USO1A", window).values())

    def solved(del1a: Product | None) -> ClockSolution:
        return solve_clocks(
            clk1a, boots, rel1a=rel1a, del1a=del1a, uso1a=uso1a, direct=direct, settings=settings
        )

    made = [*rel1a, *frequencies]
    if store.both_have(*_CORRELATED):
        made += [cut(product, window) for chain in chains.values() for product in chain.values()]
    if len(sbr1a := store.each("SBR1A", window)) == 2:
        a, b = orbits["A"], orbits["B"]
        paths = light_times(a, b, _STEP), light_times(b, a, _STEP)
        phases = _around_outages(store, sbr1a)
        transfer = relative_timing(sbr1a, paths, solved(None).clocks, phases)
        solution, counts = solved(transfer.del1a), counts | transfer.counts
        made += [transfer.del1a, transfer.sbr1b]
    else:
        solution = solved(store.get("DEL1A", "X", window))
    clocks = {key: _with_btc(clock, chains[key]) for key, clock in solution.clocks.items()}
    made += [*solution.clk1b.values(), *solution.uso1b.values()]
    return Timing(clocks, solution, made, counts)


def _correlations(
    store: ProductStore, letter: str, window: Window, orbit: Orbit
) -> dict[str, Product]:
    if not store.both_have(*_CORRELATED):
        given = _given_correlations(store, letter, window)
        return given | {"CLK1A": store.require("CLK1A", letter, window)}
    stc00, pps1a, tcp1a = (store.require(name, letter, window) for name in _CORRELATED)
    try:
        return correlate_clocks(stc00, pps1a, tcp1a, orbit, store.folder.profile)
    except CoverageError as error:
        raise CoverageError(
            f"the span holds no time-correlation packet of {letter}, so widen it: {error}"
        ) from None


def _given_correlations(store: ProductStore, letter: str, window: Window) -> dict[str, Product]:
    found = {name: store.get(name, letter, window) for name in ("TC21A", "TC31A")}
    return {name: product for name, product in found.items() if product is not None}


def _with_btc(clock: Clock, correlations: Mapping[str, Product]) -> Clock:
    known = {"TC21A", "TC31A"} <= correlations.keys()
    return clock.with_correlations(correlations) if known else clock


def _boots(store: ProductStore, letter: str) -> Boots:
    """From LTB00, or at Level 1A from the pulse messages, which count seconds since a boot."""
    if store.files("LTB00", letter) or not store.files("PPS1A", letter):
        return Boots.from_product(store.require("LTB00", letter))
    pulses = store.require("PPS1A", letter).data
    numbers, first = np.unique(pulses.boot.values, return_index=True)
    bias_time = (pulses.time.values[first] - J2000) // SECOND - pulses.pulse.values[first]
    btc = bias_time + np.rint(pulses.btc_offset.values[first]).astype(np.int64)
    return Boots(letter, numbers, btc, bias_time)


def _bridged(orbit: Orbit) -> Orbit:
    """The orbit across the short gaps that burns leave; that is good to a nanosecond of time."""
    data = orbit.resample(_STEP).data
    segment = np.r_[0, np.cumsum(np.diff(data.time.values) > _LONGEST_BRIDGE)]
    return Orbit(data.assign(segment=("time", segment)))


def _around_outages(store: ProductStore, sbr1a: Mapping[str, Product]) -> list[Product] | None:
    """Both KBR1A near the gaps of either S band, which is all that filling them needs."""
    gaps = []
    for times in (product.data.time.values for product in sbr1a.values()):
        steps = np.diff(times)
        gaps += [Window(*times[i : i + 2]) for i in np.flatnonzero(steps > 3 * np.median(steps))]
    merged: list[Window] = []
    for gap in (gap.widened(MARGIN) for gap in sorted(gaps)):
        if merged and merged[-1].meets(gap):
            gap = Window(merged[-1].first, max(merged.pop().last, gap.last))
        merged.append(gap)
    parts = [part for gap in merged for part in store.each("KBR1A", gap).values()]
    return parts if {part.spacecraft for part in parts} == {"A", "B"} else None
