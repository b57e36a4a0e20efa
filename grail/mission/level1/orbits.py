"""One pass of orbit determination over a mission's store."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from grail.core.errors import ConvergenceError
from grail.core.time import Epoch, Span
from grail.gravity.field import GravityField
from grail.mission.campaign.campaign import Campaign
from grail.mission.campaign.run import run_campaign
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.od.estimation.inputs import USABLE
from grail.od.forces import Burn
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.solution.solution import Solution
from grail.od.strategy.strategy import Strategy
from grail.products.product import Product
from grail.timing.clock.clock import Clock
from grail.timing.oscillator.frequency import oscillator_frequency

_DATED = ("KBR1C", "GNI1B", "SCA1B", "WRS1B")


@dataclass
class Fits:
    """The arcs of one pass, and the orbits that they make end to end."""

    campaign: Campaign
    solutions: list[Solution]
    orbits: dict[str, Orbit]
    notes: list[str] = field(default_factory=list)

    def frequencies(self) -> list[Product]:
        """Each spacecraft's USO1A; where arcs overlap, the later one's records."""
        products = []
        for letter in self.orbits:
            parts = [
                oscillator_frequency(solution, letter)
                for solution in self.solutions
                if any(name.startswith(f"{letter}/F1/") for name in solution.data.parameter.values)
            ]
            ends = [part.data.time.values[0] for part in parts[1:]]
            parts[:-1] = [
                Product(part.data.isel(time=part.data.time.values < end))
                for part, end in zip(parts, ends, strict=False)
            ]
            products += [Product.from_any(parts, "USO1A")] if parts else []
        return products


def fit_orbits(
    store: ProductStore,
    span: Span,
    guesses: Sequence[Any],
    strategy: Strategy,
    lunar_field: GravityField | None,
    burns: Sequence[Burn],
    cluster: dict[str, Any],
) -> Fits:
    """Fit the arcs of a span to whatever the store have by now."""
    window, notes = Window(span.start.time, span.end.time).widened(), []
    names = [name for name in USABLE if name != "KBR1B" or not store.files("KBR1C")]
    attitudes = store.files("SCA1B", None, window)
    if attitudes and Attitude.from_product(attitudes[0]).frame != "mechanical":
        names.remove("SCA1B")
        notes.append(
            "The fit points nominally: SCA1B's science frame cannot be tied to the plates."
        )
    files = [
        path
        for name in names
        for path in (store.files(name, None, window) if name in _DATED else store.files(name))
    ]
    with tempfile.TemporaryDirectory(prefix=".arcs-", dir=store.workspace) as folder:
        campaign = run_campaign(
            files, guesses, folder, strategy, start=span.start, end=span.end,
            field=lunar_field, forces=burns, **cluster,
        )  # fmt: skip
        good = np.flatnonzero(campaign.data.status.values != "failed")
        solutions = [campaign.solution(int(arc), Path(folder)) for arc in good]
    if not solutions:
        raise ConvergenceError(next(iter(campaign.failures.values())))
    notes += [
        f"Warning: the arc from {when} failed: {why}" for when, why in campaign.failures.items()
    ]
    letters = sorted({letter for solution in solutions for letter in solution.orbits})
    orbits = {
        letter: Orbit.join(s.orbits[letter] for s in solutions if letter in s.orbits)
        for letter in letters
    }
    return Fits(campaign, solutions, orbits, notes)


def reboots(clocks: dict[str, Clock]) -> list[str]:
    """The TDB at which each new segment of either clock begins."""
    epochs = []
    for data in (clock.data for clock in clocks.values()):
        for index in np.flatnonzero(np.diff(data.segment.values)) + 1:
            epochs.append(str(Epoch(data.time.values[index], "TDB") + float(data.offset[index])))
    return epochs
