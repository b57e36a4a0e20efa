"""`Instruments`: the settings of a Level 0 simulation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grail.core.constants import DAY
from grail.core.quantities import si_array
from grail.core.settings import Settings, setting
from grail.core.types import Floats, QuantityLike
from grail.simulation.level0.faults import Faults

_OSCILLATORS = ("uso_a", "uso_b", "btc", "rtc")
_NOISES = (
    "ka_phase_noise", "s_phase_noise", "pseudorange_noise", "time_transfer_noise",
    "message_jitter", "latency_jitter", "star_tracker_noise",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Stability(Settings):
    """An oscillator's frequency over its nominal one, minus 1, per second of proper time."""

    #: At the start of the run, and its rate. A clock with a positive offset gains.
    offset: float = setting("", -1e-4, 1e-4, default=0.0)
    drift: float = setting("1/s", -1e-11, 1e-11, default=0.0)
    #: The Allan deviations at 1 s of the white and of the random-walk frequency noise.
    white: float = setting("", 0.0, 1e-6, default=0.0)
    walk: float = setting("", 0.0, 1e-8, default=0.0)

    def allan_deviation(self, interval: QuantityLike) -> Floats:
        """Return that of the noise alone, ``sqrt(white² / τ + walk² τ)``.

        Parameters
        ----------
        interval
            The averaging time τ, or several, in s.

        Returns
        -------
        numpy.ndarray

        Examples
        --------
        >>> float(Stability(white=1e-13).allan_deviation("100 s"))
        1e-14
        """
        tau = si_array(interval, "s", "interval")
        return np.sqrt(self.white**2 / tau + self.walk**2 * tau)


@dataclass(frozen=True, kw_only=True)
class Instruments(Settings):
    """The oscillators, receivers, delays and faults of both spacecraft.

    Settings take quantities or SI numbers; phases are in cycles. Noises are white, and given as
    the standard deviation of one record. **The defaults are the simulator's own**, unless a
    comment names a source. The Doppler's noise is the `Scenario`'s.
    """

    #: A gained 1.5e-8 s/s on B in flight (the archive's SNV1A), and the Allan deviation was below
    #: 1e-13 from 1 to 100 s (NASA Tech Briefs, February 2013).
    uso_a: Stability = Stability(offset=9e-9, drift=7e-17, white=1e-13, walk=1e-14)
    uso_b: Stability = Stability(offset=-6e-9, drift=8e-17, white=1e-13, walk=1e-14)
    #: The bus clocks. B's offsets and drifts are the negatives of these.
    btc: Stability = Stability(offset=2e-6, drift=1e-14, white=1e-9, walk=2e-11)
    rtc: Stability = Stability(offset=-3e-5, drift=1e-13, white=1e-8, walk=2e-10)
    #: LGRS + bias minus UTC at the start, to half a second. The Level-1 ATBD gives a difference of
    #: about 20 s for the primary mission, without its sign.
    lgrs_lead: float = setting("s", -300.0, 300.0, default=20.0)

    #: The range rate's noise is ``√2 c / (f_A + f_B)`` times this, times the root-sum-square of
    #: the filter's rate weights (0.187 / s for CRN-9-747, at any step): 0.030 µm/s.
    ka_phase_noise: float = setting("", 0.0, 0.1, default=2.5e-5)
    s_phase_noise: float = setting("", 0.0, 0.1, default=1e-3)
    pseudorange_noise: float = setting("m", 0.0, default=0.5)

    #: From a pulse to the counter of BTC cycles, and from a pulse to the stamps of its message.
    pulse_delay: float = setting("s", 0.0, 0.5, default=30e-6)
    message_delay: float = setting("s", 0.0, 0.5, default=0.030)
    message_jitter: float = setting("s", 0.0, 0.1, default=1e-3)
    #: The delay of a time-correlation packet that no product states.
    latency: float = setting("s", 0.0, 10.0, default=0.035)
    latency_jitter: float = setting("s", 0.0, 1.0, default=2e-3)
    #: Direct-to-Earth time transfer: a pass's length, and the least time from one to the next.
    pass_duration: float = setting("s", 0.0, DAY, default=1200.0)
    pass_interval: float = setting("s", 60.0, default=4 * 3600.0)
    time_transfer_noise: float = setting("s", 0.0, 1e-3, default=20e-9)

    #: The rms, about each body axis, of real motion at periods from 50 to 500 s.
    attitude_jitter: float = setting("rad", 0.0, 0.01, default=1e-4)
    #: The error of each SCA00 record about each axis.
    star_tracker_noise: float = setting("rad", 0.0, 0.01, default=2e-6)
    #: The expected rms, along each axis, of the navigation orbit's once-per-revolution error.
    navigation_error: float = setting("m", 0.0, 10e3, default=20.0)

    faults: Faults = Faults()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _OSCILLATORS:
            self._require(Stability, name, getattr(self, name))
        self._require(Faults, "faults", self.faults)

    def noiseless(self) -> Self:
        """Return a copy without noise. Offsets, delays, motion, faults and orbit error remain."""
        steady = {name: getattr(self, name).replace(white=0, walk=0) for name in _OSCILLATORS}
        return self.replace(**steady, **dict.fromkeys(_NOISES, 0))
