"""`run_campaign`: orbit fits of many arcs, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from grail.core.errors import InputError
from grail.core.jobs import Job, run_jobs
from grail.core.quantities import si_float
from grail.core.staging import require_folder
from grail.core.types import AnyPath, EpochLike, QuantityLike
from grail.gravity.field import GravityField
from grail.mission.campaign.arcs import LENGTH, SHORTEST_ARC, Span, acting_forces
from grail.mission.campaign.campaign import Campaign
from grail.mission.campaign.catalogue import Catalogue
from grail.od.estimation.determination import determine_orbits
from grail.od.estimation.guesses import opened_guesses, sort_guesses
from grail.od.estimation.models import field_of, listed
from grail.od.forces import Force
from grail.od.observables import Correction
from grail.od.solution.solution import Solution
from grail.od.strategy.strategy import Strategy


def run_campaign(
    data: Any,
    guess: Any,
    output: AnyPath,
    strategy: Strategy | AnyPath = "default",
    *,
    start: EpochLike = None,
    end: EpochLike = None,
    field: GravityField | AnyPath | None = None,
    forces: Sequence[Force] = (),
    corrections: Sequence[Correction] = (),
    length: QuantityLike = LENGTH,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
) -> Campaign:
    """Fit an arc of 36 hours from 18:00 UTC of each day, broken at burns above 0.010 m/s.

    Each arc's `Solution` is saved in the folder `output` as it ends. Running again takes up
    those whose inputs and settings are unchanged, and an arc that fails does not stop the others.
    The arguments that are not listed here are those of `determine_orbits`.

    Parameters
    ----------
    length
        Of an arc. Arcs shorter than a day lie end to end.
    workers
        Processes on this machine: by default one a core; zero runs the arcs in this process. A
        script that starts workers needs the guard ``if __name__ == "__main__":``.
    scheduler
        The address of a Dask scheduler, or a client, to use instead.
    progress
        Whether to show a progress bar on standard error.
    """
    folder, settings = require_folder(output), Strategy.from_any(strategy)
    if (seconds := si_float(length, "s", "length")) < SHORTEST_ARC:
        raise InputError(f"an arc of {seconds:g} s is too short; bare numbers are seconds")
    # What would fail every arc is refused here. Workers load the default field themselves.
    forces, corrections = listed(forces, Force), listed(corrections, Correction)
    checked = field_of(settings, field)
    field = None if field is None else checked
    catalogue, given = Catalogue(data), opened_guesses(guess)
    if not (guesses := sort_guesses(given)) and not catalogue.has_positions:
        raise InputError("a campaign needs a guess: a state, an orbit, an SPK or a GNI1B")
    arcs = catalogue.arcs(start, end, seconds, forces)

    def job(arc: Span) -> Job:
        inputs = catalogue.inputs(arc)
        first, last = (epoch.to("TDB") for epoch in arc)
        earlier = [item for item in given if isinstance(item, Solution) and item.start == first]
        states: Sequence[Any] = earlier[:1] or [item.nearest(first) for item in guesses.values()]
        acting = acting_forces(forces, first, last, *(state.start for state in states))
        named = {"strategy": settings, "field": field, "forces": acting, "corrections": corrections}
        return Job(
            determine_orbits, named | {"data": inputs, "guess": states, "start": first, "end": last}
        )

    paths = {folder / "arcs" / f"{_name(arc)}.nc": arc for arc in arcs}
    jobs = {path: partial(job, arc) for path, arc in paths.items()}
    outcomes = run_jobs(jobs, workers=workers, scheduler=scheduler, progress=progress, label="arcs")
    campaign = Campaign._from_outcomes(folder, paths, outcomes)
    campaign.write(folder)
    return campaign


def _name(arc: Span) -> str:
    return str(arc.start.time.astype("M8[s]")).replace(":", "")
