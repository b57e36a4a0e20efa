"""The whole chain on a simulated flight, scored against its truth."""

import logging
import shutil
import tempfile
from pathlib import Path

import numpy as np

from grail.core.staging import require_folder
from grail.core.time import Epoch, seconds_since
from grail.core.types import AnyPath, Bools, Floats, Times
from grail.mission.level1 import level1b
from grail.mission.level1.processed import Processed
from grail.mission.mission import Mission
from grail.simulation.level0 import Truth, simulate
from grail.timing.clock.clock import Clock

_LOG = logging.getLogger("grail")

_HOURS = 6
_HALF_WINDOW = 37.3  # seconds, of CRN-9-747
_SAMPLE = 5  # records of a clock, of which one is scored


def run_demo(folder: AnyPath, seed: int = 0) -> tuple[Processed, dict[str, dict[str, float]]]:
    """Simulate six hours of Level 0 into ``input/``, process them, and return the `errors` too."""
    folder = require_folder(folder)
    with tempfile.TemporaryDirectory(prefix="grail-") as scratch:
        _LOG.info("simulating %d hours of Level 0", _HOURS)
        simulate(scratch, duration=_HOURS * 3600, seed=seed)
        result = Mission.open(scratch).process(folder)
        scores = errors(result, Truth(scratch))
        shutil.copytree(scratch, folder / "input", dirs_exist_ok=True)
    Path(folder, "input").chmod(folder.stat().st_mode)
    return result, scores


def errors(result: Processed, truth: Truth) -> dict[str, dict[str, float]]:
    """The ``rms`` and ``largest`` errors of a run in SI units, and the rms ``formal`` ones."""
    scores = {}
    # These give NaN at readings that a clock never showed.
    true = {key: Clock.from_products(*truth.clock(key)).correlation("LGRS")[0] for key in "AB"}
    for letter, clock in result.clocks.items():
        data = clock.data.isel(time=slice(None, None, _SAMPLE))
        error = data.offset.values - true[letter].at(data.time.values).offset
        scores[f"clock_{letter}_s"] = _score(error, data.offset_error.values[np.isfinite(error)])
    if (solution := result.timing.solution) is not None and solution.difference is not None:
        apart = solution.difference.isel(time=slice(None, None, _SAMPLE))
        a, b = (true[letter].inverse().at(apart.time.values).offset for letter in "AB")
        error = apart.offset.values - (a - b)
        scores["clock_difference_s"] = _score(error, apart.offset_error.values[np.isfinite(error)])
    if (ranges := result.ranging.data) is not None:
        true_rate = truth.separation.range_rate.sel(time=ranges.time)
        error = (ranges.corrected_rate - true_rate).values
        filled = level1b.filled(ranges)
        scores["range_rate_m_s"] = _score(error[~filled & ~_near_burns(truth, ranges.time.values)])
        scores |= {"filled_range_rate_m_s": _score(error[filled])} if filled.any() else {}
    for letter, orbit in result.orbits.items():
        offset = orbit.compare(truth.orbits[letter]).data
        distance = np.sqrt(offset.radial**2 + offset.along_track**2 + offset.cross_track**2)
        sigmas = [solution.uncertainty(letter).to_dataarray() for solution in result.solutions]
        formal = np.concatenate([np.linalg.norm(sigma, axis=0) for sigma in sigmas])
        scores[f"orbit_{letter}_m"] = _score(distance.values, formal)
    return scores


def _near_burns(truth: Truth, times: Times) -> Bools:
    """Where the CRN filter rounds off a burn, which the unfiltered truth does not."""
    near = np.zeros(len(times), bool)
    for force in truth.settings["scenario"]["forces"]:
        if "start" in force:
            elapsed = seconds_since(times, Epoch.parse(force["start"]).time)
            near |= (elapsed > -_HALF_WINDOW) & (elapsed < force["duration"] + _HALF_WINDOW)
    return near


def _score(error: Floats, formal: Floats | None = None) -> dict[str, float]:
    known = np.isfinite(error)
    score = {"rms": np.sqrt(np.mean(error[known] ** 2)), "largest": np.abs(error[known]).max()}
    if formal is not None:
        score["formal"] = np.sqrt(np.mean(formal**2))
    return {key: float(value) for key, value in score.items()}
