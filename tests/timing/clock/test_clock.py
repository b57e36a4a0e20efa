import numpy as np
import pytest
import xarray as xr

import grail
from grail import Clock, Product
from grail.core.errors import CoverageError, InputError, TimeScaleError
from grail.core.time import Epoch, duration, from_j2000

ORIGIN = from_j2000(387_288_000)
NOT_AFTER, NOT_BEFORE = 1, 2


def at(seconds):
    return ORIGIN + duration(np.asarray(seconds, float))


def clk1b(seconds, offset, drift, flags=0):
    columns = {"offset": offset, "drift": drift, "flags": flags}
    data = xr.Dataset(
        {name: ("time", np.broadcast_to(value, len(seconds))) for name, value in columns.items()},
        {"time": ("time", at(seconds), {"scale": "LGRS"})},
    )
    return Product.from_data("CLK1B", data, "A")


def test_the_atbds_offsets_are_linear_between_records_and_follow_the_drift_beyond():
    clock = Clock.from_products(clk1b([0, 10, 20], [1.0, 2.0, 4.0], [0.01, 0.0, 0.02]))
    table = clock.offsets(at([-101, -100, 0, 5, 17.5, 20, 30, 121]), extrapolate=100, smooth=False)
    np.testing.assert_allclose(table.offset, [np.nan, 0, 1, 1.5, 3.5, 4, 4.2, np.nan])
    assert table.extrapolated.values.tolist() == [True] * 2 + [False] * 4 + [True] * 2


def test_flags_forbid_extrapolation_and_end_a_segment():
    flags = [NOT_BEFORE, NOT_AFTER, 0, 0, NOT_BEFORE, NOT_AFTER]
    product = clk1b([0, 10, 20, 30, 40, 50], [1.0, 1, 5, 5, 9, 9], 0.1, flags)
    table = Clock.from_products(product).offsets(at([-1, 10, 11, 25, 39, 40, 51]))
    np.testing.assert_allclose(table.offset, [np.nan, 1, 4.1, 5, 5.9, 9, np.nan])
    assert table.segment.values[1:-1].tolist() == [0, 1, 1, 1, 2]


def test_a_repeated_time_at_an_edge_belongs_to_the_later_segment():
    product = clk1b([0, 10, 10, 20], [1.0, 2, 7, 8], 0.0, [0, NOT_AFTER, NOT_BEFORE, 0])
    table = Clock.from_products(product).offsets(at([9, 10, 11]), smooth=False)
    np.testing.assert_allclose(table.offset, [1.9, 7, 7.1])
    assert not table.extrapolated.any()


def test_a_hole_in_the_records_is_flagged_and_bridged_only_near_its_ends():
    seconds = np.r_[0:31:10, 1030:1061:10]
    clock = Clock.from_products(clk1b(seconds, 1e-3 * seconds, 0.0))
    table = clock.offsets(at([25, 60, 500, 1000]), extrapolate=50, smooth=False)
    np.testing.assert_allclose(table.offset, [0.025, 0.06, np.nan, 1.0])
    assert table.extrapolated.values.tolist() == [False, True, True, True]


def test_a_lone_record_is_extrapolated_both_ways():
    table = Clock.from_products(clk1b([0], 67.0, 1e-3)).offsets(at([-10, 0, 10]))
    np.testing.assert_allclose(table.offset, [66.99, 67, 67.01])


def test_the_frequency_from_the_drift_is_that_of_uso1b(data):
    folder, when = data / "kbr_analytic", "2012-09-20 22:10 TDB"
    for letter, expected in (("a", 4832000.051332732), ("b", 4832099.00409747)):
        derived = Clock.from_products(folder / f"clk1b_2012_09_20_{letter}_04.asc")
        for clock in (derived, Clock.from_folder(folder, letter)):
            assert clock.frequency(when).m_as("Hz") == pytest.approx(expected, abs=2e-9)
    with pytest.raises(CoverageError, match="not at 2012-09-21"):
        derived.frequency("2012-09-21 TDB")


def test_a_grace_fo_clock(data, tmp_path):
    clock = Clock.from_folder(data / "sister/gracefo", "C")
    assert repr(clock).startswith("<Clock C to GPS, 100 records, 2023-05-31 23:55:00 to")
    offset = clock.offsets(from_j2000([738849299, 738849305])).offset
    np.testing.assert_allclose(offset, [np.nan, -(0.01666656140839928 + 0.01666671511264443) / 2])
    assert clock.frequency(["2023-06-01 12:00"]).m_as("Hz") == [4832000.074238848]
    assert grail.read(clock.save(tmp_path / "clock.nc")).data.identical(clock.data)
    assert len(clock.plot().axes) == 2


def test_bad_input_names_the_cause(data, tmp_path):
    folder = data / "kbr_analytic"
    with pytest.raises(InputError, match="has no CLK1B .* of spacecraft B"):
        Clock.from_folder(tmp_path, "Flow")
    with pytest.raises(InputError, match="the CLK1B is spacecraft A's, but the USO1B B's"):
        Clock.from_products(clk1b([0], 0.0, 0.0), folder / "uso1b_2012_09_20_b_04.asc")
    with pytest.raises(InputError, match="expected a CLK1B"):
        Clock.from_products(folder / "uso1b_2012_09_20_b_04.asc")
    with pytest.raises(InputError, match="step back in time after 2012-04-10 00:00:10"):
        Clock.from_products(clk1b([0, 10, 5], 0.0, 0.0))
    with pytest.raises(TimeScaleError):
        Clock.from_products(clk1b([0], 0.0, 0.0)).offsets(Epoch(ORIGIN, "TDB"))
