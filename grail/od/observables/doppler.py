"""One-way and ramped two-way Doppler, as differenced light times (Moyer 2000, ch. 13).

Both are the reference frequency minus the mean received one over a count, so they are positive
for a receding spacecraft. Here they are range rates: ``c F / f`` one way and ``c F / 2f`` both
ways, with f the downlink reference.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import xarray as xr

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.time import convert, seconds_since
from grail.core.types import Floats
from grail.core.vectors import dot
from grail.gravity.field import GravityField
from grail.od.observables.base import Computed, Motion, Observable, Sensitivity
from grail.od.observables.corrections import Correction
from grail.od.observables.lighttime import LONGEST_LIGHT_TIME, Ground, Leg, downlink, uplink
from grail.od.observables.proper_time import proper_time_rate
from grail.od.observables.ramps import Ramps
from grail.od.observables.stations import Stations
from grail.od.state.arc import SpacecraftArc
from grail.od.state.parameters import Parameters, SubArc, Values, sub_arcs

_C = SPEED_OF_LIGHT
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(2)
_BEACON_TERMS = {"bias": "Hz", "drift": "Hz/s", "drift_rate": "Hz/s**2"}


class Doppler(Observable):
    """What both kinds share. Arrays of 2n rows hold the counts' starts, then their ends.

    `records` are the counts of one spacecraft and link in a `Tracking`.
    """

    _WAYS: int

    def __init__(
        self,
        name: str,
        records: xr.Dataset,
        sigma: float,
        corrections: Sequence[Correction],
    ) -> None:
        hertz = self._WAYS * records.reference_frequency.values / _C
        data = records.drop_vars(["link", "spacecraft", "doppler"]).assign(
            observed=("time", records.doppler.values / hertz, {"units": "m/s"}),
            hertz=("time", hertz, {"units": "Hz/(m/s)"}),
        )
        super().__init__(name, str(records.spacecraft.values[0]), data, sigma)
        self.corrections = tuple(corrections)

    def with_corrections(self, corrections: Sequence[Correction]) -> Self:
        """The same records under other corrections."""
        changed = copy.copy(self)
        changed.corrections = tuple(corrections)
        return changed

    def reach(self) -> tuple[Floats, Floats]:
        """Half the count on either side, and the light time before."""
        half = self.data.count_time.values / 2
        return half + LONGEST_LIGHT_TIME, half

    def parameters(self, flights: Mapping[str, SpacecraftArc]) -> Sequence[Parameters]:
        """The corrections' groups."""
        return list(self._correction_groups(flights[self.spacecraft]))

    def _correction_groups(self, flight: SpacecraftArc) -> dict[Parameters, Correction]:
        seconds = self.seconds(flight)
        return {
            group: correction
            for correction in self.corrections
            for group in correction.parameters(flight, seconds, self.data.station.values)
        }

    def _twice(self, name: str) -> np.ndarray:
        return np.tile(self.data[name].values, 2)

    def _rate(self, values: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """The change over each count, per second."""
        start, end = np.split(values, 2)
        return ((end - start).T / self.data.count_time.values[rows]).T

    def _received(self, trajectory: Motion) -> tuple[Leg, Floats]:
        """The downlink, and when it reaches the antenna by the station's clock (TT)."""
        ephemeris = trajectory.flight.ephemeris
        since_tag = np.r_[-self.data.count_time.values, self.data.count_time.values] / 2
        tags = seconds_since(convert(self.data.time.values, "UTC", "TT"), ephemeris.origin)
        readings = np.tile(tags, 2) + since_tag - self._twice("receiver_delay")
        stations = Stations.at(self._twice("station"), ephemeris.epoch(0.0))
        ground = Ground.at_clock(stations, ephemeris, readings)
        state, path = downlink(ground, trajectory)
        frequency = self._twice("reference_frequency")
        return Leg(ground, state, path, frequency, self._twice("time"), since_tag), readings

    def _assemble(self, legs: list[Leg], gradient: Floats, values: Values) -> Computed:
        """The rate of the mean leg, whose `gradient` is for the spacecraft's position."""
        craft = legs[0].spacecraft
        count = len(self.data.time)
        weights = np.hstack([gradient, np.zeros_like(gradient)]) / (2 * legs[0].since_tag[:, None])
        computed = Computed(
            self._rate(np.mean([leg.length for leg in legs], axis=0)),
            [
                Sensitivity(self.spacecraft, craft.time[half], weights[half])
                for half in (slice(count), slice(count, None))
            ],
            geometry={"elevation": (legs[0].elevation.reshape(2, -1).mean(axis=0), "rad")},
        )
        for correction in self.corrections:
            delay = np.mean([correction.delay(leg) for leg in legs], axis=0)
            computed.add(correction.name, self._rate(delay))
        seconds = self.seconds(craft.flight)
        for group, correction in self._correction_groups(craft.flight).items():
            rows = np.flatnonzero(group.active(seconds))
            ends = np.r_[rows, rows + count]
            slopes = np.mean([correction.partials(leg[ends], group) for leg in legs], axis=0)
            computed.add_linear(correction.name, group, values, rows, self._rate(slopes, rows))
        return computed


class TwoWayDoppler(Doppler):
    """F2: ``f_ref - (M/Tc) ∫ f_up dt`` over the times at which the counted cycles left (eq. 13-54).

    A count that the `ramps` do not cover is flagged ``no_ramp``.
    """

    _WAYS = 2

    def __init__(
        self,
        name: str,
        records: xr.Dataset,
        sigma: float,
        corrections: Sequence[Correction],
        ramps: xr.Dataset,
    ) -> None:
        super().__init__(name, records, sigma, corrections)
        self.ramps = ramps

    def compute(self, trajectories: Mapping[str, Motion], values: Values) -> Computed:
        """The differenced round trip, on the station's clock, times the ramped frequency."""
        trajectory = trajectories[self.spacecraft]
        down, readings = self._received(trajectory)
        craft = down.spacecraft
        ground, path = uplink(down.ground.stations, craft, down.length / _C)
        carrier = down.frequency / self._twice("turnaround")
        up = Leg(ground, craft, path, carrier, down.tag, down.since_tag)

        # Moving the spacecraft also moves the times of the bounce and of the transmission.
        of_down = _downlink_gradient(down)
        opening = dot(up.direction, craft.barycentric_velocity - ground.velocity) / _C
        of_up = up.direction - opening[:, None] * of_down
        of_up /= (1 - dot(up.direction, ground.velocity) / _C)[:, None]
        computed = self._assemble([down, up], (of_down + of_up) / 2, values)

        clocks = ground.clock_offset - down.ground.clock_offset
        computed.add("station_time", self._rate(clocks) * _C / 2)
        round_trip = (down.length + up.length) / _C + clocks + self._twice("transmitter_delay")
        base, excess = self._transmitted(craft.flight, *np.split(readings - round_trip, 2))
        turnaround = self.data.turnaround.values
        reference = self.data.reference_frequency.values
        shift = reference - turnaround * (base + excess / self.data.count_time.values)
        # Besides its own offset, the uplink scales the Doppler shift that it undergoes.
        scaled = computed.value * (turnaround * base / reference - 1)
        computed.add("uplink", shift / self.data.hertz.values + scaled)
        computed.unusable["no_ramp"] = np.isnan(excess)
        return computed

    def _transmitted(
        self, flight: SpacecraftArc, start: Floats, end: Floats
    ) -> tuple[Floats, Floats]:
        """A frequency near each count's uplink, and the cycles sent beyond it; NaN if unknown."""
        base, excess = np.full((2, len(start)), np.nan)
        for station in np.unique(self.ramps.ramp_station.values):
            table = self.ramps.isel(ramp=self.ramps.ramp_station.values == station)
            first, last = (
                seconds_since(convert(table[name].values, "UTC", "TT"), flight.ephemeris.origin)
                for name in ("ramp_start", "ramp_end")
            )
            ramps = Ramps(first, last, table.ramp_frequency.values, table.ramp_rate.values)
            rows = self.data.station.values == station
            base[rows] = ramps.base
            excess[rows] = ramps.excess(start[rows], end[rows])[0]
        return base, excess


class OneWayDoppler(Doppler):
    """F1: ``f_ref - (1/Tc) ∫ f_beacon dτ``, with τ the spacecraft's proper time.

    The beacon is the reference frequency plus polynomials ``bias + drift t + drift_rate t²/2``
    about the middle of their data. `beacon` lists them: for each, the a priori sigmas of the
    three terms and the sub-arc on which it is new. `field` gives the Moon's potential.
    """

    _WAYS = 1

    def __init__(
        self,
        name: str,
        records: xr.Dataset,
        sigma: float,
        corrections: Sequence[Correction],
        beacon: Mapping[str, tuple[Sequence[float], SubArc]],
        field: GravityField | None = None,
    ) -> None:
        super().__init__(name, records, sigma, corrections)
        self.beacon = beacon
        self.field = field

    def parameters(self, flights: Mapping[str, SpacecraftArc]) -> Sequence[Parameters]:
        """The corrections' groups and the beacon's."""
        return [*super().parameters(flights), *self._beacon_groups(flights[self.spacecraft])]

    def _beacon_groups(self, flight: SpacecraftArc) -> list[Parameters]:
        seconds = self.seconds(flight)
        units = list(_BEACON_TERMS.values())
        groups = (
            Parameters(flight.name(self.name, kind, index), _BEACON_TERMS, units, 0, sigma, *span)
            for kind, (sigma, length) in self.beacon.items()
            for index, span in enumerate(sub_arcs(flight, length))
        )
        return [group for group in groups if group.free.any() and group.active(seconds).any()]

    def compute(self, trajectories: Mapping[str, Motion], values: Values) -> Computed:
        """The differenced light time, less what the spacecraft's clock gains on the station's."""
        trajectory = trajectories[self.spacecraft]
        down, _ = self._received(trajectory)
        computed = self._assemble([down], _downlink_gradient(down), values)
        computed.add("station_time", -self._rate(down.ground.clock_offset) * _C)

        start, end = np.split(down.spacecraft.time, 2)
        middle = (start + end) / 2
        half = (end - start) / 2
        for node, weight in zip(_GAUSS_NODES, _GAUSS_WEIGHTS, strict=True):
            state = trajectory.state(middle + node * half)
            share = weight * half / self.data.count_time.values
            computed.add("proper_time", -_C * share * proper_time_rate(state, self.field))
        state = trajectory.state(middle)
        weights = np.hstack([trajectory.acceleration(middle), state.barycentric_velocity]) / _C
        computed.sensitivities.append(Sensitivity(self.spacecraft, middle, weights))

        seconds = self.seconds(trajectory.flight)
        per_hertz = -(1 - computed.value / _C) / self.data.hertz.values
        for group in self._beacon_groups(trajectory.flight):
            rows = np.flatnonzero(group.active(seconds))
            t = seconds[rows] - (seconds[rows].min() + seconds[rows].max()) / 2
            means = np.stack([np.ones_like(t), t, t**2 / 2 + half[rows] ** 2 / 6], axis=-1)
            computed.add_linear("beacon", group, values, rows, means * per_hertz[rows, None])
        return computed


def _downlink_gradient(leg: Leg) -> Floats:
    """The partials of a downlink's length for the spacecraft's position at a fixed time."""
    receding = dot(leg.direction, leg.spacecraft.barycentric_velocity)
    return leg.direction / (1 + receding / _C)[:, None]
