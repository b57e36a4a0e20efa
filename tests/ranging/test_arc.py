"""The rules of debreak, order and compress, on ten closed-form minutes with faults put in."""

import numpy as np
import pytest
import xarray as xr
from ranging import analytic

import grail
from grail import Clock, CRNFilter, KBRArc, Product
from grail import units as u
from grail.core.errors import CoverageError, InputError, NoDataError, TimeScaleError
from grail.core.time import duration, from_j2000, seconds_since
from grail.products.provenance import is_simulated
from grail.products.record import EventRecord, MissionEvent
from grail.ranging.compression import fill_gaps

ORIGIN = from_j2000(analytic.START)
RANGES = ["range", "range_rate", "range_acceleration"]
# KBR1A's and KBR1C's bits, as the ATBD numbers them.
POSSIBLE_BREAK, BREAK, SLIP, INSANE, LOW_SNR = 1, 2, 8, 16, 128
UNRELIABLE = 2
NEW_BIAS, CLOCK_FAR, CLOCK_NEAR, TAG_BIAS, FILLED_FAR, FILLED_NEAR = 1, 8, 16, 32, 64, 128


@pytest.fixture
def records(case):
    """Both KBR1A datasets, to edit. Record n was taken at about n / 10 + 0.2 s."""
    return {x: Product.from_file(case / f"kbr1a_2012_04_10_{x.lower()}_04.asc").data for x in "AB"}


def raw(records):
    return KBRArc.from_phases({letter: Product(data) for letter, data in records.items()})


def compressed(records, clocks, **options):
    return raw(records).debreak().order(clocks, **options).compress()


def without(data, start, stop):
    return data.drop_isel(time=range(start, stop))


def seconds(arc, bit=None):
    times = arc.data.time.values
    return seconds_since(times if bit is None else times[arc.data.flags.values & bit != 0], ORIGIN)


def assert_true_to_the_case(arc, case):
    found = arc.correct(case, case).separation()
    truth = analytic.truth(seconds_since(found.time.values, ORIGIN))
    errors = analytic.rms_errors(found[RANGES].to_array().values.T, truth, found.segment.values)
    np.testing.assert_array_less(errors, analytic.LIMITS)


def clocks_with(case, edit):
    """A's clock, and B's after `edit` of its CLK1B."""
    clk1b = edit(Product.from_file(case / "clk1b_2012_04_10_b_04.asc").data)
    b = Clock.from_products(Product(clk1b), case / "uso1b_2012_04_10_b_04.asc")
    return [Clock.from_folder(case, "A"), b]


@pytest.mark.parametrize(
    ("missing", "flag"), [(1, POSSIBLE_BREAK), (209, POSSIBLE_BREAK), (210, BREAK)]
)
def test_a_gap_is_a_phase_break_only_beyond_21_s(records, case, missing, flag):
    records["A"] = without(records["A"], 3000, 3000 + missing)
    arc = raw(records).debreak()
    assert np.flatnonzero(arc.data.flags_a).tolist() == [3000]
    assert arc.data.flags_a[3000] == flag
    assert not arc.data.flags_b.any()
    facts = arc.order(case).compress().summary()
    assert facts["segments"] == (2 if flag == BREAK else 1)
    assert facts["filled_samples"] == (0 if flag == BREAK else missing + 1)


def test_short_gaps_of_both_spacecraft_can_chain_into_a_break(records, case):
    records["A"], records["B"] = (
        without(records["A"], 3000, 3150),
        without(records["B"], 3140, 3300),
    )
    assert compressed(records, case).summary()["segments"] == 2


def test_filled_data_are_flagged_by_their_distance_from_the_centre(records, case):
    records["A"] = without(records["A"], 3000, 3020)  # fills 300.2 to 302.2 s
    arc = compressed(records, case)
    np.testing.assert_array_equal(seconds(arc), np.r_[38:563:2])
    np.testing.assert_array_equal(seconds(arc, FILLED_NEAR), np.r_[296:307:2])
    np.testing.assert_array_equal(seconds(arc, FILLED_FAR), np.r_[264:297:2, 306:339:2])


def test_a_gap_is_filled_by_a_cubic_through_100_points_on_each_side():
    samples = np.r_[0:150, 170:300]
    values = np.random.default_rng(0).normal(size=len(samples))
    cubic = np.polyfit(samples[50:250] - 160, values[50:250], 3)
    filled = fill_gaps(samples, values)
    np.testing.assert_allclose(filled[150:170], np.polyval(cubic, np.arange(-10, 10)), atol=1e-13)
    np.testing.assert_array_equal(filled[samples], values)


@pytest.mark.parametrize(("before", "expected"), [(3, 64), (2, (1 + 7**3) / 2)])
def test_with_under_three_points_on_a_side_the_fill_is_linear(before, expected):
    samples = np.r_[0:before, 7:20]
    assert fill_gaps(samples, samples**3.0)[4] == pytest.approx(expected)


def test_insane_fits_and_missing_phases_are_dropped_and_counted(records, case):
    records["B"].flags[2000:2100] = INSANE
    records["B"].ka_phase[2000:2100] = 1e7
    records["B"].ka_phase[4000] = np.nan
    arc = compressed(records, case)
    assert arc.summary()["dropped"].items() >= {"insane_B": 100, "no_phase_B": 1}.items()
    assert np.abs(arc.data.range_rate - analytic.truth(seconds(arc))[:, 1]).max() < 1e-3
    assert any("100 insane_B" in line for line in arc.to_product().summary()["remarks"])


@pytest.mark.parametrize("flag", [BREAK, SLIP, BREAK | INSANE])
def test_a_flagged_break_starts_a_new_bias_even_without_a_gap(records, case, flag):
    records["A"].flags[3000] = flag
    records["A"].ka_phase[3000:] += 3.0
    arc = compressed(records, case)
    np.testing.assert_array_equal(seconds(arc), np.r_[38:263:2, 338:563:2])
    assert seconds(arc, NEW_BIAS).tolist() == [38, 338]
    assert_true_to_the_case(arc, case)


def test_a_break_survives_a_run_too_short_to_resample(records, case):
    records["A"].flags[3000] = BREAK
    records["A"] = without(records["A"], 3002, 3010)
    facts = compressed(records, case).summary()
    assert (facts["segments"], facts["dropped"]["short_run_A"]) == (2, 2)


def test_low_snr_is_kept_and_counted_and_the_snr_is_carried(records, case):
    records["A"].flags[2900:3100] = LOW_SNR
    records["A"].ka_snr[2900:3100] = 440
    arc = compressed(records, case)
    assert arc.summary()["kbr1a_flags"] == {"low_snr_A": 200}
    np.testing.assert_array_equal(seconds(arc)[arc.data.ka_snr_a == 440], np.r_[292:311:2])
    assert (arc.data.ka_snr_b == 735).all()
    assert_true_to_the_case(arc, case)


@pytest.mark.parametrize("wrap", [lambda x: x % 1e8, lambda x: (x + 5e7) % 1e8 - 5e7])
def test_the_place_of_the_wraps_does_not_matter(records, case, wrap):
    for data, shift in zip(records.values(), (1.3e7, 6.1e7), strict=True):
        data.ka_phase[:] = wrap(data.ka_phase + shift)
    assert_true_to_the_case(compressed(records, case), case)


def test_repeated_and_shuffled_records_are_put_in_order(records, case):
    records["A"] = records["A"].isel(time=np.r_[1000:6000, 0:1010])
    arc = compressed(records, case)
    assert arc.summary()["dropped"]["duplicates_A"] == 10
    assert_true_to_the_case(arc, case)
    records["A"].ka_phase[0] += 1
    with pytest.raises(InputError, match="different records for one time"):
        raw(records)


def test_an_extrapolated_clock_is_flagged_and_limited(records, case):
    clocks = clocks_with(case, lambda data: data.isel(time=slice(41)))  # to 300.15 s
    arc = compressed(records, clocks, extrapolate=100 * u.s)
    np.testing.assert_array_equal(seconds(arc, CLOCK_FAR), np.r_[264:363:2])
    np.testing.assert_array_equal(seconds(arc, CLOCK_NEAR), np.r_[296:363:2])
    assert arc.summary()["dropped"]["no_clock_B"] == 2000
    assert_true_to_the_case(arc, case)


@pytest.mark.parametrize("jump", [1e-6, -0.35])
def test_a_new_clock_segment_starts_a_new_bias(records, case, jump):
    def edit(data):
        data.flags[41] = 2
        data.offset[41:] += jump
        return data

    facts = compressed(records, clocks_with(case, edit)).summary()
    assert facts["segments"] == 2
    assert facts["dropped"].get("clock_overlap_B", 0) == (3 if jump < 0 else 0)


def test_a_carrier_held_beyond_its_table_is_reported(records, case):
    a, b = clocks_with(case, lambda data: data)
    arc = compressed(records, [a, Clock(b.data.isel(frequency_time=slice(61)))])  # to 500 s
    remarks = arc.to_product().summary()["remarks"]
    assert [line for line in remarks if "Carrier" in line] == [
        "Carrier of B: held for 100 s beyond its table"
    ]


def test_a_time_tag_bias_is_corrected_and_flagged(records, case):
    for letter, data in records.items():
        records[letter] = data.assign_coords(time=data.time.copy(data=data.time - duration(1.02)))
    arc = compressed(records, case, time_tag_bias=1020 * u.ms)
    assert (arc.data.flags & TAG_BIAS).all()
    assert_true_to_the_case(arc, case)


def test_other_steps_and_filters(records, case):
    ordered = raw(records).debreak().order(case)
    arc = ordered.compress(5 * u.s, CRNFilter.from_parameters(11, 825))
    np.testing.assert_array_equal(seconds(arc), np.r_[45:556:5])
    assert_true_to_the_case(arc, case)
    with pytest.raises(InputError, match="0.25 s is not a multiple of the sampling"):
        ordered.compress(0.25)
    with pytest.raises(InputError, match="for 10 Hz samples"):
        ordered.compress(2, CRNFilter.from_parameters(sample_rate=5))


def test_temperature_is_zero_and_said_to_be_unless_supplied(records, case, tmp_path):
    arc = compressed(records, case)
    plain = Product.from_file(arc.write(tmp_path / "plain.asc")).data
    assert not plain.temperature.any()
    assert "Temperature correction: not supplied; its columns are zero" in plain.remarks

    t = np.arange(0, 601, 5.0)
    columns = {"": (t**2, "um"), "_rate": (2e-6 * t, "m/s"), "_acceleration": (2e-6 + 0 * t, "")}
    given = xr.Dataset(
        {f"temperature{end}": ("time", v, {"units": unit}) for end, (v, unit) in columns.items()},
        {"time": ("time", ORIGIN + duration(t), {"scale": "TDB"})},
    )
    warm = Product.from_file(arc.with_temperature(given).write(tmp_path / "warm.asc"))
    np.testing.assert_allclose(warm.data.temperature, 1e-6 * seconds(arc) ** 2, rtol=1e-12)
    np.testing.assert_allclose(warm.data.temperature_rate, 2e-6 * seconds(arc), rtol=1e-12)
    np.testing.assert_array_equal(warm.data.range, plain.range)
    assert "Temperature correction: from a dataset" in warm.data.remarks
    assert arc.with_temperature(warm).data.temperature.equals(warm.data.temperature)
    with pytest.raises(CoverageError, match="no value at 2012-04-10 00:04:06 TDB"):
        arc.with_temperature(given.isel(time=slice(50)))


def test_a_kbr1c_reads_back_exactly_with_a_new_bias_at_every_gap(records, case, tmp_path):
    arc = compressed(records, case).correct(case, case)
    path = arc.write(tmp_path)
    assert path.name == "kbr1c_2012_04_10_x_04.asc"
    assert KBRArc.from_product(path).data.equals(
        arc.data.drop_dims(["frequency_time_a", "frequency_time_b", "mismatch_time"])
    )

    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:-11] + lines[-10:]))
    again = KBRArc.from_product(path)
    assert again.data.segment.values[-11:].tolist() == [0] + [1] * 10
    with pytest.raises(InputError, match="does not hold the carrier frequencies"):
        again.correct(case, None)


def test_every_stage_saves_plots_and_leaves_the_one_before_alone(records, case, tmp_path):
    records["B"] = without(records["B"], 3000, 3300)
    arc = raw(records)
    for step, text in [
        (lambda arc: arc, "raw phases, 6,000 and 5,700, 2012-04-09 23:58:53 to"),
        (KBRArc.debreak, "debroken phases"),
        (lambda arc: arc.order(case), "00:10:00 TDB"),
        (KBRArc.compress, "range, 211 records, 2012-04-10 00:00:38 to"),
        (lambda arc: arc.correct(case, case), "range"),
    ]:
        earlier, copy = arc, arc.data.copy(deep=True)
        arc = step(grail.read(arc.save(tmp_path / "arc.nc")))
        assert grail.read(arc.save(tmp_path / "arc.nc")).data.identical(arc.data)
        assert step(earlier).data.identical(arc.data)
        assert earlier.data.identical(copy)
        assert text in repr(arc)
        assert arc.plot().axes[0].lines
    assert arc.history[1:4] == ["debreak", "order to TDB", "compress to 2 s with CRN-9-747"]


def test_steps_out_of_order_say_what_is_needed(records, case, tmp_path):
    arc = raw(records)
    with pytest.raises(InputError, match=r"compress needs .debreak\(\).order\(clocks\) first"):
        arc.compress()
    with pytest.raises(InputError, match="debreak has been done"):
        arc.debreak().debreak()
    with pytest.raises(InputError, match=r"writing a KBR1C needs .compress\(\) first"):
        arc.debreak().order(case).write(tmp_path)


def test_unusable_phases_name_the_cause(records, case):
    a, b = records.values()
    with pytest.raises(InputError, match="the KBR1A must be one of A and one of B, but are of A"):
        raw({"A": a})
    with pytest.raises(InputError, match="are 1 s apart, not 0.1 s"):
        raw({"A": a.isel(time=slice(None, None, 10)), "B": b})
    with pytest.raises(NoDataError, match="no usable Ka-band phase; dropped as insane: 6000"):
        raw({"A": a.assign(flags=a.flags + INSANE), "B": b}).debreak()
    with pytest.raises(NoDataError, match="share no epoch"):
        compressed({"A": a.isel(time=slice(2000)), "B": b.isel(time=slice(3000, None))}, case)
    with pytest.raises(NoDataError, match="74.6 s window of CRN-9-747"):
        compressed({"A": a.isel(time=slice(700)), "B": b}, case)


def test_unusable_clocks_name_the_cause(records, case):
    def shifted(data, name="time"):
        return data.assign_coords({name: data[name].copy(data=data[name] + duration(86_400))})

    arc = raw(records).debreak()
    a, b = clocks_with(case, lambda data: data)
    with pytest.raises(InputError, match="the clocks must be one of A and one of B"):
        arc.order([a])
    with pytest.raises(InputError, match="spacecraft A comes more than once in the clocks"):
        arc.order([a, a])
    with pytest.raises(InputError, match="the clocks must be Clock objects, not None"):
        arc.order(None)
    with pytest.raises(CoverageError, match="use the CLK1B of their day"):
        arc.order(clocks_with(case, shifted))
    with pytest.raises(CoverageError, match="use the USO1B of their day"):
        arc.order([a, Clock(shifted(b.data, "frequency_time"))])
    b.data.time.attrs["scale"] = "BTC"
    with pytest.raises(TimeScaleError, match="must be tagged in LGRS"):
        arc.order([a, b])


def test_a_slew_of_the_event_record_is_flagged_through_any_correction(records, case, tmp_path):
    slew = MissionEvent.at("2012-04-10 00:04 TDB", "boresight_slew", "B", duration=60)
    ordered = raw(records).debreak().order(case)
    arc = ordered.compress(events=EventRecord.from_events(slew)).correct(case, case)
    np.testing.assert_array_equal(seconds(arc, UNRELIABLE), np.r_[204:337:2])
    assert [note.code for note in arc.notes] == ["boresight_slew"]
    again = KBRArc.from_product(arc.write(tmp_path)).correct(None, case)
    np.testing.assert_array_equal(seconds(again, UNRELIABLE), np.r_[204:337:2])


def test_the_missions_slews_are_flagged_in_flight_data_only(records, case):
    ordered = raw(records).debreak().order(case).data
    to_a_slew = np.datetime64("2012-04-03T19:29") - np.datetime64("2012-04-10")  # A's, at 19:30 UTC
    moved = {name: ordered[name].copy(data=ordered[name] + to_a_slew) for name in ordered.coords}
    flight = KBRArc(ordered.assign_coords(moved))
    assert flight.compress().summary()["flags"]["antenna_unreliable"] == len(np.r_[90:563:2])
    assert not (flight.compress(events=None).data.flags & UNRELIABLE).any()
    simulated = KBRArc(flight.data.assign_attrs(simulated=1)).compress()
    assert not (simulated.data.flags & UNRELIABLE).any()


def test_the_simulated_mark_reaches_the_kbr1c(records, case, tmp_path):
    assert not is_simulated(compressed(records, case))
    records["B"].attrs["simulated"] = 1
    assert is_simulated(KBRArc.from_product(compressed(records, case).write(tmp_path)))


def test_an_archive_kbr1c_has_a_new_bias_at_each_gap_that_no_flag_marks(records, case, tmp_path):
    data = compressed(records, case).to_product().data.drop_vars("segment")
    data.flags[:] = 0
    data.flags[20:30] = UNRELIABLE
    data["range"][150:] += 3e4
    path = Product.from_data("KBR1C", without(data, 100, 150), "X").write(tmp_path)
    arc = KBRArc.from_product(path)
    assert np.flatnonzero(np.diff(arc.data.segment)).tolist() == [99]
    assert arc.summary()["flags"] == {"antenna_unreliable": 10}
    assert arc.verdict == "good"


def test_every_stage_selects(records, case):
    assert raw(records).select(end="2012-04-09 23:59:53 LGRS").data.sizes["time_b"] == 600
    ordered = raw(records).debreak().order(case).select("2012-04-10 00:05 TDB")
    part = ordered.compress().select(end="2012-04-10 00:06 TDB").select("2012-04-09 23:58:53")
    np.testing.assert_array_equal(seconds(part), np.r_[338:361:2])
    assert seconds(part.select("2012-04-10 00:05:50 TDB"), NEW_BIAS).tolist() == [350]
    with pytest.raises(NoDataError, match="lacks a spacecraft's phases"):
        ordered.select(end="2012-04-10 00:01 TDB")
