"""Each input of the clock filter as rows of the smoother. A new kind of input belongs here."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.time import convert, duration
from grail.core.types import Bools, Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.timing.filter.kalman import Rows
from grail.timing.filter.model import Model

#: The sign with which each clock's reading enters their difference.
SIGNS = {"A": 1, "B": -1}

_DEL1A = layout_of("DEL1A")
# Across so many seconds the clocks wander by picoseconds, so a step is that of the tracks' levels.
_MEETING = 60.0


class Series(NamedTuple):
    """One input as `rows`, with the TDB of each and the unit of its values."""

    name: str
    times: Times
    rows: Rows
    units: str = "s"


class Measurements:
    """The `series` of all of a model's inputs that have any row."""

    def __init__(self, model: Model) -> None:
        self.model = model
        #: Records that could not become rows, by input and cause.
        self.dropped = Counter[str]()
        #: The nodes at which a track of DEL1A begins.
        self.track_starts = [0]

        inputs = model.inputs
        series = [self._offsets("CLK1A", product) for product in inputs.clk1a.values()]
        series += [self._offsets("direct", product) for product in inputs.direct.values()]
        series += [self._frequencies(product) for product in inputs.uso1a.values()]
        if inputs.del1a is not None:
            series += self._transfers(inputs.del1a)
        self.series = [one for one in series if len(one.times)]

    def _covered(self, name: str, tdb: Times) -> Bools:
        inside = self.model.inside(tdb)
        self.dropped[f"{name}/outside_span"] += int((~inside).sum())
        return inside

    def _reading(self, key: str, seconds: Floats, nodes: Ints) -> Floats:
        """The partials of a clock's bias at `seconds` for the states at `nodes`."""
        lag = seconds - nodes * self.model.settings.step
        design = np.zeros((len(nodes), self.model.size))
        design[:, self.model.bias(key) + np.arange(3)] = np.column_stack([lag**0, lag, lag**2 / 2])
        return design

    def _offsets(self, kind: str, product: Product) -> Series:
        """TDB minus the reading, which for CLK1A includes the latency."""
        model = self.model
        key = product.spacecraft
        tdb = model.dates(product)
        covered = self._covered(f"{kind}/{key}", tdb)
        data = product.data.isel(time=covered)
        seconds = model.seconds(tdb[covered])

        boots = model.boots[key]
        positions = model.inputs.boots[key].index_of(data.time.values)
        own = np.searchsorted([boot.position for boot in boots], positions)
        edges = np.array([*(boot.node for boot in boots), len(model.times)])
        nodes = model.nearest_nodes(seconds).clip(edges[own], edges[own + 1] - 1)

        design = -self._reading(key, seconds, nodes)
        usual_sigma = model.settings.direct_sigma
        if kind == "CLK1A":
            design[:, model.latency(key)] = 1.0
            usual_sigma = model.settings.correlation_sigma
        value = data.offset.values - model.rough_offsets(key, own)
        value += model.relativity(key, seconds)
        sigma = np.where(data.offset_error.values > 0, data.offset_error.values, usual_sigma)
        return Series(f"{kind}/{key}", tdb[covered], Rows(nodes, design, value, sigma))

    def _frequencies(self, uso1a: Product) -> Series:
        """The rate against proper time, so that relativity is already out of it."""
        model = self.model
        given = model.settings
        key = uso1a.spacecraft
        tdb = convert(uso1a.data.time.values, uso1a.scale, "TDB")
        covered = self._covered(f"USO1A/{key}", tdb)
        data = uso1a.data.isel(time=covered)
        seconds = model.seconds(tdb[covered])

        nodes = model.nearest_nodes(seconds)
        design = np.zeros((len(seconds), model.size))
        design[:, [model.bias(key) + 1, model.latency(key) + 1]] = 1.0
        design[:, model.bias(key) + 2] = seconds - nodes * given.step
        # A mean over the span differs from the rate at its middle by the oscillator's own noise.
        span = np.maximum(data.span.values, given.step)
        variance = given.white_frequency**2 / span + given.rate_walk**2 * span / 12
        variance += data.frequency_offset_error.values**2 + given.frequency_sigma**2
        rows = Rows(nodes, design, data.frequency_offset.values, np.sqrt(variance))
        return Series(f"USO1A/{key}", tdb[covered], rows, "1")

    def _transfers(self, del1a: Product) -> list[Series]:
        """``eps_time`` with one unknown level for each track, and each level's tie to zero.

        The shape of a track is known a hundred times better than its level. Keeping the two apart
        stops the steps between tracks from bending the rate.
        """
        model = self.model
        data = del1a.data.isel(time=self._covered("DEL1A", del1a.data.time.values))
        if not data.sizes["time"]:
            return []
        tdb = data.time.values
        new_track = np.diff(data.track.values, prepend=-1) != 0
        new_track |= data.flags.values & _DEL1A.mask("new_track") != 0
        new_track[0] = True
        track = np.cumsum(new_track) - 1

        rows, usable = self._transfer_rows(data)
        # A node that a reset shares with the records before it belongs to those after it.
        usable &= np.searchsorted(rows.node[new_track], rows.node, side="right") - 1 == track
        self.dropped["DEL1A/at_reset"] += int((~usable).sum())

        first = np.flatnonzero(usable)[np.diff(track[usable], prepend=-1) != 0]
        self.track_starts = [0, *rows.node[first[1:]].tolist()]
        excess = max(_level_scatter(data, new_track), model.settings.track_sigma)
        levels = Rows(
            rows.node[first],
            design=np.eye(model.size)[np.full(len(first), model.track)],
            value=np.zeros(len(first)),
            sigma=np.hypot(data.eps_time_error.values[first], excess),
        )
        return [
            Series("DEL1A", tdb[usable], rows.select(usable)),
            Series("DEL1A_levels", tdb[first], levels),
        ]

    def _transfer_rows(self, del1a: xr.Dataset) -> tuple[Rows, Bools]:
        """A row for each record, and whether it lies in a measured boot of both clocks."""
        model = self.model
        seconds = model.seconds(del1a.time.values)
        nodes = model.nearest_nodes(seconds)
        value = del1a.eps_time.values.copy()
        design = np.zeros((len(nodes), model.size))
        design[:, model.track] = 1.0
        in_boot = np.ones(len(nodes), bool)
        for key, sign in SIGNS.items():
            own = model.boot_at(key, nodes)
            in_boot &= seconds >= np.array([boot.start for boot in model.boots[key]])[own]
            in_boot &= ~model.in_unmeasured_boot(key, seconds)
            value += sign * model.rough_offsets(key, own)
            design += sign * self._reading(key, seconds, nodes)
        value -= model.relativity("A", seconds) - model.relativity("B", seconds)
        sigma = np.full(len(nodes), model.settings.transfer_sigma)
        return Rows(nodes, design, value, sigma), in_boot


def _level_scatter(del1a: xr.Dataset, new_track: Bools) -> float:
    """The error of a track's level beyond its formal one, from the steps where tracks meet."""
    rebooted = del1a.flags.values & _DEL1A.mask("reboot") != 0
    meet = (new_track & ~rebooted)[1:] & (np.diff(del1a.time.values) <= duration(_MEETING))
    if not meet.any():
        return 0.0
    steps = np.diff(del1a.eps_time.values - del1a.eps_drift.values)[meet]
    formal = del1a.eps_time_error.values**2
    excess = np.mean(steps**2 - (formal[1:] + formal[:-1])[meet]) / 2
    return float(np.sqrt(max(excess, 0.0)))
