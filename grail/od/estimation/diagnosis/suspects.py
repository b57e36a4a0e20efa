"""The single events that can spoil a fit, and the search of its residuals for each kind.

A new kind is a `Search`, listed in `searches_of`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from grail.core.time import Epoch, Span
from grail.core.types import Bools, Floats, Ints
from grail.od.estimation.diagnosis.symptoms import rounded
from grail.od.estimation.spans import ceil_second, floor_second
from grail.od.least_squares.editing import series_of
from grail.od.least_squares.postfit import Postfit
from grail.od.least_squares.scan import Scan
from grail.od.observables.intersatellite import RangeRate

_SHORTEST_STEP = 30.0  # seconds between the times that are tried
_MOST_STEPS = 600
_LONGEST_FIRING = 90.0  # seconds by which a firing's profile may reach beyond its best time
_LEAST_FIRING = 1e-5  # m/s; the smallest of the event record is tens of times larger
_GAP = 300.0  # seconds without a record, which end a pass

# The a priori sigmas that are tried, in m/s and in seconds.
_IMPULSES = 10.0 ** np.arange(-7, 1.1, 0.5)
_BIASES = 10.0 ** np.arange(-5, 1.1, 0.5)
_TIME_TAGS = 10.0 ** np.arange(-6, 1.1, 0.5)


@dataclass(frozen=True, eq=False)
class Suspect:
    """One event that may explain a fit's residuals, as further parameters about zero."""

    code: str
    span: Span
    #: See `Candidate.evidence`.
    evidence: float
    #: The weighted partials (records, k) of the parameters, and their a priori sigmas.
    partials: Floats
    sigma: Floats
    #: The records so near the event that its unknown timing and profile show in them.
    blurred: Bools
    #: The event in words, with the way out, from the parameters' values.
    describe: Callable[[Floats], str]
    #: For a firing: whose it is, its second, and the partials (6, k) of the initial state that
    #: continues the orbit after it.
    jump: tuple[str, float, Floats] | None = None

    def is_credible(self, value: Floats) -> bool:
        """Whether such an event can happen. A kick too small for any thruster is the field's."""
        return self.jump is None or bool(np.linalg.norm(value[3:]) >= _LEAST_FIRING)


class Search(Protocol):
    """The search for one kind of event."""

    def best(self, postfit: Postfit) -> Suspect:
        """Return the most probable event, in what is left after any trials so far."""


def searches_of(postfit: Postfit) -> Iterator[Search]:
    """Every search that a fit's observables allow."""
    for key in postfit.iterate.problem.states:
        yield FiringSearch(postfit, key)
    for index, item in enumerate(postfit.observables):
        if isinstance(item, RangeRate) and postfit.rows[index].any():
            yield TimeTagSearch(postfit, index)
    tracked = zip(postfit.observables, postfit.rows, strict=True)
    if any("station" in item.data and rows.any() for item, rows in tracked):
        yield PassSearch(postfit)
        yield StationClockSearch(postfit)


class _TimeGrid:
    """The times of an arc at which an event is tried, and the records that bear on them."""

    def __init__(self, postfit: Postfit, bearing: Bools) -> None:
        self._flight = flight = postfit.iterate.flight
        self._seconds = postfit.seconds
        self._measured = np.sort(postfit.seconds[bearing])
        self.step = max(_SHORTEST_STEP, (flight.end - flight.start) / _MOST_STEPS)
        self.times = np.arange(flight.start, flight.end, self.step)
        #: For each record, the last of the times before it.
        self.bins: Ints = np.searchsorted(self.times, postfit.seconds, "right") - 1

    def near(self, index: int, reach: float) -> Bools:
        """The records within a step, and `reach` more seconds, of one time."""
        return np.abs(self._seconds - self.times[index]) <= self.step + reach

    def when(self, index: int) -> tuple[Span, str]:
        """The span in which an event at one time lies, and that in words. A gap is taken whole."""
        time = self.times[index]
        edges = np.r_[self._flight.start, self._measured, self._flight.end]
        gaps = np.flatnonzero(np.diff(edges) > _GAP)
        gaps = gaps[(edges[gaps] - self.step <= time) & (time <= edges[gaps + 1] + self.step)]
        if len(gaps):
            span = self._span(edges[gaps[0]], edges[gaps[0] + 1])
            return span.joined(self._span(time, time)), f"in or at the gap of the data from {span}"
        return self._span(time - 2 * self.step, time + 2 * self.step), f"near {self.epoch(index)}"

    def epoch(self, index: int) -> Epoch:
        """One time in UTC, to the second."""
        return floor_second(self._flight.ephemeris.epoch(self.times[index]).to("UTC"))

    def _span(self, start: float, end: float) -> Span:
        return _utc_span(*map(self._flight.ephemeris.epoch, (start, end)))


class FiringSearch:
    """A velocity change of one spacecraft. After it, the orbit is that of another initial state."""

    def __init__(self, postfit: Postfit, key: str) -> None:
        self._key = key
        trajectory = postfit.iterate.trajectories[key]
        self._name = trajectory.flight.spacecraft.name
        of_state = postfit.state_columns(key)
        self._grid = _TimeGrid(postfit, np.count_nonzero(of_state, axis=1) > 0)
        transitions = trajectory.transition(self._grid.times)
        self._backward: Floats = np.linalg.inv(transitions).astype(np.float64)
        self._scan = Scan(postfit, of_state, self._grid.bins, self._backward[..., 3:], onward=True)

    def best(self, postfit: Postfit) -> Suspect:
        """The firing has a displacement too, which makes up for its time being only a step's."""
        found = self._scan.best(postfit, _IMPULSES)
        grid = self._grid
        span, when = grid.when(found.bin)

        def describe(value: Floats) -> str:
            size = rounded(1e3 * float(np.linalg.norm(value[3:])))
            burn = f"{self._key},{grid.epoch(found.bin)},0"
            return (
                f"{self._name} seems to have fired a thruster {when}, by about {size} mm/s. "
                f'Estimate it, as a Burn with a sigma or with --burn "{burn}" (better, with its '
                "true time and length), or fit each side as an arc of its own."
            )

        backward = self._backward[found.bin]
        return Suspect(
            code="unknown_firing",
            span=span,
            evidence=found.evidence,
            partials=self._scan.partials(found.bin) @ backward,
            sigma=found.sigma * np.repeat([2 * grid.step, 2.0], 3),
            blurred=grid.near(found.bin, _LONGEST_FIRING),
            describe=describe,
            jump=(self._key, grid.times[found.bin], backward),
        )


class TimeTagSearch:
    """A step in the time tags of the range rates, as a reboot of the instrument leaves."""

    def __init__(self, postfit: Postfit, index: int) -> None:
        slopes = np.zeros((len(postfit.seconds), 1))
        own = slopes[postfit.places[index]]
        for name, (rows, block) in postfit.iterate.computed[index].partials.items():
            if "/time_tag/" in name:
                own[rows] = block
        weighted = postfit.weighted(slopes)
        self._ranges = weighted[:, 0] != 0
        self._grid = _TimeGrid(postfit, self._ranges)
        maps = np.ones((len(self._grid.times), 1, 1))
        self._scan = Scan(postfit, weighted, self._grid.bins, maps, onward=True)

    def best(self, postfit: Postfit) -> Suspect:
        """The step at the start of the arc is a bias that the strategy does not estimate."""
        found = self._scan.best(postfit, _TIME_TAGS)
        span, when = self._grid.when(found.bin)

        def describe(value: Floats) -> str:
            return (
                f"The time tags of the range rates seem to step by {value[0]:.3g} s {when}, as at "
                "a reboot. Give that time in the strategy's time_tag_breaks, with a time_tag_sigma."
            )

        partials = self._scan.partials(found.bin)
        blurred = self._ranges & self._grid.near(found.bin, 0.0)
        sigma = np.array([3 * found.sigma])
        return Suspect("time_tag_step", span, found.evidence, partials, sigma, blurred, describe)


class PassSearch:
    """A constant offset of one pass of Doppler, as a wrong ramp or reference frequency leaves."""

    def __init__(self, postfit: Postfit) -> None:
        bins = np.full(len(postfit.seconds), -1)
        self._titles: list[str] = []
        for index, item in enumerate(postfit.observables):
            if "station" not in item.data:
                continue
            for series in series_of(item, postfit.rows[index]):
                station = item.data.station.values[series[0]]
                rows = series + postfit.places[index].start
                starts = np.flatnonzero(np.diff(postfit.seconds[rows]) > _GAP) + 1
                for one_pass in np.split(rows, starts):
                    bins[one_pass] = len(self._titles)
                    self._titles.append(f"{item.name} of {item.spacecraft} at DSS-{station}")
        self._bins = bins
        ones = postfit.weighted(np.ones((len(bins), 1)))
        self._scan = Scan(postfit, ones, bins, np.ones((bins.max() + 1, 1, 1)), onward=False)

    def best(self, postfit: Postfit) -> Suspect:
        """A pass is one link's unbroken records at one station."""
        found = self._scan.best(postfit, _BIASES)
        span = _span_of(postfit, self._bins == found.bin)

        def describe(value: Floats) -> str:
            return (
                f"{self._titles[found.bin]} seems to be offset by {rounded(1e3 * value[0])} mm/s "
                f"from {span}. Check that pass's ramps and frequencies, or leave it out."
            )

        partials = self._scan.partials(found.bin)
        blurred = np.zeros(len(partials), bool)
        sigma = np.array([3 * found.sigma])
        return Suspect("pass_offset", span, found.evidence, partials, sigma, blurred, describe)


class StationClockSearch:
    """An offset of one station's time tags."""

    def __init__(self, postfit: Postfit) -> None:
        stations = np.full(len(postfit.seconds), -1)
        slopes = np.zeros((len(stations), 1))
        for index, item in enumerate(postfit.observables):
            if "station" not in item.data:
                continue
            for series in series_of(item, postfit.rows[index]):
                rows = series + postfit.places[index].start
                stations[rows] = item.data.station.values[series]
                slopes[rows, 0] = _acceleration(postfit, index, series)
        self._stations = np.unique(stations[stations >= 0])
        self._bins = np.where(stations < 0, -1, np.searchsorted(self._stations, stations))
        maps = np.ones((len(self._stations), 1, 1))
        self._scan = Scan(postfit, postfit.weighted(slopes), self._bins, maps, onward=False)

    def best(self, postfit: Postfit) -> Suspect:
        """The offset is the time of a count less its tag."""
        found = self._scan.best(postfit, _TIME_TAGS)
        span = _span_of(postfit, self._bins == found.bin)

        def describe(value: Floats) -> str:
            return (
                f"The counts of DSS-{self._stations[found.bin]} seem to have been taken "
                f"{value[0]:.2g} s after their time tags. Correct the tags, or leave it out."
            )

        partials = self._scan.partials(found.bin)
        blurred = np.zeros(len(partials), bool)
        sigma = np.array([3 * found.sigma])
        return Suspect("station_clock", span, found.evidence, partials, sigma, blurred, describe)


def _acceleration(postfit: Postfit, index: int, series: Ints) -> Floats:
    """The rate of some Doppler's computed values within each pass."""
    values = postfit.iterate.computed[index].value[series]
    seconds = postfit.seconds[postfit.places[index]][series]
    steps = np.diff(seconds)
    rates = np.zeros(len(series))
    for rows in np.split(np.arange(len(series)), np.flatnonzero((steps > _GAP) | (steps <= 0)) + 1):
        if len(rows) > 2:
            rates[rows] = np.gradient(values[rows], seconds[rows], edge_order=2)
    return rates


def _span_of(postfit: Postfit, rows: Bools) -> Span:
    seconds = postfit.seconds[rows]
    return _utc_span(*map(postfit.iterate.flight.ephemeris.epoch, (seconds.min(), seconds.max())))


def _utc_span(start: Epoch, end: Epoch) -> Span:
    return Span(floor_second(start.to("UTC")), ceil_second(end.to("UTC")))
