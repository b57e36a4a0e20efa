"""From the symptoms of a fit to notes that name the likely cause and the way out."""

from grail.core.notes import Note, Severity
from grail.od.estimation.diagnosis.symptoms import (
    describe_editing,
    describe_parameters,
    misfits_of,
    strays,
)
from grail.od.estimation.setup import Arc
from grail.od.least_squares.estimator import Fit


def diagnose(fit: Fit, arc: Arc) -> tuple[list[Note], float]:
    """The notes on a converged fit, and the factor by which its formal errors are too small."""
    misfits = misfits_of(fit)
    notes = [*describe_editing(fit), *describe_parameters(fit)]
    poor = strays(fit.iterate.problem.observables, misfits)
    if poor:
        notes.append(Note(f"The formal errors are too small: {poor}.", "misfit", Severity.WARNING))
    return notes, max(1.0, *(misfit.scale for misfit in misfits))
