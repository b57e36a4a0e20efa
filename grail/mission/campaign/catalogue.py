"""`Catalogue`: the inputs of orbit fits, indexed by time so that each arc reads only its own."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from pathlib import Path
from typing import TypeGuard

import xarray as xr

from grail.core.constants import DAY
from grail.core.dataset import DataObject
from grail.core.errors import NoDataError
from grail.core.notes import Note
from grail.core.pair import MEMBERS
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span, scale_of
from grail.core.types import EpochLike
from grail.mission.campaign import arcs as planning
from grail.mission.folder.kernels import spk_files
from grail.mission.folder.store import BOTH
from grail.od.estimation.guesses import Guess, sort_guesses
from grail.od.estimation.inputs import Inputs, flattened, opened, sources
from grail.od.forces import Force
from grail.od.observables import Observable
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.tracking.tracking import Tracking
from grail.products.folder import Folder
from grail.products.product import Product
from grail.products.provenance import is_simulated
from grail.products.record import EventRecord, EventsLike, events_for

#: The products that hold measurements, and all those that a fit needs only of its own span.
MEASUREMENTS = ("ODF", "TDM", "KBR1C", "KBR1B", "GNI1B")
DATED = (*MEASUREMENTS, "SCA1B", "WRS1B")

_FILES_KEPT = 32
_RADIO_SCIENCE_VOLUME = "grail_0201"  # the archive's folder of ODFs, which `fetch` keeps


@dataclass(frozen=True)
class _Entry:
    """One file or object that bears only on its own span, in UTC."""

    index: int
    span: Span
    #: "tracking", "ranges", "positions", "other" measurements, or "support" for the models.
    role: str
    keys: frozenset[str]
    simulated: bool
    #: Seconds around its span in which it matters: an ODF's ramps can outlast its records.
    margin: float


class Catalogue:
    """Files, folders and objects, as `determine_orbits` takes them, each read once to date it.

    `events` is as for `determine_orbits`, and the attribute of that name is the record that it
    stands for with these data, if any.
    """

    def __init__(self, data: object, events: EventsLike = "auto") -> None:
        given = list(flattened(data))
        self._folders = [Path(item) for item in given if _is_path(item) and Path(item).is_dir()]
        self._sources = list(sources(given))
        self._opened = lru_cache(_FILES_KEPT)(lambda index: opened(self._sources[index]))
        self._entries: list[_Entry] = []
        #: What holds for any arc: spacecraft, mass and antenna histories, and media cards.
        self.standing: list[object] = []
        #: What the planning of arcs has left out.
        self.notes: list[Note] = []

        records = []
        for index in range(len(self._sources)):
            item = self._opened(index)
            if isinstance(item, EventRecord):
                records.append(item)
            elif _is_standing(item):
                self.standing.append(item)
            elif (entry := _entry_of(index, item)) is not None:
                self._entries.append(entry)
        Inputs.sort(self.standing)  # a fault in these would fail every arc
        self._measurements = [entry for entry in self._entries if entry.role != "support"]
        if not self._measurements:
            raise NoDataError(f"a fit needs measurements: {', '.join(MEASUREMENTS)}")
        self.events = self._chosen_record(events, records)

    @property
    def span(self) -> Span:
        """From the first measurement to the last, in UTC."""
        return reduce(Span.joined, (entry.span for entry in self._measurements))

    @property
    def keys(self) -> set[str]:
        """The keys of the spacecraft that are measured."""
        return {key for entry in self._measurements for key in entry.keys}

    @cached_property
    def tracked(self) -> tuple[str, ...]:
        """The keys of the spacecraft that have Doppler."""
        keys: set[str] = set()
        for entry in self._with_role("tracking"):
            tracking = Inputs.sort([*self._given_spacecraft, self._opened(entry.index)]).tracking
            keys.update(() if tracking is None else tracking.spacecraft)
        return tuple(sorted(keys))

    @property
    def has_positions(self) -> bool:
        """Whether there are positions, which can serve as a guess."""
        return bool(self._with_role("positions"))

    @property
    def files(self) -> list[Path]:
        """The files that are read."""
        return [Path(source) for source in self._sources if _is_path(source)]

    def spacecraft(self, key: str) -> Spacecraft:
        """The spacecraft among the data that has a key, or else the one that the key names."""
        given = {craft.key: craft for craft in self._given_spacecraft}
        return given[key] if key in given else Spacecraft.from_any(key)

    @cached_property
    def trajectories(self) -> list[Path]:
        """The SPKs of the measured spacecraft in the folders, the science trajectories first."""
        if not self._folders:
            return []
        crafts = [self.spacecraft(key) for key in sorted(self.keys)]
        return [path for folder in self._folders for path in spk_files(Folder(folder), crafts)]

    @cached_property
    def fetched_days(self) -> list[Span]:
        """The spans of the Level-1 measurements, if the ODFs lie as `fetch` leaves them.

        Those ODFs reach days beyond what was asked for, because a day needs the ramps before it.
        """
        tracking = [self._sources[entry.index] for entry in self._with_role("tracking")]
        folders = [Path(path).absolute().parent.parent for path in tracking if _is_path(path)]
        if self._folders and any(folder.name == _RADIO_SCIENCE_VOLUME for folder in folders):
            return [entry.span for entry in self._with_role("ranges", "positions")]
        return []

    def span_to_fit(self, start: EpochLike | None, end: EpochLike | None) -> Span:
        """From `start` to `end` in UTC; by default the measurements, or the days fetched."""
        held = self.span
        first = held.start if start is None else Epoch.parse(start).to("UTC")
        last = held.end if end is None else Epoch.parse(end).to("UTC")
        if not self.fetched_days or start is not None or end is not None:
            return Span(first, last)
        wanted = planning.with_overlaps(reduce(Span.joined, self.fetched_days))
        span = Span(max(first, wanted.start), min(last, wanted.end))
        if span != held:
            text = (
                f"The tracking reaches beyond the days of Level 1, so only {span} is fitted; "
                "give a start and an end for more."
            )
            self.notes.append(Note(text, "tracking_beyond_level_1", span=span))
        return span

    def burns(self, forces: Sequence[Force]) -> list[Span]:
        """When, in UTC, a measured spacecraft makes a burn at which arcs break."""
        recorded = [event for event in self.events or () if event.spacecraft in self.keys]
        spans = planning.given_burns(forces) + planning.recorded_burns(recorded, forces)
        known = planning.recorded_burns(recorded)
        for item in self.standing:
            if isinstance(item, Product) and item.name == "MAS00":
                spans += planning.tabled_burns(item, known)
        return spans

    def arcs(
        self, start: EpochLike | None, end: EpochLike | None, length: float, forces: Sequence[Force]
    ) -> list[Span]:
        """The arcs of `length` seconds that hold measurements, broken at large burns, in UTC."""
        whole = self.span_to_fit(start, end)
        arcs = self.measured(planning.plan_arcs(whole, self.burns(forces), length))
        if self.fetched_days and start is None and end is None:
            arcs = self._on_fetched_days(arcs)
        if not arcs:
            raise NoDataError(
                f"there are no data from {whole.start} to {whole.end}; "
                f"they run from {self.span.start} to {self.span.end}"
            )
        long_enough = [arc for arc in arcs if arc.seconds >= planning.SHORTEST_ARC] or arcs
        for arc in arcs:
            if arc not in long_enough:
                text = f"The stretch from {arc}, beside a burn, is too short to fit."
                self.notes.append(Note(text, "stretch_too_short", span=arc))
        return long_enough

    def measured(self, spans: Sequence[Span]) -> list[Span]:
        """Those of some spans that a file or an object of measurements reaches into."""
        held = [entry.span for entry in self._measurements]
        return [span for span in spans if any(span.meets(other) for other in held)]

    def states_at(self, epoch: Epoch, given: Mapping[str, Guess]) -> list[Orbit]:
        """The states from which to start an arc at a TDB epoch.

        They are those of the `given` guesses. Without any, a fit starts from the positions among
        its data, unless only an SPK in the folders covers the epoch.
        """
        if given:
            return [guess.nearest(epoch) for guess in given.values()]
        states = []
        for key in sorted(self.keys):
            held = [entry.span for entry in self._with_role("positions") if key in entry.keys]
            if any(span.meets(Span(epoch, epoch)) for span in held) or key not in self._spk_guesses:
                continue
            state = self._spk_guesses[key].nearest(epoch)
            if not held or abs(state.start - epoch) < 1.0:
                states.append(state)
        return states

    def items(self, span: Span) -> list[object]:
        """The objects that bear on a span, whole."""
        near = [entry for entry in self._entries if entry.span.meets(span, entry.margin)]
        return [*self.standing, *(self._opened(entry.index) for entry in near)]

    def inputs(self, arc: Span) -> Inputs:
        """What bears on one arc, and nothing else."""
        return Inputs.sort(self.items(arc)).between(*arc)

    @cached_property
    def _spk_guesses(self) -> dict[str, Guess]:
        return sort_guesses(self.trajectories)

    @property
    def _given_spacecraft(self) -> list[Spacecraft]:
        return [item for item in self.standing if isinstance(item, Spacecraft)]

    def _on_fetched_days(self, arcs: list[Span]) -> list[Span]:
        kept = [arc for arc in arcs if any(_shared(arc, day) > 0 for day in self.fetched_days)]
        for arc in arcs:
            if arc not in kept:
                text = "Arcs without Level 1 are left out; give a start and an end to fit them."
                self.notes.append(Note(text, "tracking_beyond_level_1", span=arc))
        return kept

    def _with_role(self, *roles: str) -> list[_Entry]:
        return [entry for entry in self._entries if entry.role in roles]

    def _chosen_record(self, events: EventsLike, own: list[EventRecord]) -> EventRecord | None:
        """The data's `own` records come before the mission's, which is only for its flight."""
        if own and (events is True or (isinstance(events, str) and events == "auto")):
            return reduce(EventRecord.with_events, own)
        simulated = any(entry.simulated for entry in self._measurements)
        presets = all(craft.is_preset for craft in self._given_spacecraft)
        return events_for(events, not simulated and presets and self.keys <= set(MEMBERS))


def _is_path(item: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(item, str | os.PathLike)


def _is_standing(item: object) -> bool:
    return isinstance(item, Spacecraft) or (isinstance(item, Product) and item.name not in DATED)


def _shared(one: Span, other: Span) -> float:
    """The seconds that two spans of one scale share; negative if they lie apart."""
    return min(one.end, other.end) - max(one.start, other.start)


def _entry_of(index: int, item: object) -> _Entry | None:
    """None for an item without records."""
    if not isinstance(item, Product):
        Inputs.sort(item)  # which names the fault, if there is one
    data = item.data if isinstance(item, DataObject | Observable) else item
    assert isinstance(data, xr.Dataset)
    if not data.sizes.get("time"):
        return None
    times = data.time.values
    span = Span(Epoch(times.min(), scale_of(data)), Epoch(times.max(), scale_of(data))).to("UTC")
    role = _role_of(item, data)
    margin = DAY if isinstance(item, Product) and item.name == "ODF" else 0.0
    return _Entry(index, span, role, _keys_of(item, role), is_simulated(data), margin)


def _role_of(item: object, data: xr.Dataset) -> str:
    name = item.name if isinstance(item, Product) else ""
    if isinstance(item, Tracking) or name in ("ODF", "TDM"):
        return "tracking"
    if isinstance(item, Orbit) or name == "GNI1B":
        return "positions"
    if isinstance(item, Attitude) or name == "SCA1B" or "wheel_speed" in data:
        return "support"
    return "other" if isinstance(item, Observable) else "ranges"


def _keys_of(item: object, role: str) -> frozenset[str]:
    owner = getattr(item, "spacecraft", "")
    if role == "ranges" or owner == BOTH:
        return frozenset(MEMBERS)
    if isinstance(item, Observable):
        return frozenset(item.keys)
    if isinstance(item, Product) and role == "tracking" and owner not in MEMBERS:
        tracking = Inputs.sort(item).tracking
        return frozenset(() if tracking is None else tracking.spacecraft)
    return frozenset([owner] if isinstance(owner, str) else owner)
