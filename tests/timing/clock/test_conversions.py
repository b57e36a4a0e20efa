import numpy as np
import pytest
import spiceypy
from astropy.time import Time
from timing import closed_form as truth
from timing.closed_form import at, product, since

from grail import Clock, Epoch, Product
from grail.core.errors import CoverageError, FormatError, InputError, NoDataError, TimeScaleError
from grail.core.spice import borrowed_kernels, loaded_kernels
from grail.core.time import J2000, duration, seconds_since

KERNEL = "grail/spice/gra_sclkscet_00014.tsc"
#: SPICE's TDB - TT is a single sine, which is this far from the full series. A tick is 3.9 ms.
SPICE_TDB = 4e-5
LEAP = 394_372_832  # BTC


def spice_et(kernel, btc):
    with borrowed_kernels("convert", kernel):
        return np.array([spiceypy.scs2e(-177, f"{int(b)}:{round(b % 1 * 256)}") for b in btc])


def test_a_clock_kernel_agrees_with_spice_over_the_mission_and_the_leap_second(data):
    clock = Clock.from_sclk(data / KERNEL)
    assert not any("sclk" in path for path in loaded_kernels())
    ticks = np.random.default_rng(0).integers(360e6 * 256, 410e6 * 256, 300)
    btc = np.r_[ticks / 256, LEAP + np.arange(-3, 3, 0.25), 369_274_195, 369_274_203]
    et = spice_et(data / KERNEL, btc)
    tdb = clock.convert(J2000 + duration(btc), "TDB", source="BTC")
    assert np.abs(seconds_since(tdb.values, J2000) - et).max() < SPICE_TDB
    back = clock.convert(J2000 + duration(et), "BTC", source="TDB")
    assert np.abs(seconds_since(back.values, J2000) - btc).max() < SPICE_TDB

    for utc in ("2012-06-30 23:59:59.5", "2012-06-30 23:59:60.5", "2012-07-01 00:00:00.5"):
        with borrowed_kernels("convert", data / KERNEL):
            text = spiceypy.sce2s(-177, spiceypy.str2et(utc))
        seconds, ticks = map(int, text[2:].split("."))
        reading = clock.convert(utc, "BTC") - Epoch(J2000, "BTC")
        assert reading == pytest.approx(seconds + ticks / 256, abs=0.5 / 256 + SPICE_TDB)
    with pytest.raises(CoverageError, match="at a reset"):  # the clock skipped these readings
        clock.convert(J2000 + duration(369_274_199.0), "TDB", source="BTC", extrapolate=10)


def test_utc_to_tdb_agrees_with_astropy_across_the_leap_second():
    clock = Clock.from_products(truth.clk1b())
    utc = ["2012-06-30 23:59:59.25", "2012-06-30 23:59:60.25", "2012-07-01 00:00:00.25"]
    expected = Time(utc, scale="utc", precision=9).tdb.isot.astype("M8[ns]")
    tdb = clock.convert(utc, "TDB")
    assert np.abs(since(tdb) - since(expected)).max() < 2e-9
    assert clock.convert(Epoch(tdb.values[2], "TDB"), "utc") == Epoch.parse(utc[2])
    with pytest.raises(TimeScaleError, match="inside a leap second"):
        clock.convert(tdb, "UTC")


def test_spice_reads_the_kernels_that_a_clock_writes(data, tmp_path):
    lgrs = np.arange(0.0, 7900, 5)
    btc = truth.btc(lgrs + truth.lgrs_offset(lgrs))
    tables = {
        "TC21A": product("TC21A", lgrs, boot=0, offset=btc - lgrs),
        "TC31A": product("TC31A", lgrs, rtc=lgrs),
    }
    clock = Clock.from_products(truth.clk1b()).with_correlations(tables)
    readings = np.arange(10.0, 7800, 33)
    et = spice_et(clock.to_sclk(tmp_path / "own.tsc", tolerance=2e-6), truth.ET + readings)
    assert 5e-7 < np.abs(et - truth.ET - truth.tdb_of_btc(readings)).max() < 2.2e-6

    copy = Clock.from_sclk(data / KERNEL).to_sclk(tmp_path / "copy.tsc")
    readings = np.linspace(360e6, 410e6, 101)
    assert np.abs(spice_et(copy, readings) - spice_et(data / KERNEL, readings)).max() < 1e-6

    again = Clock.from_sclk(tmp_path / "own.tsc").to_sclk(tmp_path / "again.tsc", tolerance=1e-7)
    assert np.abs(spice_et(again, truth.ET + np.arange(10.0, 7800, 33)) - et).max() < 2e-6


def worst_rate_error(clock, **how):
    lgrs = np.arange(0.3, 7900, 2)
    error = clock.offsets(at(lgrs), **how).offset.values - truth.lgrs_offset(lgrs)
    return np.abs(np.diff(error) / 2).max()


@pytest.mark.parametrize("every", [1, 12])
def test_the_rate_between_records_is_true_to_a_fiftieth_of_the_range_rate_budget(every):
    records = truth.clk1b().data.isel(time=np.r_[0:805:every, 805])  # 10 or 120 s apart
    clock = Clock.from_products(Product(records))
    assert worst_rate_error(clock) < 6e-13 / 50  # the rounding of 46 s is 7e-15 s
    assert worst_rate_error(clock, smooth=False) > 6e-13


def test_a_drift_that_contradicts_the_offsets_does_not_bend_them():
    records = truth.clk1b().data
    clock = Clock.from_products(Product(records.assign(drift=0 * records.drift + truth.RATE)))
    assert worst_rate_error(clock) < 6e-13 / 50
    assert "the drift is not the offsets' rate" in clock.history[-1]


def test_the_uncertainty_grows_with_the_drifts_error_beyond_the_records():
    clock, beyond = Clock.from_products(truth.clk1b()), Epoch(at(truth.LENGTH + 4e5), "LGRS")
    assert clock.uncertainty(Epoch(at(5.0), "LGRS"), "UTC").m_as("s") == pytest.approx(3e-7)
    assert clock.uncertainty(beyond, "TDB", extrapolate=5e5).m_as("s") == pytest.approx(5e-7)
    with pytest.raises(CoverageError, match="extrapolate="):
        clock.convert(beyond, "TDB")


def noisy_clock(offset, kept=slice(None), flags=0):
    seconds = 10.0 * np.arange(len(offset))
    flags = np.broadcast_to(flags, len(offset))[kept]
    return Clock.from_products(
        product("CLK1B", seconds[kept], offset=offset[kept], drift=0.0, flags=flags)
    )


def test_the_allan_deviation_of_white_frequency_noise_through_gaps_and_a_reset():
    rng, index = np.random.default_rng(3), np.arange(50_000)
    offset = np.cumsum(10 * rng.normal(1e-8, 1e-12, len(index))) + 0.4 * (index >= 20_000)
    kept = (rng.random(len(index)) > 0.05) | (index == 20_000)
    clock = noisy_clock(offset, kept, 2 * (index == 20_000))
    deviation = clock.allan_deviation([10, 100, 1000])
    # Three standard deviations at the longest time, which has 750 degrees of freedom.
    np.testing.assert_allclose(deviation, 1e-12 * np.sqrt(10 / deviation.tau), rtol=0.08)
    assert deviation[0] == pytest.approx(1e-12, rel=0.015, abs=0)


def test_the_allan_deviation_of_a_random_walk_of_frequency():
    steps = np.random.default_rng(4).normal(0, 1e-14, 50_000)
    deviation = noisy_clock(10 * steps.cumsum().cumsum()).allan_deviation([10, 100, 1000])
    m = deviation.tau / 10  # the sampled walk's variance tends to the continuous one's, m / 3
    np.testing.assert_allclose(deviation, 1e-14 * np.sqrt((2 * m**2 + 1) / (6 * m)), rtol=0.1)


def test_proper_time_takes_relativity_out_of_the_allan_deviation():
    clock = Clock.from_products(truth.clk1b())
    t = np.arange(-100.0, 8000, 30)
    phase = truth.TURN * (t - truth.EPOCH_OFFSET[0]) / (1 + truth.RATE)
    swing = {"offset": -6e-7 * np.sin(phase), "rate": -6e-7 * truth.TURN * np.cos(phase)}
    assert clock.allan_deviation(1000) > 1e-10
    assert clock.allan_deviation(1000, product("REL1A", t, **swing)) < 1e-15
    assert clock.plot_allan_deviation().axes[0].get_xscale() == "log"


def test_bad_input_names_the_cause(data):
    clock, kernel = Clock.from_products(truth.clk1b()), Clock.from_sclk(data / KERNEL)
    with pytest.raises(TimeScaleError, match="does not know BTC; that takes Clock.from_sclk"):
        clock.convert("2012-04-10 01:00", "BTC")
    with pytest.raises(TimeScaleError, match="does not know LGRS"):
        kernel.offsets(at([0.0]))
    with pytest.raises(TimeScaleError, match="does not name its scale"):
        clock.convert(at([0.0]), "TDB")
    with pytest.raises(TimeScaleError, match="are in TDB, but source= says LGRS"):
        clock.convert("2012-04-10 01:00 TDB", "UTC", source="LGRS")
    with pytest.raises(TimeScaleError, match="unknown time scale 'SCET'"):
        clock.convert("2012-04-10 01:00", "scet")
    with pytest.raises(FormatError, match="not the SCLK kernel of one clock"):
        Clock.from_sclk(data / "grail/spice/grail_v07.tf")
    with pytest.raises(InputError, match="multiples of the spacing, 10 s"):
        clock.allan_deviation(15)
    with pytest.raises(NoDataError, match="no segment has three records 10000 s apart"):
        clock.allan_deviation(1e4)
