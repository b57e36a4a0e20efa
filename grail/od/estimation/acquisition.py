"""Finding the orbit from a guess that is days away or kilometres off.

What grows in a propagated guess is its place along the orbit. So the search is first for the
shift in time that best matches the earliest Doppler. Six parameters in a coarse field are then
fitted to one revolution of data, to three, to nine, and so on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from grail.core.errors import ConvergenceError
from grail.core.types import Floats
from grail.core.vectors import dot
from grail.gravity.field import GravityField
from grail.od.forces import Burn, Force, LunarField, ThirdBodies
from grail.od.least_squares.editing import spread
from grail.od.least_squares.estimator import fit
from grail.od.least_squares.problem import Iterate, Problem
from grail.od.observables import Observable
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.state.arc import SpacecraftArc
from grail.od.state.parameters import Values, state_parameters

_DEGREE = 150
# The orbit is lost if it leaves more than the first, in m/s, and the second over the degree.
_LEAST_LOST, _LOST_AT_DEGREE_1 = 0.5, 20.0
_SHIFT_STEP = 4.0  # seconds
_SEARCHED = 400  # records that the search compares
_A_PRIORI = (1e4, 10.0)  # m and m/s
_GROWTH = 3  # of the span from one fit to the next
_EDIT = 5.0  # robust sigmas
_MAX_ITERATIONS = 25
_TOLERANCE = 1e-2  # of the sum of squares


def coarse_forces(field: GravityField, others: Sequence[Force]) -> list[Force]:
    """The field's low degrees, the Earth and the Sun, and any burns among `others`."""
    low = LunarField(field.truncate(min(field.degree, _DEGREE)))
    return [low, ThirdBodies("EARTH", "SUN"), *(f for f in others if isinstance(f, Burn))]


def acquire(
    flight: SpacecraftArc, forces: Sequence[Force], state: Floats, doppler: Sequence[Observable]
) -> Floats:
    """The state at the flight's start that fits its Doppler, from a poor `state` there.

    The flight's ephemeris must reach a revolution beyond either end.
    """

    def between(start: float, end: float) -> list[Observable]:
        parts = (item.between(flight.ephemeris, start, end) for item in doppler)
        return [part for part in parts if part.data.sizes["time"]]

    tags = np.sort(np.concatenate([item.seconds(flight) for item in doppler]))
    # Begin at the first revolution that is fairly tracked, not at a stray count.
    tracked = np.searchsorted(tags, tags + flight.period) - np.arange(len(tags))
    first = tags[np.argmax(tracked >= tracked.max() / 4)]
    state = _shifted(flight, forces, state, first, between(flight.start, first + flight.period))

    # What the right orbit can leave depends on how much of the field is missing.
    degree = max(force.field.degree for force in forces if isinstance(force, LunarField))
    allowed = max(_LEAST_LOST, _LOST_AT_DEGREE_1 / max(degree, 1))
    length = flight.period
    values: Values = {}
    while True:
        part = replace(flight, end=min(first + length, flight.end))
        group = state_parameters(part, state, *_A_PRIORI)
        problem = Problem(
            {flight.spacecraft.key: Dynamics(part, forces)},
            {flight.spacecraft.key: group},
            between(flight.start, part.end),
        )
        try:
            iterate = fit(Iterate(problem, values), _EDIT, _MAX_ITERATIONS, _TOLERANCE).iterate
        except ConvergenceError as error:
            raise _lost(part, "the search does not settle") from error
        sizes = zip(iterate.spreads(), iterate.candidates, strict=True)
        misfit = min(size for size, rows in sizes if rows.any())
        if misfit > allowed:
            raise _lost(part, f"the best leaves {misfit:.3g} m/s")
        values = iterate.values
        if part.end == flight.end:
            return group.current(values)
        # The next span takes in more data, however long the wait for it.
        next_count = tags[tags >= part.end].min(initial=np.inf)
        length = max(_GROWTH * length, next_count + 600 - first)


def _shifted(
    flight: SpacecraftArc,
    forces: Sequence[Force],
    state: Floats,
    first: float,
    observables: Sequence[Observable],
) -> Floats:
    """The state of the same orbit, earlier or later, that best matches the first revolution."""
    half = flight.period / 2
    dynamics = Dynamics(flight, forces)
    before = integrate(dynamics, state, flight.start, flight.start - half)
    begin = np.array([flight.start - half])
    path = integrate(dynamics, before(begin)[0], begin[0], min(first + 2 * half, flight.end) + half)
    item, computed = max(
        ((item, item.compute({item.spacecraft: path}, {})) for item in observables),
        key=lambda pair: np.isfinite(pair[1].value).sum(),
    )
    residuals = item.data.observed.values - computed.value
    rows = np.flatnonzero(np.isfinite(residuals))
    rows = rows[:: len(rows) // _SEARCHED + 1]

    def misfit(shift: float) -> float:
        """Doppler is nearly linear in the state, since the line of sight hardly turns."""
        change = sum(
            dot(weights[rows], path(seconds[rows] + shift) - path(seconds[rows]))
            for _, seconds, weights in computed.sensitivities
        )
        return spread(residuals[rows] - change)

    shifts = _SHIFT_STEP * np.arange(1 - half // _SHIFT_STEP, half // _SHIFT_STEP)
    best = min(sorted(shifts, key=abs), key=misfit)  # of equally good ones, the smallest
    return path(np.array([flight.start + best]))[0]


def _lost(flight: SpacecraftArc, cause: str) -> ConvergenceError:
    return ConvergenceError(
        f"the fit diverges: no orbit near the guess fits the Doppler of {flight.spacecraft.name} "
        f"up to {flight.ephemeris.epoch(round(flight.end))} ({cause}). Check that the guess is "
        "this spacecraft's, Moon-centred on J2000 axes, and that no large manoeuvre lies in the "
        "arc or between the two"
    )
