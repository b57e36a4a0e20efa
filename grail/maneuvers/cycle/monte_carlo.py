"""The Monte Carlo of the weekly cycle: batches of samples on Dask, and their statistics."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.ephemeris import Ephemeris
from grail.core.errors import ConvergenceError, GrailError, InputError
from grail.core.jobs import Job, Scheduler, run_jobs
from grail.core.notes import Judged, Note, Severity
from grail.core.pair import MEMBERS, Pair
from grail.core.types import AnyPath, Floats, Summary
from grail.maneuvers.cycle.week import RECORDS, Errors, Week, generators, weekly_dataset
from grail.maneuvers.targeting.otm import LIMITS
from grail.od.propagation.ensemble import Ensemble, Guide, Propagator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Enough to fill the gravity kernel, and few enough that a week at degree 660 fits 1 GB.
_BATCH = 25
# Shares of failed samples from which the statistics of the others mislead: in the 99th percentile,
# and throughout.
_SOME_FAILED = 0.01
_MANY_FAILED = 0.1
_FEW_SAMPLES = 100
_HIGHEST_TERRAIN = 10.8e3  # metres above the mean sphere (LOLA)


class Dispersion(DataObject, Judged):
    """What each ``sample`` of a Monte Carlo spent and reached in each ``week``.

    A sample that crashed, or met a target that it could not reach, has its reason in ``failure``
    and NaN elsewhere. The statistics are those of the others, and the `verdict` says whether
    they can be believed.
    """

    @property
    def notes(self) -> list[Note]:
        """What limits the statistics: failed samples, few samples, or flight below the peaks."""
        notes = []
        samples = self.data.sizes["sample"]
        failures = self.failures
        if failures:
            share = len(failures) / samples
            severity = Severity.INFO
            if share >= _SOME_FAILED:
                severity = Severity.SEVERE if share >= _MANY_FAILED else Severity.WARNING
            text = (
                f"{len(failures)} of {samples} samples failed, so the statistics leave out the "
                f"worst cases. The first: {next(iter(failures.values()))}. Fly higher, or with "
                "smaller errors."
            )
            notes.append(Note(text, "samples_failed", severity))
        if samples < _FEW_SAMPLES:
            text = f"{samples} samples are too few for a 99th percentile."
            notes.append(Note(text, "few_samples"))
        lowest = float(self.data.lowest_altitude.min())
        if lowest < _HIGHEST_TERRAIN:
            text = (
                f"A sample comes within {lowest / 1e3:.1f} km of the mean sphere, which is below "
                "the highest mountains, and the Monte Carlo does not see the terrain. Check a "
                "flight with Requirements.check(terrain=)."
            )
            severity = Severity.SEVERE if lowest < 0 else Severity.WARNING
            notes.append(Note(text, "below_the_peaks", severity))
        return notes

    @property
    def failures(self) -> dict[int, str]:
        """Why each sample that failed did so."""
        pairs = zip(self.data["sample"].values, self.data.failure.values, strict=True)
        return {int(sample): str(reason) for sample, reason in pairs if reason}

    def delta_v(self, percentiles: Sequence[float] = (50, 90, 99)) -> pd.DataFrame:
        """Tabulate the size of each burn, and each spacecraft's total.

        Parameters
        ----------
        percentiles
            From 0 to 100.

        Returns
        -------
        pandas.DataFrame
            The mean, the sigma and the percentiles, in m/s. A cancelled OTM counts as zero.
        """
        if not all(0 <= level <= 100 for level in percentiles):
            raise InputError(f"percentiles lie between 0 and 100, unlike {percentiles}")
        data = self._flown()
        leader = self.data.attrs["leader"]
        rows = {}
        for week in data.week.values:
            for key in MEMBERS:
                rows[f"ECM-{key}{week}"] = data.ecm_delta_v.sel(week=week, spacecraft=key)
            rows[f"OTM-{leader}{week}"] = data.otm_delta_v.sel(week=week)
        for key in MEMBERS:
            weekly = data.ecm_delta_v.sel(spacecraft=key)
            if key == leader:
                weekly = weekly + data.otm_delta_v
            rows[f"total {key}"] = weekly.sum("week")
        sizes = pd.DataFrame({name: row.values for name, row in rows.items()})
        levels = {f"{level:g}%": sizes.quantile(level / 100) for level in percentiles}
        return pd.DataFrame({"mean": sizes.mean(), "sigma": sizes.std()} | levels)

    def chances(self) -> pd.DataFrame:
        """Tabulate each week's chance of needing the OTM, and of leaving the separation's limits.

        The limits are the cycle's, or 45 and 75 km if it cancels no OTM.

        Returns
        -------
        pandas.DataFrame
            Each ``chance``, with its 95 % interval by Wilson's score from ``low`` to ``high``.
        """
        from scipy.stats import binomtest

        data = self._flown()
        low, high = self._limits()
        events = {
            "OTM needed": data.otm_delta_v > 0,
            "outside limits": (data.least_separation < low) | (data.greatest_separation > high),
        }
        rows = {}
        for name, happened in events.items():
            for week in data.week.values:
                test = binomtest(int(happened.sel(week=week).sum()), data.sizes["sample"])
                rows[name, week] = (test.statistic, *test.proportion_ci(method="wilson"))
        index = pd.MultiIndex.from_tuples(rows, names=["event", "week"])
        return pd.DataFrame(rows.values(), index, ["chance", "low", "high"])

    def summary(self) -> Summary:
        """Return the verdict, and the numbers of samples, weeks and failures, as plain values.

        Returns
        -------
        dict
        """
        sizes = self.data.sizes
        counts = {"samples": sizes["sample"], "weeks": sizes["week"], "failed": len(self.failures)}
        return self._judgement() | super().summary() | counts | {"notes": self.notes}

    def plot(self) -> Figure:
        """Draw the distributions of the OTM and of the separation, over all weeks.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        data = self._flown()
        figure, (left, right) = pyplot.subplots(
            1, 2, sharey=True, figsize=(9, 3.8), layout="constrained"
        )
        left.ecdf(1e3 * data.otm_delta_v.values.ravel())
        left.set(xlabel="OTM Δv (mm/s)", ylabel="share of weeks at or below")
        for name in ("least", "final", "greatest"):
            right.ecdf(data[f"{name}_separation"].values.ravel() / 1e3, label=name)
        right.axvspan(*np.divide(self._limits(), 1e3), color="0.92", zorder=0, label="limits")
        right.set(xlabel="separation in the week (km)")
        right.legend()
        for panel in (left, right):
            panel.grid(alpha=0.3)
        figure.suptitle(f"Monte Carlo of {data.sizes['sample']} flights: {self.verdict}")
        return figure

    def _flown(self) -> xr.Dataset:
        return self.data.isel(sample=self.data.failure.values == "")

    def _limits(self) -> tuple[float, float]:
        return self.data.attrs["least_allowed"], self.data.attrs["greatest_allowed"]

    def _describe(self) -> str:
        sizes = self.data.sizes
        needed = float((self._flown().otm_delta_v > 0).mean())
        return (
            f"{sizes['sample']} samples to week {sizes['week']}, {len(self.failures)} failed; "
            f"an OTM is needed in {needed:.0%} of weeks"
        )


@dataclass(frozen=True)
class Study:
    """All that a worker needs to fly any sample."""

    weeks: Sequence[Week]
    guides: Pair[Guide]
    states: Pair[Floats]
    errors: Errors
    seed: int

    def run(
        self,
        samples: int,
        folder: AnyPath | None,
        workers: int | None,
        scheduler: Scheduler | None,
        progress: bool,
    ) -> Dispersion:
        """Fly the samples in batches, each a job of `run_jobs`."""
        with tempfile.TemporaryDirectory() as scratch:
            jobs = {}
            for first in range(0, samples, _BATCH):
                arguments = {"study": self, "samples": range(first, min(first + _BATCH, samples))}
                path = Path(folder or scratch, f"samples_{first:06d}.nc")
                jobs[path] = partial(Job, _batch, arguments)
            outcomes = run_jobs(
                jobs, workers=workers, scheduler=scheduler, progress=progress, label="batches"
            )
            errors = [outcome.error for outcome in outcomes.values() if outcome.error]
            if errors:
                raise GrailError(f"{len(errors)} of {len(jobs)} batches were lost: {errors[0]}")
            data = xr.concat([Dispersion.load(path).data for path in jobs], "sample")
        if (data.failure != "").all():
            raise ConvergenceError(f"every sample failed; the first: {data.failure.values[0]}")
        low, high = self.weeks[0].otm.limits or LIMITS
        data.attrs = {
            "leader": self.weeks[0].leader,
            "least_allowed": low,
            "greatest_allowed": high,
        }
        return Dispersion._create(data, f"flew {samples} samples of seed {self.seed}")

    def fly(self, samples: Sequence[int]) -> xr.Dataset:
        """The records of `samples`. If one fails, they are halved until it stands alone."""
        try:
            records = self._records(samples)
            failure = ""
        except ConvergenceError as error:
            if len(samples) > 1:
                half = len(samples) // 2
                return xr.concat([self.fly(samples[:half]), self.fly(samples[half:])], "sample")
            records = [_blank_week()] * len(self.weeks)
            failure = str(error)
        data = weekly_dataset(records).assign_coords(sample=list(samples))
        return data.assign(failure=("sample", [failure] * len(samples)))

    def _records(self, samples: Sequence[int]) -> list[dict[str, Floats]]:
        start = self.weeks[0].start
        randoms = generators(self.seed, samples)
        ephemeris = Ephemeris(start.time, 0.0, self.weeks[-1].otm.epoch - start)
        propagators: Pair[Propagator] = self.guides.map(lambda guide: Ensemble(guide, ephemeris))
        states = self.states.map(lambda state: np.repeat(state, len(samples), axis=0))
        records = []
        for week in self.weeks:
            flown = week.fly(propagators, states, self.errors, randoms)
            records.append(flown.records)
            states = flown.final_states
            del flown  # its paths are most of the memory
        return records


def _blank_week() -> dict[str, Floats]:
    """The records of one sample that was not flown."""
    return {
        name: np.full((1, len(MEMBERS)) if "spacecraft" in dims else 1, np.nan)
        for name, (dims, _, _) in RECORDS.items()
    }


def _batch(study: Study, samples: Sequence[int]) -> Dispersion:
    return Dispersion(study.fly(samples))
