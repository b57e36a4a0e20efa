"""`Catalogue`: the inputs of many fits, indexed by time so that each arc reads only its own."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from pathlib import Path
from typing import Literal, TypeAlias

import xarray as xr

from grail.core.constants import DAY
from grail.core.dataset import DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.files import with_suffix
from grail.core.notes import Note
from grail.core.pair import MEMBERS
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span, scale_of
from grail.core.types import EpochLike
from grail.mission.campaign import arcs as planning
from grail.mission.campaign.single import beyond_level_1, measured_keys
from grail.mission.folder.outputs import without_earlier_result
from grail.mission.folder.sources import DATED, MEASUREMENTS, chosen_record, is_fetched
from grail.mission.folder.store import BOTH
from grail.od.estimation.arguments import FitData
from grail.od.estimation.guesses import Guess, sort_guesses
from grail.od.estimation.inputs import Inputs, opened, sources
from grail.od.estimation.kernels import Kernels
from grail.od.forces import Force
from grail.od.observables import Observable
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.tracking.tracking import Tracking
from grail.products.product import Product
from grail.products.provenance import is_simulated
from grail.products.record import EventRecord, EventsLike

_Role: TypeAlias = Literal["tracking", "ranges", "positions", "other measurements", "support"]

_FILES_KEPT = 32
_ATTITUDE_MARGIN = 60.0  # seconds of a CK beyond an arc, for interpolation


@dataclass(frozen=True)
class _Entry:
    """One file or object that bears only on its own span, in UTC."""

    index: int
    span: Span
    role: _Role
    #: The spacecraft that it measures, as it calls them.
    owners: frozenset[str]
    simulated: bool
    #: Seconds around its span in which it matters: an ODF's ramps can outlast its records.
    margin: float


class Catalogue:
    """Files, folders and objects, as `determine_orbits` takes them, each read once to date it.

    `events` is as for `determine_orbits`, and the attribute of that name is the record that it
    stands for with these data, if any. The SPK of an earlier run in `output` is not an input.
    """

    def __init__(
        self, data: FitData, events: EventsLike = "auto", *, output: Path | None = None
    ) -> None:
        self._sources = list(sources(data, kernels=True))
        self._opened = lru_cache(_FILES_KEPT)(lambda index: opened(self._sources[index]))
        self._entries: list[_Entry] = []
        #: What holds for any arc: spacecraft, mass and antenna histories, and media cards.
        self.standing: list[object] = []
        #: What the planning of arcs has left out.
        self.notes: list[Note] = []

        records = []
        kernel_paths = []
        for index in range(len(self._sources)):
            item = self._opened(index)
            if isinstance(item, EventRecord):
                records.append(item)
            elif isinstance(item, Kernels):
                kernel_paths += item.paths
            elif _is_standing(item):
                self.standing.append(item)
            else:
                self._index(index, item)
        Inputs.sort(self.standing)  # a fault in these would fail every arc
        self._measurements = [entry for entry in self._entries if entry.role != "support"]
        if not self._measurements:
            raise NoDataError(f"a campaign needs measurements: {', '.join(MEASUREMENTS)}")
        self._kernels = without_earlier_result(Kernels.among(kernel_paths), output)
        self._fetched = is_fetched(data)
        self.events = chosen_record(events, records, self._is_flight())

    @property
    def span(self) -> Span:
        """From the first measurement to the last, in UTC."""
        return reduce(Span.joined, (entry.span for entry in self._measurements))

    @cached_property
    def keys(self) -> list[str]:
        """The keys of the spacecraft that are measured."""
        return self._keys_of(self._measurements)

    @property
    def tracked(self) -> list[str]:
        """The keys of the spacecraft that have Doppler."""
        return self._keys_of(self._with_role("tracking"))

    @property
    def given_spacecraft(self) -> list[Spacecraft]:
        """The `Spacecraft` among the data."""
        return [item for item in self.standing if isinstance(item, Spacecraft)]

    @property
    def has_orbits(self) -> bool:
        """Whether there are positions, or a folder's SPKs, which can serve as a guess."""
        return bool(self._with_role("positions") or self._spk_guesses)

    @property
    def files(self) -> list[Path]:
        """The files that may be read."""
        named = [Path(source) for source in self._sources if isinstance(source, str | os.PathLike)]
        return [*named, *self._kernels.paths]

    def arcs(
        self, start: EpochLike | None, end: EpochLike | None, length: float, forces: Sequence[Force]
    ) -> list[Span]:
        """The arcs of `length` seconds that hold measurements, broken at burns, in UTC.

        By default they span the measurements. The ODFs that `fetch` brings reach days beyond what
        was asked for, since a day needs the ramps before it; only its days of Level 1 then count.
        """
        held = self.span
        first = held.start if start is None else Epoch.parse(start).to("UTC")
        last = held.end if end is None else Epoch.parse(end).to("UTC")
        if start is not None and end is not None and not first < last:
            raise InputError(f"the end, {last}, is not after the start, {first}")

        wanted = [entry.span for entry in self._measurements]
        level_1 = [entry.span for entry in self._with_role("ranges", "positions")]
        if self._fetched and level_1 and start is None and end is None:
            wanted = level_1
            days = planning.with_overlaps(reduce(Span.joined, level_1))
            first = max(first, days.start)
            last = min(last, days.end)
            if Span(first, last) != held:
                self.notes.append(beyond_level_1(Span(first, last)))

        planned = planning.plan_arcs(Span(first, last), self._burns(forces), length)
        arcs = [arc for arc in planned if any(arc.meets(span) for span in wanted)]
        if not arcs:
            raise NoDataError(
                f"there are no data from {first} to {last}; "
                f"they run from {held.start} to {held.end}"
            )
        return self._without_stubs(arcs)

    def states_at(self, epoch: Epoch, given: Mapping[str, Guess]) -> list[Orbit]:
        """The states from which to start an arc at a TDB epoch.

        They are those of the `given` guesses. The fit starts any other spacecraft from its
        positions among the data, unless only a folder's SPK covers the epoch.
        """
        states = [guess.nearest(epoch) for guess in given.values()]
        for key in self.keys:
            if key in given or key not in self._spk_guesses:
                continue
            held = [entry.span for entry in self._with_role("positions") if key in entry.owners]
            if any(span.meets(Span(epoch, epoch)) for span in held):
                continue
            state = self._spk_guesses[key].nearest(epoch)
            if not held or abs(state.start - epoch) < 1.0:
                states.append(state)
        return states

    def inputs(self, arc: Span) -> Inputs:
        """What bears on one arc and nothing else, so that a worker needs none of the files."""
        near = [entry for entry in self._entries if entry.span.meets(arc, entry.margin)]
        items = [*self.standing, *(self._opened(entry.index) for entry in near)]
        inputs = Inputs.sort(items).between(*arc)

        attitudes = dict(inputs.attitudes)
        reach = Span(arc.start - _ATTITUDE_MARGIN, arc.end + _ATTITUDE_MARGIN).to("TDB")
        for key in sorted(set(self.keys) - attitudes.keys()):
            attitude = self._kernels.attitude(inputs.craft(key), reach)
            if attitude is not None:
                attitudes[key] = attitude
        return replace(inputs, attitudes=attitudes, kernels=self._environment)

    @cached_property
    def _environment(self) -> Kernels:
        """A folder's kernels of the planets and the stations, which workers must open by path.

        Frames alone, as `fetch` brings them, change nothing in a fit.
        """
        paths = self._kernels.environment
        if with_suffix(paths, ".bsp", ".spk", ".bpc"):
            return Kernels(environment=tuple(path.absolute() for path in paths))
        return Kernels()

    @cached_property
    def _spk_guesses(self) -> dict[str, Guess]:
        paths = [*self._kernels.science_orbits, *self._kernels.other_orbits]
        return sort_guesses(paths, self.given_spacecraft)

    def _index(self, index: int, item: object) -> None:
        if not isinstance(item, Product):
            Inputs.sort([item])  # which names the fault, if there is one
        data = item.data if isinstance(item, DataObject | Observable) else item
        if not isinstance(data, xr.Dataset) or not data.sizes.get("time"):
            return
        times = data.time.values
        span = Span(Epoch(times.min(), scale_of(data)), Epoch(times.max(), scale_of(data)))
        margin = DAY if isinstance(item, Product) and item.name == "ODF" else 0.0
        role = _role_of(item, data)
        entry = _Entry(index, span.to("UTC"), role, _owners(item), is_simulated(data), margin)
        self._entries.append(entry)

    def _with_role(self, *roles: _Role) -> list[_Entry]:
        return [entry for entry in self._entries if entry.role in roles]

    def _keys_of(self, entries: list[_Entry]) -> list[str]:
        """Tracking knows a spacecraft by its number, where the data may define it by a name."""
        keys = set()
        for owner in {owner for entry in entries for owner in entry.owners}:
            defined = [craft.key for craft in self.given_spacecraft if craft.answers_to(owner)]
            keys.add(defined[0] if defined else owner)
        return sorted(keys)

    def _is_flight(self) -> bool:
        """Whether the measurements are GRAIL's own."""
        simulated = any(entry.simulated for entry in self._measurements)
        presets = all(craft.is_preset for craft in self.given_spacecraft)
        return not simulated and presets and set(self.keys) <= set(MEMBERS)

    def _burns(self, forces: Sequence[Force]) -> list[Span]:
        """When, in UTC, a measured spacecraft makes a burn at which arcs break."""
        events = [event for event in self.events or () if event.spacecraft in self.keys]
        given = planning.given_burns(forces)
        spans = [*given, *planning.recorded_burns(events, forces)]
        known = [*given, *planning.recorded_burns(events)]
        for item in self.standing:
            if isinstance(item, Product) and item.name == "MAS00":
                spans += planning.tabled_burns(item, known)
        return spans

    def _without_stubs(self, arcs: list[Span]) -> list[Span]:
        """Leave out what a burn has cut too short to fit, unless there is nothing else."""
        kept = [arc for arc in arcs if arc.seconds >= planning.SHORTEST_ARC] or arcs
        for arc in arcs:
            if arc not in kept:
                text = f"The stretch from {arc}, beside a burn, is too short to fit."
                self.notes.append(Note(text, "stretch_too_short", span=arc))
        return kept


def _is_standing(item: object) -> bool:
    return isinstance(item, Spacecraft) or (isinstance(item, Product) and item.name not in DATED)


def _role_of(item: object, data: xr.Dataset) -> _Role:
    name = item.name if isinstance(item, Product) else ""
    if isinstance(item, Tracking) or name in ("ODF", "TDM"):
        return "tracking"
    if isinstance(item, Orbit) or name == "GNI1B":
        return "positions"
    if isinstance(item, Attitude) or name == "SCA1B" or "wheel_speed" in data:
        return "support"
    return "other measurements" if isinstance(item, Observable) else "ranges"


def _owners(item: object) -> frozenset[str]:
    if isinstance(item, Product) and item.spacecraft in MEMBERS:
        return frozenset([item.spacecraft])
    if isinstance(item, Product) and item.spacecraft == BOTH:
        return frozenset(MEMBERS)
    return frozenset(measured_keys(Inputs.sort([item])))
