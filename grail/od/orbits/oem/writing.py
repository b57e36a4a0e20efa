"""From an orbit to a message."""

import datetime
from array import array
from pathlib import Path

import numpy as np

from grail.core.errors import InputError
from grail.core.notes import announce
from grail.core.staging import staged_file
from grail.core.time import convert
from grail.core.types import AnyPath, Floats, Times
from grail.core.vectors import rotate
from grail.od.orbits import frames
from grail.od.orbits.comments import provenance
from grail.od.orbits.interpolation import DEGREE
from grail.od.orbits.oem import conventions, kvn, xml
from grail.od.orbits.oem.message import Covariance, Message, MessageError, Segment
from grail.od.orbits.sampling import runs
from grail.od.orbits.states import StateSeries

_FORMS = {"kvn": kvn.lines, "xml": xml.lines}


def write_oem(
    path: AnyPath, orbit: StateSeries, form: str | None, frame: str, time_system: str
) -> Path:
    """Write an orbit in a `form`, which by default follows from the file's name."""
    if form is None:
        form = "xml" if Path(path).suffix.lower() == ".xml" else "kvn"
    if form not in _FORMS:
        raise InputError(f"an OEM's format is 'kvn' or 'xml', not {form!r}")
    try:
        segments = _segments(orbit, frame.upper(), conventions.time_scale(time_system))
    except MessageError as error:
        raise InputError(str(error)) from None

    doubts = orbit._doubts_between_samples()
    header = {
        "CCSDS_OEM_VERS": "2.0",
        "CREATION_DATE": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR": "grail-lunar",
    }
    message = Message(header, provenance([orbit], doubts), segments)
    with staged_file(path) as scratch, scratch.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{line}\n" for line in _FORMS[form](message))
    announce(doubts)
    return Path(path)


def _segments(orbit: StateSeries, frame: str, scale: str) -> list[Segment]:
    name, identifier = conventions.identity_of(orbit.craft)
    times = orbit._curve.times
    epochs = _texts(convert(times, orbit.scale, scale))
    states = orbit._curve.states / 1e3
    if conventions.spice_frame(frame) != "J2000":
        states = rotate(_from_j2000(frame, times, orbit.scale), states)

    segments = []
    parts = runs(orbit._ordered.segment.values)
    for rows in parts:
        metadata = {
            "OBJECT_NAME": name,
            "OBJECT_ID": identifier,
            "CENTER_NAME": orbit.centre,
            "REF_FRAME": frame,
            "TIME_SYSTEM": scale,
            "START_TIME": epochs[rows.start],
            "STOP_TIME": epochs[rows.stop - 1],
            "INTERPOLATION": "HERMITE",
            "INTERPOLATION_DEGREE": str(min(DEGREE, 2 * (rows.stop - rows.start) - 1)),
        }
        segments.append(Segment(metadata, epochs[rows], array("d", states[rows].tobytes())))

    if orbit.covariance is not None:
        starts = times[[rows.start for rows in parts]]
        owners = np.searchsorted(starts[1:], orbit.covariance.covariance_time.values, side="right")
        for owner, covariance in zip(owners, _covariances(orbit, frame, scale), strict=True):
            segments[owner].covariances.append(covariance)
    return segments


def _covariances(orbit: StateSeries, frame: str, scale: str) -> list[Covariance]:
    times = orbit.data.covariance_time.values
    matrices = orbit.data.covariance.values / 1e6
    if conventions.spice_frame(frame) != "J2000":
        turns = _from_j2000(frame, times, orbit.scale)
        matrices = turns @ matrices @ turns.mT
    epochs = _texts(convert(times, orbit.scale, scale))
    return [
        Covariance(epoch, matrix[np.tril_indices(6)].tolist(), frame)
        for epoch, matrix in zip(epochs, matrices, strict=True)
    ]


def _from_j2000(frame: str, times: Times, scale: str) -> Floats:
    return frames.from_j2000(conventions.spice_frame(frame), convert(times, scale, "TDB"))


def _texts(times: Times) -> list[str]:
    """Times as text, with nanoseconds only if any has them, since many readers keep fewer."""
    # A time that has been to another scale and back can be a nanosecond off.
    rounded = (times + np.timedelta64(500, "ns")).astype("M8[us]")
    whole = (np.abs(times - rounded) <= np.timedelta64(1, "ns")).all()
    return list(np.datetime_as_string(rounded if whole else times).tolist())
