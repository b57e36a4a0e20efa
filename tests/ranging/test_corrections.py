"""The light-time and antenna corrections, from products and from orbits and attitudes."""

import shutil

import numpy as np
import pytest
import spiceypy
import xarray as xr
from ranging import analytic
from scipy.spatial.transform import Rotation

from grail import Attitude, KBRArc, Orbit, Product, Spacecraft
from grail.core.errors import CoverageError, InputError
from grail.core.spice import borrowed_kernels
from grail.core.time import duration, from_j2000, seconds_since
from grail.ranging import antenna_correction, light_times

ORIGIN = from_j2000(analytic.START)
C, GM_SUN, GM_EARTH, GM_MOON = 299_792_458.0, 1.32712440e20, 3.9860044e14, 4.9028e12
UNRELIABLE, INTERPOLATED = 2, 4  # KBR1C's bits 1 and 2
VECTOR = np.array([0.0, 0.0, 1.2])


@pytest.fixture(scope="module")
def arc(case):
    return KBRArc.from_folder(case).debreak().order(case).compress()


@pytest.fixture(scope="module")
def orbits():
    t = np.arange(-100, 701.0)
    return [Orbit.from_arrays(ORIGIN + duration(t), *analytic.state(x, t), x) for x in "AB"]


def seconds(data, bit=None):
    times = data.time.values
    return seconds_since(times if bit is None else times[data.flags.values & bit != 0], ORIGIN)


def nodding(letter, t):
    """An attitude whose Z axis swings about the line to the partner by 0.01 sin(0.01 t) rad."""
    sight = analytic.state(analytic.PARTNER[letter], t)[0] - analytic.state(letter, t)[0]
    pitch = np.arctan2(sight[:, 0], sight[:, 2]) + 0.01 * np.sin(0.01 * t)
    quaternion = Rotation.from_rotvec(np.outer(pitch, [0, 1, 0])).as_quat(scalar_first=True)
    return Attitude.from_arrays(ORIGIN + duration(t), quaternion, letter, "science")


def assert_nodding(data, antennas):
    t = seconds(data)
    swing, rate = 0.01 * np.sin(0.01 * t), 1e-4 * np.cos(0.01 * t)
    length = antennas * VECTOR[2]
    np.testing.assert_allclose(data.antenna, length * np.cos(swing), rtol=0, atol=1e-11)
    np.testing.assert_allclose(data.antenna_rate, -length * np.sin(swing) * rate, atol=1e-12)


def vkb1b(letter):
    data = xr.Dataset(
        {"length": ("time", [VECTOR[2]]), "direction": (("time", "xyz"), [[0.0, 0.0, 1.0]])},
        {"time": ("time", [ORIGIN - duration(3600)], {"scale": "TDB"})},
    )
    return Product.from_data("VKB1B", data, letter)


def products(case, name):
    return [Product.from_file(file) for file in sorted(case.glob(f"{name}*"))]


def test_light_times_are_those_of_spice_plus_the_shapiro_delays(orbits, tmp_path):
    spks = [orbit.to_spk(tmp_path / f"{orbit.spacecraft}.bsp") for orbit in orbits]
    found = light_times(*orbits, step=100).data.isel(time=slice(1, -1))
    expected = []
    with borrowed_kernels("check light times", *spks):
        for et in analytic.START + seconds(found):
            tau = spiceypy.spkpos("-181", et, "J2000", "CN", "-177")[1]
            potential = sum(
                gm / (1e3 * np.linalg.norm(spiceypy.spkpos(body, et, "J2000", "NONE", "-177")[0]))
                for body, gm in (("SUN", GM_SUN), ("EARTH", GM_EARTH), ("MOON", GM_MOON))
            )
            expected.append(tau * (1 + 2 * potential / C**2))
    # The Moon's motion is 10 m of path and the Sun's delay 2.5 mm. SPICE rounds the time of
    # transmission to 60 ns, in which the transmitter moves up to 1 mm.
    error = C * (found.travel_time.values - expected)
    assert np.abs(error).max() < 1e-3


def test_time_of_flight_from_orbits_matches_its_expansion(arc, orbits):
    found = arc.correct(orbits, None).data
    t, ets = seconds(found), analytic.START + seconds(found)
    with borrowed_kernels("find the Moon"):
        moon = 1e3 * np.array([spiceypy.spkgeo(301, et, "J2000", 0)[0][3:] for et in ets])
        sun = 1e3 * np.linalg.norm(spiceypy.spkpos("SUN", ets, "J2000", "NONE", "MOON")[0], axis=1)
    (a, va), (b, vb) = analytic.state("A", t), analytic.state("B", t)
    distance, rate = analytic.truth(t)[:, :2].T
    velocity = moon + (va + vb) / 2
    along = (velocity * (b - a)).sum(axis=1) / distance
    beat = 670_032 / (32_702_976_000 + 32_703_646_032)
    expected = distance * (
        rate / (2 * C)
        + beat * along / C
        - (along**2 + (velocity**2).sum(axis=1)) / (2 * C**2)
        - 2 * (GM_SUN / sun + GM_EARTH / 3.7e8 + GM_MOON / analytic.RADIUS) / C**2
    )
    # The expansion leaves out terms of 1e-7 m; the correction is 4 mm.
    np.testing.assert_allclose(found.light_time, expected, rtol=0, atol=3e-7)
    assert "Antenna correction: not supplied" in found.remarks

    through_files = arc.correct([light_times(*orbits), light_times(*orbits[::-1])], None).data
    np.testing.assert_allclose(through_files.light_time, found.light_time, rtol=0, atol=1e-10)


def test_antenna_correction_from_attitudes(arc, orbits, tmp_path):
    attitudes = [nodding(letter, np.arange(-100, 701.0)) for letter in "AB"]
    pci1a = antenna_correction(attitudes[1], *orbits[::-1], VECTOR)
    np.testing.assert_array_equal(seconds(pci1a.data), np.r_[-62:663:2])
    assert_nodding(Product.from_file(pci1a.write(tmp_path)).data, 1)
    for antennas in ([VECTOR, VECTOR], {"B": VECTOR, "A": VECTOR}, [vkb1b("B"), vkb1b("A")]):
        assert_nodding(arc.correct(orbits, attitudes, antennas).data, 2)


def test_a_folder_without_plt1a_and_pci1a_uses_orbits_and_attitudes(arc, case, orbits, tmp_path):
    with pytest.raises(InputError, match=r"neither PCI1A \(antenna correction\) nor SCA1B"):
        arc.correct(case, tmp_path)
    for orbit in orbits:
        orbit.to_product(step=1).write(tmp_path)
        nodding(orbit.spacecraft, np.arange(-100, 701.0)).to_product().write(tmp_path)
    with pytest.raises(InputError, match="has no VKB1B"):
        arc.correct(tmp_path, tmp_path)
    for letter in "AB":
        vkb1b(letter).write(tmp_path)
    expected = arc.correct(orbits, None).data.light_time
    for file in (None, *case.glob("plt1a*")):
        if file:
            shutil.copy(file, tmp_path)
        found = arc.correct(tmp_path, tmp_path).data
        assert_nodding(found, 2)
        np.testing.assert_array_equal(found.light_time, expected)


def test_nominal_pointing_gives_the_length_along_the_boresight(arc, orbits):
    attitudes = [Attitude.from_orbits(*orbits), Attitude.from_orbits(*orbits[::-1])]
    craft = [Spacecraft.from_name(letter) for letter in "AB"]
    craft = [one.with_antenna("ka_band", 1.1 * one.boresight) for one in craft]
    np.testing.assert_allclose(arc.correct(orbits, attitudes, craft).data.antenna, 2.2, rtol=1e-12)
    carried = [one.with_spacecraft(own) for one, own in zip(attitudes, craft, strict=True)]
    np.testing.assert_allclose(arc.correct(orbits, carried).data.antenna, 2.2, rtol=1e-12)


def test_a_vkb1b_goes_with_an_attitude_of_either_frame(arc, orbits):
    attitudes = [nodding(letter, np.arange(-100, 701.0)) for letter in "AB"]
    as_flown = [Attitude.from_product(attitude.to_product()) for attitude in attitudes]
    assert as_flown[0].frame == "mechanical"
    assert_nodding(arc.correct(orbits, as_flown, [vkb1b("A"), vkb1b("B")]).data, 2)


def test_short_attitude_gaps_are_flagged_and_long_ones_drop_epochs(arc, orbits):
    attitudes = [
        nodding("A", np.r_[-100:151.0, 160:401.0, 440:701.0]),
        nodding("B", np.r_[0:700.0]),
    ]
    found = arc.correct(orbits, attitudes, [VECTOR, VECTOR])
    np.testing.assert_array_equal(seconds(found.data, INTERPOLATED), np.r_[114:197:2])
    np.testing.assert_array_equal(seconds(found.data), np.r_[38:363:2, 478:563:2])
    assert found.summary()["dropped"]["epochs_without_antenna"] == 57


def test_pci1a_flags_and_gaps_reach_the_kbr1c(arc, case):
    a, b = products(case, "pci1a")  # record n is at 2 n - 100 s
    a.data.flags[100], b.data.flags[110], b.data.flags[120] = 4, 2, 1
    b = Product(b.data.drop_isel(time=np.r_[150:164, 200:215]))
    found = arc.correct(None, [a, b]).data
    assert seconds(found, UNRELIABLE).tolist() == [100]
    np.testing.assert_array_equal(seconds(found, INTERPOLATED), np.r_[120, 200:227:2])
    np.testing.assert_array_equal(seconds(found), np.r_[38:299:2, 330:563:2])
    assert not (KBRArc(found).correct(None, case).data.flags & UNRELIABLE).any()


def test_epochs_between_pci1a_records_are_flagged(case):
    found = KBRArc.from_folder(case).debreak().order(case).compress(5).correct(case, case).data
    np.testing.assert_array_equal(seconds(found, INTERPOLATED), np.r_[45:556:10])


def test_epochs_without_light_times_are_dropped_and_counted(arc, case):
    a, b = products(case, "plt1a")  # record n is at n - 100 s
    found = arc.correct([a, Product(b.data.drop_isel(time=np.r_[0:200, 401:410]))], None)
    np.testing.assert_array_equal(seconds(found.data), np.r_[138:263:2, 348:563:2])
    assert seconds(found.data, 1).tolist() == [138]
    assert found.summary()["dropped"]["epochs_without_light_time"] == 92


def test_unusable_corrections_name_the_cause(arc, case, orbits):
    attitudes = [nodding(letter, np.arange(-100, 701.0)) for letter in "AB"]
    plt1a = products(case, "plt1a")
    with pytest.raises(InputError, match="antenna vectors, which are not public"):
        arc.correct(orbits, attitudes)
    with pytest.raises(InputError, match="one vector for each of A and B"):
        arc.correct(orbits, attitudes, VECTOR)
    with pytest.raises(InputError, match="needs both orbits"):
        arc.correct(plt1a, attitudes, [VECTOR, VECTOR])
    with pytest.raises(InputError, match="must be each spacecraft's Attitude or PCI1A or SCA1B"):
        arc.correct(attitudes, orbits)
    with pytest.raises(InputError, match="both spacecraft's alike"):
        arc.correct([orbits[0], plt1a[1]], None)
    with pytest.raises(CoverageError, match="give the light-time correction at no epoch"):
        arc.correct([Product(one.data.isel(time=slice(90))) for one in plt1a], None)
    negated = [Product(one.data.assign(travel_time=-one.data.travel_time)) for one in plt1a]
    with pytest.raises(InputError, match="must hold its negative"):
        arc.correct(negated, None)
