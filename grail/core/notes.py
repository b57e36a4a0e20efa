"""What a result says about itself: typed notes, and the verdict that follows from them."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Literal, Self, TypeAlias

from grail.core.time import Epoch, Span
from grail.core.types import Summary

#: Whether to believe a result.
Verdict: TypeAlias = Literal["good", "doubtful", "bad"]

_PREFIX = "Warning: "
# The attributes in which a dataset keeps its notes.
_TEXTS = "notes"
_DETAILS = "note_details"


class GrailWarning(UserWarning):
    """The category under which serious notes go through Python's `warnings`."""


class Severity(IntEnum):
    """How much a note bears on the result."""

    #: An assumption or a repair that leaves the result sound.
    INFO = 0
    #: The result may be worse than its formal errors: the verdict is "doubtful".
    WARNING = 1
    #: The result should not be used: the verdict is "bad".
    SEVERE = 2


class Note(str):
    """A sentence about a result. It is a string; programs read its fields and not its words.

    Parameters
    ----------
    text
        The sentence, with the likely cause and the way out. The string begins with "Warning: "
        if the note is serious.
    code
        A lasting name for the kind of note, such as ``"nominal_mass"``.
    severity
        How much it bears on the result.
    span
        The time that it is about, if it is not about the whole result.
    repeats
        How many notes were merged into this one.

    Examples
    --------
    >>> note = Note("The fit is poor.", "misfit", Severity.WARNING)
    >>> note.startswith("Warning"), note.code
    (True, 'misfit')
    """

    text: str
    code: str
    severity: Severity
    span: Span | None
    repeats: int

    def __new__(
        cls,
        text: str,
        code: str,
        severity: Severity = Severity.INFO,
        span: Span | None = None,
        repeats: int = 1,
    ) -> Self:
        """Build the string, on one line."""
        text = " ".join(str(text).splitlines())
        serious = severity >= Severity.WARNING
        note = super().__new__(cls, _PREFIX + text if serious else text)
        note.text = text
        note.code = code
        note.severity = Severity(severity)
        note.span = span
        note.repeats = repeats
        return note

    @property
    def serious(self) -> bool:
        """Whether the note makes the verdict worse than "good"."""
        return self.severity >= Severity.WARNING

    def about(self, span: Span) -> Note:
        """Place the note in time, unless it has a span of its own.

        Parameters
        ----------
        span
            That of the part which it came from, such as an arc.

        Returns
        -------
        Note
        """
        return Note(self.text, self.code, self.severity, self.span or span, self.repeats)

    def __reduce__(self) -> tuple[type[Note], tuple[str, str, Severity, Span | None, int]]:
        return Note, (self.text, self.code, self.severity, self.span, self.repeats)


class Judged:
    """A result with ``notes``, which says whether to believe it."""

    @property
    def notes(self) -> list[Note]:
        """What the result assumed, left out or warns of."""
        raise NotImplementedError

    @property
    def verdict(self) -> Verdict:
        """``"good"``, ``"doubtful"`` or ``"bad"``, after the most severe of the notes."""
        return verdict_of(self.notes)

    @property
    def warnings(self) -> list[Note]:
        """The notes behind a verdict that is not "good", the most severe first."""
        serious = [note for note in self.notes if note.serious]
        return sorted(serious, key=lambda note: -note.severity)

    def _judgement(self) -> Summary:
        """The entries with which a summary begins."""
        return {"verdict": self.verdict, "warnings": self.warnings}


def verdict_of(notes: Iterable[Note]) -> Verdict:
    """The verdict that follows from the most severe of some notes."""
    verdicts: tuple[Verdict, ...] = ("good", "doubtful", "bad")
    return verdicts[max((note.severity for note in notes), default=Severity.INFO)]


def merged(notes: Iterable[Note]) -> list[Note]:
    """The notes in their order, with each repeat counted into the first, and their spans joined."""
    distinct: dict[tuple[str, str], Note] = {}
    for note in notes:
        key = note.code, str(note)
        first = distinct.get(key)
        if first is None:
            distinct[key] = note
            continue
        span = first.span.joined(note.span) if first.span and note.span else None
        severity = max(first.severity, note.severity)
        distinct[key] = Note(note.text, note.code, severity, span, first.repeats + note.repeats)
    return list(distinct.values())


def announce(notes: Iterable[Note]) -> None:
    """Pass each serious note to Python's `warnings`, as coming from the user's own call."""
    for note in merged(notes):
        if note.serious:
            warnings.warn(note.text, GrailWarning, stacklevel=_levels_to_user())


def _levels_to_user() -> int:
    """The stack level, counted from the caller, of the first frame outside this package."""
    import inspect

    package = Path(__file__).parents[1]
    level = 0
    frame = inspect.currentframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame = frame.f_back
        level += 1
    return level


def note_attributes(notes: Iterable[Note]) -> dict[str, str]:
    """The attributes in which a dataset keeps notes: their sentences, and their fields as JSON."""
    distinct = merged(notes)
    details = [
        {
            "code": note.code,
            "severity": note.severity.name,
            "span": note.span and [str(epoch) for epoch in note.span],
            "repeats": note.repeats,
        }
        for note in distinct
    ]
    return {_TEXTS: "\n".join(distinct), _DETAILS: json.dumps(details)}


def stored_notes(attrs: Mapping[str, object]) -> list[Note]:
    """The notes in a dataset's attributes: the inverse of `note_attributes`."""
    texts = str(attrs.get(_TEXTS, "")).splitlines()
    details = json.loads(str(attrs.get(_DETAILS) or "[]"))
    if len(details) != len(texts):
        return [_untyped(text) for text in texts]
    notes = []
    for text, detail in zip(texts, details, strict=True):
        severity = Severity[detail["severity"]]
        span = Span(*map(Epoch.parse, detail["span"])) if detail["span"] else None
        sentence = text.removeprefix(_PREFIX) if severity >= Severity.WARNING else text
        notes.append(Note(sentence, detail["code"], severity, span, detail["repeats"]))
    return notes


def _untyped(text: str) -> Note:
    """A note of format version 1, which kept its severity only as a prefix."""
    severity = Severity.WARNING if text.startswith(_PREFIX) else Severity.INFO
    return Note(text.removeprefix(_PREFIX), "untyped", severity)
