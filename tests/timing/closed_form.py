"""A flight whose clocks are formulas, and its Level 0 records, made without `grail.timing`.

`t` is TDB in seconds from ORIGIN, and a clock's reading counts from the same calendar time. Light
times are SPICE's, and the stations' clocks are ERFA's.
"""

import erfa
import numpy as np
import spiceypy
import xarray as xr

from grail import Orbit, Product
from grail.core.spice import borrowed_kernels
from grail.core.time import duration, from_j2000, seconds_since
from grail.products.layouts import layout_of

ET = 387_288_000
ORIGIN = from_j2000(ET)
LENGTH = 20_000.0
TICK = 1 / 65536
C = 299_792_458.0
TT_MINUS_UTC = 66.184
LATENCY = 0.042
#: The instrument is off between these times, and the flight computer between those.
OUTAGE, RESTART = (8000.0, 8100.4), (3000.0, 3090.0)
#: By boot: TDB minus LGRS + bias at t = 0, and the tag of the boot's pulse 0.
EPOCH_OFFSET, BIAS = np.array([46.3, 66.4]), np.array([-5000, 8034])
RATE, TURN = -1.1e-8, 2 * np.pi / 6800


def at(seconds):
    return ORIGIN + duration(np.asarray(seconds, float))


def since(times):
    return seconds_since(np.asarray(times), ORIGIN)


def product(name, seconds, letter="A", remarks="", **values):
    layout = layout_of(name)
    columns = {
        column.name: (column.dims, np.broadcast_to(value, (len(seconds), *np.shape(value)[1:])))
        for column in layout.variables
        if (value := values.get(column.name)) is not None
    }
    data = xr.Dataset(columns, {"time": ("time", at(seconds), {"scale": layout.scale})})
    return Product.from_data(name, data.assign_attrs(remarks=remarks), letter)


def boot_of(lgrs):
    return (lgrs >= BIAS[1]).astype(int)


def lgrs_offset(lgrs):
    """TDB minus LGRS + bias, with relativity's once-per-orbit term."""
    return EPOCH_OFFSET[boot_of(lgrs)] + RATE * lgrs + 6e-7 * np.sin(TURN * lgrs)


def lgrs_drift(lgrs):
    return RATE + 6e-7 * TURN * np.cos(TURN * lgrs)


def btc(t):
    return t - 48.7 + 1.04e-6 * t + 1e-4 * np.sin(t / 2000)


def tdb_of_btc(reading):
    t = reading
    for _ in range(3):
        t = t + reading - btc(t)
    return t


def rtc(t):
    """The second boot reads from 0 to 16,900 s, so it repeats all of the first one's readings."""
    return (t - np.where(t < RESTART[0], -500.0, RESTART[1])) * (1 + 3e-5) + 2e-3 * np.sin(t / 900)


def recording(t):
    return (t < RESTART[0]) | (t > RESTART[1] + 1)


def pulses():
    """The LGRS + bias and the TDB of every pulse."""
    lgrs = np.arange(-100.0, LENGTH)
    t = lgrs + lgrs_offset(lgrs)
    on = (t < OUTAGE[0]) | (lgrs > BIAS[1])
    return lgrs[on], t[on]


def stc00():
    tags = np.arange(0, LENGTH - 100, 5.0)
    tags = tags[recording(tdb_of_btc(tags + 0.25))]
    arrivals = btc(pulses()[1])
    last = arrivals[np.searchsorted(arrivals, tags + 0.25) - 1]
    cycles = np.rint((tags + 0.25 - last) / TICK)
    return product("STC00", tags, fraction=0.25, cycles=cycles, rtc=rtc(tdb_of_btc(tags + 0.25)))


def pps1a():
    lgrs, t = pulses()
    pulse = lgrs - BIAS[boot_of(lgrs)]
    sent = (pulse >= 43) & (pulse % 10 == 3) & recording(t)
    lgrs, pulse, t = lgrs[sent], pulse[sent], t[sent] + 0.03
    stamps = {"btc_offset": btc(t) - lgrs, "rtc": rtc(t)}
    return product("PPS1A", lgrs, boot=boot_of(lgrs), pulse=pulse, **stamps)


def clk1b():
    lgrs = np.r_[-100:7951:10, 8040 : LENGTH + 1 : 10]
    flags = (lgrs == 7950) + 2 * (lgrs == 8040)
    errors = {"offset_error": 3e-7, "drift_error": 1e-12}
    return product(
        "CLK1B", lgrs, offset=lgrs_offset(lgrs), drift=lgrs_drift(lgrs), flags=flags, **errors
    )


def orbit():
    t = np.arange(-100, LENGTH + 100, 20.0)
    cos, sin = np.cos(TURN * t)[:, None], np.sin(TURN * t)[:, None]
    first, second = 1.8e6 * np.array([[0.6, 0.8, 0], [0, 0, 1]])
    return Orbit.from_arrays(
        at(t), cos * first + sin * second, TURN * (cos * second - sin * first), "A"
    )


class Earth:
    """What the stations see of `orbit`."""

    def __init__(self, data, folder):
        self.kernels = data / "kernels/earthstns_itrf93_050714.bsp", folder / "orbit.bsp"
        orbit().to_spk(self.kernels[1])

    def receive(self, t, stations):
        """The light time of signals sent at `t`, and the station's UTC at reception."""
        light_time, utc = np.empty((2, len(t)))
        with borrowed_kernels("trace signals", *self.kernels):
            for row, (et, number) in enumerate(zip(ET + t, stations, strict=True)):
                station = str(399_000 + number)
                newtonian = spiceypy.spkpos(station, et, "J2000", "XCN", "-177")[1]
                ends = sum(
                    spiceypy.spkpos("SUN", et, "J2000", "NONE", b)[1] for b in (station, "-177")
                )
                shapiro = 2 * 1.32712440e20 / C**3 * np.log((ends + newtonian) / (ends - newtonian))
                light_time[row] = newtonian + shapiro
                x, y, z = spiceypy.spkpos(station, et, "ITRF93", "NONE", "EARTH")[0]
                tdb = t[row] + light_time[row]
                place = ((tdb - TT_MINUS_UTC) / 86400 % 1, np.arctan2(y, x), np.hypot(x, y), z)
                utc[row] = tdb - erfa.dtdb(2451545.0, (ET + tdb) / 86400, *place) - TT_MINUS_UTC
        return light_time, utc

    def tcp1a(self, t, stations=24, jitter=0.0):
        """Packets that read the RTC at `t`: 1,000 bytes, at 2 and 32 kbit/s by turns."""
        stations, slow = np.broadcast_to(stations, t.shape), np.arange(len(t)) % 2 == 0
        bit_rate = np.where(slow, 2000.0, 32000.0)
        delay = 8000 * 1279 / 1116 / bit_rate + np.where(slow, 0.048, 0.012)
        utc = self.receive(t + delay + LATENCY + jitter, stations)[1]
        values = {"station": stations, "rtc": np.rint(rtc(t) / TICK) * TICK, "length": 1000}
        return product("TCP1A", utc.round(6), bit_rate=bit_rate, **values)
