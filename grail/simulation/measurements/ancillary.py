"""What accompanies the measurements: a navigated orbit, the mass and the antennas."""

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ
from grail.core.time import time_coordinate
from grail.core.types import Times
from grail.core.vectors import norm
from grail.od.orbits.sampling import SAMPLING, multiples
from grail.od.propagation.trajectory import Trajectory
from grail.od.state import SpacecraftArc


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


def mass_history(flight: SpacecraftArc) -> xr.Dataset:
    """The columns of a MAS1B: the mass at the start of each day and at the end of each burn."""
    times = _record_times(flight, "mass")
    mass = flight.spacecraft.lookup("mass", times)
    return xr.Dataset({"mass": ("time", mass)}, {"time": time_coordinate(times, "TDB")})


def antenna_history(flight: SpacecraftArc, band: str = "s_band") -> xr.Dataset:
    """The columns of a VGS1B, VGX1B or VKB1B: the vector at each day's start and each switch."""
    times = _record_times(flight, band)
    vectors = flight.spacecraft.lookup(band, times)
    length = norm(vectors)
    direction = vectors / np.where(length > 0, length, 1.0)[:, None]
    return xr.Dataset(
        {"length": ("time", length), "direction": (("time", "xyz"), direction)},
        {"time": time_coordinate(times, "TDB"), "xyz": XYZ},
    )


def _ends(flight: SpacecraftArc) -> tuple[np.datetime64, np.datetime64]:
    return flight.ephemeris.epoch(flight.start).time, flight.ephemeris.epoch(flight.end).time


def _record_times(flight: SpacecraftArc, name: str) -> Times:
    """The start of the flight, each midnight of TDB, and each change of the mass or an antenna."""
    start, end = _ends(flight)
    midnights = np.arange(start.astype("M8[D]"), end.astype("M8[D]")) + 1
    changes = flight.spacecraft.records(name)[0]
    changes = changes[(changes > start) & (changes < end)]
    return np.union1d(np.r_[start, midnights.astype("M8[ns]")], changes)
