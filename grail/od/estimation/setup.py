"""`Arc`: one fit, prepared up to an iterate from which Gauss-Newton converges."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.types import AnyPath, EpochLike, Floats
from grail.gravity.field import GravityField
from grail.od.estimation import models, selection
from grail.od.estimation.acquisition import acquire, coarse_forces
from grail.od.estimation.assumptions import describe_models
from grail.od.estimation.guesses import Guess, carry, earlier_values, opened_guesses, sort_guesses
from grail.od.estimation.inputs import Inputs
from grail.od.forces import Burn, Force
from grail.od.least_squares.estimator import Iterate, Problem
from grail.od.observables import Correction
from grail.od.orbits.elements import period
from grail.od.propagation.dynamics import Dynamics
from grail.od.state.arc import Flight
from grail.od.state.parameters import state_parameters
from grail.od.strategy.strategy import Strategy
from grail.od.tracking.counts import LINKS

_LOG = logging.getLogger("grail")

_NEAR_GUESS = 6 * 3600.0  # a guess within this of the arc is tried as it is, in the full field
#: Residuals, in m/s or metres, beyond which the guess needs a search first.
_OUT_OF_REACH = {"F2": 0.3, "F1": 0.3, "GNI": 300.0}
_MARGIN = 4 * 3600.0  # of the ephemeris beyond the arc, for the search along the orbit
_CREDIBLE = 5.0  # a priori sigmas within which a guess remains the a priori


class Arc:
    """The span, the records and the models of a fit. The arguments are `determine_orbits`'s."""

    def __init__(
        self,
        data: Any,
        guess: Any,
        strategy: Strategy,
        start: EpochLike = None,
        end: EpochLike = None,
        field: GravityField | AnyPath | None = None,
        forces: Sequence[Force] = (),
        corrections: Sequence[Correction] = (),
    ) -> None:
        self.strategy, self.inputs = strategy, replace(Inputs.sort(data))
        self.field = models.field_of(strategy, field)
        forces, corrections = models.listed(forces, Force), models.listed(corrections, Correction)
        #: What the user should know about the fit, a sentence each.
        self.notes: list[str] = []
        inputs, self._given = self.inputs, opened_guesses(guess)
        self._guesses = {letter: Guess(letter, [o]) for letter, o in inputs.positions.items()}
        self._guesses |= sort_guesses(self._given)
        if not self._guesses:
            raise InputError("a fit needs a guess: a state, an orbit, an SPK or a GNI1B")
        pointed = self._guesses if strategy.measured_attitude else ()
        inputs.attitudes = {key: item for key, item in inputs.attitudes.items() if key in pointed}
        if inputs.tracking is not None and set(strategy.observables) & set(LINKS):
            inputs.tracking = inputs.tracking.compress(strategy.count_time)

        every = models.observables_of(strategy, inputs, self.field, corrections)
        usable = selection.with_guess(every, self._guesses, self.notes)
        self.start, self.end = selection.arc_span(usable, start, end)
        length = self.end - self.start
        self.ephemeris = Ephemeris(self.start.time, -_MARGIN, length + _MARGIN)
        self.observables = selection.inside_arc(usable, self.ephemeris, length, self.notes)
        self.notes += selection.describe_coverage(self.observables, self.ephemeris, length)
        for item in self.observables:
            selection.flag_wheels(item, inputs, strategy)
        added = [*forces, *models.recorded_firings(strategy, inputs, self.start, self.end, forces)]
        self.forces = [*models.forces_of(strategy, self.field), *added]
        self._coarse = coarse_forces(self.field, added)

    def first_iterate(self) -> Iterate:
        """The problem at the guess, or at what a search finds if the guess is too poor."""
        priors, far = {}, set()
        for letter in sorted({letter for item in self.observables for letter in item.spacecraft}):
            nearest = self._guesses[letter].nearest(self.start)
            if abs(nearest.start - self.start) > _NEAR_GUESS:
                far.add(letter)
            forces = self._coarse if letter in far else self.forces
            priors[letter] = carry(nearest, self.start, self.inputs.craft(letter), forces)
        if not far:
            iterate = self._iterate(priors, priors)
            sizes = zip(self.observables, iterate.spreads(), strict=True)
            far = {o.spacecraft for o, size in sizes if size > _OUT_OF_REACH.get(o.name, np.inf)}
        if far:
            states = priors | {
                letter: self._search(letter, priors[letter]) for letter in sorted(far)
            }
            priors = {key: self._a_priori(key, priors[key], states[key]) for key in priors}
            iterate = self._iterate(priors, states)
        burns = [force for force in self.forces if isinstance(force, Burn)]
        self.notes += describe_models(iterate.problem, self.inputs, self.strategy, burns)
        return iterate

    def _flight(self, letter: str, state: Floats) -> Flight:
        craft, attitude = self.inputs.craft(letter), self.inputs.attitudes.get(letter)
        revolution = round(float(period(state, GM["MOON"])))
        return Flight(craft, self.ephemeris, 0.0, self.end - self.start, revolution, attitude)

    def _iterate(self, priors: dict[str, Floats], states: dict[str, Floats]) -> Iterate:
        flights = {letter: self._flight(letter, state) for letter, state in states.items()}
        sigmas = self.strategy.position_sigma, self.strategy.velocity_sigma
        groups = {key: state_parameters(flights[key], priors[key], *sigmas) for key in flights}

        def problem_and_values() -> tuple[Problem, dict[str, Floats]]:
            dynamics = {letter: Dynamics(flight, self.forces) for letter, flight in flights.items()}
            problem = Problem(dynamics, groups, self.observables)
            values = earlier_values(self._given, self.start, problem.columns)
            return problem, values | {groups[letter].name: states[letter] for letter in states}

        problem, values = problem_and_values()
        paths = problem.integrate(values)
        # Some parameters, such as pulses at shadow crossings, appear only once there is an orbit.
        flights = {key: replace(flight, reference=paths[key]) for key, flight in flights.items()}
        placed, placed_values = problem_and_values()
        if placed.columns.groups.keys() != problem.columns.groups.keys():
            return Iterate(placed, placed_values)
        return Iterate(problem, values, paths)

    def _search(self, letter: str, state: Floats) -> Floats:
        """A better state: that of any positions, or else one that fits the Doppler."""
        if (positions := self.inputs.positions.get(letter)) is not None:
            nearest = Guess(letter, [positions]).nearest(self.start)
            return carry(nearest, self.start, self.inputs.craft(letter), self._coarse)
        flight, tracking = self._flight(letter, state), self.inputs.tracking
        doppler = models.search_observables(self.strategy, tracking, letter) if tracking else []
        doppler = [item.between(self.ephemeris, flight.start, flight.end) for item in doppler]
        if not any(item.data.sizes["time"] for item in doppler):
            return state
        _LOG.info("searching for the orbit of %s", flight.spacecraft.name)
        return acquire(flight, self._coarse, state, doppler)

    def _a_priori(self, letter: str, guess: Floats, found: Floats) -> Floats:
        sigma = np.repeat([self.strategy.position_sigma, self.strategy.velocity_sigma], 3)
        if (np.abs(found - guess) <= _CREDIBLE * sigma).all():
            return guess
        self.notes.append(
            f"The guess for GRAIL-{letter} was {np.linalg.norm((found - guess)[:3]):.0f} m off, "
            "far beyond its a priori sigma, so the state that the search found is the a priori."
        )
        return found
