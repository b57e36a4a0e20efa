"""From an arc's first iterate to its final fit: the refits that the first one can call for."""

import copy
from dataclasses import replace

import numpy as np

from grail.core.errors import ConvergenceError
from grail.core.notes import Note
from grail.od.estimation.diagnosis.symptoms import misfits_of
from grail.od.estimation.records import ArcRecords
from grail.od.estimation.setup import Arc
from grail.od.estimation.switches import find_switches
from grail.od.least_squares.estimator import Fit, fit
from grail.od.least_squares.problem import Iterate, Problem
from grail.od.observables.intersatellite import LARGEST_TIME_BIAS, RangeRate
from grail.od.state.parameters import Parameters

_USUAL_TIME_BIAS = 1.0  # seconds, as GRAIL's was
_PIN = 1e-6  # seconds, the sigma of a time tag that is held
_ROUGH_TOLERANCE = 1e-3  # of a fit whose weights change with every iterate
_FREE_STATE = np.repeat([1e3, 1.0], 3)  # a priori sigmas, in m and m/s, that hold nothing back
_REFUTED = 20.0  # the chi-square of six terms that a true a priori passes once in 400 times


def converged(arc: Arc) -> Fit:
    """The fit at the strategy's weights, or else at those that the residuals bear out.

    Range rates that the model cannot follow pull the orbits kilometres away at their own weight.
    Weighted by their misfit, they leave a solution whose verdict can name the cause.
    """
    first = arc.first_iterate()
    limits = arc.strategy.edit_threshold, arc.strategy.max_iterations
    try:
        result = fit(first, *limits, watch=True)
    except ConvergenceError as failure:
        try:
            result = fit(_with_held_time_tag(first), *limits, _ROUGH_TOLERANCE, reweight=True)
        except ConvergenceError:
            raise failure from None
        if _needs_too_large_a_time_bias(result):
            raise
        if any(misfit.is_poor for misfit in misfits_of(result)):
            return result
        result = _refitted(result, first.problem, arc)  # only the way there was too steep
    return with_switches(_with_free_states(result, arc), arc)


def with_switches(result: Fit, arc: ArcRecords) -> Fit:
    """A fit again, if its residuals date a switch of antennas otherwise than was assumed."""
    observables, notes = find_switches(result)
    arc.notes += notes
    if not observables:
        return result
    return _refitted(result, replace(result.iterate.problem, observables=observables), arc)


def _with_free_states(result: Fit, arc: Arc) -> Fit:
    """A fit again, if the data refute an a priori state that would hold the orbit back.

    The paper's later strategies presume the solution of an earlier pass, and not a rough guess.
    """
    problem = result.iterate.problem
    freed = {}
    for key, state in problem.states.items():
        if (state.sigma >= _FREE_STATE).all():
            continue
        offsets = (state.current(result.iterate.values) - state.value) / state.sigma
        from_search = not np.array_equal(state.value, arc.guessed[key])
        if from_search or offsets @ offsets > _REFUTED:
            sigma = np.maximum(state.sigma, _FREE_STATE)
            freed[key] = Parameters(state.name, state.labels, state.units, state.value, sigma)
            text = (
                f"The guess for {arc.crafts[key].name} is poorer than the strategy's "
                "position_sigma and velocity_sigma assume, so the orbit is not held to it."
            )
            arc.notes.append(Note(text, "guess_not_held"))
    if not freed:
        return result
    return _refitted(result, replace(problem, states={**problem.states, **freed}), arc)


def _refitted(result: Fit, problem: Problem, arc: ArcRecords) -> Fit:
    """The fit of another problem with the same forces, from where `result` ended."""
    iterate = Iterate(problem, result.iterate.values, result.iterate.trajectories)
    again = fit(iterate, arc.strategy.edit_threshold, arc.strategy.max_iterations)
    return replace(again, iterations=result.iterations + again.iterations)


def _with_held_time_tag(iterate: Iterate) -> Iterate:
    """Loose range rates hardly determine their time tag, so its a priori has to hold it."""
    observables = [copy.copy(item) for item in iterate.problem.observables]
    for item in observables:
        if isinstance(item, RangeRate):
            item.time_tag_sigma = min(item.time_tag_sigma, _USUAL_TIME_BIAS)
    problem = replace(iterate.problem, observables=observables)
    return Iterate(problem, iterate.values, iterate.trajectories)


def _needs_too_large_a_time_bias(result: Fit) -> bool:
    """Whether a bias beyond the limit would remove most of the misfit, and is thus its cause."""
    iterate = result.iterate
    columns = iterate.problem.columns
    tags = np.array(["/time_tag/" in name for name in columns.names])
    srif = iterate.filter(result.used, [item.sigma for item in iterate.problem.observables])
    biases = (columns.gather(iterate.values) + srif.solve())[tags]
    with_biases = srif.remainder
    srif.update(np.eye(len(tags))[tags] / _PIN, np.zeros(len(biases)))
    return bool((np.abs(biases) > LARGEST_TIME_BIAS).any()) and with_biases < srif.remainder / 10
