"""Signals from a spacecraft to a station: their TDB of reception, and their light time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.ephemeris import Ephemeris
from grail.core.errors import CoverageError
from grail.core.notes import Note
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, convert, duration, format_time, require_scale, seconds_since
from grail.core.types import Bools, Floats, Ints, Times
from grail.od.observables.corrections import ShapiroDelay, StationTides
from grail.od.observables.lighttime import LONGEST_LIGHT_TIME, Ground, Leg, downlink
from grail.od.observables.stations import Stations
from grail.od.orbits.orbit import Orbit
from grail.od.state.arc import InterpolatedOrbit, SpacecraftArc, State

_SHORTEST_LIGHT_TIME = 1.1  # seconds; less than any from a low lunar orbit


class Signals(NamedTuple):
    """Which of n signals the orbit `covered`, and the paths of those."""

    covered: Bools
    #: TDB of reception minus the station's reading of UTC, in seconds.
    tdb_minus_utc: Floats
    #: In seconds of TDB.
    light_time: Floats
    #: At transmission, from the Moon's centre on J2000 axes, in metres.
    position: Floats
    notes: list[Note]


def station_clocks(utc: Times, stations: Ints) -> tuple[Ephemeris, Ground, Floats]:
    """The stations when their clocks read `utc`, and TDB minus UTC there, in seconds.

    This has the daily term of each station's place, up to 2 µs (Moyer 2000, eq. 2-23).
    """
    tt = convert(utc, "UTC", "TT")
    origin = tt.min()
    seconds = seconds_since(tt, origin)
    ephemeris = Ephemeris(origin, 0.0, seconds.max())
    ground = Ground.at_clock(Stations.at(stations, Epoch(origin, "TDB")), ephemeris, seconds)
    return ephemeris, ground, seconds_since(tt, utc) + ground.clock_offset


def received(utc: Times, stations: Ints, craft: Spacecraft, orbit: Orbit | None) -> Signals:
    """Trace back the signals that `stations` received at `utc`, to the mass centre.

    The path is barycentric, with the Shapiro delay and the station's solid tide (Moyer 2000,
    ch. 8). Without an orbit it starts at the Moon's centre, which is up to 6 ms off.
    """
    covered = np.ones(len(utc), bool)
    if orbit is not None:
        require_scale(orbit.data, "TDB", "the orbit")
        tt = convert(utc, "UTC", "TT")
        for delay in (_SHORTEST_LIGHT_TIME, LONGEST_LIGHT_TIME):
            covered &= orbit.covers(tt - duration(delay))
        if not covered.any():
            raise CoverageError(
                f"{orbit!r} covers none of the signals, which were received from "
                f"{format_time(utc.min())} to {format_time(utc.max())} UTC"
            )
    ephemeris, ground, tdb_minus_utc = station_clocks(utc[covered], stations[covered])
    arc = SpacecraftArc(craft, ephemeris, 0.0, ground.time.max(), np.nan)
    source = _MoonCentre(arc) if orbit is None else InterpolatedOrbit(arc, orbit)
    state, path = downlink(ground, source)
    unused = np.zeros(len(path))  # the carrier and the count, which geometry does not depend on
    leg = Leg(ground, state, path, unused, utc[covered], unused)
    length = leg.length + ShapiroDelay().delay(leg) + StationTides().delay(leg)
    light_time = length / SPEED_OF_LIGHT
    return Signals(covered, tdb_minus_utc, light_time, state.position, ephemeris.earth_notes())


@dataclass(frozen=True)
class _MoonCentre:
    """The `StateSource` that stands in for a missing orbit."""

    flight: SpacecraftArc

    def state(self, seconds: Floats) -> State:
        at_rest = np.zeros((len(seconds), 3))
        return State(self.flight, seconds, at_rest, at_rest)
