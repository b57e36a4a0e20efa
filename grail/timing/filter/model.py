"""The clock error model: its states and dynamics, and each input as rows of the smoother.

A clock's bias is its reading minus proper time, less a constant of the boot that keeps it small.
Times are seconds of TDB from the first node.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError, InputError
from grail.core.time import convert, duration, seconds_since
from grail.core.types import Bools, Floats, Ints, Times
from grail.od.orbits.sampling import multiples
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.telemetry.boots import Boots
from grail.timing.filter.kalman import Rows, Transitions
from grail.timing.filter.settings import ClockSettings
from grail.timing.oscillator.relativity import dilation

# A priori sigmas that only keep a state defined: bias or a track's level, rate, drift.
_LOOSE = (1e3, 1e-4, 1e-12)
# However wrong an offset is, it dates its record to within this many seconds of the boot's median.
_DATING = 1.0
# Across so many seconds the clocks wander by picoseconds, so a step is that of the tracks' levels.
_MEETING = 60.0


@dataclass(frozen=True)
class ClockInputs:
    """The filter's products, by spacecraft."""

    clk1a: Mapping[str, Product]
    boots: Mapping[str, Boots]
    rel1a: Mapping[str, Product]
    direct: Mapping[str, Product]
    uso1a: Mapping[str, Product]
    del1a: Product | None


class Series(NamedTuple):
    """One input as `rows`, with the TDB of each and the unit of its values."""

    name: str
    times: Times
    rows: Rows
    units: str = "s"


class Boot(NamedTuple):
    """A boot that has measurements: its place in LTB00, and a rough TDB minus reading."""

    position: int
    offset: float
    #: The TDB at which it began, and the first node that is its own.
    start: float
    node: int


class Model:
    """The states of one or both clocks at even nodes of TDB.

    Each clock has a bias, a rate and a drift. Then come the error of the level of DEL1A's current
    track, and each spacecraft's constant biases of CLK1A and of USO1A.
    """

    def __init__(self, inputs: ClockInputs, settings: ClockSettings) -> None:
        self.inputs, self.settings, self.letters = inputs, settings, list(inputs.clk1a)
        self.track, self.size = 3 * len(self.letters), 5 * len(self.letters) + 1
        #: Records that could not become rows, by input and cause.
        self.dropped = Counter[str]()
        medians = {letter: self._median_offsets(letter) for letter in self.letters}
        dated = {
            (name, letter): self._dates(product, medians[letter])
            for name, products in (("CLK1A", inputs.clk1a), ("direct", inputs.direct))
            for letter, product in products.items()
        }
        measured = [*dated.values(), *([inputs.del1a.data.time.values] if inputs.del1a else [])]
        self.times = self._nodes(np.concatenate(measured))
        self.end = float(self.seconds(self.times[-1:])[0])
        self._dilation = {key: dilation(one, self.times[0]) for key, one in inputs.rel1a.items()}
        self.boots = {key: self._boots(key, medians[key], dated) for key in self.letters}
        self._track_starts = [0]
        self.series = [self._offsets(name, letter, tdb) for (name, letter), tdb in dated.items()]
        self.series += [self._frequencies(letter) for letter in inputs.uso1a]
        if inputs.del1a is not None:
            self.series += self._transfers(inputs.del1a)

    def bias(self, letter: str) -> int:
        """The index of a clock's bias, which its rate and drift follow."""
        return 3 * self.letters.index(letter)

    def latency(self, letter: str) -> int:
        """The index of CLK1A's bias, which that of USO1A follows."""
        return self.track + 1 + 2 * self.letters.index(letter)

    def seconds(self, tdb: Times) -> Floats:
        """TDB as seconds from the first node."""
        return seconds_since(tdb, self.times[0])

    def relativity(self, letter: str, seconds: Floats, derivative: int = 0) -> Floats:
        """Proper time minus TDB, or its rate; zero without a REL1A."""
        if letter not in self._dilation:
            return np.zeros(len(seconds))
        return self._dilation[letter](seconds, derivative)

    def boot_at(self, letter: str, nodes: Ints) -> Ints:
        """The position in `boots` of the boot that each node belongs to."""
        return np.searchsorted([boot.node for boot in self.boots[letter]], nodes, side="right") - 1

    def rough_offsets(self, letter: str, boots: Ints) -> Floats:
        """The constants that the bias leaves out, for positions in `boots`."""
        return np.array([boot.offset for boot in self.boots[letter]])[boots]

    def dynamics(self) -> Transitions:
        """One link for each combination that occurs of solar weather and resets."""
        resets = [[boot.node for boot in self.boots[letter]] for letter in self.letters]
        resets.append(self._track_starts)
        following = np.arange(1, len(self.times))
        stormy = np.zeros(len(following), bool)
        for start, end in self.settings.solar_events:
            stormy |= (self.times[1:] > start.time) & (self.times[:-1] < end.time)
        cases = [stormy, *(np.isin(following, nodes) for nodes in resets)]
        codes = 2 ** np.arange(len(cases)) @ np.array(cases)
        _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
        return Transitions(
            np.array([self._link(*row) for row in np.array(cases).T[examples]]), kind
        )

    def priors(self) -> Rows:
        """The a priori values, as measurements of single states."""
        given = self.settings
        entries = [(node, self.track, 0.0, _LOOSE[0]) for node in self._track_starts]
        for letter in self.letters:
            bias, latency = self.bias(letter), self.latency(letter)
            entries += [(boot.node, bias, 0.0, _LOOSE[0]) for boot in self.boots[letter]]
            entries += [(0, bias + order, 0.0, _LOOSE[order]) for order in (1, 2)]
            entries += [(0, latency, given.latency, given.latency_sigma)]
            entries += [(0, latency + 1, 0.0, given.frequency_bias_sigma)]
        node, state, value, sigma = map(np.array, zip(*entries, strict=True))
        return Rows(node, np.eye(self.size)[state], value, sigma)

    def _link(self, stormy: bool, *resets: bool) -> Floats:
        given, m = self.settings, self.track + 1
        factor = given.solar_factor if stormy else 1.0
        walks = given.white_frequency, factor * given.rate_walk, factor * given.drift_walk
        transition, weight = np.eye(m), np.zeros((m, m))
        for bias in range(0, self.track, 3):
            block = slice(bias, bias + 3)
            transition[block, block], weight[block, block] = _clock_step(given.step, *walks)
        weight[-1, -1] = 1 / (given.track_walk * np.sqrt(given.step))
        weight[::3][list(resets)] = 0.0
        return np.hstack([-weight @ transition, weight])

    def _median_offsets(self, letter: str) -> Floats:
        """The median offset of each boot in the LTB00; NaN for one without measurements."""
        sources = (self.inputs.clk1a, self.inputs.direct)
        tables = [products[letter].data for products in sources if letter in products]
        boots = self.inputs.boots[letter]
        index = boots.index_of(np.concatenate([table.time.values for table in tables]))
        offsets = np.concatenate([table.offset.values for table in tables])
        if not np.isfinite(offsets).all():
            raise InputError(f"a CLK1A of {letter} holds offsets that are not finite")
        medians = np.full(len(boots.number), np.nan)
        for position in np.unique(index):
            medians[position] = np.median(offsets[index == position])
        return medians

    def _dates(self, product: Product, medians: Floats) -> Times:
        tags = product.data.time.values
        usual = medians[self.inputs.boots[product.spacecraft].index_of(tags)]
        return tags + duration(product.data.offset.values.clip(usual - _DATING, usual + _DATING))

    def _nodes(self, measured: Times) -> Times:
        reach = duration(self.settings.reach)
        spans = [product.data.time.values for product in self.inputs.rel1a.values()]
        start = max([measured.min() - reach, *(times[0] for times in spans)])
        end = min([measured.max() + reach, *(times[-1] for times in spans)])
        if len(times := multiples(start, end, self.settings.step)) < 2:
            raise CoverageError("the REL1A and the clock measurements share no span")
        return times

    def _inside(self, tdb: Times) -> Bools:
        return (tdb >= self.times[0]) & (tdb <= self.times[-1])

    def _nearest(self, seconds: Any) -> Any:
        return np.rint(seconds / self.settings.step).astype(np.int64)

    def _boots(
        self, letter: str, medians: Floats, dated: Mapping[tuple[str, str], Times]
    ) -> list[Boot]:
        table, seen = self.inputs.boots[letter], set()
        for name, products in (("CLK1A", self.inputs.clk1a), ("direct", self.inputs.direct)):
            if letter in products:
                tags = products[letter].data.time.values[self._inside(dated[name, letter])]
                seen.update(table.index_of(tags).tolist())
        if not seen:
            raise CoverageError(f"no clock measurement of {letter} lies within the REL1A's span")
        boots: list[Boot] = []
        for position in sorted(seen):
            start = self.seconds(table.starts)[position] + medians[position]
            node = max(int(self._nearest(start)), boots[-1].node + 1) if boots else 0
            boots.append(Boot(position, medians[position], start, min(node, len(self.times) - 1)))
        last = self.times[-1] - duration(boots[-1].offset)
        unseen = np.searchsorted(table.starts, last, side="right") - boots[0].position - len(boots)
        self.dropped[f"boots/{letter}/unmeasured"] += max(int(unseen), 0)
        return boots

    def _covered(self, name: str, tdb: Times) -> Bools:
        inside = self._inside(tdb)
        self.dropped[f"{name}/outside_span"] += int((~inside).sum())
        return inside

    def _reading(self, letter: str, seconds: Floats, nodes: Ints) -> Floats:
        """The partials of a clock's bias at `seconds` for the states at `nodes`."""
        design, lag = np.zeros((len(nodes), self.size)), seconds - nodes * self.settings.step
        design[:, self.bias(letter) + np.arange(3)] = np.column_stack([lag**0, lag, lag**2 / 2])
        return design

    def _offsets(self, name: str, letter: str, tdb: Times) -> Series:
        """TDB minus the reading, which for CLK1A includes the latency."""
        direct, rows = name == "direct", self._covered(f"{name}/{letter}", tdb)
        data = (self.inputs.direct if direct else self.inputs.clk1a)[letter].data.isel(time=rows)
        boots, seconds = self.boots[letter], self.seconds(tdb[rows])
        positions = self.inputs.boots[letter].index_of(data.time.values)
        own = np.searchsorted([boot.position for boot in boots], positions)
        edges = np.array([*(boot.node for boot in boots), len(self.times)])
        nodes = self._nearest(seconds).clip(edges[own], edges[own + 1] - 1)
        design = -self._reading(letter, seconds, nodes)
        design[:, self.latency(letter)] = not direct
        value = data.offset.values - self.rough_offsets(letter, own)
        value += self.relativity(letter, seconds)
        default = self.settings.direct_sigma if direct else self.settings.correlation_sigma
        sigma = np.where(data.offset_error.values > 0, data.offset_error.values, default)
        return Series(f"{name}/{letter}", tdb[rows], Rows(nodes, design, value, sigma))

    def _frequencies(self, letter: str) -> Series:
        """The rate against proper time, so that relativity is already out of it."""
        given, data = self.settings, self.inputs.uso1a[letter].data
        tdb = convert(data.time.values, self.inputs.uso1a[letter].scale, "TDB")
        rows = self._covered(f"USO1A/{letter}", tdb)
        data, seconds = data.isel(time=rows), self.seconds(tdb[rows])
        nodes, design = self._nearest(seconds), np.zeros((len(seconds), self.size))
        design[:, [self.bias(letter) + 1, self.latency(letter) + 1]] = 1.0
        design[:, self.bias(letter) + 2] = seconds - nodes * given.step
        # A mean over the span differs from the rate at its middle by the oscillator's own noise.
        span = np.maximum(data.span.values, given.step)
        variance = given.white_frequency**2 / span + given.rate_walk**2 * span / 12
        variance += data.frequency_offset_error.values**2 + given.frequency_sigma**2
        measured = Rows(nodes, design, data.frequency_offset.values, np.sqrt(variance))
        return Series(f"USO1A/{letter}", tdb[rows], measured, "1")

    def _transfers(self, del1a: Product) -> Iterator[Series]:
        """``eps_time`` with one unknown level for each track, and each level's tie to zero.

        The shape of a track is known a hundred times better than its level. Keeping the two apart
        stops the steps between tracks from bending the rate.
        """
        data = del1a.data.isel(time=self._covered("DEL1A", del1a.data.time.values))
        if not data.sizes["time"]:
            return
        tdb, seconds = data.time.values, self.seconds(data.time.values)
        nodes = self._nearest(seconds)
        new = np.diff(data.track.values, prepend=-1) != 0
        new |= data.flags.values & layout_of("DEL1A").mask("new_track") != 0
        new[0] = True
        # A node that a reset shares with the records before it belongs to those after it.
        track = np.cumsum(new) - 1
        keep = np.searchsorted(nodes[new], nodes, side="right") - 1 == track
        value, design = data.eps_time.values.copy(), np.zeros((len(nodes), self.size))
        design[:, self.track] = 1.0
        for letter, sign in (("A", 1), ("B", -1)):
            own = self.boot_at(letter, nodes)
            keep &= seconds >= np.array([boot.start for boot in self.boots[letter]])[own]
            value += sign * self.rough_offsets(letter, own)
            design += sign * self._reading(letter, seconds, nodes)
        value -= self.relativity("A", seconds) - self.relativity("B", seconds)
        self.dropped["DEL1A/at_reset"] += int((~keep).sum())
        sigma = np.full(len(nodes), self.settings.transfer_sigma)
        yield Series("DEL1A", tdb[keep], Rows(nodes, design, value, sigma).select(keep))

        first = np.flatnonzero(keep)[np.diff(track[keep], prepend=-1) != 0]
        self._track_starts = [0, *nodes[first[1:]].tolist()]
        excess = max(_level_scatter(data, new), self.settings.track_sigma)
        sigma = np.hypot(data.eps_time_error.values[first], excess)
        levels = np.eye(self.size)[np.full(len(first), self.track)]
        yield Series("DEL1A_levels", tdb[first], Rows(nodes[first], levels, 0 * sigma, sigma))


def _level_scatter(del1a: xr.Dataset, new: Bools) -> float:
    """The error of a track's level beyond its formal one, from the steps where tracks meet."""
    rebooted = del1a.flags.values & layout_of("DEL1A").mask("reboot") != 0
    meet = (new & ~rebooted)[1:] & (np.diff(del1a.time.values) <= duration(_MEETING))
    if not meet.any():
        return 0.0
    steps = np.diff(del1a.eps_time.values - del1a.eps_drift.values)[meet]
    formal = del1a.eps_time_error.values**2
    return float(np.sqrt(max(np.mean(steps**2 - (formal[1:] + formal[:-1])[meet]) / 2, 0.0)))


def _clock_step(step: float, bias: float, rate: float, drift: float) -> tuple[Floats, Floats]:
    """The transition of bias, rate and drift, and the weight that whitens their three walks.

    The covariance is that of Zucca and Tavella (2005). The weight is upper triangular, so that
    only its first row holds the bias: without that row, the bias is reset and the rest goes on.
    """
    # In units of the step, the walks' covariances are constants.
    scale = step ** np.arange(3.0)
    covariance = step * (
        bias**2 * np.diag([1.0, 0, 0])
        + (rate * step) ** 2 * np.array([[1 / 3, 1 / 2, 0], [1 / 2, 1, 0], [0, 0, 0]])
        + (drift * step**2) ** 2 / np.array([[20, 8, 6], [8, 3, 2], [6, 2, 1]])
    )
    root = np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1]
    transition = np.array([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]])
    return transition, np.triu(np.linalg.inv(root)) * scale
