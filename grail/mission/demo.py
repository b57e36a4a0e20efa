"""The whole chain on a simulated flight, scored against its truth."""

import logging
import shutil
import tempfile
from pathlib import Path

import numpy as np

from grail.core.pair import MEMBERS, Pair
from grail.core.staging import require_folder, staged_folder
from grail.core.time import Epoch, seconds_since
from grail.core.types import AnyPath, Bools, Floats, Times
from grail.mission.level1 import level1b
from grail.mission.level1.processed import Processed
from grail.mission.mission import Mission
from grail.simulation.level0 import Truth, simulate
from grail.timing.clock.clock import Clock

_LOG = logging.getLogger("grail")

#: The ``rms`` and the ``largest`` of some errors, and the rms of any ``formal`` ones.
Score = dict[str, float]

_HOURS = 6
_HALF_WINDOW = 37.3  # seconds, of CRN-9-747
_SAMPLE = 5  # records of a clock, of which one is scored


def run_demo(folder: AnyPath, seed: int = 0) -> tuple[Processed, dict[str, Score]]:
    """Simulate six hours of Level 0 into ``input/``, process them, and return the `errors` too."""
    folder = require_folder(folder)
    with tempfile.TemporaryDirectory(prefix="grail-") as scratch:
        _LOG.info("simulating %d hours of Level 0", _HOURS)
        level0 = Path(scratch, "input")
        simulate(level0, duration=_HOURS * 3600, seed=seed)
        result = Mission.open(level0).process(folder)
        scores = errors(result, Truth(level0))
        with staged_folder(folder) as stage:
            shutil.copytree(level0, stage / level0.name)
    return result, scores


def errors(result: Processed, truth: Truth) -> dict[str, Score]:
    """The errors of a run's clocks, range rate and orbits, in SI units."""
    return (
        _clock_errors(result, truth) | _range_errors(result, truth) | _orbit_errors(result, truth)
    )


def _clock_errors(result: Processed, truth: Truth) -> dict[str, Score]:
    scores = {}
    # These give NaN at readings that a clock never showed.
    true = Pair(
        (key, Clock.from_products(*truth.clock(key)).correlation("LGRS")[0]) for key in MEMBERS
    )
    for key, clock in result.clocks.items():
        data = clock.data.isel(time=slice(None, None, _SAMPLE))
        error = data.offset.values - true[key].at(data.time.values).offset
        scores[f"clock_{key}_s"] = _score(error, data.offset_error.values[np.isfinite(error)])
    solution = result.timing.solution
    if solution is not None and solution.difference is not None:
        apart = solution.difference.isel(time=slice(None, None, _SAMPLE))
        first, second = (table.inverse().at(apart.time.values).offset for table in true.both)
        error = apart.offset.values - (first - second)
        scores["clock_difference_s"] = _score(error, apart.offset_error.values[np.isfinite(error)])
    return scores


def _range_errors(result: Processed, truth: Truth) -> dict[str, Score]:
    ranges = result.ranging.data
    if ranges is None:
        return {}
    error = (ranges.corrected_rate - truth.separation.range_rate.sel(time=ranges.time)).values
    filled = level1b.filled(ranges)
    scores = {"range_rate_m_s": _score(error[~filled & ~_near_burns(truth, ranges.time.values)])}
    if filled.any():
        scores["filled_range_rate_m_s"] = _score(error[filled])
    return scores


def _orbit_errors(result: Processed, truth: Truth) -> dict[str, Score]:
    scores = {}
    for key, orbit in result.orbits.items():
        offset = orbit.compare(truth.orbits[key]).data
        distance = np.sqrt(offset.radial**2 + offset.along_track**2 + offset.cross_track**2)
        sigmas = [solution.uncertainty(key).to_dataarray() for solution in result.solutions]
        formal = np.concatenate([np.linalg.norm(sigma, axis=0) for sigma in sigmas])
        scores[f"orbit_{key}_m"] = _score(distance.values, formal)
    return scores


def _near_burns(truth: Truth, times: Times) -> Bools:
    """Where the CRN filter rounds off a burn, which the unfiltered truth does not."""
    near = np.zeros(len(times), bool)
    for force in truth.settings["scenario"]["forces"]:
        if "start" in force:
            elapsed = seconds_since(times, Epoch.parse(force["start"]).time)
            near |= (elapsed > -_HALF_WINDOW) & (elapsed < force["duration"] + _HALF_WINDOW)
    return near


def _score(error: Floats, formal: Floats | None = None) -> Score:
    known = np.isfinite(error)
    score = {"rms": np.sqrt(np.mean(error[known] ** 2)), "largest": np.abs(error[known]).max()}
    if formal is not None:
        score["formal"] = np.sqrt(np.mean(formal**2))
    return {key: float(value) for key, value in score.items()}
