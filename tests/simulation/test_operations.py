"""Slews, antenna switches, gaps, wind-up and coloured noise, each against its closed form."""

import numpy as np
import pytest
from scipy.signal import welch

import grail
from grail.core.errors import InputError
from grail.core.time import seconds_since
from grail.core.vectors import angle_between, unit
from grail.products.provenance import is_simulated
from grail.simulation import AntennaSwitch, RangeGap, Slew

START = "2012-04-09 22:00 TDB"
FIRST, SECOND = (-0.1, 0.15, -0.8), (0.5, 0.0, -0.1)
MISALIGNMENT = (4e-4, -3e-4, 0.0)


@pytest.fixture(scope="module")
def scenario():
    return grail.Scenario.primary(
        start=START,
        duration=3600,
        degree=8,
        slews=[Slew("A", "2012-04-09 22:05 TDB")],
        s_band_antenna=FIRST,
        antenna_switches=[AntennaSwitch("2012-04-09 22:30:07 TDB", SECOND, (0.5, 0, 0.1), "B")],
        time_tag_bias=1.0,
        range_gaps=[RangeGap("2012-04-09 22:40 TDB", 80, time_tag_step=0.03)],
        star_tracker_misalignment=MISALIGNMENT,
    ).noiseless()


@pytest.fixture(scope="module")
def flight(scenario):
    return scenario.fly()


def product(flight, name, key):
    return grail.Product.join(p for p in flight.products() if (p.name, p.spacecraft) == (name, key))


def elapsed(times):
    return seconds_since(times, np.datetime64("2012-04-09T22:00"))


def test_a_slew_swings_the_boresight_by_3_degrees_about_two_axes(flight):
    times = flight.attitudes["A"].data.time.values
    a, b = (flight.orbits[key].interpolate(times)[0] for key in "AB")
    boresight = flight.attitudes["A"].matrices(times) @ flight.spacecraft["A"].boresight
    off = boresight - unit(b - a)
    seconds = elapsed(times)
    assert np.abs(off[(seconds < 300) | (seconds > 1200)]).max() < 1e-6

    across = unit(np.cross(a, b))
    up = np.cross(unit(b - a), across)
    halves = ((seconds > 300) & (seconds < 750), up, across), ((seconds > 750), across, up)
    for rows, moving, still in halves:
        swing = np.degrees(np.arcsin(np.sum(off * moving, axis=1)[rows]))
        assert (swing.min(), swing.max()) == pytest.approx((-3, 3), abs=1e-3)
        assert np.abs(np.sum(off * still, axis=1)[rows]).max() < 1e-6


def test_kbr1c_flags_the_slew_and_the_gap(flight):
    kbr = product(flight, "KBR1C", "X")
    seconds = elapsed(kbr.data.time.values)
    assert seconds[kbr.flagged("antenna_unreliable").values].tolist() == list(range(300, 1205, 5))
    assert seconds[kbr.flagged("phase_break").values].tolist() == [2485]
    assert not ((seconds >= 2400) & (seconds <= 2480)).any()
    # An antenna 1 m out draws back by 1 - cos 3°; the misaligned tracker adds at most 5e-4 sin 3°.
    assert 2 - kbr.data.antenna.min() == pytest.approx(1 - np.cos(np.radians(3)), abs=3e-5)


def test_a_gap_brings_a_new_range_bias_and_time_tag_bias(flight):
    kbr = product(flight, "KBR1C", "X").data
    seconds = elapsed(kbr.time.values)
    biases = []
    for rows, late in (((seconds > 1300) & (seconds < 2400), 1.0), (seconds > 2400, 1.03)):
        a, b = (flight.orbits[key].interpolate(kbr.time.values[rows], late)[0] for key in "AB")
        total = (kbr["range"] + kbr.light_time + kbr.antenna).values[rows]
        bias = total - np.linalg.norm(b - a, axis=1)
        assert np.ptp(bias) < 1e-6
        biases.append(bias[0])
    assert abs(biases[1] - biases[0]) > 1


def test_sca1b_is_misaligned_and_the_truth_is_not(flight):
    measured = grail.Attitude.from_product(product(flight, "SCA1B", "B"))
    times = measured.data.time.values[::600]
    turned, true = measured.matrices(times), flight.attitudes["B"].matrices(times)
    assert angle_between(turned[:, :, 2], true[:, :, 2]) == pytest.approx(5e-4, rel=1e-6)


def test_a_switch_is_in_both_histories_and_no_count_spans_it(flight):
    for name, key, vectors in (
        ("VGS1B", "A", [FIRST]),
        ("VGS1B", "B", [FIRST, SECOND]),
        ("VGX1B", "B", [(0, 0, 0), (0.5, 0, 0.1)]),
    ):
        data = product(flight, name, key).data
        np.testing.assert_allclose((data.length * data.direction).values, vectors, atol=1e-12)
    assert elapsed(data.time.values[1]) == 1807
    odf = product(flight, "ODF", "B").data
    for kind in (11, 12):
        steps = np.diff(odf.time.values[odf.data_type.values == kind]) / np.timedelta64(1, "s")
        assert (steps == 20).sum() == 1


def test_all_that_a_flight_gives_is_marked_as_simulated(flight, tmp_path):
    made = [*flight.products(), *flight.orbits.values(), *flight.attitudes.values()]
    assert all(item.data.attrs["simulated"] for item in made)
    assert all(is_simulated(grail.read(path)) for path in flight.write(tmp_path))


def test_wind_up_is_a_cycle_on_each_leg_in_each_orbit():
    """The spacecraft turns about its X axis once in each orbit, and the stations hardly turn."""
    scenario = grail.Scenario.primary(start=START, duration=1800, degree=2).noiseless()
    wound, still = (scenario.replace(phase_wind_up=on).fly() for on in (True, False))
    state = still.orbits["B"].states[0]
    spin = np.cross(state[:3], state[3:]) / (state[:3] @ state[:3])
    earth = still.trajectories["B"].state(np.zeros(1)).body("EARTH")[0]
    # A right-handed spin about the direction to the Earth raises the frequency, which is
    # subtracted in the observable.
    cycles = -np.sign(spin @ earth) * np.linalg.norm(spin) / (2 * np.pi)
    with_it, without = (product(one, "ODF", "B").data for one in (wound, still))
    change = (with_it.observable - without.observable).values
    for kind, legs in ((11, 1), (12, 1 + 240 / 221)):
        assert change[with_it.data_type == kind].mean() == pytest.approx(legs * cycles, rel=0.1)


def test_coloured_noise_keeps_its_rms_and_grows_with_frequency(scenario):
    flight = scenario.replace(kbrr_noise=3e-8, coloured_noise=True, kbr_step=1, range_gaps=()).fly()
    first, second = (
        next(p for p in flight.products(seed) if p.name == "KBR1C").data.range_rate.values
        for seed in (1, 2)
    )
    noise = (first - second) / np.sqrt(2)
    assert noise.std() == pytest.approx(3e-8, rel=0.05)
    frequency, power = welch(noise, nperseg=128)
    band = (frequency > 0.05) & (frequency < 0.45)
    slope = np.polyfit(np.log(frequency[band]), np.log(power[band]), 1)[0]
    assert slope == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"slews": [Slew("A", "2012-04-09 17:59")]}, "outside the flight"),
        ({"slews": ["A"]}, "slews must be Slew objects"),
        ({"range_gaps": [RangeGap("2012-04-12")]}, "outside the flight"),
        ({"coloured_noise": "yes"}, "True or False"),
        ({"spacecraft": "A", "slews": [Slew("A", "2012-04-09 19:00")]}, "for a ranging pair"),
    ],
)
def test_bad_operations_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        grail.Scenario.primary(**settings)
