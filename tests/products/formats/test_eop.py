"""JPL's Earth-orientation files: Cassini's against its own digits, and damaged copies of it."""

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError, InputError
from grail.core.files import MAX_SMALL_FILE_BYTES
from grail.products import Product

MAS = np.pi / 180 / 3_600_000


@pytest.fixture
def path(data):
    return data / "sister/cassini/S18TIGE2005_141_2006_142.EOP"


def read_edited(path, folder, edit, name="edited.eop"):
    (folder / name).write_text(edit(path.read_text()))
    return grail.read(folder / name)


def test_cassinis_file(path):
    eop = grail.read(path)
    first = eop.data.isel(time=0)
    assert (str(eop.start), str(eop.end)) == ("2005-05-21 00:00:00 UTC", "2006-05-22 00:00:00 UTC")
    angles = [first[name] / MAS for name in ("pole_x", "pole_y", "delta_psi", "delta_epsilon")]
    assert angles == pytest.approx([-72.44, 328.40, -52.83, -4.68], rel=1e-14)
    assert (first.tai_minus_ut1, first.tai_minus_utc) == (32.613341, 32)
    assert eop.data.time[eop.flagged("predicted")][0] == np.datetime64("2006-03-01")
    assert eop.data.attrs["terrestrial_frame"] == "ITRF93"
    assert not eop.notes


def test_it_is_written_back(path, tmp_path):
    eop = grail.read(path)
    again = grail.read(eop.write(tmp_path))
    xr.testing.assert_equal(again.data, eop.data)
    assert again.data.attrs["celestial_frame"] == "ICRF93"


def test_a_later_edition_replaces_the_predictions(path, tmp_path):
    def earlier(text):
        return text.replace("28-FEB-2006", "31-JAN-2006").replace("150.95,", "151.95,")

    old = read_edited(path, tmp_path, earlier)
    new = grail.read(path).select("2006-01-01")
    for order in ([old, new], [new, old]):
        xr.testing.assert_equal(Product.join(order).data, grail.read(path).data)
    rival = read_edited(path, tmp_path, lambda text: text.replace("150.95,", "151.95,"))
    with pytest.raises(InputError, match="contradict each other: their pole_x"):
        Product.join([rival, path])


def test_a_file_cut_between_rows_is_noted(path, tmp_path):
    cut = read_edited(path, tmp_path, lambda text: text[: text.index(" 53800.0")])
    assert [note.code for note in cut.notes] == ["short_file"]


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text.replace("EOPUT1='UT1'", "EOPUT1='UT1R'"), "UT1R"),
        (lambda text: text.replace("EOPUT1='UT1'", "EOPUT1=UT1R"), "line 7: .* in quotes"),
        (lambda text: text.replace("32.614193", "32,614193"), "line 17: expected 7 numbers"),
        (lambda text: text.replace("32.614193", "-0.614193"), "line 17: TAI-UT1"),
        (lambda text: text.replace("-72.80", "-7280"), "line 17: pole_x"),
        (lambda text: text.replace("53512.0", "53510.0"), "line 17: .* does not follow"),
        (lambda text: text.replace("53511.0", "2453511.5"), "line 16: .* modified Julian"),
        (lambda text: text[: text.index("-4.52") + 4], "line 17: .* cut off"),
        (lambda text: text[: text.index(" 53511.0")], "no rows"),
        (lambda text: text + " " * MAX_SMALL_FILE_BYTES, "limit of 32 MiB"),
    ],
)
def test_damage_is_refused(path, tmp_path, edit, cause):
    with pytest.raises(FormatError, match=cause):
        read_edited(path, tmp_path, edit)
