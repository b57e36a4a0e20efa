"""The Earth's orientation: from its kernel, beyond it, and from a stand-in."""

import numpy as np
import pytest
import spiceypy

import grail
from grail.core.ephemeris import Ephemeris
from grail.core.spice import spice_calls
from grail.core.time import J2000, duration

STATION = np.array([4e6, 3e6, 3.9e6])


@pytest.fixture(scope="module")
def last_et():
    with spice_calls("test"):
        files = (spiceypy.kdata(index, "PCK")[0] for index in range(spiceypy.ktotal("PCK")))
        return spiceypy.pckcov(next(file for file in files if "earth" in file), 3000)[-1]


def test_the_earth_turns_on_smoothly_past_its_kernel(last_et):
    across = Ephemeris(J2000 + duration(last_et), -7200, 86400)
    beyond = Ephemeris(across.origin, 8e4, 86400)
    seconds = np.array([-3000.0, -1.0, 1.0, 86164.0989 - 1])
    early, before, after, next_day = across.orientation("ITRF93", seconds) @ STATION
    with spice_calls("test"):
        state = spiceypy.sxform("ITRF93", "J2000", last_et - 1)[:, :3] @ STATION
        expected = spiceypy.pxform("ITRF93", "J2000", last_et - 3000) @ STATION
    np.testing.assert_allclose(early, expected, atol=2e-3, rtol=0)
    np.testing.assert_allclose((after - before) / 2, state[3:], atol=0.04, rtol=0)
    # A sidereal day later, only a day's precession and nutation have moved the station.
    assert np.linalg.norm(next_day - before) < 5
    np.testing.assert_allclose(beyond.orientation("ITRF93", seconds[3:])[0] @ STATION, next_day)
    assert [note.code for note in across.earth_notes()] == ["earth_orientation_extrapolated"]
    assert Ephemeris(across.origin, -7200, -1).earth_notes() == []


def test_before_the_kernel_a_station_is_near_the_iers_place():
    from astropy import coordinates, time, units
    from astropy.utils import iers

    when = time.Time("1999-01-01", scale="tdb")
    with iers.conf.set_temp("auto_download", False):
        place = coordinates.EarthLocation(*STATION, unit=units.m).get_gcrs_posvel(when)[0]
    ours = Ephemeris(np.datetime64("1999-01-01", "ns"), 0, 1).orientation("ITRF93", np.zeros(1))
    assert np.linalg.norm(ours[0] @ STATION - place.xyz.to_value("m")) < 200


def test_an_orbit_years_ahead_propagates_with_a_note():
    orbit = grail.Orbit.from_elements("2040-01-01", "A", semi_major_axis=1.8e6, inclination=1.5)
    flown = orbit.propagate("10 min", degree=2)
    assert flown.end - flown.start == 600
    assert "earth_orientation_extrapolated" in [note.code for note in flown.notes]


def test_a_stand_in_replaces_the_kernel():
    origin = np.datetime64("2040-01-01", "ns")

    def axes(times):
        angles = 7e-5 * (times - origin) / np.timedelta64(1, "s")
        return np.array([spiceypy.rotate(-angle, 3) for angle in angles])

    ephemeris = Ephemeris(origin, 0, 3600, earth_axes=axes)
    found = ephemeris.orientation("ITRF93", np.array([1000.0]))[0]
    np.testing.assert_allclose(found[:, 0], [np.cos(0.07), np.sin(0.07), 0], atol=1e-12)
    assert ephemeris.earth_notes() == []
