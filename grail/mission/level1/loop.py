"""The Level-1 loop: clocks, KBR1C and orbits, each from the others until they settle."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grail.core.errors import InputError, NoDataError
from grail.core.notes import GrailWarning, Note, Severity, announce, merged
from grail.core.pair import MEMBERS, Pair
from grail.core.staging import refuse_overwriting, staged_folder
from grail.mission.campaign.arcs import LENGTH
from grail.mission.campaign.options import Cluster, FitOptions
from grail.mission.folder import outputs, sources
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.mission.level1 import level1b
from grail.mission.level1.boresight import write_antenna_vectors
from grail.mission.level1.clocks import ClockEstimator, Timing, can_solve, given_clocks
from grail.mission.level1.level1a import make_level1a
from grail.mission.level1.level1b import RangeMaker, Ranging
from grail.mission.level1.orbits import Fits, fit_orbits, with_onboard_events
from grail.mission.level1.passes import Pass
from grail.mission.level1.processed import Processed
from grail.mission.level1.report import write_report
from grail.mission.level1.retagging import write_wheels
from grail.od.estimation.arguments import GuessLike
from grail.od.estimation.guesses import OpenedGuess, opened_guesses
from grail.od.orbits.spk import refuse_dropping_bodies, write_spk
from grail.products.folder import Folder
from grail.products.provenance import SIMULATED_REMARK
from grail.products.record import EventsLike
from grail.timing.clock.clock import Clock
from grail.timing.filter.settings import ClockSettings
from grail.timing.transfer.glitches import find_glitches

_LOG = logging.getLogger("grail")

_ONE_ARC = LENGTH + 2 * 3600  # seconds that make a single arc, which needs no worker


@dataclass(frozen=True)
class LoopSettings:
    """The arguments of `Mission.process` that are not those of its fits; `step` is in seconds."""

    step: float
    clock_settings: ClockSettings | None
    events: EventsLike
    fit: bool
    max_passes: int
    cluster: Cluster


def process_folder(
    folder: Folder,
    window: Window,
    output: Path,
    guess: GuessLike | None,
    options: FitOptions,
    settings: LoopSettings,
) -> Processed:
    """Run the loop over a window of UTC, and put all its products into `output` or none."""
    given = opened_guesses(guess)
    folder = outputs.inputs_of_run(folder, output)
    with staged_folder(output) as stage:
        store = ProductStore(folder, stage)
        guesses = given or sources.folder_guesses(store, window)
        # Early passes warn of what later ones mend, so only the last one's notes are announced.
        with warnings.catch_warnings(action="ignore", category=GrailWarning):
            result = Level1Loop(store, window, guesses, options, settings).run()
        names = [path.name for path in stage.iterdir()]
        outputs.protect_inputs(folder, output, names)
        refuse_overwriting([output / name for name in names], outputs.files_in_use(guess))
        if result.orbits:
            crafts = [orbit.craft for orbit in result.orbits.values()]
            refuse_dropping_bodies(output / outputs.SPK, crafts)
        result.folder = output
        result.remarks += outputs.leftovers(output, names)
        write_report(result, stage)
    announce(result.notes)
    return result


class Level1Loop:
    """The state of one run, which writes its products into the store's workspace."""

    def __init__(
        self,
        store: ProductStore,
        window: Window,
        guesses: Sequence[OpenedGuess],
        options: FitOptions,
        settings: LoopSettings,
    ) -> None:
        self.store = store
        self.guesses = guesses
        self.options = options
        self.settings = settings
        self.record = sources.folder_record(store, settings.events)
        self.telemetry = make_level1a(store, window)
        if store.files("KBR1A") and not store.both_have("KBR1A"):
            raise InputError(f"{store.folder.path} has Ka-band phases of only one spacecraft")

        #: What is processed: the span in UTC, and the same as a window of TDB.
        self.span = sources.measured_span(store, window)
        self.window = Window.of(self.span.to("TDB"))
        self.notes: list[Note] = []
        if store.simulated:
            self.notes.append(Note(SIMULATED_REMARK, "simulated"))
        self.antenna_notes: list[Note] = []
        self.passes: list[Pass] = []
        defined = sources.defined_spacecraft(store.folder)
        self.orbits = sources.covering_orbits(guesses, self.span, defined)
        self.fits: Fits | None = None

    def run(self) -> Processed:
        """Iterate, write the products that the last pass leaves, and describe the run."""
        fitting = self._will_fit()
        settled = True
        if self.store.files("KBR1A"):
            timing, ranging = self._iterate() if fitting else self._make_level1b()
            self._write_timing(timing, ranging)
            settled = self.passes[-1].settled or not fitting
        else:
            timing = Timing(Pair())
            ranging = level1b.given_ranges(self.store, self.window)
            self.passes.append(Pass._after(None, timing, ranging))
            if fitting:
                self._refit(timing.clocks)

        if not settled:
            text = (
                f"The products had not settled after {len(self.passes)} passes. Look in the "
                "report for the stage that still moves, or allow more passes."
            )
            self.notes.append(Note(text, "unsettled", Severity.SEVERE))
        if self.fits:
            self._write_fits(self.fits)
        every_arc = not (self.fits and self.fits.campaign.failures)
        return Processed(
            span=self.span,
            converged=settled and ranging.complete and every_arc,
            passes=self.passes,
            telemetry=self.telemetry,
            timing=timing,
            ranging=ranging,
            fits=self.fits,
            remarks=merged([*self.notes, *self.store.notes, *self.antenna_notes]),
        )

    def _will_fit(self) -> bool:
        tracked = sources.has_tracking(self.store.folder) or bool(self.store.files("GNI1B"))
        if tracked and self.settings.fit:
            return True
        why = "none was asked for" if tracked else "the folder has no tracking"
        self.notes.append(Note(f"There is no orbit fit: {why}.", "no_orbit_fit"))
        return False

    def _iterate(self) -> tuple[Timing, Ranging]:
        if len(self.orbits) < 2:
            _LOG.info("fitting the Doppler alone, for a first orbit")
            strategy = self.options.strategy.replace(observables="F2,F1")
            self.orbits = self._fit(replace(self.options, strategy=strategy)).orbits
        while True:
            timing, ranging = self._make_level1b()
            if self.passes[-1].settled or len(self.passes) == self.settings.max_passes:
                return timing, ranging
            self._refit(timing.clocks)

    def _make_level1b(self) -> tuple[Timing, Ranging]:
        """Begin a pass: make the clocks, and Level 1B with them."""
        _LOG.info("pass %d: clocks", len(self.passes) + 1)
        timing = self._timing()
        write_wheels(self.store, self.window.widened(), timing.clocks)
        maker = RangeMaker(self.store, timing.clocks, self.orbits, self.settings.step, self.record)
        ranging = maker.write_days(self.window)
        if ranging.data is None:
            causes = " ".join(note.text for note in ranging.notes if note.serious)
            raise NoDataError(causes or "the span has no Ka-band phases")
        before = self.passes[-1] if self.passes else None
        self.passes.append(Pass._after(before, timing, ranging))
        return timing, ranging

    def _refit(self, clocks: Mapping[str, Clock]) -> None:
        """End a pass: fit the orbits to what it made."""
        _LOG.info("pass %d: orbits", len(self.passes))
        fits = self._fit(with_onboard_events(self.options, self.store, self.window, clocks))
        self.passes[-1]._describe_fit(fits, self.orbits)
        self.orbits = Pair(self.orbits | fits.orbits)
        self.antenna_notes = write_antenna_vectors(self.store, self.window, self.orbits)

    def _timing(self) -> Timing:
        window = self.window.widened()
        if not can_solve(self.store):
            return given_clocks(self.store, window)
        if len(self.orbits) < 2:
            raise InputError(
                "the clocks need both spacecraft's orbits over the whole span; give a guess, or "
                "put an SPK or both GNI1B in the folder"
            )
        estimator = ClockEstimator(
            self.store, window, self.options.field, self.settings.clock_settings, self.record
        )
        return estimator.estimate(self.orbits, self.fits.frequencies() if self.fits else [])

    def _fit(self, options: FitOptions) -> Fits:
        earlier = self.fits.solutions if self.fits else []
        cluster = self.settings.cluster
        if cluster.workers is None and cluster.scheduler is None and self.span.seconds < _ONE_ARC:
            cluster = replace(cluster, workers=0)
        guesses = [*earlier, *self.guesses]
        self.fits = fit_orbits(
            self.store, self.span, guesses, options, self.settings.events, cluster
        )
        return self.fits

    def _write_timing(self, timing: Timing, ranging: Ranging) -> None:
        _LOG.info("writing the products")
        for product in timing.products:
            if product.name == "SBR1B" and ranging.data is not None:
                product, comparison = find_glitches(product, ranging.data)
                timing.counts["glitches against KBR1C"] = int(comparison.glitch.sum())
            self.store.replace(product)
        if len(self.orbits) == 2:
            level1b.write_light_times(self.store, self.window, self.orbits)

    def _write_fits(self, fits: Fits) -> None:
        workspace = self.store.workspace
        write_spk(workspace / outputs.SPK, fits.orbits.values())
        for orbit in fits.orbits.values():
            if orbit.spacecraft in MEMBERS:  # the only spacecraft that a product can name
                self.store.replace(orbit.to_product("GNI1B"))
                self.store.replace(orbit.to_product("GNV1B"))
        if len(fits.solutions) == 1:
            fits.solutions[0].save(workspace / outputs.SOLUTION)
            return
        for solution in fits.solutions:
            start = np.datetime_as_string(solution.start.to("UTC").time, "m").replace(":", "")
            solution.save(workspace / f"solution_{start}.nc")
