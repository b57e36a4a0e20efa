"""Each kind of fault is named, and the orbit's error is told. The truth is the simulator's."""

import numpy as np
import pytest

import grail
from grail.core.notes import Severity
from grail.core.time import Epoch, Span
from grail.od.estimation.convergence import converged
from grail.od.estimation.setup import Arc
from grail.od.forces import Burn
from grail.od.least_squares.postfit import Postfit
from grail.od.least_squares.problem import Iterate
from grail.od.least_squares.scan import Scan
from grail.od.solution.overlaps import overlap_notes

DEGREE = 6
BEHIND_THE_MOON = "2012-04-10 10:59:30"


def only(flight, *names, seed=None):
    return [product for product in flight.products(seed) if product.name in names]


def doppler_of_b(flight, seed=None):
    return grail.Tracking.from_odf(only(flight, "ODF", seed=seed)).select(spacecraft="B")


def fit_b(flight, tracking=None, **keywords):
    keywords = {"guess": flight.orbits["B"], "degree": DEGREE} | keywords
    return grail.determine_orbits(tracking or doppler_of_b(flight), **keywords)


def codes(solution):
    return [note.code for note in solution.warnings]


def in_formal_errors(solution, flight, scaled=False):
    sigmas = solution.uncertainty("B", scaled=scaled)
    errors = solution.orbits["B"].at(sigmas.time.values).compare(flight.orbits["B"]).data
    return max(np.abs(errors[name].values / sigmas[name].values).max() for name in sigmas)


def instant(epoch):
    return Span(Epoch.parse(epoch), Epoch.parse(epoch))


@pytest.fixture(scope="module")
def clean(short_flight):
    return fit_b(short_flight)


def test_a_clean_fit_is_good_and_says_so_first(clean, short_flight):
    assert (clean.verdict, clean.warnings) == ("good", [])
    assert repr(clean).startswith("<Solution good")
    assert next(iter(clean.summary())) == "verdict"
    assert clean.error_scale < 1.5
    assert in_formal_errors(clean, short_flight) < 4


def test_a_firing_behind_the_moon_is_placed_in_its_gap(short_flight, tmp_path):
    burn = Burn("B", BEHIND_THE_MOON, [0.018, -0.0144, 0.0192])
    flight = short_flight.scenario.replace(forces=[burn]).fly()
    with pytest.warns(grail.GrailWarning, match="fired a thruster in or at the gap"):
        solution = fit_b(flight)
    (note,) = solution.warnings
    assert (solution.verdict, note.code) == ("bad", "unknown_firing")
    assert note.span.meets(instant(BEHIND_THE_MOON))
    times = doppler_of_b(flight).data.time.values
    assert not ((times > note.span.start.time + 10**9) & (times < note.span.end.time - 10**9)).any()
    assert grail.read(solution.save(tmp_path / "fit.nc")).warnings[0].span == note.span

    mended = fit_b(flight, forces=[Burn("B", BEHIND_THE_MOON, sigma=0.1)])
    assert mended.verdict == "good"


def test_firings_of_both_spacecraft_are_dated_by_the_range_rates(short_flight):
    burns = [
        Burn("B", "2012-04-10 11:40", [3e-5, 3e-5, -3e-5], 20),
        Burn("A", "2012-04-10 12:15", [-2e-5, 4e-5, 1e-5]),
    ]
    flight = short_flight.scenario.replace(forces=burns).fly()
    solution = grail.determine_orbits(only(flight, "ODF", "KBR1C"), flight.orbits, degree=DEGREE)
    notes = sorted(solution.warnings, key=lambda note: note.span)
    assert [note.code for note in notes] == ["unknown_firing"] * 2
    for note, burn in zip(notes, burns, strict=True):
        assert note.span.meets(instant(burn.start))
        assert note.span.seconds < 150


def test_a_coarse_field_is_not_blamed_on_thrusters_and_scales_the_errors(short_flight):
    assert codes(fit_b(short_flight, degree=DEGREE - 1)) == ["coarse_field"]

    data = grail.GravityField.default(DEGREE).data.copy(deep=True)
    data.c.values[DEGREE] *= 0.9
    solution = fit_b(short_flight, field=grail.GravityField(data))
    assert codes(solution) == ["coarse_field"]
    assert not solution.residuals("F2").outlier.any()
    assert in_formal_errors(solution, short_flight) > 100
    assert in_formal_errors(solution, short_flight, scaled=True) < 10


def test_range_rates_that_the_field_cannot_follow_are_kept_and_reweighted(short_flight):
    solution = grail.determine_orbits(short_flight, degree=DEGREE - 1)
    assert codes(solution) == ["coarse_field", "reweighted"]
    assert solution.residuals("KBRR").used.all()
    bias, sigma = solution.estimate("KBRR/time_tag/0/bias", scaled=True)
    assert abs(bias) < 3 * sigma


def test_an_orbit_in_the_wrong_plane_is_bad():
    flight = grail.Scenario.primary(start="2012-04-13 15:00", duration=4 * 3600, degree=10).fly()
    truth = flight.orbits["B"].at("2012-04-13 15:05 TDB")
    position, velocity = truth.states.reshape(2, 3)
    guess = grail.Orbit.from_state(position, -velocity, truth.start, "B")
    solution = fit_b(flight, guess=guess, degree=10)
    assert solution.orbits["B"].compare(flight.orbits["B"]).largest.max().m_as("km") > 1000
    assert (solution.verdict, codes(solution)) == ("bad", ["mirror_orbit"])


def test_a_step_of_the_time_tags_is_dated(short_flight):
    ranges = only(short_flight, "KBR1C")[0].data.copy(deep=True)
    step = Epoch.parse("2012-04-10 11:50 TDB")
    ranges["range_rate"] += 0.02 * (ranges.time > step.time) * ranges.range_acceleration
    data = [*only(short_flight, "ODF"), ranges]
    (note,) = grail.determine_orbits(data, short_flight.orbits, degree=DEGREE).warnings
    assert note.code == "time_tag_step"
    assert note.span.meets(instant(step))


def test_noise_beyond_the_weight_is_called_noise(short_flight):
    tight = grail.Strategy.from_name().replace(f2_sigma="0.02 mm/s", f1_sigma="0.02 mm/s")
    solution = fit_b(short_flight, strategy=tight)
    assert (solution.verdict, codes(solution)) == ("doubtful", ["noisy_data"])
    assert solution.misfit("F2") == pytest.approx(5, rel=0.1)


def test_a_guess_that_the_data_refute_does_not_hold_the_orbit_back(short_flight):
    tight = grail.Strategy.from_name().replace(position_sigma=1.0, velocity_sigma=1e-3)
    truth = short_flight.orbits["B"].at("2012-04-10 10:02 TDB")
    position, velocity = truth.states.reshape(2, 3)
    guess = grail.Orbit.from_state(position + 30.0, velocity, truth.start, "B")
    solution = fit_b(short_flight, guess=guess, strategy=tight)
    assert "guess_not_held" in [note.code for note in solution.notes]
    assert in_formal_errors(solution, short_flight) < 4


def test_a_wrong_mass_shows_in_the_scale_of_the_sunlight(short_flight):
    light = grail.Spacecraft.from_name("B").with_mass(22.0)
    data = [*only(short_flight, "ODF", "KBR1C"), light]
    solution = grail.determine_orbits(data, short_flight.orbits, degree=DEGREE)
    assert codes(solution) == ["far_from_a_priori"]


def test_a_fit_without_noise_converges(short_flight):
    quiet = short_flight.scenario.replace(kbrr_noise=0.0, orbit_error=0.0).fly()
    strategy = grail.Strategy.from_name("cma").replace(radiation=True)
    solution = grail.determine_orbits(only(quiet, "KBR1C", "GNI1B"), None, strategy, degree=DEGREE)
    assert solution.verdict == "good"
    assert solution.rms("KBRR").m_as("um/s") < 0.01


def test_overlaps_are_judged_by_the_formal_errors(clean, short_flight):
    other = fit_b(short_flight, doppler_of_b(short_flight, seed=1))
    assert overlap_notes(clean, other) == []

    def moved(formal_errors):
        data = clean.data.copy(deep=True)
        radial = data.B_position / np.linalg.norm(data.B_position, axis=1)[:, None]
        sigma = float(np.sqrt((clean.uncertainty("B").radial ** 2).mean()))
        data.B_position.values += formal_errors * sigma * radial.values
        return grail.Solution(data)

    for formal_errors, severity in ((4, Severity.WARNING), (40, Severity.SEVERE)):
        (note,) = overlap_notes(clean, moved(formal_errors))
        assert (note.code, note.severity) == ("overlap", severity)


def test_a_linear_trial_and_a_scan_agree_with_a_fit_that_has_the_impulse(short_flight):
    strategy = grail.Strategy.from_name().replace(degree=DEGREE)
    given = doppler_of_b(short_flight), short_flight.orbits["B"], strategy
    arc = Arc(*given)
    fit = converged(arc)
    postfit = Postfit(fit.iterate, fit.used, fit.filter)
    seconds, sigma = np.array([6000.0]), 1e-3
    backward = np.linalg.inv(fit.iterate.trajectories["B"].transition(seconds))[..., 3:]
    later = np.where(postfit.seconds > seconds[0] + 1.3, 0, -1)
    scan = Scan(postfit, postfit.state_columns("B"), later, backward, onward=True)
    trial = postfit.trial(scan.partials(0) @ backward[0], np.full(3, sigma))

    impulse = Burn("B", arc.start + seconds[0], sigma=sigma)
    problem = Arc(*given, forces=[impulse]).first_iterate().problem
    srif = Iterate(problem, fit.iterate.values).filter(fit.used, fit.sigmas)
    burn = np.char.find(problem.columns.names, "/burn/") >= 0
    np.testing.assert_allclose(trial.value, srif.solve()[burn], atol=2e-6)
    assert trial.gain == pytest.approx(fit.filter.remainder - srif.remainder, abs=0.1)
    cost = np.linalg.slogdet(sigma**2 * np.linalg.inv(trial.covariance))[1]
    assert scan.best(postfit, np.array([sigma])).evidence == pytest.approx(trial.gain - cost, 1e-3)


def test_a_wandering_beacon_is_no_alarm_while_the_two_way_doppler_fits(short_flight):
    data = doppler_of_b(short_flight).data
    seconds = (data.time.values - data.time.values[0]) / np.timedelta64(1, "s")
    wander = 2.5e-3 * np.sin(2 * np.pi * seconds / 900) * (data.link.values == "F1")  # Hz
    solution = fit_b(short_flight, grail.Tracking(data.assign(doppler=data.doppler + wander)))
    assert (solution.verdict, solution.error_scale > 2) == ("good", True)
    assert in_formal_errors(solution, short_flight) < 10
