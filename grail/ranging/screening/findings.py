"""What the screening has found, and the notes that say so."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from grail.core.notes import Note, Severity
from grail.core.time import Epoch, Span, format_time

_MOST_LISTED = 3
#: A step that leaves out more than this share of its data earns a warning.
_LARGE_LOSS = 0.2


class Finding(NamedTuple):
    """One fault of the kind `code`, in the data of spacecraft `key`, if that can be told."""

    code: str
    key: str | None
    start: np.datetime64
    end: np.datetime64
    #: Its size, with the unit.
    size: str = ""


class _Kind(NamedTuple):
    source: str
    singular: str
    plural: str
    treatment: str
    severity: Severity = Severity.INFO


_LEFT_OUT = "left out"
_MENDED = "mended, and flagged as filled"
_KINDS = {
    "zero_phase": _Kind("Ka phase", "run of zeros", "runs of zeros", _LEFT_OUT),
    "frozen_phase": _Kind("Ka phase", "frozen run", "frozen runs", _LEFT_OUT),
    "time_tag_step": _Kind(
        "Ka phase", "step in its time tags", "steps in its time tags", "mended from its beat"
    ),
    "phase_spike": _Kind("Ka phase", "spike", "spikes", _MENDED),
    "cycle_slip": _Kind("Ka phase", "cycle slip", "cycle slips", _MENDED),
    "phase_jump": _Kind(
        "Ka phase",
        "jump that is no cycle slip",
        "jumps that are no cycle slips",
        "cut out, with a new bias",
        Severity.WARNING,
    ),
    "bad_clock_record": _Kind("CLK1B", "run of bad records", "runs of bad records", _LEFT_OUT),
    "unflagged_reboot": _Kind(
        "CLK1B", "unflagged step", "unflagged steps", "taken for a reboot, since the phase breaks"
    ),
    "clock_step": _Kind(
        "CLK1B",
        "unflagged step",
        "unflagged steps",
        "as if of solutions that contradict each other; it starts a new bias",
        Severity.WARNING,
    ),
    "bad_frequency_record": _Kind("USO1B", "run of bad records", "runs of bad records", _LEFT_OUT),
    "frequency_step": _Kind("USO1B", "step", "steps", "cut out, with a new bias", Severity.WARNING),
}


def notes_of(findings: Iterable[Finding], scale: str) -> list[Note]:
    """A note for each kind of fault and each spacecraft. The findings' times are in `scale`."""
    groups: dict[tuple[str, str | None], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.code, finding.key), []).append(finding)
    return [_note(group, scale) for group in groups.values()]


def loss_notes(losses: Mapping[str, int], total: int, what: str) -> list[Note]:
    """A warning if much of `total` records, called `what`, was left out, with the causes."""
    share = sum(losses.values()) / total
    if share <= _LARGE_LOSS:
        return []
    causes = ", ".join(f"{n:,} {cause.replace('_', ' ')}" for cause, n in losses.items() if n)
    return [Note(f"{share:.0%} of {what} are left out: {causes}.", "data_lost", Severity.WARNING)]


def _note(group: list[Finding], scale: str) -> Note:
    first = group[0]
    kind = _KINDS[first.code]
    places = [
        format_time(finding.start.astype("M8[ms]")) + (f" ({finding.size})" if finding.size else "")
        for finding in group[:_MOST_LISTED]
    ]
    if len(group) > _MOST_LISTED:
        places.append("and later")
    count = f"1 {kind.singular}" if len(group) == 1 else f"{len(group):,} {kind.plural}"
    text = (
        f"The {kind.source} of {first.key or 'one spacecraft'} has {count}, {kind.treatment}: "
        f"at {scale} {', '.join(places)}."
    )
    span = Span(Epoch(first.start, scale), Epoch(group[-1].end, scale))
    return Note(text, first.code, kind.severity, span)
