"""`Onboard`: one spacecraft's true clocks and attitude, from which all its records follow."""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from grail.core.constants import DAY
from grail.core.time import convert, duration, seconds_since, time_coordinate
from grail.core.types import Floats, Ints, Times
from grail.core.vectors import rotate
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.provenance import SIMULATED_REMARK
from grail.simulation.flight import SimulatedFlight
from grail.simulation.level0.clocks import BusClock, InstrumentClock, Oscillator
from grail.simulation.level0.instruments import Instruments, Stability
from grail.simulation.measurements.recording import random_stream

#: From one midnight to the next, in seconds from the origin on whichever clock tags the records.
Day = tuple[int, int]

#: Seconds by which the recording outlasts the scenario at either end; more than half a CRN window.
OVERRUN = 60.0

# Jitter is a sum of tones, with periods from this many seconds to ten times as many.
_SHORTEST_JITTER, _JITTER_TONES = 50.0, 12
_BUS_NOISE_STEP = 5.0
_LARGEST_BTC_ERROR = 10.0  # seconds from UTC


class Onboard:
    """What is aboard one spacecraft of a flight, with the oscillators and the jitter of one `seed`.

    Times are seconds of the flight. The records cover `span`.
    """

    def __init__(
        self, flight: SimulatedFlight, key: str, instruments: Instruments, seed: int
    ) -> None:
        self.key = key
        self.instruments = instruments
        self._seed = seed
        self.scenario = flight.scenario
        self.trajectory = flight.trajectories[key]
        arc = self.trajectory.flight
        self.spacecraft = arc.spacecraft
        self.ephemeris = arc.ephemeris
        self.span = (-OVERRUN, self.scenario.duration + OVERRUN)

        def oscillator(name: str, stability: Stability, step: float) -> Oscillator:
            clock = flight.proper_times[key]
            random = self.random(name)
            return Oscillator(stability, clock, (arc.start, arc.end), step, random)

        def bus_clock(name: str, stability: Stability, lead: float) -> BusClock:
            if key == "B":
                stability = stability.replace(offset=-stability.offset, drift=-stability.drift)
            return BusClock(oscillator(name, stability, _BUS_NOISE_STEP), lead)

        origin = np.array([self.ephemeris.origin])
        random = self.random("clocks")
        utc = float(seconds_since(convert(origin, "TDB", "UTC"), origin)[0])
        self.uso = oscillator("USO", instruments.uso_a if key == "A" else instruments.uso_b, 1.0)
        self.btc = bus_clock("BTC", instruments.btc, utc + _LARGEST_BTC_ERROR * random.random())
        self.rtc = bus_clock("RTC", instruments.rtc, random.uniform(10, 20) * DAY)
        reboots = [event for event in instruments.faults.reboots if event.spacecraft == key]
        self.lgrs = InstrumentClock(
            self.uso,
            utc + instruments.lgrs_lead + random.uniform(-0.5, 0.5),
            self.span,
            [event.span(self.scenario.duration) for event in reboots],
            random,
        )
        random = self.random("jitter")
        shape = (_JITTER_TONES, 3)
        self._tones = 2 * np.pi / _SHORTEST_JITTER / 10 ** random.random(shape)
        self._phases = random.uniform(0, 2 * np.pi, shape)

    def random(self, *purpose: object) -> np.random.Generator:
        """A stream of random numbers for one purpose aboard this spacecraft."""
        return random_stream(self._seed, " ".join(map(str, ("Level 0", self.key, *purpose))))

    def body_axes(self, seconds: Floats, error: Floats | float = 0.0) -> Floats:
        """Matrices (n, 3, 3) from the mechanical frame to J2000: the flown attitude, with jitter.

        `error` is a further small turn about the body's axes, (n, 3) in radians.
        """
        tones = zip(self._tones, self._phases, strict=True)
        turn = sum(np.sin(seconds[:, None] * rate + phase) for rate, phase in tones)
        turn = turn * self.instruments.attitude_jitter * np.sqrt(2 / _JITTER_TONES) + error
        return self.trajectory.state(seconds).body_axes @ Rotation.from_rotvec(turn).as_matrix()

    def antenna(self, seconds: Floats) -> Floats:
        """From the mass centre to the Ka phase centre, (n, 3) in metres on J2000 axes."""
        vectors = self.spacecraft.lookup("ka_band", self.ephemeris.times(seconds))
        return rotate(self.body_axes(seconds), vectors)

    def tags(self, readings: Floats | Ints) -> Times:
        """A clock's readings as calendar times, to the microsecond."""
        return self.ephemeris.origin + np.rint(readings * 1e6).astype("m8[us]")

    def stamps(self, tags: Times) -> tuple[Times, Floats]:
        """BTC and RTC at the arrival of packets that the instrument sends at LGRS + bias `tags`."""
        sent = self.lgrs.when(seconds_since(tags, self.ephemeris.origin))
        arrival = sent + self.instruments.message_delay
        return self.ephemeris.origin + duration(self.btc.read(arrival)), self.rtc.read(arrival)

    def product(self, name: str, tags: Times, **columns: ArrayLike) -> Product:
        """A product of this spacecraft, marked as simulated. Scalars hold for every record."""
        layout = layout_of(name)
        dims = {column.name: column.dims for column in layout.variables}
        data = xr.Dataset(
            {
                column: (dims.get(column, ("time",))[: np.ndim(values)], values)
                for column, values in columns.items()
            },
            {"time": time_coordinate(tags, layout.scale)},
            {"remarks": SIMULATED_REMARK, "simulated": 1},
        )
        return Product.from_data(name, data, self.key)
