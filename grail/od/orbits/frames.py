"""States between J2000 and other SPICE frames, and from one centre to another."""

import numpy as np

from grail.core.ephemeris import Ephemeris
from grail.core.time import seconds_since
from grail.core.types import Floats, Times


def axes_of(frame: str, tdb: Times) -> Floats:
    """The matrices (n, 3, 3) that take components in `frame` to J2000 ones."""
    ephemeris, seconds = _ephemeris(tdb)
    return ephemeris.orientation(frame, seconds)


def to_j2000(frame: str, tdb: Times) -> Floats:
    """The matrices (n, 6, 6) that take states in `frame`, which may rotate, to J2000 ones."""
    ephemeris, seconds = _ephemeris(tdb)
    matrices = without_rotation(ephemeris.orientation(frame, seconds))
    matrices[:, 3:, :3] = ephemeris.orientation(frame, seconds, 1)
    return matrices


def from_j2000(frame: str, tdb: Times) -> Floats:
    """The inverse of `to_j2000`, in which each 3 x 3 block is transposed."""
    blocks = to_j2000(frame, tdb).reshape(-1, 2, 3, 2, 3)
    return blocks.swapaxes(2, 4).reshape(-1, 6, 6)


def without_rotation(axes: Floats) -> Floats:
    """The matrices (n, 6, 6) that turn position and velocity alike, by `axes` (n, 3, 3)."""
    matrices = np.zeros((len(axes), 6, 6))
    matrices[:, :3, :3] = matrices[:, 3:, 3:] = axes
    return matrices


def state_from_moon(body: str, tdb: Times) -> Floats:
    """The geometric J2000 states (n, 6) of a SPICE `body` relative to the Moon."""
    if body == "MOON":
        return np.zeros((len(tdb), 6))
    ephemeris, seconds = _ephemeris(tdb)
    return np.hstack([ephemeris.position(body, seconds), ephemeris.velocity(body, seconds)])


def _ephemeris(tdb: Times) -> tuple[Ephemeris, Floats]:
    seconds = seconds_since(tdb, tdb.min())
    return Ephemeris(tdb.min(), 0.0, seconds.max()), seconds
