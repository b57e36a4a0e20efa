"""The Ka antenna vectors from slews, in closed form and in the simulator."""

import numpy as np
import pytest
from ranging import slewing
from ranging.slewing import ANTENNAS

import grail
from grail import KBRArc, Product
from grail.core.errors import InputError, NoDataError
from grail.core.vectors import angle_between
from grail.products.provenance import is_simulated
from grail.ranging.boresight.regression import regress
from grail.simulation import Slew


@pytest.fixture(scope="module")
def orbits():
    return slewing.orbits()


def calibrated(orbits, **options):
    arc, attitudes = slewing.slewing(**options)
    return arc.calibrate_boresight(orbits, attitudes)


def assert_recovered(calibration, key, truth, largest_error):
    found = calibration.vector(key).m_as("m")
    error = calibration.direction_error(key).m_as("rad")
    assert angle_between(found, truth) < 3 * error < 3 * largest_error
    length = np.linalg.norm(found) - np.linalg.norm(truth)
    assert abs(length) < 3 * calibration.length_error(key).m_as("m")


@pytest.mark.parametrize(
    ("options", "largest_error"),
    [({}, 1e-5), ({"tracker": 1e-5, "step": 2}, 1e-4), ({"tracker": 2e-6, "gravity": 1e-5}, 6e-4)],
)
def test_both_vectors_are_recovered_within_three_formal_errors(orbits, options, largest_error):
    calibration = calibrated(orbits, **options)
    assert calibration.verdict == "good"
    for key, truth in ANTENNAS.items():
        assert_recovered(calibration, key, truth, largest_error)


def test_the_simulators_slews_give_its_vector():
    truth = np.array([0.002, -0.035, -1.0])
    slews = [Slew("A", "2012-04-10 10:03")]
    scenario = grail.Scenario.primary(
        start="2012-04-10 10:00", duration=1300, degree=10, ka_band_antenna=truth, slews=slews
    )
    products = scenario.fly().products()
    kbr1c, gni1b, sca1b = (
        [product for product in products if product.name == name]
        for name in ("KBR1C", "GNI1B", "SCA1B")
    )
    calibration = KBRArc.from_product(kbr1c).calibrate_boresight(gni1b, sca1b)
    assert_recovered(calibration, "A", truth, 2e-4)
    assert [note.code for note in calibration.notes] == ["antenna_not_estimated"]
    assert is_simulated(calibration.to_products()["A"])


@pytest.mark.parametrize("colour", [lambda white: white, lambda white: white.cumsum().cumsum()])
def test_the_formal_errors_are_the_scatter_in_white_and_in_red_noise(colour):
    t, random = np.arange(200, 1300.0, 5), np.random.default_rng(0)
    later, earlier = (slewing.turn(t + dt, 300, (0, 1)).inv().apply([0, 0, 1]) for dt in (1, -1))
    scores = []
    for _ in range(40):
        noise = colour(3e-8 * random.standard_normal(len(t)))
        fit = regress(noise, (later - earlier) / 2, np.zeros(len(t), int), 5.0)
        scores.append(fit.values / np.sqrt(np.diag(fit.covariance)))
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def test_the_vkb1b_corrects_the_slews_away(orbits, tmp_path):
    arc, attitudes = slewing.slewing()
    calibration = grail.read(arc.calibrate_boresight(orbits, attitudes).save(tmp_path / "c.nc"))
    paths = calibration.write(tmp_path / "out")
    assert [path.name for path in paths] == [f"vkb1b_2012_04_10_{key}_04.asc" for key in "ab"]
    total = sum(
        grail.ranging.antenna_correction(attitude, *pair, Product.from_file(path), 5).data
        for attitude, pair, path in zip(attitudes, (orbits, orbits[::-1]), paths, strict=True)
    ).antenna_rate
    left = calibration.data.observed + total
    assert calibration.data.observed.std() > 1e-5
    assert left.std() == pytest.approx(3e-8, rel=0.15)
    assert len(calibration.plot().axes) == 3


def test_slews_about_one_axis_leave_the_direction_in_doubt(orbits):
    calibration = calibrated(orbits, axes=(0,), tracker=5e-6)
    assert calibration.verdict != "good"
    assert {note.code for note in calibration.warnings} == {"boresight_undetermined"}


def test_a_range_of_the_other_sign_is_bad(orbits):
    arc, attitudes = slewing.slewing()
    smooth = slewing.slewing(slews="")[0].data.range_rate
    mirrored = KBRArc(arc.data.assign(range_rate=2 * smooth - arc.data.range_rate))
    assert mirrored.calibrate_boresight(orbits, attitudes).verdict == "bad"


def test_bad_input(orbits):
    with pytest.raises(NoDataError, match="holds no boresight slew"):
        calibrated(orbits, slews="")
    arc, attitudes = slewing.slewing(slews="A")
    with pytest.raises(InputError, match="nothing of 'B'"):
        arc.calibrate_boresight(orbits, attitudes).vector("B")
    with pytest.raises(InputError, match="must be each spacecraft's Attitude"):
        arc.calibrate_boresight(orbits, None)
