import numpy as np
import pytest
from astropy import units
from astropy.coordinates import EarthLocation
from astropy.time import Time
from timing import closed_form as truth
from timing.closed_form import LATENCY, TICK, at, product, since

from grail import Clock, Epoch, Product
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.od.orbits.attitude import Attitude
from grail.timing import (
    absolute,
    correlate_clocks,
    direct_offsets,
    onboard,
    retag_attitude,
    retag_wheels,
    solve_clocks,
    thruster_burns,
)

#: When packets read the RTC. One falls into the instrument's outage, at 8,050 s.
PACKETS = np.arange(250.3, truth.LENGTH - 200, 600)


@pytest.fixture(scope="module")
def earth(data, tmp_path_factory):
    return truth.Earth(data, tmp_path_factory.mktemp("earth"))


@pytest.fixture(scope="module")
def level0(earth):
    return truth.stc00(), truth.pps1a(), earth.tcp1a(PACKETS)


@pytest.fixture(scope="module")
def chain(level0):
    return correlate_clocks(*level0, truth.orbit())


@pytest.fixture(scope="module")
def clock(chain):
    return Clock.from_products(truth.clk1b()).with_correlations(chain)


def without(source, rows):
    return Product(source.data.isel(time=~np.asarray(rows)))


def clk1a_errors(clk1a):
    return clk1a.data.offset.values - truth.lgrs_offset(since(clk1a.data.time)) - LATENCY


def tc21a_errors(tc21a):
    lgrs = since(tc21a.data.time)
    return lgrs + tc21a.data.offset.values - truth.btc(lgrs + truth.lgrs_offset(lgrs))


def test_pulses_are_dated_to_half_a_cycle_through_both_reboots(chain):
    tc21a, tc41a = chain["TC21A"].data, chain["TC41A"].data
    assert np.abs(tc21a_errors(chain["TC21A"])).max() < 0.501 * TICK
    assert (tc21a.boot == truth.boot_of(since(tc21a.time))).all()
    assert tc21a.sizes["time"] == chain["TC11A"].data.sizes["time"] > 3900
    lgrs = since(tc41a.time)
    assert np.abs(tc41a.rtc - truth.rtc(lgrs + truth.lgrs_offset(lgrs))).max() < 0.52 * TICK


def test_clk1a_is_the_true_offset_plus_the_latency(chain):
    clk1a = chain["CLK1A"]
    # Half a cycle each of the packet's RTC and of the pulse's BTC, and 1 µs of the receive time.
    assert np.abs(clk1a_errors(clk1a)).max() < TICK + 1e-6
    assert clk1a.data.sizes["time"] == len(PACKETS) - 1
    assert np.flatnonzero(clk1a.flagged("last_valid")).tolist() == [12]
    assert np.flatnonzero(clk1a.flagged("first_valid")).tolist() == [13]
    remarks = clk1a.data.remarks
    assert "TC11A leaves out 20 samples with no pulse" in remarks
    assert "TC31A holds 1 resets" in remarks
    assert "CLK1A leaves out 1 packets at an end, a gap or a reset of TC41A" in remarks


def test_the_products_survive_their_files(chain, tmp_path):
    files = {name: item.write(tmp_path) for name, item in chain.items()}
    again = absolute.lgrs_to_tdb(*(files[name] for name in ("TC41A", "TC51A", "TC61A", "LTM1A")))
    assert again.data.equals(chain["CLK1A"].data)
    assert again.data.remarks == chain["CLK1A"].data.remarks


def test_lost_late_repeated_and_shuffled_records_cost_only_themselves(level0, chain):
    stc00, pps1a, tcp1a = level0
    rng = np.random.default_rng(1)
    lost = (np.abs(since(stc00.data.time) - 12_200) < 100) | (
        rng.random(len(stc00.data.time)) < 0.1
    )
    pps1a = without(pps1a, np.abs(since(pps1a.data.time) - 15_000) < 2000)
    late = pps1a.data.btc_offset + 0.9 * (np.arange(len(pps1a.data.time)) % 50 == 25)
    pps1a = Product(pps1a.data.assign(btc_offset=late))
    tcp1a = Product(tcp1a.data.isel(time=rng.permutation(np.r_[0 : len(PACKETS), 3, 4])))
    damaged = correlate_clocks(without(stc00, lost), pps1a, tcp1a, truth.orbit())
    assert np.abs(tc21a_errors(damaged["TC21A"])).max() < 0.501 * TICK
    assert damaged["TC21A"].data.sizes["time"] == damaged["TC11A"].data.sizes["time"]
    assert np.abs(clk1a_errors(damaged["CLK1A"])).max() < TICK + 1e-6
    missing = np.setdiff1d(chain["CLK1A"].data.time, damaged["CLK1A"].data.time)
    assert since(missing).tolist() == [12_184]
    assert "TCP1A leaves out 2 repeated" in damaged["CLK1A"].data.remarks


def test_pulses_of_a_boot_with_no_message_are_not_given_to_the_boot_before():
    tags = np.arange(0, 200, 5.0)
    tc11a = product("TC11A", tags, cycles=0, offset=np.where(tags < 110, -0.3, -0.35))
    messages = np.arange(3, 104, 10.0)
    pps1a = product("PPS1A", messages, pulse=1000 + messages, btc_offset=-0.27, rtc=0.0)
    tc21a = onboard.lgrs_to_btc(tc11a, pps1a)
    assert since(tc21a.data.time).tolist() == list(range(0, 110, 5))
    assert "18 pulses that no message identifies" in tc21a.data.remarks


def test_the_error_of_clk1a_is_the_scatter_of_the_latency(earth, level0):
    t = np.arange(3200.3, truth.LENGTH - 200, 60)
    tcp1a = earth.tcp1a(t, jitter=np.random.default_rng(2).normal(0, 5e-3, len(t)))
    clk1a = correlate_clocks(*level0[:2], tcp1a, truth.orbit())["CLK1A"]
    assert clk1a.data.offset_error.values == pytest.approx(5e-3, rel=0.2)  # 2.5 sigma of 277


def test_without_an_orbit_the_light_time_is_good_to_a_lunar_radius(level0):
    clk1a = correlate_clocks(*level0)["CLK1A"]
    assert 1e-3 < np.abs(clk1a_errors(clk1a)).max() < 1.8e6 / truth.C + 2 * TICK
    assert "from the Moon's centre" in clk1a.data.remarks


def test_light_times_agree_with_spice(earth):
    tcp1a = earth.tcp1a(PACKETS, np.resize([24, 45, 65], len(PACKETS)))
    ltm1a = absolute.station_light_times(absolute.rtc_to_utc(tcp1a), truth.orbit()).data
    light_time, utc = earth.receive(since(ltm1a.time), ltm1a.station.values)
    # The reference lacks the tide, the Earth's Shapiro delay and the stations' contraction.
    assert np.abs(ltm1a.light_time - light_time).max() < 1.5e-9
    assert np.abs(utc - since(tcp1a.data.time)).max() < 1.01e-6


def test_tc61a_agrees_with_astropy_across_the_leap_second():
    utc = np.array(["2012-06-30T23:59:30.5", "2012-07-01T00:00:00.5"], "M8[ns]")
    tc61a = absolute.utc_to_tdb(utc)
    times = np.r_[tc61a.data.time.values[::97], utc]
    dss24 = EarthLocation(-2354906.711, -4646840.095, 3669242.325, unit=units.m)
    tdb = Time(np.datetime_as_string(times), scale="utc", location=dss24, precision=9).tdb
    expected = (tdb.isot.astype("M8[ns]") - times).astype(float) * 1e-9
    assert np.abs(tc61a.data.offset.values[::97] - expected[:-2]).max() < 2e-9
    assert np.abs(absolute._tdb_minus_utc(tc61a, utc) - expected[-2:]).max() < 2e-9


def test_direct_offsets_are_good_to_two_nanoseconds(earth):
    lgrs = np.arange(100.25, truth.LENGTH - 200, 400)
    stations = np.resize([24, 34, 54], len(lgrs))
    utc = earth.receive(lgrs + truth.lgrs_offset(lgrs), stations)[1]
    values = {"station": np.r_[stations, 24], "offset": np.r_[utc - lgrs, 1.0]}
    tde00 = product("TDE00", np.r_[lgrs, 1e6], offset_error=2e-8, **values)
    direct = direct_offsets(tde00, truth.orbit())
    assert np.abs(direct.data.offset - truth.lgrs_offset(lgrs)).max() < 2e-9
    assert (direct.name, *np.unique(direct.data.offset_error)) == ("CLK1A", 2e-8)
    assert "1 time transfers outside the orbit" in direct.data.remarks


def test_the_atbds_route_to_btc_keeps_the_latency_and_the_pulses_remove_it(chain, clock):
    t = np.arange(300.0, 19_000, 37)  # through the instrument's outage
    rough = Clock.from_correlations(chain).convert(at(truth.btc(t)), "TDB", source="BTC")
    assert np.abs(since(rough) - t - LATENCY).max() < TICK
    fine = clock.convert(at(truth.btc(t)), "TDB", source="BTC", extrapolate=100)
    assert np.abs(since(fine) - t).max() < 0.51 * TICK
    assert np.std(since(fine) - t) == pytest.approx(np.median(fine.error), rel=0.3)
    delayed = clock.with_correlations(chain, 0.03).convert(at([500.0]), "TDB", source="BTC")
    assert since(delayed) == pytest.approx(truth.tdb_of_btc(500.0) + 0.03, abs=TICK)


def test_the_route_to_btc_leaves_out_packets_that_were_held_up(earth, level0):
    late = np.zeros(len(PACKETS))
    late[[0, 9, 20, 21]] = 0.4, 2.0, 0.05, 0.06
    chain = correlate_clocks(*level0[:2], earth.tcp1a(PACKETS, jitter=late), truth.orbit())
    clock, t = Clock.from_correlations(chain), np.arange(900.0, 19_000, 37)
    tdb = clock.convert(at(truth.btc(t)), "TDB", source="BTC", extrapolate=1000)
    # A chord of 1,800 s misses BTC's sinusoid by 10 µs.
    assert np.abs(since(tdb) - t - LATENCY).max() < TICK + 1e-5
    assert "4 packets that disagree with their neighbours" in clock.history[-1]


@pytest.mark.parametrize("silent", [0, 1])
def test_a_boot_with_no_packet_is_dated_through_btc(level0, silent):
    stc00, pps1a, tcp1a = level0
    tcp1a = without(tcp1a, (truth.OUTAGE[0] < PACKETS) == silent)
    clk1a = correlate_clocks(stc00, pps1a, tcp1a, truth.orbit())["CLK1A"]
    (row,) = np.flatnonzero(truth.boot_of(since(clk1a.data.time)) == silent)
    # BTC gains 1e-6 over the 150 s without a pulse.
    assert abs(clk1a_errors(clk1a)[row]) < 2e-4 < clk1a.data.offset_error[row] < 0.02
    assert "1 records carried by BTC" in clk1a.data.remarks


def test_every_scale_converts_to_every_other(clock):
    lgrs = np.array([1000.3, 5000.7, 15_000.1])
    t = lgrs + truth.lgrs_offset(lgrs)
    utc = Time(np.datetime_as_string(at(t)), scale="tdb", precision=9).utc.isot.astype("M8[ns]")
    readings = {
        "LGRS": at(lgrs),
        "BTC": at(truth.btc(t)),
        "RTC": at(truth.rtc(t) - truth.ET),
        "UTC": utc,
        "TDB": at(t),
    }
    near = [Epoch(time, "TDB") for time in at(t + 200)]
    for source, times in readings.items():
        for scale, expected in readings.items():
            result = clock.convert(times, scale, source=source, near=near)
            pair = {source, scale}
            by_pulses = pair & {"BTC", "RTC"} and pair - {"BTC", "RTC"}
            limit = 0.52 * TICK if by_pulses else 1e-7 if "RTC" in pair else 2e-9
            assert np.abs(since(result) - since(expected)).max() < limit, (source, scale)
            assert result.attrs["scale"] == scale


def test_an_rtc_reading_of_two_boots_needs_a_hint_and_none_spans_a_reset(clock, tmp_path):
    clock = Clock.load(clock.save(tmp_path / "clock.nc"))
    with pytest.raises(InputError, match="read 1000.000000 s in more than one boot"):
        clock.convert(1000.0, "TDB", source="RTC")
    epoch = clock.convert(10_000.0, "TDB", source="RTC")
    assert truth.rtc(since(epoch.time)) == pytest.approx(10_000, abs=TICK)
    for t, scale in ((3050.0, "RTC"), (8050.0, "LGRS")):
        with pytest.raises(CoverageError, match=f"cannot be converted to {scale}"):
            clock.convert(Epoch(at(t), "TDB"), scale, extrapolate=1000)


def spin(t):
    half = 5e-4 * t[:, None]
    return np.hstack([np.cos(half), np.sin(half) * [0.6, 0.0, 0.8]])


def test_the_attitude_is_resampled_to_whole_seconds_of_tdb(clock, tmp_path):
    tags = np.r_[7000:7500, 7529:8500, 8540:9000].astype(float)  # gaps of 30 and 41 s
    quaternion = spin(truth.tdb_of_btc(tags)) * np.where(tags % 7 < 3, -1, 1)[:, None]
    quaternion[100] = 0
    products = retag_attitude(product("SCA00", tags, quaternion=quaternion), clock)
    sca1b = Product.from_file(products["SCA1B"].write(tmp_path))
    t = since(sca1b.data.time)
    assert t.tolist() == [*range(7049, 8548), *range(8589, 9048)]
    assert t[sca1b.flagged("interpolated")].tolist() == [7148, 7149, *range(7548, 7578)]
    assert np.abs(-sca1b.data.quaternion - spin(t)).max() < 5e-4 * TICK
    assert Attitude.from_product(sca1b).frame == "mechanical"
    assert "1 quaternions that are not of unit length" in sca1b.data.remarks
    assert "records from an extrapolated clock" in sca1b.data.remarks  # in the outage


def test_wheels_and_firings_get_their_tdb(clock, tmp_path):
    tags = np.array([100.5, 9000.25, 50_000.0])
    speeds = np.arange(12.0).reshape(3, 4)
    wrs1b = retag_wheels(product("WRS00", tags, wheel_speed=speeds), clock)["WRS1B"]
    data = Product.from_file(wrs1b.write(tmp_path)).data
    assert since(data.time) == pytest.approx(truth.tdb_of_btc(tags[:2]), abs=0.6 * TICK)
    assert (data.wheel_speed == speeds[:2]).all()
    assert "WRS1B leaves out 1 records that the clock does not reach" in data.remarks

    thr00 = product("THR00", tags, duration=2.0, delta_v=1e-3 * speeds[:, :3])
    burn = thruster_burns(without(thr00, tags > 1e4), clock, sigma=1e-4)[1]
    assert since(burn.start.time) == pytest.approx(truth.tdb_of_btc(tags[1]), abs=0.6 * TICK)
    assert (burn.duration, *burn.delta_v, *burn.sigma) == (2, 4e-3, 5e-3, 6e-3, *[1e-4] * 3)
    assert thruster_burns(without(thr00, tags > 0), clock, sigma=1e-4) == []
    with pytest.raises(CoverageError, match="cannot date the firing at 2012-04-10 13:53:20 BTC"):
        thruster_burns(thr00, clock, sigma=1e-4)


def test_bad_input_names_the_cause(level0, chain):
    stc00, pps1a, tcp1a = level0
    with pytest.raises(InputError, match="expected a STC00"):
        correlate_clocks(pps1a, stc00, tcp1a)
    with pytest.raises(InputError, match="different spacecraft"):
        correlate_clocks(stc00, Product.from_data("PPS1A", pps1a, "B"), tcp1a)
    with pytest.raises(NoDataError, match="the TCP1A holds no records"):
        correlate_clocks(stc00, pps1a, without(tcp1a, PACKETS > 0))
    with pytest.raises(NoDataError, match="no time-correlation packet can be dated"):
        correlate_clocks(stc00, pps1a, Product(tcp1a.data.assign(rtc=tcp1a.data.rtc + 1000)))
    with pytest.raises(CoverageError, match="covers none of the signals"):
        direct_offsets(product("TDE00", [1e6], offset=1.0, offset_error=1e-8), truth.orbit())
    with pytest.raises(InputError, match="the correlations lack TC51A, TC61A, LTM1A"):
        Clock.from_correlations({"TC31A": chain["TC31A"]})


def test_a_clock_selects_the_records_that_a_span_needs(clock):
    part = clock.select("2012-04-10 01:00 TDB", "2012-04-10 01:10 TDB")
    assert since(part.data.time)[[0, -1]].tolist() == [3550, 4160]  # TDB is 46.3 s ahead
    for scale in ("LGRS", "BTC", "RTC"):
        for time in ("2012-04-10 01:00 TDB", "2012-04-10 01:10 TDB"):
            assert part.convert(time, scale) == clock.convert(time, scale)
    with pytest.raises(NoDataError, match="no record from 2012-04-11"):
        clock.select("2012-04-11")


@pytest.mark.parametrize("next_boot_is_listed", [False, True])
def test_a_clock_ends_with_its_pulses_if_the_next_boot_has_no_messages(level0, next_boot_is_listed):
    stc00, pps1a, tcp1a = level0
    chain = correlate_clocks(stc00, without(pps1a, pps1a.data.boot == 1), tcp1a, truth.orbit())
    starts = truth.BIAS[: 1 + next_boot_is_listed]
    ltb00 = product("LTB00", starts, boot=np.arange(len(starts)), bias_time=truth.ET + starts)
    solution = solve_clocks(chain["CLK1A"], ltb00)
    clk1b = solution.clk1b["A"].data
    lgrs = since(clk1b.time)
    assert np.abs(clk1b.offset - truth.lgrs_offset(lgrs) - LATENCY).max() < 1e-4
    assert truth.OUTAGE[0] - 55 < lgrs[-1] < truth.BIAS[1]
    assert (solution.verdict == "good") == next_boot_is_listed
