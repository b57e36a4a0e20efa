"""What the events on board do to the records: which stay out, and where a time tag restarts."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import xarray as xr

from grail.core.notes import Note
from grail.core.time import Epoch, Span, convert, scale_of, seconds_since
from grail.core.types import Bools, EpochLike
from grail.od.observables import Observable
from grail.od.observables.intersatellite import RangeRate
from grail.od.observables.positions import Positions
from grail.od.strategy.strategy import Strategy
from grail.products.record import MissionEvent

#: The wheel speed near which JPL saw outliers, in rad/s (Level-1 ATBD, Momentum Wheels).
RESONANT_SPEED = 628.0

# The orbit-determination paper and the archive date one reboot 66 s apart: ET against UTC.
_SAME_REBOOT = 300.0  # seconds
_FILTER_REACH = 40.0  # seconds over which the range's filter spreads a disturbance


def screen(item: Observable, reason: str, rows: Bools) -> None:
    """Flag some records with a `reason`, and keep them out of the fit."""
    _flag(item, reason, rows)
    _flag(item, "screened", rows)


def _flag(item: Observable, name: str, rows: Bools) -> None:
    item.data[name] = "time", rows | np.asarray(item.data.get(name, False))


def during(item: Observable, span: Span) -> Bools:
    """Which records are tagged within a span."""
    first, last = span.to(item.scale)
    times = item.data.time.values
    return (times >= first.time) & (times <= last.time)


def screen_wheels(item: Observable, wheels: Iterable[xr.Dataset], strategy: Strategy) -> None:
    """Mark the records taken while a wheel of one of their spacecraft was near its resonance."""
    for table in wheels:
        if table.attrs["spacecraft"] in item.keys:
            rows = near_resonance(table, item.data.time, strategy.wheel_band)
            if strategy.screen_wheels:
                screen(item, "wheel_speed", rows)
            else:
                _flag(item, "wheel_speed", rows)


def near_resonance(wheels: xr.Dataset, time: xr.DataArray, band: float) -> Bools:
    """At which times any wheel turns within `band` rad/s of the resonance, either way.

    `wheels` has ``wheel_speed`` on ``time`` and a wheel dimension. Speeds are interpolated
    linearly, and times outside the table are not flagged.
    """
    origin = wheels.time.values[0]
    table = seconds_since(wheels.time.values, origin)
    wanted = seconds_since(convert(time.values, scale_of(time), scale_of(wheels)), origin)
    speeds = wheels.wheel_speed.transpose("time", ...).values.reshape(len(table), -1).T
    at = np.array([np.interp(wanted, table, row, np.nan, np.nan) for row in speeds])
    return (np.abs(np.abs(at) - RESONANT_SPEED) <= band).any(axis=0)


def screen_firings(item: Observable, disturbances: Iterable[tuple[str, Span]]) -> None:
    """Leave out the records taken while one of their spacecraft may have been thrusting."""
    for key, span in disturbances:
        rows = during(item, span)
        if key in item.keys and rows.any():
            screen(item, "firing", rows)


def screen_slews(
    item: Observable, events: Iterable[MissionEvent], measured: Collection[str]
) -> Iterator[Note]:
    """Leave out the records that a boresight slew disturbs.

    Range rates always go. Doppler stays for the spacecraft whose attitude is `measured`.
    """
    if isinstance(item, Positions):
        return
    for event in events:
        if event.kind != "boresight_slew" or event.spacecraft not in item.keys:
            continue
        if event.spacecraft in measured and not isinstance(item, RangeRate):
            continue
        rows = during(item, _widened(event.span, _FILTER_REACH))
        if rows.any():
            screen(item, "boresight_slew", rows)
            text = f"The {event} is screened out of {item.name}: {rows.sum():,} records."
            yield Note(text, "boresight_slew", span=event.span)


def restart_time_tags(
    item: RangeRate, events: Iterable[MissionEvent], flight_data: bool
) -> Iterator[Note]:
    """Give the range rates a new time-tag bias at each reboot.

    The breaks that the named strategies take from the paper are facts of the flight, as the
    mission's record is, so they hold for `flight_data` alone.
    """
    breaks = _in_tdb(item.breaks)
    if not flight_data:
        breaks = [epoch for epoch in breaks if epoch not in _published_breaks()]
    times = item.data.time.values
    for event in events:
        if event.kind != "reboot":
            continue
        doubt = _widened(event.span, event.time_error)
        for epoch in [epoch for epoch in breaks if abs(epoch - event.middle) < _SAME_REBOOT]:
            doubt = doubt.joined(Span(epoch, epoch))
            breaks.remove(epoch)
        breaks.append(event.middle)
        rows = during(item, doubt)
        if rows.any():
            screen(item, "reboot", rows)
        if item.time_tag_sigma and times.min() < event.middle.time < times.max():
            text = f"The {event} starts a new time-tag bias of the range rates."
            yield Note(text, "reboot", span=event.span)
    item.breaks = breaks


@cache
def _published_breaks() -> list[Epoch]:
    return _in_tdb(Strategy.from_name("final").time_tag_breaks)


def _in_tdb(epochs: Sequence[EpochLike]) -> list[Epoch]:
    return [Epoch.parse(epoch).to("TDB") for epoch in epochs]


def _widened(span: Span, seconds: float) -> Span:
    return Span(span.start - seconds, span.end + seconds)
