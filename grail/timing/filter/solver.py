"""CLK1B and USO1B, by the non-causal filter of the Level-1 ATBD (LGRS Clock Error Model)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.spacecraft import KA_MULTIPLIER, Spacecraft
from grail.core.time import duration, time_coordinate
from grail.core.types import Bools, Floats, Ints, Times
from grail.od.least_squares.editing import outliers
from grail.od.orbits.sampling import multiples
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.telemetry.boots import Boots
from grail.timing.clock.clock import Clock
from grail.timing.filter.kalman import Rows, Smoother
from grail.timing.filter.model import ClockInputs, Model, Series
from grail.timing.filter.settings import ClockSettings
from grail.timing.pairs import Sources, by_spacecraft

_MOST_PASSES = 12
_SUSPECT = 3.0  # times its sigma, at which an input's rms earns a warning
_MANY_REJECTED = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class ClockSolution:
    """The outcome of `solve_clocks`. Products go by the spacecraft's letter."""

    clk1b: dict[str, Product]
    uso1b: dict[str, Product]
    #: A's reading minus B's, ``offset``, and its formal ``offset_error`` against TDB; None for one
    #: clock. The two CLK1B's errors are mostly common, and do not give it.
    difference: xr.Dataset | None
    #: ``residual`` (observed minus computed), ``sigma`` and ``used`` against TDB, under names such
    #: as "CLK1A/A", "direct/A", "USO1A/B", "DEL1A" and "DEL1A_levels".
    residuals: dict[str, xr.Dataset]
    #: Value and formal error of the constant in "CLK1A/A" (seconds), "USO1A/A" and so on.
    biases: dict[str, tuple[float, float]]
    #: Records that never entered the filter, by input and cause.
    dropped: dict[str, int]
    #: Runs of the filter, and what the solution lacks or warns of.
    passes: int
    notes: list[str]

    @cached_property
    def clocks(self) -> dict[str, Clock]:
        """Each spacecraft's `Clock`."""
        return {key: Clock.from_products(one, self.uso1b[key]) for key, one in self.clk1b.items()}

    def summary(self) -> dict[str, Any]:
        """Each input's rms and counts, the biases and the largest formal errors, in SI units."""
        errors = {key: one.data.offset_error for key, one in self.clk1b.items()}
        if self.difference is not None:
            errors["A-B"] = self.difference.offset_error
        return {
            "passes": self.passes,
            "inputs": {name: _statistics(table) for name, table in self.residuals.items()},
            "dropped": self.dropped,
            "biases": {key: {"value": v, "sigma": s} for key, (v, s) in self.biases.items()},
            "largest_error": {key: float(error.max()) for key, error in errors.items()},
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        return f"<ClockSolution {' and '.join(self.clk1b)} from {', '.join(self.residuals)}>"


def solve_clocks(
    clk1a: Sources,
    boots: Sources | Iterable[Boots] | Mapping[str, Boots],
    *,
    rel1a: Sources = (),
    del1a: Sources | None = None,
    uso1a: Sources = (),
    direct: Sources = (),
    settings: ClockSettings | None = None,
) -> ClockSolution:
    """Estimate the clock of each spacecraft that has a CLK1A, from all the inputs together.

    `boots` is each one's LTB00 or `Boots`, and `direct` holds direct-to-Earth offsets in CLK1A's
    layout. A reboot resets a clock's bias, while its oscillator runs on. Relativity is taken out
    by `rel1a` and put back, and the solution ends where that does. Outliers are removed, or taken
    back, until they settle.
    """
    inputs = ClockInputs(
        by_spacecraft(clk1a, "CLK1A"),
        _boots(boots),
        by_spacecraft(rel1a, "REL1A"),
        by_spacecraft(direct, "CLK1A"),
        by_spacecraft(uso1a, "USO1A"),
        None if del1a is None else by_spacecraft(del1a, "DEL1A").get("X"),
    )
    _require_consistent(inputs)
    model = Model(inputs, settings or ClockSettings())
    series = [one for one in model.series if len(one.times)]
    smoother, used, passes, settled = _edited(model, series)
    estimate = _Estimate(model, smoother)
    residuals = {
        one.name: _residuals(one, smoother.states, rows)
        for one, rows in zip(series, used, strict=True)
    }
    notes = _notes(inputs, residuals)
    if not settled:
        notes.append(f"Warning: the outliers had not settled after {passes} passes.")
    return ClockSolution(
        {letter: estimate.clk1b(letter, notes) for letter in model.letters},
        {letter: estimate.uso1b(letter) for letter in model.letters},
        estimate.difference() if len(model.letters) == 2 else None,
        residuals,
        {name: bias for name, bias in estimate.biases().items() if name in residuals},
        dict(+model.dropped),
        passes,
        notes,
    )


def _boots(boots: Any) -> dict[str, Boots]:
    items = list(boots.values()) if isinstance(boots, Mapping) else boots
    items = list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    tables = by_spacecraft([item for item in items if not isinstance(item, Boots)], "LTB00")
    ready = {item.spacecraft: item for item in items if isinstance(item, Boots)}
    return {letter: Boots.from_product(table) for letter, table in tables.items()} | ready


def _require_consistent(inputs: ClockInputs) -> None:
    if not inputs.clk1a:
        raise NoDataError("there is no CLK1A with any record to solve a clock from")
    for letter in inputs.clk1a:
        if letter not in inputs.boots:
            raise InputError(f"the clock of {letter} needs its LTB00, which tells its reboots")
        if letter not in inputs.rel1a and (inputs.rel1a or inputs.del1a or inputs.direct):
            raise InputError(
                f"the REL1A of {letter} is missing; relativity moves a clock by 0.6 µs in each "
                "orbit, which only a solution from CLK1A and USO1A alone can ignore"
            )
    needed = {"REL1A": inputs.rel1a, "direct-to-Earth data": inputs.direct, "USO1A": inputs.uso1a}
    for name, letters in (needed | {"DEL1A": "AB" if inputs.del1a else ""}).items():
        for letter in sorted(set(letters) - set(inputs.clk1a)):
            raise InputError(f"the {name} cannot be used without the CLK1A of {letter}")


def _edited(model: Model, series: list[Series]) -> tuple[Smoother, list[Bools], int, bool]:
    """Run the smoother until the rows that it uses are those that it fits."""
    dynamics, priors, passes = model.dynamics(), model.priors(), 0
    used = [np.ones(len(one.times), bool) for one in series]
    while True:
        parts = [one.rows.select(rows) for one, rows in zip(series, used, strict=True)]
        smoother = Smoother(dynamics, Rows(*map(np.concatenate, zip(priors, *parts, strict=True))))
        fitted = [_fitted(one.rows, smoother.states, model.settings) for one in series]
        settled, passes = all(map(np.array_equal, used, fitted)), passes + 1
        if settled or passes == _MOST_PASSES:
            return smoother, used, passes, settled
        used = fitted


def _fitted(rows: Rows, states: Floats, settings: ClockSettings) -> Bools:
    """Gross outliers drag the fit, so residuals are judged by their own median and scatter."""
    sizes, limit = rows.residuals(states) / rows.sigma, settings.outlier_sigmas
    return ~outliers(sizes, np.ones(len(sizes), bool), limit, floor=limit)


class _Estimate:
    """The smoothed states with relativity put back, anywhere between the nodes."""

    def __init__(self, model: Model, smoother: Smoother) -> None:
        self.model, self.states = model, smoother.states
        # The last column is for the first clock's bias minus the last one's.
        single = np.eye(model.size)
        apart = single[0] - single[model.bias(model.letters[-1])]
        self.errors = smoother.errors(np.vstack([single, apart]))
        self.seconds = model.seconds(model.times)

    def clk1b(self, letter: str, notes: list[str]) -> Product:
        parts = [self._records(letter, own) for own in range(len(self.model.boots[letter]))]
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        remarks = "\n".join(note for note in notes if not note.startswith("Warning"))
        return _product("CLK1B", letter, columns.pop("time"), columns, remarks)

    def uso1b(self, letter: str) -> Product:
        """Cycles per second of TDB. The oscillator runs through reboots, so it is one segment."""
        model = self.model
        times = multiples(model.times[0], model.times[-1], model.settings.output_step)
        nominal = Spacecraft.from_name(letter).uso_frequency.m_as("Hz")
        excess = nominal * self._rate(letter, model.seconds(times))
        columns = {
            "uso_frequency": nominal + excess,
            "ka_frequency": KA_MULTIPLIER * nominal + KA_MULTIPLIER * excess,
            "flags": _edges(len(times)),
        }
        return _product("USO1B", letter, times, columns)

    def difference(self) -> xr.Dataset:
        model, offset = self.model, np.zeros(len(self.seconds))
        for letter, sign in (("A", 1), ("B", -1)):
            rough = model.rough_offsets(letter, model.boot_at(letter, np.arange(len(offset))))
            gain = self.states[:, model.bias(letter)] + model.relativity(letter, self.seconds)
            offset += sign * (gain - rough)
        columns = {"offset": offset, "offset_error": self.errors[:, -1]}
        return xr.Dataset(
            {name: ("time", column, {"units": "s"}) for name, column in columns.items()},
            {"time": time_coordinate(model.times, "TDB")},
        )

    def biases(self) -> dict[str, tuple[float, float]]:
        return {
            f"{name}/{letter}": (float(self.states[0, index]), float(self.errors[0, index]))
            for letter in self.model.letters
            for index, name in enumerate(("CLK1A", "USO1A"), self.model.latency(letter))
        }

    def _rate(self, letter: str, seconds: Floats) -> Floats:
        """Seconds of the clock per second of TDB, minus 1."""
        own = np.interp(seconds, self.seconds, self.states[:, self.model.bias(letter) + 1])
        return own + self.model.relativity(letter, seconds, 1)

    def _bias(self, letter: str, seconds: Floats, nodes: slice) -> Floats:
        """Between `nodes` the chord, bent by the rate's change; beyond them the tangent."""
        index, known = self.model.bias(letter), self.seconds[nodes]
        bias, rate = self.states[nodes, index], self.states[nodes, index + 1]
        inside = seconds.clip(known[0], known[-1])
        before = np.searchsorted(known, inside, side="right") - 1
        local, ahead = np.interp(inside, known, rate), known[before] + self.model.settings.step
        bend = (local - rate[before]) * (inside - ahead) / 2
        return np.interp(inside, known, bias) + bend + local * (seconds - inside)

    def _records(self, letter: str, own: int) -> dict[str, Any]:
        """The CLK1B of one boot, which ends where the next begins, by either's clock."""
        model, table = self.model, self.model.inputs.boots[letter]
        boot, later = model.boots[letter][own], model.boots[letter][own + 1 : own + 2]
        nodes = slice(boot.node, later[0].node if later else None)

        def offset_at(seconds: Floats) -> Floats:
            gain = self._bias(letter, seconds, nodes) + model.relativity(letter, seconds)
            return boot.offset - gain

        ends = np.array([0.0, later[0].start if later else model.end])
        first, last = model.times[0] + duration(ends - offset_at(ends))
        tags = multiples(max(first, table.starts[boot.position]), last, model.settings.output_step)
        tags = tags[table.index_of(tags) == boot.position]
        offset = np.full(len(tags), boot.offset)
        for _ in range(3):  # each gains the factor of the clock's rate
            seconds = model.seconds(tags) + offset
            offset = offset_at(seconds)
        index, rate = model.bias(letter), self._rate(letter, seconds)
        return {
            "time": tags,
            "offset": offset,
            "offset_error": np.interp(seconds, self.seconds[nodes], self.errors[nodes, index]),
            "drift": -rate / (1 + rate),
            "drift_error": np.interp(seconds, self.seconds, self.errors[:, index + 1]),
            "flags": _edges(len(tags)),
        }


def _edges(count: int) -> Ints:
    """The flags of one continuous solution."""
    flags, mask = np.zeros(count, np.int64), layout_of("CLK1B").mask
    flags[:1] |= mask("first_valid")
    flags[-1:] |= mask("last_valid")
    return flags


def _product(
    name: str, letter: str, times: Times, columns: Mapping[str, Any], remarks: str = ""
) -> Product:
    data = layout_of(name).dataset(times, columns, **({"remarks": remarks} if remarks else {}))
    return Product.from_data(name, data, letter)


def _residuals(series: Series, states: Floats, used: Bools) -> xr.Dataset:
    unit = {"units": series.units}
    variables = {
        "residual": ("time", series.rows.residuals(states), unit),
        "sigma": ("time", series.rows.sigma, unit),
        "used": ("time", used),
    }
    return xr.Dataset(variables, {"time": time_coordinate(series.times, "TDB")})


def _statistics(table: xr.Dataset) -> dict[str, Any]:
    used = table.used.values
    residual, sigma = table.residual.values[used], table.sigma.values[used]
    return {
        "rms": float(np.sqrt(np.mean(residual**2))),
        "rms_sigmas": float(np.sqrt(np.mean((residual / sigma) ** 2))),
        "used": int(used.sum()),
        "rejected": int((~used).sum()),
    }


def _notes(inputs: ClockInputs, residuals: Mapping[str, xr.Dataset]) -> list[str]:
    notes = [] if inputs.rel1a else ["Relativity: not modelled, for want of a REL1A"]
    for letter in inputs.clk1a:
        sources = inputs.clk1a if "DEL1A" in residuals else [letter]
        if not any(f"direct/{source}" in residuals for source in sources):
            notes.append(f"Latency of {letter}: not calibrated, for want of direct-to-Earth data")
    for name, table in residuals.items():
        facts = _statistics(table)
        if (share := facts["rejected"] / table.sizes["time"]) > _MANY_REJECTED:
            notes.append(f"Warning: {share:.0%} of {name} was rejected.")
        if facts["rms_sigmas"] > _SUSPECT:
            notes.append(
                f"Warning: {name} fits {facts['rms_sigmas']:.0f} times worse than its weight "
                "assumes, so the formal errors are too small."
            )
    return notes
