"""A product's verdict and notes as remarks of its header, so that a file keeps them."""

import re

from grail.core.notes import Note, Severity, verdict_of

_VERDICT = "Verdict"
_NOTE = re.compile(r"Note \d+ \((?P<severity>INFO|WARNING|SEVERE), (?P<code>\w+)\): (?P<text>.*)")


def note_remarks(notes: list[Note]) -> dict[str, str]:
    """The remarks that state some notes and their verdict, by heading."""
    remarks: dict[str, str] = {_VERDICT: verdict_of(notes)} if notes else {}
    for number, note in enumerate(notes, 1):
        remarks[f"Note {number} ({note.severity.name}, {note.code})"] = note.text
    return remarks


def stated_notes(remarks: list[str]) -> list[Note]:
    """The notes among a header's remarks."""
    matches = filter(None, map(_NOTE.fullmatch, remarks))
    return [Note(match["text"], match["code"], Severity[match["severity"]]) for match in matches]


def other_remarks(remarks: list[str]) -> list[str]:
    """The remarks that state neither a note nor a verdict."""
    return [line for line in remarks if not (_NOTE.match(line) or line.startswith(f"{_VERDICT}:"))]
