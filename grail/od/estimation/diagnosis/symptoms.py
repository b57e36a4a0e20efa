"""What shows that a fit is wrong: its misfit, its editing, and parameters far from the a priori."""

from collections.abc import Iterator, Sequence

import numpy as np

from grail.core.notes import Note, Severity
from grail.core.time import Epoch, Span
from grail.core.types import Bools, Ints
from grail.od.least_squares.editing import runs, series_of
from grail.od.least_squares.estimator import Fit
from grail.od.least_squares.misfit import Misfit, misfits_among
from grail.od.observables import Observable

_MANY_OUTLIERS = 0.05  # of an observable's records
_MANY_LEFT_OUT = 0.1
_LONG_RUN = 10  # outliers in a row, which no noise explains
_FAR = 5.0  # a priori sigmas
_PULL = 3.0  # formal errors by which an a priori holds its parameter back


def misfits_of(fit: Fit) -> list[Misfit]:
    """The misfit of each observable's used records."""
    iterate = fit.iterate
    return misfits_among(iterate.problem.observables, iterate.flight, iterate.residuals, fit.used)


def error_scale(fit: Fit) -> float:
    """The largest misfit of any observable against the weight that it had, and at least 1."""
    parts = zip(fit.iterate.problem.observables, misfits_of(fit), fit.sigmas, strict=True)
    return max(1.0, *(misfit.scale * item.sigma / sigma for item, misfit, sigma in parts))


def strays(observables: Sequence[Observable], misfits: Sequence[Misfit]) -> str:
    """In words, the observables that fit poorly and by how much; empty if none does."""
    clauses = []
    for item, misfit in zip(observables, misfits, strict=True):
        if not misfit.is_poor:
            continue
        clause = f"{rounded(misfit.rms)} times its sigma"
        if misfit.slow > 1.5 * misfit.rms:
            clause += f" ({rounded(misfit.slow)} in five-minute means)"
        clauses.append(f"{title(item)} misfits by {clause}")
    return ", ".join(clauses)


def rounded(number: float) -> str:
    """A number to two figures, without an exponent."""
    return np.format_float_positional(number, precision=2, fractional=False, trim="-")


def title(item: Observable) -> str:
    """An observable's name, with whose it is."""
    return f"{item.name} of {item.spacecraft}"


def span_of(item: Observable, rows: Ints) -> Span:
    """From the first to the last of some records, to the second."""
    times = item.data.time.values[rows].astype("M8[s]")
    return Span(Epoch(times.min(), item.scale), Epoch(times.max(), item.scale))


def describe_weights(fit: Fit) -> Iterator[Note]:
    """The observables that had to be weighted by their residuals."""
    changes = [
        f"{title(item)} at {sigma:.2g} {item.data.observed.attrs.get('units', '')}".strip()
        for item, sigma in zip(fit.iterate.problem.observables, fit.sigmas, strict=True)
        if sigma != item.sigma
    ]
    if changes:
        text = (
            "The fit did not converge at the strategy's weights, so data that misfit are weighted "
            f"by their residuals: {', '.join(changes)}."
        )
        yield Note(text, "reweighted", Severity.WARNING)


def describe_editing(fit: Fit) -> Iterator[Note]:
    """Large shares and long runs of records that are not in the fit."""
    iterate = fit.iterate
    for index, item in enumerate(iterate.problem.observables):
        candidates, used = iterate.candidates[index], fit.used[index]
        left_out = 1 - candidates.mean()
        if left_out > _MANY_LEFT_OUT:
            flags = iterate.computed[index].unusable | _flags(item)
            causes = ", ".join(name for name, rows in flags.items() if (rows & ~candidates).any())
            text = f"{title(item)} has {left_out:.0%} of its records left out: {causes}."
            yield Note(text, "records_left_out")
        outliers = (candidates & ~used).sum()
        if outliers >= _LONG_RUN and outliers > _MANY_OUTLIERS * candidates.sum():
            text = (
                f"{title(item)} has {outliers / candidates.sum():.0%} of its records rejected as "
                "outliers, so its rms says little. Look at them with plot(), and cut them from the "
                "data if they are faulty."
            )
            yield Note(text, "many_outliers", Severity.WARNING)
        yield from _describe_longest_run(item, candidates, used)


def _flags(item: Observable) -> dict[str, Bools]:
    flags = {str(name): rows.values for name, rows in item.data.items() if rows.dtype == bool}
    return flags | {"missing": ~np.isfinite(item.data.observed.values)}


def _describe_longest_run(item: Observable, candidates: Bools, used: Bools) -> Iterator[Note]:
    """A run between good records is bridged by the orbit. One at an end leaves it unproven."""
    found = [
        series[start:stop]
        for series in series_of(item, candidates)
        for start, stop in runs(~used[series])
        if stop - start >= _LONG_RUN
    ]
    if not found:
        return
    kept = np.flatnonzero(used)
    unproven = [run for run in found if not (kept < run[0]).any() or not (kept > run[-1]).any()]
    longest = max(unproven or found, key=len)
    span = span_of(item, longest)
    text = f"{title(item)} has {len(longest):,} outliers in a row, from {span}"
    if unproven:
        text += (
            ", at an end of its data. If a thruster fired there, the orbit beyond it is wrong: "
            "give the firing as a Burn or with --burn, or leave that time out of the arc."
        )
        yield Note(text, "outlier_run", Severity.WARNING, span)
    else:
        yield Note(f"{text}. The records on both sides fit.", "outlier_run", span=span)


def describe_parameters(fit: Fit) -> Iterator[Note]:
    """The parameter that is farthest from its a priori, if that puts the orbit in doubt.

    A force's does as soon as it is far, because it then stands in for something unmodelled. Any
    other does only if its a priori also holds it back from where the data would have it.
    """
    problem = fit.iterate.problem
    columns = problem.columns
    sigmas = np.abs(columns.offsets(fit.iterate.values)) / columns.sigma
    formal = np.linalg.norm(fit.filter.covariance_root(), axis=1)
    of_force = np.zeros(len(sigmas), bool)
    for dynamics in problem.dynamics.values():
        for group in dynamics.groups:
            of_force[columns.place(group.name)] = True
    held_back = sigmas * formal / columns.sigma > _PULL
    far = np.flatnonzero((sigmas > _FAR) & (of_force | held_back))
    if not len(far):
        return

    worst = far[np.argmax(sigmas[far])]
    others = f", and {len(far) - 1} more are over {_FAR:g}" if len(far) > 1 else ""
    if of_force[worst]:
        cause = (
            "A force is mismodelled: check the mass, the area and any burn that was given, or "
            "loosen the strategy's sigma."
        )
    else:
        cause = "That biases the fit: give a better guess or value, or loosen the strategy's sigma."
    text = (
        f"The parameter {columns.names[worst]} lies {sigmas[worst]:.3g} a priori sigmas from its "
        f"a priori{others}. {cause}"
    )
    yield Note(text, "far_from_a_priori", Severity.WARNING)
