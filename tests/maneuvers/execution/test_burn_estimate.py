"""Burns from Doppler: the quick estimate, and those of a whole orbit fit."""

import numpy as np
import pytest
from orbiting import guess

import grail
from grail import BurnEstimate, ManeuverSet
from grail import units as u
from grail.core.errors import InputError, NoDataError
from grail.od.forces import Burn

DEGREE, START, SECONDS = 8, "2012-04-09 18:12", 100
DESIGN = np.array([3.0, 8.0, -1.0])


def burn(delta_v=DESIGN, **options):
    return Burn("B", START, delta_v, SECONDS, frame="RTN", **options)


def flown(executed, hours):
    flight = grail.Scenario.primary(
        duration=hours * u.h, degree=DEGREE, forces=[burn(executed)]
    ).fly()
    return flight.orbits["B"], [product for product in flight.products() if product.name == "ODF"]


def size_error(executed):
    return np.linalg.norm(executed) - np.linalg.norm(DESIGN)


@pytest.fixture(scope="module")
def executed():
    return 1.01 * DESIGN + np.array([0.012, -0.004, 0.004])


@pytest.fixture(scope="module")
def flight(executed):
    return flown(executed, 2)


def test_the_estimate_is_within_its_covariance(flight, executed, tmp_path):
    orbit, odf = flight
    estimate = BurnEstimate.from_doppler(odf, orbit, burn(), degree=DEGREE)
    error, sigma = (value.m_as("m/s") for value in estimate.magnitude_error)
    assert abs(error - size_error(executed)) < 3 * sigma < 0.6 * size_error(executed)
    miss = estimate.burn.delta_v - executed
    assert miss @ np.linalg.solve(estimate.data.covariance.values, miss) < 14.2  # 99.7 %
    facts = estimate.summary()
    assert facts["rms_mm_s"] == pytest.approx(0.1, rel=0.2)
    assert 10 <= facts["dropped"] <= 13
    again = grail.read(estimate.save(tmp_path / "burn.nc"))
    assert again.data.identical(estimate.data)
    assert "mm/s" in again.plot().axes[0].get_ylabel()


def test_a_burn_to_depletion_that_ran_a_third_over():
    orbit, odf = flown(1.33 * DESIGN, 0.5)
    exact = grail.GatesModel.from_terms()  # as this burn's pointing is
    estimate = BurnEstimate.from_doppler(
        odf, orbit, burn(), model=exact, after=3 * u.min, degree=DEGREE
    )
    error, sigma = (value.m_as("m/s") for value in estimate.magnitude_error)
    assert abs(error - size_error(1.33 * DESIGN)) < 3 * sigma < 0.01


def test_flight_doppler_shows_that_a_claimed_burn_was_not_made(data):
    odf = data / "grail/odf/grblugf2012_101_0350smmmv1.odf"
    claimed = Burn("B", "2012-04-10 07:30", [0, 0.5, 0], 10, frame="RTN")
    estimate = BurnEstimate.from_doppler(
        odf, guess(), claimed, degree=300, position_sigma=100, velocity_sigma=0.1
    )
    assert np.linalg.norm(estimate.burn.delta_v) < 1e-3
    assert estimate.summary()["rms_mm_s"] < 0.5


def test_what_cannot_be_estimated_is_named(flight):
    orbit, odf = flight
    with pytest.raises(NoDataError, match="only 1 two-way counts follow"):
        BurnEstimate.from_doppler(odf, orbit, burn(), after=20, degree=DEGREE)
    with pytest.raises(InputError, match="needs a delta_v"):
        BurnEstimate.from_doppler(odf, orbit, burn([0, 0, 0]))
    with pytest.raises(InputError, match="orbit is GRAIL-B's"):
        BurnEstimate.from_doppler(odf, orbit, Burn("A", START, DESIGN))


def test_a_set_from_an_orbit_solution(flight, executed, tmp_path):
    orbit, odf = flight
    strategy = grail.Strategy(
        degree=DEGREE, observables=("F2",), position_sigma=0.01, velocity_sigma=1e-5
    )
    solution = grail.determine_orbits(odf, orbit, strategy, forces=[burn(sigma=0.1)])
    burns = ManeuverSet.from_solution(solution, ["ECM-B1"]).main_engine()
    row = burns.data.isel(time=0)
    assert abs(burns.start - grail.Epoch.parse(START)) < 1e-6
    assert (row.duration, row.design) == pytest.approx((SECONDS, np.linalg.norm(DESIGN)))
    assert abs(row.magnitude_error - size_error(executed)) < 3 * row.magnitude_sigma < 3e-3
    angle = np.arccos(executed @ DESIGN / np.linalg.norm(executed) / row.design)
    assert abs(row.pointing_error - angle) < 3 * row.pointing_sigma / row.design < angle / 2
    assert ManeuverSet.from_file(solution.save(tmp_path / "solution.nc")).names == ["burn-B1"]
