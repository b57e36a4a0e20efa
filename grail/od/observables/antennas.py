"""The spacecraft's antennas: which is in use, where it is, and how its turning shifts the phase.

GRAIL has two in each band. Antenna 1 looks along -X and antenna 2 along +X, and both bands are
switched together, to the side that faces the Earth (PDS catalogue of the instrument).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.dataset import XYZ
from grail.core.types import Bools, Floats, Ints
from grail.core.vectors import dot, unit, unrotate
from grail.od.observables.corrections import Correction
from grail.od.observables.lighttime import LONGEST_LIGHT_TIME, Leg
from grail.od.state import Parameters, SpacecraftArc

_BANDS = np.array(["s_band", "x_band", "ka_band"])
_BAND_EDGES = (5e9, 20e9)  # Hz


def band_of(frequency: Floats) -> np.ndarray:
    """The band of each carrier in Hz, as `Spacecraft` names its antennas."""
    return _BANDS[np.digitize(frequency, _BAND_EDGES)]


@dataclass(frozen=True)
class AntennaSchedule:
    """Which antenna is in use when. A stint is the time between two switches."""

    #: The antenna before the first switch: 1 or 2.
    first: int = 1
    #: In seconds of the arc, in order; they may lie outside it.
    switches: tuple[float, ...] = ()
    #: For each switch that no history dates, by its index: when the Earth is in the orbit plane.
    passages: Mapping[int, float] = field(default_factory=dict)
    #: About where antenna 2 looks, on J2000 axes; zero leaves that to the attitude.
    side: tuple[float, ...] = (0.0, 0.0, 0.0)

    @property
    def antennas(self) -> Ints:
        """The antenna of each stint."""
        return 1 + (self.first - 1 + np.arange(len(self.switches) + 1)) % 2

    @property
    def edges(self) -> Floats:
        """The start of each stint, and the end of the last."""
        return np.array([-np.inf, *self.switches, np.inf])

    def stint(self, seconds: Floats) -> Ints:
        """The index of the stint at each time."""
        return np.searchsorted(self.switches, seconds, side="right")

    def moved(self, index: int, seconds: float) -> Self:
        """The schedule with one switch at another time."""
        switches = list(self.switches)
        switches[index] = seconds
        return replace(self, switches=tuple(switches))


class APriori(NamedTuple):
    """What is assumed of an antenna's vector, in metres in the mechanical frame."""

    vector: Sequence[float]
    sigma: float


def history_span(flight: SpacecraftArc, band: str) -> tuple[float, float] | None:
    """The seconds of the arc for which the spacecraft's vectors of a band were stated, if any."""
    craft = flight.spacecraft
    if not craft.has_antenna(band):
        return None
    seconds = flight.ephemeris.seconds(craft.records(band)[0])
    # A vector that the user gave holds from then on; a product speaks only up to its last record.
    given = craft.data[band].attrs["source"] == "given"
    return float(seconds[0]), np.inf if given else float(seconds[-1]) + 1.0


@dataclass(frozen=True, eq=False)
class AntennaCorrection(Correction):
    """A correction that depends on which antenna is in use."""

    schedule: AntennaSchedule = field(default_factory=AntennaSchedule, kw_only=True)

    def _stints(self, leg: Leg) -> Ints:
        return self.schedule.stint(_middle(leg))


@dataclass(frozen=True, eq=False)
class AntennaOffset(AntennaCorrection):
    """The antenna's distance from the mass centre, turned by the attitude, on the legs of `band`.

    The spacecraft's own vectors serve in every stint that their history reaches. In the others the
    vector of that stint's antenna is estimated from its entry in `a_priori`, or is zero if it has
    none.
    """

    band: str
    a_priori: Mapping[int, APriori] = field(default_factory=dict)

    name = "antenna"

    def delay(self, leg: Leg) -> Floats:
        """The known vectors along the line of sight."""
        flight = leg.spacecraft.flight
        if not flight.spacecraft.has_antenna(self.band):
            return np.zeros(len(leg.path))
        vectors = flight.spacecraft.lookup(self.band, flight.ephemeris.times(_middle(leg)))
        return dot(vectors, self._sight(leg, self._known(flight)))

    def parameters(
        self, flight: SpacecraftArc, seconds: Floats, stations: Ints
    ) -> Sequence[Parameters]:
        """The vector of each antenna that lacks one."""
        return [group for group in self.groups(flight).values() if group.active(seconds).any()]

    def partials(self, leg: Leg, group: Parameters) -> Floats:
        """The line of sight in the mechanical frame, while the group's antenna is in use."""
        flight = leg.spacecraft.flight
        antennas = {own.name: antenna for antenna, own in self.groups(flight).items()}
        return self._sight(leg, self._lacking(flight, antennas[group.name]))

    def groups(self, flight: SpacecraftArc) -> dict[int, Parameters]:
        """The estimated vectors, by antenna. Their names have its number if the arc uses both."""
        edges = self.schedule.edges
        switched = ((edges > flight.start) & (edges < flight.end)).any()
        groups = {}
        for antenna, (vector, sigma) in self.a_priori.items():
            stints = np.flatnonzero(self._lacking(flight, antenna))
            if len(stints):
                name = flight.name("antenna", self.band, *([antenna] if switched else []))
                span = edges[stints[0]], edges[stints[-1] + 1] + LONGEST_LIGHT_TIME
                groups[antenna] = Parameters(name, XYZ, "m", vector, sigma, *span)
        return groups

    def lacks_vector(self, flight: SpacecraftArc) -> bool:
        """Whether the spacecraft's own vectors leave any of the arc uncovered."""
        return any(self._lacking(flight, antenna).any() for antenna in (1, 2))

    def _known(self, flight: SpacecraftArc) -> Bools:
        """Which stints the spacecraft's history reaches."""
        edges = self.schedule.edges
        span = history_span(flight, self.band)
        if span is None:
            return np.zeros(len(edges) - 1, bool)
        return (edges[:-1] < span[1]) & (edges[1:] > span[0])

    def _lacking(self, flight: SpacecraftArc, antenna: int) -> Bools:
        """Which stints of the arc use `antenna` and have no vector."""
        edges = self.schedule.edges
        in_arc = (edges[:-1] < flight.end) & (edges[1:] > flight.start)
        return in_arc & (self.schedule.antennas == antenna) & ~self._known(flight)

    def _sight(self, leg: Leg, stints: Bools) -> Floats:
        """The line of sight in the mechanical frame; zero in other stints and bands."""
        rows = stints[self._stints(leg)] & (band_of(leg.frequency) == self.band)
        return np.where(rows[:, None], unrotate(leg.spacecraft.body_axes, leg.direction), 0.0)


@dataclass(frozen=True, eq=False)
class PhaseWindUp(AntennaCorrection):
    """The cycle that a circularly polarised carrier gains for each turn of the antenna.

    The antennas are crossed dipoles (Wu et al. 1993, Manuscripta Geodaetica 18, 91): the
    spacecraft's about its X axis, the station's east and north. Every leg is right-handed. GRAIL
    turns about X once an orbit, which shifts two-way S-band Doppler by 0.02 mm/s.
    """

    name = "wind_up"

    def delay(self, leg: Leg) -> Floats:
        """The angle from the spacecraft's effective dipole to the station's, in wavelengths."""
        earthward = -leg.direction
        axes = leg.spacecraft.body_axes
        toward_x = np.where(self.schedule.antennas[self._stints(leg)] == 2, 1.0, -1.0)
        # Nominal pointing can be half a turn from the measured, and then has the sides exchanged.
        toward_x[axes[:, :, 0] @ self.schedule.side < 0] *= -1
        aboard = _dipole(axes[:, :, 1], toward_x[:, None] * axes[:, :, 2], earthward)
        # The pole of J2000 is near enough to the Earth's, since only changes matter.
        east = unit(np.cross([0.0, 0.0, 1.0], leg.ground.zenith))
        aground = _dipole(east, np.cross(leg.ground.zenith, east), leg.direction)
        angle = np.arctan2(dot(earthward, np.cross(aboard, aground)), dot(aboard, aground))
        unwrapped = np.unwrap(angle.reshape(2, -1), axis=0).ravel()
        return unwrapped / (2 * np.pi) * SPEED_OF_LIGHT / leg.frequency


def _dipole(x: Floats, y: Floats, outward: Floats) -> Floats:
    """The effective dipole of an antenna that looks along x × y, seen from `outward`."""
    return x - outward * dot(outward, x)[:, None] - np.cross(outward, y)


def _middle(leg: Leg) -> Floats:
    """The middle of each count at the spacecraft, so that no switch falls inside a count."""
    return leg.spacecraft.time - leg.since_tag
