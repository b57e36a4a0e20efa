"""From a message to an orbit on J2000 axes against TDB."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import TITLE, read_text, read_text_bytes, wrong_kind
from grail.core.notes import Note, Severity
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span, seconds_since
from grail.core.types import AnyPath, Floats, Ints, Times
from grail.core.vectors import rotate
from grail.od.orbits import frames
from grail.od.orbits.comments import SIMULATED
from grail.od.orbits.interpolation import DEGREE, Interpolant
from grail.od.orbits.oem import conventions, kvn, xml
from grail.od.orbits.oem.message import TRIANGLE, Covariance, Message, MessageError, Segment
from grail.od.orbits.sampling import SEAM, numbered
from grail.od.orbits.states import StateSeries

#: The largest message that is read: half a year of states every 5 s, as keywords.
MAX_OEM_BYTES = 2**29

_KVN_START = re.compile(TITLE + rb"(?i:CCSDS_OEM_VERS)\s*=")
_XML_START = re.compile(rb"(?s)\s*(?=<).*?<(\w+:)?oem\b")
_REQUIRED = ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
# Metadata may round a time more coarsely than the states do.
_SLACK = np.timedelta64(1, "ms")


@dataclass
class _Part:
    """The usable states of one of a message's segments, in SI on J2000 axes against TDB."""

    times: Times
    states: Floats
    segment: Ints
    centre: str
    covariance_times: Times
    covariances: Floats
    line: int


def is_oem(path: AnyPath) -> bool:
    """Whether a file starts as an orbit ephemeris message does, in either form."""
    start = read_text_bytes(path, 2**13)
    return bool(_KVN_START.match(start) or _XML_START.match(start))


def read_oem(path: AnyPath, craft: Spacecraft | None) -> xr.Dataset:
    """The dataset of the orbit of `craft`, or of the one object that a message holds."""
    if not is_oem(path):
        raise wrong_kind(path, "a CCSDS orbit ephemeris message (OEM)")
    text = read_text(path, most=MAX_OEM_BYTES)
    try:
        message = xml.parse(text) if re.match(r"\s*<", text) else kvn.parse(text)
        return _orbit(message, craft).data
    except MessageError as error:
        raise FormatError.at(path, str(error), line=error.line) from None
    except InputError as error:
        raise FormatError.at(path, str(error)) from None


def _orbit(message: Message, craft: Spacecraft | None) -> StateSeries:
    _check(message)
    craft, segments = _of_one_object(message.segments, craft)
    notes = [note for segment in segments for note in _remarks(segment)]
    parts = sorted(map(_part, segments), key=lambda part: part.times[0])
    for earlier, later in pairwise(parts):
        _separate(earlier, later)

    centre = "EARTH" if all(part.centre == "EARTH" for part in parts) else "MOON"
    for part in parts:
        if part.centre != centre:
            part.states += frames.state_from_moon(part.centre, part.times)
            text = f"States about {part.centre} were moved to the Moon by SPICE's ephemeris."
            notes.append(Note(text, "centre_changed"))

    times = np.concatenate([part.times for part in parts])
    position, velocity = np.hsplit(np.concatenate([part.states for part in parts]), 2)
    segment = numbered(part.segment for part in parts)
    orbit = StateSeries.from_arrays(times, position, velocity, craft, "TDB", segment, centre=centre)
    epochs = np.concatenate([part.covariance_times for part in parts])
    if len(epochs):
        orbit = orbit.with_covariance(epochs, np.concatenate([part.covariances for part in parts]))
    if SIMULATED in message.comments:
        orbit = StateSeries(orbit.data.assign_attrs(simulated=1))
    return orbit._with_notes(notes)


def _check(message: Message) -> None:
    version = message.header.get("CCSDS_OEM_VERS", "")
    if not re.fullmatch(r"[123](\.\d+)?", version):
        raise MessageError(f"versions 1 to 3 of the OEM are read, not {version[:20]!r}")
    if not message.segments:
        raise MessageError("the message has no segment")
    for segment in message.segments:
        missing = [keyword for keyword in _REQUIRED if keyword not in segment.metadata]
        if missing:
            raise MessageError(f"the metadata lack {', '.join(missing)}", segment.line)
        if not segment.epochs:
            raise MessageError("the segment has no states; is the file cut off?", segment.line)


def _of_one_object(
    segments: list[Segment], wanted: Spacecraft | None
) -> tuple[Spacecraft, list[Segment]]:
    """The spacecraft and its segments. An object that has no number may be any that is `wanted`."""
    objects: dict[tuple[str, str], list[Segment]] = {}
    for segment in segments:
        identity = segment.metadata["OBJECT_NAME"], segment.metadata.get("OBJECT_ID", "UNKNOWN")
        objects.setdefault(identity, []).append(segment)
    for identity, own in objects.items():
        named = conventions.spacecraft_named(*identity)
        if wanted is None:
            if len(objects) == 1:
                return named, own
            continue
        number = named.data.attrs.get("naif_id")
        if number is None and (len(objects) == 1 or wanted.answers_to(named.name)):
            return wanted, own
        if number is not None and number == wanted.data.attrs.get("naif_id"):
            return wanted, own
    held = ", ".join(name for name, _ in objects)
    way_out = "say which with spacecraft=" if wanted is None else f"not of {wanted.name}"
    raise MessageError(f"holds the orbit of {held}; {way_out}")


def _part(segment: Segment) -> _Part:
    times = conventions.tdb_of(segment.epochs, _scale(segment), segment.lines)
    states = 1e3 * np.reshape(segment.states, (-1, 6))
    frame = segment.metadata["REF_FRAME"]
    if conventions.spice_frame(frame, segment.line) != "J2000":
        states = rotate(_to_j2000(segment, frame, times), states)
    curve, numbers = _curve(times, states, segment.lines)

    texts = [covariance.epoch for covariance in segment.covariances]
    lines = [covariance.line for covariance in segment.covariances]
    epochs = conventions.tdb_of(texts, _scale(segment), lines)
    matrices = [
        _covariance(segment, covariance, epochs[[row]], curve)
        for row, covariance in enumerate(segment.covariances)
    ]

    usable = _usable_times(segment, curve)
    return _Part(
        usable,
        curve(usable),
        numbers[curve.rows(usable)],
        conventions.spice_body(segment.metadata["CENTER_NAME"], segment.line),
        epochs,
        np.reshape(matrices, (-1, 6, 6)),
        segment.line,
    )


def _scale(segment: Segment) -> str:
    return conventions.time_scale(segment.metadata["TIME_SYSTEM"], segment.line)


def _stated_time(segment: Segment, keyword: str) -> np.datetime64 | None:
    if keyword not in segment.metadata:
        return None
    return conventions.tdb_of([segment.metadata[keyword]], _scale(segment), [segment.line])[0]


def _to_j2000(segment: Segment, frame: str, tdb: Times) -> Floats:
    """The matrices (n, 6, 6) from a frame; the segment's own stands still if it has an epoch."""
    name = conventions.spice_frame(frame, segment.line)
    epoch = _stated_time(segment, "REF_FRAME_EPOCH")
    if name == "J2000":
        return np.eye(6)[None]
    if epoch is None or frame.upper() != segment.metadata["REF_FRAME"].upper():
        return frames.to_j2000(name, tdb)
    return frames.without_rotation(frames.axes_of(name, np.array([epoch])))


def _curve(times: Times, states: Floats, lines: list[int]) -> tuple[Interpolant, Ints]:
    """The curve through a segment's states, and their numbers. Two at one epoch are a burn."""
    backward = times[1:] < times[:-1]
    if backward.any():
        raise MessageError("the time goes back", lines[backward.argmax() + 1])
    repeated = (times[1:] == times[:-1]) & (states[1:] == states[:-1]).all(axis=1)
    rows = np.flatnonzero(np.r_[True, ~repeated])
    times = times[rows]
    states = states[rows]

    before_jump = np.flatnonzero(times[1:] == times[:-1])
    times[before_jump] -= SEAM
    states[before_jump] = _seam_earlier(states[before_jump])
    moved = np.abs(np.diff(states[:, :3], axis=0)[before_jump]).max(axis=1) > 1.0
    contradicted = np.r_[before_jump[moved], np.flatnonzero(times[1:] <= times[:-1])]
    if len(contradicted):
        raise MessageError(
            "this epoch already has another position", lines[rows[contradicted[0] + 1]]
        )
    numbers = np.searchsorted(before_jump, np.arange(len(times)))
    return Interpolant(times, states, numbers), numbers


def _seam_earlier(states: Floats) -> Floats:
    """States as they were a seam's width before."""
    seconds = SEAM / np.timedelta64(1, "s")
    return np.hstack([states[:, :3] - seconds * states[:, 3:], states[:, 3:]])


def _usable_times(segment: Segment, curve: Interpolant) -> Times:
    """The epochs of the states in the usable span, and its ends; those beyond are only padding."""
    times = curve.times
    first = _stated_time(segment, "USEABLE_START_TIME")
    last = _stated_time(segment, "USEABLE_STOP_TIME")
    ends = np.array([times[0] if first is None else first, times[-1] if last is None else last])
    for index, end in enumerate(np.clip(ends, times[0], times[-1])):
        nearest = times[np.abs(times - end).argmin()]
        ends[index] = nearest if abs(nearest - end) < _SLACK else end
    usable = np.union1d(ends, times[(times > ends[0]) & (times < ends[1])])
    usable = usable[np.isfinite(curve.errors(usable)[:, 0])]
    if ends[0] > ends[1] or not len(usable):
        raise MessageError("the segment has no state in its usable span", segment.line)
    return usable


def _covariance(
    segment: Segment, covariance: Covariance, epoch: Times, curve: Interpolant
) -> Floats:
    """A covariance (6, 6) in SI on J2000 axes."""
    if len(covariance.triangle) != TRIANGLE:
        cause = f"a covariance has {TRIANGLE} numbers, not {len(covariance.triangle)}"
        raise MessageError(cause, covariance.line)
    lower = np.zeros((6, 6))
    lower[np.tril_indices(6)] = covariance.triangle
    if (np.diag(lower) < 0).any():
        raise MessageError("the covariance has a negative variance", covariance.line)
    matrix = 1e6 * (lower + np.tril(lower, -1).T)

    frame = covariance.frame or segment.metadata["REF_FRAME"]
    axes = conventions.local_axes(frame, curve(epoch))
    if axes is None:
        turn = _to_j2000(segment, frame, epoch)[0]
    elif np.isinf(curve.errors(epoch)).any():
        raise MessageError(f"no state gives the {frame} axes at this epoch", covariance.line)
    else:
        turn = frames.without_rotation(axes)[0]
    turned = turn @ matrix @ turn.T
    return (turned + turned.T) / 2


def _separate(earlier: _Part, later: _Part) -> None:
    """Let a part end a seam's width before the next starts, if they share that epoch."""
    overlap = seconds_since(earlier.times[-1], later.times[0])
    if overlap > 0:
        cause = f"this segment overlaps that of line {earlier.line} by {overlap:g} s"
        raise MessageError(f"{cause}; an OEM's usable spans must not", later.line)
    if overlap < 0:
        return
    earlier.times[-1] -= SEAM
    earlier.states[-1:] = _seam_earlier(earlier.states[-1:])


def _remarks(segment: Segment) -> list[Note]:
    """What a segment states and the orbit does not follow."""
    notes = []
    stop = _stated_time(segment, "USEABLE_STOP_TIME") or _stated_time(segment, "STOP_TIME")
    last = conventions.tdb_of(segment.epochs[-1:], _scale(segment), segment.lines[-1:])[0]
    if stop is not None and stop > last + _SLACK:
        span = Span(Epoch(last, "TDB"), Epoch(stop, "TDB"))
        text = (
            f"The states of the segment at line {segment.line} end {span.seconds:g} s before its "
            "stop time; the file may be cut off."
        )
        notes.append(Note(text, "file_short", Severity.WARNING, span))
    if segment.has_accelerations:
        notes.append(Note("The file's accelerations are not used.", "accelerations_unused"))
    method = segment.metadata.get("INTERPOLATION", "HERMITE").upper()
    degree = segment.metadata.get("INTERPOLATION_DEGREE", str(DEGREE))
    if method != "HERMITE" or (degree != str(DEGREE) and len(segment.epochs) > DEGREE // 2):
        text = (
            f"The file recommends {method} interpolation of degree {degree}. The orbit takes "
            f"Hermite's or Lagrange's of degree {DEGREE}, whichever has the smaller error."
        )
        notes.append(Note(text, "interpolation_differs"))
    return notes
