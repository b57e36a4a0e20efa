"""Every partial of every observable, against finite differences of the whole model."""

import numpy as np
import pytest

import grail
from grail.od.estimation.setup import Arc
from grail.od.least_squares.problem import Iterate

STRATEGY = grail.Strategy.from_name().replace(
    degree=6,
    observables="F2,F1,KBRR,GNI",
    count_time=60,
    radiation=False,
    constant_sigma=0,
    once_sigma=0,
    kbrr_periodic_sigma=1e-6,
    beacon_sub_arc=1500,
    time_tag_breaks="2012-04-09 18:25",
)


@pytest.fixture(scope="module")
def iterate():
    flight = grail.Scenario.primary(duration=3000, degree=6).fly()
    return Arc(flight.products(), flight.orbits, STRATEGY).first_iterate()


def test_partials_match_finite_differences(iterate):
    problem, columns = iterate.problem, iterate.problem.columns
    kinds = {"state", "antenna", "F1", "KBRR", "troposphere", "ionosphere"}
    assert kinds <= {part for name in columns.names for part in name.split("/")}
    designs = [iterate.design(item, np.arange(len(item.value))) for item in iterate.computed]
    designs = [np.pad(d, ((0, 0), (0, len(columns.names) - d.shape[1]))) for d in designs]
    for column, name in enumerate(columns.names):
        size = min(
            10 * columns.sigma[column],
            {"m": 10.0, "m/s": 0.01, "s": 0.1}.get(columns.units[column], np.inf),
        )
        sides = []
        for step in (size, -size):
            changes = columns.split(step * np.eye(len(columns.names))[column])
            values = {key: iterate.values[key] + change for key, change in changes.items()}
            paths = None if "state" in name else iterate.trajectories
            sides.append(Iterate(problem, values, paths).computed)
        for design, ahead, behind in zip(designs, *sides, strict=True):
            expected = (ahead.value - behind.value) / 2
            # Doppler rounds at 1e-8 m/s, and the media's dependence on the orbit is left out.
            tolerance = 5e-5 * np.abs(expected).max() + 2e-8 * ("elevation" in ahead.geometry)
            assert np.abs(size * design[:, column] - expected).max() <= tolerance + 1e-14, name
