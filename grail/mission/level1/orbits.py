"""One pass of orbit determination over a store's products."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grail.core.errors import ConvergenceError
from grail.core.pair import Pair
from grail.core.time import Epoch, Span
from grail.mission.campaign.arcs import LENGTH
from grail.mission.campaign.campaign import Campaign
from grail.mission.campaign.catalogue import Catalogue
from grail.mission.campaign.options import Cluster, FitOptions
from grail.mission.campaign.run import fit_arcs
from grail.mission.folder.sources import fit_data
from grail.mission.folder.store import ProductStore, cut
from grail.mission.folder.window import ALWAYS, Window
from grail.mission.level1.retagging import firings_in
from grail.od.estimation.guesses import OpenedGuess
from grail.od.orbits.orbit import Orbit
from grail.od.solution.solution import Solution
from grail.products.product import Product
from grail.products.record import EventsLike
from grail.timing.clock.clock import Clock
from grail.timing.oscillator.frequency import oscillator_frequency


@dataclass
class Fits:
    """The orbit fits of one pass.

    Attributes
    ----------
    campaign
        The table of the arcs, with their verdicts and overlaps.
    solutions
        Each arc that did not fail.
    orbits
        Those arcs end to end, by spacecraft.
    """

    campaign: Campaign
    solutions: list[Solution]
    orbits: Pair[Orbit]

    def frequencies(self) -> list[Product]:
        """Return each spacecraft's USO1A; where arcs overlap, the later one's records."""
        products = []
        for key in self.orbits:
            fits = [solution for solution in self.solutions if _has_beacon(solution, key)]
            parts = [oscillator_frequency(solution, key) for solution in fits]
            if not parts:
                continue
            ends = [*(part.data.time.values[0] for part in parts[1:]), ALWAYS.last]
            kept = [
                cut(part, Window(ALWAYS.first, end)) for part, end in zip(parts, ends, strict=True)
            ]
            products.append(Product.from_any(kept, "USO1A"))
        return products


def fit_orbits(
    store: ProductStore,
    span: Span,
    guesses: Sequence[OpenedGuess],
    options: FitOptions,
    events: EventsLike,
    cluster: Cluster,
) -> Fits:
    """Fit the arcs of a span in UTC to whatever the store has by now."""
    catalogue = Catalogue(fit_data(store, Window.of(span).widened()), events)
    arcs = catalogue.arcs(span.start, span.end, LENGTH, options.forces)
    with tempfile.TemporaryDirectory(prefix=".arcs-", dir=store.workspace) as folder:
        campaign = fit_arcs(catalogue, guesses, options, arcs, Path(folder), cluster)
        fitted = np.flatnonzero(campaign.data.status.values != "failed")
        solutions = [campaign.solution(arc) for arc in fitted]
    if not solutions:
        raise ConvergenceError(next(iter(campaign.failures.values())))
    parts = [orbit for solution in solutions for orbit in solution.orbits.values()]
    return Fits(campaign, solutions, Pair.of(parts, "the arcs", keys=None, join=Orbit.join))


def with_onboard_events(
    options: FitOptions, store: ProductStore, window: Window, clocks: Mapping[str, Clock]
) -> FitOptions:
    """Add a time-tag bias at each reboot that the clocks show, and a burn at each firing."""
    strategy = options.strategy
    burns = firings_in(store, window.widened(), clocks, strategy.small_force_sigma)
    reboots = [str(epoch) for clock in clocks.values() for epoch in _reboots(clock)]
    if reboots and strategy.time_tag_sigma:
        breaks = [*strategy.time_tag_breaks, *reboots]
        strategy = strategy.replace(name=strategy.name, time_tag_breaks=breaks)
    return replace(options, strategy=strategy, forces=[*options.forces, *burns])


def _reboots(clock: Clock) -> list[Epoch]:
    """The TDB at which each new segment of a clock begins."""
    data = clock.data
    rows = np.flatnonzero(np.diff(data.segment.values)) + 1
    return [Epoch(data.time.values[row], "TDB") + float(data.offset[row]) for row in rows]


def _has_beacon(solution: Solution, key: str) -> bool:
    return any(name.startswith(f"{key}/F1/") for name in solution.data.parameter.values)
