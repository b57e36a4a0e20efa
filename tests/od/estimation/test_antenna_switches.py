"""Antenna switches, on simulated flights near the Earth's passage through the orbit plane."""

import numpy as np
import pytest

import grail
from grail.core.constants import DAY, SPEED_OF_LIGHT
from grail.core.ephemeris import Ephemeris
from grail.od.estimation.antennas import open_spans
from grail.od.residuals import compute_residuals
from grail.od.state import SpacecraftArc
from grail.simulation import AntennaSwitch

BEFORE = {"s_band": (-0.08, 0.15, -0.81), "x_band": (-0.08, 0.26, 0.78)}
AFTER = {"s_band": (0.5, -0.1, -0.1), "x_band": (0.5, 0.1, 0.1)}
STRATEGY = grail.Strategy.from_name().replace(degree=4, observables="F2,F1", count_time=30)
NOISE = 1e-4 / 3**0.5  # of counts of 30 s
BEHIND_THE_MOON = "2012-04-13T01:00"


def fly(switch=None, **settings):
    settings = {"start": "2012-04-12 20:00", "duration": "10 h", "count_time": 30} | settings
    return grail.Scenario.primary(
        degree=4,
        phase_wind_up=True,
        s_band_antenna=BEFORE["s_band"],
        x_band_antenna=BEFORE["x_band"],
        antenna_switches=[] if switch is None else [AntennaSwitch(switch, **AFTER)],
        **settings,
    ).fly()


def fit(flight, *more):
    return grail.determine_orbits([files(flight, "ODF"), more], flight.orbits["B"], STRATEGY)


def notes(solution, code):
    return [note for note in solution.notes if note.code == code]


def files(flight, *names):
    return [p for p in flight.products() if p.name in names and p.spacecraft == "B"]


def difference(solution, antenna, axis):
    """X band less S band, which unlike either is no shift of the orbit."""
    (x, _), (s, _) = (solution.estimate(f"B/antenna/{band}_band{antenna}/{axis}") for band in "xs")
    return (x - s).m_as("m")


def assert_at_the_noise(solution, flight):
    for name in ("F2", "F1"):
        assert solution.rms(name).m_as("m/s") < 1.05 * NOISE
        assert solution.residuals(name).used.mean() > 0.99
    error = solution.orbits["B"].compare(flight.orbits["B"]).rms.m_as("m")
    sigma = solution.uncertainty("B").to_array().max("time").values
    assert (error < 3 * sigma).all()


@pytest.fixture(scope="module")
def switched():
    """The switch falls behind the Moon, 17 hours before the passage and beyond the arc's end."""
    return fly(BEHIND_THE_MOON)


def test_a_switch_is_found_in_its_gap(switched):
    solution = fit(switched)
    (note,) = notes(solution, "antenna_switch")
    assert note.span.start < grail.Epoch.parse(BEHIND_THE_MOON).to("TDB") < note.span.end
    assert note.span.seconds < 3600
    assert "tracking gap" in note
    assert difference(solution, "/1", "z") == pytest.approx(1.59, abs=0.1)
    assert difference(solution, "/2", "z") == pytest.approx(0.2, abs=0.1)
    assert_at_the_noise(solution, switched)
    assert solution.verdict == "good"


@pytest.mark.parametrize(
    ("start", "switch"),
    [
        ("2012-04-12 20:00", "2012-04-13 01:40"),  # during a pass
        ("2012-04-12 20:00", "2012-04-13 05:15"),  # so late that what follows was edited out
        ("2012-04-13 12:00", "2012-04-13 13:50"),  # the passage is in the arc too
        ("2012-04-14 14:00", "2012-04-14 19:00"),  # a day after the passage
    ],
)
def test_a_switch_is_found_wherever_it_lies(start, switch):
    flight = fly(switch, start=start)
    solution = fit(flight)
    (note,) = notes(solution, "antenna_switch")
    when = grail.Epoch.parse(switch).to("TDB")
    assert note.span.start - 120 < when < note.span.end + 120
    assert_at_the_noise(solution, flight)


def test_no_switch_is_found_where_there_is_none():
    flight = fly()
    solution = fit(flight)
    assert not [note for note in solution.notes if note.code.startswith("antenna_switch")]
    assert difference(solution, "", "z") == pytest.approx(1.59, abs=0.1)


def test_histories_date_the_switch_and_give_the_vectors(switched):
    solution = fit(switched, files(switched, "VGS1B", "VGX1B"))
    assert not [name for name in solution.data.parameter.values if "antenna" in name]
    assert not [note for note in solution.notes if note.code.startswith("antenna")]
    assert_at_the_noise(solution, switched)


def test_one_bands_history_dates_the_other_bands_switch(switched):
    solution = fit(switched, files(switched, "VGS1B"))
    assert not notes(solution, "antenna_switch")
    for antenna, vectors in enumerate((BEFORE, AFTER), 1):
        value, sigma = solution.estimate(f"B/antenna/x_band/{antenna}/z")
        assert value.m == pytest.approx(vectors["x_band"][2], abs=3 * sigma.m)
        assert sigma.m < 0.1


def test_a_history_that_ends_before_the_switch_serves_up_to_it(switched):
    first_day = [p.select(end="2012-04-13 00:00 TDB") for p in files(switched, "VGS1B", "VGX1B")]
    solution = fit(switched, first_day)
    assert notes(solution, "antenna_switch")
    groups = {name[:-2] for name in solution.data.parameter.values if "antenna" in name}
    assert groups == {"B/antenna/s_band/2", "B/antenna/x_band/2"}
    assert_at_the_noise(solution, switched)


def test_in_flight_no_switch_lies_inside_a_history_that_shows_none(data):
    """GRAIL-A's VGS1B of 10 April 2012 has one vector from midnight to midnight."""
    history = grail.read(data / "grail/level1/vgs1b_2012_04_10_a_04.asc")
    craft = grail.Spacecraft.from_name("A").with_antenna("s_band", history)
    ephemeris = Ephemeris(np.datetime64("2012-04-10", "ns"), 0.0, DAY)
    arc = SpacecraftArc(craft, ephemeris, 0.0, DAY, 6800.0)
    spans = np.array(open_spans(arc, DAY / 2, simulated=False)) / DAY
    np.testing.assert_allclose(spans, [[-2.5, 0], [1, 3.5]], atol=1e-4)


def test_the_model_matches_the_simulators_signals_on_both_sides():
    """The simulator forms its wind-up from complex amplitudes, and traces each antenna's ray."""
    flight = fly(BEHIND_THE_MOON, doppler_noise=0)
    data = [files(flight, "ODF"), flight.spacecraft["B"], flight.attitudes["B"]]
    plain = STRATEGY.replace(troposphere_sigma=0, ionosphere_sigma=0)
    solution = compute_residuals(data, flight.orbits["B"], plain)
    two_way = solution.residuals("F2")
    assert np.abs(two_way.residual).max() < 2e-7

    # A turn each revolution is a wavelength on each leg, and the two antennas turn opposite ways.
    wavelength = SPEED_OF_LIGHT * (1 + 240 / 221) / 2 / 2280.6e6
    later = two_way.time > np.datetime64(BEHIND_THE_MOON)
    means = [two_way.wind_up[~later].mean(), two_way.wind_up[later].mean()]
    assert np.ptp(means) == pytest.approx(2 * wavelength / 6810, rel=0.15)


def test_the_start_of_a_measured_attitude_is_no_switch():
    """In November the primary mission's pair would fly with its cells away from the Sun."""
    flight = fly(start="2012-11-20 20:00", duration="8 h")
    attitude = flight.attitudes["B"].select("2012-11-20 21:00")
    solution = fit(flight, flight.spacecraft["B"], attitude)
    assert not notes(solution, "antenna_switch")
