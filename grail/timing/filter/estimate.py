"""The smoothed states as CLK1B and USO1B: relativity put back, anywhere between the nodes."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from grail.core.spacecraft import KA_MULTIPLIER
from grail.core.time import duration, time_coordinate
from grail.core.types import Floats, Ints, Times
from grail.od.orbits.sampling import multiples
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.timing.filter.kalman import Smoother
from grail.timing.filter.measurements import SIGNS
from grail.timing.filter.model import Model
from grail.timing.inputs import craft_of

_ITERATIONS = 3  # from a reading to its TDB; each gains the factor of the clock's rate


class Estimate:
    """A model's smoothed `states` and their formal `errors`, at each node."""

    def __init__(self, model: Model, smoother: Smoother) -> None:
        self.model = model
        self.states = smoother.states
        self.seconds = model.seconds(model.times)
        # The last column of the errors is for the first clock's bias minus the last one's.
        single = np.eye(model.size)
        apart = single[0] - single[model.bias(model.keys[-1])]
        self.errors = smoother.errors(np.vstack([single, apart]))

    def clk1b(self, key: str, remarks: Sequence[str]) -> Product:
        """TDB minus the reading, with a segment for each boot."""
        parts = [self._records(key, own) for own in range(len(self.model.boots[key]))]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return self._product("CLK1B", key, columns.pop("time"), columns, remarks)

    def uso1b(self, key: str) -> Product:
        """Cycles per second of TDB. The oscillator runs through reboots, so it is one segment."""
        model = self.model
        times = multiples(model.times[0], model.times[-1], model.settings.output_step)
        nominal = craft_of(model.inputs.clk1a[key]).uso_frequency.m_as("Hz")
        excess = nominal * self._rate(key, model.seconds(times))
        columns = {
            "uso_frequency": nominal + excess,
            "ka_frequency": KA_MULTIPLIER * nominal + KA_MULTIPLIER * excess,
            "flags": _edge_flags(len(times)),
        }
        return self._product("USO1B", key, times, columns)

    def difference(self) -> xr.Dataset:
        """A's reading minus B's, at the nodes at which both are known."""
        model = self.model
        nodes = np.arange(len(self.seconds))
        offset = np.zeros(len(nodes))
        known = np.ones(len(nodes), bool)
        for key, sign in SIGNS.items():
            gain = self.states[:, model.bias(key)] + model.relativity(key, self.seconds)
            offset += sign * (gain - model.rough_offsets(key, model.boot_at(key, nodes)))
            known &= ~model.in_unmeasured_boot(key, self.seconds)
        columns = {"offset": offset, "offset_error": self.errors[:, -1]}
        return xr.Dataset(
            {name: ("time", column[known], {"units": "s"}) for name, column in columns.items()},
            {"time": time_coordinate(model.times[known], "TDB")},
        )

    def biases(self) -> dict[str, tuple[float, float]]:
        """The value and the formal error of the constant in each CLK1A and USO1A."""
        return {
            f"{name}/{key}": (float(self.states[0, index]), float(self.errors[0, index]))
            for key in self.model.keys
            for index, name in enumerate(("CLK1A", "USO1A"), self.model.latency(key))
        }

    def _rate(self, key: str, seconds: Floats) -> Floats:
        """Seconds of the clock per second of TDB, minus 1."""
        own = np.interp(seconds, self.seconds, self.states[:, self.model.bias(key) + 1])
        return own + self.model.relativity(key, seconds, 1)

    def _bias(self, key: str, seconds: Floats, nodes: slice) -> Floats:
        """Between `nodes` the chord, bent by the rate's change; beyond them the tangent."""
        known = self.seconds[nodes]
        bias = self.states[nodes, self.model.bias(key)]
        rate = self.states[nodes, self.model.bias(key) + 1]
        inside = seconds.clip(known[0], known[-1])
        before = np.searchsorted(known, inside, side="right") - 1
        local_rate = np.interp(inside, known, rate)
        next_node = known[before] + self.model.settings.step
        bend = (local_rate - rate[before]) * (inside - next_node) / 2
        return np.interp(inside, known, bias) + bend + local_rate * (seconds - inside)

    def _records(self, key: str, own: int) -> dict[str, np.ndarray]:
        """The CLK1B of one boot, which ends where the next begins, by either's clock."""
        model = self.model
        table = model.inputs.boots[key]
        boot = model.boots[key][own]
        following = model.boots[key][own + 1] if own + 1 < len(model.boots[key]) else None
        nodes = slice(boot.node, following.node if following else None)

        def offset_at(seconds: Floats) -> Floats:
            return boot.offset - (self._bias(key, seconds, nodes) + model.relativity(key, seconds))

        ends = np.array([0.0, following.start if following else model.end])
        first, last = model.times[0] + duration(ends - offset_at(ends))
        tags = multiples(max(first, table.starts[boot.position]), last, model.settings.output_step)
        tags = tags[table.index_of(tags) == boot.position]
        offset = np.full(len(tags), boot.offset)
        for _ in range(_ITERATIONS):
            seconds = model.seconds(tags) + offset
            offset = offset_at(seconds)
        bias = model.bias(key)
        rate = self._rate(key, seconds)
        return {
            "time": tags,
            "offset": offset,
            "offset_error": np.interp(seconds, self.seconds[nodes], self.errors[nodes, bias]),
            "drift": -rate / (1 + rate),
            "drift_error": np.interp(seconds, self.seconds, self.errors[:, bias + 1]),
            "flags": _edge_flags(len(tags)),
        }

    def _product(
        self,
        name: str,
        key: str,
        times: Times,
        columns: Mapping[str, np.ndarray],
        remarks: Sequence[str] = (),
    ) -> Product:
        clk1a = self.model.inputs.clk1a[key]
        data = layout_of(name).dataset(times, columns).assign_attrs(provenance_of(clk1a))
        if remarks:
            data.attrs["remarks"] = "\n".join(remarks)
        return Product.from_data(name, data, craft_of(clk1a))


def _edge_flags(count: int) -> Ints:
    """The flags of one continuous solution."""
    flags = np.zeros(count, np.int64)
    flags[:1] |= layout_of("CLK1B").mask("first_valid")
    flags[-1:] |= layout_of("CLK1B").mask("last_valid")
    return flags
