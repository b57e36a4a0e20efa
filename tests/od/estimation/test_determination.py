"""Fits to simulated flights, whose signals are traced by code that od/ does not share."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import chi2

import grail
from grail import units as u
from grail.core.errors import ConvergenceError, GrailError
from grail.core.time import Epoch, time_coordinate
from grail.od import Parameters
from grail.od.estimation.inputs import Inputs
from grail.od.estimation.setup import Arc
from grail.od.forces import Burn, Force
from grail.od.observables import Computed, Correction, Observable, Sensitivity

DEGREE = 20
DESATURATION = {"spacecraft": "A", "start": "2012-04-09 20:00", "duration": 20}


def strategy(name="default", **changes):
    return grail.Strategy.from_name(name).replace(degree=DEGREE, **changes)


def only(products, *names):
    return [product for product in products if product.name in names]


@pytest.fixture(scope="module")
def flight():
    return grail.Scenario.primary(duration=4 * u.h, degree=DEGREE).fly()


@pytest.fixture(scope="module")
def products(flight):
    return flight.products()


@pytest.fixture(scope="module")
def mismodelled():
    return grail.Scenario.primary(
        duration=6 * u.h,
        degree=DEGREE,
        solar_pressure_scale=1.03,
        albedo_scale=1.1,
        forces=[Burn(**DESATURATION, delta_v=[2e-3, 3e-3, -1e-3])],
        beacon_offset=3.0,
        beacon_wander=1e-3,
        time_tag_bias=1.02,
        s_band_antenna=[-0.1, 0.15, -0.8],
    ).fly()


@pytest.fixture(scope="module")
def solution(mismodelled):
    burn = Burn(**DESATURATION, sigma=0.01)
    return grail.determine_orbits(mismodelled.products(), None, strategy("final"), forces=[burn])


def test_final_strategy_on_a_truth_that_differs_from_the_model(solution, mismodelled):
    assert 0.028 < solution.rms("KBRR").m_as("um/s") < 0.032
    assert solution.estimate("KBRR/time_tag/0/bias")[0].m_as("s") == pytest.approx(1.02, abs=1e-3)
    np.testing.assert_allclose(
        solution.parameters("A/burn/*").value, [2e-3, 3e-3, -1e-3], atol=1e-4
    )
    np.testing.assert_allclose(solution.parameters("?/F1/beacon/*/bias").value, 3.0, atol=0.01)
    for letter, orbit in solution.orbits.items():
        assert (orbit.compare(mismodelled.orbits[letter]).rms < [0.05, 0.3, 0.3] * u.m).all()


def test_residuals_belong_to_the_orbits_and_parameters_that_are_reported(solution, mismodelled):
    records = solution.residuals("KBRR")
    bias = solution.estimate("KBRR/time_tag/0/bias")[0].magnitude
    a, b = (np.hstack(solution.orbits[key].interpolate(records.time.values, bias)) for key in "AB")
    position, velocity = np.hsplit(b - a, 2)
    rate = (position * velocity).sum(axis=1) / np.linalg.norm(position, axis=1)
    difference = records.observed - records.empirical - rate - records.residual
    assert np.abs(difference).quantile(0.99) < 1e-9


def test_residuals_and_corrections_in_hertz_and_in_millimetres_a_second(solution):
    hertz, speed = (solution.residuals("F2", unit) for unit in ("Hz", "mm/s"))
    for name in ("residual", "troposphere", "shapiro", "antenna", "station_tides"):
        assert speed[name].values.any()
        np.testing.assert_allclose(hertz[name] / speed[name], 2 * 2.28e6 / 299_792_458, rtol=1e-3)
    with pytest.raises(GrailError, match="unit of KBRR"):
        solution.residuals("KBRR", "Hz")


def test_saved_solution_comes_back_whole(solution, tmp_path):
    again = grail.read(solution.write(tmp_path) / "solution.nc")
    assert again.data.identical(solution.data)
    assert again.strategy == strategy("final")
    spk = grail.Orbit.from_spk(tmp_path / "orbit.bsp", "A")
    assert spk.compare(again.orbits["A"]).largest.max() < 1e-4 * u.m


def test_plots(solution):
    assert len(solution.plot().axes) == 3
    assert len(solution.plot_uncertainty().axes) == 3
    assert len(solution.plot_parameters("?/periodic/*").axes) == 6
    assert "troposphere" in [axes.get_ylabel() for axes in solution.plot_corrections("F1").axes]


def test_an_earlier_solution_is_a_warm_start(solution, mismodelled):
    again = grail.determine_orbits(
        mismodelled.products(),
        solution,
        solution.strategy,
        forces=[Burn(**DESATURATION, sigma=0.01)],
    )
    assert again.summary()["iterations"] <= 2 < solution.summary()["iterations"]


def test_a_firing_in_the_mass_history_is_estimated():
    burn = Burn("B", "2012-04-09 19:00", [3e-3, -2e-3, 1e-3])
    flight = grail.Scenario.primary(duration=3 * u.h, degree=DEGREE, forces=[burn]).fly()
    solution = grail.determine_orbits(flight.products(), flight.orbits, strategy())
    np.testing.assert_allclose(solution.parameters("B/burn/*").value, burn.delta_v, atol=2e-4)


def test_errors_of_twenty_seeds_agree_with_the_formal_covariance():
    flight = grail.Scenario.primary(duration=2 * u.h, degree=4).fly()
    free = grail.Strategy(
        degree=4, f2_sigma=1e-4, f1_sigma=1e-4, kbrr_sigma=3e-8, time_tag_sigma=100.0,
        kbrr_bias_sigma=1.0, oscillator_sigma=(100.0, 1.0, 0.0), antenna_offsets=False,
    )  # fmt: skip
    of_parameters, of_last_state = [], []
    for seed in range(20):
        solution = grail.determine_orbits(flight.products(seed), flight.orbits, free)
        data = solution.data
        error = ((data.value - data.a_priori) / data.sigma).values
        correlation = data.covariance.values / np.outer(data.sigma, data.sigma)
        of_parameters.append(error @ np.linalg.solve(correlation, error))
        error = solution.orbits["B"].states[-1] - flight.orbits["B"].at(solution.end).states[0]
        of_last_state.append(error @ np.linalg.solve(data.state_covariance[1, -1], error))
    for squares, size in ((of_parameters, data.sizes["parameter"]), (of_last_state, 6)):
        assert 0.005 < chi2.cdf(np.sum(squares), 20 * size) < 0.995


@pytest.mark.parametrize(
    ("name", "observables", "metres"),
    [
        ("dsn_only", ["F2", "F1"], 5.0),
        ("dsn_uncorrected_kbrr", ["F2", "F1", "KBRR"], 5.0),
        ("cma", ["KBRR", "GNI"], 1.5),
    ],
)
def test_named_strategies(name, observables, metres, flight, products):
    solution = grail.determine_orbits(products, None, strategy(name))
    assert solution.observables == observables
    assert solution.orbits["A"].compare(flight.orbits["A"]).rms.max() < metres * u.m


def test_pulses_at_shadow_crossings_stand_in_for_sunlight():
    scenario = grail.Scenario.primary(start="2012-05-28", duration=4 * u.h, degree=DEGREE)
    products = scenario.replace(orbit_error=0.0).fly().products()
    plain = strategy("cma", pulse_spacing=0, pulse_sigma=0.1)
    without, pulsed = (
        grail.determine_orbits(products, None, plain.replace(pulses_at_shadow=at))
        for at in (False, True)
    )
    assert pulsed.parameters("A/pulse/*/radial").sizes["parameter"] in (4, 5)
    assert pulsed.rms("KBRR") < 0.5 * without.rms("KBRR")


def test_time_tag_bias_is_new_after_a_break(flight):
    parts = [
        only(flight.scenario.replace(time_tag_bias=bias).fly().products(), "KBR1C")[0].data
        for bias in (0.0, -0.5)
    ]
    reboot = np.datetime64("2012-04-09T20:00:02")
    ranges = [parts[0].sel(time=slice(None, reboot)), parts[1].sel(time=slice(reboot, None))]
    data = [*only(flight.products(), "ODF", "SCA1B"), *ranges]
    solution = grail.determine_orbits(
        data, flight.orbits, strategy(time_tag_breaks=f"{reboot} TDB")
    )
    np.testing.assert_allclose(solution.parameters("KBRR/time_tag/*").value, [0, -0.5], atol=1e-3)


def test_outliers_and_wheel_speeds_are_flagged(flight, products):
    ranges = only(products, "KBR1C")[0].data.copy(deep=True)
    ranges.range_rate[[100, 900, 901]] += [1e3, 3e-7, -1e-6]
    times = ranges.time.values[[0, 1000, -1]]
    speeds = [[100.0, -600.0], [100.0, -700.0], [100.0, -700.0]]
    wheels = xr.Dataset(
        {"wheel_speed": (("time", "wheel"), speeds)},
        {"time": time_coordinate(times, "TDB")},
        {"spacecraft": "B"},
    )
    data = [*only(products, "ODF", "SCA1B"), ranges, wheels]
    solution = grail.determine_orbits(data, flight.orbits, strategy(screen_wheels=True))
    records = solution.residuals("KBRR")
    np.testing.assert_array_equal(records.time[records.outlier], ranges.time[[100, 900, 901]])
    np.testing.assert_allclose(records.wheel_speed.sum(), 101, atol=2)  # from 623 to 633 rad/s
    assert not records.used[records.wheel_speed].any()
    assert not solution.residuals("F2").query(time="spacecraft == 'A'").wheel_speed.any()


def test_counts_without_a_ramp_are_flagged_and_not_fitted(flight, products):
    tracking = grail.Tracking.from_odf(only(products, "ODF")).select(spacecraft="B", links="F2")
    ends = tracking.data.ramp_end.clip(max=np.datetime64("2012-04-09T21:00", "ns"))
    cut = grail.Tracking(tracking.data.assign(ramp_end=ends))
    records = grail.determine_orbits(cut, flight.orbits, strategy()).residuals("F2")
    late = records.time > np.datetime64("2012-04-09T20:59:58")
    assert late.any()
    np.testing.assert_array_equal(records.no_ramp, late)
    np.testing.assert_array_equal(records.used, ~late)


def test_one_way_s_band(flight, products):
    """The same range rates on an S-band carrier, which the default strategy leaves out."""
    counts = grail.Tracking.from_odf(only(products, "ODF")).select(spacecraft="B").data
    scale = xr.where(counts.link == "F1", 3 / 11, 1.0)
    counts = counts.assign(
        link=counts.link.astype("U3").where(counts.link != "F1", "F1S"),
        doppler=counts.doppler * scale,
        reference_frequency=counts.reference_frequency * scale,
    )
    settings = strategy(observables="F2,F1S", f1s_sigma=1e-4)
    solution = grail.determine_orbits(grail.Tracking(counts), flight.orbits, settings)
    assert solution.rms("F1S").m_as("mm/s") == pytest.approx(0.1, rel=0.1)


def test_a_guess_a_day_early_and_kilometres_off(flight, products):
    early = flight.orbits["B"].propagate(-24 * u.h, degree=DEGREE).states[0]
    early = early + np.array([2e3, -3e3, 1e3, 1.0, -2.0, 0.5])
    guess = grail.Orbit.from_state(early[:3], early[3:], flight.orbits["B"].start - 24 * u.h, "B")
    solution = grail.determine_orbits(only(products, "ODF"), guess, strategy())
    assert solution.rms("F2").m_as("mm/s") == pytest.approx(0.1, rel=0.1)
    assert solution.orbits["B"].compare(flight.orbits["B"]).rms.max() < 20 * u.m
    assert any("of A" in note and "lacks a guess" in note for note in solution.notes)


def test_a_user_adds_a_force_an_observable_and_a_correction(flight, products):
    class Leak(Force):
        def parameters(self, flight):
            return [Parameters(flight.name("leak"), ["x"], "m/s**2", 1e-7, 1e-5)]

        def partials(self, state, group):
            return np.broadcast_to([[1.0], [0], [0]], (len(state.time), 3, 1))

    class Cable(Correction):
        name = "cable"

        def delay(self, leg):
            return 1e-3 * leg.spacecraft.time

    class Radius(Observable):
        def compute(self, trajectories, values):
            seconds = self.seconds(trajectories["B"].flight)
            position = trajectories["B"](seconds)[:, :3]
            radius = np.linalg.norm(position, axis=1)
            weights = np.hstack([position / radius[:, None], 0 * position])
            return Computed(radius, [Sensitivity("B", seconds, weights)])

    truth = flight.orbits["B"].resample(600).data
    radii = xr.Dataset(
        {"observed": np.sqrt((truth.position**2).sum("xyz")).assign_attrs(units="m")}
    )
    data = [Radius("Altimeter", "B", radii, 0.01), flight.orbits["B"], *only(products, "ODF")]
    settings = strategy(observables="F1,GNI", gni_sigma=0.01)
    solution = grail.determine_orbits(data, None, settings, forces=[Leak()], corrections=[Cable()])
    assert abs(solution.estimate("B/leak/x")[0].magnitude) < 1e-8
    assert solution.rms("Altimeter") < 0.01 * u.m
    np.testing.assert_allclose(solution.residuals("F1").cable, 1e-3, rtol=1e-4)


def test_a_fit_that_diverges_says_so(flight, products):
    state = flight.orbits["B"].states[0]
    wrong = grail.Orbit.from_state(state[:3], -state[3:], flight.orbits["B"].start, "B")
    with pytest.raises(ConvergenceError, match="diverges"):
        grail.determine_orbits(only(products, "ODF"), wrong, strategy())
    with pytest.raises(ConvergenceError, match="not converged after 1 iterations"):
        grail.determine_orbits(products, None, strategy(max_iterations=1))


@pytest.mark.parametrize(
    ("names", "settings", "cause"),
    [
        (["ODF"], {"guess": None}, "needs a guess"),
        (["ODF"], {"start": "2012-05-01", "end": "2012-05-02"}, "has no data; they run from"),
        (["SCA1B"], {}, "hold no measurements"),
        (["ODF"], {"strategy": "cma"}, "the fit is of KBRR, GNI, but the inputs hold F1, F2"),
        (["ODF"], {"guess": 3.0}, "a guess is an Orbit"),
        (["ODF"], {"strategy": "best"}, "no strategy is named"),
        (["ODF"], {"strategy": None}, "a strategy is a Strategy"),
        (["ODF"], {"field": 660}, "a field is a GravityField"),
        (["ODF"], {"corrections": ["cable"]}, "expected Correction objects"),
        (["ODF"], {"start": "2012-04-09 20:00", "end": "2012-04-09 19:00"}, "not after its start"),
        (["ODF", "GNI1B"], {"strategy": strategy(observables="F1S")}, "the fit is of F1S"),
    ],
)
def test_bad_input_names_the_cause(names, settings, cause, flight, products):
    arguments = {"guess": flight.orbits, "strategy": strategy()} | settings
    with pytest.raises(GrailError, match=cause):
        grail.determine_orbits(only(products, *names), **arguments)


def notes_before_fitting(data, guess, settings, **more):
    arc = Arc(data, guess, settings, **more)
    arc.first_iterate()
    return "\n".join(arc.notes)


def test_notes_tell_what_the_fit_cannot_use(flight, products):
    ranges = only(products, "KBR1C")[0].data[["range_rate"]]
    data, early = [*only(products, "ODF"), ranges], Burn("A", "2012-04-01", sigma=0.01)
    span = {"start": "2012-04-09 16:00", "end": "2012-04-09 18:10"}
    notes = notes_before_fitting(data, flight.orbits, strategy(count_time=1), forces=early, **span)
    for words in (
        "no time-of-flight correction",
        "longer than 1 s",
        "is outside the fit",
        "GRAIL-B's orbit is extrapolated for 2.0 h before its first record",
        "The records of GRAIL-A span only 59",
    ):
        assert words in notes
    notes = notes_before_fitting(data, flight.orbits, strategy(observables="F2"), end=span["end"])
    assert "also hold KBRR" in notes


def test_range_rates_are_of_one_scale_and_kbr1c_outranks_kbr1b(products):
    (ranges,) = only(products, "KBR1C")
    older = ranges.data.assign(range_rate=ranges.data.range_rate + 1).assign_attrs(product="KBR1B")
    joined = Inputs.sort([type(ranges)(older), ranges]).ranges
    np.testing.assert_array_equal(joined.range_rate, ranges.data.range_rate)
    with pytest.raises(GrailError, match="tagged in TDB, but is in UTC"):
        Inputs.sort([ranges, older.assign_coords(time=older.time.assign_attrs(scale="UTC"))])


def test_a_time_tag_bias_beyond_its_limit_is_named(flight, products):
    ranges = only(products, "KBR1C")[0].data
    ranges = ranges.assign_coords(time=ranges.time.copy(data=ranges.time - np.timedelta64(30, "s")))
    with pytest.raises(ConvergenceError, match="time-tag bias of the range rates passes"):
        grail.determine_orbits(
            [ranges, *only(products, "GNI1B")], None, strategy("cma"), end="2012-04-09 19:00"
        )


def test_an_antenna_switch_takes_effect_inside_the_arc(flight, products):
    times = np.array(["2012-04-09T00", "2012-04-09T20"], "M8[ns]")
    history = xr.Dataset(
        {"length": ("time", [0.0, 1.0]), "direction": (("time", "xyz"), [[0, 0, -1.0]] * 2)},
        {"time": time_coordinate(times, "UTC")},
    )
    craft = grail.Spacecraft.from_name("B").with_antenna("s_band", history)
    arc = Arc([*only(products, "ODF"), craft], flight.orbits["B"], strategy(observables="F2"))
    shares = arc.first_iterate().computed[0].corrections["antenna"]
    np.testing.assert_array_equal(shares != 0, arc.observables[0].data.time > times[1])
    assert np.abs(shares).max() < 1e-3  # a metre that turns once a revolution, and no jump
    early = Inputs.sort(craft).between(Epoch.parse("2012-04-01"), Epoch.parse("2012-04-02"))
    (note,) = early.craft("B").held_backwards(Epoch.parse("2012-04-01"))
    assert note.code == "history_held_backwards"
