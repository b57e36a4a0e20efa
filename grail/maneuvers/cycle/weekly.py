"""`WeeklyCycle`: the extended mission's rhythm of two ECMs and an OTM, against a reference."""

from collections.abc import Sequence
from typing import Any, cast

from grail.core.constants import DAY
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.quantities import si_float, whole_number
from grail.core.time import Epoch
from grail.core.types import AnyPath, Floats, QuantityLike
from grail.events.covariance import covariance_root
from grail.maneuvers.cycle.formation import FormationFlight
from grail.maneuvers.cycle.monte_carlo import Dispersion, Study
from grail.maneuvers.cycle.week import Errors, Week, generators, weekly_dataset
from grail.maneuvers.execution.gates import GatesModel
from grail.maneuvers.pair import Pair, pair_of
from grail.maneuvers.targeting.design import separation_limits
from grail.maneuvers.targeting.ecm import EcmSearch
from grail.maneuvers.targeting.goals import EcmTarget
from grail.maneuvers.targeting.otm import LIMITS, SEPARATION, OtmSearch
from grail.od.forces import Burn, Force, standard_forces
from grail.od.orbits.orbit import Orbit
from grail.od.propagation.ensemble import Guide, OneByOne
from grail.od.propagation.propagator import to_orbit
from grail.od.propagation.trajectory import Trajectory

_LEAD = 3600.0  # seconds by which a week starts before its ECMs


class WeeklyCycle:
    """Both spacecraft follow `reference`, with an ECM wherever it has one, and then an OTM.

    The leader makes the OTM, `otm_delay` after the ECMs, for `separation` at the end of the week.
    It is cancelled if the separation is predicted to lie within `limits` then. Each burn is
    designed from an estimated orbit, and executed with errors from `ecm_errors` or `otm_errors`.
    `covariance` is that of every estimate: 6 x 6 in SI units, or six sigmas, of position and
    inertial velocity on radial, along-track and cross-track axes. None means no errors.

    The flight starts on the reference, or on both spacecraft's `orbits` if they are given.
    """

    def __init__(
        self,
        reference: FormationFlight,
        forces: Sequence[Force] | None = None,
        *,
        ecm_errors: GatesModel | None = None,
        otm_errors: GatesModel | None = None,
        covariance: QuantityLike | None = None,
        separation: QuantityLike = SEPARATION,
        limits: QuantityLike | None = LIMITS,
        otm_delay: QuantityLike = DAY,
        orbits: Pair | None = None,
    ) -> None:
        if not isinstance(reference, FormationFlight):
            raise InputError("the reference is a FormationFlight; see its design and from_orbits")
        self.reference = reference
        self.forces = standard_forces() if forces is None else list(forces)
        self._errors = Errors(ecm_errors, otm_errors, covariance_root(covariance))
        self._weeks = _plan(
            reference,
            si_float(otm_delay, "s", "otm_delay", positive=True),
            si_float(separation, "m", "separation", positive=True),
            separation_limits(limits),
        )
        pair = pair_of(reference.orbits if orbits is None else orbits, "orbits")
        self._states: dict[str, Floats] = {o.spacecraft: o.at(reference.start).states for o in pair}

    def fly(self, seed: int = 0, sample: int = 0) -> FormationFlight:
        """One flight under the full forces, with the errors of that `sample` of a Monte Carlo."""
        start, randoms = self.reference.start, generators(seed, [sample])
        ephemeris = Ephemeris(start.time, 0.0, self.reference.end - start)
        propagators = {letter: OneByOne(letter, ephemeris, self.forces) for letter in "AB"}
        parts: dict[str, list[Orbit]] = {"A": [], "B": []}
        states, records, ecms, otms = self._states, [], [], []
        for week in self._weeks:
            flown = week.fly(propagators, states, self._errors, randoms)
            for letter, legs in flown.legs.items():
                parts[letter] += [to_orbit(cast(Trajectory, paths[0])) for paths in legs]
            ecms += [burns[0] for burns in flown.ecms.values()]
            otms += [burn for burn in flown.otms if burn.delta_v.any()]
            records.append(flown.records)
            states = flown.states
        data = FormationFlight.from_orbits(map(Orbit.join, parts.values()), ecms, otms).data
        data = data.merge(weekly_dataset(records).isel(sample=0))
        return FormationFlight._create(data, f"flew sample {sample} of seed {seed}")

    def monte_carlo(
        self,
        samples: int,
        seed: int = 0,
        *,
        output: AnyPath | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> Dispersion:
        """Fly `samples` flights, each with its own errors and its own designs of every burn.

        They go in batches to Dask: to `workers` local processes, by default one a core and with
        zero to none, or to a `scheduler`. Batches kept in the folder `output` let a run resume.
        """
        whole_number(samples, "samples", 1)
        whole_number(seed, "the seed")
        guides = [Guide.along(orbit, self.forces) for orbit in self.reference.orbits.values()]
        study = Study(self._weeks, guides, self._states, self._errors, seed)
        return study.run(samples, output, workers=workers, scheduler=scheduler, progress=progress)

    def __repr__(self) -> str:
        return f"<WeeklyCycle from {self.reference.start} to week {len(self._weeks)}>"


def _plan(
    reference: FormationFlight, delay: float, separation: float, limits: tuple[float, float] | None
) -> list[Week]:
    """The weeks between the reference's pairs of ECMs."""
    burns = [[burn for burn in reference.burns("ECM") if burn.spacecraft == key] for key in "AB"]
    if not burns[0] or len(burns[0]) != len(burns[1]):
        raise InputError(
            f"a reference needs an ECM of each spacecraft each week, but has {len(burns[0])} of "
            f"GRAIL-A and {len(burns[1])} of GRAIL-B"
        )
    pairs = list(zip(*burns, strict=True))
    later = [min(burn.start for burn in pair) - _LEAD for pair in pairs[1:]]
    weeks = []
    for pair, start, end in zip(
        pairs, [reference.start, *later], [*later, reference.end], strict=True
    ):
        otm = OtmSearch(max(burn.start for burn in pair) + delay, end, separation, limits)
        if otm.start < max(burn.start + burn.duration for burn in pair) + _LEAD:
            raise InputError(f"otm_delay must leave an hour after the ECMs, but is {delay:g} s")
        ecms = {burn.spacecraft: _search(reference, burn, end) for burn in pair}
        weeks.append(Week(start, ecms, otm, reference.leader))
    return weeks


def _search(reference: FormationFlight, burn: Burn, end: Epoch) -> EcmSearch:
    orbit = reference.orbits[burn.spacecraft]
    target = EcmTarget.from_reference(orbit, burn.start + burn.duration, end)
    return EcmSearch(target, burn.start + burn.duration / 2, guess=burn)
