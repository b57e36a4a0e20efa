"""`determine_orbits`: from data and a guess to a `Solution`."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError, NoDataError
from grail.core.time import Epoch
from grail.core.types import AnyPath, EpochLike, Floats
from grail.gravity.field import GravityField
from grail.od import models
from grail.od.acquisition import WITHIN_REACH, acquire, coarse_forces
from grail.od.counts import LINKS
from grail.od.dynamics import Dynamics
from grail.od.editing import near_resonance
from grail.od.elements import period
from grail.od.estimator import Iterate, Problem, fit
from grail.od.flight import Flight
from grail.od.forces import Burn, Force
from grail.od.guesses import Guess, carry, sort_guesses
from grail.od.inputs import Inputs
from grail.od.notes import describe_models
from grail.od.observables import Correction, Observable
from grail.od.parameters import state_parameters
from grail.od.results import solution_of
from grail.od.solution import Solution
from grail.od.strategy import Strategy

_LOG = logging.getLogger("grail")

#: The longest arc that is fitted in one piece, in seconds.
LONGEST_ARC = 32 * 86_400.0
_NEAR_GUESS = 6 * 3600.0  # a guess within this of the arc is tried as it is, in the full field
_MARGIN = 4 * 3600.0  # of the ephemeris beyond the arc, for the search along the orbit
_CREDIBLE = 5.0  # a priori sigmas within which a guess remains the a priori


def determine_orbits(
    data: Any,
    guess: Any = None,
    strategy: Strategy | AnyPath = "default",
    *,
    start: EpochLike = None,
    end: EpochLike = None,
    field: GravityField | None = None,
    forces: Sequence[Force] = (),
    corrections: Sequence[Correction] = (),
) -> Solution:
    """Fit one arc of the orbit of either spacecraft, or of both together.

    Parameters
    ----------
    data
        One item or a list, of objects or of their files. Measurements: `Tracking`, ODF and TDM; a
        compressed `KBRArc` or KBR1C; an `Orbit` or GNI1B, whose positions become observations; any
        `Observable`. Support: media cards, `Attitude` or SCA1B, `Spacecraft`, mass histories,
        VGS1B, and a dataset of ``wheel_speed`` in rad/s with the attribute ``spacecraft``.
    guess
        For each spacecraft to fit: an `Orbit`, even of one state days away, an SPK, a GNI1B or an
        earlier `Solution`. Positions among the data serve where there is none.
    strategy
        A `Strategy`, its name, or its TOML file.
    start, end
        The arc; by default the span of the measurements.
    field
        The lunar field; by default GRGM1200A to the strategy's degree.
    forces, corrections
        Further forces, such as a `Burn`, and further corrections to the Doppler.
    """
    settings = Strategy.from_any(strategy)
    arc = Arc(Inputs.sort(data), guess, settings, field, forces, corrections)
    result = fit(arc.first_iterate(start, end), settings.edit_threshold, settings.max_iterations)
    return solution_of(result, settings, arc.field, arc.notes)


class Arc:
    """Prepares a fit: picks its span and its records, and finds an orbit to start from."""

    def __init__(
        self,
        inputs: Inputs,
        guess: Any,
        strategy: Strategy,
        field: GravityField | None = None,
        forces: Sequence[Force] = (),
        corrections: Sequence[Correction] = (),
    ) -> None:
        self.strategy = strategy
        self.field = GravityField.default(strategy.degree) if field is None else field
        self.forces, self.corrections = list(forces), corrections
        self.guesses = {letter: Guess(letter, [o]) for letter, o in inputs.positions.items()}
        self.guesses |= sort_guesses(guess)
        self.inputs = inputs = replace(inputs)
        if not self.guesses:
            raise InputError("a fit needs a guess: a state, an orbit, an SPK or a GNI1B")
        wanted = self.guesses if strategy.measured_attitude else ()
        inputs.attitudes = {key: item for key, item in inputs.attitudes.items() if key in wanted}
        #: What the user should know about the fit, a sentence each.
        self.notes: list[str] = []

    def first_iterate(self, start: EpochLike = None, end: EpochLike = None) -> Iterate:
        """The problem at an orbit from which Gauss-Newton will converge."""
        observables = self._observables()
        first, last = self._span(observables, start, end)
        ephemeris = Ephemeris(first.time, -_MARGIN, last - first + _MARGIN)
        observables = self._inside(observables, ephemeris, last - first)
        letters = sorted({letter for item in observables for letter in item.spacecraft})
        self.forces += models.recorded_firings(self.strategy, self.inputs, first, last, self.forces)
        forces = [*models.forces_of(self.strategy, self.field), *self.forces]
        coarse = coarse_forces(self.field, self.forces)

        def flight(letter: str, state: Floats) -> Flight:
            craft, attitude = self.inputs.craft(letter), self.inputs.attitudes.get(letter)
            revolution = round(float(period(state, GM["MOON"])))
            return Flight(craft, ephemeris, 0.0, last - first, revolution, attitude)

        def iterate() -> Iterate:
            flights = {letter: flight(letter, states[letter]) for letter in letters}
            return self._iterate(flights, forces, observables, priors, states)

        priors, states, far = {}, {}, []
        for letter in letters:
            guess, craft = self.guesses[letter].nearest(first), self.inputs.craft(letter)
            distant = abs(guess.start - first) > _NEAR_GUESS
            priors[letter] = carry(guess, first, craft, coarse if distant else forces)
            states[letter] = priors[letter]
            if (positions := self.inputs.positions.get(letter)) is not None:
                states[letter] = carry(
                    Guess(letter, [positions]).nearest(first), first, craft, coarse
                )
            elif distant:
                far.append(letter)
        if not far:
            trial = iterate()
            sizes = zip(observables, trial.spreads(), strict=True)
            far = sorted({o.spacecraft for o, s in sizes if o.name in LINKS and s > WITHIN_REACH})
            if not far:
                return self._noted(trial)
        for letter in far:
            states[letter] = self._acquire(flight(letter, states[letter]), coarse, states[letter])
            sigma = np.repeat([self.strategy.position_sigma, self.strategy.velocity_sigma], 3)
            if (np.abs(states[letter] - priors[letter]) > _CREDIBLE * sigma).any():
                self.notes.append(
                    f"The guess for GRAIL-{letter} was "
                    f"{np.linalg.norm((states[letter] - priors[letter])[:3]):.0f} m off, far "
                    "beyond its a priori sigma, so the state that the search found is the a priori."
                )
                priors[letter] = states[letter]
        return self._noted(iterate())

    def _observables(self) -> list[Observable]:
        """Those that the strategy names, of the spacecraft that have a guess."""
        inputs, strategy = self.inputs, self.strategy
        if inputs.tracking is not None and set(strategy.observables) & set(LINKS):
            inputs.tracking = inputs.tracking.compress(strategy.count_time)
        every = models.observables_of(strategy, inputs, self.field, self.corrections)
        if not every:
            held = [] if inputs.tracking is None else np.unique(inputs.tracking.data.link).tolist()
            held += ["KBRR"] * (inputs.ranges is not None) + ["GNI"] * bool(inputs.positions)
            raise NoDataError(
                f"the arc has no data: the fit is of {', '.join(strategy.observables)}, but the "
                f"inputs hold {', '.join(held) or 'no measurements'}"
            )
        usable = [item for item in every if set(item.spacecraft) <= self.guesses.keys()]
        if not usable:
            raise NoDataError(
                f"the arc has no data: the guess is of GRAIL-{' and '.join(self.guesses)}, but the "
                f"measurements are {', '.join(map(repr, every))}"
            )
        self.notes += [f"{o!r} is left out: it lacks a guess." for o in every if o not in usable]
        return usable

    def _span(
        self, observables: list[Observable], start: EpochLike, end: EpochLike
    ) -> tuple[Epoch, Epoch]:
        """The arc in TDB. Where it is not given, it holds all data that have an attitude."""
        earliest, latest = [], []
        for item in observables:
            before, after = item.reach()
            earliest.append(
                Epoch(item.data.time.values.min(), item.scale).to("TDB") - np.max(before)
            )
            latest.append(Epoch(item.data.time.values.max(), item.scale).to("TDB") + np.max(after))
        outward = min(earliest), max(latest) + (1 - 1e-9)
        held = [Epoch(epoch.time.astype("M8[s]"), "TDB") for epoch in outward]
        first, last = self.inputs.with_attitude(*held)
        first = first if start is None else Epoch.parse(start).to("TDB")
        last = last if end is None else Epoch.parse(end).to("TDB")
        if not max(first, held[0]) < min(last, held[1]):
            raise NoDataError(
                f"the arc from {first} to {last} has no data; they run from {held[0]} to {held[1]}"
            )
        if last - first > LONGEST_ARC:
            raise InputError(
                f"the arc from {first} to {last} is longer than {LONGEST_ARC / 86_400:.0f} days; "
                "give a start and an end, or run a campaign"
            )
        return first, last

    def _inside(
        self, observables: list[Observable], ephemeris: Ephemeris, length: float
    ) -> list[Observable]:
        """The records that the arc holds, with the wheels' flag."""
        inside = [item.between(ephemeris, 0.0, length) for item in observables]
        count = sum(item.data.sizes["time"] for item in inside)
        if not count:
            raise NoDataError(
                f"the arc from {ephemeris.epoch(0.0)} to {ephemeris.epoch(length)} has no data: it "
                "falls in a gap of the measurements"
            )
        if outside := sum(item.data.sizes["time"] for item in observables) - count:
            self.notes.append(f"{outside:,} records lie outside the arc.")
        inside = [item for item in inside if item.data.sizes["time"]]
        for item in inside:
            for wheels in (w for w in self.inputs.wheels if w.spacecraft in item.spacecraft):
                flag = near_resonance(wheels, item.data.time, self.strategy.wheel_band)
                for name in ("wheel_speed", "screened")[: 1 + self.strategy.screen_wheels]:
                    item.data[name] = "time", flag | np.asarray(item.data.get(name, False))
        return inside

    def _iterate(
        self,
        flights: dict[str, Flight],
        forces: list[Force],
        observables: list[Observable],
        priors: dict[str, Floats],
        states: dict[str, Floats],
    ) -> Iterate:
        sigmas = self.strategy.position_sigma, self.strategy.velocity_sigma
        groups = {key: state_parameters(flights[key], priors[key], *sigmas) for key in flights}
        values = {groups[letter].name: states[letter] for letter in flights}
        dynamics = {letter: Dynamics(flight, forces) for letter, flight in flights.items()}
        problem = Problem(dynamics, groups, observables)
        paths = problem.integrate(values)
        # Some parameters, such as pulses at shadow crossings, appear only once there is an orbit.
        placed = {
            key: Dynamics(replace(flights[key], reference=paths[key]), forces) for key in paths
        }
        if any(len(placed[letter].groups) != len(dynamics[letter].groups) for letter in placed):
            return Iterate(Problem(placed, groups, observables), values)
        return Iterate(problem, values, paths)

    def _acquire(self, flight: Flight, forces: list[Force], state: Floats) -> Floats:
        letter, tracking = flight.spacecraft.letter, self.inputs.tracking
        doppler = models.search_observables(self.strategy, tracking, letter) if tracking else []
        doppler = [item.between(flight.ephemeris, flight.start, flight.end) for item in doppler]
        if not any(item.data.sizes["time"] for item in doppler):
            return state
        _LOG.info("searching for the orbit of %s", flight.spacecraft.name)
        return acquire(flight, forces, state, doppler)

    def _noted(self, iterate: Iterate) -> Iterate:
        burns = [force for force in self.forces if isinstance(force, Burn)]
        self.notes += describe_models(iterate.problem, self.inputs, self.strategy, burns)
        return iterate
