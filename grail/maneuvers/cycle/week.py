"""One week of the cycle for any number of members: estimate, design, execute with errors, fly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.random import Generator

from grail.core.constants import GM, MOON_RADIUS
from grail.core.errors import InputError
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

_WEEKLY, _EACH = ("week",), ("week", "spacecraft")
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
            if model is not None and not isinstance(model, GatesModel):
                raise InputError(f"execution errors are a GatesModel or None, not {model!r}")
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


class Flown(NamedTuple):
    """A week's outcome, with an entry for each member."""

    #: The `RECORDS`.
    records: dict[str, Floats]
    #: For each spacecraft, the paths before and after the OTM's start.
    legs: dict[str, list[Sequence[StatePath]]]
    ecms: dict[str, list[Burn]]
    otms: list[Burn]
    states: dict[str, Floats]


@dataclass(frozen=True)
class Week:
    """The searches of one week, from shortly before its ECMs until shortly before the next."""

    start: Epoch
    ecms: Mapping[str, EcmSearch]
    otm: OtmSearch
    leader: str

    def fly(
        self,
        propagators: Mapping[str, Propagator],
        states: Mapping[str, Floats],
        errors: Errors,
        randoms: Sequence[Generator],
    ) -> Flown:
        """Fly true `states` (m, 6) of both spacecraft; each member draws from its own generator."""
        origin = propagators[self.leader].ephemeris.epoch(0.0)
        start, trim, end = (
            epoch - origin for epoch in (self.start, self.otm.start, self.otm.epoch)
        )
        ecms, misses, legs, estimates, middle = {}, [], {}, {}, {}
        for letter, search in self.ecms.items():
            fly = propagators[letter]
            burns, achieved = search.solve(fly, errors.estimate(states[letter], randoms), start)
            misses.append(achieved - search.target.values)
            ecms[letter] = _executed(burns, errors.ecm, randoms)
            legs[letter] = [fly(states[letter], start, trim, ecms[letter])]
            middle[letter] = _states(legs[letter][0], trim)
            estimates[letter] = errors.estimate(middle[letter], randoms)

        leader, (other,) = self.leader, set(self.ecms) - {self.leader}
        burns, predicted, _ = self.otm.solve(
            propagators[leader], estimates[leader], propagators[other], estimates[other]
        )
        otms = _executed(burns, errors.otm, randoms)
        for letter, fly in propagators.items():
            legs[letter].append(fly(middle[letter], trim, end, otms if letter == leader else None))

        records = {
            "ecm_delta_v": np.transpose([_sizes(burns) for burns in ecms.values()]),
            "otm_delta_v": _sizes(otms),
            "eccentricity_miss": np.array(misses)[..., 0].T,
            "period_miss": np.array(misses)[..., 3].T,
            "predicted_separation": predicted,
        }
        final = {letter: _states(paths[1], end) for letter, paths in legs.items()}
        revolution = period(final[leader], GM["MOON"]).mean()
        return Flown(
            records | _extremes(legs, start, trim, end, revolution), legs, ecms, otms, final
        )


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
    return xr.Dataset(variables, {"week": np.arange(1, len(weeks) + 1), "spacecraft": ["A", "B"]})


def generators(seed: int, samples: Sequence[int]) -> list[Generator]:
    """A stream for each sample, which does not depend on what other samples are flown."""
    whole_number(seed, "the seed")
    return [np.random.default_rng([seed, sample]) for sample in samples]


def _executed(
    burns: Sequence[Burn], model: GatesModel | None, randoms: Sequence[Generator]
) -> list[Burn]:
    if model is None:
        return list(burns)
    return [
        Burn(b.spacecraft, b.start, model.sample(b.delta_v, seed=random), b.duration, frame=b.frame)
        for b, random in zip(burns, randoms, strict=True)
    ]


def _states(paths: Sequence[StatePath], seconds: float) -> Floats:
    return np.vstack([path(np.r_[seconds]) for path in paths])


def _sizes(burns: Sequence[Burn]) -> Floats:
    return norm(np.array([burn.delta_v for burn in burns]))


def _extremes(
    legs: Mapping[str, list[Sequence[StatePath]]],
    start: float,
    trim: float,
    end: float,
    last: float,
) -> dict[str, Floats]:
    """The separations and altitudes of `RECORDS`; `last` is the length of a revolution."""
    grids = np.arange(start, trim, _SPACING), np.arange(end, trim, -_SPACING)[::-1]
    rows = []
    for member in range(len(legs["A"][0])):
        a, b = (
            np.vstack([paths[member](t)[:, :3] for paths, t in zip(legs[key], grids, strict=True)])
            for key in "AB"
        )
        apart, lowest = norm(a - b), norm(np.array([a, b])).min(axis=1) - MOON_RADIUS
        rows.append([apart[-round(last / _SPACING) :].mean(), apart.min(), apart.max(), *lowest])
    table = np.array(rows)
    names = ("final_separation", "least_separation", "greatest_separation")
    return dict(zip(names, table.T, strict=False)) | {"lowest_altitude": table[:, 3:]}
