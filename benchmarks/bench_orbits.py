"""One whole iteration of a 36 h, two-spacecraft arc at degree 660, beside SHTOOLS.

The peer's task is the accelerations alone, at 5 s steps: 51,840 calls. They are timed on a
sample of the same orbit.
"""

import numpy as np
import pyshtools
import xarray as xr
from timing import peak_memory_gb, race

import grail
from grail.core.time import time_coordinate
from grail.od.estimation.setup import Arc
from grail.od.least_squares.problem import Iterate

CALLS, SAMPLE = 51_840, 1296
# JPL's final pass, with every periodic term set free.
STRATEGY = grail.Strategy.from_name("final").replace(
    constant_sigma=1e-8, once_sigma=1e-8, twice_sigma=1e-8
)


def range_rates(flight: grail.SimulatedFlight, step: float) -> xr.Dataset:
    """True range rates at any step, which a KBR1C's whole seconds would not allow."""
    a, b = flight.trajectories.values()
    seconds = np.arange(a.edges[0] + 120, a.edges[-1] - 120, step)
    position, velocity = np.hsplit(b(seconds) - a(seconds), 2)
    rate = (position * velocity).sum(axis=1) / np.linalg.norm(position, axis=1)
    times = time_coordinate(a.flight.ephemeris.times(seconds), "TDB")
    return xr.Dataset({"range_rate": ("time", rate)}, {"time": times})


def measure(flight: grail.SimulatedFlight, density: int) -> None:
    """Race an iteration on `density` times the usual data."""
    tracking = grail.Tracking.from_odf(p for p in flight.products() if p.name == "ODF")
    data = [tracking, range_rates(flight, 5 / density), *flight.attitudes.values()]
    first = Arc(data, flight.orbits, STRATEGY.replace(count_time=10 / density)).first_iterate()
    problem = first.problem

    def iteration() -> None:
        iterate = Iterate(problem, first.values)
        iterate.filter(iterate.candidates, [item.sigma for item in problem.observables]).solve()

    field = flight.field
    coefficients = np.asfortranarray([field.data.c.values, field.data.s.values])
    x, y, z = flight.orbits["A"].states[:SAMPLE, :3].T
    points = np.c_[
        np.sqrt(x**2 + y**2 + z**2),
        np.degrees(np.c_[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]),
    ]

    def shtools() -> None:
        for point in points:
            pyshtools.gravmag.MakeGravGridPoint(coefficients, *field.constants, *point)

    best = race(1, ours=iteration, shtools=shtools)
    peer = best["shtools"] * CALLS / SAMPLE
    records = sum(item.data.sizes["time"] for item in problem.observables)
    print(
        f"{records:,} records, {len(problem.columns.names)} parameters: {best['ours']:.1f} s, "
        f"{best['ours'] / peer:.2f} of SHTOOLS' {peer:.0f} s; peak {peak_memory_gb():.2f} GB"
    )


if __name__ == "__main__":
    simulated = grail.Scenario.primary(count_time=1).fly()
    measure(simulated, 1)
    measure(simulated, 10)
