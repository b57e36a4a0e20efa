"""What the DSN would count: the cycles of two-way S band and of the one-way X-band beacon.

A count runs between two readings of the station's clock, and holds the cycles that the source
made between the departures of its first and last signal. The observable is the reference
frequency minus the mean counted one, so it is positive for a receding spacecraft (Moyer 2000,
section 13).
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.time import convert, duration, seconds_since, time_coordinate
from grail.core.types import Bools, Floats, Ints
from grail.od.observables.stations import Stations
from grail.od.orbits.sampling import multiples
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.measurements.schedule import Schedule
from grail.simulation.motion.formation import SUMMIT
from grail.simulation.scenario import Scenario
from grail.simulation.signals.earthlink import Network, Ray, downlink, uplink
from grail.simulation.signals.relativity import ProperTime
from grail.simulation.signals.wind_up import wind_up

ONE_WAY, TWO_WAY = 11, 12
_S_BAND, _X_BAND = 1, 2
_TURNAROUND, _X_OVER_S = 240 / 221, 880 / 240
# Downlink carriers in Hz. B's are those of its ODFs; A's are rounded from amateur reports.
_TRANSPONDERS = {"A": 2279.511e6, "B": 2280.6e6}
_BEACONS = {"A": 8451.6e6, "B": 8451.8e6}
_QUOTED_COUNT_TIME = 10.0
_HOUR = 3600.0


class Counts:
    """One spacecraft's Doppler, traced once and ready to be recorded with any noise.

    A count is made only if all its signals are above the elevation mask and clear of the Moon's
    highest ground, and if no antenna is switched meanwhile. A two-way count also needs its own
    station to have sent them. Only a spacecraft with an oscillator has a beacon.
    """

    def __init__(self, scenario: Scenario, trajectory: Trajectory, clock: ProperTime) -> None:
        self.scenario = scenario
        self._trajectory = trajectory
        craft = trajectory.flight.spacecraft
        ephemeris = trajectory.flight.ephemeris
        channel = craft.key if craft.key in _TRANSPONDERS else "A"
        self._uplink = float(round(_TRANSPONDERS[channel] / _TURNAROUND))
        # An ODF quotes a beacon at S band and in whole mHz, so that defines its nominal frequency.
        self._quoted_beacon = round(_BEACONS[channel] / _X_OVER_S, 3)
        self.schedule = Schedule(trajectory, scenario.stations[craft.key], self._uplink)

        step = scenario.count_time
        start = scenario.start.to("UTC")
        last = start + (scenario.duration - step)
        self._tags = multiples(start.time, last.time, step) + duration(step / 2)
        middles = seconds_since(convert(self._tags, "UTC", "TT"), ephemeris.origin)
        self._station = self.schedule.station[self.schedule.slot(middles)]
        # Arrays of 2n rows hold the counts' starts, then their ends.
        self._readings = np.r_[middles - step / 2, middles + step / 2]
        stations = Stations.at(np.tile(self._station, 2), ephemeris.epoch(0.0))
        self._network = Network(stations, ephemeris)
        self._lag = self._network.clock_lag(self._readings + ephemeris.tdb_minus_tt(self._readings))
        #: The noise-free records of either link, with the variables of an ODF.
        self.one_way = self._count_beacon(clock)
        self.two_way = self._count_round_trips()

    def record(
        self, random: np.random.Generator, oscillator: Callable[[Floats], Floats] | None = None
    ) -> xr.Dataset:
        """Both links in order of time, with noise and the beacon's own error.

        `oscillator` gives the seconds that the beacon's source has gained, at proper times.
        """
        scenario = self.scenario
        shift = scenario.doppler_noise / SPEED_OF_LIGHT
        shift *= np.sqrt(_QUOTED_COUNT_TIME / scenario.count_time)
        links = [
            link.assign(observable=link.observable + random.normal(0.0, sigma, link.sizes["time"]))
            for link, sigma in (
                (self.one_way, shift * self._quoted_beacon * _X_OVER_S),
                (self.two_way, 2 * shift * self._uplink * _TURNAROUND),
            )
        ]
        sent = np.r_[self.one_way.first_sent, self.one_way.last_sent]
        gained = self._beacon_cycles(sent, random)
        if oscillator is not None:
            gained += self._quoted_beacon * _X_OVER_S * oscillator(sent)
        links[0]["observable"] = links[0].observable - self._per_second(gained)
        return xr.concat(links, "time").sortby("time")

    def ramps(self, records: xr.Dataset) -> xr.Dataset:
        """The ramps that the two-way counts among `records` need."""
        two_way = records.isel(time=records.data_type.values == TWO_WAY)
        sent = np.r_[two_way.first_sent, two_way.last_sent]
        return self.schedule.ramps(np.unique(self.schedule.slot(sent)))

    def _count_beacon(self, clock: ProperTime) -> xr.Dataset:
        """The beacon makes its cycles in the spacecraft's proper time."""
        received = self._readings + self._lag
        ray = downlink(self._network, self._trajectory, "x_band", received)
        # The station's clock at reception, minus the spacecraft's at transmission.
        age = ray.light_time - self._lag - clock.gain(received - ray.light_time)
        has_beacon = "uso_frequency" in self._trajectory.flight.spacecraft.data.attrs
        return self._records(
            self._in_view(ray) & self._one_antenna("x_band", ray) & has_beacon,
            self._quoted_beacon * _X_OVER_S * self._per_second(age) - self._winding("x_band", ray),
            self._readings - age,
            data_type=ONE_WAY,
            transmitter=0,
            downlink_band=_X_BAND,
            uplink_band=0,
            reference_frequency=self._quoted_beacon,
        )

    def _count_round_trips(self) -> xr.Dataset:
        """The transponder returns 240 cycles for every 221 that the station sent."""
        received = self._readings + self._lag
        down = downlink(self._network, self._trajectory, "s_band", received)
        up = uplink(self._network, self._trajectory, "s_band", received - down.light_time)
        round_trip = down.light_time + up.light_time
        age = round_trip - self._lag + self._network.clock_lag(received - round_trip)
        sent = self._readings - age
        ramped = self.schedule.extra_cycles(*np.split(sent, 2)) / self.scenario.count_time
        sending = self.schedule.station[self.schedule.slot(sent)] == self._network.stations.number
        wound = self._winding("s_band", down) + _TURNAROUND * self._winding("s_band", up)
        return self._records(
            self._in_view(down) & self._in_view(up) & self._one_antenna("s_band", down) & sending,
            _TURNAROUND * (self._uplink * self._per_second(age) - ramped) - wound,
            sent,
            data_type=TWO_WAY,
            transmitter=self._station,
            downlink_band=_S_BAND,
            uplink_band=_S_BAND,
            reference_frequency=self._uplink,
        )

    def _beacon_cycles(self, seconds: Floats, random: np.random.Generator) -> Floats:
        """The cycles that the beacon has gained on its nominal frequency, at proper times."""
        scenario = self.scenario
        flight = self._trajectory.flight
        grid = np.arange(flight.start, flight.end)
        walk = np.cumsum(random.normal(0.0, scenario.beacon_wander / np.sqrt(_HOUR), len(grid)))
        steady = seconds * (scenario.beacon_offset + scenario.beacon_drift * seconds / 2)
        return steady + np.interp(seconds, grid, np.cumsum(walk))

    def _in_view(self, ray: Ray) -> Bools:
        return (ray.elevation >= self.scenario.elevation_mask) & (ray.clearance >= SUMMIT)

    def _one_antenna(self, band: str, ray: Ray) -> Bools:
        """Whether both ends of each count come from the same antenna."""
        arc = self._trajectory.flight
        switches = arc.ephemeris.seconds(arc.spacecraft.records(band)[0][1:])
        first, last = np.split(np.searchsorted(switches, ray.aboard, side="right"), 2)
        return np.tile(first == last, 2)

    def _winding(self, band: str, ray: Ray) -> Floats:
        """The frequency, in Hz, that the antennas' turning adds to one leg during each count."""
        if not (self.scenario.phase_wind_up and self._trajectory.flight.spacecraft.is_preset):
            return np.zeros(len(self._tags))
        return wind_up(self._network, self._trajectory, band, ray) / self.scenario.count_time

    def _per_second(self, values: Floats) -> Floats:
        start, end = np.split(values, 2)
        return (end - start) / self.scenario.count_time

    def _records(
        self, open_link: Bools, observable: Floats, sent: Floats, **items: float | Ints
    ) -> xr.Dataset:
        """The counts whose link is open at both ends. `sent` is by the source's own clock."""
        first_sent, last_sent = np.split(sent, 2)
        columns = items | {
            "observable": observable,
            "receiver": self._station,
            "reference_band": _S_BAND,
            "count_time": self.scenario.count_time,
            "first_sent": first_sent,
            "last_sent": last_sent,
        }
        made = open_link.reshape(2, -1).all(axis=0)
        return xr.Dataset(
            {name: ("time", np.broadcast_to(v, made.shape)[made]) for name, v in columns.items()},
            {"time": time_coordinate(self._tags[made], "UTC")},
        )
