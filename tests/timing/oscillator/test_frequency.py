"""Sky frequency, USO1A and REL1A."""

import numpy as np
import pytest

import grail
from grail import units as u
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.time import convert, seconds_since
from grail.od.tracking.tracking import Tracking
from grail.timing.oscillator.frequency import oscillator_frequency
from grail.timing.oscillator.open_loop import sky_frequency
from grail.timing.oscillator.relativity import proper_time

RATE, PREDICTED, NOON = 1000, 8451.63e6, "2012-04-10 12:00"
OFFSET, DRIFT = 25.0, 2e-6


def recording(frequencies, snr, seed=0):
    """A second of each frequency, with this signal-to-noise power ratio in each sample."""
    phase = 2 * np.pi * np.cumsum(np.repeat(frequencies, RATE)) / RATE
    noise = np.random.default_rng(seed).standard_normal((2, len(phase))) / np.sqrt(2 * snr)
    return np.exp(1j * phase) + noise[0] + 1j * noise[1]


@pytest.mark.parametrize("snr", [0.1, 100.0])
def test_a_tone_is_found_at_the_cramer_rao_bound(snr):
    tones = np.random.default_rng(1).uniform(-450, 450, 600)
    data = sky_frequency(recording(tones, snr), 1 * u.kHz, NOON, PREDICTED, "A", 24).data
    errors = (data.frequency_offset.values - PREDICTED) + data.value.values - tones
    bound = RATE / (2 * np.pi) * np.sqrt(6 / (snr * RATE * (RATE**2 - 1)))  # Rife and Boorstyn
    assert np.sqrt(np.mean(errors**2)) / bound == pytest.approx(1, abs=0.08)


def test_tracking_takes_the_result_and_silence_is_counted(tmp_path):
    samples = recording(np.full(6, 12.25), 1e12)
    samples[2000:3000] = recording([0.0], 1e-6)
    predicted = PREDICTED + 7.5 * np.arange(5)
    tdm = sky_frequency(samples[:5300], RATE, NOON, predicted, "A", 24)
    assert (tdm.data.attrs["dropped_no_tone"], tdm.data.attrs["dropped_samples"]) == (1, 300)
    counts, kept = Tracking.from_tdm(tdm.write(tmp_path / "sky.tdm")).data, np.array([0, 1, 3, 4])
    assert counts.doppler.values == pytest.approx(-30e3 - 7.5 * kept - 12.25, abs=1e-5)
    middles = seconds_since(counts.time.values, np.datetime64(NOON))
    assert middles == pytest.approx(kept + 0.4995, abs=1e-9)
    assert (counts.link.item(0), counts.station.item(0), counts.count_time.item(0)) == ("F1", 24, 1)


def test_bad_recordings():
    tone = recording([1.0, 1.0], 10.0)
    with pytest.raises(InputError, match="complex"):
        sky_frequency(tone.real, RATE, NOON, PREDICTED, "A", 24)
    with pytest.raises(InputError, match="whole number of samples"):
        sky_frequency(tone, RATE, NOON, PREDICTED, "A", 24, count_time=0.1005)
    with pytest.raises(InputError, match="one value or 2"):
        sky_frequency(tone, RATE, NOON, [PREDICTED] * 3, "A", 24)
    with pytest.raises(NoDataError, match="holds a tone"):
        sky_frequency(0 * tone, RATE, NOON, PREDICTED, "A", 24)


@pytest.fixture(scope="module")
def flight():
    settings = {"beacon_offset": OFFSET, "beacon_drift": DRIFT, "stations": {"B": (15, 45, 65)}}
    return grail.Scenario.primary(duration=4 * u.h, degree=8, **settings).fly()


def test_uso1a_gives_back_the_beacon_that_was_simulated(flight):
    tracking = [product for product in flight.products() if product.name == "ODF"]
    solution = grail.determine_orbits(tracking, [flight.orbits["B"]], field=flight.field)
    data = oscillator_frequency(solution, "B").data
    assert data.sizes["time"] >= 2
    tdb = convert(data.time.values, "UTC", "TDB")
    truth = OFFSET + DRIFT * seconds_since(tdb, flight.scenario.start.to("TDB").time)
    error = data.frequency_offset.values - truth / 8451.8e6
    assert (np.abs(error) < 4 * data.frequency_offset_error.values).all()
    # No mean is better than its counts' noise allows: 0.1 mm/s in each 10 s.
    floor = 1e-4 / 3e8 * np.sqrt(10 / data.span.values)
    assert (data.frequency_offset_error.values > floor / 2).all()
    assert data.frequency_offset_error.max() < 1e-12

    other = oscillator_frequency(solution, "B", multiplier=1749.0).data
    assert other.x_frequency.values == pytest.approx(8451.8e6 + truth, abs=0.03, rel=0)
    assert other.frequency_offset.values == pytest.approx(other.x_frequency / 1749 / 4832099 - 1)
    with pytest.raises(NoDataError, match="beacon of GRAIL-A"):
        oscillator_frequency(solution, "A")


def test_proper_time_equals_the_simulators(flight):
    data = proper_time(flight.orbits["A"], flight.field).data
    seconds = flight.trajectories["A"].flight.ephemeris.seconds(data.time.values)
    gain = flight.proper_times["A"].gain(seconds)
    assert np.abs(data.offset.values - (gain - gain[0])).max() < 1e-13


def circular(epoch, node):
    """One revolution at 55 km over the poles of the ecliptic, with this longitude of the node."""
    radius, gm, tilt = 1792.4e3, 4.9028e12, np.radians(23.439)
    motion = np.sqrt(gm / radius**3)
    t = np.arange(0, round(2 * np.pi / motion), 10)
    axes = np.array(
        [
            [np.cos(node), np.sin(node) * np.cos(tilt), np.sin(node) * np.sin(tilt)],
            [0, -np.sin(tilt), np.cos(tilt)],
        ]
    )
    cos, sin = np.cos(motion * t), np.sin(motion * t)
    position, velocity = np.c_[cos, sin] @ axes, np.c_[-sin, cos] @ axes * motion
    times = np.datetime64(epoch) + t.astype("m8[s]")
    return grail.Orbit.from_arrays(times, radius * position, radius * velocity, "A")


def test_the_rate_of_proper_time_has_the_expected_mean():
    """Yearly and monthly terms of 3e-10 each cancel between these 24 epochs."""
    days = np.add.outer(np.arange(12) * 365.25 / 12, [0, 29.53 / 2]).ravel()
    epochs = np.datetime64("2012-01-01") + np.rint(86400 * days).astype("m8[s]")
    field = grail.GravityField.default(2)
    means = [proper_time(circular(epoch, 0.0), field).data.rate.mean() for epoch in epochs]
    assert np.mean(means) == pytest.approx(6.3e-10, rel=0.02, abs=0)


def test_its_once_per_orbit_term_has_the_expected_size():
    """The Earth moves toward longitude 280°, so an orbit with that node has the whole term."""
    data = proper_time(circular("2012-03-30T19:40", np.radians(280))).data
    assert np.ptp(data.rate.values) / 2 == pytest.approx(5.5e-10, rel=0.02, abs=0)
    periodic = data.offset.values - np.linspace(0, data.offset.values[-1], data.sizes["time"])
    assert np.ptp(periodic) / 2 == pytest.approx(0.6e-6, rel=0.03)
    face_on = proper_time(circular("2012-03-30T19:40", np.radians(10))).data
    assert np.ptp(face_on.rate.values) / 2 < 5e-11


def test_proper_time_is_not_carried_across_a_gap():
    whole = circular("2012-04-10", 0.0).data.drop_isel(time=range(100, 200))
    orbit = grail.Orbit.from_arrays(whole.time.values, whole.position, whole.velocity, "A")
    with pytest.raises(CoverageError, match="in a gap"):
        proper_time(orbit)
