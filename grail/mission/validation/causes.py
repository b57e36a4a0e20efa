"""What the stages share: a table of differences, and the choice among their possible causes."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.notes import Note, note_attributes
from grail.core.time import Epoch, seconds_since, time_coordinate
from grail.core.types import Floats, Times

_MOST_EPOCHS = 2000  # to which a cause is fitted
_LARGEST_SHIFT = 1e6  # seconds


class Cause(NamedTuple):
    """A fault that was fitted to the differences, and the rms that it leaves of them."""

    text: str
    left: float


def rms(values: Floats) -> float:
    """The root mean square of the finite values; infinite unless they are at least half."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if 0 < values.size <= 2 * known.size else np.inf


def tabulate(
    times: Times, columns: Mapping[str, tuple[Floats, str, float]], notes: Iterable[Note]
) -> xr.Dataset:
    """Differences in TDB, each given with its unit and the tolerance of its rms."""
    variables = {
        name: ("time", values, {"units": unit, "tolerance": tolerance})
        for name, (values, unit, tolerance) in columns.items()
    }
    return xr.Dataset(variables, {"time": time_coordinate(times, "TDB")}, note_attributes(notes))


def uncovered(count: int, what: str) -> list[Note]:
    """A note, if the reference does not reach some `count` of our epochs or readings."""
    text = f"The reference does not cover {count:,} of our {what}."
    return [Note(text, "reference_too_short")] if count else []


def exceeding(table: xr.Dataset) -> list[str]:
    """The differences whose rms is beyond its tolerance."""
    return [str(name) for name, row in table.items() if rms(row.values) > row.tolerance]


def thinned(count: int) -> slice:
    """Enough of `count` rows to fit a cause to."""
    return slice(None, None, math.ceil(count / _MOST_EPOCHS))


def likeliest(size: float, causes: Sequence[Cause], otherwise: str) -> str:
    """The first cause that does about as well as any, if it removes two thirds of the rms `size`.

    So `causes` lists the simplest first.
    """
    enough = min(max(2 * min(cause.left for cause in causes), 1e-6 * size), size / 3)
    for cause in causes:
        if cause.left <= enough:
            return f"{cause.text} That leaves {100 * cause.left / size:.2g} % of the rms."
    return otherwise


def fit_shift(misfit: Callable[[float], Floats], when: np.datetime64) -> tuple[float, float]:
    """The seconds to add to our tags that make `misfit` least, and the rms that is left.

    Gauss-Newton steps start from the best of the offsets between time scales. `misfit` is NaN
    where the reference does not reach.
    """
    starts = [0.0, *(sign * size for size in _scale_offsets(when).values() for sign in (1, -1))]
    left, shift = min((rms(misfit(start)), start) for start in starts)
    for _ in range(10):
        here = misfit(shift)
        slope = misfit(shift + 0.5) - misfit(shift - 0.5)
        known = np.isfinite(here + slope)
        weight = np.sum(slope[known] ** 2)
        if not weight:
            break
        trial = shift - np.sum(here[known] * slope[known]) / weight
        size = np.inf if abs(trial) > _LARGEST_SHIFT else rms(misfit(trial))
        if not size < left:
            break
        left = size
        shift = float(trial)
    return shift, left


def describe_shift(shift: float, when: np.datetime64, otherwise: Iterable[str] = ()) -> str:
    """Say that our tags need `shift` seconds added, and name that offset if it is a known one."""
    text = f"Our time tags are {abs(shift):.6g} s {'early' if shift > 0 else 'late'}"
    for name, size in _scale_offsets(when).items():
        if abs(abs(shift) - size) < 0.05:
            return f"{text}, which is {name}: a product's time scale is not the assumed one."
    whole = round(shift) != 0 and abs(shift - round(shift)) < 0.05
    suspects = list(otherwise)
    if whole:
        suspects.insert(0, "a leap second or a bias time (LTB00)")
    return f"{text}. Suspect {'; or '.join(suspects)}."


def _scale_offsets(tdb: np.datetime64) -> dict[str, float]:
    pairs = ("TDB", "UTC"), ("TDB", "TAI"), ("TDB", "GPS"), ("TAI", "UTC"), ("GPS", "UTC")
    epoch = Epoch(tdb, "TDB")
    return {
        f"{a} − {b}": float(seconds_since(epoch.to(a).time, epoch.to(b).time)) for a, b in pairs
    }
