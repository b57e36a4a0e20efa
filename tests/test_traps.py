"""Known traps of this field.

Others are held where they belong: overlapping ramps and holes in od/test_signal_path.py, and a
header in metres and ICGEM's trend lines in gravity/io/test_formats.py.
"""

import gzip
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import spiceypy
import xarray as xr

import grail
from grail.core.ephemeris import Ephemeris
from grail.core.spice import borrowed_kernels, loaded_kernels
from grail.core.time import time_coordinate

START = np.datetime64("2012-04-10T07:00", "ns")
KERNEL = "KPL/PCK\n\\begindata\nTRIAL += ( 7 )\n"


@pytest.fixture
def own_kernels():
    """Let a test load what it likes, and hand back what other tests had loaded."""
    earlier = loaded_kernels()
    yield
    spiceypy.kclear()
    grail.load_kernels(*earlier)


def straight_orbit(x):
    seconds = np.arange(0, 60, 5)
    position = np.outer(seconds, [0, 1600, 0]) + np.array([x, 0, 0])
    velocity = np.tile([0, 1600, 0], (len(seconds), 1))
    return grail.Orbit.from_arrays(START + seconds.astype("m8[s]"), position, velocity, "A")


def test_ramps_that_sit_in_the_previous_file():
    flight = grail.Scenario.primary(duration=1800, degree=2).fly()
    whole = next(p for p in flight.products() if p.name == "ODF" and p.spacecraft == "B").data
    later = grail.Product(whole.isel(time=slice(5, None), ramp=slice(0)))
    earlier = grail.Product(whole.isel(time=slice(5)))
    strategy = grail.Strategy(degree=2, observables="F2", position_sigma=1, velocity_sigma=1e-3)
    fit = grail.determine_orbits([later, earlier], flight.orbits, strategy)
    assert not fit.residuals("F2").no_ramp.any()
    assert fit.rms("F2").m_as("mm/s") < 1
    only_ramps = grail.Product(whole.isel(time=slice(0)))
    assert len(grail.Tracking.from_odf([later, only_ramps]).ramps("B").ramp) == len(whole.ramp)
    with pytest.raises(grail.GrailError, match="ramp"):
        grail.determine_orbits(later, flight.orbits, strategy)


@pytest.mark.parametrize("name", ["jgl165p1.sha", "lp150q.gfc", "LP165P.cof"])
def test_a_field_read_to_exactly_its_top_degree(data, name):
    path = data / "gravity" / name
    degree = 150 if "150" in name else 165
    last = [line for line in path.read_text().splitlines() if len(line.split()) > 2][-1]
    field = grail.GravityField.from_file(path, degree=degree)
    assert field.degree == degree
    for value in (field.data.c[-1, -1].item(), field.data.s[-1, -1].item()):
        assert f"{abs(value):.12e}".replace(".", "")[:8] in last.replace(".", "")
        assert value != 0

    # The top sectoral term acts: on the equator of the reference sphere it has a closed form.
    c = field.data.c.values.copy()
    c[-1, -1] = 0
    gm, radius = field.constants
    without = grail.GravityField.from_arrays(c, field.data.s.values, gm, radius)
    n = np.arange(1, degree + 1)
    legendre = np.sqrt(2 * np.prod((2 * n + 1) / (2 * n)))
    expected = -(degree + 1) * gm / radius**2 * legendre * field.data.c[-1, -1].item()
    found = field.acceleration([radius, 0, 0]) - without.acceleration([radius, 0, 0])
    assert found[0] == pytest.approx(expected, rel=1e-6)


def test_kernels_loaded_a_thousand_times(tmp_path, own_kernels):
    spk = straight_orbit(1.8e6).to_spk(tmp_path / "a.bsp")
    (text := tmp_path / "a.tpc.gz").write_bytes(gzip.compress(KERNEL.encode()))
    earlier = loaded_kernels()
    for _ in range(1000):
        grail.load_kernels(spk, text)
    assert loaded_kernels() == [*earlier, str(spk), str(text)]
    assert spiceypy.gdpool("TRIAL", 0, 9).tolist() == [7]


@pytest.mark.parametrize("length", [100, 400])
def test_kernels_under_a_long_path(tmp_path, own_kernels, length):
    folder = tmp_path.joinpath(*["a" * 49] * (length // 50))
    spk = straight_orbit(1.8e6).to_spk(folder / "a.bsp")
    (folder / "a.tpc").write_text(KERNEL)
    assert grail.Orbit.from_spk(spk, "A").states[0, 0] == pytest.approx(1.8e6, abs=1e-6)
    for _ in range(2):
        grail.load_kernels(spk, folder / "a.tpc")
    assert loaded_kernels()[-2:] == [str(spk), str(folder / "a.tpc")]
    assert spiceypy.gdpool("TRIAL", 0, 9).tolist() == [7]


def test_the_users_kernels_and_pool_survive_our_reading(tmp_path, own_kernels):
    theirs, ours = (straight_orbit(x).to_spk(tmp_path / f"{x}.bsp") for x in (1.8e6, 1.9e6))
    (tmp_path / "a.tpc").write_text(KERNEL)
    spiceypy.furnsh(str(theirs))
    spiceypy.pdpool("TRIAL", [1.0])
    spiceypy.pcpool("REMARK", ["set by", "a script"])
    assert grail.Orbit.from_spk(ours, "A").states[0, 0] == pytest.approx(1.9e6, abs=1e-6)
    with borrowed_kernels("test", tmp_path / "a.tpc"):  # as an SCLK is
        assert spiceypy.gdpool("TRIAL", 0, 9).tolist() == [1, 7]
    et = grail.Epoch(START, "TDB").et + 10
    assert spiceypy.spkgps(-177, et, "J2000", 301)[0][0] == pytest.approx(1800)
    assert spiceypy.gdpool("TRIAL", 0, 9).tolist() == [1]
    assert list(spiceypy.gcpool("REMARK", 0, 9)) == ["set by", "a script"]


def test_calls_from_several_threads(tmp_path):
    field = grail.GravityField.default(20)

    def work(index):
        spk = straight_orbit(1.8e6 + index).to_spk(tmp_path / f"{index}.bsp")
        states = grail.Orbit.from_spk(spk, "A").states
        ephemeris = Ephemeris(START + np.timedelta64(index, "D"), 0, 7200)
        epoch = grail.Epoch(START + np.timedelta64(10 * index, "D"), "UTC")
        again = grail.read(straight_orbit(2e6 + index).save(tmp_path / f"{index}.nc"))
        parts = (
            states,
            field.acceleration(states[:, :3]),
            ephemeris.position("EARTH", np.zeros(1)),
            ephemeris.orientation("MOON_PA", np.zeros(1)),
            epoch.et,
            again.states,
        )
        return np.concatenate([np.ravel(part) for part in parts])

    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(work, range(6)))
    np.testing.assert_array_equal(together, [work(index) for index in range(6)])


# astropy fetches UT1 beyond its tables, and older releases leap seconds that near their expiry.
OFFLINE = """
import sys

attempts = []

def block(event, arguments):
    if event.startswith("socket.") or event == "urllib.Request":
        attempts.append(event)
        raise OSError("this test has no network")

from astropy.time import Time
from astropy.utils import iers
import grail

sys.addaudithook(block)
iers.conf.auto_max_age = 11
iers.LeapSeconds._today = staticmethod(lambda: Time("2099-01-01", scale="tai"))
for given in (Time("2012-04-10 07:00", scale="utc"), "2012-06-30 23:59:60.5"):
    print(grail.Epoch.parse(given).to("TDB").to("TAI"))
try:
    grail.Epoch.parse(Time("2098-01-01", scale="ut1"))
except grail.GrailError:
    pass
print(attempts, iers.conf.auto_download)
"""


def test_astropy_uses_no_network_even_once_its_leap_seconds_expire():
    result = subprocess.run(
        [sys.executable, "-c", OFFLINE], capture_output=True, text=True, check=True
    )
    assert result.stdout.splitlines() == [
        "2012-04-10 07:00:34 TAI",
        "2012-07-01 00:00:34.5 TAI",
        "[] True",
    ]


def test_time_tags_clock_offsets_and_units_survive_netcdf(tmp_path):
    times = START + np.array([1, 10_000_000_003, 86_400_000_000_007], "m8[ns]")
    offsets = 45.5 + np.spacing(45.5) * np.array([1, 3, 7])
    columns = {"offset": ("time", offsets), "drift": ("time", np.full(3, 1e-15))}
    series = xr.Dataset(columns, {"time": time_coordinate(times, "LGRS")})
    clock = grail.Clock.from_products(grail.Product.from_data("CLK1B", series, "A"))
    back = grail.read(clock.save(tmp_path / "clock.nc"))
    xr.testing.assert_identical(back.data, clock.data)
    np.testing.assert_array_equal(back.data.time, times)
    # xarray would make time deltas of values in "s", and so round them to nanoseconds.
    assert back.data.offset.values.tobytes() == offsets.tobytes()
    assert (back.scale, back.data.frequency_time.scale) == ("LGRS", "TDB")
    assert (back.data.offset.units, back.data.uso_frequency.units) == ("s", "Hz")
