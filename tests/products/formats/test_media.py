"""Troposphere and ionosphere cards."""

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError

CARDS = """\
# A seasonal model. The full stop in this comment). ends no card.
ADJUST(ALL)BY TRIG(31557600.,0.0870,-0.0360,-3.36D-2)MODEL
(WET NUPART)FROM(72/01/01,00:00)TO(48/01/01,00:00)DSN(C10).
adjust(all) by const(.0094) model(dry nupart) from(12/04/10,03:00:01.5) to(12/04/11) dsn(024).
"""


def test_flight_cards(data):
    wet = grail.read(data / "grail/media/grxlugf2012_092_2012_122_excerpt.tro")
    card = wet.data.isel(time=0)
    assert (wet.name, card.model, card.site, card.series) == ("TRO", "wet", "C10", "power")
    assert card.coefficients.values[:8].tolist() == [
        -0.0204, 0.0031, -0.0099, -0.0141, 0.0090, 0.0062, -0.0024, 0,
    ]  # fmt: skip
    assert (str(wet.start), str(wet.end)) == (
        "2012-04-10 03:00:00.001 UTC",
        "2012-04-10 21:00:00 UTC",
    )
    ion = grail.read(data / "grail/media/gralugf2012_092_2012_122_excerpt.ion")
    assert (ion.name, ion.spacecraft, ion.data.coefficients[0, 7]) == ("ION", "A", -12.3047)


def test_every_card_is_read_and_written_back(data, tmp_path):
    paths = [*data.glob("grail/media/*"), *data.glob("sister/cassini/*.[TI][RO][ON]")]
    assert len(paths) == 4
    for path in paths:
        cards = grail.read(path)
        assert cards.data.sizes["time"] == path.read_text().count("ADJUST(")
        xr.testing.assert_equal(grail.read(cards.write(tmp_path)).data, cards.data)


def test_other_series_and_spellings(tmp_path):
    (tmp_path / "cards").write_text(CARDS)
    cards = grail.read(tmp_path / "cards")
    seasonal, constant = (cards.data.isel(time=index) for index in range(2))
    assert (seasonal.series, seasonal.period) == ("trig", 31_557_600)
    assert seasonal.coefficients.values.tolist() == [0.087, -0.036, -0.0336]
    assert (seasonal.time.dt.year, seasonal["end"].dt.year) == (1972, 2048)
    assert (constant.series, constant.site) == ("constant", "24")
    assert constant.time == np.datetime64("2012-04-10T03:00:01.5")
    xr.testing.assert_equal(grail.read(cards.write(tmp_path / "copy")).data, cards.data)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("dsn(024).", "dsn(02", "line 4: .* cut off"),
        ("DSN(C10).", "DSN(C10)", "line 2: .* comes twice"),
        ("DSN(C10)", "", "no DSN clause"),
        ("DSN(C10)", "DSN(C10)BAND(X)", "BAND is not understood"),
        ("DSN(C10)", f"DSN(C10)SCID({10**20})", "is not an id"),
        ("0.0870", "0.08.70", "not a list of coefficients"),
        ("WET NUPART", "DRVID", "the model DRVID"),
        ("12/04/11", "12/04/09", "ends before it starts"),
        ("12/04/11", "2012-04-11", "not a time"),
    ],
)
def test_damage_is_named(tmp_path, old, new, cause):
    (tmp_path / "cards").write_text(CARDS.replace(old, new))
    with pytest.raises(FormatError, match=cause):
        grail.read(tmp_path / "cards")
