"""The Monte Carlo of the weekly cycle: batches of samples on Dask, and their statistics."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.ephemeris import Ephemeris
from grail.core.errors import ConvergenceError, GrailError, InputError
from grail.core.jobs import Job, run_jobs
from grail.core.types import AnyPath, Floats
from grail.maneuvers.cycle.week import RECORDS, Errors, Week, generators, weekly_dataset
from grail.maneuvers.targeting.otm import LIMITS
from grail.od.propagation.ensemble import Ensemble, Guide

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Enough to fill the gravity kernel, and few enough that a week at degree 660 fits 1 GB.
_BATCH = 25


class Dispersion(DataObject):
    """What each ``sample`` of a Monte Carlo spent and reached in each ``week``.

    A sample that crashed, or met a target that it could not reach, has its reason in ``failure``
    and NaN elsewhere. The statistics are those of the others.
    """

    @property
    def failures(self) -> dict[int, str]:
        """Why each sample that failed did so."""
        pairs = zip(self.data["sample"].values, self.data.failure.values, strict=True)
        return {int(sample): str(reason) for sample, reason in pairs if reason}

    def delta_v(self, percentiles: Sequence[float] = (50, 90, 99)) -> pd.DataFrame:
        """The mean, sigma and percentiles in m/s of each burn, and of each spacecraft's total.

        A cancelled OTM counts as zero.
        """
        if not all(0 <= level <= 100 for level in percentiles):
            raise InputError(f"percentiles lie between 0 and 100, unlike {percentiles}")
        data, leader, rows = self._flown(), self.data.attrs["leader"], {}
        for week in data.week.values:
            for letter in "AB":
                rows[f"ECM-{letter}{week}"] = data.ecm_delta_v.sel(week=week, spacecraft=letter)
            rows[f"OTM-{leader}{week}"] = data.otm_delta_v.sel(week=week)
        for letter in "AB":
            weekly = data.ecm_delta_v.sel(spacecraft=letter) + (letter == leader) * data.otm_delta_v
            rows[f"total {letter}"] = weekly.sum("week")
        sizes = pd.DataFrame({name: row.values for name, row in rows.items()})
        levels = {f"{level:g}%": sizes.quantile(level / 100) for level in percentiles}
        return pd.DataFrame({"mean": sizes.mean(), "sigma": sizes.std()} | levels)

    def chances(self) -> pd.DataFrame:
        """For each week, the chance that the OTM is needed and that the separation leaves limits.

        Each comes with its 95 % interval by Wilson's score. The limits are the cycle's, or 45 and
        75 km if it cancels no OTM.
        """
        from scipy.stats import binomtest

        data, (low, high) = self._flown(), self._limits()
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

    def plot(self) -> Figure:
        """Draw the distributions of the OTM and of the separation, over all weeks."""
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
        figure.suptitle(f"Monte Carlo of {data.sizes['sample']} flights")
        return figure

    def _flown(self) -> xr.Dataset:
        return self.data.isel(sample=self.data.failure.values == "")

    def _limits(self) -> tuple[float, float]:
        return self.data.attrs["least_allowed"], self.data.attrs["greatest_allowed"]

    def _describe(self) -> str:
        sizes, needed = self.data.sizes, float((self._flown().otm_delta_v > 0).mean())
        return (
            f"{sizes['sample']} samples to week {sizes['week']}, {len(self.failures)} failed; "
            f"an OTM is needed in {needed:.0%} of weeks"
        )


@dataclass(frozen=True)
class Study:
    """All that a worker needs to fly any sample."""

    weeks: Sequence[Week]
    guides: Sequence[Guide]
    states: Mapping[str, Floats]
    errors: Errors
    seed: int

    def run(self, samples: int, folder: AnyPath | None, **options: Any) -> Dispersion:
        """Fly the samples in batches; `options` go to `run_jobs`."""
        with tempfile.TemporaryDirectory() as scratch:
            jobs = {
                Path(folder or scratch, f"samples_{first:06d}.nc"): partial(
                    Job, _batch, {"study": self, "samples": range(samples)[first : first + _BATCH]}
                )
                for first in range(0, samples, _BATCH)
            }
            outcomes = run_jobs(jobs, label="batches", **options)
            if errors := [outcome.error for outcome in outcomes.values() if outcome.error]:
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
            records, failure = self._records(samples), ""
        except ConvergenceError as error:
            if half := len(samples) // 2:
                return xr.concat([self.fly(samples[:half]), self.fly(samples[half:])], "sample")
            blank = {key: np.full((1, 2)[: len(row[0])], np.nan) for key, row in RECORDS.items()}
            records, failure = [blank] * len(self.weeks), str(error)
        data = weekly_dataset(records).assign_coords(sample=list(samples))
        return data.assign(failure=("sample", [failure] * len(samples)))

    def _records(self, samples: Sequence[int]) -> list[dict[str, Floats]]:
        start, randoms = self.weeks[0].start, generators(self.seed, samples)
        ephemeris = Ephemeris(start.time, 0.0, self.weeks[-1].otm.epoch - start)
        propagators = {guide.letter: Ensemble(guide, ephemeris) for guide in self.guides}
        states = {key: np.repeat(state, len(samples), 0) for key, state in self.states.items()}
        records = []
        for week in self.weeks:
            flown = week.fly(propagators, states, self.errors, randoms)
            records.append(flown.records)
            states = flown.states
            del flown  # its paths are most of the memory
        return records


def _batch(study: Study, samples: Sequence[int]) -> Dispersion:
    return Dispersion(study.fly(samples))
