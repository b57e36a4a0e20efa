"""The whole chain against closed-form truths, and its parts against JPL's GRACE-FO products."""

import numpy as np
import pytest
from ranging import analytic

from grail import Attitude, Clock, CRNFilter, KBRArc, Orbit, Product
from grail import units as u
from grail.core.time import from_j2000, seconds_since
from grail.ranging import antenna_correction, light_times
from grail.ranging.antenna import tabulated_correction
from grail.ranging.compression import dual_one_way_range
from grail.ranging.light_time import time_of_flight, travel_time

C = 299_792_458.0
RANGES = ["range", "range_rate", "range_acceleration"]


def test_the_analytic_case_by_chained_methods(data):
    folder = data / "kbr_analytic"
    arc = (
        KBRArc.from_phases(folder.glob("kbr1a*"))
        .debreak()
        .order([Clock.from_folder(folder, letter) for letter in "BA"])
        .compress(step=2 * u.s)
        .correct(folder.glob("plt1a*"), folder.glob("pci1a*"))
    )
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    truth = truth[truth[:, 5] == 1]
    found = arc.separation().sel(time=from_j2000(truth[:, 0]))
    np.testing.assert_array_equal(found.segment, truth[:, 4])
    errors = analytic.rms_errors(found[RANGES].to_array().values.T, truth[:, 1:4], truth[:, 4])
    np.testing.assert_array_less(errors, analytic.LIMITS)


@pytest.mark.skipif(not analytic.EXTENDED, reason="needs a long double wider than a double")
def test_a_whole_day(tmp_path):
    folder = analytic.write_case(tmp_path, 86_400, analytic.DAY_GAPS)
    arc = KBRArc.from_folder(folder).debreak().order(folder).compress().correct(folder, folder)
    # Phases span 0.23 to 86,400.1 s; each end, and each side of the 60 s gap, costs 37.3 s.
    seconds = seconds_since(arc.data.time.values, from_j2000(analytic.START))
    np.testing.assert_array_equal(seconds, np.r_[38:49_963:2, 50_098:86_363:2])
    errors = analytic.errors_of_file(arc.write(tmp_path / "day.asc"), clear_of=[20_004])
    np.testing.assert_array_less(errors, analytic.LIMITS)


@pytest.mark.skipif(not analytic.EXTENDED, reason="needs a long double wider than a double")
def test_carriers_that_change_once_per_orbit(tmp_path):
    # Relativity's 5.5e-10 in frequency is 70 µm of this range.
    folder = analytic.write_case(tmp_path, 1800, wander=[(6e-7, 1.46e-4)])
    arc = KBRArc.from_folder(folder).debreak().order(folder).compress().correct(folder, folder)
    errors = analytic.errors_of_file(arc.write(tmp_path / "kbr1c.asc"))
    np.testing.assert_array_less(errors, analytic.LIMITS)


@pytest.mark.parametrize(("speed", "expected"), [(1650, 3.3878177e-4), (31_650, -1.679336e-3)])
def test_time_of_flight_in_uniform_motion(speed, expected):
    a, b, along = np.zeros((1, 3)), np.array([[2e5, 0, 0]]), np.array([[1.0, 0, 0]])
    a_to_b, b_to_a = travel_time(b, a, speed * along), travel_time(a, b, (speed + 1) * along)
    np.testing.assert_allclose(a_to_b, 2e5 / (C - speed), rtol=1e-15)
    found = time_of_flight(2e5, a_to_b, b_to_a, 32_702_976_000, 32_703_646_032)
    assert found == pytest.approx(expected, abs=5e-10)


class TestGraceFo:
    @pytest.fixture
    def read(self, data):
        def read(product, letter):
            return Product.from_file(data / f"sister/gracefo/{product}_2023-06-01_{letter}_04.txt")

        return read

    @pytest.fixture
    def orbits(self, read):
        return [Orbit.from_product(read("GNI1B", letter)) for letter in "CD"]

    @staticmethod
    def flight_time_error(read, at_c, at_d):
        carriers = (read("USO1B", letter).data.ka_frequency.values[0] for letter in "CD")
        distance = np.linalg.norm(at_c.position.values - at_d.position.values, axis=1)
        found = time_of_flight(distance, at_d.travel_time, at_c.travel_time.values, *carriers)
        error = found - read("KBR1B", "Y").data.light_time
        assert len(error) >= 10
        return float(np.abs(error).max())

    def test_time_of_flight_from_plt1a(self, read):
        both = read("PLT1A", "Y").data
        at_c, at_d = (both.isel(time=both.receiver == letter) for letter in "CD")
        assert self.flight_time_error(read, at_c, at_d) < 1e-8

    def test_time_of_flight_from_orbits(self, read, orbits):
        at_c, at_d = light_times(*orbits).data, light_times(*orbits[::-1]).data
        assert self.flight_time_error(read, at_c, at_d) < 1e-8

    def test_range_rate(self, data, read):
        folder = data / "sister/gracefo"
        ordered = KBRArc.from_folder(folder).debreak().order(folder).data
        times = np.intersect1d(ordered.time_a, ordered.time_b)
        both = ordered.sel(time_a=times, time_b=times)
        carriers = both.ka_frequency_a.attrs["mean"] + both.ka_frequency_b.attrs["mean"]
        distance = dual_one_way_range(both.ka_phase_a.values, both.ka_phase_b.values, carriers)
        jpl = read("KBR1B", "Y").data.isel(time=1)
        cubic = np.polyfit(seconds_since(times, jpl.time.values), distance, 3)
        assert ordered.time_a.scale == "GPS"
        assert cubic[2] == pytest.approx(float(jpl.range_rate), abs=1e-6)

    def test_antenna_correction(self, read, orbits):
        crn = CRNFilter.from_parameters(7, 707, bandwidth=0.1, unit_gain_at=0.37e-3)
        attitude = Attitude.from_product(read("SCA1B", "C"))
        vector = [1.4443985, -1.7005e-4, 4.4371e-4]
        found = antenna_correction(attitude, *orbits, vector, step=5, crn=crn).data
        jpl = read("PCI1A", "C").data.sel(time=found.time)
        assert len(found.time) == 5
        np.testing.assert_allclose(found.antenna, jpl.antenna, rtol=0, atol=1e-8)
        np.testing.assert_allclose(found.antenna_rate, jpl.antenna_rate, rtol=0, atol=1e-10)

    def test_the_two_antenna_corrections_add_up_to_that_of_kbr1b(self, read):
        jpl = read("KBR1B", "Y").data
        c, d = (tabulated_correction(read("PCI1A", x), jpl.time.values, True)[0] for x in "CD")
        np.testing.assert_allclose(c[:, 0] + d[:, 0], jpl.antenna, rtol=0, atol=1e-14)
