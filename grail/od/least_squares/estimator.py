"""The iterated least-squares fit: integrate, compute, edit, filter, and again."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grail.core.constants import GM
from grail.core.errors import ConvergenceError, CoverageError, InputError, NoDataError
from grail.core.types import Bools, Floats
from grail.od.least_squares.columns import Columns
from grail.od.least_squares.editing import outliers, spread
from grail.od.least_squares.srif import SquareRootFilter
from grail.od.observables import Computed, Observable
from grail.od.orbits.elements import displace
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.parameters import Parameters, Values

_LOG = logging.getLogger("grail")

_CHUNK = 2048  # rows that enter the filter together
# While a fit is far off, it rejects only gross outliers, and trusts its linearisation to no
# better than this share of the residuals.
_COARSE_FACTOR, _LINEARITY = 10.0, 0.01
_NEAR = 0.5  # a fit is near once a step would remove less than this share of the sum of squares
_WORST_SETBACK = 1e4  # by which a step may raise the sum of squares before it is halved
_MAX_HALVINGS = 6
_EDITING_ROUNDS = 5  # after which a record on the threshold stays as it is


@dataclass(frozen=True, eq=False)
class Problem:
    """What is fitted: each spacecraft's dynamics and a priori state, and the observables."""

    dynamics: Mapping[str, Dynamics]
    states: Mapping[str, Parameters]
    observables: Sequence[Observable]

    @cached_property
    def columns(self) -> Columns:
        """Every group of parameters, and the place of each that is estimated."""
        flights = {letter: dynamics.flight for letter, dynamics in self.dynamics.items()}
        groups = [*self.states.values()]
        groups += [group for dynamics in self.dynamics.values() for group in dynamics.groups]
        groups += [group for item in self.observables for group in item.parameters(flights)]
        return Columns(groups)

    def integrate(self, values: Values) -> dict[str, Trajectory]:
        """Each spacecraft's trajectory over the arc."""
        return {
            letter: integrate(
                dynamics,
                self.states[letter].current(values),
                dynamics.flight.start,
                dynamics.flight.end,
                values,
            )
            for letter, dynamics in self.dynamics.items()
        }


class Iterate:
    """The orbits and residuals at one set of parameter values."""

    def __init__(
        self, problem: Problem, values: Values, trajectories: dict[str, Trajectory] | None = None
    ) -> None:
        self.problem, self.values = problem, values
        self.trajectories = trajectories or problem.integrate(values)
        self.computed = [item.compute(self.trajectories, values) for item in problem.observables]
        self.residuals, self.candidates = [], []
        for item, computed in zip(problem.observables, self.computed, strict=True):
            self.residuals.append(item.data.observed.values - computed.value)
            left_out = [~np.isfinite(self.residuals[-1]), *computed.unusable.values()]
            left_out += [item.data.screened.values] if "screened" in item.data else []
            self.candidates.append(~np.any(left_out, axis=0))
        if not any(rows.any() for rows in self.candidates):
            reasons = {why for c in self.computed for why, rows in c.unusable.items() if rows.any()}
            flags = ", ".join(sorted(reasons)) or "screened"
            raise NoDataError(f"no record can be used: all are {flags}")

    def spreads(self) -> list[float]:
        """The robust standard deviation of each observable's residuals."""
        pairs = zip(self.residuals, self.candidates, strict=True)
        return [spread(residuals[rows]) for residuals, rows in pairs]

    def cost(self, used: Sequence[Bools], sigmas: Sequence[float]) -> float:
        """The weighted sum of squares of the `used` residuals, and of the a priori's."""
        columns = self.problem.columns
        total = np.sum((columns.offsets(self.values) / columns.sigma) ** 2)
        for residuals, rows, sigma in zip(self.residuals, used, sigmas, strict=True):
            total += np.nansum((residuals[rows] / sigma) ** 2)
        return float(total)

    def filter(self, used: Sequence[Bools], sigmas: Sequence[float]) -> SquareRootFilter:
        """The filter for the correction to the values, with the a priori and all `used` rows."""
        columns = self.problem.columns
        srif = SquareRootFilter(-columns.offsets(self.values), columns.sigma)
        for index, rows in self._chunks(used):
            design = self.design(self.computed[index], rows)
            srif.update(design / sigmas[index], self.residuals[index][rows] / sigmas[index])
        for name in np.array(columns.names)[~(np.abs(np.diag(srif.root)) > 0)][:1]:
            raise InputError(f"neither the data nor an a priori sigma determines {name}")
        return srif

    def design(self, computed: Computed, rows: np.ndarray) -> Floats:
        """The partials of some increasing `rows`, without the trailing columns that are zero."""
        blocks: list[tuple[str, np.ndarray | slice, Floats]] = []
        for letter, seconds, weights in computed.sensitivities:
            partials = self.trajectories[letter].partials(seconds[rows], weights[rows])
            state = self.problem.states[letter]
            blocks += [((g or state).name, slice(None), block) for g, block in partials.items()]
        for name, (touched, block) in computed.partials.items():
            window = slice(*np.searchsorted(touched, [rows[0], rows[-1] + 1]))
            places = np.searchsorted(rows, touched[window])
            if (kept := rows[places] == touched[window]).any():
                blocks.append((name, places[kept], block[window][kept]))
        return self.problem.columns.assemble(len(rows), blocks)

    def _chunks(self, used: Sequence[Bools]) -> Iterator[tuple[int, np.ndarray]]:
        """Each observable's rows in pieces, all in order of their last time."""
        flight = next(iter(self.trajectories.values())).flight
        pieces = []
        for index, (item, rows) in enumerate(zip(self.problem.observables, used, strict=True)):
            seconds, kept = item.seconds(flight), np.flatnonzero(rows)
            for start in range(0, len(kept), _CHUNK):
                piece = kept[start : start + _CHUNK]
                pieces.append((seconds[piece].max(), index, piece))
        return ((index, piece) for _, index, piece in sorted(pieces, key=lambda p: p[:2]))

    def stepped(self, correction: Floats) -> "Iterate":
        """The iterate at the corrected values."""
        changes = self.problem.columns.split(correction)
        groups = self.problem.columns.groups
        values = {name: groups[name].current(self.values) + changes[name] for name in groups}
        for state in self.problem.states.values():
            values[state.name] = displace(
                state.current(self.values), changes[state.name], GM["MOON"]
            )
        return Iterate(self.problem, values)


@dataclass(frozen=True, eq=False)
class Fit:
    """The last iterate, which records it used, and the filter that was formed on it."""

    iterate: Iterate
    used: list[Bools]
    filter: SquareRootFilter
    iterations: int


def fit(iterate: Iterate, threshold: float, max_iterations: int, tolerance: float = 1e-5) -> Fit:
    """Gauss-Newton from `iterate`, editing at `threshold` robust sigmas.

    It ends when a further step would lower the weighted sum of squares by less than `tolerance`
    of it, or would be a tenth of the error that the covariance expects. Editing starts afresh on
    each iterate, so a record can come back, until the fit has been near for a few of them.
    """
    observables, near, rounds, last_gain = iterate.problem.observables, False, 0, np.inf
    for iteration in range(1, max_iterations + 1):
        while True:
            if rounds <= _EDITING_ROUNDS:
                used = _edit(iterate, threshold * (1 if near else _COARSE_FACTOR))
            sigmas = [
                item.sigma if near else max(item.sigma, _LINEARITY * size)
                for item, size in zip(observables, iterate.spreads(), strict=True)
            ]
            srif = iterate.filter(used, sigmas)
            if near or srif.gain > _NEAR * srif.remainder:
                break
            near = True
        rounds += near
        report = _report(iterate, used)
        _LOG.info("iteration %d: %s", iteration, report)
        # Once rounding in the integration drives the steps, they stop shrinking.
        stalled = last_gain / 2 < srif.gain < 100 * tolerance * srif.remainder
        if near and (srif.gain < max(0.01 * len(srif.data), tolerance * srif.remainder) or stalled):
            return Fit(iterate, used, srif, iteration)
        last_gain = srif.gain
        if iteration < max_iterations:
            iterate = _step(iterate, srif, used, sigmas)
    raise ConvergenceError(
        f"the fit has not converged after {max_iterations} iterations ({report}); check the guess, "
        "look for a manoeuvre in the arc, lengthen an arc of under a revolution, or raise the "
        "strategy's max_iterations"
    )


def _edit(iterate: Iterate, threshold: float) -> list[Bools]:
    parts = zip(iterate.problem.observables, iterate.residuals, iterate.candidates, strict=True)
    return [rows & ~outliers(values, rows, threshold, item.sigma) for item, values, rows in parts]


def _step(
    iterate: Iterate, srif: SquareRootFilter, used: list[Bools], sigmas: list[float]
) -> Iterate:
    """The next iterate. A setback is normal in a curved valley, so only a severe one is refused."""
    correction, cause = srif.solve(), "every step makes the residuals far worse"
    for halvings in range(_MAX_HALVINGS):
        try:
            trial = iterate.stepped(correction / 2**halvings)
        except (ConvergenceError, CoverageError) as error:
            cause = str(error)
            continue
        if trial.cost(used, sigmas) < _WORST_SETBACK * (srif.gain + srif.remainder):
            return trial
    raise ConvergenceError(f"the fit diverges ({_report(iterate, used)}): {cause}")


def _report(iterate: Iterate, used: list[Bools]) -> str:
    parts = zip(iterate.problem.observables, iterate.residuals, used, strict=True)
    return ", ".join(
        f"{item.name} {item.spacecraft} {np.sqrt(np.mean(residuals[rows] ** 2)):.3g} "
        f"{item.data.observed.attrs.get('units', '')} rms"
        for item, residuals, rows in parts
        if rows.any()
    )
