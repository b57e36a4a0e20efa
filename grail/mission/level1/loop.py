"""The Level-1 loop: clocks, KBR1C and orbits, each from the others until they settle."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from grail.core.errors import InputError, NoDataError
from grail.gravity.field import GravityField
from grail.mission.campaign.arcs import LENGTH
from grail.mission.folder.sources import covering_orbits, measured_span
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.mission.level1 import clocks as clockwork
from grail.mission.level1 import level1a, level1b
from grail.mission.level1.clocks import Timing
from grail.mission.level1.level1b import Ranging
from grail.mission.level1.orbits import Fits, fit_orbits, reboots
from grail.mission.level1.processed import Pass, Processed
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import write_spk
from grail.od.strategy.strategy import Strategy
from grail.products.provenance import SIMULATED_REMARK
from grail.timing import thruster_burns
from grail.timing.clock.clock import Clock
from grail.timing.filter.settings import ClockSettings
from grail.timing.transfer.glitches import find_glitches

_LOG = logging.getLogger("grail")

_ONE_ARC = LENGTH + 2 * 3600


class Processor:
    """The state of one run. The arguments are those of `Mission.process`."""

    def __init__(
        self,
        store: ProductStore,
        window: Window,
        guesses: list[Any],
        strategy: Strategy,
        field: GravityField | None,
        step: float,
        clock_settings: ClockSettings | None,
        cluster: dict[str, Any],
    ) -> None:
        self.store, self.guesses, self.strategy, self.field = store, guesses, strategy, field
        self.step, self.clock_settings = step, clock_settings
        self.telemetry = level1a.decode(store, window)
        if store.files("KBR1A") and not store.both_have("KBR1A"):
            raise InputError(f"{store.folder.path} has Ka-band phases of only one spacecraft")
        level1a.convert_attitude(store, window.widened())
        self.span = measured_span(store, window)
        self.window = Window(*(epoch.to("TDB").time for epoch in self.span))
        unchosen = cluster["workers"] is None and cluster["scheduler"] is None
        lone = self.span.end - self.span.start < _ONE_ARC
        self.cluster = cluster | {"workers": 0} if unchosen and lone else cluster
        self.tracked = any(store.files(name) for name in ("ODF", "TDM", "GNI1B"))
        self.notes = [SIMULATED_REMARK] if store.simulated else []
        self.passes: list[Pass] = []
        self.orbits = covering_orbits(guesses, self.span)
        self.fits: Fits | None = None

    def run(self, max_passes: int, fit: bool) -> Processed:
        """Iterate, write the products that the last pass leaves, and describe the run."""
        if not (fit := fit and self.tracked):
            why = "none was asked for" if self.tracked else "the folder has no tracking"
            self.notes.append(f"There is no orbit fit: {why}.")
        settled = True
        if self.store.files("KBR1A"):
            timing, ranging = self._iterate(max_passes) if fit else self._pass()
            self._write_timing(timing, ranging)
            settled = self.passes[-1].settled or not fit
        else:
            timing, ranging = Timing({}), level1b.given_ranges(self.store, self.window)
            self.passes.append(Pass.after(None, timing, ranging))
            if ranging.data is None:
                self.notes.append("There is no ranging: the span has no Ka-band phase or KBR1C.")
            if fit:
                self._end_pass(timing.clocks)
        if not settled:
            self.notes.append(f"Warning: the products had not settled after {max_passes} passes.")
        if self.fits:
            self._write_fits(self.fits)
        converged = settled and ranging.complete and not (self.fits and self.fits.campaign.failures)
        parts = self.passes, self.telemetry, timing, ranging, self.fits, self.notes
        return Processed(self.span, converged, *parts)

    def _iterate(self, max_passes: int) -> tuple[Timing, Ranging]:
        if len(self.orbits) < 2:
            _LOG.info("fitting the Doppler alone, for a first orbit")
            self.orbits = self._fit(self.strategy.replace(observables="F2,F1"), {}).orbits
        while True:
            timing, ranging = self._pass()
            if self.passes[-1].settled or len(self.passes) == max_passes:
                return timing, ranging
            self._end_pass(timing.clocks)

    def _pass(self) -> tuple[Timing, Ranging]:
        """Make the clocks, and Level 1B with them."""
        _LOG.info("pass %d: clocks", len(self.passes) + 1)
        store, timing = self.store, self._timing(self.orbits)
        level1b.write_wheels(store, self.window.widened(), timing.clocks)
        ranging = level1b.make_level1b(store, self.window, timing.clocks, self.orbits, self.step)
        if ranging.data is None:
            causes = " ".join(note.removeprefix("Warning: ") for note in ranging.notes)
            raise NoDataError(causes or "the span has no Ka-band phases")
        self.passes.append(Pass.after(self.passes[-1] if self.passes else None, timing, ranging))
        return timing, ranging

    def _end_pass(self, clocks: dict[str, Clock]) -> None:
        """Fit the orbits to what the pass made."""
        _LOG.info("pass %d: orbits", len(self.passes))
        breaks = [*self.strategy.time_tag_breaks, *reboots(clocks)]
        strategy = self.strategy.replace(name=self.strategy.name, time_tag_breaks=breaks)
        fits = self._fit(strategy, clocks)
        self.passes[-1].describe_fit(fits, self.orbits)
        self.orbits |= fits.orbits

    def _timing(self, orbits: Mapping[str, Orbit]) -> Timing:
        window = self.window.widened()
        if not clockwork.can_solve(self.store):
            return clockwork.given_clocks(self.store, window)
        if len(orbits) < 2:
            raise InputError(
                "the clocks need both spacecraft's orbits over the whole span; give a guess, or "
                "put an SPK or both GNI1B in the folder"
            )
        frequencies = self.fits.frequencies() if self.fits else []
        return clockwork.estimate_clocks(
            self.store, window, orbits, self.field, frequencies, self.clock_settings
        )

    def _fit(self, strategy: Strategy, clocks: Mapping[str, Clock]) -> Fits:
        burns = []
        for letter, firings in self.store.each("THR00", self.window.widened()).items():
            if level1b.knows_btc(clocks, letter):
                burns += thruster_burns(firings, clocks[letter], strategy.small_force_sigma)
        guesses = [*(self.fits.solutions if self.fits else ()), *self.guesses]
        self.fits = fit_orbits(
            self.store, self.span, guesses, strategy, self.field, burns, self.cluster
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
        write_spk(workspace / "orbit.bsp", fits.orbits.values())
        for orbit in fits.orbits.values():
            for name in ("GNI1B", "GNV1B"):
                self.store.replace(orbit.to_product(name))
        for solution in fits.solutions:
            start = np.datetime_as_string(solution.start.to("UTC").time, "m").replace(":", "")
            name = "solution.nc" if len(fits.solutions) == 1 else f"solution_{start}.nc"
            solution.save(workspace / name)
