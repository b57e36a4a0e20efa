"""The time transfer, on clocks and phases in closed form."""

import numpy as np
import pytest
from timing.two_clocks import CODE, S_BAND, START, C, Pair, product, seconds

import grail
from grail.core.errors import InputError, NoDataError
from grail.products.record import EventRecord, MissionEvent
from grail.timing.transfer.glitches import find_glitches
from grail.timing.transfer.relative import relative_timing
from grail.timing.transfer.smoothing import CodeCorrection

PAIR = Pair()


def transfer(pair=PAIR, a=None, b=None, clock_error=0.0, **more):
    sbr1a = [pair.sbr1a("A", **a or {}), pair.sbr1a("B", **b or {})]
    return relative_timing(sbr1a, pair.plt1a(), pair.clocks(clock_error), **more)


def error(result, pair=PAIR, column="eps_time"):
    data = result.del1a.data
    return data[column].values - pair.difference(seconds(data))


def flagged(result, name):
    return seconds(result.del1a.data)[result.del1a.flagged(name).values]


@pytest.mark.parametrize(("speed", "light_term"), [(1650.0, 3.7e-9), (31_650.0, 70e-9)])
def test_uniform_motion(speed, light_term):
    """31 ms apart at 200 km. Without the rate term of the light time, 4e-12 s would remain."""
    pair = Pair(length=600, drift=0.0, wobble=0.0, swing=0.0, speed=speed)
    assert (pair.light_time("B", 0) - pair.light_time("A", 0)) / 2 == pytest.approx(
        light_term, rel=0.01
    )
    assert np.abs(error(transfer(pair), pair)).max() < 5e-14


def test_wraps_and_a_poor_clock_leave_no_trace():
    assert (np.diff(PAIR.sbr1a("A").data.s_phase) < 0).sum() == 3  # every 2772 s
    result = transfer(clock_error=0.05)
    assert np.abs(error(result)).max() < 5e-14
    assert result.counts["new_track"] == 1
    t = seconds(result.sbr1b.data)
    mean_path = C * (PAIR.light_time("A", t) + PAIR.light_time("B", t)) / 2
    # The light time is counted on clocks that gain 9e-9, which is 2 mm.
    assert result.sbr1b.data["range"].values == pytest.approx(mean_path + 1.8e-3, abs=2e-4)


def test_smoothing_leaves_the_mean_of_the_code_noise():
    result = transfer(a={"noise": 1.0}, b={"noise": 1.0})
    expected = 1.0 / C / np.sqrt(2 * 7200)
    assert result.del1a.data.eps_time_error.values == pytest.approx(expected, rel=0.03, abs=0)
    assert np.ptp(error(result)) < 1e-13 < np.abs(error(result)).max() < 3 * expected


@pytest.mark.parametrize("gaps", [(), [(2950, 3000)]], ids=["in a track", "after a gap"])
@pytest.mark.parametrize(("at_a", "at_b"), [(1, 0), (0, -1), (3, -3)])
def test_code_jumps_are_found(gaps, at_a, at_b):
    a = {"cycles": lambda tags: at_a * (tags >= 3000), "gaps": gaps}
    result = transfer(a=a, b={"cycles": lambda tags: at_b * (tags >= 3000), "gaps": gaps})
    assert np.abs(error(result)).max() < 5e-14
    t = seconds(result.del1a.data)
    assert np.array_equal(flagged(result, "code_jump"), t[t > 3047])


def test_a_table_resolves_what_the_range_cannot():
    a, b = {"cycles": lambda tags: 20}, {"cycles": lambda tags: -19}
    assert error(transfer(a=a, b=b)) == pytest.approx(10 * CODE["B"] + 9.5 * CODE["A"])
    table = [CodeCorrection(k, START, "2012-04-11", n) for k, n in (("A", -20), ("B", 19))]
    assert np.abs(error(transfer(a=a, b=b, code_jumps=table))).max() < 5e-14


def test_ka_band_fills_an_outage_and_eps_drift_joins_the_tracks():
    a, b = {"gaps": [(2000, 3200)], "noise": 3.0}, {"gaps": [(5000, 5010)]}
    bare = transfer(a=a, b=b)
    assert bare.counts["missing_epochs"] == 121
    filled = transfer(a=a, b=b, kbr1a=[PAIR.kbr1a(k) for k in "AB"])
    assert "missing_epochs" not in filled.counts
    assert np.array_equal(flagged(filled, "ka_filled"), [*range(2050, 3250, 10), 5050])
    assert filled.sbr1b.data.sizes["time"] == bare.del1a.data.sizes["time"]
    steps = np.abs(np.diff(error(filled)))
    assert steps.max() > 2e-11
    assert np.sort(steps)[-2] < 5e-14
    assert np.ptp(error(filled, column="eps_drift")) < 5e-13


def test_ka_band_that_touches_no_s_band_is_not_used():
    kbr1a = [PAIR.kbr1a("A", [(2200, 2300), (2800, 2900)]), PAIR.kbr1a("B")]
    result = transfer(a={"gaps": [(2000, 3200)]}, kbr1a=kbr1a)
    assert np.array_equal(flagged(result, "ka_filled"), np.r_[2050:2250:10, 2950:3250:10])
    assert np.abs(error(result)).max() < 5e-14


def test_a_reboot(tmp_path):
    pair = Pair(reboot=3000)
    result = transfer(pair)
    assert np.abs(error(result, pair)).max() < 5e-14
    assert flagged(result, "reboot").tolist() == [3080]
    again = grail.read(result.del1a.write(tmp_path))
    assert np.array_equal(again.data.eps_time, result.del1a.data.eps_time)


def test_an_unflagged_break_and_an_insane_record_are_counted():
    a = PAIR.sbr1a("A")
    a.data.s_phase.values[4000:] += 1e5
    a.data.s_phase.values[100], a.data.flags.values[100] = 0.0, 1 << 4
    result = relative_timing([a, PAIR.sbr1a("B")], PAIR.plt1a(), PAIR.clocks())
    assert np.abs(error(result)).max() < 5e-14
    assert result.counts["s_band_unflagged_breaks"] == result.counts["s_band_insane"] == 1


def test_a_wrong_carrier_is_named():
    a = {"carrier": 2_207_000_123.0}
    with pytest.raises(InputError, match="B's signal.* 2207000123.000 Hz"):
        transfer(a=a)
    assert np.abs(error(transfer(a=a, carriers={"B": 2_207_000_123.0}))).max() < 5e-14


def test_bad_input():
    with pytest.raises(NoDataError, match="within 2000 m of the PLT1A's.*unresolved"):
        transfer(a={"cycles": lambda tags: 0.025})
    with pytest.raises(InputError, match="SBR1A must be one of A and one of B, but are of A"):
        relative_timing([PAIR.sbr1a("A")], PAIR.plt1a(), PAIR.clocks())
    with pytest.raises(InputError, match="the clocks must be one of A and one of B"):
        relative_timing([], PAIR.plt1a(), PAIR.clocks()[:1])
    with pytest.raises(InputError, match="whole seconds"):
        transfer(step=0.5)


def test_a_slipped_ka_cycle_is_a_glitch_and_a_new_bias_is_not():
    t = np.arange(0.0, 7200, 2)
    ranges = PAIR.distance(t) + 4.6e-3 * (t > 1001) + 500.0 * (t >= 4000)
    kbr1c = product(
        "KBR1C", "X", t, range=ranges, range_rate=0.0, range_acceleration=0.0, flags=t == 4000
    )
    sbr1b = find_glitches(transfer().sbr1b, kbr1c).sbr1b
    assert seconds(sbr1b.data)[sbr1b.flagged("glitch").values].tolist() == [1010]


def test_a_phase_reset_of_the_record_restarts_the_relative_clock():
    """The phase leaps by 30 m more than three code cycles, which passes for a jump of the code."""
    a, b = PAIR.sbr1a("A"), PAIR.sbr1a("B")
    b.data.s_phase[3000:] = (b.data.s_phase[3000:] + S_BAND["A"] * (3 * CODE["A"] + 1e-7)) % 1e10
    inputs = [a, b], PAIR.plt1a(), PAIR.clocks()
    assert np.abs(error(relative_timing(*inputs))).max() > 2e-8
    reset = MissionEvent.at("2012-04-10 00:51:10 TDB", "phase_reset", "B")  # 23 s late
    result = relative_timing(*inputs, events=EventRecord.from_events(reset))
    assert np.abs(error(result)).max() < 1e-13
    assert flagged(result, "new_track")[1:].tolist() == [3050]
    assert result.counts["s_band_phase_resets"] == 1
