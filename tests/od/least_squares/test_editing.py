"""Editing takes the data's faults, and leaves the model's error for the verdict to see."""

import numpy as np
import pytest
import xarray as xr

from grail.core.time import duration, time_coordinate
from grail.od.least_squares.editing import faulty_records, outliers
from grail.od.least_squares.misfit import Misfit
from grail.od.observables import Observable

COUNT = 2000
SECONDS = 5.0 * np.arange(COUNT)
ALL = np.ones(COUNT, bool)
ITEM = Observable(
    "X",
    "A",
    xr.Dataset(
        {"observed": ("time", np.zeros(COUNT))},
        {"time": time_coordinate(np.datetime64("2012-04-10", "ns") + duration(SECONDS), "TDB")},
    ),
    sigma=1.0,
)


@pytest.fixture
def noise():
    return np.random.default_rng(1).normal(size=COUNT)


def rejected(residuals):
    return np.flatnonzero(faulty_records(ITEM, residuals, ALL, 5.0)).tolist()


def test_a_smooth_error_over_a_third_of_the_arc_stays_but_for_its_spike(noise):
    envelope = np.clip(np.sin(2 * np.pi * SECONDS / 5000) - 0.5, 0, None)
    residuals = noise + 400 * envelope * np.sin(2 * np.pi * SECONDS / 170)
    residuals[[250, 700]] += [5000, 12]
    assert outliers(residuals, ALL, 5.0, 1.0).mean() > 0.2
    assert rejected(residuals) == [250, 700]


@pytest.mark.parametrize("wild", [np.full(60, 30.0), np.resize([900.0, -400, 70, -1500], 60)])
def test_an_offset_or_wild_stretch_between_good_records_goes(noise, wild):
    noise[900:960] += wild
    assert rejected(noise) == list(range(900, 960))


def test_a_step_that_lasts_to_the_end_stays(noise):
    noise[1500:] += 40
    assert rejected(noise) == []


def test_misfit_of_white_and_of_correlated_residuals(noise):
    white = Misfit.of(ITEM, SECONDS, noise, ALL)
    np.testing.assert_allclose([white.rms, white.slow, white.white], 1, atol=0.25)
    assert white.is_white
    assert not white.is_poor

    # Half a sigma that lasts adds 0.25 to each square, and 60 times that to a block of 60.
    biased = Misfit.of(ITEM, SECONDS, noise + 0.5, ALL)
    np.testing.assert_allclose([biased.rms, biased.slow], np.sqrt([1.25, 16]), rtol=0.08)
    assert biased.is_poor
    assert not biased.is_white


def test_an_offset_shows_by_its_jumps_in_a_fit_that_it_has_pulled(noise):
    pulled = noise + 20 * np.sin(2 * np.pi * SECONDS / 3000)
    pulled[900:960] += 30
    assert rejected(pulled) == list(range(900, 960))


def test_wild_records_go_although_they_lie_within_a_smooth_error(noise):
    noise[800:1100] += 30 * np.hanning(300)
    noise[930:970] += 3000 * np.random.default_rng(2).normal(size=40)
    assert set(range(932, 968)) <= set(rejected(noise)) <= set(range(922, 978))
