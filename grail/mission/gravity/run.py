"""`recover_gravity`: from a folder of data to a gravity field, by weeks, months and iterations."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from grail.core.constants import DAY
from grail.core.digest import digest
from grail.core.errors import GrailError, InputError
from grail.core.jobs import Job, run_jobs
from grail.core.quantities import si_float
from grail.core.staging import require_folder
from grail.core.types import AnyPath, EpochLike, QuantityLike
from grail.gravity.field import GravityField
from grail.mission.campaign.arcs import SHORTEST_ARC, Span, acting_forces
from grail.mission.campaign.catalogue import Catalogue
from grail.od.estimation.guesses import Guess, opened_guesses, sort_guesses
from grail.od.forces import Force, LunarField
from grail.od.strategy.strategy import OBSERVABLES, Strategy
from grail.recovery.direct import memory
from grail.recovery.direct.normals import NormalEquations, spacings
from grail.recovery.direct.solving import Kaula
from grail.recovery.linearisation.arcs import ArcData
from grail.recovery.recovery import Recovery
from grail.recovery.solution import FieldSolution
from grail.recovery.unknowns import Unknowns

_LOG = logging.getLogger("grail")

_FULL_COVER = 13.66 * DAY  # half a turn of the Moon, in which a polar orbit passes over all of it
_SETTLED_WEIGHT = 1.2  # the factor within which a variance component confirms its weight


def recover_gravity(
    data: Any,
    a_priori: GravityField,
    degree: int,
    output: AnyPath,
    strategy: Strategy | AnyPath | None = None,
    *,
    guess: Any = None,
    start: EpochLike = None,
    end: EpochLike = None,
    constants: Iterable[str] | str = (),
    kaula: Kaula | Literal["auto"] | None = "auto",
    variance_components: bool = True,
    iterations: int = 6,
    length: QuantityLike = DAY,
    position_step: QuantityLike = 60.0,
    averaging: QuantityLike = 0.0,
    regular_pulses: bool = False,
    forces: Sequence[Force] = (),
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Recovery:
    """Solve the field to `degree` by the Celestial Mechanics Approach, and write it to `output`.

    Degrees of `a_priori` above `degree` are held. Running again takes up the iterations and the
    weeks that are finished. Arguments that are not listed here are those of `run_campaign`.

    Parameters
    ----------
    strategy
        The data, their first weights and each arc's parameters. By default
        "gravity_positions", or "gravity_doppler" if there are no positions.
    constants
        Which of "gm", "k2" and "k3" to estimate as well.
    kaula
        A constraint, or None. "auto" is none for data that cover the Moon, and for less than
        13.7 days the default `Kaula` rule about the a priori field.
    variance_components
        Whether to estimate each data type's weight, for which each needs its own matrix.
    iterations
        The most to make. They end once a correction lies within the formal errors.
    length
        Of an arc, a day at most. Arcs lie end to end.
    position_step
        Positions are used this far apart; zero uses all.
    averaging
        Range rates and Doppler enter as their means over this time, which saves time in
        proportion. A third of the orbital period divided by `degree` loses little.
    regular_pulses
        Whether to keep the strategy's pulse spacing exactly, instead of on average.
    """
    folder, unknowns = require_folder(output), Unknowns(degree, constants)
    LunarField(a_priori)  # which refuses a field of another body
    if iterations < 1:
        raise InputError(f"it takes at least one iteration, not {iterations}")
    if not (kaula is None or kaula == "auto" or isinstance(kaula, Kaula)):
        raise InputError(f"kaula is a Kaula, None or 'auto', not {kaula!r}")
    step, averaging = spacings(position_step, averaging)
    given = None if strategy is None else Strategy.from_any(strategy)
    memory.require(unknowns, 1)  # at once; the data types are known only when the files are read

    plan = _Plan.of(Catalogue(data), guess, forces, start, end, si_float(length, "s", "length"))
    fingerprint, held, nominal = plan.survey()
    settings = given or Strategy.from_name(f"gravity_{'positions' if 'GNI' in held else 'doppler'}")
    remarks = []
    if nominal and settings.measured_attitude:
        settings = settings.replace(measured_attitude=False)
        remarks.append("The fit points nominally: SCA1B's science frame is not tied to the plates.")
    used = held & set(settings.observables)
    if step and "GNI" in used:
        remarks.append(f"Positions are used every {step:g} s.")
    if unknowns.constants and "GNI" in used:
        remarks.append(
            f"Warning: smooth errors of the positions pass into {', '.join(unknowns.constants)}, "
            "far beyond the formal errors. Estimate constants from Doppler."
        )
    if averaging:
        remarks.append(f"Range rates and Doppler are averaged over {averaging:g} s.")
    if (covered := sum(arc.end - arc.start for arc in plan.arcs)) < _FULL_COVER:
        remarks.append(
            f"Warning: {covered / DAY:.2g} days of data pass over part of the Moon only."
        )
    if not (kaula is None or isinstance(kaula, Kaula)):
        kaula = Kaula(centre=a_priori) if covered < _FULL_COVER else None

    matrices = max(len(used), 1) if variance_components else 1
    memory.require(unknowns, matrices)
    weeks = plan.weeks(folder / "normals")
    if scheduler is None:
        workers = memory.processes(unknowns, matrices, len(weeks), workers)
    options = {
        "degree": unknowns.degree,
        "constants": unknowns.constants,
        "separate": variance_components,
        "position_step": step,
        "averaging": averaging,
        "regular_pulses": regular_pulses,
    }
    cluster = {"workers": workers, "scheduler": scheduler, "progress": progress}

    def solve(field: GravityField, strategy: Strategy, kaula: Kaula | None, **_: Any) -> Any:
        named = options | {"field": field, "strategy": strategy}
        equations = NormalEquations.open(_stacked(plan, weeks, named, cluster))
        with equations.data:
            return equations.solve(kaula, variance_components, f"GRAIL_{unknowns.degree}")

    result = Recovery(
        unknowns.field_with(a_priori, unknowns.values(a_priori)),
        [],
        False,
        settings.name,
        remarks,
        folder,
    )
    while len(result.iterations) < iterations and not result.converged:
        _LOG.info("gravity iteration %d", number := len(result.iterations) + 1)
        field = result.field if result.iterations else a_priori
        # A finished iteration is a job too, so that its matrices need not be kept.
        named = {"field": field, "strategy": settings, "kaula": kaula, "data": fingerprint}
        path = folder / "iterations" / f"{number}.nc"
        _run({path: partial(Job, solve, options | named)}, workers=0, progress=False)
        result.iterations.append(solution := FieldSolution.load(path))
        change = np.abs(np.log(solution.data.variance_factor.values)).max()
        result.converged = bool(solution.significance < 1 and change < np.log(_SETTLED_WEIGHT))
        sigmas = solution.sigmas.items() if variance_components else ()
        settings = settings.replace(
            **{f"{k.lower()}_sigma": s for k, s in sigmas if k in OBSERVABLES}
        )
    result.write(folder)
    return result


@dataclass(frozen=True)
class _Plan:
    """The arcs, in UTC, and where their data come from."""

    catalogue: Catalogue
    guesses: dict[str, Guess]
    forces: Sequence[Force]
    arcs: list[Span]

    @classmethod
    def of(
        cls,
        catalogue: Catalogue,
        guess: Any,
        forces: Sequence[Force],
        start: EpochLike,
        end: EpochLike,
        length: float,
    ) -> _Plan:
        if not SHORTEST_ARC <= length <= DAY:
            raise InputError(f"an arc lasts from half an hour to a day, not {length:g} s")
        arcs = catalogue.arcs(start, end, length, forces)
        return cls(catalogue, sort_guesses(opened_guesses(guess)), forces, arcs)

    def read(self, arc: Span) -> ArcData:
        first, last = (epoch.to("TDB") for epoch in arc)
        states = [item.nearest(first) for item in self.guesses.values()]
        acting = acting_forces(self.forces, first, last, *(state.start for state in states))
        return ArcData(self.catalogue.inputs(arc), first, last, states, acting)

    def survey(self) -> tuple[str, set[str], bool]:
        """A fingerprint of all the data, their types, and whether any attitude is unusable."""
        marks, held, frames = [], set(), set()
        for arc in map(self.read, self.arcs):
            marks.append(digest(arc))
            inputs = arc.data
            held |= set(np.unique(inputs.tracking.data.link)) if inputs.tracking else set()
            held |= {"KBRR"} if inputs.ranges is not None else set()
            held |= {"GNI"} if inputs.positions else set()
            frames |= {attitude.frame for attitude in inputs.attitudes.values()}
        return digest(marks), held, bool(frames - {"mechanical"})

    def weeks(self, folder: Path) -> dict[Path, list[Span]]:
        """The arcs by their week's file. Weeks begin on the 1st, 8th, 15th, 22nd and 29th."""
        weeks = defaultdict(list)
        for arc in self.arcs:
            day, month = (arc.start.time.astype(f"M8[{unit}]") for unit in "DM")
            weeks[folder / f"week-{month + (day - month) // 7 * 7}.nc"].append(arc)
        return dict(weeks)


def _stacked(
    plan: _Plan, weeks: dict[Path, list[Span]], named: dict[str, Any], cluster: dict[str, Any]
) -> Path:
    """Build each week's equations, stack them by month and then all, and return that file."""

    def job(arcs: list[Span]) -> Job:
        return Job(NormalEquations.from_arcs, named | {"arcs": [plan.read(arc) for arc in arcs]})

    _run({path: partial(job, arcs) for path, arcs in weeks.items()}, label="weeks", **cluster)
    months = defaultdict(list)
    for path, arcs in weeks.items():
        months[path.with_name(f"month-{arcs[0].start.time.astype('M8[M]')}.nc")].append(path)

    def stack(target: Path, parts: list[Path]) -> Path:
        return parts[0] if len(parts) == 1 else NormalEquations.stack(parts).save(target)

    parts = [stack(*month) for month in months.items()]
    return stack(parts[0].with_name("total.nc"), parts)


def _run(jobs: dict[Path, Any], **options: Any) -> None:
    for path, outcome in run_jobs(jobs, **options).items():
        if outcome.status == "failed":
            week = f"no arc of {path.stem} could be used: " * path.stem.startswith("week")
            raise GrailError(week + outcome.error)
