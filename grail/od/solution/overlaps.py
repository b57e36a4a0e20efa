"""Whether two solutions agree where their arcs overlap, as their formal errors say they should."""

import numpy as np

from grail.core.arguments import checked
from grail.core.notes import Note, Severity
from grail.core.time import Epoch, Span, seconds_since
from grail.core.types import Floats, Times
from grail.od.orbits.difference import DIRECTIONS
from grail.od.solution.solution import Solution

# Root-mean-square differences, in the larger formal error, that make a verdict doubtful or bad.
# A bad one must also pass its limit in the errors that the misfit has scaled.
_DOUBTFUL, _BAD = 3.5, 10.0
_FEWEST_EPOCHS = 3


@checked
def overlap_notes(first: Solution, second: Solution) -> list[Note]:
    """Judge the difference of two solutions' orbits against their formal errors.

    Parameters
    ----------
    first, second
        Fits of arcs that may overlap.

    Returns
    -------
    list of Note
        One with the code ``"overlap"`` for each spacecraft whose orbits differ by more than 3.5
        formal errors in any direction. Arcs that do not overlap give none.
    """
    notes = []
    for key in sorted(first.orbits.keys() & second.orbits.keys()):
        times = first.data.time.values
        times = times[first.orbits[key].covers(times) & second.orbits[key].covers(times)]
        if len(times) >= _FEWEST_EPOCHS:
            notes += _judged(first, second, key, times)
    return notes


def _judged(first: Solution, second: Solution, key: str, times: Times) -> list[Note]:
    orbit = first.orbits[key]
    metres = orbit.at(times).compare(second.orbits[key]).rms.m_as("m")
    sigmas = [_formal_errors(solution, key, times) for solution in (first, second)]
    formal = _rms(np.maximum(*sigmas))
    scaled = _rms(np.maximum(sigmas[0] * first.error_scale, sigmas[1] * second.error_scale))
    worst = int(np.argmax(metres / formal))
    ratio = metres[worst] / formal[worst]
    if ratio <= _DOUBTFUL:
        return []

    unexplained = (metres / scaled).max()
    if unexplained <= _DOUBTFUL:
        cause = "Their misfit accounts for that, so use the errors that it scales."
    else:
        cause = (
            "The residuals do not show it, so one of the fits has absorbed an error of its model: "
            "check the antenna vectors, and look for a firing near the overlap."
        )
    span = Span(Epoch(times[0], "TDB"), Epoch(times[-1], "TDB"))
    direction = DIRECTIONS[worst].replace("_", "-")
    text = (
        f"The two orbits of {orbit.craft.name} from {span} differ by {metres[worst]:.3g} m rms "
        f"{direction}, which is {ratio:.1f} formal errors. {cause}"
    )
    severity = Severity.SEVERE if unexplained > _BAD else Severity.WARNING
    return [Note(text, "overlap", severity, span)]


def _formal_errors(solution: Solution, key: str, times: Times) -> Floats:
    """The position's sigma (3, n) at `times`."""
    table = solution.uncertainty(key)
    grid = seconds_since(table.time.values, times[0])
    wanted = seconds_since(times, times[0])
    return np.array([np.interp(wanted, grid, table[name].values) for name in DIRECTIONS])


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.mean(values**2, axis=1))
