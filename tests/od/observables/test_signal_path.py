"""Stations, light time, ramps and media, each against something other than itself."""

import numpy as np
import pytest
import spiceypy
from orbiting import ET, fly
from scipy.integrate import quad

import grail
from grail.core.constants import SPEED_OF_LIGHT
from grail.core.errors import InputError
from grail.core.spice import borrowed_kernels
from grail.od.forces import LunarField
from grail.od.observables import niell
from grail.od.observables.cards import calibration
from grail.od.observables.lighttime import Ground, Leg, downlink, uplink
from grail.od.observables.media import Ionosphere, Troposphere
from grail.od.observables.ramps import Ramps
from grail.od.observables.stations import Stations, station_position, tidal_displacement
from grail.od.propagation.propagator import to_orbit

WHEN = grail.Epoch.from_et(ET)
SECONDS = np.array([3000.0, 4000.0, 5000.0])


@pytest.fixture(scope="module")
def path():
    return fly([LunarField(grail.GravityField.default(4))])


@pytest.fixture(scope="module")
def leg(path):
    ground = Ground.at(Stations.at(np.full(3, 27), WHEN), path.flight.ephemeris, SECONDS)
    tags = path.flight.ephemeris.times(SECONDS - 66.2)
    return Leg(ground, *downlink(ground, path), np.full(3, 2295e6), tags, np.zeros(3))


@pytest.fixture(scope="module")
def cards(data):
    tracking = grail.Tracking.from_odf(data / "grail/odf/grblugf2012_101_0350smmmv1.odf")
    return tracking.with_media(*(data / "grail/media").iterdir()).cards


def test_station_table_agrees_with_naif_and_a_kernel_overrides_it(data):
    numbers = (14, 15, 24, 25, 26, 27, 34, 43, 45, 54, 55, 63, 65)
    ours = np.array([station_position(number, WHEN) for number in numbers])
    with pytest.raises(InputError, match="DSS-16 is not known"):
        station_position(16, WHEN)
    with borrowed_kernels("test", data / "kernels/earthstns_itrf93_050714.bsp"):
        naif = [1e3 * spiceypy.spkgps(399000 + n, ET, "ITRF93", 399)[0] for n in numbers]
        assert np.linalg.norm(station_position(16, WHEN) - ours[2]) < 500
    assert np.abs(ours - naif).max() < 0.03


def test_solid_tide_against_the_iers_test_case():
    """The first case in the header of the IERS routine DEHANTTIDEINEL."""
    station = np.array([[4075578.385, 931852.890, 4801570.154]])
    bodies = {
        "SUN": np.array([[137859926952.015, 54228127881.4350, 23509422341.6960]]),
        "MOON": np.array([[-179996231.920342, -312468450.131567, -169288918.592160]]),
    }
    expected = [0.0770042, 0.0630406, 0.0551657]
    np.testing.assert_allclose(tidal_displacement(station, bodies)[0], expected, atol=0.01)


def test_both_light_times_and_the_elevation_agree_with_spice(path, leg, data, tmp_path):
    ground, up = uplink(leg.ground.stations, leg.spacecraft, leg.length / SPEED_OF_LIGHT)
    kernels = [
        data / "kernels" / name for name in ("earthstns_itrf93_050714.bsp", "earth_topo_050714.tf")
    ]
    with borrowed_kernels("test", to_orbit(path).to_spk(tmp_path / "b.bsp"), *kernels):
        seen, down = spiceypy.spkpos("-181", ET + SECONDS, "DSS-27_TOPO", "CN+S", "399027")
        rise = spiceypy.spkpos("399027", ET + SECONDS - down, "J2000", "CN", "-181")[1]
    # SPICE leaves out the 16 cm by which barycentric coordinates shrink the Earth.
    np.testing.assert_allclose(leg.length, SPEED_OF_LIGHT * down, atol=0.1, rtol=0)
    np.testing.assert_allclose(np.linalg.norm(up, axis=1), SPEED_OF_LIGHT * rise, atol=0.1, rtol=0)
    np.testing.assert_allclose(ground.time, SECONDS - down - rise, atol=1e-9, rtol=0)
    np.testing.assert_allclose(
        leg.elevation, np.arcsin(seen[:, 2] / np.linalg.norm(seen, axis=1)), atol=1e-6
    )


def test_station_time_agrees_with_astropy(leg):
    from astropy import units
    from astropy.coordinates import EarthLocation
    from astropy.time import Time
    from astropy.utils import iers

    place = EarthLocation.from_geocentric(*leg.ground.stations.position[0], unit=units.m)
    with iers.conf.set_temp("auto_download", False):
        theirs = Time(2451545.0, (ET + SECONDS) / 86400, format="jd", scale="tdb", location=place)
        np.testing.assert_allclose(leg.ground.clock_offset, theirs.delta_tdb_tt, atol=5e-9)


def test_ramps_that_overlap_repeat_and_have_holes():
    table = np.array(
        [
            (100, 300, 2.1e9 + 50, -0.25),  # superseded at 200
            (0, 100, 2.1e9, 0.5),
            (0, 40, 2.1e9, 0.5),  # the same ramp, cut short by the end of a file
            (200, 260, 2.1e9 - 10, 0.0),
            (300, 400, 2.1e9, 1.0),
            (400, 500, 0.0, 0.0),
        ]
    )
    ramps = Ramps(*table.T)

    def offset(t):
        return 0.5 * t if t < 100 else 50 - 0.25 * (t - 100) if t < 200 else -10

    start, end = np.array(
        [(5, 15), (90, 230), (-5, 5), (255, 265), (250, 310), (395, 405)], float
    ).T
    cycles, known = ramps.excess(start, end)
    assert known.tolist() == [True, True, False, False, False, False]
    expected = [
        quad(offset, a, b, points=[100, 200])[0] for a, b in zip(start[:2], end[:2], strict=True)
    ]
    np.testing.assert_allclose(cycles[:2] + (ramps.base - 2.1e9) * (end - start)[:2], expected)


@pytest.mark.parametrize("degrees", [90, 30, 10, 6])
def test_niell_agrees_with_a_ray_through_an_exponential_atmosphere(degrees):
    sine, radius = np.sin(np.radians(degrees)), 6371.0

    def slant(scale):
        def density(s):
            return np.exp((radius - np.sqrt(radius**2 + s**2 + 2 * radius * s * sine)) / scale)

        return quad(density, 0, 1500)[0] / scale

    angles = np.radians([[degrees], [35.0]])
    assert niell.dry_mapping(*angles, np.zeros(1), np.array([100.0])) == pytest.approx(
        slant(7.4), rel=0.008
    )
    assert niell.wet_mapping(*angles) == pytest.approx(slant(2.5), rel=0.015)


def test_seasonal_troposphere_is_the_weight_of_the_air(leg):
    """Saastamoinen: 2.277 mm per hPa, and the standard atmosphere has 900 hPa at Goldstone."""
    dry = niell.dry_mapping(leg.elevation, leg.ground.stations.latitude, 1e3, np.full(3, 100.0))
    wet = Troposphere().delay(leg) / dry - 2.277e-3 * 900
    assert ((wet > 0.0) & (wet < 0.15)).all()


def test_cards_are_evaluated_as_printed(cards):
    printed = [1.4184, 0.0520, 1.2143, -2.1045, 1.4113, 12.7178, 0.5272, -15.6853, -1.2798, 6.0669]
    times = np.array(["2012-04-10T11:15", "2012-04-10T16:16", "2012-04-10T17:00"], "M8[ns]")
    delay, held = calibration(cards, "ionosphere", 181, np.full(3, 27), times)
    np.testing.assert_allclose(delay, [printed[0], sum(printed), 0.0], atol=1e-6)
    assert held.tolist() == [True, True, False]


def test_ionosphere_advances_the_phase_as_the_inverse_square_of_frequency(leg, cards):
    from dataclasses import replace

    s_band = Ionosphere(cards).delay(leg)
    x_band = Ionosphere(cards).delay(replace(leg, frequency=leg.frequency * 11 / 3))
    assert (s_band < -1).all()
    np.testing.assert_allclose(x_band, s_band * 9 / 121)


def test_a_seasonal_card_replaces_the_built_in_model(leg, tmp_path):
    card = (
        "ADJUST(ALL) BY TRIG(31557600., {}) MODEL({} NUPART)\n"
        "FROM(12/01/01,00:00) TO(13/01/01,00:00) DSN(C10).\n"
    )
    (tmp_path / "seasonal.tro").write_text(
        card.format("2.0, 0., 0.", "DRY") + card.format("0., 0., 0.", "WET")
    )
    delay = Troposphere(grail.read(tmp_path / "seasonal.tro").data).delay(leg)
    np.testing.assert_allclose(delay * np.sin(leg.elevation), 2.0, rtol=0.03)
