"""Orbit ephemeris messages: real files, an independent reader, and SPICE's frames."""

import re

import numpy as np
import pytest
import spiceypy
from astropy.time import Time
from oem import OrbitEphemerisMessage
from two_body import ET, kepler, misses, orbit_of, tdb, with_burn

import grail
from grail import Orbit, Spacecraft
from grail.core.errors import FormatError, InputError
from grail.core.spice import spice_calls
from grail.products import is_simulated

SECONDS = np.arange(0, 601, 60.0)
ROOT = np.tril(np.arange(1.0, 37).reshape(6, 6)) * np.array([1, 1, 1, 1e-3, 1e-3, 1e-3])[:, None]
COVARIANCE = ROOT @ ROOT.T


def stamp(second):
    return str(tdb(second))[:23]


def segment(seconds=SECONDS, states=None, epochs=None, **metadata):
    """The text of a segment, written apart from the library."""
    epochs = epochs or [stamp(second) for second in seconds]
    entries = {
        "OBJECT_NAME": "EBB",
        "OBJECT_ID": "2011-046A",
        "CENTER_NAME": "Moon",
        "REF_FRAME": "ICRF",
        "TIME_SYSTEM": "TDB",
        "START_TIME": epochs[0],
        "STOP_TIME": epochs[-1],
    } | metadata
    rows = (kepler(seconds) if states is None else states) / 1e3
    lines = [
        " ".join([epoch, *(f"{x:.13f}" for x in row)])
        for epoch, row in zip(epochs, rows, strict=True)
    ]
    described = [f"{keyword} = {value}" for keyword, value in entries.items()]
    return "\n".join(["META_START", *described, "META_STOP", *lines, ""])


def covariance(second, matrix, frame):
    rows = [" ".join(f"{x:.15e}" for x in row[: i + 1]) for i, row in enumerate(matrix / 1e6)]
    heading = ["COVARIANCE_START", f"EPOCH = {stamp(second)}", f"COV_REF_FRAME = {frame}"]
    return "\n".join([*heading, *rows, "COVARIANCE_STOP", ""])


@pytest.fixture
def read(tmp_path):
    def read(*parts, **options):
        path = tmp_path / "orbit.oem"
        path.write_text("".join(["CCSDS_OEM_VERS = 2.0\nORIGINATOR = test\n", *parts]))
        return Orbit.from_oem(path, **options)

    return read


@pytest.fixture(scope="module")
def orbit():
    """Two segments about a burn, with a covariance in each."""
    seconds = np.r_[0:300:20.0, 301.25 - 1e-6, 301.25, 320:601:20.0]
    states = with_burn(seconds, 301.25)
    flown = orbit_of(seconds, states, segment=seconds >= 301.25)
    return flown.with_covariance(tdb([100, 400]), np.array([COVARIANCE, 4 * COVARIANCE]))


@pytest.mark.parametrize(
    ("name", "count"), [("Artemis_II_OEM_2026_04_04_to_EI.asc", 3235), ("DemoLuna-1.oem", 2161)]
)
def test_real_files_read_to_their_last_digit(name, count, data, tmp_path):
    path = data / "sister/oem" / name
    rows = np.array([line.split() for line in path.read_text().splitlines() if line[:2] == "20"])
    orbit = Orbit.from_oem(path)
    assert (len(rows), orbit.centre) == (count, "EARTH")
    np.testing.assert_array_equal(orbit.states, 1e3 * rows[:, 1:].astype(float))
    late = orbit.to_scale("UTC").data.time.values - rows[:, 0].astype("M8[ns]")
    assert np.abs(late).max() <= np.timedelta64(1, "ns")  # rounding, to TDB and back
    np.testing.assert_array_equal(orbit.at(rows[7, 0]).states[0], orbit.states[7])
    again = Orbit.from_oem(orbit.to_oem(tmp_path / "again.oem", time_system="UTC"))
    np.testing.assert_allclose(again.states, orbit.states, rtol=1e-15)
    assert again.craft.name == orbit.craft.name


def test_a_lunar_orbiter_about_the_earth_moves_to_the_moon(data):
    orbit = Orbit.from_oem(data / "sister/oem/DemoLuna-1.oem")
    with pytest.raises(InputError, match="to_centre"):
        orbit.propagate(60.0)
    lunar = orbit.to_centre("MOON")
    with spice_calls("test"):
        moon = spiceypy.spkgeo(301, spiceypy.str2et("2018-01-01 00:10 UTC"), "J2000", 399)[0]
    assert (misses(lunar.states[10], orbit.states[10] - 1e3 * moon) < [0.05, 1e-6]).all()
    assert len(lunar.events().apsides()) > 20


@pytest.mark.parametrize("name", ["a.oem", "a.xml"])
@pytest.mark.parametrize("time_system", ["TDB", "UTC"])
def test_an_independent_reader_finds_our_orbit_within_a_millimetre(
    name, time_system, orbit, tmp_path
):
    theirs = OrbitEphemerisMessage.open(orbit.to_oem(tmp_path / name, time_system=time_system))
    assert len(theirs.segments) == 2
    seconds = np.arange(3.5, 600, 41.0)
    states = [theirs(epoch) for epoch in Time(tdb(seconds), scale="tdb")]
    found = 1e3 * np.array([[*state.position, *state.velocity] for state in states])
    assert (misses(found, with_burn(seconds, 301.25)) < [1e-3, 1e-5]).all()
    np.testing.assert_allclose(1e6 * theirs.covariances[1].matrix, 4 * COVARIANCE, rtol=1e-14)


def test_the_independent_readers_xml_is_read(orbit, tmp_path):
    message = OrbitEphemerisMessage.open(orbit.to_oem(tmp_path / "a.oem"))
    message.save_as(tmp_path / "theirs.xml", file_format="xml")
    found = Orbit.from_oem(tmp_path / "theirs.xml")
    assert (misses(found.states, orbit.states) < 1e-6).all()
    np.testing.assert_allclose(found.covariance, orbit.covariance, rtol=1e-12)


@pytest.mark.parametrize("form", ["kvn", "xml"])
@pytest.mark.parametrize(("frame", "scale"), [("EME2000", "GPS"), ("MOON_PA", "TT")])
def test_round_trip(form, frame, scale, orbit, tmp_path):
    craft = Spacecraft.from_properties("R&D <1>", -85)
    marked = Orbit(orbit.with_spacecraft(craft).data.assign_attrs(simulated=1))
    again = Orbit.from_oem(
        marked.to_oem(tmp_path / "a", format=form, frame=frame, time_system=scale)
    )
    assert (again.craft.name, again.craft.naif_id, again.notes) == ("R&D <1>", -85, [])
    assert is_simulated(again)
    np.testing.assert_array_equal(again.data.time, orbit.data.time)
    np.testing.assert_array_equal(again.data.segment, orbit.data.segment)
    assert (misses(again.states, orbit.states) < [1e-6, 1e-8]).all()
    np.testing.assert_allclose(again.covariance, orbit.covariance, rtol=1e-9)


def test_covariances_follow_selection_joining_and_saving(orbit, tmp_path):
    early, late = orbit.select(end=tdb(200)), orbit.select(tdb(200))
    assert early.covariance.sizes["covariance_time"] == 1
    assert orbit.select(end=tdb(50)).covariance is None
    joined = grail.read(Orbit.join([late, early]).save(tmp_path / "orbit.nc"))
    assert joined.covariance.identical(orbit.covariance)


@pytest.mark.parametrize(
    ("frame", "spice_name", "centre"),
    [("MOON_ME", "MOON_ME", "MOON"), ("ITRF-93", "ITRF93", "EARTH"), ("ICRF", "J2000", "SUN")],
)
def test_frames_and_centres_are_spices(frame, spice_name, centre, read):
    with spice_calls("test"):
        moon = np.array(
            [spiceypy.spkezr("MOON", ET + t, "J2000", "NONE", centre)[0] for t in SECONDS]
        )
        turns = np.array(spiceypy.sxform("J2000", spice_name, ET + SECONDS))
    states = np.einsum("nij,nj->ni", turns, kepler(SECONDS) + 1e3 * moon)
    found = read(segment(states=states, REF_FRAME=frame, CENTER_NAME=centre)).to_centre("MOON")
    assert found.craft.name == "GRAIL-A"
    # At the Moon's distance, SPICE's rounding of the Earth's rotation is a centimetre.
    assert (misses(found.states, kepler(SECONDS)) < [0.03, 1e-4]).all()


def test_a_frame_with_an_epoch_stands_still(read):
    with spice_calls("test"):
        axes = spiceypy.pxform("J2000", "MOON_PA", ET - 5000)
    states = (kepler(SECONDS).reshape(-1, 3) @ axes.T).reshape(-1, 6)
    found = read(segment(states=states, REF_FRAME="MOON_PA", REF_FRAME_EPOCH=stamp(-5000)))
    assert (misses(found.states, kepler(SECONDS)) < 1e-4).all()


def test_a_covariance_on_the_orbits_own_axes_is_turned(read):
    found = read(segment(), covariance(90, np.diag([9.0, 0, 0, 0, 0, 4e-6]), "RTN"))
    position, velocity = np.split(kepler([90])[0], 2)
    up = position / np.linalg.norm(position)
    pole = np.cross(up, velocity) / np.linalg.norm(np.cross(up, velocity))
    np.testing.assert_allclose(found.covariance[0, :3, :3], 9 * np.outer(up, up), atol=1e-9)
    np.testing.assert_allclose(found.covariance[0, 3:, 3:], 4e-6 * np.outer(pole, pole), atol=1e-15)


def test_utc_runs_through_a_leap_second(read):
    epochs = ["2012-182T23:59:58", "2012-182T23:59:59", "2012-182T23:59:60", "2012-183T00:00:00Z"]
    found = read(segment(np.arange(4.0), epochs=epochs, TIME_SYSTEM="UTC"))
    with spice_calls("test"):
        assert found.start.et == pytest.approx(spiceypy.str2et("2012-06-30 23:59:58"), abs=1e-4)
    assert found.end - found.start == pytest.approx(3, abs=1e-8)


def test_padding_is_not_used_and_a_shared_epoch_is_a_jump(read):
    before, after = np.arange(0, 481, 60.0), np.arange(120, 601, 60.0)
    burnt = kepler(after) + np.outer(after - 310, [1, 0, 0, 0, 0, 0]) + [0, 0, 0, 1, 0, 0]
    found = read(
        segment(before, USEABLE_STOP_TIME=stamp(310)),
        segment(after, burnt, USEABLE_START_TIME=stamp(310)),
    )
    seconds = np.r_[0:600:7.0, 309.999, 310]
    assert (misses(found.at(tdb(seconds)).states, with_burn(seconds, 310)) < 1e-4).all()


def test_two_states_at_one_epoch_are_a_burn(read):
    seconds = np.r_[0:301:60.0, 300:601:60.0]
    states = np.vstack([kepler(seconds[:6]), with_burn(seconds[6:], 300)])
    between = np.arange(1, 600, 7.0)
    found = read(segment(seconds, states)).at(tdb(between))
    assert (misses(found.states, with_burn(between, 300)) < 1e-4).all()


def test_the_object_is_honoured(read):
    other = segment(OBJECT_NAME="FLOW", OBJECT_ID="-181")
    assert read(segment(), other, spacecraft="B").spacecraft == "B"
    assert read(segment(OBJECT_NAME="Sat", OBJECT_ID="1"), spacecraft=85).craft.naif_id == -85
    with pytest.raises(FormatError, match="EBB, FLOW; say which"):
        read(segment(), other)
    with pytest.raises(FormatError, match="not of GRAIL-B"):
        read(segment(), spacecraft="B")


def test_text_as_people_save_it(read):
    text = segment().replace("T07:", " 07:").lower().replace("\n", " \r\n")
    np.testing.assert_array_equal(read(text).states, read(segment()).states)


def test_a_file_that_ends_early_says_so(read):
    with pytest.warns(grail.GrailWarning, match="300 s before its stop time"):
        read(segment(STOP_TIME=stamp(900)))
    assert not read(segment().rstrip()).notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (segment(REF_FRAME="TEME"), "line 3: the frame 'TEME' is not known"),
        (segment(TIME_SYSTEM="MET"), "time system 'MET'"),
        (segment(CENTER_NAME="Barsoom"), "no body that SPICE knows"),
        (segment(USABLE_STOP_TIME=stamp(60)), "no keyword"),
        (segment(SECONDS[[0, 2, 1]]), "line 14: the time goes back"),
        (segment([0.0, 0.0], kepler([0, 60])), "line 13: this epoch already has another position"),
        (segment() + segment(SECONDS + 300), "overlaps that of line 3 by 300 s"),
        (segment()[:-5], "no line end"),
        (segment().partition("META_STOP")[0], "cut off before META_STOP"),
        (segment().replace("07:01:00", "07:61:00"), "line 13: cannot read"),
        (re.sub(r" (\d+)\.", r" \1,", segment()), "line 12: expected a number"),
        (segment() + covariance(0, np.eye(5), "ICRF"), "21 numbers, not 15"),
        (segment() + covariance(9000, np.eye(6), "RTN"), "no state gives the RTN axes"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_cannot_be_honoured_is_refused(text, cause, read):
    with pytest.raises(FormatError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<X>", '<X units="m">', "X in km, not in 'm'"),
        ("<oem ", '<!DOCTYPE oem [<!ENTITY a "b">]><oem ', "no DOCTYPE"),
        ("</oem>", "", "cut off"),
        ("Z_DOT>", "W_DOT>", "Z_DOT is missing"),
    ],
)
def test_bad_xml_is_refused(old, new, cause, orbit, tmp_path):
    path = orbit.to_oem(tmp_path / "a.xml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(FormatError, match=cause):
        Orbit.from_oem(path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "large.oem"
    with path.open("w") as file:
        file.write("CCSDS_OEM_VERS = 2.0\n" + segment() * 10)
        file.truncate(2**29 + 1)
    with pytest.raises(FormatError, match="limit of 512 MiB"):
        Orbit.from_oem(path)
