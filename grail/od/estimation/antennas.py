"""What a fit assumes of the Doppler antennas before it has seen the data.

GRAIL is switched to its other pair of antennas about when the Earth passes through the orbit
plane. A history of the vectors dates the switch. Without one it is first put at the passage, and
``switches.py`` then looks for it in the residuals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import xarray as xr

from grail.core.constants import DAY
from grail.core.ephemeris import Ephemeris
from grail.core.roots import zeros
from grail.core.spacecraft import Spacecraft
from grail.core.types import Floats
from grail.core.vectors import norm, unit
from grail.od.observables import Correction, Observable
from grail.od.observables.antennas import (
    AntennaCorrection,
    AntennaOffset,
    AntennaSchedule,
    APriori,
    PhaseWindUp,
    band_of,
    history_span,
)
from grail.od.observables.doppler import Doppler
from grail.od.state import SpacecraftArc, State
from grail.od.strategy import Strategy
from grail.products.provenance import is_simulated

#: How far a switch may lie from the Earth's passage through the orbit plane, in seconds.
FARTHEST_SWITCH = 3 * DAY

_SWITCHED_BANDS = ("s_band", "x_band")
_LEAST_SWITCH = 0.05  # m; a smaller change in a history is the mass centre's
_STEP = 6 * 3600.0  # of the search for passages

# In the mechanical frame, in metres. The S-band antenna 1 is that of GRAIL-A's VGS1B, and the two
# spacecraft were built alike. The X-band one is placed from it by GRAIL-B's Doppler of 10 April
# 2012. Both are held to 10 cm, for what differs between the spacecraft and as fuel is spent.
_ANTENNA_1 = {"s_band": (-0.082, 0.152, -0.808), "x_band": (-0.082, 0.259, 0.784)}
_ANTENNA_1_SIGMA = 0.1
# Of the antennas 2 only the side is known: this is the middle of the bus's +X face.
_ANTENNA_2 = (0.56, 0.0, 0.0)


def antenna_corrections(
    strategy: Strategy, craft: Spacecraft, records: xr.Dataset
) -> list[Correction]:
    """The offset of each antenna that some counts use, and GRAIL's wind-up, if asked for."""
    downlink = records.reference_frequency.values
    turnaround = records.turnaround.values
    uplink = downlink[turnaround > 0] / turnaround[turnaround > 0]
    in_flight = craft.is_preset and not is_simulated(records)
    corrections: list[Correction] = []
    if strategy.antenna_offsets:
        for band in np.unique(band_of(np.r_[downlink, uplink])).tolist():
            a_priori = _a_priori(band, strategy.antenna_sigma, in_flight)
            corrections.append(AntennaOffset(band, a_priori))
    if strategy.phase_wind_up and craft.is_preset:
        corrections.append(PhaseWindUp())
    return corrections


def _a_priori(band: str, sigma: float, in_flight: bool) -> dict[int, APriori]:
    """By antenna. What is known of GRAIL's says nothing of a simulation or another orbiter."""
    if not sigma:
        return {}
    if not in_flight or band not in _ANTENNA_1:
        return dict.fromkeys((1, 2), APriori((0.0, 0.0, 0.0), sigma))
    return {1: APriori(_ANTENNA_1[band], _ANTENNA_1_SIGMA * sigma), 2: APriori(_ANTENNA_2, sigma)}


def with_passages(
    observables: Sequence[Observable],
    flights: Mapping[str, SpacecraftArc],
    states: Mapping[str, Floats],
) -> list[Observable]:
    """The observables with GRAIL's antennas scheduled, from each state (6,) at its arc's start."""
    scheduled = list(observables)
    for key, flight in flights.items():
        doppler = list(with_antennas(scheduled, key).values())
        if flight.spacecraft.is_preset and doppler and not schedule_of(doppler[0]).switches:
            schedule = _first_schedule(flight, states[key], is_simulated(doppler[0].data))
            scheduled = rescheduled(scheduled, key, schedule)
    return scheduled


def with_antennas(observables: Sequence[Observable], key: str) -> dict[int, Doppler]:
    """One spacecraft's Doppler that is modelled at its antennas, by its index in `observables`."""
    return {
        index: item
        for index, item in enumerate(observables)
        if isinstance(item, Doppler)
        and item.keys == (key,)
        and any(isinstance(correction, AntennaCorrection) for correction in item.corrections)
    }


def schedule_of(item: Doppler) -> AntennaSchedule:
    """The schedule that the antenna corrections of some Doppler share."""
    return next(c.schedule for c in item.corrections if isinstance(c, AntennaCorrection))


def rescheduled(
    observables: Sequence[Observable], key: str, schedule: AntennaSchedule
) -> list[Observable]:
    """The observables, with one spacecraft's antennas on another schedule."""
    changed = list(observables)
    for index, item in with_antennas(observables, key).items():
        changed[index] = item.with_corrections(
            [
                replace(c, schedule=schedule) if isinstance(c, AntennaCorrection) else c
                for c in item.corrections
            ]
        )
    return changed


def open_spans(flight: SpacecraftArc, passage: float, simulated: bool) -> list[tuple[float, float]]:
    """Where a passage's switch can lie, cut at the ends of the histories that do not show it.

    In flight it cannot lie inside such a history. A simulation may have given both antennas the
    same vectors.
    """
    edges = {passage - FARTHEST_SWITCH, passage + FARTHEST_SWITCH}
    spans = [span for band in _SWITCHED_BANDS if (span := history_span(flight, band))]
    edges |= {end for span in spans for end in span if abs(end - passage) < FARTHEST_SWITCH}
    closed = [] if simulated else [span for span in spans if np.isfinite(span[1])]
    ordered = sorted(edges)
    return [
        (start, end)
        for start, end in pairwise(ordered)
        if not any(first <= start and end <= last for first, last in closed)
    ]


def _first_schedule(flight: SpacecraftArc, state: Floats, simulated: bool) -> AntennaSchedule:
    """The histories' switches, and one as near as it can be to each passage that they lack."""
    first = flight.start - FARTHEST_SWITCH
    last = flight.end + FARTHEST_SWITCH
    ephemeris = Ephemeris(flight.ephemeris.origin, first, last)
    side = _plus_x(flight, state)

    def earthward(seconds: Floats) -> Floats:
        return unit(ephemeris.position("EARTH", seconds)) @ side

    grid = np.linspace(first, last, int((last - first) / _STEP) + 2)
    stated = _stated_switches(flight, first, last)
    passages = {}
    for passage in zeros(earthward, grid).tolist():
        spans = open_spans(flight, passage, simulated)
        if spans and not any(abs(time - passage) < FARTHEST_SWITCH for time in stated):
            nearest = (float(np.clip(passage, *span)) for span in spans)
            passages[min(nearest, key=lambda time: abs(time - passage))] = passage
    switches = sorted({*stated, *passages})
    undated = {switches.index(time): passage for time, passage in passages.items()}

    # The antennas alternate. Of the two orders, one faces the Earth for most of the time.
    schedule = AntennaSchedule(1, tuple(switches), undated, tuple(side))
    facing = np.where(schedule.antennas[schedule.stint(grid)] == 2, 1.0, -1.0) * earthward(grid)
    return schedule if facing.sum() > 0 else replace(schedule, first=2)


def _plus_x(flight: SpacecraftArc, state: Floats) -> Floats:
    """The orbit's normal on the side of the spacecraft's +X axis. A polar orbit's hardly turns."""
    start = State(flight, np.array([flight.start]), state[None, :3], state[None, 3:])
    axes = flight.spacecraft.pointing.axes(start.position, start.velocity, start.body("SUN"))
    normal = axes[0, :, 0]
    if flight.attitude is None:
        return normal
    times = flight.ephemeris.times(np.linspace(flight.start, flight.end, 100))
    covered = times[flight.attitude.covers(times)]
    if len(covered) and np.median(flight.attitude.matrices(covered)[:, :, 0] @ normal) < 0:
        return -normal
    return normal


def _stated_switches(flight: SpacecraftArc, first: float, last: float) -> list[float]:
    """When the vectors of either band change. The two bands' times may differ by minutes."""
    craft = flight.spacecraft
    times: list[float] = []
    for band in filter(craft.has_antenna, _SWITCHED_BANDS):
        epochs, vectors = craft.records(band)
        changes = epochs[1:][norm(np.diff(vectors, axis=0)) > _LEAST_SWITCH]
        seconds = flight.ephemeris.seconds(changes).tolist()
        times += [t for t in seconds if all(abs(t - other) > 3600 for other in times)]
    return [time for time in times if first < time < last]
