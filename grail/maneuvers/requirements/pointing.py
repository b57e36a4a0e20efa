"""The geometry of the pair, and the errors of a prediction against a reconstruction."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from grail.core.errors import CoverageError
from grail.core.quantities import si_float
from grail.core.time import seconds_since
from grail.core.types import Floats, QuantityLike, Times
from grail.core.vectors import angle_between
from grail.events.events import Events
from grail.events.search import Track
from grail.events.tables import Profile
from grail.events.visibility import GEOCENTRE
from grail.maneuvers.pair import Pair, pair_of
from grail.od.orbits.orbit import Orbit

_REACH = np.timedelta64(1800, "s")  # a quarter of a revolution


def common_samples(orbits: Iterable[Orbit], step: QuantityLike) -> Times:
    """Even samples of the first orbit that all the others cover."""
    first, *others = orbits
    track = Track(first)
    times = track.times(np.concatenate(track.grids(si_float(step, "s", "step", positive=True))))
    for other in others:
        if not len(times := times[other.covers(times)]):
            raise CoverageError(f"{first!r} and {other!r} have no span in common with the rest")
    return times


def pointing_error(predicted: Pair, actual: Pair, step: QuantityLike = 60.0) -> Profile:
    """The angle between the predicted and the actual line from one orbiter to the other.

    This is the error of pointing by an uploaded ephemeris; it is the same for both spacecraft.
    """
    pairs = pair_of(actual, "the actual orbits"), pair_of(predicted, "the predicted orbits")
    times = common_samples([*pairs[0], *pairs[1]], step)
    lines = (b.interpolate(times)[0] - a.interpolate(times)[0] for a, b in pairs)
    return Profile._from_columns(
        times, "Orbiter-to-orbiter pointing error", pointing_error=(angle_between(*lines), "rad")
    )


def timing_errors(predicted: Orbit, actual: Orbit) -> tuple[Times, Floats]:
    """The actual geocentric occultation entries and exits, and how late each was predicted.

    Each is compared with the nearest predicted one; without any, the error is infinite.
    """
    ours, theirs = (Events(orbit).occultations(GEOCENTRE).data for orbit in (actual, predicted))
    times, errors = [], []
    for edge, cut in (("time", "start_cut"), ("end", "end_cut")):
        seen = ours[edge].values[~ours[cut].values]
        foreseen = theirs[edge].values[~theirs[cut].values]
        late = seconds_since(foreseen[None], seen[:, None])
        late = np.c_[late, np.full(len(seen), np.inf)]
        late = late[np.arange(len(seen)), np.abs(late).argmin(axis=1)]
        # Near an end of the prediction, the matching event may have fallen outside it.
        reach = predicted.covers(seen - _REACH) & predicted.covers(seen + _REACH)
        judged = reach | (np.abs(late) < _REACH / np.timedelta64(1, "s"))
        times.append(seen[judged])
        errors.append(late[judged])
    order = np.argsort(instants := np.concatenate(times))
    return instants[order], np.concatenate(errors)[order]
