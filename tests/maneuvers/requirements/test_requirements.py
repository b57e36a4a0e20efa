"""The table of requirements, on formations whose geometry is known in closed form."""

import numpy as np
import pytest

import grail
from grail import units as u
from grail.core.constants import GM, MOON_RADIUS
from grail.core.errors import GrailError
from grail.events.terrain import Terrain
from grail.maneuvers.requirements.pointing import pointing_error
from grail.maneuvers.requirements.requirements import Requirements
from grail.od.forces import LunarField

AXIS = 1761e3
MOTION = np.sqrt(GM["MOON"] / AXIS**3)
POINT_MASS = LunarField(grail.GravityField.from_arrays([[1.0]], [[0.0]], GM["MOON"], MOON_RADIUS))


def fly(letter, ahead, *, inclination=89.0, node=40.0, eccentricity=1e-4, epoch="2012-09-03"):
    start = grail.Orbit.from_elements(
        epoch, letter, semi_major_axis=AXIS, eccentricity=eccentricity,
        inclination=inclination * u.deg, node=node * u.deg, true_anomaly=(ahead + 5) * u.deg,
        frame="MOON_PA",
    )  # fmt: skip
    return start.propagate(2 * u.h, [POINT_MASS])


@pytest.fixture(scope="module")
def pair():
    return {"A": fly("A", 2), "B": fly("B", 0)}


def test_a_good_formation_passes_every_row(pair, tmp_path):
    table = Requirements().check(pair, terrain=Terrain.from_sphere(), predicted=pair)
    assert table
    assert list(table.verdicts.values()) == ["pass"] * 10
    chord = 2 * AXIS * np.sin(np.radians(1))
    np.testing.assert_allclose(table.series("separation")["A - B"], chord, rtol=3e-4)
    again = type(table).load(table.save(tmp_path / "table.nc"))
    assert again.data.identical(table.data)
    assert "45 to 75 km" in str(again)
    assert again.plot("separation", "timing_error").axes[0].get_ylabel() == "separation\n(km)"


def test_rows_without_their_input_are_not_passed(pair):
    table = Requirements(leader=None).check(pair.values())
    unchecked = [name for name, verdict in table.verdicts.items() if verdict == "not checked"]
    assert unchecked == ["clearance", "pointing_error", "timing_error"]
    assert len(table.plot().axes) == 6


@pytest.mark.parametrize(
    ("a", "b", "failures"),
    [
        ({"inclination": 89.11}, {}, ["inclination_difference"]),
        ({"node": 39.89}, {}, ["node_difference"]),
        ({"inclination": 89.9}, {"inclination": 89.85}, ["inclination"]),
        ({"ahead": 2.5}, {}, ["separation"]),
        ({"ahead": 1.4}, {}, ["separation"]),
        ({"ahead": -2}, {}, ["lead_of_A"]),
        ({"eccentricity": 0.008}, {"eccentricity": 0.008}, ["periapsis_altitude"]),
        ({"node": 0.01}, {"node": 359.99}, ["beta_angle"]),
    ],
)
def test_each_breach_fails_its_own_row(a, b, failures):
    table = Requirements().check([fly("B", 0, **b), fly("A", **{"ahead": 2} | a)])
    assert (table.failures, table.passed) == (failures, False)


def test_clearance_is_above_the_terrain(pair):
    table = Requirements().check(pair, terrain=Terrain.from_sphere(AXIS - 8.1e3))
    assert table.failures == ["clearance"]
    assert table.data.least.sel(requirement="clearance") == pytest.approx(8.1e3 - 176.1, abs=0.1)


@pytest.mark.parametrize(
    ("lag", "failures"),
    [(0.07, []), (0.08, ["pointing_error"]), (10.0, ["pointing_error", "timing_error"])],
)
def test_a_prediction_that_lags_turns_the_line_and_delays_the_events(lag, failures, pair):
    predicted = [fly("A", 2 - lag), fly("B", -lag)]
    np.testing.assert_allclose(pointing_error(predicted, pair).values, np.radians(lag), rtol=1e-3)
    table = Requirements().check(pair, predicted=predicted)
    assert table.failures == failures
    late = table.series("timing_error")["B"]
    assert len(late) >= 2
    np.testing.assert_allclose(late, np.radians(lag) / MOTION, rtol=0.01)


def test_an_occultation_that_was_not_predicted_fails(pair):
    face_on = [fly("A", 2, node=95), fly("B", 0, node=95)]
    assert "timing_error" in Requirements().check(pair, predicted=face_on).failures


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda pair: Requirements().check(pair["A"]), "one of A and one of B"),
        (lambda pair: Requirements().check([pair["A"]] * 2), "A comes more than once"),
        (
            lambda pair: Requirements().check([pair["A"], fly("B", 0, epoch="2012-09-04")]),
            "no span",
        ),
        (lambda pair: Requirements().check(pair).series("speed"), "the requirements are"),
        (lambda pair: Requirements(separation=60 * u.km), "a least and a greatest"),
        (lambda pair: Requirements(separation=[75e3, 45e3]), "a least and a greatest"),
        (lambda pair: Requirements(beta_angle=40), "radians"),
        (lambda pair: Requirements(clearance=8 * u.s), "quantity in m"),
        (lambda pair: Requirements(leader="C"), "the leader is"),
    ],
)
def test_bad_input_names_the_cause(call, cause, pair):
    with pytest.raises(GrailError, match=cause):
        call(pair)
