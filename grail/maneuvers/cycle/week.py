"""One week of the cycle for any number of members: estimate, design, execute with errors, fly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator

from grail.core.constants import GM, MOON_RADIUS
from grail.core.errors import InputError
from grail.core.pair import MEMBERS, Pair
from grail.core.quantities import whole_number
from grail.core.time import Epoch
from grail.core.types import Floats
from grail.core.vectors import norm, orbit_axes
from grail.maneuvers.execution.gates import GatesModel
from grail.maneuvers.targeting.ecm import EcmSearch
from grail.maneuvers.targeting.otm import OtmSearch
from grail.od.forces import Burn
from grail.od.orbits.elements import displace, period
from grail.od.propagation.ensemble import Propagator, StatePath

_WEEKLY = ("week",)
_EACH = ("week", "spacecraft")
#: What is recorded of a week: dimensions, unit and meaning.
RECORDS = {
    "ecm_delta_v": (_EACH, "m/s", "executed size of the ECM"),
    "otm_delta_v": (_WEEKLY, "m/s", "executed size of the OTM; zero if it is cancelled"),
    "eccentricity_miss": (_EACH, "1", "designed less targeted eccentricity, before errors"),
    "period_miss": (_EACH, "s", "designed less targeted biased period, before errors"),
    "predicted_separation": (_WEEKLY, "m", "extrapolated to the week's end without an OTM"),
    "final_separation": (_WEEKLY, "m", "mean of the week's last revolution"),
    "least_separation": (_WEEKLY, "m", "least separation"),
    "greatest_separation": (_WEEKLY, "m", "greatest separation"),
    "lowest_altitude": (_EACH, "m", "lowest altitude above the mean sphere"),
}
_SPACING = 30.0


@dataclass(frozen=True)
class Errors:
    """The engines' errors, and a square root (6, 6) of the orbit's covariance on RTN axes."""

    ecm: GatesModel | None
    otm: GatesModel | None
    root: Floats

    def __post_init__(self) -> None:
        for model in (self.ecm, self.otm):
            if model is not None and model.biases([0.0, 1.0])[:, 1:].any():
                raise InputError(
                    f"the model {model.name} has a pointing bias, but the cycle does not know "
                    "the roll about a burn; fit the model with that bias fixed at zero"
                )

    def estimate(self, states: Floats, randoms: Sequence[Generator]) -> Floats:
        """What orbit determination would make of the true `states` (m, 6)."""
        draws = np.array([self.root @ random.standard_normal(6) for random in randoms])
        if not draws.any():
            return states
        axes = orbit_axes(states[:, :3], states[:, 3:])
        changes = np.einsum("mij,mkj->mki", axes, draws.reshape(-1, 2, 3)).reshape(-1, 6)
        return np.array([displace(*pair, GM["MOON"]) for pair in zip(states, changes, strict=True)])


class FlownWeek(NamedTuple):
    """A week's outcome, with an entry for each member."""

    #: The `RECORDS`.
    records: dict[str, Floats]
    #: Each spacecraft's paths up to the OTM's start, and from then on.
    before_trim: Pair[Sequence[StatePath]]
    after_trim: Pair[Sequence[StatePath]]
    ecms: Pair[list[Burn]]
    otms: list[Burn]
    final_states: Pair[Floats]


@dataclass(frozen=True)
class Week:
    """The searches of one week, from shortly before its ECMs until shortly before the next."""

    start: Epoch
    ecms: Pair[EcmSearch]
    otm: OtmSearch
    leader: str

    def fly(
        self,
        propagators: Pair[Propagator],
        states: Pair[Floats],
        errors: Errors,
        randoms: Sequence[Generator],
    ) -> FlownWeek:
        """Fly true `states` (m, 6) of both spacecraft; each member draws from its own generator."""
        origin = propagators[self.leader].ephemeris.epoch(0.0)
        start = self.start - origin
        trim = self.otm.start - origin
        end = self.otm.epoch - origin

        ecms = Pair[list[Burn]]()
        before = Pair[Sequence[StatePath]]()
        estimates = Pair[Floats]()
        misses = []
        for key, search in self.ecms.items():
            estimate = errors.estimate(states[key], randoms)
            designed, achieved = search.solve(propagators[key], estimate, start)
            misses.append(achieved - search.target.values)
            ecms[key] = _executed(designed, errors.ecm, randoms)
            before[key] = propagators[key](states[key], start, trim, ecms[key])
            estimates[key] = errors.estimate(_states(before[key], trim), randoms)

        designed, predicted, _ = self.otm.solve(
            propagators[self.leader],
            estimates[self.leader],
            propagators.partner(self.leader),
            estimates.partner(self.leader),
        )
        otms = _executed(designed, errors.otm, randoms)
        after = Pair[Sequence[StatePath]]()
        for key, propagator in propagators.items():
            burns = otms if key == self.leader else None
            after[key] = propagator(_states(before[key], trim), trim, end, burns)

        final = after.map(lambda paths: _states(paths, end))
        revolution = period(final[self.leader], GM["MOON"]).mean()
        records = {
            "ecm_delta_v": np.transpose([_sizes(burns) for burns in ecms.both]),
            "otm_delta_v": _sizes(otms),
            "eccentricity_miss": np.array(misses)[..., 0].T,
            "period_miss": np.array(misses)[..., 3].T,
            "predicted_separation": predicted,
            **_extremes(before, after, (start, trim, end), revolution),
        }
        return FlownWeek(records, before, after, ecms, otms, final)


def weekly_dataset(weeks: Sequence[Mapping[str, Floats]]) -> xr.Dataset:
    """The records of successive weeks, on the dimensions (sample, week[, spacecraft])."""
    variables = {
        name: (
            ("sample", *dims),
            np.stack([records[name] for records in weeks], axis=1),
            {"units": unit, "long_name": meaning},
        )
        for name, (dims, unit, meaning) in RECORDS.items()
    }
    return xr.Dataset(
        variables, {"week": np.arange(1, len(weeks) + 1), "spacecraft": list(MEMBERS)}
    )


def generators(seed: int, samples: Sequence[int]) -> list[Generator]:
    """A stream for each sample, which does not depend on what other samples are flown."""
    whole_number(seed, "the seed")
    return [np.random.default_rng([seed, sample]) for sample in samples]


def _executed(
    burns: Sequence[Burn], model: GatesModel | None, randoms: Sequence[Generator]
) -> list[Burn]:
    if model is None:
        return list(burns)
    executed = []
    for burn, random in zip(burns, randoms, strict=True):
        delta_v = model.sample(burn.delta_v, seed=random)
        executed.append(Burn(burn.spacecraft, burn.start, delta_v, burn.duration, frame=burn.frame))
    return executed


def _states(paths: Sequence[StatePath], seconds: float) -> Floats:
    return np.vstack([path(np.r_[seconds]) for path in paths])


def _sizes(burns: Sequence[Burn]) -> Floats:
    return norm(np.array([burn.delta_v for burn in burns]))


def _extremes(
    before: Pair[Sequence[StatePath]],
    after: Pair[Sequence[StatePath]],
    seconds: tuple[float, float, float],
    revolution: float,
) -> dict[str, Floats]:
    """The separations and altitudes of `RECORDS`, given the week's start, trim and end."""
    start, trim, end = seconds
    early = np.arange(start, trim, _SPACING)
    late = np.arange(end, trim, -_SPACING)[::-1]

    def positions(key: str, member: int) -> Floats:
        return np.vstack([before[key][member](early), after[key][member](late)])[:, :3]

    members = range(len(before["A"]))
    separations = []
    lowest = []
    for member in members:
        a, b = (positions(key, member) for key in MEMBERS)
        separations.append(norm(a - b))
        lowest.append([norm(a).min(), norm(b).min()])
    apart = np.array(separations)
    last_revolution = apart[:, -round(revolution / _SPACING) :]
    return {
        "final_separation": last_revolution.mean(axis=1),
        "least_separation": apart.min(axis=1),
        "greatest_separation": apart.max(axis=1),
        "lowest_altitude": np.array(lowest) - MOON_RADIUS,
    }
