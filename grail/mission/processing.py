"""The Level-1 loop: clocks, KBR1C and orbits, each from the others until they settle."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from grail.core.errors import InputError, NoDataError
from grail.gravity.field import GravityField
from grail.mission import clockwork, level1a, level1b
from grail.mission.arcs import LENGTH
from grail.mission.fitting import Fits, fit_orbits, reboots
from grail.mission.holdings import Holdings, Window
from grail.mission.processed import Pass, Processed
from grail.mission.sources import covering_orbits, measured_span
from grail.od.orbit import Orbit
from grail.od.spk import write_spk
from grail.od.strategy import Strategy
from grail.timing import thruster_burns
from grail.timing.estimation_settings import ClockSettings
from grail.timing.glitches import find_glitches

_LOG = logging.getLogger("grail")

#: A pass has settled if it moves the clocks and the range rates by less than these, rms.
SETTLED_CLOCK, SETTLED_RATE = 2e-8, 1e-9
_ONE_ARC = LENGTH + 2 * 3600


class Processor:
    """The state of one run. The arguments are those of `Mission.process`."""

    def __init__(
        self,
        holdings: Holdings,
        window: Window,
        guesses: list[Any],
        strategy: Strategy,
        field: GravityField | None,
        step: float,
        clock_settings: ClockSettings | None,
        cluster: dict[str, Any],
    ) -> None:
        self.holdings, self.guesses, self.strategy, self.field = holdings, guesses, strategy, field
        self.step, self.clock_settings = step, clock_settings
        self.telemetry = level1a.decode(holdings, window)
        level1a.convert_attitude(holdings, window.widened())
        self.span = measured_span(holdings, window)
        self.window = Window(*(epoch.to("TDB").time for epoch in self.span))
        lone = self.span.end - self.span.start < _ONE_ARC and cluster["scheduler"] is None
        self.cluster = cluster | ({"workers": 0} if lone and cluster["workers"] is None else {})
        self.tracked = any(holdings.files(name) for name in ("ODF", "TDM", "GNI1B"))
        self.notes = [holdings.simulated] if holdings.simulated else []
        self.fits: Fits | None = None

    def run(self, max_passes: int, fit: bool) -> Processed:
        """Iterate, write the products that the last pass leaves, and describe the run."""
        holdings, fit = self.holdings, fit and self.tracked
        if not fit:
            why = "none was asked for" if self.tracked else "the folder has no tracking"
            self.notes.append(f"There is no orbit fit: {why}.")
        raw = holdings.have("KBR1A")
        if not raw and holdings.files("KBR1A"):
            raise InputError(f"{holdings.folder.path} has Ka-band phases of only one spacecraft")
        orbits = covering_orbits(self.guesses, self.span)
        if raw and len(orbits) < 2 and fit:
            _LOG.info("fitting the Doppler alone, for a first orbit")
            orbits = self._fit(self.strategy.replace(observables="F2,F1"), {}).orbits
        passes: list[Pass] = []
        while True:
            _LOG.info("pass %d: clocks", len(passes) + 1)
            timing = self._timing(orbits) if raw else clockwork.Timing({})
            if raw:
                level1b.write_wheels(holdings, self.window.widened(), timing.clocks)
                ranging = level1b.make_level1b(
                    holdings, self.window, timing.clocks, orbits, self.step
                )
                if ranging.data is None:
                    raise NoDataError(" ".join(ranging.notes) or "the span has no Ka-band phases")
            else:
                ranging = level1b.given_ranges(holdings, self.window)
            passes.append(Pass.after(passes[-1] if passes else None, timing, ranging))
            settled = (
                passes[-1].clock_change < SETTLED_CLOCK and passes[-1].rate_change < SETTLED_RATE
            )
            if settled or not fit or (len(passes) == max_passes and self.fits):
                break
            _LOG.info("pass %d: orbits", len(passes))
            breaks = [*self.strategy.time_tag_breaks, *reboots(timing.clocks)]
            strategy = self.strategy.replace(name=self.strategy.name, time_tag_breaks=breaks)
            fits = self._fit(strategy, timing.clocks)
            passes[-1].describe_fit(fits, orbits)
            orbits = orbits | fits.orbits
            if not raw:
                settled = True
                break
        self._write(timing, ranging, orbits, raw)
        failed = bool(self.fits and self.fits.campaign.failures)
        if fit and not settled:
            self.notes.append(f"Warning: the products had not settled after {len(passes)} passes.")
        converged = (settled or not fit) and not failed
        return Processed(
            self.span, converged, passes, self.telemetry, timing, ranging, self.fits, self.notes
        )

    def _timing(self, orbits: Mapping[str, Orbit]) -> clockwork.Timing:
        window = self.window.widened()
        if not clockwork.can_solve(self.holdings):
            return clockwork.given_clocks(self.holdings, window)
        if len(orbits) < 2:
            raise InputError(
                "the clocks need both spacecraft's orbits over the whole span; give a guess, or "
                "put an SPK or both GNI1B in the folder"
            )
        frequencies = self.fits.frequencies() if self.fits else []
        return clockwork.estimate_clocks(
            self.holdings, window, orbits, self.field, frequencies, self.clock_settings
        )

    def _fit(self, strategy: Strategy, clocks: Mapping[str, Any]) -> Fits:
        burns = []
        for letter, firings in self.holdings.each("THR00", self.window.widened()).items():
            if level1b.knows_btc(clocks, letter):
                burns += thruster_burns(firings, clocks[letter], strategy.small_force_sigma)
        guesses = [*(self.fits.solutions if self.fits else ()), *self.guesses]
        self.fits = fit_orbits(
            self.holdings, self.span, guesses, strategy, self.field, burns, self.cluster
        )
        return self.fits

    def _write(
        self,
        timing: clockwork.Timing,
        ranging: level1b.Ranging,
        orbits: dict[str, Orbit],
        raw: bool,
    ) -> None:
        _LOG.info("writing the products")
        holdings = self.holdings
        for product in timing.products:
            if product.name == "SBR1B" and ranging.data is not None:
                product, comparison = find_glitches(product, ranging.data)
                timing.counts["glitches against KBR1C"] = int(comparison.glitch.sum())
            holdings.put(product)
        if raw and len(orbits) == 2:
            level1b.write_light_times(holdings, self.window, orbits)
        if self.fits is None:
            return
        write_spk(holdings.workspace / "orbit.bsp", self.fits.orbits.values())
        for orbit in self.fits.orbits.values():
            for name in ("GNI1B", "GNV1B"):
                holdings.put(orbit.to_product(name))
        for solution in self.fits.solutions:
            start = np.datetime_as_string(solution.start.to("UTC").time, "m").replace(":", "")
            name = "solution.nc" if len(self.fits.solutions) == 1 else f"solution_{start}.nc"
            solution.save(holdings.workspace / name)
