"""From the symptoms of a fit to notes that name the likely cause and the way out."""

from collections.abc import Iterator, Sequence

from grail.core.notes import Note, Severity
from grail.od.estimation.diagnosis.inquiry import Explanation, Inquiry
from grail.od.estimation.diagnosis.mirror import has_left_its_plane, mirror_note
from grail.od.estimation.diagnosis.symptoms import (
    describe_editing,
    describe_parameters,
    describe_weights,
    error_scale,
    misfits_of,
    rounded,
    strays,
)
from grail.od.estimation.setup import Arc
from grail.od.least_squares.estimator import Fit
from grail.od.least_squares.misfit import Misfit
from grail.od.least_squares.postfit import Postfit
from grail.od.observables import Observable
from grail.od.tracking.counts import LINKS

# Formal errors by which an event must have moved an orbit to make it doubtful, or bad. Residuals
# of as many sigmas make it bad too.
_MATTERS, _RUINS = 3.0, 30.0
# The least range rate, in m/s, that an error of the field leaves for each metre of position.
_SLOWEST_FIELD_ERROR = 1e-4
_MIRROR_MISFIT = 1e-3  # m/s; an orbit in the wrong plane leaves tens of times more
_USELESS = 100.0  # metres of error, scaled by the misfit, at which a poor fit is bad


def diagnose(fit: Fit, arc: Arc) -> tuple[list[Note], float]:
    """The notes on a converged fit, and the factor by which its formal errors are too small."""
    misfits = misfits_of(fit)
    scale = error_scale(fit)
    reweighted = list(describe_weights(fit))
    # Causes are sought at the strategy's weights, against which the misfit is measured.
    postfit = Postfit(fit.iterate, fit.used, None if reweighted else fit.filter)
    inquiry = Inquiry(postfit, fit.filter.covariance_root())
    causes = list(_mirror_notes(fit, arc, misfits))
    if not any(note.severity == Severity.SEVERE for note in causes):
        causes += _causes(inquiry, arc, misfits, scale)
    # A cause that is found also accounts for any parameter that it has pulled.
    if not any(note.serious for note in causes):
        causes += describe_parameters(fit)
    return [*causes, *reweighted, *describe_editing(fit)], scale


def _mirror_notes(fit: Fit, arc: Arc, misfits: Sequence[Misfit]) -> Iterator[Note]:
    """Only an orbit that rests on Doppler, and misfits it or has left its guess, is tested."""
    problem = fit.iterate.problem
    pairs = list(zip(problem.observables, misfits, strict=True))
    for key, trajectory in fit.iterate.trajectories.items():
        own = [(item, misfit) for item, misfit in pairs if key in item.keys]
        if any(item.name == "GNI" for item, _ in own):
            continue
        poor = any(
            item.name in LINKS and misfit.is_poor and misfit.rms * item.sigma > _MIRROR_MISFIT
            for item, misfit in own
        )
        state = problem.states[key].current(fit.iterate.values)
        if not (poor or has_left_its_plane(arc.guessed[key], state)):
            continue
        note = mirror_note(arc, trajectory, fits_well=not poor)
        if note is not None:
            yield note
        elif any(len(item.keys) > 1 for item, _ in own):
            return  # range rates put the partner in the same plane


def _causes(inquiry: Inquiry, arc: Arc, misfits: Sequence[Misfit], scale: float) -> list[Note]:
    """Single events if they explain the residuals, and otherwise an error of the whole model."""
    observables = inquiry.postfit.observables
    symptom = strays(observables, misfits)
    explanation = inquiry.explanation()
    events = [] if explanation is None else _event_notes(inquiry, explanation, misfits)
    if events:
        return events
    if not symptom:
        return _faint_error_notes(inquiry, arc)

    code, cause = _spread_cause(observables, misfits, arc)
    metres = scale * inquiry.formal_error
    text = (
        f"{cause} The sign of it: {symptom}. Scaled by that, the orbit's error is "
        f"{rounded(metres)} m, or {rounded(scale)} times the formal one."
    )
    useless = metres > _USELESS and code != "noisy_data"
    return [Note(text, code, Severity.SEVERE if useless else Severity.WARNING)]


def _event_notes(
    inquiry: Inquiry, explanation: Explanation, misfits: Sequence[Misfit]
) -> list[Note]:
    effect = inquiry.effect(explanation)
    symptom = strays(inquiry.postfit.observables, misfits)
    if symptom and max(effect.formal_errors, *(misfit.rms for misfit in misfits)) > _RUINS:
        severity = Severity.SEVERE
    elif effect.formal_errors > _MATTERS or symptom:
        severity = Severity.WARNING
    else:
        severity = Severity.INFO
    outcome = f"As it is, the orbit is off by about {effect}"
    outcome += f", and {symptom}." if symptom else "."
    return [
        Note(f"{suspect.describe(value)} {outcome}", suspect.code, severity, suspect.span)
        for suspect, value in explanation.values()
        if suspect.is_credible(value)
    ]


def _faint_error_notes(inquiry: Inquiry, arc: Arc) -> list[Note]:
    """Residuals within their weights can still hold a pattern that no few events explain."""
    if inquiry.likeliest is None:
        return []
    effect = inquiry.effect(inquiry.likeliest)
    if effect.formal_errors <= _MATTERS:
        return []
    text = (
        "The residuals are within their weights but systematic: the orbit could move by "
        f"{effect}, to fit them better. {_coarse_field(arc)}"
    )
    return [Note(text, "systematic_residuals", Severity.WARNING)]


def _spread_cause(
    observables: Sequence[Observable], misfits: Sequence[Misfit], arc: Arc
) -> tuple[str, str]:
    """The code and the likely cause of a misfit that no single event explains."""
    pairs = list(zip(observables, misfits, strict=True))
    poor = {item.name for item, misfit in pairs if misfit.is_poor}
    if all(misfit.is_white for _, misfit in pairs if misfit.is_poor):
        settings = ", ".join(f"{name.lower()}_sigma" for name in sorted(poor))
        return "noisy_data", f"The data are noisier than their weights; raise {settings}."
    # Range rates feel the field a thousand times more than the other data, so they would show it.
    sizes = {item.name: misfit.rms * item.sigma for item, misfit in pairs if misfit.rms}
    if "KBRR" in sizes and "GNI" in poor and sizes["KBRR"] < _SLOWEST_FIELD_ERROR * sizes["GNI"]:
        return "inaccurate_positions", (
            "The positions are less accurate than their weight; raise gni_sigma, or fit Doppler."
        )
    worst = max(pairs, key=lambda pair: pair[1].scale)[0]
    if "KBRR" in sizes and worst.name in LINKS:
        return "tracking_model", (
            "The range rates fit better than the Doppler, so the likely cause is in the tracking: "
            "look at its residuals, and check the antenna vectors, the attitude and the media."
        )
    if poor == {"GNI"}:
        return "inaccurate_positions", (
            f"Either the positions are less accurate than gni_sigma, or the field, "
            f"{arc.field.name} to degree {arc.field.degree}, is too coarse for them."
        )
    return "coarse_field", _coarse_field(arc)


def _coarse_field(arc: Arc) -> str:
    return (
        f"The likely cause is the gravity field, {arc.field.name} to degree {arc.field.degree}, "
        "which is too coarse for these data: use a higher degree or a better field, or a strategy "
        "with pulses and looser weights."
    )
