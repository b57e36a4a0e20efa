"""The offset between the two instrument clocks, from their two-way time transfer.

The steps are those of the Level-1 ATBD (JPL D-75862, GRAIL Relative Timing). JPL's formula for the
offset (D-75620) is not public; the one in `_transfer` follows from the pseudoranges' definition.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from grail.core.arguments import checked
from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.pair import MEMBERS, Pair, PairLike
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import duration, seconds_since
from grail.core.types import Bools, Floats, Ints, QuantityLike, Times
from grail.od.orbits.sampling import multiples
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.record import EventsLike, events_for
from grail.timing.clock.clock import Clock
from grail.timing.inputs import (
    Sources,
    derived,
    each_in_order,
    is_flight_data,
    marked_like,
    whole_seconds,
)
from grail.timing.transfer.smoothing import (
    CodeCorrection,
    Link,
    Track,
    between_records,
    code_cycle,
    ka_band_tracks,
    s_band_tracks,
)

_DEL1A = layout_of("DEL1A")
_PASSES = 3  # each gains the factor of the clocks' relative rate, about 1e-8
# 20 of B's code cycles equal 19 of A's to 124 m, so the range tells A's count only modulo 20.
_CYCLES_AT_A = np.arange(-9, 11)
# The nearest wrong pair of counts moves the range by 7.9 km.
_RANGE_TOLERANCE = 2e3 / SPEED_OF_LIGHT
_LEVELLING = 300.0  # seconds of S band beside an outage, to which the Ka band is levelled
_JOINED = 6  # records on each side of a join in eps_drift


class RelativeTiming(NamedTuple):
    """The products of the time transfer, and `counts` of what was left out, filled or mended."""

    del1a: Product
    sbr1b: Product
    counts: dict[str, int]


class _Grid(NamedTuple):
    """TDB epochs, and the light times in seconds for reception at A and at B."""

    times: Times
    at_a: Floats
    at_b: Floats


class _Stretch(NamedTuple):
    """What one track of each receiver gives at `rows` of the grid, in seconds."""

    a: Track
    b: Track
    rows: Ints
    offset: Floats
    mean_pseudorange: Floats


@dataclass
class _Series:
    """The result at every epoch of the grid; `track` is -1 where there is none."""

    offset: Floats
    range: Floats
    track: Ints
    jumped: Bools


@checked
def relative_timing(
    sbr1a: Sources,
    plt1a: Sources,
    clocks: PairLike[Clock],
    kbr1a: Sources | None = None,
    *,
    step: QuantityLike = 10.0,
    code_jumps: Sequence[CodeCorrection] = (),
    carriers: Mapping[str, QuantityLike] | None = None,
    events: EventsLike = "auto",
) -> RelativeTiming:
    """Measure the offset between the two clocks, and the S-band range.

    DEL1A's ``eps_time`` is A's reading minus B's, in seconds.

    Parameters
    ----------
    sbr1a, plt1a
        Both spacecraft's S-band records, and their light times.
    clocks
        Both clocks. They only date the records: an error of 30 ms costs 30 ms times the clocks'
        relative rate.
    kbr1a
        Both spacecraft's Ka phases, which fill the S band's outages.
    step
        Whole seconds of TDB between records.
    code_jumps
        Applied first. Jumps of up to nine code cycles are found without them, by comparing the
        range with the light times.
    carriers
        A transmitter's S-band frequency in Hz, in place of the nominal one; B's is known only to
        500 Hz.
    events
        The record whose S-band phase resets each start a new track: by default the mission's, on
        flight data.

    Returns
    -------
    RelativeTiming
    """
    seconds = whole_seconds(step, "DEL1A")
    timers = Pair.of(clocks, "the clocks", Clock)
    records = each_in_order(sbr1a, "SBR1A", MEMBERS)
    grid = _grid(each_in_order(plt1a, "PLT1A", MEMBERS), seconds)
    links = _links(timers.map(lambda clock: clock.craft), carriers or {})
    counts = Counter[str]()
    record = events_for(events, is_flight_data(*records.both))
    tracks = []
    for key, link in links.items():
        resets = () if record is None else record.select(spacecraft=key, kinds="phase_reset")
        tracks.append(s_band_tracks(records[key], timers[key], link, code_jumps, resets, counts))
    for track in chain(*tracks):
        beyond = (track.instants < grid.times[0]) | (track.instants > grid.times[-1])
        counts["s_band_no_light_time"] += int(beyond.sum())

    series, stretches = _s_band_series(tracks, links, grid, counts)
    measured = series.track >= 0
    if kbr1a is not None and not measured.all():
        windows = _around(grid.times[~measured])
        phases = each_in_order(kbr1a, "KBR1A", MEMBERS)
        ka_tracks = [ka_band_tracks(phases[key], timers[key], links[key], windows) for key in links]
        for stretch in _stretches(ka_tracks, grid):
            _fill(series, measured, stretch, max(round(_LEVELLING / seconds), 1))

    del1a = marked_like(_del1a(grid.times, series, measured, stretches), *records.both)
    sbr1b = marked_like(_sbr1b(grid.times, series, measured), *records.both)
    times = del1a.data.time.values
    counts["missing_epochs"] = len(multiples(times[0], times[-1], seconds)) - len(times)
    counts.update(_DEL1A.count_flags(del1a.data.flags.values))
    return RelativeTiming(del1a, sbr1b, dict(+counts))


def _links(crafts: Pair[Spacecraft], carriers: Mapping[str, QuantityLike]) -> Pair[Link]:
    """The link that each spacecraft receives."""
    given = {crafts[name].key: frequency for name, frequency in carriers.items()}
    links = {}
    for key, receiver in crafts.items():
        transmitter = crafts.partner(key)
        carrier = given.get(transmitter.key, transmitter.time_transfer_frequency)
        links[key] = Link(
            receiver, transmitter, si_float(carrier, "Hz", "a carrier", positive=True)
        )
    return Pair(links)


def _grid(light_times: Pair[Product], step: float) -> _Grid:
    from scipy.interpolate import CubicSpline

    plt1a = light_times.both
    epochs = [product.data.time.values for product in plt1a]
    times = multiples(epochs[0][0], epochs[0][-1], step)
    times = times[between_records(epochs[0], times) & between_records(epochs[1], times)]
    if len(times) < 2:
        raise CoverageError(f"{plt1a[0]!r} and {plt1a[1]!r} share no span of {step:g} s")
    columns = []
    for product, known in zip(plt1a, epochs, strict=True):
        if not (product.data.travel_time.values > 0).all():
            raise InputError("a light time is not positive; a PLT1A file must hold its negative")
        spline = CubicSpline(seconds_since(known, times[0]), product.data.travel_time.values)
        columns.append(spline(seconds_since(times, times[0])))
    return _Grid(times, *columns)


def _stretches(tracks: list[list[Track]], grid: _Grid) -> Iterator[_Stretch]:
    """Every pair of tracks that share epochs of the grid, in order of time."""
    owners = np.full((2, len(grid.times)), -1)
    for owner, received in zip(owners, tracks, strict=True):
        for number, track in enumerate(received):
            first = np.searchsorted(grid.times, track.instants[0])
            rows = np.arange(first, np.searchsorted(grid.times, track.instants[-1], side="right"))
            owner[rows[between_records(track.instants, grid.times[rows])]] = number
    shared = np.flatnonzero((owners >= 0).all(axis=0))
    for rows in np.split(shared, np.flatnonzero(np.diff(owners[:, shared]).any(axis=0)) + 1):
        if len(rows):
            of_a, of_b = owners[:, rows[0]]
            yield _transfer(tracks[0][of_a], tracks[1][of_b], grid, rows)


def _transfer(
    a: Track, b: Track, grid: _Grid, rows: Ints, added: tuple[float, float] | None = None
) -> _Stretch:
    """Solve ``d = (P_A(T) - P_B(T - d))/2 - (τ_BA - τ_AB)/2 + τ ḋ/2`` for A's reading T.

    The last term is there because a pseudorange counts the light time on the transmitter's clock.
    Iterating needs absolute pseudoranges, with the seconds that were `added` to each; until these
    are known, B's reading is its clock's.
    """
    times = grid.times[rows]
    to_a = grid.at_a[rows]
    to_b = grid.at_b[rows]
    reading_a, reading_b = a.readings(times), b.readings(times)
    at_a = a.spline(reading_a) + (added[0] if added else 0.0)
    rate = (a.spline(reading_a, 1) - b.spline(reading_b, 1)) / 2
    light = (to_a - to_b) / 2 - (to_a + to_b) / 4 * rate
    for _ in range(_PASSES if added else 1):
        at_b = b.spline(reading_b) + (added[1] if added else 0.0)
        offset = (at_a - at_b) / 2 - light
        reading_b = reading_a - offset + seconds_since(a.tags[0], b.tags[0])
    return _Stretch(a, b, rows, offset, (at_a + at_b) / 2)


def _s_band_series(
    tracks: list[list[Track]], links: Pair[Link], grid: _Grid, counts: Counter[str]
) -> tuple[_Series, list[_Stretch]]:
    size = len(grid.times)
    lengths = [code_cycle(link.transmitter) for link in links.both]
    series = _Series(np.zeros(size), np.zeros(size), np.full(size, -1), np.zeros(size, bool))
    stretches: list[_Stretch] = []
    for a, b, rows, _, mean_pseudorange in _stretches(tracks, grid):
        shortfall = np.median(grid.at_a[rows] + grid.at_b[rows] - 2 * mean_pseudorange)
        cycles = _missing_cycles(float(shortfall), *lengths)
        if cycles is None:
            counts["unresolved_epochs"] += len(rows)
            continue
        stretch = _transfer(a, b, grid, rows, (cycles[0] * lengths[0], cycles[1] * lengths[1]))
        series.offset[rows] = stretch.offset
        series.track[rows] = len(stretches)
        series.range[rows] = SPEED_OF_LIGHT * stretch.mean_pseudorange
        for track, number in zip((a, b), cycles, strict=True):
            series.jumped[rows] |= track.cycles_at(grid.times[rows]) + number != 0
        stretches.append(stretch)
    if not stretches:
        reasons = ", ".join(f"{n} {why}" for why, n in (+counts).items()) or "no common time"
        raise NoDataError(
            "the two SBR1A share no track that the clocks cover and whose range is within "
            f"{_RANGE_TOLERANCE * SPEED_OF_LIGHT:g} m of the PLT1A's ({reasons})"
        )
    return series, stretches


def _missing_cycles(shortfall: float, length_at_a: float, length_at_b: float) -> Ints | None:
    """The code cycles at A and at B that make up the `shortfall` of the pseudoranges' sum."""
    left = shortfall - _CYCLES_AT_A * length_at_a
    at_b = np.rint(left / length_at_b).astype(np.int64)
    misfit = np.abs(left - at_b * length_at_b) / 2
    best = misfit.argmin()
    return np.array([_CYCLES_AT_A[best], at_b[best]]) if misfit[best] <= _RANGE_TOLERANCE else None


def _around(times: Times) -> Times:
    """The edges, in pairs, of the windows that hold `times` and enough beside them to level."""
    reach = duration(_LEVELLING + 1)
    apart = np.diff(times) > 2 * reach
    edges = times[np.r_[True, apart]] - reach, times[np.r_[apart, True]] + reach
    return np.column_stack(edges).ravel()


def _fill(series: _Series, measured: Bools, ka: _Stretch, reach: int) -> None:
    """Carry the track before each outage on through it, or else the track after it back."""
    edges = np.flatnonzero(np.diff(np.r_[True, measured[ka.rows], True]))
    for start, stop in edges.reshape(-1, 2):
        beside = np.arange(start)[::-1] if start else np.arange(stop, len(ka.rows))
        beside = beside[:reach]
        if not len(beside):
            continue
        track = series.track[ka.rows[beside[0]]]
        beside = beside[measured[ka.rows[beside]] & (series.track[ka.rows[beside]] == track)]
        level = np.mean(series.offset[ka.rows[beside]] - ka.offset[beside])
        rows = ka.rows[start:stop]
        series.offset[rows] = ka.offset[start:stop] + level
        series.track[rows] = track


def _del1a(times: Times, series: _Series, measured: Bools, stretches: list[_Stretch]) -> Product:
    rows = series.track >= 0
    times = times[rows]
    offset = series.offset[rows]
    track = series.track[rows]
    mask = _DEL1A.mask
    errors = np.array([np.hypot(one.a.error, one.b.error) / 2 for one in stretches])
    segments = np.array([(one.a.segment, one.b.segment) for one in stretches])[track]
    flags = mask("new_track") * (np.diff(track, prepend=-1) != 0)
    flags |= mask("ka_filled") * ~measured[rows] | mask("code_jump") * series.jumped[rows]
    flags[1:] |= mask("reboot") * np.diff(segments, axis=0).any(axis=1)
    values = {
        "eps_time": offset,
        "eps_time_error": errors[track],
        "eps_drift": _joined(seconds_since(times, times[0]), offset, track),
        "track": track,
        "flags": flags,
    }
    return derived("DEL1A", [], times, values)


def _sbr1b(times: Times, series: _Series, measured: Bools) -> Product:
    new_track = np.diff(series.track[measured], prepend=-1) != 0
    flags = layout_of("SBR1B").mask("phase_break") * new_track
    return derived("SBR1B", [], times[measured], {"range": series.range[measured], "flags": flags})


def _joined(seconds: Floats, offset: Floats, track: Ints) -> Floats:
    """Take out each step between tracks, fitted with a parabola through the records beside it."""
    joined = offset.copy()
    starts = (np.flatnonzero(np.diff(track)) + 1).tolist()
    for start, stop in pairwise([*starts, len(track)]):
        rows = np.arange(max(start - _JOINED, 0), min(start + _JOINED, stop))
        after = rows >= start
        x = seconds[rows] - seconds[start]
        # Counting each side from its own end keeps a reboot's step out of the rounding.
        ends = np.where(after, joined[start], joined[start - 1])
        design = np.column_stack([after, np.vander(x / np.abs(x).max(), min(3, len(rows) - 1))])
        step = np.linalg.lstsq(design, joined[rows] - ends)[0][0]
        joined[start:stop] += joined[start - 1] - joined[start] - step
    return joined
