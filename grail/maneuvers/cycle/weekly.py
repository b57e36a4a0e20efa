"""`WeeklyCycle`: the extended mission's rhythm of two ECMs and an OTM, against a reference."""

from collections.abc import Sequence
from itertools import pairwise

from grail.core.arguments import checked
from grail.core.constants import DAY
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.jobs import Scheduler
from grail.core.notes import announce
from grail.core.pair import Pair, PairLike
from grail.core.quantities import si_float, whole_number
from grail.core.time import Epoch
from grail.core.types import AnyPath, QuantityLike
from grail.events.covariance import covariance_root
from grail.maneuvers.cycle.formation import FormationFlight
from grail.maneuvers.cycle.monte_carlo import Dispersion, Study
from grail.maneuvers.cycle.week import Errors, Week, generators, weekly_dataset
from grail.maneuvers.execution.gates import GatesModel
from grail.maneuvers.targeting.design import separation_limits
from grail.maneuvers.targeting.ecm import EcmSearch
from grail.maneuvers.targeting.goals import EcmTarget
from grail.maneuvers.targeting.otm import LIMITS, SEPARATION, OtmSearch
from grail.od.forces import Burn, Force, standard_forces
from grail.od.orbits.orbit import Orbit
from grail.od.propagation.ensemble import Guide, OneByOne, Propagator
from grail.od.propagation.propagator import to_orbit
from grail.od.propagation.trajectory import Trajectory

_LEAD = 3600.0  # seconds by which a week starts before its ECMs


@checked
class WeeklyCycle:
    """Both spacecraft follow a reference, with an ECM wherever it has one, and then an OTM.

    Each burn is designed from an estimated orbit, and executed with errors.

    Parameters
    ----------
    reference
        The trajectory to follow.
    forces
        By default the standard ones.
    ecm_errors, otm_errors
        The execution errors of each kind of burn, or a published model's name. None means none.
    covariance
        Of every estimated orbit: 6 x 6 in SI units, or six sigmas, of position and inertial
        velocity on radial, along-track and cross-track axes. None means no errors.
    separation
        What the leader's OTM aims at for the end of the week, in m.
    limits
        The OTM is cancelled if the separation is predicted to lie between these, in m.
    otm_delay
        The time from the ECMs to the OTM, in s.
    orbits
        Where both spacecraft start; by default on the reference.
    """

    def __init__(
        self,
        reference: FormationFlight,
        forces: Sequence[Force] | None = None,
        *,
        ecm_errors: GatesModel | str | None = None,
        otm_errors: GatesModel | str | None = None,
        covariance: QuantityLike | None = None,
        separation: QuantityLike = SEPARATION,
        limits: QuantityLike | None = LIMITS,
        otm_delay: QuantityLike = DAY,
        orbits: PairLike[Orbit] | None = None,
    ) -> None:
        if not isinstance(reference, FormationFlight):
            raise InputError("the reference is a FormationFlight; see its design and from_orbits")
        self.reference = reference
        self.forces = standard_forces() if forces is None else list(forces)
        self._errors = Errors(_model(ecm_errors), _model(otm_errors), covariance_root(covariance))
        self._weeks = _plan(
            reference,
            si_float(otm_delay, "s", "otm_delay", positive=True),
            si_float(separation, "m", "separation", positive=True),
            separation_limits(limits),
        )
        self._orbits = Pair.of(reference.orbits if orbits is None else orbits, "orbits", Orbit)
        self._states = self._orbits.map(lambda orbit: orbit.at(reference.start).states)

    def fly(self, seed: int = 0, sample: int = 0) -> FormationFlight:
        """Make one flight under the full forces.

        Parameters
        ----------
        seed, sample
            The flight has the errors of this sample of the Monte Carlo with this seed.

        Returns
        -------
        FormationFlight
        """
        start = self.reference.start
        randoms = generators(seed, [whole_number(sample, "sample")])
        ephemeris = Ephemeris(start.time, 0.0, self.reference.end - start)
        propagators: Pair[Propagator] = self._orbits.map(
            lambda orbit: OneByOne(orbit.craft, ephemeris, self.forces)
        )
        states = self._states
        legs: Pair[list[Orbit]] = states.map(lambda _: [])
        records = []
        ecms = []
        otms = []
        for week in self._weeks:
            flown = week.fly(propagators, states, self._errors, randoms)
            for key, own in legs.items():
                for (path,) in (flown.before_trim[key], flown.after_trim[key]):
                    assert isinstance(path, Trajectory)  # as all paths of OneByOne are
                    own.append(to_orbit(path))
            ecms += [burn for (burn,) in flown.ecms.values()]
            otms += [burn for burn in flown.otms if burn.delta_v.any()]
            records.append(flown.records)
            states = flown.final_states
        data = FormationFlight.from_orbits(legs.map(Orbit.join), ecms, otms).data
        data = data.merge(weekly_dataset(records).isel(sample=0))
        return FormationFlight._create(data, f"flew sample {sample} of seed {seed}")

    def monte_carlo(
        self,
        samples: int,
        seed: int = 0,
        *,
        output: AnyPath | None = None,
        workers: int | None = None,
        scheduler: Scheduler | None = None,
        progress: bool = True,
    ) -> Dispersion:
        """Make many flights, each with its own errors and its own design of every burn.

        Parameters
        ----------
        samples
            How many.
        seed
            Of the errors.
        output
            A folder that keeps the finished batches, so that a run can resume.
        workers
            Local processes: by default one a core; zero runs in this process.
        scheduler
            The address of a Dask scheduler, or a client, to use instead.
        progress
            Whether to show a progress bar.

        Returns
        -------
        Dispersion
        """
        whole_number(samples, "samples", 1)
        whole_number(seed, "the seed")
        guides = self.reference.orbits.map(lambda orbit: Guide.along(orbit, self.forces))
        study = Study(self._weeks, guides, self._states, self._errors, seed)
        dispersion = study.run(samples, output, workers, scheduler, progress)
        announce(dispersion.notes)
        return dispersion

    def __repr__(self) -> str:
        return f"<WeeklyCycle from {self.reference.start} to week {len(self._weeks)}>"


def _model(errors: GatesModel | str | None) -> GatesModel | None:
    return None if errors is None else GatesModel.from_any(errors)


def _plan(
    reference: FormationFlight, delay: float, separation: float, limits: tuple[float, float] | None
) -> list[Week]:
    """The weeks between the reference's pairs of ECMs."""
    every = reference.burns("ECM")
    of_a, of_b = ([burn for burn in every if burn.spacecraft == key] for key in reference.orbits)
    if not of_a or len(of_a) != len(of_b):
        a, b = (orbit.craft.name for orbit in reference.orbits.both)
        raise InputError(
            f"a reference needs an ECM of each spacecraft each week, but has {len(of_a)} of {a} "
            f"and {len(of_b)} of {b}"
        )
    pairs = list(zip(of_a, of_b, strict=True))
    changes = [min(burn.start for burn in pair) - _LEAD for pair in pairs[1:]]
    spans = pairwise([reference.start, *changes, reference.end])
    weeks = []
    for pair, (start, end) in zip(pairs, spans, strict=True):
        otm = OtmSearch(max(burn.start for burn in pair) + delay, end, separation, limits)
        if otm.start < max(burn.start + burn.duration for burn in pair) + _LEAD:
            raise InputError(f"otm_delay must leave an hour after the ECMs, but is {delay:g} s")
        ecms = Pair({burn.spacecraft: _search(reference, burn, end) for burn in pair})
        weeks.append(Week(start, ecms, otm, reference.leader))
    return weeks


def _search(reference: FormationFlight, burn: Burn, end: Epoch) -> EcmSearch:
    orbit = reference.orbits[burn.spacecraft]
    target = EcmTarget.from_reference(orbit, burn.start + burn.duration, end)
    return EcmSearch(target, burn.start + burn.duration / 2, guess=burn)
