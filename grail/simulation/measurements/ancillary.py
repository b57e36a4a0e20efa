"""What accompanies the measurements: a navigated orbit, the mass and the S-band antenna."""

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ
from grail.core.time import time_coordinate
from grail.core.types import Times
from grail.core.vectors import norm, unit
from grail.od.orbits.sampling import SAMPLING, multiples
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import Flight


def navigated_orbit(
    trajectory: Trajectory, error: float, random: np.random.Generator
) -> xr.Dataset:
    """The columns of a GNI1B: the truth, off by a smooth once-per-revolution term.

    Along each J2000 axis its cosine and sine have amplitudes of standard deviation `error`, in
    metres. The velocity is off by the term's derivative.
    """
    flight = trajectory.flight
    times = multiples(*_ends(flight), SAMPLING)
    seconds = flight.ephemeris.seconds(times)
    position, velocity = np.hsplit(trajectory(seconds), 2)
    rate = 2 * np.pi / flight.period
    cosine, sine = random.normal(0.0, error, (2, 3))
    term = np.exp(1j * rate * seconds)[:, None] * (cosine - 1j * sine)
    columns = {"position": position + term.real, "velocity": velocity - rate * term.imag}
    return xr.Dataset(
        {name: (("time", "xyz"), values) for name, values in columns.items()},
        {"time": time_coordinate(times, "TDB"), "xyz": XYZ},
    )


def mass_history(flight: Flight) -> xr.Dataset:
    """The columns of a MAS1B: the mass at the start of each day and at the end of each burn."""
    times = np.union1d(_day_starts(flight), flight.spacecraft.data.mass_time.values[1:])
    mass = flight.spacecraft.lookup("mass", times)
    return xr.Dataset({"mass": ("time", mass)}, {"time": time_coordinate(times, "TDB")})


def antenna_history(flight: Flight, band: str = "s_band") -> xr.Dataset:
    """The columns of a VGS1B or a VKB1B: an antenna vector at the start of each day."""
    times = _day_starts(flight)
    vectors = flight.spacecraft.lookup(band, times)
    direction = unit(vectors) if vectors.any() else vectors
    return xr.Dataset(
        {"length": ("time", norm(vectors)), "direction": (("time", "xyz"), direction)},
        {"time": time_coordinate(times, "TDB"), "xyz": XYZ},
    )


def _ends(flight: Flight) -> tuple[np.datetime64, np.datetime64]:
    return flight.ephemeris.epoch(flight.start).time, flight.ephemeris.epoch(flight.end).time


def _day_starts(flight: Flight) -> Times:
    """The start of the flight, and each midnight of TDB within it."""
    start, end = _ends(flight)
    midnights = np.arange(start.astype("M8[D]"), end.astype("M8[D]")) + 1
    return np.r_[start, midnights.astype("M8[ns]")]
