"""`Mission`: a folder of products, at whichever level it holds them."""

from __future__ import annotations

import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from grail.core.errors import InputError, NoDataError
from grail.core.quantities import si_float
from grail.core.staging import require_folder, staged_folder
from grail.core.time import Epoch
from grail.core.types import AnyPath, EpochLike, QuantityLike
from grail.gravity.field import GravityField
from grail.mission.folder import outputs, sources
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import ALWAYS, ONE_DAY, Window
from grail.mission.level1 import clocks as clockwork
from grail.mission.level1 import level1a, level1b
from grail.mission.level1.loop import Processor
from grail.mission.level1.processed import Processed
from grail.od.estimation.guesses import opened_guesses
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.strategy.strategy import Strategy
from grail.od.tracking.tracking import Tracking
from grail.products.folder import Folder
from grail.products.telemetry import OWN_PROFILE, LinkProfile
from grail.ranging.arc import KBRArc
from grail.timing.clock.clock import Clock
from grail.timing.filter.settings import ClockSettings

_CLOCK_LEAD = np.timedelta64(120, "s")  # by which an onboard tag may differ from UTC, and a window


class Mission:
    """The files below a folder, or those of some span of time.

    Files are found by their content, in the archive's subfolders or in none, and read only when
    needed. `process` runs the whole chain; the other methods give its parts.
    """

    def __init__(self, folder: Folder, window: Window = ALWAYS) -> None:
        self._folder, self._window = folder, window

    @classmethod
    def open(cls, folder: AnyPath, profile: LinkProfile = OWN_PROFILE) -> Self:
        """Index a folder. `profile` is the framing of its telemetry."""
        return cls(Folder(folder, profile))

    def select(self, start: EpochLike = None, end: EpochLike = None) -> Self:
        """The part from `start` to `end`."""
        limits = zip((start, end), self._window, strict=True)
        first, last = (
            old if new is None else Epoch.parse(new).to("UTC").time for new, old in limits
        )
        if first >= last:
            raise InputError(f"the start, {Epoch(first, 'UTC')}, is not before the end")
        if start is None and end is None:
            return self
        return type(self)(self._folder, Window(first, last))

    def day(self, date: EpochLike) -> Self:
        """One day of UTC."""
        midnight = Epoch.parse(date).time.astype("M8[D]")
        return self.select(midnight, midnight + ONE_DAY)

    def tracking(self) -> Tracking:
        """The Doppler of the ODF and TDM files, with any media cards."""
        files = self._folder.files
        parts = [Tracking.from_odf(path) for path in files("ODF")]
        parts += [Tracking.from_tdm(path) for path in files("TDM")]
        if not parts:
            raise NoDataError(f"{self._folder.path} has no ODF or TDM")
        tracking, cards = Tracking.join(parts), [*files("TRO"), *files("ION")]
        tracking = tracking.with_media(*cards) if cards else tracking
        return tracking if self._window is ALWAYS else tracking.select(*self._window)

    def orbits(self) -> dict[str, Orbit]:
        """Both orbits, from the GNI1B or else from the SPK files."""
        if len(orbits := self._orbits(self._window)) < 2:
            raise NoDataError(f"no GNI1B or SPK gives both spacecraft throughout {self!r}")
        return orbits

    def solve_clocks(self, settings: ClockSettings | None = None) -> dict[str, Clock]:
        """Both clocks, estimated with the folder's orbits; its own CLK1B if they cannot be.

        Direct-to-Earth passes are rare, so a day on either side helps where the orbits reach.
        """
        if not clockwork.can_solve(self._store):
            return clockwork.given_clocks(self._store, self._window.widened()).clocks
        window = self._window.widened(ONE_DAY)
        if len(orbits := self._orbits(window)) < 2:
            window, orbits = self._window.widened(), self.orbits()
        return clockwork.estimate_clocks(self._store, window, orbits, settings=settings).clocks

    def attitudes(self) -> dict[str, Attitude]:
        """Both attitudes in TDB. They bring the folder's Ka antenna vectors to `KBRArc.correct`."""
        clocks = self.solve_clocks() if self._store.both_have("SCA1A") else {}
        if len(attitudes := level1b.pointing(self._store, self._window.widened(), clocks)) < 2:
            raise NoDataError(f"{self!r} has no SCA1B, SCA1A or SCA00 of both spacecraft")
        return attitudes

    def kbr(self) -> KBRArc:
        """Both spacecraft's raw Ka phases; or the finished range, if there is only KBR1C."""
        store = self._store
        window = self._window.widened(_CLOCK_LEAD)
        if store.files("KBR1A") or not store.files("KBR1C"):
            return KBRArc.from_phases([store.require("KBR1A", letter, window) for letter in "AB"])
        return KBRArc.from_product(store.require("KBR1C", "X", window))

    def process(
        self,
        output: AnyPath,
        guess: Any = None,
        strategy: Strategy | AnyPath = "default",
        *,
        field: GravityField | None = None,
        step: QuantityLike = 2.0,
        clock_settings: ClockSettings | None = None,
        fit: bool = True,
        max_passes: int = 6,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> Processed:
        """Iterate clocks, KBR1C and orbits until they settle, from the lowest level at hand.

        Every product goes into `output` under the archive's name, with ``orbit.bsp`` and
        ``report.html``; if the run fails, nothing does. No input file is ever replaced.

        Parameters
        ----------
        guess
            As for `determine_orbits`; by default the folder's GNI1B or SPK files.
        field
            By default the one in the folder, or else GRGM1200A to the strategy's degree.
        step
            Of the KBR1C.
        fit
            If false there is one pass, on the orbits of the guess.
        workers, scheduler
            As for `run_campaign`. A single arc needs no worker.
        """
        from grail.mission.level1.report import write_report

        output, settings = require_folder(output), Strategy.from_any(strategy)
        seconds = si_float(step, "s", "step", positive=True)
        if max_passes < 2:
            raise InputError(f"it takes two passes to see whether they settle, not {max_passes}")
        given = opened_guesses(guess)
        folder = outputs.inputs_of_run(self._folder, output)
        with staged_folder(output) as stage:
            store = ProductStore(folder, stage)
            guesses = given or sources.folder_guesses(store, self._window)
            field = field or sources.folder_field(store)
            cluster = {"workers": workers, "scheduler": scheduler, "progress": False}
            processor = Processor(
                store, self._window, guesses, settings, field, seconds, clock_settings, cluster
            )
            result = processor.run(max_passes, fit)
            result.folder, names = output, [path.name for path in stage.iterdir()]
            outputs.protect_inputs(folder, output, names)
            result.remarks += outputs.leftovers(output, names)
            write_report(result, stage)
        return result

    @cached_property
    def _store(self) -> ProductStore:
        """With any telemetry decoded into a scratch folder that lasts as long as this object."""
        self._scratch = tempfile.TemporaryDirectory(prefix="grail-")
        store = ProductStore(self._folder, Path(self._scratch.name))
        level1a.decode(store, self._window)
        level1a.convert_attitude(store, self._window.widened())
        return store

    def _orbits(self, window: Window) -> dict[str, Orbit]:
        guesses = sources.folder_guesses(self._store, window)
        return sources.covering_orbits(guesses, sources.measured_span(self._store, window))

    def __repr__(self) -> str:
        held = repr(self._folder).removeprefix("<Folder ").removesuffix(">")
        if self._window is ALWAYS:
            return f"<Mission {held}>"
        first, last = (time.astype("M8[s]") for time in self._window)
        return f"<Mission {held}; {first} to {last} UTC>"
