"""A campaign's inputs, indexed by time so that each arc reads only its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from grail.core.constants import DAY
from grail.core.dataset import DataObject
from grail.core.errors import NoDataError
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, scale_of
from grail.core.types import EpochLike
from grail.mission.campaign.arcs import Span, large_burns, plan_arcs
from grail.od.estimation.inputs import Inputs, opened, sources
from grail.od.forces import Force
from grail.od.observables import Observable
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product

_MEASUREMENTS = ("ODF", "TDM", "KBR1C", "KBR1B", "GNI1B")
_DATED = (*_MEASUREMENTS, "SCA1B", "WRS1B")
_FILES_KEPT = 32


@dataclass(frozen=True)
class _Entry:
    source: Any
    span: Span
    measures: bool
    #: Seconds around its span in which it matters: an ODF's ramps can outlast its records.
    margin: float


class Catalogue:
    """Files and objects, as `determine_orbits` takes them. Each file is read once to date it."""

    def __init__(self, data: Any) -> None:
        self._entries: list[_Entry] = []
        #: What holds for any arc: spacecraft, mass and antenna histories, and media cards.
        self.standing: list[Any] = []
        #: Whether there are positions, which can serve as a guess.
        self.has_positions = False
        for source in sources(data):
            item = opened(source)
            name = item.name if isinstance(item, Product) else None
            if isinstance(item, Spacecraft) or (name and name not in _DATED):
                self.standing.append(item)
                continue
            held = item.data if isinstance(item, DataObject | Observable) else item
            if name is None:
                Inputs.sort(item)  # which names the fault, if there is one
            if not held.sizes.get("time"):
                continue
            self.has_positions |= isinstance(item, Orbit) or name == "GNI1B"
            ends = (
                Epoch(t, scale_of(held)) for t in (held.time.values.min(), held.time.values.max())
            )
            support = isinstance(item, Attitude) or "wheel_speed" in held or name == "SCA1B"
            span = Span(*(end.to("UTC") for end in ends))
            self._entries.append(_Entry(source, span, not support, DAY if name == "ODF" else 0.0))
        Inputs.sort(self.standing)  # a fault in these would fail every arc
        if not any(entry.measures for entry in self._entries):
            raise NoDataError(f"a campaign needs measurements: {', '.join(_MEASUREMENTS)}")
        self._opened = lru_cache(_FILES_KEPT)(lambda index: opened(self._entries[index].source))

    @property
    def span(self) -> Span:
        """From the first measurement to the last."""
        spans = [entry.span for entry in self._entries if entry.measures]
        return Span(min(span.start for span in spans), max(span.end for span in spans))

    def measures(self, arc: Span) -> bool:
        """Whether any file or object of measurements reaches into an arc."""
        return any(entry.measures and entry.span.meets(arc) for entry in self._entries)

    def arcs(
        self, start: EpochLike, end: EpochLike, length: float, forces: Sequence[Force]
    ) -> list[Span]:
        """The arcs of `length` seconds that hold measurements, broken at large burns."""
        held = self.span
        limits = zip((start, end), held, strict=True)
        whole = Span(*(own if new is None else Epoch.parse(new).to("UTC") for new, own in limits))
        histories = [item for item in self.standing if isinstance(item, Product)]
        planned = plan_arcs(whole, large_burns(forces, histories), length)
        if not (arcs := list(filter(self.measures, planned))):
            raise NoDataError(
                f"there are no data from {whole.start} to {whole.end}; "
                f"they run from {held.start} to {held.end}"
            )
        return arcs

    def inputs(self, arc: Span) -> Inputs:
        """What bears on one arc, and nothing else."""
        near = (i for i, entry in enumerate(self._entries) if entry.span.meets(arc, entry.margin))
        return Inputs.sort([*self.standing, *map(self._opened, near)]).between(*arc)
