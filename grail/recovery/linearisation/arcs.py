"""The a priori orbits of one arc, about which its equations are linearised."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d

from grail.core.errors import ConvergenceError
from grail.core.time import Epoch, seconds_since
from grail.core.types import Bools, Floats
from grail.gravity.field import GravityField
from grail.od.estimation.inputs import Inputs
from grail.od.estimation.setup import Arc
from grail.od.forces import Force
from grail.od.least_squares.editing import outliers, spread
from grail.od.least_squares.estimator import Iterate
from grail.od.observables import Observable
from grail.od.observables.intersatellite import LARGEST_TIME_BIAS
from grail.od.orbits.orbit import Orbit
from grail.od.strategy.strategy import Strategy

# Residuals of this many sigmas are the field's error, which must not be edited out as noise.
_SIGNAL, _LENIENCE = 3.0, 10.0
_SETTLED = 0.05  # a step that would remove less than this share of the sum of squares is not taken
_PIN = 1e-6  # seconds


@dataclass(frozen=True, eq=False)
class FittedArc:
    """An arc's orbits and residuals in the a priori field, and the records that it uses."""

    iterate: Iterate
    used: list[Bools]
    start: Epoch
    end: Epoch
    notes: list[str]


@dataclass(frozen=True)
class ArcData:
    """What `determine_orbits` takes for one arc from `start` to `end`, which are in TDB."""

    data: Any
    start: Epoch
    end: Epoch
    guess: Any = None
    forces: Sequence[Force] = ()

    def fit(
        self,
        field: GravityField,
        strategy: Strategy,
        position_step: float = 0.0,
        regular_pulses: bool = False,
    ) -> FittedArc:
        """Fit the arc's own parameters, using positions at most every `position_step` seconds."""
        if strategy.pulse_spacing and not regular_pulses:
            offsets = irregular_times(self.start, self.end - self.start, strategy.pulse_spacing)
            epochs = [*strategy.pulse_epochs, *(self.start + offset for offset in offsets)]
            strategy = strategy.replace(pulse_spacing=0.0, pulse_epochs=epochs)
        inputs = Inputs.sort(self.data)
        # The first state is interpolated before the positions are thinned.
        guess = self.guess or list(inputs.positions.values())
        thinned = {key: _thinned(orbit, position_step) for key, orbit in inputs.positions.items()}
        inputs = replace(inputs, positions=thinned)
        arc = Arc(inputs, guess, strategy, self.start, self.end, field, self.forces)
        iterate, used = _settle(arc.first_iterate(), strategy)
        return FittedArc(iterate, used, arc.start, arc.end, arc.notes)


def irregular_times(start: Epoch, length: float, spacing: float) -> Floats:
    """Seconds from `start` for pulses, at gaps between half and one and a half times `spacing`.

    Even gaps put the pulses on a lattice over the slowly turning Moon, which spoils the orders
    that match it (Arnold et al. 2015, Icarus 261, 182, section 4.1). Random gaps forget their
    phase in the orbit. They are seeded by `start`, so every run and iteration has the same.
    """
    random = np.random.default_rng(abs(int(start.time.astype("M8[s]").astype(np.int64))))
    times = np.cumsum(spacing * random.uniform(0.5, 1.5, int(2 * length / spacing) + 1))
    return np.round(times[times < length - spacing / 2], 3)


def _thinned(orbit: Orbit, step: float) -> Orbit:
    if not step:
        return orbit
    times = orbit.data.time.values
    slots = seconds_since(times, times[0].astype("M8[D]").astype(times.dtype)) // step
    return Orbit(orbit.data.isel(time=np.unique(slots, return_index=True)[1]))


def _blunders(item: Observable, residuals: Floats, rows: Bools, threshold: float) -> Bools:
    """The outliers among `rows` that the field's error cannot explain.

    That error grows tenfold where the orbit is low, and is smooth. So a range rate that is only
    moderately far out must also stand apart from its neighbours.
    """
    floor = _SIGNAL * item.sigma
    wild = outliers(residuals, rows, _LENIENCE * threshold, floor)
    if spread(residuals[rows]) > floor:
        return wild
    suspect = outliers(residuals, rows, threshold, floor)
    if item.name == "KBRR" and suspect.any():
        jumps = np.zeros_like(residuals)
        jumps[rows] = convolve1d(residuals[rows], [-0.5, 1.0, -0.5], mode="mirror")
        suspect &= outliers(jumps, rows, threshold, floor)
    return wild | suspect


def _settle(iterate: Iterate, strategy: Strategy) -> tuple[Iterate, list[Bools]]:
    """Step until the orbits lie about as near the truth as the a priori field allows.

    This is not the least-squares fit. At their own weight, range rates that a poor field cannot
    explain would pull the orbits kilometres away, so all but the positions are weighted by their
    residuals. The step that is left is linear, and is taken when the arc's parameters are
    eliminated.
    """
    columns = iterate.problem.columns
    tags = np.char.find(columns.names, "/time_tag/") >= 0
    for _ in range(strategy.max_iterations):
        used, sigmas = [], []
        for item, residuals, rows in zip(
            iterate.problem.observables, iterate.residuals, iterate.candidates, strict=True
        ):
            used.append(rows & ~_blunders(item, residuals, rows, strategy.edit_threshold))
            kept = residuals[used[-1]]
            scatter = 0.0 if item.name == "GNI" else np.sqrt(kept @ kept / max(len(kept), 1))
            sigmas.append(max(item.sigma, scatter))
        srif = iterate.filter(used, sigmas)
        # A poor field can pass for a time-tag bias of seconds, and equations about a wrong bias
        # are far from linear. So a bias moves only if that explains more than it leaves.
        held, bias = deepcopy(srif), (columns.offsets(iterate.values) + srif.solve())[tags]
        held.update(np.eye(len(tags))[tags] / _PIN, np.zeros(tags.sum()))
        if held.remainder < 2 * srif.remainder or (np.abs(bias) > LARGEST_TIME_BIAS).any():
            srif = held
        if srif.gain < max(_SETTLED * srif.remainder, len(srif.data)):
            return iterate, used
        iterate = iterate.stepped(srif.solve())
    raise ConvergenceError(
        f"the a priori orbits have not settled after {strategy.max_iterations} iterations; "
        "check the guess, or look for a manoeuvre in the arc"
    )
