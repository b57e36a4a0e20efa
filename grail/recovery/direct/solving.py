"""The solution of stacked equations: a Kaula constraint, variance components and formal errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.types import Floats
from grail.gravity.field import GravityField
from grail.recovery.direct.reduction import Share
from grail.recovery.direct.symmetric import SingularError, Symmetric
from grail.recovery.unknowns import Unknowns

# Each round of reweighting costs a factorisation. They end when no variance moves by this factor.
_MOST_ROUNDS, _SETTLED = 10, 1.05
# A sum of squares is the difference of two far larger ones, and is good to this share of them.
_RESOLUTION = 1e-10
# With less redundancy than this a variance is uncertain by over a quarter, and is left alone.
_LEAST_REDUNDANCY = 30.0
#: No weight claims better than the integrator can model: m for positions, otherwise m/s.
LEAST_SIGMA = {"GNI": 1e-3, "KBRR": 1e-8, "F2": 1e-6, "F1": 1e-6, "F1S": 1e-6}


@dataclass(frozen=True)
class Kaula:
    """The constraint that a coefficient of degree n has the standard deviation ``size / n²``.

    It holds from `from_degree` on, about zero or about the coefficients of `centre`. The default
    size is that of Lemoine et al. (2014, Geophys. Res. Lett. 41, 3382).
    """

    size: float = 3.6e-4
    from_degree: int = 2
    centre: GravityField | None = None

    def __post_init__(self) -> None:
        si_float(self.size, "", "the size of the Kaula rule", positive=True)

    def __str__(self) -> str:
        centre = "zero" if self.centre is None else self.centre.name
        return f"{self.size:g}/n² from degree {self.from_degree}, about {centre}"

    def _equations(self, unknowns: Unknowns, field: GravityField) -> tuple[Floats, Floats]:
        """The diagonal and the right-hand side, for corrections to `field`."""
        n = unknowns.places[1]
        weights = (n >= self.from_degree) * (n**2 / self.size) ** 2
        weights = np.r_[np.zeros(len(unknowns.constants)), weights]
        centre = 0.0 if self.centre is None else unknowns.values(self.centre)
        return weights, weights * (centre - unknowns.values(field))


class Adjustment(NamedTuple):
    """A correction to the a priori values, and its statistics by data type."""

    step: Floats
    sigmas: Floats
    #: The root mean square of the step in formal errors: ``sqrt(xᵀ N x / unknowns)``.
    significance: float
    #: By how much each type's variance was multiplied.
    variances: dict[str, float]
    #: The residuals' sum of squares at the first weights, and the number that should divide it.
    squares: dict[str, float]
    redundancies: dict[str, float]
    kaula: Kaula | None


def adjust(
    shares: Mapping[str, Share],
    unknowns: Unknowns,
    field: GravityField,
    kaula: Kaula | None,
    least_variances: Mapping[str, float] | None,
) -> Adjustment:
    """Solve; with `least_variances`, estimate each type's variance factor, down to that at most.

    A factor is the type's sum of squares over its redundancy, ``freedom - tr(N⁻¹ Nₖ) / factor``
    (Koch and Kusche 2002, J. Geod. 76, 259), with the trace taken exactly. That needs the inverse,
    which costs two more factorisations, so until the factors first settle it is guessed from the
    diagonals.
    """
    nothing = np.zeros(unknowns.size)
    weights, pull = kaula._equations(unknowns, field) if kaula else (nothing, nothing)
    variances, work = dict.fromkeys(shares, 1.0), Symmetric(unknowns.size)
    guessing = least_variances is not None
    for remaining in reversed(range(_MOST_ROUNDS)):
        work.flat[:] = 0.0
        work.add_diagonal(weights)
        for name, share in shares.items():
            work.add(share.matrix, 1 / variances[name])
        vector = pull + sum(share.vector / variances[name] for name, share in shares.items())
        diagonal = work.diagonal()
        try:
            work.factor()
        except SingularError as error:
            raise InputError(
                f"the data do not determine {unknowns.names[error.index]}; add arcs over other "
                "longitudes, lower the degree, or use a Kaula constraint"
            ) from None
        step = work.substitute(vector)
        squares = {
            name: max(share.moved(step)[1], _RESOLUTION * share.squares)
            for name, share in shares.items()
        }
        if guessing and remaining:
            rough = {
                name: share.freedom - np.sum(share.matrix.diagonal() / diagonal) / variances[name]
                for name, share in shares.items()
            }
            if better := _reweighted(variances, squares, rough, least_variances):
                variances = better
                continue
        guessing = False
        work.invert()
        redundancies = {
            name: share.freedom - work.trace_with(share.matrix) / variances[name]
            for name, share in shares.items()
        }
        better = _reweighted(variances, squares, redundancies, least_variances)
        if not (better and remaining):
            break
        variances = better
    significance = float(np.sqrt(abs(step @ vector) / unknowns.size))
    sigmas = np.sqrt(work.diagonal())
    return Adjustment(step, sigmas, significance, variances, squares, redundancies, kaula)


def _reweighted(
    variances: Mapping[str, float],
    squares: Mapping[str, float],
    redundancies: Mapping[str, float],
    least: Mapping[str, float] | None,
) -> dict[str, float] | None:
    """The factors that the residuals call for; None if they confirm `variances`, or are fixed."""
    if least is None:
        return None
    better = dict(variances) | {
        name: max(squares[name] / redundancy, least[name])
        for name, redundancy in redundancies.items()
        if redundancy > _LEAST_REDUNDANCY
    }
    change = max(abs(np.log(better[name] / variances[name])) for name in better)
    return better if change >= np.log(_SETTLED) else None
