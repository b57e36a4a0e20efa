"""MAS00, against the digits of GRAIL-A's table."""

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError


@pytest.fixture
def path(data):
    return data / "grail/level1/mas00_2012_04_06_a_04.asc"


def test_flight_table(path):
    table = grail.read(path)
    assert (table.spacecraft, table.scale, table.data.sizes["time"]) == ("A", "UTC", 174)
    launch, last = table.data.isel(time=0), table.data.isel(time=-1)
    assert launch.time == np.datetime64("2011-09-10T13:10:59.312")
    assert (launch.fuel, launch.fuel_error, launch.mass) == (105.97918, 0.26, 306.18688)
    assert launch.centre_of_mass.values.tolist() == [0.45984, 0.00054, -0.00002]
    assert launch.boresight[2] == -0.9986242
    assert (last.event, last.mass) == ("Burn To Depletion (20.59 m/sec)", 200.54858)
    assert np.isnan(last.boresight).all()


def test_rows_with_two_different_days_are_flagged(path):
    table = grail.read(path)
    doubtful = table.data.isel(time=table.flagged("date_conflict"))
    assert doubtful.event.values.tolist() == ["Desat 011", "Desat 020", "Desat 053"]
    assert doubtful.time[2] == np.datetime64("2012-05-03T01:08:16.758")  # 12-124, not 5/2/2012


def test_round_trip(path, tmp_path):
    table = grail.read(path)
    back = grail.read(table.write(tmp_path))
    xr.testing.assert_equal(back.data.drop_vars("flags"), table.data.drop_vars("flags"))
    assert back.spacecraft == "A"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: text.index("306.16464") + 4], "line 6: .* may be cut off"),
        (lambda text: text[: text.index("Launch")], "no rows"),
        (
            lambda text: text.replace("306.16464", "306,16464"),
            "line 6: '306,16464' is not a number",
        ),
        (lambda text: text.replace("306.16464", ""), "line 6: .* the mass third"),
        (lambda text: text.replace("9/13/2011", "13.9.2011"), "line 7: expected an event"),
    ],
)
def test_damage_is_named(path, tmp_path, damage, cause):
    (tmp_path / "table").write_text(damage(path.read_text()))
    with pytest.raises(FormatError, match=cause):
        grail.read(tmp_path / "table")
