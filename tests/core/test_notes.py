"""Notes are the strings that they were, and keep their fields through merging and saving."""

import json
import pickle

import pytest
import xarray as xr

import grail
from grail import Epoch, Note, Severity, Span
from grail.core.dataset import DataObject
from grail.core.notes import Judged, announce, merged, stored_notes


def day(number):
    return Span(*(Epoch.parse(f"2012-04-{each} 00:00 TDB") for each in (number, number + 1)))


ASSUMED = Note("The mass is nominal.", "nominal_mass")
POOR = Note("The fit is poor.", "misfit", Severity.WARNING, day(10))
WRONG = Note("The orbit is\nmirrored.", "mirror", Severity.SEVERE)


class Result(DataObject, Judged):
    pass


def fields(note):
    return str(note), note.text, note.code, note.severity, note.span, note.repeats


def test_a_note_is_a_string():
    assert ASSUMED == "The mass is nominal."
    assert json.dumps([WRONG]) == '["Warning: The orbit is mirrored."]'
    assert fields(pickle.loads(pickle.dumps(POOR))) == fields(POOR)


def test_repeats_merge_and_join_their_spans():
    again = Note(POOR.text, POOR.code, POOR.severity, day(12))
    assumed, poor = merged([ASSUMED, POOR, ASSUMED, again])
    assert (assumed.repeats, poor.repeats) == (2, 2)
    assert str(poor.span) == "2012-04-10 00:00:00 to 2012-04-13 00:00:00 TDB"


@pytest.mark.parametrize(
    ("notes", "verdict"),
    [([], "good"), ([ASSUMED], "good"), ([ASSUMED, POOR], "doubtful"), ([POOR, WRONG], "bad")],
)
def test_the_verdict_survives_saving(notes, verdict, tmp_path):
    back = Result.load(Result(xr.Dataset())._with_notes(notes).save(tmp_path / "result.nc"))
    assert list(map(fields, back.notes)) == list(map(fields, notes))
    assert repr(back).startswith(f"<Result {verdict}: ")
    assert back.warnings == [note for note in (WRONG, POOR) if note in notes]


def test_notes_of_version_1_keep_their_severity():
    notes = stored_notes({"notes": "Assumed.\nWarning: poor."})
    assert notes == ["Assumed.", "Warning: poor."]
    assert [note.serious for note in notes] == [False, True]


def test_only_serious_notes_reach_the_warnings():
    with pytest.warns(grail.GrailWarning) as caught:
        announce([ASSUMED, POOR, POOR])
    assert [(str(each.message), each.filename) for each in caught] == [(POOR.text, __file__)]
