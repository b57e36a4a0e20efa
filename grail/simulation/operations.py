"""What is done to the spacecraft in flight, and what interrupts their ranging."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from grail.core.constants import DAY
from grail.core.errors import InputError
from grail.core.quantities import si_array
from grail.core.settings import Settings, setting
from grail.core.spacecraft import Spacecraft
from grail.core.time import Epoch, Span
from grail.core.types import Bools, Floats, QuantityLike, Times

#: Three components in the mechanical frame.
Vector: TypeAlias = tuple[float, float, float]

_SWING_PEAK = 3 * np.sqrt(3) / 8  # of sin(2πu) sin²(πu)


@dataclass(frozen=True)
class Slew(Settings):
    """A calibration of the Ka boresight: two orthogonal slews about the line of sight.

    The first half swings the boresight in pitch and the second in yaw. Each goes smoothly to
    `angle`, to minus `angle` and back. The defaults are the mission's; the shape is our own.

    Parameters
    ----------
    spacecraft
        The one that turns.
    start
        UTC unless it names a scale.
    duration
        Of both slews, in s.
    angle
        In rad.

    Examples
    --------
    >>> Slew("A", "2012-09-12 10:00").span.seconds
    900.0
    """

    spacecraft: str
    start: Epoch
    duration: float = setting("s", 60.0, DAY, default=900.0)
    angle: float = setting("rad", 0.0, 0.5, default=float(np.radians(3.0)))

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "spacecraft", Spacecraft.from_any(self.spacecraft).key)
        object.__setattr__(self, "start", Epoch.parse(self.start).to("TDB"))

    @property
    def span(self) -> Span:
        """When it is under way, in TDB."""
        return Span(self.start, self.start + self.duration)

    def _angles(self, tdb: Times) -> Floats:
        """Pitch and yaw (n, 2), in radians."""
        halves = 2 * ((tdb - self.start.time) / np.timedelta64(1, "s")) / self.duration
        progress = np.clip(halves[:, None] - [0, 1], 0.0, 1.0)
        swing = np.sin(2 * np.pi * progress) * np.sin(np.pi * progress) ** 2
        return self.angle / _SWING_PEAK * swing


@dataclass(frozen=True)
class AntennaSwitch(Settings):
    """A change to the S-band and X-band antennas on the other face of a spacecraft.

    Parameters
    ----------
    time
        UTC unless it names a scale. It is taken to the whole second of TDB, as in a VGS1B.
    s_band, x_band
        The new antennas' vectors from the mass centre, in the mechanical frame, in m.
    spacecraft
        The one that switches; by default all do.
    """

    time: Epoch
    s_band: Vector
    x_band: Vector
    spacecraft: str | None = None

    def __post_init__(self) -> None:
        second = Epoch.parse(self.time).to("TDB").time.astype("M8[s]")
        object.__setattr__(self, "time", Epoch(second, "TDB"))
        object.__setattr__(self, "s_band", vector_of(self.s_band, "m", "s_band"))
        object.__setattr__(self, "x_band", vector_of(self.x_band, "m", "x_band"))
        if self.spacecraft is not None:
            object.__setattr__(self, "spacecraft", Spacecraft.from_any(self.spacecraft).key)

    @property
    def span(self) -> Span:
        """Its instant, in TDB."""
        return Span(self.time, self.time)


@dataclass(frozen=True)
class RangeGap(Settings):
    """A loss of the Ka link, as at a reboot. The range comes back with a new bias.

    Parameters
    ----------
    start
        UTC unless it names a scale.
    duration
        In s.
    time_tag_step
        By how much the bias of the time tags changes, in s.
    """

    start: Epoch
    duration: float = setting("s", 1.0, default=80.0)
    time_tag_step: float = setting("s", -1.0, 1.0, default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "start", Epoch.parse(self.start).to("TDB"))

    @property
    def span(self) -> Span:
        """When there are no records, in TDB."""
        return Span(self.start, self.start + self.duration)


#: Whatever has its place in a flight's time.
Operation: TypeAlias = Slew | AntennaSwitch | RangeGap


def during(spans: list[Span], tdb: Times) -> Bools:
    """Which times lie in any of some spans of TDB."""
    inside = np.zeros(len(tdb), bool)
    for start, end in spans:
        inside |= (tdb >= start.time) & (tdb <= end.time)
    return inside


def vector_of(value: QuantityLike, unit: str, name: str) -> Vector:
    """Three components in an SI `unit`."""
    vector = si_array(value, unit, name)
    if vector.shape != (3,):
        raise InputError(f"{name} needs three components, but has shape {vector.shape}")
    x, y, z = vector.tolist()
    return x, y, z
