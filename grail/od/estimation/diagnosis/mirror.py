"""The mirror orbit, which Doppler alone hardly tells from the true one.

Doppler sees only the motion along the line of sight, and that line stays in the plane of the
Moon's orbit. An orbit's reflection in that plane therefore gives nearly the same counts. Only the
stations' parallax and the lunar field differ, so a fit from a wrong guess can settle there, or in
another plane that is turned about the line of sight.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from grail.core.errors import ConvergenceError, CoverageError, NoDataError
from grail.core.notes import Note, Severity
from grail.core.types import Floats
from grail.core.vectors import unit
from grail.od.estimation.diagnosis.symptoms import rounded
from grail.od.estimation.setup import Arc
from grail.od.least_squares.estimator import fit
from grail.od.least_squares.problem import Iterate, Problem
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.parameters import state_parameters

_REVOLUTIONS = 3  # of data, on which the two orbits are compared
_A_PRIORI = (1e4, 10.0)  # m and m/s
_EDIT_THRESHOLD = 5.0
_MAX_ITERATIONS = 9
_TOLERANCE = 1e-2
_TURNED = np.radians(10.0)  # between the planes of two orbits that are not the same
_CLEARLY = 5.0  # the ratio of two misfits that tells which orbit is right


class _Refit(NamedTuple):
    """A state at the start of the arc, and the rms of the Doppler that it leaves, in m/s."""

    state: Floats
    misfit: float


def has_left_its_plane(guess: Floats, state: Floats) -> bool:
    """Whether two states are of orbits in different planes, or of opposite senses."""
    normals = [unit(np.cross(each[:3], each[3:])) for each in (guess, state)]
    return bool(normals[0] @ normals[1] < np.cos(_TURNED))


def mirror_note(arc: Arc, trajectory: Trajectory, fits_well: bool) -> Note | None:
    """A note if a fitted orbit seems to lie in the wrong plane, or the Doppler cannot tell.

    The second only counts for an orbit that `fits_well`: under a poor model, neither need fit.
    """
    craft = trajectory.flight.spacecraft
    state = trajectory(np.zeros(1))[0]
    strayed = has_left_its_plane(arc.guessed[craft.key], state)
    refits = (_refitted(arc, trajectory, start) for start in _images(arc, state, strayed))
    others = [other for other in refits if other and has_left_its_plane(state, other.state)]
    best = min(others, key=lambda other: other.misfit, default=None)
    own = best and _refitted(arc, trajectory, state)

    if best and own:
        numbers = " ".join(f"{value:.9f}" for value in best.state / 1e3)
        option = f'--epoch "{arc.start}" --state "{numbers}"'
        ratio = own.misfit / best.misfit
        if ratio > _CLEARLY:
            text = (
                f"The orbit of {craft.name} is in the wrong plane, as a mirror image of the true "
                f"one: another plane fits the Doppler {rounded(ratio)} times better. Check the "
                f"signs of the guess, or start from {option}."
            )
            return Note(text, "mirror_orbit", Severity.SEVERE)
        if fits_well and ratio > 1 / _CLEARLY:
            text = (
                f"The orbit of {craft.name} has left the plane of its guess, and its mirror image "
                f"({option}) fits the Doppler as well. Check the guess, or add data."
            )
            return Note(text, "mirror_orbit", Severity.WARNING)
    if strayed and not fits_well:
        text = (
            f"The orbit of {craft.name} has left the plane of its guess and fits poorly, so it is "
            "likely a mirror image of the true one. Check the guess's signs, frame and epoch."
        )
        return Note(text, "mirror_orbit", Severity.SEVERE)
    return None


def _images(arc: Arc, state: Floats, turned: bool) -> list[Floats]:
    """A state's reflection in the plane of the Moon's orbit; if `turned`, its quarter turns too."""
    now, later = arc.ephemeris.position("EARTH", np.array([0.0, 3600.0]))
    normal = unit(np.cross(now, later))
    matrices = [np.eye(3) - 2 * np.outer(normal, normal)]
    if turned:
        quarters = np.outer([np.pi / 2, -np.pi / 2], unit(now))
        matrices += list(Rotation.from_rotvec(quarters).as_matrix())
    return [(state.reshape(2, 3) @ matrix.T).ravel() for matrix in matrices]


def _refitted(arc: Arc, trajectory: Trajectory, state: Floats) -> _Refit | None:
    """The fit of the first revolutions of Doppler in a coarse model, from a `state`."""
    flight = trajectory.flight
    key = flight.spacecraft.key
    doppler = arc.search_doppler(key, flight.end)
    if not doppler:
        return None
    first = min(item.seconds(flight).min() for item in doppler)
    part = replace(flight, end=min(first + _REVOLUTIONS * flight.period, flight.end))
    group = state_parameters(part, state, *_A_PRIORI)
    dynamics = Dynamics(part, arc.coarse_forces)
    problem = Problem({key: dynamics}, {key: group}, arc.search_doppler(key, part.end))
    try:
        result = fit(Iterate(problem, {}), _EDIT_THRESHOLD, _MAX_ITERATIONS, _TOLERANCE)
    except (ConvergenceError, CoverageError, NoDataError):
        return None
    parts = zip(result.iterate.residuals, result.used, strict=True)
    residuals = np.concatenate([values[rows] for values, rows in parts])
    return _Refit(group.current(result.iterate.values), float(np.sqrt(np.mean(residuals**2))))
