"""Oscillators, and the clocks that count their cycles.

Times are seconds of the flight, and a reading is in seconds from the same calendar origin. What
an oscillator has gained on TDB stays apart from both, since a Ka phase needs it to 1e-18 s.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import spline_filter1d

from grail.core.constants import DAY
from grail.core.errors import InputError
from grail.core.types import Floats, Ints
from grail.simulation.level0.instruments import Stability
from grail.simulation.signals.relativity import ProperTime

_ITERATIONS = 2  # each gains a factor of the frequency offset
_SHORTEST_BOOT = 120.0  # seconds: twice as long as a packet may wait for its SFDU
_SPARE = 10  # samples of noise beyond either end


class Oscillator:
    """An oscillator that runs on proper time, with its noise drawn every `step` seconds."""

    def __init__(
        self,
        stability: Stability,
        proper_time: ProperTime,
        span: tuple[float, float],
        step: float,
        random: np.random.Generator,
    ) -> None:
        self._stability = stability
        self._proper_time = proper_time
        count = int((span[1] - span[0]) / step) + 2 * _SPARE
        knots = span[0] + step * (np.arange(-2, count + 2) - _SPARE)
        phase = _phase_noise(stability, step, count, random)
        self._noise = BSpline(knots, spline_filter1d(phase, 3), 3)

    def error(self, proper: Floats) -> Floats:
        """The seconds gained on proper time, at proper times."""
        stability = self._stability
        return proper * (stability.offset + stability.drift * proper / 2) + self._noise(proper)

    def gain(self, seconds: Floats) -> Floats:
        """The seconds gained on TDB."""
        dilation = self._proper_time.gain(seconds)
        return dilation + self.error(seconds + dilation)

    def rate(self, seconds: Floats) -> Floats:
        """The cycles in the second of TDB around each time, over their nominal number, minus 1."""
        return self.gain(seconds + 0.5) - self.gain(seconds - 0.5)

    def when(self, counted: Floats) -> Floats:
        """The times at which the oscillator has counted so many seconds."""
        seconds = counted
        for _ in range(_ITERATIONS):
            seconds = counted - self.gain(seconds)
        return seconds


def _phase_noise(
    stability: Stability, step: float, count: int, random: np.random.Generator
) -> Floats:
    """Exact samples, in seconds, of the integral of white plus random-walk frequency noise.

    A walk that diffuses at q has the Allan variance ``q τ / 3``. Over a step its mean is that of
    its ends, plus an independent part of variance ``q step / 12``.
    """
    diffusion = 3 * stability.walk**2
    turns = random.normal(0.0, np.sqrt(diffusion * step), count)
    scatter = np.sqrt(stability.white**2 / step + diffusion * step / 12)
    return step * np.cumsum(np.cumsum(turns) - turns / 2 + random.normal(0.0, scatter, count))


@dataclass(frozen=True)
class BusClock:
    """BTC or RTC: an oscillator's count plus a constant `lead`."""

    oscillator: Oscillator
    lead: float

    def read(self, seconds: Floats) -> Floats:
        """The readings at some times."""
        return seconds + self.oscillator.gain(seconds) + self.lead

    def when(self, readings: Floats) -> Floats:
        """The times of some readings."""
        return self.oscillator.when(readings - self.lead)


class InstrumentClock:
    """LGRS + bias time: the oscillator's count plus a `lead` that changes at each boot.

    Boot n runs from the time ``starts[n]`` to ``ends[n]``, and its first reading is the whole
    second ``biases[n]``. The first boot is a day before the flight. `downtimes` are the spans,
    in order, for which the instrument is off; each lasts up to a second longer, at random.
    """

    def __init__(
        self,
        oscillator: Oscillator,
        lead: float,
        span: tuple[float, float],
        downtimes: Sequence[tuple[float, float]],
        random: np.random.Generator,
    ) -> None:
        if any(off < on + _SHORTEST_BOOT for (_, on), (off, _) in pairwise(downtimes)):
            raise InputError(
                f"an instrument must run for {_SHORTEST_BOOT:g} s between two reboots, or their "
                "packets cannot be told apart"
            )
        self.oscillator = oscillator
        self._span = span
        off, on = np.reshape(downtimes, (-1, 2)).T
        on = on + random.random(len(on))
        on = on[on < span[1]]
        counted = on + oscillator.gain(on)
        biases = np.rint(counted + lead)
        self.biases: Ints = np.r_[np.rint(lead - DAY), biases].astype(np.int64)
        self.leads = np.r_[lead, biases - counted]
        self.starts = np.r_[self.biases[0] - lead, on]
        self.ends = np.r_[off, span[1]][: len(self.starts)]

    def boot_at(self, seconds: Floats) -> Ints:
        """The latest boot at each time."""
        return np.searchsorted(self.starts, seconds, side="right") - 1

    def boot_of(self, readings: Floats | Ints) -> Ints:
        """The boot that shows each reading."""
        return np.searchsorted(self.biases[1:], readings, side="right")

    def read(self, seconds: Floats) -> Floats:
        """The readings at some times. While the instrument is off, they stay at its last."""
        boot = self.boot_at(seconds)
        seconds = np.minimum(seconds, self.ends[boot])
        return seconds + self.oscillator.gain(seconds) + self.leads[boot]

    def when(self, readings: Floats | Ints) -> Floats:
        """The times of some readings."""
        return self.oscillator.when(readings - self.leads[self.boot_of(readings)])

    def since_boot(self, readings: Ints) -> Ints:
        """The instrument's own seconds at whole readings."""
        return readings - self.biases[self.boot_of(readings)]

    def stretches(self) -> Iterator[tuple[float, float]]:
        """The first and last reading of each boot, within the span of the recording."""
        firsts = np.r_[self.read(np.array(self._span[:1])), self.biases[1:]]
        return zip(firsts.tolist(), self.read(self.ends).tolist(), strict=True)

    def ticks(self, day: tuple[int, int], rate: int = 1) -> Ints:
        """The readings that the clock shows within `day`, in whole steps of 1 / `rate` seconds."""
        return np.concatenate([steps_within(day, span, rate) for span in self.stretches()])


def steps_within(day: tuple[int, int], span: Sequence[float] | Floats, rate: int = 1) -> Ints:
    """The multiples of 1 / `rate` in both spans, times `rate`. `day` excludes its end."""
    first, last = max(day[0], span[0]), min(day[1], span[1])
    return np.arange(np.ceil(first * rate), np.ceil(last * rate), dtype=np.int64)
