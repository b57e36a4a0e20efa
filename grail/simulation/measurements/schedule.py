"""Which station tracks a spacecraft in each minute, and the frequency that it sends."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.time import convert, seconds_since
from grail.core.types import Floats, Ints
from grail.core.vectors import dot, unit
from grail.od.observables.stations import Stations
from grail.od.orbits.sampling import multiples
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.signals.earthlink import Network

#: The length of a slot in seconds; no count is longer.
SLOT = 60.0


class Schedule:
    """Slots of a minute of UTC, each with one station and one linear ramp of the uplink.

    The station is the one that has the Moon highest. Its ramp offsets the geocentric Doppler
    shift, to hold the transponder near its `rest_frequency` in Hz. A reading is a time by a
    station's clock: seconds of TT from the flight's origin.
    """

    def __init__(
        self, trajectory: Trajectory, stations: Sequence[int], rest_frequency: float
    ) -> None:
        flight = trajectory.flight
        ephemeris = trajectory.flight.ephemeris
        span = convert(ephemeris.times(np.array([flight.start + 1, flight.end - 1])), "TDB", "UTC")
        self._utc = multiples(span[0], span[1], SLOT)
        self._edges = edges = seconds_since(convert(self._utc, "UTC", "TT"), ephemeris.origin)

        earth = ephemeris.position("EARTH", edges)
        middles = edges[:-1] + SLOT / 2
        elevations = []
        for number in stations:
            sites = Stations.at(np.full(len(middles), number), ephemeris.epoch(0.0))
            network = Network(sites, ephemeris)
            elevations.append(network.elevation(middles, -network.position(middles)))
        #: The DSS number in each slot.
        self.station = np.asarray(stations)[np.argmax(elevations, axis=0)]

        position, velocity = np.hsplit(trajectory(edges), 2)
        receding = dot(unit(position - earth), velocity - ephemeris.velocity("EARTH", edges))
        offsets = np.rint(rest_frequency * receding / SPEED_OF_LIGHT)
        self._rest = rest_frequency
        self._offset = offsets[:-1]
        self._rate = np.round(np.diff(offsets) / np.diff(edges), 6)  # exact in an ODF

    def slot(self, readings: Floats) -> Ints:
        """The slot that holds each reading."""
        return np.searchsorted(self._edges, readings, side="right") - 1

    def extra_cycles(self, start: Floats, end: Floats) -> Floats:
        """The cycles sent between two readings, beyond those of the rest frequency."""
        first, last = self.slot(start), self.slot(end)
        whole = self._cycles(np.arange(len(self.station)), self._edges[1:])
        before = np.cumsum(whole) - whole
        return before[last] - before[first] + self._cycles(last, end) - self._cycles(first, start)

    def ramps(self, slots: Ints) -> xr.Dataset:
        """The ramps of some slots, as an ODF holds them."""
        columns = {
            "ramp_station": self.station,
            "ramp_start": self._utc[:-1],
            "ramp_end": self._utc[1:],
            "ramp_frequency": self._rest + self._offset,
            "ramp_rate": self._rate,
        }
        return xr.Dataset({name: ("ramp", column[slots]) for name, column in columns.items()})

    def _cycles(self, slots: Ints, readings: Floats) -> Floats:
        """The extra cycles from the start of a slot to a reading."""
        elapsed = readings - self._edges[slots]
        return self._offset[slots] * elapsed + self._rate[slots] * elapsed**2 / 2
