"""Whether a few single events explain a fit's residuals, and how far they have moved its orbits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grail.core.types import Floats
from grail.core.vectors import orbit_axes
from grail.od.estimation.diagnosis.suspects import Search, Suspect, searches_of
from grail.od.estimation.diagnosis.symptoms import rounded
from grail.od.estimation.results import state_partials
from grail.od.least_squares.postfit import Postfit, Trial
from grail.od.observables.intersatellite import RangeRate

#: The evidence for an event, in units of the noise that it leaves, that chance does not reach.
SIGNIFICANT = 30.0

_MOST_EVENTS = 3
_REVOLUTIONS_AN_EVENT = 4
_SWEEPS = 2  # in which each of several events is sought again, given the others
_LEFT_OVER = 0.01  # the share of the misfit's square that an explanation may leave
_EPOCHS = 120  # at which the orbits are compared


@dataclass(frozen=True, eq=False)
class Explanation:
    """Some events, with the trial of all their parameters."""

    suspects: list[Suspect]
    trial: Trial

    def values(self) -> Iterator[tuple[Suspect, Floats]]:
        """Each event, with its parameters' values."""
        ends = np.cumsum([len(suspect.sigma) for suspect in self.suspects])
        return zip(self.suspects, np.split(self.trial.value, ends[:-1]), strict=True)


@dataclass(frozen=True)
class Effect:
    """The most by which something moves any orbit, radially, along or across the track."""

    metres: float
    formal_errors: float

    def __str__(self) -> str:
        return f"{rounded(self.metres)} m, or {rounded(self.formal_errors)} formal errors"


class Inquiry:
    """The search of one fit's residuals. `root` is the square root of its covariance."""

    def __init__(self, postfit: Postfit, root: Floats) -> None:
        self.postfit = postfit
        self._root = root
        self._searches: list[Search] = list(searches_of(postfit))
        flight = postfit.iterate.flight
        self._seconds = np.linspace(flight.start, flight.end, _EPOCHS)

    @cached_property
    def likeliest(self) -> Explanation | None:
        """The one event that would explain most, if that is more than chance would."""
        suspect = self._best(self.postfit)
        if suspect.evidence < SIGNIFICANT:
            return None
        trial = _tried(self.postfit, [suspect])
        if min(suspect.evidence, trial.gain) < SIGNIFICANT * _noise(trial.after):
            return None
        return Explanation([suspect], trial)

    def explanation(self) -> Explanation | None:
        """The fewest events that leave nothing more to explain; None if the error is spread out."""
        if self.likeliest is None:
            return None
        suspects = self.likeliest.suspects
        while True:
            blurred = np.any([suspect.blurred for suspect in suspects], axis=0)
            clear = self.postfit.without(blurred) if blurred.any() else self.postfit
            trial = _tried(clear, suspects)
            further = self._best(_tried(self.postfit, suspects).after)
            if _explains(clear, trial, further):
                return Explanation(suspects, trial)
            if len(suspects) == self._most_events:
                return None
            suspects = self._reconsidered([*suspects, further])

    def effect(self, explanation: Explanation) -> Effect:
        """How far the orbits are from those of a fit with the events."""
        metres, formal_errors = 0.0, 0.0
        correction = explanation.trial.after.correction
        for key, partials in self._position_partials.items():
            shift = partials @ correction[: partials.shape[2]]
            for suspect, value in explanation.values():
                if suspect.jump is not None and suspect.jump[0] == key:
                    _, time, backward = suspect.jump
                    later = self._seconds > time
                    shift[later] += self._of_initial_state(key)[later] @ backward @ value
            metres = max(metres, np.abs(shift).max())
            formal_errors = max(formal_errors, np.abs(shift / self._sigmas[key]).max())
        return Effect(float(metres), float(formal_errors))

    @property
    def formal_error(self) -> float:
        """The root mean square of the formal position error of the worst orbit, in m."""
        return max(float(np.sqrt(3 * np.mean(sigmas**2))) for sigmas in self._sigmas.values())

    def _best(self, postfit: Postfit) -> Suspect:
        return max((search.best(postfit) for search in self._searches), key=lambda s: s.evidence)

    def _reconsidered(self, suspects: list[Suspect]) -> list[Suspect]:
        """The first event was sought with the others still in the residuals, so it may be off."""
        for _ in range(_SWEEPS * len(suspects)):
            others = suspects[1:]
            suspects = [*others, self._best(_tried(self.postfit, others).after)]
        return suspects

    @property
    def _most_events(self) -> int:
        """Range rates date an event. Doppler alone would take one in every pass for any error."""
        if any(isinstance(item, RangeRate) for item in self.postfit.observables):
            return _MOST_EVENTS
        flight = self.postfit.iterate.flight
        revolutions = (flight.end - flight.start) / flight.period
        return min(1 + int(revolutions // _REVOLUTIONS_AN_EVENT), _MOST_EVENTS)

    def _of_initial_state(self, key: str) -> Floats:
        problem = self.postfit.iterate.problem
        return self._position_partials[key][..., problem.columns.place(problem.states[key].name)]

    @cached_property
    def _position_partials(self) -> dict[str, Floats]:
        """Of each orbit's radial, along-track and cross-track position: (epochs, 3, parameters)."""
        iterate = self.postfit.iterate
        partials = {}
        for key, trajectory in iterate.trajectories.items():
            axes = orbit_axes(*np.hsplit(trajectory(self._seconds), 2))
            of_position = state_partials(iterate, key, self._seconds)[:, :3]
            partials[key] = axes.transpose(0, 2, 1) @ of_position
        return partials

    @cached_property
    def _sigmas(self) -> dict[str, Floats]:
        return {
            key: np.linalg.norm(partials @ self._root[: partials.shape[2]], axis=-1)
            for key, partials in self._position_partials.items()
        }


def _tried(postfit: Postfit, suspects: Sequence[Suspect]) -> Trial:
    partials = np.hstack([suspect.partials for suspect in suspects])
    return postfit.trial(partials, np.concatenate([suspect.sigma for suspect in suspects]))


def _explains(before: Postfit, trial: Trial, further: Suspect) -> bool:
    """Whether a trial removes nearly all of a misfit, or leaves none and no `further` event."""
    left = _noise(trial.after)
    if left < _LEFT_OVER * _noise(before):
        return True
    if trial.gain < SIGNIFICANT * left or any(each.is_poor for each in trial.after.misfits()):
        return False
    return _tried(trial.after, [further]).gain < SIGNIFICANT * left


def _noise(postfit: Postfit) -> float:
    """The variance of what is left, in units of the weights; never less than they assume."""
    return max(1.0, *(misfit.scale for misfit in postfit.misfits())) ** 2
