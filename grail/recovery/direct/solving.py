"""The solution of stacked equations: a Kaula constraint, variance components and formal errors."""

from collections.abc import Mapping

import numpy as np

from grail.core.errors import InputError
from grail.gravity.field import GravityField
from grail.recovery.direct.reduction import Share
from grail.recovery.direct.symmetric import SingularError, Symmetric
from grail.recovery.kaula import Kaula
from grail.recovery.solution import Adjustment
from grail.recovery.unknowns import Unknowns

# Each round of reweighting costs a factorisation. They end when no variance moves by this factor.
_MOST_ROUNDS, _SETTLED = 10, 1.05
# A sum of squares is the difference of two far larger ones, and is good to this share of them.
_RESOLUTION = 1e-10
# With less redundancy than this a variance is uncertain by over a quarter, and is left alone.
_LEAST_REDUNDANCY = 30.0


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
    variances = dict.fromkeys(shares, 1.0)
    work = Symmetric(unknowns.size)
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
            better = _reweighted(variances, squares, rough, least_variances)
            if better:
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
