"""The clock error model: its states, the nodes at which they are estimated, and their dynamics.

A clock's bias is its reading minus proper time, less a constant of the boot that keeps it small.
Times are seconds of TDB from the first node.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grail.core.errors import CoverageError, InputError
from grail.core.pair import Pair
from grail.core.time import duration, seconds_since
from grail.core.types import Bools, Floats, Ints, Times
from grail.od.orbits.sampling import multiples
from grail.products.product import Product
from grail.timing.filter.inputs import ClockInputs
from grail.timing.filter.kalman import Rows, Transitions
from grail.timing.filter.settings import ClockSettings
from grail.timing.oscillator.relativity import dilation

# A priori sigmas that only keep a state defined.
_LOOSE_BIAS = 1e3  # s; also of a track's level
_LOOSE_RATE = 1e-4  # s/s
_LOOSE_DRIFT = 1e-12  # 1/s
# However wrong an offset is, it dates its record to within this many seconds of the boot's median.
_DATING = 1.0


class Boot(NamedTuple):
    """A boot that has measurements: its place in the table of boots, and a rough offset."""

    position: int
    #: TDB minus the reading, in seconds.
    offset: float
    #: The TDB at which it began, and the first node that is its own.
    start: float
    node: int
    #: The TDB at which a boot without measurements followed it; else infinite.
    end: float


class Model:
    """The states of one or both clocks at even nodes of TDB, `times`.

    Each clock has a bias, a rate and a drift. Then come the error of the level of DEL1A's current
    track, and each spacecraft's constant biases of CLK1A and of USO1A.
    """

    def __init__(self, inputs: ClockInputs, settings: ClockSettings) -> None:
        self.inputs = inputs
        self.settings = settings
        self.keys = list(inputs.clk1a)
        #: The index of the track's level, and the number of states.
        self.track = 3 * len(self.keys)
        self.size = 5 * len(self.keys) + 1

        self._medians = Pair((key, self._median_offsets(key)) for key in self.keys)
        measured = [self.dates(one) for key in self.keys for one in inputs.offsets(key).values()]
        if inputs.del1a is not None:
            measured.append(inputs.del1a.data.time.values)
        self.times = self._nodes(np.concatenate(measured))
        self.end = float(self.seconds(self.times[-1:])[0])
        self._dilation = inputs.rel1a.map(lambda rel1a: dilation(rel1a, self.times[0]))
        self.boots = Pair((key, self._measured_boots(key)) for key in self.keys)

    def bias(self, key: str) -> int:
        """The index of a clock's bias, which its rate and drift follow."""
        return 3 * self.keys.index(key)

    def latency(self, key: str) -> int:
        """The index of CLK1A's bias, which that of USO1A follows."""
        return self.track + 1 + 2 * self.keys.index(key)

    def seconds(self, tdb: Times) -> Floats:
        """TDB as seconds from the first node."""
        return seconds_since(tdb, self.times[0])

    def inside(self, tdb: Times) -> Bools:
        """Which times lie from the first node to the last."""
        return (tdb >= self.times[0]) & (tdb <= self.times[-1])

    def nearest_nodes(self, seconds: Floats) -> Ints:
        """The number of the node nearest to each time."""
        return np.rint(seconds / self.settings.step).astype(np.int64)

    def dates(self, offsets: Product) -> Times:
        """The TDB of each record of a CLK1A."""
        tags = offsets.data.time.values
        key = offsets.spacecraft
        usual = self._medians[key][self.inputs.boots[key].index_of(tags)]
        return tags + duration(offsets.data.offset.values.clip(usual - _DATING, usual + _DATING))

    def relativity(self, key: str, seconds: Floats, derivative: int = 0) -> Floats:
        """Proper time minus TDB, or its rate; zero without a REL1A."""
        if key not in self._dilation:
            return np.zeros(len(seconds))
        return self._dilation[key](seconds, derivative)

    def boot_at(self, key: str, nodes: Ints) -> Ints:
        """The position in `boots` of the boot that each node belongs to."""
        return np.searchsorted([boot.node for boot in self.boots[key]], nodes, side="right") - 1

    def rough_offsets(self, key: str, boots: Ints) -> Floats:
        """The constants that the bias leaves out, for positions in `boots`."""
        return np.array([boot.offset for boot in self.boots[key]])[boots]

    def in_unmeasured_boot(self, key: str, seconds: Floats) -> Bools:
        """At which times a clock runs in a boot of which nothing is known."""
        own = self.boot_at(key, self.nearest_nodes(seconds))
        return seconds >= np.array([boot.end for boot in self.boots[key]])[own]

    def unmeasured_boots(self, key: str) -> int:
        """How many boots without a measurement begin between a clock's first and the last node."""
        boots = self.boots[key]
        last_tag = self.times[-1] - duration(boots[-1].offset)
        begun = int(np.searchsorted(self.inputs.boots[key].starts, last_tag, side="right"))
        return max(begun - boots[0].position - len(boots), 0)

    def dynamics(self, track_starts: Sequence[int]) -> Transitions:
        """One link for each combination that occurs of solar weather and resets."""
        stormy = np.zeros(len(self.times) - 1, bool)
        for start, end in self.settings.solar_spans:
            stormy |= (self.times[1:] > start.time) & (self.times[:-1] < end.time)
        resets = [[boot.node for boot in boots] for boots in self.boots.values()]
        following = np.arange(1, len(self.times))
        is_reset = [np.isin(following, nodes) for nodes in (*resets, track_starts)]

        cases = np.column_stack([stormy, *is_reset])
        codes = cases @ 2 ** np.arange(cases.shape[1])
        _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
        links = [self._link(case[0], case[1:]) for case in cases[examples]]
        return Transitions(np.array(links), kind)

    def priors(self, track_starts: Sequence[int]) -> Rows:
        """The a priori values, as measurements of single states."""
        given = self.settings
        entries = [(node, self.track, 0.0, _LOOSE_BIAS) for node in track_starts]
        for key, boots in self.boots.items():
            bias = self.bias(key)
            latency = self.latency(key)
            entries += [(boot.node, bias, 0.0, _LOOSE_BIAS) for boot in boots]
            entries += [
                (0, bias + 1, 0.0, _LOOSE_RATE),
                (0, bias + 2, 0.0, _LOOSE_DRIFT),
                (0, latency, given.latency, given.latency_sigma),
                (0, latency + 1, 0.0, given.frequency_bias_sigma),
            ]
        node, state, value, sigma = map(np.array, zip(*entries, strict=True))
        return Rows(node, np.eye(self.size)[state], value, sigma)

    def _link(self, stormy: bool, resets: Bools) -> Floats:
        """The rows from one node to the next; `resets` is for each clock, and then the track."""
        given = self.settings
        factor = given.solar_factor if stormy else 1.0
        walks = given.white_frequency, factor * given.rate_walk, factor * given.drift_walk
        transition = np.eye(self.track + 1)
        weight = np.zeros_like(transition)
        for bias in range(0, self.track, 3):
            block = slice(bias, bias + 3)
            transition[block, block], weight[block, block] = _clock_step(given.step, *walks)
        weight[-1, -1] = 1 / (given.track_walk * np.sqrt(given.step))
        weight[3 * np.flatnonzero(resets)] = 0.0
        return np.hstack([-weight @ transition, weight])

    def _median_offsets(self, key: str) -> Floats:
        """The median offset of each boot in the table; NaN for one without measurements."""
        tables = [product.data for product in self.inputs.offsets(key).values()]
        boots = self.inputs.boots[key]
        index = boots.index_of(np.concatenate([table.time.values for table in tables]))
        offsets = np.concatenate([table.offset.values for table in tables])
        if not np.isfinite(offsets).all():
            raise InputError(f"a CLK1A of {key} holds offsets that are not finite")
        medians = np.full(len(boots.number), np.nan)
        for position in np.unique(index):
            medians[position] = np.median(offsets[index == position])
        return medians

    def _nodes(self, measured: Times) -> Times:
        reach = duration(self.settings.reach)
        spans = [product.data.time.values for product in self.inputs.rel1a.values()]
        start = max([measured.min() - reach, *(times[0] for times in spans)])
        end = min([measured.max() + reach, *(times[-1] for times in spans)])
        times = multiples(start, end, self.settings.step)
        if len(times) < 2:
            raise CoverageError("the REL1A and the clock measurements share no span")
        return times

    def _measured_boots(self, key: str) -> list[Boot]:
        table = self.inputs.boots[key]
        measured: set[int] = set()
        for product in self.inputs.offsets(key).values():
            tags = product.data.time.values[self.inside(self.dates(product))]
            measured.update(table.index_of(tags).tolist())
        if not measured:
            raise CoverageError(f"no clock measurement of {key} lies within the REL1A's span")

        first_tags = np.r_[self.seconds(table.starts), np.inf]
        boots: list[Boot] = []
        for position in sorted(measured):
            offset = self._medians[key][position]
            start = first_tags[position] + offset
            end = np.inf if position + 1 in measured else first_tags[position + 1] + offset
            node = max(int(self.nearest_nodes(start)), boots[-1].node + 1) if boots else 0
            boots.append(Boot(position, offset, start, min(node, len(self.times) - 1), end))
        return boots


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
