"""`FolderContents`: what a mission's folder holds, as objects."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from functools import cached_property
from pathlib import Path

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import InputError, NoDataError
from grail.core.notes import announce
from grail.core.pair import MEMBERS, Pair
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.staging import require_folder, staged_folder
from grail.core.time import Epoch
from grail.core.types import AnyPath, QuantityLike
from grail.mission.folder import outputs, sources
from grail.mission.folder.store import BOTH, ProductStore, cut, is_empty
from grail.mission.folder.window import ALWAYS, ONE_DAY, Window
from grail.mission.level1.clocks import ClockEstimator, Timing, can_solve, given_clocks
from grail.mission.level1.level1a import make_level1a
from grail.mission.level1.level1b import KA_MARGIN, RangeMaker
from grail.mission.level1.retagging import attitudes_in
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.tracking.tracking import Tracking
from grail.products.folder import Folder
from grail.products.product import Product
from grail.products.record import EventRecord, EventsLike
from grail.ranging.arc import KBRArc
from grail.timing.clock.clock import Clock
from grail.timing.filter.settings import ClockSettings

_CLOCK_LEAD = np.timedelta64(120, "s")  # by which an onboard tag may differ from UTC


@checked
class FolderContents:
    """The parts of a `Mission`: each is read, decoded or estimated when it is first asked for."""

    def __init__(self, folder: Folder, window: Window = ALWAYS) -> None:
        if not isinstance(folder, Folder):
            raise InputError(f"open a folder with Mission.open({folder!r:.80})")
        self._folder = folder
        self._window = window
        self._clocks: dict[tuple[ClockSettings | None, EventsLike], Pair[Clock]] = {}

    def product(self, name: str, spacecraft: SpacecraftLike | None = None) -> Product:
        """Return one Level-1 product over the span, whether it is in a file or in the telemetry.

        Parameters
        ----------
        name
            Such as "KBR1A" or "SCA1B".
        spacecraft
            Whose it is; None for a product of the pair, such as KBR1C.

        Returns
        -------
        Product
        """
        key = BOTH if spacecraft is None else Spacecraft.from_any(spacecraft).key
        if spacecraft is None and any(self._store.files(name.upper(), one) for one in MEMBERS):
            raise InputError(f"each spacecraft has its own {name.upper()}; say whose is wanted")
        return self._store.require(name.upper(), key, self._window)

    def decode(self, output: AnyPath) -> list[Path]:
        """Decode the telemetry into Level 1A, which needs neither a clock nor an orbit.

        Parameters
        ----------
        output
            The folder for the products, a file a day under the archive's names.

        Returns
        -------
        list of pathlib.Path
        """
        output = require_folder(output)
        decoded = sorted(self._store.workspace.iterdir())
        if not decoded:
            raise NoDataError(f"{self!r} has no telemetry to decode")
        outputs.protect_inputs(self._folder, output, [path.name for path in decoded])
        with staged_folder(output) as stage:
            for path in decoded:
                shutil.copyfile(path, stage / path.name)
        return [output / path.name for path in decoded]

    def events(self) -> EventRecord:
        """Return the span's events: GRAIL's on flight data, or those saved in the folder."""
        record = sources.folder_record(self._store, "auto") or EventRecord.from_events([])
        return record.select(*self._limits)

    def tracking(self) -> Tracking:
        """Return the Doppler of the ODF, TDM or RSR files, with any media cards."""
        tracking = sources.folder_tracking(self._folder)
        return tracking if self._window is ALWAYS else tracking.select(*self._limits)

    def orbits(self) -> Pair[Orbit]:
        """Return both orbits, from the GNI1B or else from the SPK files."""
        orbits = self._orbits_in(self._window)
        if len(orbits) < 2:
            raise NoDataError(f"no GNI1B or SPK gives both spacecraft throughout {self!r}")
        return orbits

    def solve_clocks(
        self, settings: ClockSettings | None = None, *, events: EventsLike = "auto"
    ) -> Pair[Clock]:
        """Estimate both clocks with the folder's orbits, or else read its CLK1B.

        They are computed once, and then serve `attitudes`, `range` and the fits too.

        Parameters
        ----------
        settings
            Of the clock filter.
        events
            As for `determine_orbits`. The relative clock restarts at an S-band phase reset.

        Returns
        -------
        Pair of Clock
            Their notes say what the estimate lacked.
        """
        asked = settings, events
        if asked not in self._clocks:
            timing = self._timing(settings, events)
            self._clocks[asked] = timing.clocks.map(lambda clock: clock._with_notes(timing.notes))
        return Pair(self._clocks[asked])

    def attitudes(self) -> Pair[Attitude]:
        """Return both attitudes in TDB. Their spacecraft have the folder's Ka antenna vectors."""
        attitudes = self._attitudes("auto")
        if len(attitudes) < 2:
            raise NoDataError(f"{self!r} has no SCA1B, SCA1A or SCA00 of both spacecraft")
        return attitudes

    def kbr(self) -> KBRArc:
        """Return both spacecraft's raw Ka phases; or the range, if there is only KBR1C."""
        store = self._store
        window = self._window.widened(_CLOCK_LEAD)
        if store.files("KBR1C") and not store.files("KBR1A"):
            return KBRArc.from_product(store.require("KBR1C", BOTH, window))
        return KBRArc.from_phases([store.require("KBR1A", key, window) for key in MEMBERS])

    def range(self, step: QuantityLike | None = None, *, events: EventsLike = "auto") -> KBRArc:
        """Return the finished range: the folder's KBR1C, or else one made from its phases.

        That takes the folder's orbits as they are; `Mission.process` also refines those.

        Parameters
        ----------
        step
            Between records, in s. Giving one makes the range from the phases; by default 2 s.
        events
            As for `determine_orbits`. Boresight slews are flagged.

        Returns
        -------
        KBRArc
        """
        store = self._store
        window = self._window_in_tdb
        if step is None and store.files("KBR1C"):
            return KBRArc.from_product(store.require("KBR1C", BOTH, window))
        seconds = 2.0 if step is None else si_float(step, "s", "step", positive=True)
        near = window.widened(KA_MARGIN)
        phases = Pair({key: store.require("KBR1A", key, near) for key in MEMBERS})
        record = sources.folder_record(store, events)
        orbits = self._orbits_in(self._window)
        clocks = self.solve_clocks(events=events)
        maker = RangeMaker(store, clocks, orbits, seconds, record)
        arc = cut(maker.corrected(phases, window, self._attitudes(events))[0], window)
        if is_empty(arc):
            raise NoDataError(f"the phases give no range within {self!r}")
        inherited = [*clocks.both[0].notes, *store.notes]
        news = [note for note in inherited if note not in arc.notes]
        announce(news)
        return arc._with_notes(news)

    @property
    def _limits(self) -> tuple[Epoch | None, Epoch | None]:
        """The start and the end in UTC; None for one that is open."""
        first, last = self._window
        return (
            None if first == ALWAYS.first else Epoch(first, "UTC"),
            None if last == ALWAYS.last else Epoch(last, "UTC"),
        )

    @property
    def _window_in_tdb(self) -> Window:
        return ALWAYS.limited(*self._limits, "TDB")

    @cached_property
    def _store(self) -> ProductStore:
        """With any telemetry decoded into a scratch folder that lasts as long as the store."""
        scratch = Path(tempfile.mkdtemp(prefix="grail-"))
        store = ProductStore(self._folder, scratch)
        weakref.finalize(store, shutil.rmtree, scratch, ignore_errors=True)
        make_level1a(store, self._window)
        return store

    def _orbits_in(self, window: Window) -> Pair[Orbit]:
        guesses = sources.folder_guesses(self._store, window)
        span = sources.measured_span(self._store, window)
        return sources.covering_orbits(guesses, span, sources.defined_spacecraft(self._folder))

    def _attitudes(self, events: EventsLike) -> Pair[Attitude]:
        onboard = self._store.both_have("SCA1A")
        clocks = self.solve_clocks(events=events) if onboard else Pair[Clock]()
        return attitudes_in(self._store, self._window.widened(), clocks)

    def _timing(self, settings: ClockSettings | None, events: EventsLike) -> Timing:
        store = self._store
        if not can_solve(store):
            return given_clocks(store, self._window.widened())
        # Direct-to-Earth passes are rare, so a day on either side helps where the orbits reach.
        window = self._window.widened(ONE_DAY)
        orbits = self._orbits_in(window)
        if len(orbits) < 2:
            window = self._window.widened()
            orbits = self.orbits()
        record = sources.folder_record(store, events)
        estimator = ClockEstimator(store, window, settings=settings, events=record)
        return estimator.estimate(orbits)
