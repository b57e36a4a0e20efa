"""Apsides, nodes and the tables of events, against two-body closed forms and SPICE."""

import numpy as np
import pytest
import spiceypy

import grail
from grail import units as u
from grail.core.constants import GM, MOON_RADIUS
from grail.core.errors import GrailError
from grail.core.roots import crossings
from grail.core.spice import spice_calls
from grail.events.events import Events
from grail.od.forces import Burn, LunarField

AXIS, ECCENTRICITY = 1800e3, 0.02
MOTION = np.sqrt(GM["MOON"] / AXIS**3)
POINT_MASS = LunarField(grail.GravityField.from_arrays([[1.0]], [[0.0]], GM["MOON"], MOON_RADIUS))


def mean_anomaly(degrees):
    half = np.radians(degrees) / 2
    ratio = np.sqrt((1 - ECCENTRICITY) / (1 + ECCENTRICITY))
    eccentric = 2 * np.arctan2(ratio * np.sin(half), np.cos(half))
    return eccentric - ECCENTRICITY * np.sin(eccentric)


def seconds(result, orbit):
    return np.array([epoch - orbit.start for epoch in result.epochs])


@pytest.fixture(scope="module")
def start():
    return grail.Orbit.from_elements(
        "2012-09-03", "A", semi_major_axis=AXIS, eccentricity=ECCENTRICITY, inclination=1.4,
        node=0.5, periapsis=50 * u.deg, true_anomaly=20 * u.deg,
    )  # fmt: skip


@pytest.fixture(scope="module")
def orbit(start):
    return start.propagate(4 * u.h, [POINT_MASS])


def test_apsides_follow_keplers_equation(orbit):
    found = Events(orbit).apsides()
    expected = (np.pi * np.arange(1, 5) - mean_anomaly(20)) / MOTION
    np.testing.assert_allclose(seconds(found, orbit), expected, atol=1e-4, rtol=0)
    assert found.data.kind.values.tolist() == ["apoapsis", "periapsis"] * 2
    low = found.select("periapsis")
    np.testing.assert_allclose(low.data.altitude, AXIS * (1 - ECCENTRICITY) - MOON_RADIUS)
    np.testing.assert_allclose(low.to("UTC").elements().periapsis, np.radians(50))


def test_nodes_follow_keplers_equation_and_the_frame(orbit):
    found = Events(orbit).nodes("J2000")
    expected = (np.array([mean_anomaly(130), mean_anomaly(310)]) - mean_anomaly(20)) / MOTION
    np.testing.assert_allclose(seconds(found, orbit)[:2], expected, atol=1e-4, rtol=0)
    assert found.data.kind.values.tolist()[:2] == ["descending", "ascending"]
    lunar = Events(orbit).nodes("MOON_ME")
    with spice_calls("test"):
        axes = spiceypy.pxform("J2000", "MOON_ME", lunar.epochs[0].et)
    _, east, north = spiceypy.reclat(axes @ lunar.data.position.values[0])
    assert (north, east) == pytest.approx((0, lunar.data.longitude[0].item()), abs=1e-8)


def test_an_impulse_that_turns_the_climb_is_an_apsis(start):
    burn = Burn("A", start.start + 500, [-40, 0, 0], frame="RTN")
    found = Events(start.propagate(600, [POINT_MASS, burn])).apsides()
    assert found.data.kind.values.tolist() == ["apoapsis"]
    assert seconds(found, start) == pytest.approx([500], abs=1e-5)


def test_beta_angle_is_signed_by_the_angular_momentum(orbit):
    with spice_calls("test"):
        sun = spiceypy.spkpos("SUN", orbit.start.et, "J2000", "NONE", "MOON")[0]
    pole = [np.sin(1.4) * np.sin(0.5), -np.sin(1.4) * np.cos(0.5), np.cos(1.4)]
    expected = np.pi / 2 - spiceypy.vsep(sun, np.array(pole))
    assert Events(orbit).beta_angle().values[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("centre", [0.7, 10.0, 31.0, 50.0, 99.2])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_graze_between_two_samples_is_found(centre, sign):
    roots, rising = crossings(lambda t: sign * ((t - centre) ** 2 - 0.01), np.linspace(0, 100, 6))
    assert roots == pytest.approx([centre - 0.1, centre + 0.1], abs=1e-6)
    assert rising.tolist() == [sign < 0, sign > 0]


def test_a_gap_cuts_an_interval_and_hides_its_events(orbit):
    whole = Events(orbit).eclipses().select("Moon umbra")
    middle = whole.data.time.values[~whole.data.start_cut.values][0] + np.timedelta64(600, "s")
    times = orbit.data.time.values
    kept = np.abs(times - middle) > np.timedelta64(100, "s")
    holed = grail.Orbit.from_arrays(times[kept], *np.hsplit(orbit.states[kept], 2), "A")
    parts = Events(holed).eclipses().select("Moon umbra")
    assert len(parts) == len(whole) + 1
    assert parts.data.start_cut.sum() == whole.data.start_cut.sum() + 1
    assert parts.data.end_cut.sum() == whole.data.end_cut.sum() + 1
    assert (whole.total - parts.total).m_as("s") == pytest.approx(205, abs=0.01)
    assert whole.depth(middle) == pytest.approx([600], abs=1e-6)
    assert -105 < parts.depth(middle)[0] < -100


def test_results_print_plot_and_come_back_from_a_file(orbit, tmp_path):
    events = Events(orbit)
    shadows = events.eclipses()
    none = shadows.select("Earth umbra")
    assert (len(none), none.total.m, none.depth(orbit.start)[0]) == (0, 0, -np.inf)
    utc = shadows.to("UTC")
    assert (shadows.end.time - utc.end.time) / np.timedelta64(1, "s") == pytest.approx(67.18, 1e-4)
    assert len(str(utc).splitlines()) == len(utc) + 2
    assert "start (UTC)" in str(utc)
    for result in (utc, none, events.nodes(), events.altitude()):
        again = type(result).load(result.save(tmp_path / "result.nc"))
        assert again.data.identical(result.data)
        assert str(again) == str(result)
        assert again.plot().axes[-1].get_xlabel() == f"time ({result.scale})"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda e: Events("orbit.bsp"), "not of a str"),
        (lambda e: Events(e.orbit.at(e.orbit.start)).apsides(), "propagate it first"),
        (lambda e: Events(e.orbit, 3), "a terrain is"),
        (lambda e: e.nodes("NOWHERE"), "NOWHERE"),
        (lambda e: e.apsides().select("perigee"), "select among 'periapsis', 'apoapsis'"),
        (lambda e: e.occultations("Goldstone"), "not a DSN station"),
        (lambda e: e.occultations(16), "DSS-16 is not known"),
        (lambda e: e.occultations([]), "at least one"),
        (lambda e: e.passes("geocentre"), "no horizon"),
        (lambda e: e.passes(mask=10), "radians"),
        (lambda e: e.altitude(1e-9), "gives over"),
        (lambda e: e.beta_angle(0), "must be positive"),
    ],
)
def test_bad_input_names_the_cause(call, cause, orbit):
    with pytest.raises(GrailError, match=cause):
        call(Events(orbit))


def test_any_orbiter_is_searched_and_its_events_are_selected_by_time(orbit, tmp_path):
    craft = grail.Spacecraft.from_properties("Kaguya", -131)
    events = orbit.with_spacecraft(craft).events()
    apsides = grail.read(events.apsides().save(tmp_path / "apsides.nc"))
    assert apsides.epochs == Events(orbit).apsides().epochs
    np.testing.assert_allclose(apsides.elements().eccentricity, ECCENTRICITY, rtol=1e-6)
    second = apsides.epochs[1]
    assert apsides.select(str(second - 1), second + 1).epochs == [second]
    assert apsides.select(*apsides.kinds, start=second).epochs == apsides.epochs[1:]

    umbrae = events.eclipses().select("Moon umbra")
    inside = umbrae.end - 1
    assert len(umbrae.select(inside, inside)) == 1
    assert len(events.beta_angle(60).select(end=orbit.start + 61)) == 2
    assert events.passes([34, "54", "DSS-24"]).kinds == ["DSS-34", "DSS-54", "DSS-24"]
