"""Residuals about the simulator's true orbits, and about orbits moved by a known amount."""

import numpy as np
import pytest

import grail
from grail.core.errors import CoverageError, InputError


@pytest.fixture(scope="module")
def flight():
    scenario = grail.Scenario.primary(
        start="2012-04-10 10:00", duration=7200, degree=6, time_tag_bias=1.02, beacon_offset=3.0
    )
    return scenario.fly()


def test_only_the_measurements_own_parameters_are_estimated(flight, tmp_path):
    solution = grail.compute_residuals(flight, flight.orbits, degree=6)
    assert (solution.verdict, solution.orbits_fitted) == ("good", False)
    assert solution.rms("KBRR").m_as("um/s") == pytest.approx(0.03, rel=0.1)
    assert solution.rms("F1").m_as("mm/s") == pytest.approx(0.1, rel=0.1)
    assert solution.estimate("KBRR/time_tag/0/bias")[0].m_as("s") == pytest.approx(1.02, abs=1e-4)
    assert not [n for n in solution.data.parameter.values if "state" in n or "periodic" in n]
    assert solution.orbits["A"].compare(flight.orbits["A"]).largest.max().m_as("m") < 1e-6
    assert grail.read(solution.write(tmp_path) / "solution.nc").data.identical(solution.data)
    with pytest.raises(InputError, match="not fitted"):
        solution.uncertainty("A")


def test_an_error_of_the_orbit_stays_in_the_residuals(flight, tmp_path):
    """With nothing to estimate, a wrong velocity shows by its part along the line of sight."""
    a, b = flight.orbits["A"], flight.orbits["B"]
    drift = np.array([0.0, 0.0, 1e-3])
    elapsed = (b.data.time - b.data.time[0]).values / np.timedelta64(1, "s")
    wrong = b.data.assign(
        position=b.data.position + elapsed[:, None] * drift, velocity=b.data.velocity + drift
    )
    exact = flight.scenario.replace(time_tag_bias=0.0).fly()
    bare = grail.Strategy(observables="KBRR", degree=6)
    solution = grail.compute_residuals(exact, [a, grail.Orbit(wrong)], bare)
    assert (solution.verdict, solution.data.sizes["parameter"]) == ("doubtful", 0)

    def range_rate(second, times):
        position, velocity = np.hsplit(second.at(times).states - a.at(times).states, 2)
        return (position * velocity).sum(axis=1) / np.linalg.norm(position, axis=1)

    records = solution.residuals("KBRR")
    expected = range_rate(b, records.time.values) - range_rate(
        grail.Orbit(wrong), records.time.values
    )
    np.testing.assert_allclose(records.residual, expected, atol=2e-7)
    assert grail.read(solution.save(tmp_path / "bare.nc")).summary()["parameters"] == 0


def test_an_spk_outranks_the_positions_and_records_in_its_gap_are_counted(flight, tmp_path):
    flight.write(tmp_path)
    spk = (tmp_path / "truth/orbit.bsp").rename(tmp_path / "grail_120301_120529_sci_v02.bsp")
    assert grail.compute_residuals(tmp_path, degree=6).rms("KBRR").m_as("um/s") < 0.033

    b = grail.Orbit.from_spk(spk, "B")
    parts = [b.select(end="2012-04-10 10:10"), b.select("2012-04-10 10:25")]
    solution = grail.compute_residuals(flight, [flight.orbits["A"], *parts], degree=6)
    assert "no_orbit" in [note.code for note in solution.notes]
    gap = np.diff(solution.residuals("KBRR").time.values).max() / np.timedelta64(1, "s")
    assert gap == pytest.approx(900, abs=30)


def test_one_state_and_forces_are_refused(flight):
    with pytest.raises(CoverageError, match="not one state"):
        grail.compute_residuals(flight, flight.orbits["B"].at("2012-04-10 11:00"), degree=6)
    with pytest.raises(InputError, match="would have no effect"):
        grail.compute_residuals(flight, forces=[grail.od.forces.Burn("A", "2012-04-10 11:00")])
