"""What one spacecraft receives of the other: Ka-band phase, and S-band phase and code.

Every carrier, code and local oscillator is a fixed multiple of its spacecraft's oscillator
(Duncan, JPL D-61501), so its phase is its nominal frequency times that oscillator's count. A
signal that arrives when the receiver's count is T left when the transmitter's was T - age, with

    age = light time + the receiver's gain on TDB - the transmitter's gain at transmission

So local minus received phase is ``(f_local - f_sent) T + f_sent age``. The first term is large,
and is taken in whole numbers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from grail.core.constants import SPEED_OF_LIGHT
from grail.core.types import Bools, Floats, Ints
from grail.core.vectors import norm
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.telemetry.qfit import BANDS
from grail.simulation.level0.faults import Outage
from grail.simulation.level0.onboard import Day, Onboard
from grail.simulation.signals.crosslink import light_path_excess

#: The signal-to-noise ratios that are reported, in 0.1 dB-Hz. They do not set the noise.
KA_SNR, S_SNR = 750.0, 600.0

_KA_RATE = 10
_CHIPS = 1023
# The receiver's S-band local oscillator over its USO: harmonics 114 and 105 of its sample rate.
_S_BAND_HARMONIC = {"A": 456, "B": 420}
_PRN = {"A": 1, "B": 2}
_ACQUISITION = 10.0  # seconds from a boot until both receivers have lock
_REACH = 20.0  # samples over which a quintic spline forgets an end or a kink, by a factor 2e7


class _Signal(NamedTuple):
    """What arrives at the receiver's `ticks`, which are steps of 1 / `rate` seconds."""

    ticks: Ints
    rate: int
    seconds: Floats
    age: Floats
    #: The number of losses of lock so far, and whether this is the first record after one.
    track: Ints
    relocked: Bools


class Link:
    """The signals from `transmitter` to `receiver`. Both bands use the Ka phase centres."""

    def __init__(self, transmitter: Onboard, receiver: Onboard) -> None:
        self.transmitter, self.receiver = transmitter, receiver

    def light_time(self, seconds: Floats) -> Floats:
        """Seconds of TDB from phase centre to phase centre, for reception at increasing times.

        The distance of the mass centres is interpolated from whole seconds, except near a burn,
        and the path's smoother excess over it from every other one.
        """
        if not len(seconds):
            return seconds
        source, target = self.transmitter, self.receiver
        grid = np.arange(np.floor(seconds[0]) - _REACH, seconds[-1] + _REACH)
        distance = self._distance(grid)
        traced = grid[::2]
        sent = (grid - distance / SPEED_OF_LIGHT)[::2]
        antennas = target.antenna(traced) - source.antenna(sent)
        excess = light_path_excess(source.trajectory, target.trajectory, traced, antennas)
        excess = make_interp_spline(traced, excess, 5)
        path = make_interp_spline(grid, distance + excess(grid), 5)(seconds)
        for burn in np.r_[source.trajectory.jumps(), target.trajectory.jumps()]:
            near = slice(*np.searchsorted(seconds, [burn - _REACH, burn + _REACH]))
            path[near] = self._distance(seconds[near]) + excess(seconds[near])
        return path / SPEED_OF_LIGHT

    def ka_band(self, day: Day) -> Product:
        """The receiver's KBR1A: local minus received cycles, modulo 1e8, at 10 Hz."""
        settings = self.receiver.instruments
        signal = self._receive(day, _KA_RATE, settings.faults.ka_band_outages)
        sent = self.transmitter.spacecraft.ka_frequency.m_as("Hz")
        local = self.receiver.spacecraft.ka_frequency.m_as("Hz")
        return self._record(
            "KBR1A", day, signal, local - sent, sent, settings.ka_phase_noise, ka_snr=KA_SNR
        )

    def s_band(self, day: Day) -> Product:
        """The receiver's SBR1A at 1 Hz: received minus local cycles, modulo 1e10, and the code."""
        source = self.transmitter
        target = self.receiver
        settings = self.receiver.instruments
        signal = self._receive(day, 1, settings.faults.s_band_outages)
        sent = source.spacecraft.time_transfer_frequency.m_as("Hz")
        local = _S_BAND_HARMONIC[target.key] * target.spacecraft.uso_frequency.m_as("Hz")

        leads = [craft.lgrs.leads[craft.lgrs.boot_at(signal.seconds)] for craft in (target, source)]
        delay = signal.age + (leads[0] - leads[1])
        for jump in settings.faults.code_jumps:
            if jump.spacecraft == target.key:
                start, end = jump.span(target.scenario.duration)
                during = (signal.seconds >= start) & (signal.seconds < end)
                delay[during] += jump.cycles * _CHIPS / source.spacecraft.chip_rate.m_as("Hz")
        noise = target.random("code", day).normal(0.0, settings.pseudorange_noise, len(delay))
        return self._record(
            "SBR1A", day, signal, sent - local, -sent, settings.s_phase_noise,
            pseudorange=SPEED_OF_LIGHT * delay + noise, prn=_PRN[source.key], s_snr=S_SNR,
        )  # fmt: skip

    def silences(self, outages: Sequence[Outage]) -> list[tuple[float, float, bool]]:
        """The start and end of each span without signal, and whether lock is lost in it."""
        run = self.receiver.scenario.duration
        spans = [
            (*outage.span(run), outage.loses_lock)
            for outage in outages
            if outage.spacecraft == self.receiver.key
        ]
        for clock in (self.transmitter.lgrs, self.receiver.lgrs):
            restarts = np.r_[clock.starts[1:] + _ACQUISITION, np.inf]
            spans += [(off, on, True) for off, on in zip(clock.ends, restarts, strict=True)]
        return spans

    def heard(self, seconds: Floats, outages: Sequence[Outage]) -> tuple[Bools, Ints]:
        """Whether there is a signal at each time, and how often lock has been lost by then."""
        heard = np.ones(len(seconds), bool)
        track = np.zeros(len(seconds), np.int64)
        for start, end, loses_lock in self.silences(outages):
            heard &= (seconds < start) | (seconds >= end)
            track += loses_lock & (seconds >= end)
        return heard, track

    def _distance(self, seconds: Floats) -> Floats:
        line = self.receiver.trajectory(seconds)[:, :3]
        return norm(line - self.transmitter.trajectory(seconds)[:, :3])

    def _receive(self, day: Day, rate: int, outages: Sequence[Outage]) -> _Signal:
        ticks = self.receiver.lgrs.ticks(day, rate)
        seconds = self.receiver.lgrs.when(ticks / rate)
        heard, track = self.heard(seconds, outages)
        ticks, seconds, track = ticks[heard], seconds[heard], track[heard]
        # The day's first record is compared with the instant at which the one before was due.
        earlier = self.heard(seconds[:1] - 1 / rate, outages)[1]
        light_time = self.light_time(seconds)
        gains = self.receiver.uso.gain(seconds) - self.transmitter.uso.gain(seconds - light_time)
        relocked = np.diff(track, prepend=earlier) > 0
        return _Signal(ticks, rate, seconds, light_time + gains, track, relocked)

    def _record(
        self,
        name: str,
        day: Day,
        signal: _Signal,
        beat: float,
        carrier: float,
        noise: float,
        **columns: Floats | float,
    ) -> Product:
        """The product whose phase is ``beat T + carrier age``, plus a constant for each track."""
        craft = self.receiver
        band = BANDS[name]
        whole, fraction = divmod(beat, 1)
        phase = int(whole) * signal.ticks % round(band.modulus * signal.rate) / signal.rate
        rest = fraction * signal.ticks / signal.rate + carrier * signal.age
        tracks = signal.track.max(initial=0) + 1
        rest += craft.random(name, "tracks").uniform(0, 1e6, tracks)[signal.track]
        rest += craft.random(name, day).normal(0.0, noise, len(rest))
        columns[band.phase] = (phase + rest) % band.modulus
        flags = signal.relocked * layout_of(name).mask("phase_break")
        return craft.product(name, craft.tags(signal.ticks / signal.rate), flags=flags, **columns)
