"""Any sampling of a known orbit interpolates within 5 cm and 5 mm/s, or says that it may not."""

import warnings

import numpy as np
import pytest
import spiceypy
from orbiting import guess
from two_body import ET, GM, kepler, misses, orbit_of, tdb, with_burn

from grail import GrailWarning
from grail.core.errors import CoverageError
from grail.core.spice import borrowed_kernels

BOUNDS = np.array([0.05, 0.005])


@pytest.fixture(scope="module")
def rough():
    """Positions and velocities in the real field, as a function of seconds."""
    flown = guess().propagate(5000.0, degree=150, sampling=1.0)
    return lambda seconds: np.hstack(flown.interpolate(tdb(seconds)))


def random_epochs(random, kind):
    step = 10 ** random.uniform(0, 2.7)
    count = random.integers(2, 60)
    steps = {
        "even": np.full(count, step),
        "uneven": step * random.uniform(0.05, 1.5, count),
        "adaptive": step * np.exp(np.cumsum(random.normal(0, 0.4, count))),
        "clustered": np.where(random.random(count) < 0.3, 10 ** random.uniform(-4, 0, count), step),
    }[kind]
    seconds = np.unique(np.r_[0, np.cumsum(steps)].round(6))
    return seconds[seconds < 5000]


def rounded(states):
    """To a millimetre and a micrometre per second, as text files have them."""
    return np.hstack([states[:, :3].round(3), states[:, 3:].round(6)])


@pytest.mark.parametrize("kind", ["even", "uneven", "adaptive", "clustered"])
def test_what_is_neither_refused_nor_flagged_is_within_the_bounds(kind, rough):
    random = np.random.default_rng(len(kind))
    accepted = asked = 0
    for trial in range(40):
        eccentricity = random.uniform(0, 0.7)
        truth = rough if trial % 2 else lambda t, e=eccentricity: kepler(t, e)
        seconds = random_epochs(random, kind)
        states = truth(seconds)
        orbit = orbit_of(seconds, rounded(states) if trial % 3 else states)
        for row in random.permutation(len(seconds) - 1)[:8]:
            between = random.uniform(seconds[row], seconds[row + 1], 5).round(9)
            asked += 1
            with warnings.catch_warnings():
                warnings.simplefilter("error", GrailWarning)
                try:
                    found = np.hstack(orbit.interpolate(tdb(between)))
                except (CoverageError, GrailWarning):
                    continue
            accepted += 1
            assert (misses(found, truth(between)) < BOUNDS).all()
    assert accepted > asked / 2


def test_rounded_states_in_clusters_give_no_spikes_here_or_in_spice(tmp_path):
    seconds = np.union1d(np.arange(0, 1800, 60.0), [600.001, 600.002, 659.99, 1200.5, 1739.9995])
    orbit = orbit_of(seconds, rounded(kepler(seconds)))
    between = np.r_[np.arange(0.5, 1740, 3.0), 600.0005, 600.0015, 659.995]
    found = orbit.at(tdb(between))
    assert not found.notes
    assert (misses(found.states, kepler(between)) < [3e-3, 3e-4]).all()
    with borrowed_kernels("test", orbit.to_spk(tmp_path / "a.bsp")):
        theirs = [spiceypy.spkgeo(-177, ET + second, "J2000", 301)[0] for second in between]
    assert (misses(1e3 * np.array(theirs), found.states) < [1e-4, 1e-6]).all()


def test_adaptive_steps_are_no_gaps():
    anomalies = np.linspace(-3, 3, 200)
    motion = np.sqrt(GM / (1.79e6 / 0.15) ** 3)
    seconds = ((anomalies - 0.85 * np.sin(anomalies) - 0.3) / motion).round(3)
    assert np.diff(seconds).max() > 10 * np.diff(seconds).min()
    between = seconds[:-1] + np.diff(seconds) / 2
    found = orbit_of(seconds, kepler(seconds, 0.85)).at(tdb(between))
    assert not found.notes
    assert (misses(found.states, kepler(between, 0.85)) < [1e-3, 1e-5]).all()


def test_sparse_samples_are_flagged_and_sparser_ones_refused():
    with pytest.warns(GrailWarning, match="too sparse"):
        found = orbit_of(np.arange(0, 20_000, 5.0)).resample(900).at(tdb(4000))
    assert [note.code for note in found.notes] == ["sparse_samples"]

    hourly = orbit_of(np.arange(0, 40_000, 3600.0))
    np.testing.assert_array_equal(hourly.at(tdb(7200)).states, hourly.states[2:3])
    assert not hourly.covers(tdb(5000))
    with pytest.raises(CoverageError, match="in a gap"):
        hourly.at(tdb(5000))


def test_an_unmarked_burn_spoils_only_its_own_interval_which_is_flagged():
    seconds = np.arange(0, 1200, 30.0)
    orbit = orbit_of(seconds, with_burn(seconds, 611.0))
    beside = np.r_[np.arange(1, 600, 7.0), np.arange(631, 1170, 7.0)]
    found = orbit.at(tdb(beside))
    assert not found.notes
    assert (misses(found.states, with_burn(beside, 611.0)) < [1e-6, 1e-7]).all()
    assert orbit.at(tdb(615)).notes[0].serious


def test_at_answers_in_the_order_asked_with_repeats():
    seconds = [700.25, 12.5, 700.25, 705.0, 695.0]
    found = orbit_of(np.arange(0, 1000, 5.0)).at(tdb(seconds))
    np.testing.assert_array_equal(found.data.time, tdb(seconds))
    assert (misses(found.states, kepler(seconds)) < 1e-8).all()
    assert (misses(found.at(tdb(702)).states, kepler([702])) < 1e-6).all()
    assert found.propagate(10.0, degree=2).start.time == tdb(705)
