"""Made-up Level 1A products of one spacecraft, for the telemetry tests and benchmark."""

import numpy as np
import xarray as xr

from grail.core.time import J2000, SECOND, time_coordinate
from grail.products import Product

MIDNIGHT = np.datetime64("2012-04-11", "ns")
BTC_AHEAD = 20.03125  # of LGRS + bias, in seconds
UPTIME = 5000  # of the instrument at the first record


def product(name, start, seconds, scale="LGRS", letter="A", **columns):
    times = start + np.rint(np.asarray(seconds) * 1e6).astype("m8[us]")
    variables = {
        key: ("time", np.broadcast_to(value, len(times))) for key, value in columns.items()
    }
    data = xr.Dataset(variables, {"time": time_coordinate(times, scale)})
    return Product.from_data(name, data, letter)


def bias_times(start, boots=(-UPTIME,), letter="A"):
    """An LTB00 of boots at whole seconds from `start`."""
    boots = np.array(boots)
    bias = (start - J2000) // SECOND + boots
    numbers = 7 + np.arange(len(boots))
    return product("LTB00", start, boots + 20, "BTC", letter, boot=numbers, bias_time=bias)


def record(start, length, letter="A", reboot=None):
    """`length` seconds of every product, by name, and the LTB00. A reboot takes 50 s."""
    random = np.random.default_rng(3)
    boots = np.array([-UPTIME] + ([] if reboot is None else [reboot]))

    def every(step, first=0.0):
        seconds = first + np.arange(np.ceil((length - first) / step)) * step
        return seconds if reboot is None else seconds[(seconds < reboot) | (seconds >= reboot + 50)]

    def make(name, seconds, scale="LGRS", **columns):
        return product(name, start, seconds, scale, letter, **columns)

    def phase(seconds, beat, swing, modulus):
        cycles = 0.99 * modulus + beat * seconds + swing * np.sin(seconds / 1080)
        return cycles % modulus + random.uniform(0, 1e-3, len(seconds))

    ka, s, pulses, slow, sent = (
        every(0.1),
        every(1),
        every(10, 3),
        every(20, 7),
        every(30, 1.234567),
    )
    boot = np.searchsorted(boots, pulses) - 1
    products = [
        make("KBR1A", ka, ka_phase=phase(ka, 670_032, 4e5, 1e8), ka_snr=731.0),
        make("SBR1A", s, s_phase=phase(s, 3_608_000, 1e4, 1e10), s_snr=2400.0,
             prn=2 if letter == "A" else 1, pseudorange=2e5 + random.normal(size=len(s))),
        make("PPS1A", pulses, boot=7 + boot, pulse=pulses - boots[boot], rtc=9000.123 + pulses,
             btc_offset=BTC_AHEAD + random.integers(0, 999, len(pulses)) / 65536),
        make("IHK1A", slow + 0.25, sensor_type="T", sensor="USO oven", value=np.sin(slow)),
        make("IHS1A", slow, clock_difference=slow * 1.5e-8, s_snr=2400.0, ka_snr=731.0),
        make("ILG1A", slow, packet=1, message=[f"lock ~}} at {second:g} s" for second in slow]),
        make("TCP1A", sent, "UTC", station=24, bit_rate=8000.0, length=1116,
             rtc=np.rint((9000 + sent) * 65536) / 65536),
    ]  # fmt: skip
    return {item.name: item for item in products}, bias_times(start, boots, letter)
