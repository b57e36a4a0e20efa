"""Finding an antenna switch in the residuals of a converged fit.

The two antennas of a band lie about a metre apart and turn opposite ways as seen from the Earth,
so a switch changes the Doppler by up to 1 mm/s. For each time at which it could have happened, the
fit is solved again in its linear approximation, with a vector on each side and every other
parameter free. The cost of a time is minus twice the logarithm of the data's likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.ndimage import binary_opening

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.notes import Note
from grail.core.time import Span
from grail.core.types import Bools, Floats, Ints
from grail.core.vectors import norm
from grail.od.estimation.antennas import open_spans, rescheduled, schedule_of, with_antennas
from grail.od.least_squares.estimator import Fit
from grail.od.least_squares.misfit import BLOCK
from grail.od.observables import Observable
from grail.od.observables.antennas import AntennaOffset, AntennaSchedule
from grail.od.observables.doppler import Doppler
from grail.od.state import Parameters, SpacecraftArc
from grail.products.provenance import is_simulated

# By how much a switch must lower the cost, in units of the variance that it leaves. White noise
# reaches 30. On GRAIL-B's Doppler of 11 April 2012, a field cut at degree 150 reaches 100.
_WHITE_NOISE, _SIGNIFICANT = 30.0, 150.0
_LEAST_VARIANCE = 1e-2  # so that the rounding of noise-free data is never significant
_CREDIBLE = 3.0  # m; a vector that must move farther is off the spacecraft, and hides another error
# Edited counts come back if they lie in a run, and are no farther out than a switch puts them.
_SHORTEST_RUN = 6
_LARGEST_EFFECT = 5e-3  # m/s
_COARSE_STEP = 600.0  # seconds between the times tried within a pass, before those near the best
_CHUNK = 2048  # rows whose partials are held together

# The unknowns: x, y and z of each antenna of each band. The residuals are the column after them.
_VECTORS = list(product(("s_band", "x_band", "ka_band"), (1, 2)))
_UNKNOWNS = 3 * len(_VECTORS)


def find_switches(fit: Fit) -> tuple[list[Observable], list[Note]]:
    """Date each switch that no history does.

    Returns all the observables with the switches moved, or none if they stay, and a note for each.
    """
    observables = list(fit.iterate.problem.observables)
    notes = []
    moved = False
    for key in fit.iterate.trajectories:
        doppler = with_antennas(observables, key)
        schedule = schedule_of(next(iter(doppler.values()))) if doppler else AntennaSchedule()
        if not schedule.passages:
            continue
        search = _Search(fit, key, doppler)
        if not len(search.seconds):
            continue
        for index in schedule.passages:
            seconds, found = search.date(schedule, index)
            moved |= search.splits_apart(seconds, schedule.switches[index])
            schedule = schedule.moved(index, seconds)
            notes += search.describe(schedule, index, found)
        observables = rescheduled(observables, key, schedule)
    return (observables if moved else []), notes


@dataclass(frozen=True)
class _Model:
    """The Doppler under one schedule, linear in the antennas' vectors about their a priori."""

    #: For each record: the weighted partials, and then the weighted residual.
    columns: Floats
    #: The a priori sigma of each unknown; zero for one that is not estimated.
    sigma: Floats


class _Trial(NamedTuple):
    """The fit with a switch at one time. Trials are ordered by their cost."""

    cost: float
    seconds: float
    #: Of any component of a vector from its a priori, in m.
    largest_change: float


class _Search:
    """One spacecraft's Doppler in a fit, as rows in order of their links."""

    def __init__(self, fit: Fit, key: str, doppler: dict[int, Doppler]) -> None:
        self.fit = fit
        self.key = key
        self.flight = fit.iterate.trajectories[key].flight
        self.doppler = doppler
        self.rows = {index: np.flatnonzero(self._telling(index)) for index in doppler}
        self.simulated = any(is_simulated(item.data) for item in doppler.values())

        tags = self._gather({index: item.seconds(self.flight) for index, item in doppler.items()})
        light_times = norm(self.flight.ephemeris.position("EARTH", tags)) / SPEED_OF_LIGHT
        #: The middle of each count at the spacecraft, to 30 ms.
        self.seconds = tags - light_times
        self.count_times = self._gather({i: o.data.count_time.values for i, o in doppler.items()})
        self.used = self._gather({index: fit.used[index] for index in doppler})
        residuals = {i: fit.iterate.residuals[i] / item.sigma for i, item in doppler.items()}
        self.residuals = self._gather(residuals)

        names = fit.iterate.problem.columns.names
        #: The columns of every parameter but this spacecraft's antennas.
        self.others = np.flatnonzero([not n.startswith(f"{key}/antenna/") for n in names])
        self.root, self.pull_of_rest = self._other_parameters()

    def date(self, schedule: AntennaSchedule, index: int) -> tuple[float, bool]:
        """The best time for a switch, and whether the data show it."""
        assumed = schedule.switches[index]
        trials: list[_Trial] = []
        for span in open_spans(self.flight, schedule.passages[index], self.simulated):
            trials += self._scan(schedule, index, *span)
        if not trials:
            return assumed, False
        at_first = min(trials, key=lambda trial: abs(trial.seconds - assumed))
        credible = [trial for trial in trials if trial.largest_change < _CREDIBLE]
        inside = [trial for trial in credible if self._is_among_counts(trial.seconds)]
        outside = [trial for trial in trials if not self._is_among_counts(trial.seconds)]
        without = min(outside, default=at_first)
        best = min(inside, default=without)
        variance = self._variance(min(trials).cost)
        if best.cost < without.cost - _SIGNIFICANT * variance:
            return best.seconds, True
        if without in credible and without.cost < at_first.cost - _WHITE_NOISE * variance:
            return without.seconds, False
        return assumed, False

    def splits_apart(self, one: float, other: float) -> bool:
        """Whether any count lies between two times."""
        return bool(((self.seconds > one) != (self.seconds > other)).any())

    def describe(self, schedule: AntennaSchedule, index: int, found: bool) -> list[Note]:
        """A note on one switch, if it lies among the counts or on their unexpected side."""
        seconds = schedule.switches[index]
        before, after = schedule.antennas[index : index + 2]
        passage = "about " + _utc(self.flight, schedule.passages[index])
        who = self.flight.spacecraft.name
        if not self._is_among_counts(seconds):
            if not self.splits_apart(seconds, schedule.passages[index]):
                return []
            antenna = after if seconds < self.seconds.min() else before
            text = (
                f"{who} uses its antennas {antenna} throughout, although the Earth is on their "
                f"other side for some or all of the arc. It crosses the orbit plane at {passage}."
            )
            return [Note(text, "antenna_side")]
        gap = self._gap(seconds)
        if not found:
            text = (
                f"{who} is taken to switch from its antennas {before} to {after} at "
                f"{_utc(self.flight, seconds)}, since the Earth passes through its orbit plane at "
                f"{passage}. The data do not date the switch; VGS1B and VGX1B would."
            )
            return [Note(text, "antenna_switch_assumed", span=gap)]
        where = "in the tracking gap" if gap.seconds > 60 else "during a pass,"
        text = (
            f"The Doppler shows that {who} switched from its antennas {before} to {after} {where} "
            f"from {gap.to('UTC')}. The Earth passes through its orbit plane at {passage}."
        )
        return [Note(text, "antenna_switch", span=gap)]

    def _variance(self, cost: float) -> float:
        """That of the weighted residuals at the least `cost`, as a slow signal meets it.

        Correlated residuals do not average down, so it is that of means over some minutes. What
        scatters about those means is the same whenever the switch was.
        """
        links = self._gather({i: np.full(len(self.fit.used[i]), i) for i in self.doppler})
        _, blocks = np.unique([links, self.seconds // BLOCK], axis=1, return_inverse=True)
        means = np.bincount(blocks, self.residuals) / np.bincount(blocks)
        scatter = np.sum((self.residuals - means[blocks]) ** 2)
        slow = (cost - scatter) / len(means)
        return float(max(slow, scatter / len(blocks), _LEAST_VARIANCE))

    def _scan(
        self, schedule: AntennaSchedule, index: int, start: float, end: float
    ) -> list[_Trial]:
        """Try some times from `start` to `end`, between which no history begins or ends."""
        # A count after the switch is as if that came at the start, and one before, as at the end.
        after = self._model(schedule.moved(index, start))
        before = self._model(schedule.moved(index, end))
        ordered = np.unique(self.seconds[(self.seconds > start) & (self.seconds < end)])
        between = (ordered[:-1] + ordered[1:]) / 2
        in_gap = np.diff(ordered) > 1.5 * self.count_times.max()
        in_step = np.diff(ordered // _COARSE_STEP) > 0
        assumed = np.clip(schedule.switches[index], start, end)
        trials = self._trials(
            np.unique([start, assumed, end, *between[in_gap | in_step]]), before, after
        )
        nearby = between[np.abs(between - min(trials).seconds) < _COARSE_STEP]
        if len(nearby):
            trials += self._trials(nearby, before, after)
        return trials

    def _trials(self, times: Floats, before: _Model, after: _Model) -> list[_Trial]:
        """Try a switch at each of some increasing `times`."""
        bins = np.searchsorted(times, self.seconds)
        squares = np.zeros((2, len(times) + 1, _UNKNOWNS + 1, _UNKNOWNS + 1))
        crossed = np.zeros((2, len(times) + 1, len(self.others), _UNKNOWNS + 1))
        for places, design in self._designs():
            for side, model in enumerate((before, after)):
                for number in np.unique(bins[places]):
                    in_bin = bins[places] == number
                    columns = model.columns[places[in_bin]]
                    squares[side, number] += columns.T @ columns
                    crossed[side, number] += design[in_bin].T @ columns
        sigma = np.maximum(before.sigma, after.sigma)
        sums = zip(times.tolist(), _split_sums(squares), _split_sums(crossed), strict=True)
        return [self._solved(time, square, cross, sigma) for time, square, cross in sums]

    def _solved(self, seconds: float, squares: Floats, crossed: Floats, sigma: Floats) -> _Trial:
        """Eliminate the other parameters, and then the antennas'."""
        crossed[:, -1] += self.pull_of_rest
        absorbed = solve_triangular(self.root, crossed, trans="T")
        normal = squares - absorbed.T @ absorbed
        scale = np.minimum(sigma, 100.0)  # for an infinite one
        information = np.outer(scale, scale) * normal[:-1, :-1] + np.eye(_UNKNOWNS)
        pull = scale * normal[:-1, -1]
        solution = np.linalg.solve(information, pull)
        cost = normal[-1, -1] - pull @ solution + np.linalg.slogdet(information)[1]
        return _Trial(float(cost), seconds, float(np.abs(scale * solution).max()))

    def _model(self, schedule: AntennaSchedule) -> _Model:
        iterate = self.fit.iterate
        prefix = self.flight.name("antenna", "")
        values = {name: v for name, v in iterate.values.items() if not name.startswith(prefix)}
        observables = rescheduled(iterate.problem.observables, self.key, schedule)
        sigma = np.zeros(_UNKNOWNS)
        blocks = {}
        for index, item in with_antennas(observables, self.key).items():
            computed = item.compute(iterate.trajectories, values)
            block = np.zeros((len(computed.value), _UNKNOWNS + 1))
            block[:, -1] = item.data.observed.values - computed.value
            for place, group in _estimated_vectors(item, self.flight):
                if group.name in computed.partials:
                    rows, partials = computed.partials[group.name]
                    block[rows, place] = partials
                    sigma[place] = group.sigma
            blocks[index] = block / item.sigma
        return _Model(self._gather(blocks), sigma)

    def _other_parameters(self) -> tuple[Floats, Floats]:
        """Their information's square root with the edited counts back, and a normal right side.

        That is the whole fit's less these counts' share: the other data's and the a priori's.
        """
        stack = [self.fit.filter.root[:, self.others]]
        pull = stack[0].T @ self.fit.filter.data
        for places, design in self._designs():
            used = self.used[places]
            stack.append(design[~used])
            pull -= design[used].T @ self.residuals[places[used]]
        (root,) = qr(np.vstack(stack), mode="r")
        return root[: len(self.others)], pull

    def _designs(self) -> Iterator[tuple[Ints, Floats]]:
        """The weighted partials for the other parameters, some rows at a time, and their places."""
        iterate = self.fit.iterate
        count = len(iterate.problem.columns.names)
        offset = 0
        for index, rows in self.rows.items():
            for start in range(0, len(rows), _CHUNK):
                chunk = rows[start : start + _CHUNK]
                design = iterate.design(iterate.computed[index], chunk)
                design = np.pad(design, ((0, 0), (0, count - design.shape[1])))
                places = offset + start + np.arange(len(chunk))
                yield places, design[:, self.others] / self.doppler[index].sigma
            offset += len(rows)

    def _telling(self, index: int) -> Bools:
        """The counts that the fit used, and those that it may have edited because of a switch.

        Where a measured attitude ends the antenna seems to jump, so only the larger part serves.
        """
        iterate = self.fit.iterate
        used = self.fit.used[index]
        edited = iterate.candidates[index] & ~used
        edited &= np.abs(iterate.residuals[index]) < _LARGEST_EFFECT
        telling = used | binary_opening(edited, np.ones(_SHORTEST_RUN, bool))
        if self.flight.attitude is None:
            return telling
        times = self.flight.ephemeris.times(self.doppler[index].seconds(self.flight))
        measured = self.flight.attitude.covers(times)
        return telling & (measured if measured.mean() > 0.5 else ~measured)

    def _gather(self, arrays: dict[int, np.ndarray]) -> np.ndarray:
        return np.concatenate([arrays[index][rows] for index, rows in self.rows.items()])

    def _is_among_counts(self, seconds: float) -> bool:
        return bool((self.seconds < seconds).any() and (self.seconds > seconds).any())

    def _gap(self, seconds: float) -> Span:
        """From the end of the last count before a time to the start of the first after it."""
        earlier = self.seconds < seconds
        last_end = (self.seconds + self.count_times / 2)[earlier].max()
        first_start = (self.seconds - self.count_times / 2)[~earlier].min()
        # During a pass the two meet, or overlap.
        start, end = sorted([last_end, first_start])
        return Span(*map(self.flight.ephemeris.epoch, (np.floor(start), np.ceil(end))))


def _estimated_vectors(item: Doppler, flight: SpacecraftArc) -> Iterator[tuple[slice, Parameters]]:
    """Each vector that some Doppler estimates, and its place among the unknowns."""
    for offset in item.corrections:
        if isinstance(offset, AntennaOffset):
            for antenna, group in offset.groups(flight).items():
                first = 3 * _VECTORS.index((offset.band, antenna))
                yield slice(first, first + 3), group


def _split_sums(by_side: Floats) -> Floats:
    """For each edge between bins: the first side's bins before it, plus the second's after it."""
    before, after = np.cumsum(by_side, axis=1)
    return before[:-1] + after[-1] - after[:-1]


def _utc(flight: SpacecraftArc, seconds: float) -> str:
    minute = flight.ephemeris.epoch(seconds).to("UTC").time.astype("M8[m]")
    return f"{str(minute).replace('T', ' ')} UTC"
