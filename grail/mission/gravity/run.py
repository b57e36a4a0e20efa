"""`recover_gravity`: from a folder of data to a gravity field."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from grail.core.arguments import checked
from grail.core.constants import DAY
from grail.core.errors import InputError
from grail.core.jobs import Scheduler
from grail.core.notes import announce, merged
from grail.core.quantities import si_float, whole_number
from grail.core.staging import refuse_overwriting, require_folder
from grail.core.types import AnyPath, EpochLike, QuantityLike
from grail.gravity.field import FieldLike
from grail.mission.campaign.arcs import SHORTEST_ARC
from grail.mission.campaign.catalogue import Catalogue
from grail.mission.campaign.options import Cluster
from grail.mission.folder.outputs import files_in_use, named_files
from grail.mission.gravity import method as choices
from grail.mission.gravity.iterations import ITERATIONS, NORMALS, Iterations
from grail.mission.gravity.method import Method, Sampling
from grail.mission.gravity.plan import Plan
from grail.od.estimation.arguments import FitData, GuessLike, listed
from grail.od.estimation.guesses import opened_guesses, sort_guesses
from grail.od.forces import Force, LunarField
from grail.od.forces.standard import lunar_field
from grail.od.strategy import Strategy, StrategyLike
from grail.products.record import EventsLike
from grail.recovery import KaulaLike, Recovery, Unknowns
from grail.recovery.direct import memory
from grail.recovery.linearisation.arcs import spacing
from grail.recovery.recovery import RESULT_FILES

_LEVEL_1 = {"KBRR", "GNI"}


@checked
def recover_gravity(
    data: FitData,
    a_priori: FieldLike = "default",
    degree: int | None = None,
    output: AnyPath | None = None,
    strategy: StrategyLike | None = None,
    *,
    guess: GuessLike | None = None,
    start: EpochLike | None = None,
    end: EpochLike | None = None,
    events: EventsLike = "auto",
    constants: Iterable[str] | str = (),
    kaula: KaulaLike = "auto",
    variance_components: bool | None = None,
    iterations: int = 6,
    length: QuantityLike = DAY,
    position_step: QuantityLike = 60.0,
    averaging: QuantityLike = 0.0,
    regular_pulses: bool | None = None,
    forces: Sequence[Force] = (),
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = True,
) -> Recovery:
    """Solve for the gravity field by the Celestial Mechanics Approach.

    Running again takes up the iterations and the weeks that are finished and undamaged.

    Parameters
    ----------
    data
        Range rates, with positions or Doppler: a folder, or what else `determine_orbits` takes.
    a_priori
        The field to start from, or its file. "default" is GRGM1200A to degree 660. The solution
        has its frame and its tide system.
    degree
        The highest to solve; those of `a_priori` above it are held. By default it is the number
        of revolutions in the data, but at least 20 and at most 60.
    output
        The folder for the results, which must be given.
    strategy
        The data, their first weights and each arc's parameters. By default
        "gravity_positions", or "gravity_doppler" if there are no positions.
    guess, start, end, events, forces
        As for `run_campaign`.
    constants
        Which of "gm", "k2" or its orders "k20", "k21" and "k22", and "k3" to estimate as well.
    kaula
        A constraint, or None. "auto" is none for data that cover the Moon, and for less than
        13.7 days the default `Kaula` rule about the a priori field.
    variance_components
        Whether to estimate each data type's weight, for which each needs its own matrix. By
        default the strategy says: "cma" keeps the paper's fixed weights, and the others do not.
    iterations
        The most to make. They end once a correction lies within the formal errors.
    length
        Of an arc, in s; a day at most. Arcs lie end to end.
    position_step
        Positions are used this far apart, in s; zero uses all.
    averaging
        Range rates and Doppler enter as their means over this time, in s, which saves time in
        proportion. A third of the orbital period divided by `degree` loses little.
    regular_pulses
        Whether to keep the strategy's pulse spacing exactly, instead of on average. By default
        the strategy says: "cma" does.
    workers, scheduler, progress
        As for `run_campaign`. Weeks run side by side.

    Returns
    -------
    Recovery
        Look at its ``verdict`` before its ``field``.

    Examples
    --------
    >>> flight = grail.Scenario.primary(duration="1 h", degree=3).fly()
    >>> settings = {"iterations": 1, "workers": 0, "progress": False}
    >>> grail.recover_gravity(flight, flight.field, 3, "run", **settings).field.degree
    3
    """
    if output is None:
        raise InputError("a recovery needs an output folder, in which it also keeps its matrices")
    folder = require_folder(output)
    field = LunarField(lunar_field(a_priori, None)).field  # which refuses that of another body
    unknowns = Unknowns(2 if degree is None else degree, constants)
    sampling = Sampling(
        spacing(position_step, "position_step"), spacing(averaging, "averaging"), regular_pulses
    )
    settings = None if strategy is None else Strategy.from_any(strategy)
    choices.require_kaula(kaula)
    if iterations < 1:
        raise InputError(f"it takes at least one iteration, not {iterations}")
    memory.require(unknowns, 1)  # at once; the data types are known only when the files are read

    catalogue = Catalogue(data, events, output=folder)
    require_spared(folder, [*catalogue.files, *files_in_use(guess), a_priori, strategy])
    further = listed(forces, Force)
    arcs = catalogue.arcs(start, end, _arc_length(length), further)
    guesses = sort_guesses(opened_guesses(guess), catalogue.given_spacecraft)
    plan = Plan(catalogue, guesses, further, arcs)
    survey = plan.survey()
    notes = list(catalogue.notes)

    if settings is None:
        has_positions = "GNI" in survey.data_types
        settings = Strategy.from_name("gravity_positions" if has_positions else "gravity_doppler")
    data_types = survey.data_types & set(settings.observables)
    if data_types <= _LEVEL_1:
        plan, stubs = plan.without_doppler(survey)
        notes += stubs
    if degree is None:
        degree, note = choices.default_degree(plan.seconds)
        unknowns = Unknowns(degree, unknowns.constants)
        notes.append(note)
    settings, dropped = choices.without_radial_term(settings, unknowns)
    if variance_components is None:
        variance_components = settings.variance_components
    constraint = choices.chosen_kaula(kaula, field, plan.seconds)
    method = Method(unknowns, sampling, constraint, variance_components)
    notes += dropped + choices.describe(method, data_types, plan.seconds)

    matrices = max(len(data_types), 1) if variance_components else 1
    memory.require(unknowns, matrices)
    if scheduler is None:
        workers = memory.processes(unknowns, matrices, len(plan.weeks(folder)), workers)
    work = Iterations(
        plan, survey.fingerprint, method, Cluster(workers, scheduler, progress), folder
    )
    solutions, converged = work.run(field, settings, whole_number(iterations, "iterations"))

    padded = unknowns.field_with(field, unknowns.values(field))
    result = Recovery(padded, solutions, converged, settings.name, merged(notes), folder)
    result.write(folder)
    announce(result.notes)
    return result


def _arc_length(length: QuantityLike) -> float:
    seconds = si_float(length, "s", "length")
    if not SHORTEST_ARC <= seconds <= DAY:
        raise InputError(f"an arc lasts from half an hour to a day, not {seconds:g} s")
    return seconds


def require_spared(folder: Path, inputs: Sequence[object]) -> None:
    """Refuse a run into `folder` that would write over a file among its `inputs`."""
    outputs = [folder / name for name in RESULT_FILES]
    outputs += [path for name in (NORMALS, ITERATIONS) for path in (folder / name).glob("*.nc")]
    refuse_overwriting(outputs, named_files(inputs))
