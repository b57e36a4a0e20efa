"""`Iterations`: equations by week, stacked and solved, and again about each solution."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from grail.core.errors import GrailError
from grail.core.jobs import Job
from grail.core.storage import trusted_attribute
from grail.core.time import Span
from grail.gravity.field import GravityField
from grail.mission.campaign.options import Cluster
from grail.mission.gravity.method import Method
from grail.mission.gravity.plan import Plan
from grail.od.strategy.strategy import OBSERVABLES, Strategy
from grail.recovery import FieldSolution, NormalEquations

_LOG = logging.getLogger("grail")

#: The folders of a run's equations and of its solutions.
NORMALS, ITERATIONS = "normals", "iterations"

_SETTLED_WEIGHT = 1.2  # the factor within which a variance component confirms its weight
_HERE = Cluster(workers=0, progress=False)


@dataclass(frozen=True)
class Iterations:
    """The work of a recovery. Each week and each iteration is a job, which a rerun takes up."""

    plan: Plan
    #: Stands for all the data, so that a finished iteration needs none of its matrices.
    fingerprint: str
    method: Method
    cluster: Cluster
    folder: Path

    def run(
        self, a_priori: GravityField, strategy: Strategy, most: int
    ) -> tuple[list[FieldSolution], bool]:
        """The solution of each iteration, and whether the last has settled."""
        solutions = [self._solution(1, a_priori, strategy)]
        field = a_priori
        while not _has_settled(solutions[-1]) and len(solutions) < most:
            field = solutions[-1].field
            if self.method.variance_components:
                strategy = _reweighted(strategy, solutions[-1])
            solutions.append(self._solution(len(solutions) + 1, field, strategy))
        if _any_damaged((self.folder / NORMALS).glob("*.nc")):
            self._equations(field, strategy)
        return solutions, _has_settled(solutions[-1])

    def _solution(self, number: int, field: GravityField, strategy: Strategy) -> FieldSolution:
        _LOG.info("gravity iteration %d", number)
        path = self.folder / ITERATIONS / f"{number}.nc"
        arguments = {
            "field": field,
            "strategy": strategy,
            "method": self.method,
            "data": self.fingerprint,
        }
        outcome = _HERE.run({path: partial(Job, self._solve, arguments)}, "iteration")[path]
        if outcome.status == "failed":
            raise GrailError(outcome.error)
        return FieldSolution.load(path)

    def _solve(
        self, field: GravityField, strategy: Strategy, method: Method, data: str
    ) -> FieldSolution:
        """One iteration. The arguments are all that it depends on, `data` being the fingerprint."""
        equations = NormalEquations.open(self._equations(field, strategy))
        name = f"GRAIL_{method.unknowns.degree}"
        with equations.data:
            return equations.solve(method.kaula, method.variance_components, name)

    def _equations(self, field: GravityField, strategy: Strategy) -> Path:
        """Build each week's equations, stack them by month and then all, and return that file."""
        weeks = self.plan.weeks(self.folder / NORMALS)
        jobs = {path: partial(self._week, arcs, field, strategy) for path, arcs in weeks.items()}
        for path, outcome in self.cluster.run(jobs, "weeks").items():
            if outcome.status == "failed":
                raise GrailError(f"no equations came of {path.stem}: {outcome.error}")

        months = defaultdict(list)
        for path, arcs in weeks.items():
            month = arcs[0].start.time.astype("M8[M]")
            months[path.with_name(f"month-{month}.nc")].append(path)
        stacked = [_stacked(parts, path) for path, parts in months.items()]
        return _stacked(stacked, self.folder / NORMALS / "total.nc")

    def _week(self, arcs: list[Span], field: GravityField, strategy: Strategy) -> Job:
        arguments = {
            "arcs": [self.plan.read(arc) for arc in arcs],
            "field": field,
            "strategy": strategy,
            "degree": self.method.unknowns.degree,
            "constants": self.method.unknowns.constants,
            "separate": self.method.variance_components,
        }
        return Job(NormalEquations.from_arcs, arguments | asdict(self.method.sampling))


def _stacked(parts: list[Path], target: Path) -> Path:
    return parts[0] if len(parts) == 1 else NormalEquations.stack(parts).save(target)


def _has_settled(solution: FieldSolution) -> bool:
    change = np.abs(np.log(solution.data.variance_factor.values)).max()
    return bool(solution.significance < 1 and change < np.log(_SETTLED_WEIGHT))


def _reweighted(strategy: Strategy, solution: FieldSolution) -> Strategy:
    sigmas = {
        f"{name.lower()}_sigma": sigma
        for name, sigma in solution.sigmas.items()
        if name in OBSERVABLES and sigma > 0
    }
    return strategy.replace(**sigmas)


def _any_damaged(paths: Iterable[Path]) -> bool:
    return any(trusted_attribute(path, "grail_class") is None for path in paths)
