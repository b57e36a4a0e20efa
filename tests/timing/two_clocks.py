"""Two clocks in closed form, and what their instruments would record.

Times are seconds of TDB from START. Phases are computed from their definitions in extended
precision, with none of grail.timing.
"""

from dataclasses import dataclass, field

import numpy as np

from grail.core.time import J2000, SECOND, duration, seconds_since
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.timing.clock.clock import Clock

C = 299_792_458.0
START = np.datetime64("2012-04-10T00:00:00", "ns")
ORBIT = 2 * np.pi / 6800
OTHER = {"A": "B", "B": "A"}
USO = {"A": 4_832_000, "B": 4_832_099}
S_BAND = {"A": 2_032_340_040.527, "B": 2_207_000_000.0}
S_LOCAL = {"A": 114 * 19_328_000, "B": 105 * 19_328_396}
CODE = {"A": 1023 / 966_400, "B": 1023 / 1_017_284}


def product(name, letter, seconds, **values):
    times = START + duration(np.asarray(seconds, float))
    values = {
        key: np.full(len(times), value) if np.ndim(value) == 0 else value
        for key, value in values.items()
    }
    return Product.from_data(name, layout_of(name).dataset(times, values), letter)


def seconds(data):
    return seconds_since(data.time.values, START)


@dataclass
class Pair:
    """Each clock reads TDB + `gain`. B reboots at the reading `reboot`, and loses `step`."""

    length: float = 7200.0
    bias: dict = field(default_factory=lambda: {"A": -47.0, "B": -47.031})
    rate: dict = field(default_factory=lambda: {"A": 1.5e-8, "B": 2e-9})
    drift: float = 3e-16
    wobble: float = 6e-7
    swing: float = 1e3
    speed: float = 31_650.0
    reboot: float = np.inf
    step: float = -0.37
    #: Further gain of a clock, as a function of time.
    noise: dict = field(default_factory=dict)

    def dilation(self, letter, t):
        """Proper time minus TDB, and its rate."""
        angle = ORBIT * t + 0.11 * (letter == "B")
        mean = 6.3e-10 * bool(self.wobble)
        return mean * t + self.wobble * np.sin(angle), mean + self.wobble * ORBIT * np.cos(angle)

    def gain(self, letter, t, rebooted=None):
        if rebooted is None:
            rebooted = t + self.bias["B"] >= self.reboot
        drift = self.drift * (1 if letter == "A" else -2)
        smooth = self.rate[letter] * t + drift * t**2 / 2 + self.dilation(letter, t)[0]
        noise = self.noise[letter](np.asarray(t, float)) if self.noise else 0.0
        return self.bias[letter] + smooth + noise + self.step * (rebooted & (letter == "B"))

    def difference(self, t):
        return self.gain("A", t) - self.gain("B", t)

    def tdb(self, letter, readings):
        t = readings
        for _ in range(4):
            t = readings - self.gain(letter, t, readings >= self.reboot)
        return t

    def offset(self, letter, readings):
        return -self.gain(letter, self.tdb(letter, readings), readings >= self.reboot)

    def distance(self, t):
        return 200e3 + self.swing * np.sin(2 * ORBIT * t)

    def light_time(self, receiver, t):
        speed = self.speed * (np.cos(ORBIT * t) if self.swing else 1.0)
        return self.distance(t) / (C + (speed if receiver == "A" else -speed))

    def readings(self, step, gaps=()):
        tags = np.arange(round(self.length / step)) * np.longdouble(round(step * 10)) / 10
        for start, end in (*gaps, (self.reboot - 30, self.reboot + 30)):
            tags = tags[(tags < start) | (tags >= end)]
        return tags

    def sent(self, receiver, tags):
        """The transmitter's reading when the signal left that arrives at `tags`."""
        t = self.tdb(receiver, tags)
        t = t - self.light_time(receiver, t)
        return t + self.gain(OTHER[receiver], t)

    def sbr1a(self, letter, gaps=(), cycles=lambda tags: 0, noise=0.0, carrier=None):
        tags, random = self.readings(1.0, gaps), np.random.default_rng(ord(letter))
        sent = self.sent(letter, tags)
        phase = (carrier or S_BAND[OTHER[letter]]) * sent - S_LOCAL[letter] * tags
        phase += 1234.5 * np.cumsum(np.diff(tags, prepend=0) > 21)
        code = C * (tags - sent + cycles(tags) * CODE[OTHER[letter]])
        code += noise * random.standard_normal(len(tags))
        return product("SBR1A", letter, tags, s_phase=phase % 1e10, pseudorange=code)

    def kbr1a(self, letter, gaps=()):
        tags = self.readings(0.1, gaps)
        phase = 6768 * (USO[letter] * tags - USO[OTHER[letter]] * self.sent(letter, tags))
        return product("KBR1A", letter, tags, ka_phase=phase % 1e8)

    def plt1a(self):
        t = np.arange(0.0, self.length + 100, 5)
        state = {"position": np.zeros((len(t), 3)), "velocity": np.zeros((len(t), 3))}
        return [
            product("PLT1A", k, t, receiver=k, transmitter=OTHER[k], **state,
                    travel_time=self.light_time(k, t))
            for k in "AB"
        ]  # fmt: skip

    def clocks(self, error=0.0):
        tags, clocks = np.arange(-10.0, self.length + 20, 10), []
        for k in "AB":
            flags = 2 * (tags == self.reboot) * (k == "B")
            offset = self.offset(k, tags) + error * (k == "B")
            clk1b = product("CLK1B", k, tags, offset=offset, drift=-self.rate[k], flags=flags)
            clocks.append(Clock.from_products(clk1b))
        return clocks

    def ltb00(self):
        starts = {"A": [-1e5], "B": [-1e5, self.reboot][: 1 + np.isfinite(self.reboot)]}
        origin = (START - J2000) // SECOND
        return [
            product("LTB00", k, t, boot=np.arange(len(t)), bias_time=origin + np.array(t, int))
            for k, t in starts.items()
        ]

    def rel1a(self):
        t = np.arange(0.0, self.length + 100, 10)
        return [
            product("REL1A", k, t, offset=self.dilation(k, t)[0], rate=self.dilation(k, t)[1])
            for k in "AB"
        ]

    def offsets(self, letter, tags, error, sigma):
        """A CLK1A, or direct-to-Earth data."""
        offset = self.offset(letter, tags) + error
        return product("CLK1A", letter, tags, offset=offset, offset_error=sigma, drift=0.0)
