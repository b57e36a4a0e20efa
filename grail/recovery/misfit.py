"""Whether to believe a solved field: its residuals against their weights and their noise."""

from typing import NamedTuple

from grail.core.notes import Note, Severity
from grail.core.quantities import counted

#: No weight claims better than the integrator can model: m for positions, otherwise m/s.
LEAST_SIGMA = {"GNI": 1e-3, "KBRR": 1e-8, "F2": 1e-6, "F1": 1e-6, "F1S": 1e-6}

# The factors by which residuals may exceed their sigma, and the white noise that is in them.
_MOST_CHI, _MOST_OVER_NOISE = 1.5, 2.5
_MOST_EDITED = 0.05
_LEAST_RECORDS = 100  # with fewer, those ratios are themselves too uncertain


class TypeFit(NamedTuple):
    """How one data type is fitted. Sizes are those of one record, in `unit`."""

    name: str
    unit: str
    #: The rms residual in the a priori field.
    a_priori_rms: float
    #: The standard deviation that weights it, and what the solution leaves in units of that.
    sigma: float
    chi: float
    #: The white part of the residuals, or NaN if that was not kept.
    noise: float
    used: int
    #: The records that are not used for any reason, and those of them that are outliers.
    rejected: int
    edited: int


def misfit_notes(fits: list[TypeFit], degree: int, combined: bool) -> list[Note]:
    """What the residuals say against a solution to `degree`. If `combined`, all share one chi."""
    notes = [_edited(fit) for fit in fits if fit.edited > _MOST_EDITED * (fit.used + fit.edited)]
    for fit in fits:
        if fit.used < _LEAST_RECORDS:
            continue
        left = fit.chi * fit.sigma
        noise = max(fit.noise, LEAST_SIGMA.get(fit.name, 0.0))
        # The errors of positions are always smooth. Of one chi, no type's own share is known.
        if fit.name != "GNI" and not combined and left > _MOST_OVER_NOISE * noise:
            notes.append(_signal_left(fit, left, noise, degree))
        elif fit.chi > _MOST_CHI:
            notes.append(_overweighted("The" if combined else f"The {fit.name}", fit.chi))
    return notes


def _edited(fit: TypeFit) -> Note:
    share = fit.edited / (fit.used + fit.edited)
    text = (
        f"{counted(fit.edited, f'{fit.name} record')}, {share:.0%} of them, are edited out. Look "
        "for a fault in the data, or raise the strategy's edit_threshold."
    )
    return Note(text, "much_edited", Severity.WARNING)


def _signal_left(fit: TypeFit, left: float, noise: float, degree: int) -> Note:
    text = (
        f"The {fit.name} residuals of {left:.2g} {fit.unit} are {left / noise:.0f} times their "
        "noise, so they hold signal and the formal errors are too small. Most likely the field "
        f"above degree {degree} is missing or wrong: solve to a higher degree, or start from a "
        "better a priori field."
    )
    return Note(text, "signal_in_residuals", Severity.WARNING)


def _overweighted(whose: str, chi: float) -> Note:
    text = (
        f"{whose} residuals are {chi:.2g} times the sigma that weights them, so the formal errors "
        "are too small. Use scaled_field, estimate the weights, or solve to a higher degree."
    )
    return Note(text, "misfit", Severity.WARNING)
