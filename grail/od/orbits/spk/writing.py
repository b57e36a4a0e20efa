"""Writing an SPK that gives what our orbit gives, whole or not at all."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.polynomial import chebyshev

from grail.core.errors import GrailError, InputError
from grail.core.notes import announce
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.staging import staged_file
from grail.core.time import J2000, duration, seconds_since
from grail.core.types import AnyPath, Floats
from grail.od.orbits.comments import printable, provenance
from grail.od.orbits.interpolation import DEGREE, Interpolant
from grail.od.orbits.sampling import SEAM
from grail.od.orbits.spk import layout
from grail.od.orbits.spk.reading import CENTRE_IDS, is_spk, spk_spans
from grail.od.orbits.states import StateSeries

#: In m and m/s: states that SPICE would interpolate less like us than this become polynomials.
_HERMITE_TOLERANCES = np.array([3e-4, 1e-4])
_HERMITE, _CHEBYSHEV = 13, 14


def write_spk(path: AnyPath, orbits: Iterable[StateSeries], comments: Iterable[str] = ()) -> Path:
    """Write orbits on J2000 axes, with a segment between each two jumps or gaps.

    The comment area has the lines of `comments`, and each orbit's history and notes.
    """
    orbits = [orbit.to_scale("TDB") for orbit in orbits]
    segments = [segment for orbit in orbits for segment in _segments(orbit)]
    refuse_dropping_bodies(path, [orbit.craft for orbit in orbits])
    doubts = [note for orbit in orbits for note in orbit._doubts_between_samples()]
    lines = provenance(orbits, [*comments, *doubts])
    with staged_file(path) as scratch, scratch.open("wb") as file:
        file.writelines(layout.file_parts(segments, lines))
    announce(doubts)
    return Path(path)


def refuse_dropping_bodies(path: AnyPath, spacecraft: Iterable[SpacecraftLike]) -> None:
    """Refuse to replace an SPK of several bodies by one of `spacecraft` that lacks some of them."""
    try:
        held = set(spk_spans(path)) if Path(path).is_file() and is_spk(path) else set()
    except GrailError:  # a damaged file holds nothing to keep
        return
    lost = held - {Spacecraft.from_any(craft).naif_id for craft in spacecraft}
    if lost and len(held) > 1:
        raise InputError(
            f"{path} holds the orbits of bodies {', '.join(map(str, sorted(held)))}; replacing it "
            f"would lose {', '.join(map(str, sorted(lost)))}. Choose another output, or delete it"
        )


def _segments(orbit: StateSeries) -> Iterator[layout.Segment]:
    curve = orbit._curve
    pieces = curve.pieces()
    if len(pieces) == len(curve.times):
        cause = "is one state" if len(pieces) == 1 else "has a gap after each of its states"
        raise InputError(
            f"an SPK needs more than one state to interpolate, but {orbit!r} {cause}; "
            "propagate the orbit first"
        )
    for piece in pieces:
        times = curve.times[piece].copy()
        if piece.stop < len(curve.times) and curve.times[piece.stop] - times[-1] <= SEAM:
            times[-1] = curve.times[piece.stop]  # leave SPICE no hole at a jump
        et = seconds_since(times, J2000)
        if len(et) == 1:
            et = seconds_since(times + SEAM * np.arange(2), J2000)
            kind = _CHEBYSHEV
            numbers = layout.chebyshev_numbers(et[:1], _straight_line(curve, piece, et))
        elif _suits_hermite(curve, piece, et):
            kind = _HERMITE
            window = min((DEGREE + 1) // 2, len(et))
            numbers = layout.hermite_numbers(et, _moved(curve, piece, et) / 1e3, window)
        else:
            et = np.unique(et)
            kind = _CHEBYSHEV
            numbers = layout.chebyshev_numbers(et[:-1], _polynomials(curve, piece, et))
        name = printable(orbit.craft.name)
        centre = CENTRE_IDS[orbit.centre]
        yield layout.Segment(name, orbit.craft.naif_id, centre, (et[0], et[-1]), kind, numbers)


def _suits_hermite(curve: Interpolant, piece: slice, et: Floats) -> bool:
    distinct = (np.diff(et) > 0).all()
    return bool(distinct and (curve.departure_from_hermite(piece) < _HERMITE_TOLERANCES).all())


def _moved(curve: Interpolant, piece: slice, et: Floats) -> Floats:
    """The states of a piece, carried to their epochs as doubles, which lie up to 30 ns off."""
    states = curve.states[piece].copy()
    states[:, :3] += (
        states[:, 3:] * seconds_since(J2000 + duration(et), curve.times[piece])[:, None]
    )
    return states


def _polynomials(curve: Interpolant, piece: slice, edges: Floats) -> Floats:
    """Type 14's records between `edges`: the middle, the half-width and six Chebyshev series."""
    middles = (edges[:-1] + edges[1:]) / 2
    radii = np.diff(edges) / 2
    nodes = chebyshev.chebpts1(DEGREE + 1)
    centres = np.repeat(J2000 + duration(middles), len(nodes))
    times = curve.times[piece]
    alone = Interpolant(times, curve.states[piece], np.zeros(len(times), np.int64))
    states = alone(centres, np.outer(radii, nodes).ravel()).reshape(len(middles), len(nodes), 6)
    series = np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), states / 1e3)
    return np.column_stack([middles, radii, series.mT.reshape(len(middles), -1)])


def _straight_line(curve: Interpolant, piece: slice, edges: Floats) -> Floats:
    """The one record of type 14 that holds a lone state for the moment between two `edges`."""
    middle = np.array([edges.mean()])
    radius = np.ptp(edges) / 2
    series = np.zeros((6, DEGREE + 1))
    series[:, 0] = _moved(curve, piece, middle)[0] / 1e3
    series[:3, 1] = radius * series[3:, 0]
    return np.r_[middle, radius, series.ravel()][None]
