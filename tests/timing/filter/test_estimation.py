"""The clock filter, against batch least squares and on clocks whose truth is known."""

import mpmath
import numpy as np
import pytest
from timing.two_clocks import START, USO, Pair, product, seconds

import grail
from grail import units as u
from grail.core.errors import CoverageError, InputError
from grail.products.record import EventRecord, MissionEvent
from grail.timing.filter.settings import ClockSettings
from grail.timing.filter.solver import solve_clocks

LATENCY = {"A": 0.031, "B": 0.044}
UTC_BEHIND = 66.186
DAY = Pair(length=36 * 3600, reboot=100_000)


def wandering(seed, storm=1.0):
    """Clocks with the default noise. In hour 10 their rates walk `storm` times as fast."""
    random, t = np.random.default_rng(seed), np.arange(-100.0, DAY.length + 200)
    given, noise = ClockSettings(), {}
    for letter in "AB":
        white, walk = random.standard_normal((2, len(t)))
        walk[t // 3600 == 10] *= storm
        gain = np.cumsum(given.white_frequency * white + given.rate_walk * np.cumsum(walk))
        noise[letter] = lambda x, gain=gain: np.interp(x, t, gain)
    return Pair(length=DAY.length, reboot=DAY.reboot, noise=noise)


def measure(pair, seed=0, noise=1.0):
    """Every input. Only A is seen directly, and DEL1A steps, unannounced, every 3 hours."""
    random = np.random.default_rng(seed)

    def draw(sigma, like):
        return noise * sigma * random.standard_normal(len(like))

    tags, hours = np.arange(300.0, pair.length, 600), np.arange(3600.0, pair.length, 7200)
    passes = np.add.outer([1e4, 6e4, 1.2e5], np.arange(0.0, 600, 10)).ravel()
    t = np.arange(0.0, pair.length, 10)
    t = t[np.abs(t - 47 - pair.reboot) > 60]
    track = (t // 10800 + (t > pair.reboot)).astype(int)
    joined = pair.difference(t) + draw(1e-12, t)
    eps = joined + 1e-10 * random.standard_normal(20)[track]
    frequency = {
        k: (pair.gain(k, hours + 3400, False) - pair.gain(k, hours - 3400, False)) / 6800 - 6.3e-10
        for k in "AB"
    }
    return {
        "clk1a": [pair.offsets(k, tags, LATENCY[k] + draw(2e-3, tags), 2e-3) for k in "AB"],
        "boots": pair.ltb00(),
        "rel1a": pair.rel1a(),
        "direct": [pair.offsets("A", passes, draw(5e-8, passes), 5e-8)],
        "del1a": product("DEL1A", "X", t, eps_time=eps, eps_drift=joined, track=track),
        "uso1a": [
            product("USO1A", k, np.rint(hours - UTC_BEHIND), x_frequency=0.0, span=6800.0,
                    frequency_offset=frequency[k] + 6e-8 + draw(1e-12, hours))
            for k in "AB"
        ],
    }  # fmt: skip


def absolute(solution, pair, letter):
    data = solution.clk1b[letter].data
    return data.offset.values - pair.offset(letter, seconds(data)), data.offset_error.values


def relative(solution, pair):
    t = seconds(solution.difference)
    rows = np.abs(t - 47 - pair.reboot) > 60
    data = solution.difference.isel(time=rows)
    return data.offset.values - pair.difference(t[rows]), data.offset_error.values


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_smoother_equals_batch_least_squares():
    """The whole model again, as 60-digit normal equations in the plain units of the manual."""
    pair, step, count, reset, new_track = Pair(length=500, reboot=240, wobble=0.0), 100, 6, 3, 4
    given = ClockSettings(
        step=step,
        drift_walk=1e-17,
        track_sigma=1e-10,
        solar_events=[("2012-04-10 00:01:50 TDB", "2012-04-10 00:03 TDB")],
    )
    random, nodes = np.random.default_rng(1), step * np.arange(count)
    tags = np.array([0.0, 70, 130, 280, 390, 440])
    clk1a = [pair.offsets(k, tags, LATENCY[k] + random.normal(0, 1e-3, 6), 2e-3) for k in "AB"]
    direct = pair.offsets("A", tags[[1, 4]], random.normal(0, 5e-8, 2), 5e-8)
    eps = pair.difference(nodes) + random.normal(0, 1e-12, count) + 1e-10 * (nodes >= 400)
    del1a = product("DEL1A", "X", nodes, eps_time=eps, eps_drift=eps, track=nodes >= 400)
    uso1a = product("USO1A", "B", [134], x_frequency=0.0, frequency_offset=7e-9, span=600.0)
    solution = solve_clocks(
        clk1a, pair.ltb00(), rel1a=pair.rel1a(), del1a=del1a, uso1a=uso1a, direct=direct,
        settings=given,
    )  # fmt: skip

    def at(node, letter, order=0):
        return 7 * node + {"A": 0, "B": 3, "level": 6}[letter] + order

    latency, uso_bias, size = {"A": 7 * count, "B": 7 * count + 1}, 7 * count + 2, 7 * count + 3
    with mpmath.workdps(60):
        normal, right = mpmath.zeros(size), mpmath.zeros(size, 1)

        def add(rows, covariance, values=None):
            weight = mpmath.matrix(covariance) ** -1
            for i, j in np.ndindex(len(rows), len(rows)):
                for column, partial in rows[i].items():
                    right[column] += partial * weight[i, j] * (values[j] if values else 0)
                    for other, second in rows[j].items():
                        normal[column, other] += partial * weight[i, j] * second

        def observe(row, value, sigma):
            add([row], [[sigma**2]], [value])

        for k, letter in np.ndindex(count - 1, 2):
            letter, storm, h = "AB"[letter], 1e4 if k == 1 else 1, mpmath.mpf(step)
            q1, q2, q3 = 1e-26, storm * given.rate_walk**2, storm * given.drift_walk**2
            xy, xz, yz = q2 * h**2 / 2 + q3 * h**4 / 8, q3 * h**3 / 6, q3 * h**2 / 2
            covariance = [
                [q1 * h + q2 * h**3 / 3 + q3 * h**5 / 20, xy, xz],
                [xy, q2 * h + q3 * h**3 / 3, yz],
                [xz, yz, q3 * h],
            ]
            rows = [
                {at(k + 1, letter, i): 1}
                | {at(k, letter, j): -(h ** (j - i)) / (1 + (j - i == 2)) for j in range(i, 3)}
                for i in range(3)
            ]
            skip = int(letter == "B" and k + 1 == reset)
            add(rows[skip:], [row[skip:] for row in covariance[skip:]])
        for k in range(count):
            observe({at(k, "A"): 1, at(k, "B"): -1, at(k, "level"): 1}, eps[k], 1e-12)
            if k in (0, new_track):
                observe({at(k, "level"): 1}, 0, given.track_sigma)
            else:
                observe({at(k, "level"): 1, at(k - 1, "level"): -1}, 0, given.track_walk * 10)
        for table in (*clk1a, direct):
            letter = table.spacecraft
            for tag, offset in zip(seconds(table.data), table.data.offset.values, strict=True):
                k = round((tag + offset) / step)
                lag = tag + offset - k * step
                row = {at(k, letter, i): -x for i, x in enumerate((1, lag, lag**2 / 2))}
                row |= {} if table is direct else {latency[letter]: 1}
                observe(row, offset, table.data.offset_error.item(0))
        sigma = np.sqrt(given.frequency_sigma**2 + 1e-26 / 600 + given.rate_walk**2 * 600 / 12)
        observe({at(2, "B", 1): 1, at(2, "B", 2): 0.186, uso_bias: 1}, 7e-9, sigma)
        observe({uso_bias: 1}, 0, given.frequency_bias_sigma)
        for letter in "AB":
            observe({latency[letter]: 1}, 0, given.latency_sigma)
            observe({at(0, letter, 1): 1}, 0, 1e-4)
            observe({at(0, letter, 2): 1}, 0, 1e-12)
        inverse = normal**-1
        batch = inverse * right

        for k in range(count):
            a, b, found = at(k, "A"), at(k, "B"), solution.difference.isel(time=k)
            sigma = mpmath.sqrt(inverse[a, a] + inverse[b, b] - 2 * inverse[a, b])
            assert abs(found.offset.item() - (batch[a] - batch[b])) < 2e-14
            assert abs(found.offset_error.item() / sigma - 1) < 1e-6
            frequency = solution.uso1b["B"].data.uso_frequency.values[k * step // 2]
            assert abs(frequency / USO["B"] - 1 - batch[b + 1]) < 1e-15
        for name, index in {
            "CLK1A/A": latency["A"],
            "CLK1A/B": latency["B"],
            "USO1A/B": uso_bias,
        }.items():
            value, sigma = solution.biases[name]
            assert abs(value - batch[index]) < 1e-5 * sigma
            assert abs(sigma / mpmath.sqrt(inverse[index, index]) - 1) < 1e-6


def test_errors_meet_the_targets_and_agree_with_the_formal_ones():
    scores = []
    for seed in range(6):
        pair = wandering(seed)
        solution = solve_clocks(**measure(pair, seed + 100))
        errors = [absolute(solution, pair, "A"), absolute(solution, pair, "B")]
        errors.append(relative(solution, pair))
        for (error, _), limit in zip(errors, (1e-6, 1e-6, 1e-9), strict=True):
            assert np.abs(error).max() < limit
        scores.append([rms(error / sigma) for error, sigma in errors])
        for name, truth in (("CLK1A/B", LATENCY["B"]), ("USO1A/A", 6e-8)):
            value, sigma = solution.biases[name]
            assert abs(value - truth) < 4 * sigma < truth / 20
        assert solution.notes == []
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.5)


def test_steps_between_tracks_stay_out_of_the_rate():
    """As ranging sees the clocks: linear between the records, and low-passed."""
    solution = solve_clocks(**measure(DAY, noise=0.0))
    t, errors = np.arange(100.0, 99_000, 2), []
    for letter, clock in solution.clocks.items():
        readings = t + DAY.gain(letter, t)
        found = clock.offsets(START + (readings * 1e9).astype("m8[ns]")).offset.values
        errors.append(found + DAY.gain(letter, t))
        cycles = 1 + (DAY.gain(letter, t + 50) - DAY.gain(letter, t - 50)) / 100
        frequency = clock.frequency(START + t.astype("m8[s]")).m_as("Hz")
        assert np.abs(frequency / USO[letter] - cycles).max() < 3e-13
    assert np.abs(np.diff(errors[0] - errors[1]) / 2).max() < 6e-14


def test_a_boot_is_a_segment_and_the_products_round_trip(tmp_path):
    solution = solve_clocks(**measure(DAY), settings=ClockSettings(output_step=10 * u.s))
    clk1b = solution.clk1b["B"]
    t = seconds(clk1b.data)
    assert t[clk1b.flagged("first_valid").values].tolist() == [t[0], DAY.reboot]
    assert t[clk1b.flagged("last_valid").values].tolist() == [DAY.reboot - 10, t[-1]]
    slope = np.gradient(DAY.offset("B", t[:500]), 10)[1:-1]
    assert np.abs(clk1b.data.drift.values[1:499] - slope).max() < 2e-12
    clock = grail.Clock.from_products(clk1b.write(tmp_path), solution.uso1b["B"].write(tmp_path))
    assert np.array_equal(clock.data.offset, clk1b.data.offset)


def test_outliers_are_removed_and_counted():
    inputs = measure(DAY)
    clean = solve_clocks(**inputs)
    inputs["clk1a"][0].data.offset.values[:5] += [3000, 2, 2, 2, 0.05]
    inputs["direct"][0].data.offset.values[70] += 1e-3
    inputs["del1a"].data.eps_time.values[5000] += 1e-9
    inputs["uso1a"][1].data.frequency_offset.values[3] += 1e-9
    solution = solve_clocks(**inputs)
    rejected = {k: np.flatnonzero(~v.used.values).tolist() for k, v in solution.residuals.items()}
    expected = {"CLK1A/A": [0, 1, 2, 3, 4], "direct/A": [70], "DEL1A": [5000], "USO1A/B": [3]}
    assert {name: rows for name, rows in rejected.items() if rows} == expected
    assert solution.summary()["inputs"]["CLK1A/A"]["rejected"] == 5
    assert np.abs(solution.clk1b["B"].data.offset - clean.clk1b["B"].data.offset).max() < 2e-8


def test_a_solar_event_lets_the_clocks_wander():
    pair = wandering(0, storm=100.0)
    inputs, event = measure(pair), ("2012-04-10 10:00 TDB", "2012-04-10 11:00 TDB")
    calm = solve_clocks(**inputs)
    stormy = solve_clocks(**inputs, settings=ClockSettings(solar_events=[event]))
    assert calm.summary()["inputs"]["DEL1A"]["rejected"] > 100
    assert stormy.summary()["inputs"]["DEL1A"]["rejected"] == 0
    assert np.abs(relative(stormy, pair)[0]).max() < 1e-9


def test_one_clock_from_clk1a_alone_keeps_the_latency_and_says_so():
    inputs = measure(DAY)
    solution = solve_clocks(inputs["clk1a"][1], inputs["boots"][1])
    error, sigma = absolute(solution, DAY, "B")
    assert error == pytest.approx(LATENCY["B"], abs=2e-3)
    assert sigma == pytest.approx(0.1, rel=0.01)
    assert solution.difference is None
    assert "Latency of B: not calibrated" in solution.clk1b["B"].data.attrs["remarks"]


def test_a_boot_that_no_pass_covers_is_tied_by_the_latency():
    inputs = measure(DAY)
    tags = np.arange(1e4, 9e4, 1e3)
    solution = solve_clocks(
        inputs["clk1a"][1], inputs["boots"], rel1a=inputs["rel1a"][1],
        direct=DAY.offsets("B", tags, 0.0, 5e-8),
    )  # fmt: skip
    error, sigma = absolute(solution, DAY, "B")
    assert sigma[-1] == pytest.approx(2e-3 * np.sqrt(1 / 167 + 1 / 49), rel=0.02)
    assert abs(error[-1]) < 3 * sigma[-1]


def test_what_lies_outside_the_orbit_or_in_an_unmeasured_boot_is_counted():
    inputs = measure(DAY)
    early = DAY.offsets("B", np.arange(-1500.0, DAY.reboot, 600), 0.0, 2e-3)
    solution = solve_clocks(early, inputs["boots"], rel1a=inputs["rel1a"][1])
    assert solution.dropped == {"CLK1A/B/outside_span": 3, "boots/B/unmeasured": 1}
    assert seconds(solution.clk1b["B"].data)[-1] < DAY.reboot


def test_bad_input():
    inputs = measure(DAY)
    with pytest.raises(InputError, match="B needs its LTB00"):
        solve_clocks(inputs["clk1a"], inputs["boots"][0])
    with pytest.raises(InputError, match="REL1A of A is missing"):
        solve_clocks(**inputs | {"rel1a": ()})
    with pytest.raises(InputError, match="without the CLK1A of B"):
        solve_clocks(**inputs | {"clk1a": inputs["clk1a"][0]})
    holed = grail.Product(inputs["rel1a"][0].data.drop_isel(time=range(50, 60)))
    with pytest.raises(CoverageError, match="REL1A of A has a gap after 2012-04-10 00:08:10"):
        solve_clocks(**inputs | {"rel1a": [holed, inputs["rel1a"][1]]})
    with pytest.raises(InputError, match="rate_walk must be positive"):
        ClockSettings(rate_walk=0)
    with pytest.raises(InputError, match="must end after"):
        ClockSettings(solar_events=[("2012-03-08", "2012-03-07")])


@pytest.mark.parametrize("measured_after", [False, True])
def test_no_clock_is_carried_across_a_reboot_of_the_record_that_ltb00_lacks(measured_after):
    pair = Pair(length=7200, reboot=4000)
    tags = np.arange(100.0, 7000 if measured_after else 3500, 200)
    clk1a, first_boot_only = pair.offsets("B", tags, 0.0, 1e-3), Pair().ltb00()
    reboot = MissionEvent.at("2012-04-10 01:06:30 TDB", "reboot", "B", duration=80)
    record = EventRecord.from_events(reboot)
    assert np.abs(absolute(solve_clocks(clk1a, first_boot_only), pair, "B")[0]).max() > 0.1

    solution = solve_clocks(clk1a, first_boot_only, events=record)
    assert np.abs(absolute(solution, pair, "B")[0]).max() < 1e-4
    assert solution.clocks["B"].data.segment[-1] == measured_after
    assert [note.code for note in solution.warnings] == ["reboot_without_bias_time"]
    assert solve_clocks(clk1a, pair.ltb00(), events=record).verdict == "good"
