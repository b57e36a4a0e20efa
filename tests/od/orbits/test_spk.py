"""SPKs of every kind against SPICE itself, and writes that fail."""

import resource
import shutil

import numpy as np
import pytest
import spiceypy
from numpy.polynomial import chebyshev
from two_body import ET, GM, kepler, misses, orbit_of, tdb, with_burn

import grail
from grail import Orbit, Spacecraft
from grail.core.errors import CoverageError, InputError
from grail.core.spice import borrowed_kernels, spice_calls
from grail.od.orbits import refinement
from grail.od.orbits.daf import opened_segments
from grail.od.orbits.spk import layout, spk_spans, write_spk
from grail.products import is_simulated

SPAN = 1200.0
KNOTS = np.arange(0, SPAN + 1, 120.0)
HEADER = -177, 301, "J2000", ET, ET + SPAN, "test"


def km(seconds):
    return kepler(seconds) / 1e3


def series(columns, degree):
    """Chebyshev coefficients between the knots, of too low a degree to meet at them."""
    nodes = chebyshev.chebpts1(degree + 1)
    fits = [chebyshev.chebfit(nodes, km(t + 60 + 60 * nodes)[:, :columns], degree) for t in KNOTS]
    return np.array(fits[:-1]).mT.ravel()


def discrete(writer, degree, seconds=KNOTS, states=None):
    states = km(seconds) if states is None else states
    return lambda handle: writer(handle, *HEADER, degree, len(seconds), states, ET + seconds)


def evenly(writer, degree):
    return lambda handle: writer(handle, *HEADER, degree, len(KNOTS), km(KNOTS), ET, 120.0)


def about_the_earth(handle):
    seconds = np.arange(0, SPAN + 1, 60.0)
    moon = [spiceypy.spkgeo(301, ET + second, "J2000", 399)[0] for second in seconds]
    states = (km(seconds) + moon) @ spiceypy.sxform("J2000", "ECLIPJ2000", ET).T
    header = -177, 399, "ECLIPJ2000", *HEADER[3:]
    spiceypy.spkw13(handle, *header, 7, len(seconds), np.ascontiguousarray(states), ET + seconds)


def type_18(handle):
    spiceypy.spkw18(handle, 1, *HEADER, 5, km(KNOTS), ET + KNOTS)


BURN = np.union1d(KNOTS, [611.3, 611.301])
WRITERS = {
    "2 with jumps": lambda h: spiceypy.spkw02(h, *HEADER, 120.0, 10, 3, series(3, 3), ET),
    "3 with jumps": lambda h: spiceypy.spkw03(h, *HEADER, 120.0, 10, 3, series(6, 3), ET),
    "5": lambda h: spiceypy.spkw05(h, *HEADER, 1.001e-9 * GM, len(KNOTS), km(KNOTS), ET + KNOTS),
    "8": evenly(spiceypy.spkw08, 3),
    "9 with an odd window": discrete(spiceypy.spkw09, 4),
    "9 linear": discrete(spiceypy.spkw09, 1, np.r_[0, KNOTS[1:-1] + 1.7, SPAN]),
    "12": evenly(spiceypy.spkw12, 3),
    "13 with a burn": discrete(spiceypy.spkw13, 3, BURN, with_burn(BURN, 611.3005, 3.0) / 1e3),
    "13 about the Earth": about_the_earth,
    "18": type_18,
}


def written(path, *writers):
    with spice_calls("write a test kernel"):
        handle = spiceypy.spkopn(str(path), "test", 0)
        for writer in writers:
            writer(handle)
        spiceypy.spkcls(handle)
    return path


def from_spice(paths, seconds, body=-177):
    with borrowed_kernels("test", *paths):
        return 1e3 * np.array([spiceypy.spkgeo(body, ET + t, "J2000", 301)[0] for t in seconds])


def exact(seconds):
    """The nearest times that ephemeris time and nanoseconds both hold."""
    return np.round(np.asarray(seconds) * 512) / 512


@pytest.mark.parametrize("kind", WRITERS)
def test_every_type_is_within_a_centimetre_of_spice_and_so_is_its_copy(kind, tmp_path):
    path = written(tmp_path / "a.bsp", WRITERS[kind])
    orbit = Orbit.from_spk(path, "A")
    random = np.random.default_rng(0)
    corners = np.r_[KNOTS[1:-1], KNOTS[1:] - 60, 611.3].repeat(20)
    near = corners + random.choice([-1, 1], len(corners)) * 10 ** random.uniform(
        -2.5, 1, len(corners)
    )
    seconds = exact(np.r_[0, SPAN, random.uniform(0, SPAN, 500), near])
    found = orbit.at(tdb(seconds))
    theirs = from_spice([path], seconds)
    assert not found.notes
    assert (misses(found.states, theirs) < [1e-2, 1e-3]).all()
    copy = orbit.to_spk(tmp_path / "copy.bsp")
    assert (misses(from_spice([copy], seconds), theirs) < [1e-2, 1e-3]).all()


def test_a_kernel_that_is_too_rough_to_follow_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(refinement, "_MOST_CALLS", 500)
    monkeypatch.setattr(refinement, "_MOST_CALLS_PER_STEP", 0)
    with pytest.warns(grail.GrailWarning, match="too rough"):
        Orbit.from_spk(written(tmp_path / "a.bsp", WRITERS["13 with a burn"]), "A")


def test_a_long_step_gives_just_that_table(tmp_path):
    path = written(tmp_path / "a.bsp", WRITERS["9 linear"])
    table = Orbit.from_spk(path, "A", sampling="5 min")
    np.testing.assert_array_equal(table.data.time, tdb([0, 300, 600, 900, 1200]))


def test_several_files_follow_spices_priority_and_keep_their_gaps(tmp_path):
    spans = {"long": (0, 600), "inside": (200, 300), "touching": (600, 700), "apart": (800, 900)}
    paths = []
    for offset, (name, (first, last)) in enumerate(spans.items()):
        seconds = np.arange(first, last + 1, 10.0)
        states = kepler(seconds) + np.array([offset, 0, 0, 0, 0, 0])
        paths.append(orbit_of(seconds, states).to_spk(tmp_path / f"{name}.bsp"))
    seconds = np.r_[0:700.1:2.5, 800:900:2.5]
    for order in (paths, paths[::-1]):
        orbit = Orbit.from_spk(order, "A")
        assert (misses(orbit.at(tdb(seconds)).states, from_spice(order, seconds)) < 1e-4).all()
        assert [span.seconds for span in orbit.coverage] == [700, 100]
    with pytest.raises(CoverageError, match="in 4 intervals"):
        Orbit.from_spk(paths, "A", grail.Epoch.from_et(ET + 720), grail.Epoch.from_et(ET + 780))


@pytest.mark.parametrize("load", [grail.load_kernels, spiceypy.furnsh])
def test_a_file_that_is_rewritten_while_loaded_is_read_as_it_is_now(load, tmp_path):
    seconds = np.arange(0, 100, 5.0)
    path = orbit_of(seconds).to_spk(tmp_path / "a.bsp")
    load(str(path))
    try:
        from_spice([], [50.0])
        for shift, in_place in ((100, False), (200, True)):
            newer = orbit_of(seconds, kepler(seconds + shift))
            if in_place:
                shutil.copy(newer.to_spk(tmp_path / "other.bsp"), path)
            else:
                newer.to_spk(path)
            assert (misses(Orbit.from_spk(path, "A").states, newer.states) < 1e-6).all()
    finally:
        spiceypy.unload(str(path))


def test_any_orbiter_goes_through_an_spk_under_a_long_path(tmp_path):
    folder = tmp_path / ("p" * 150) / ("q" * 150)
    craft = Spacecraft.from_properties("LRO", -85, mass=1100.0, area=14.0)
    path = orbit_of(KNOTS, spacecraft=craft).to_spk(folder / "lro.bsp")
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [path]
    assert (misses(from_spice([path], KNOTS, -85), kepler(KNOTS)) < 1e-6).all()
    assert Orbit.from_spk(path, -85).spacecraft == "85"
    assert Orbit.from_spk(path, craft).propagate(60.0, degree=2).craft.name == "LRO"


def test_the_numbers_are_laid_out_as_spice_lays_them_out(tmp_path):
    et = ET + np.arange(201.0)
    records = np.random.default_rng(0).normal(size=(201, 20))

    def type_14(handle):
        spiceypy.spk14b(handle, "test", *HEADER[:5], 2)
        spiceypy.spk14a(handle, 201, records.ravel(), et)
        spiceypy.spk14e(handle)

    def type_13(handle):
        spiceypy.spkw13(handle, *HEADER[:4], et[199], "test", 7, 200, km(et[:200]), et[:200])

    with opened_segments(written(tmp_path / "a.bsp", type_14, type_13)) as (first, second):
        np.testing.assert_array_equal(layout.chebyshev_numbers(et, records), first.read())
        ours = layout.hermite_numbers(et[:200], km(et[:200]), 4)
        np.testing.assert_array_equal(ours, second.read())


@pytest.mark.parametrize("count", [24, 25, 60])
def test_spice_reads_and_extends_a_file_of_many_segments(count, tmp_path):
    seconds = np.arange(0, 20 * count, 5.0)
    orbit = orbit_of(seconds, segment=np.arange(count).repeat(4))
    path = write_spk(tmp_path / "a.bsp", [orbit], [f"line {number}" for number in range(300)])
    handle = spiceypy.spkopa(str(path))
    spiceypy.spkw13(handle, -85, *HEADER[1:], 7, len(KNOTS), km(KNOTS), ET + KNOTS)
    spiceypy.dafac(handle, ["more" * 19] * 30)
    spiceypy.spkcls(handle)
    assert (misses(from_spice([path], seconds), kepler(seconds)) < 1e-6).all()
    assert (misses(from_spice([path], KNOTS, -85), kepler(KNOTS)) < 1e-6).all()


def test_a_state_between_two_gaps_is_written_too(tmp_path):
    seconds = np.r_[0:50:5.0, 20_000]
    path = orbit_of(seconds).to_spk(tmp_path / "a.bsp")
    assert (misses(from_spice([path], seconds), kepler(seconds)) < 1e-6).all()


def test_the_comments_say_how_the_orbit_was_made(tmp_path):
    flown = orbit_of([0.0]).propagate(60.0, degree=2)
    orbit = Orbit(flown.data.assign_attrs(simulated=1))
    path = write_spk(tmp_path / "a.bsp", [orbit], ["Fitted to 0.03 µm/s."])
    handle = spiceypy.dafopr(str(path))
    count, lines, _ = spiceypy.dafec(handle, 100)
    spiceypy.dafcls(handle)
    text = " ".join(" ".join(lines[:count]).split())
    assert "Fitted to 0.03 um/s." in text
    assert "GRAIL-A about the Moon, 2012-04-10 07:00:00 TDB to 2012-04-10 07:01:00 TDB" in text
    assert "propagated 60 s under" in text
    assert is_simulated(Orbit.from_spk(path, "A"))
    assert not is_simulated(Orbit.from_spk(flown.to_spk(path), "A"))


def test_an_spk_of_two_spacecraft_is_not_replaced_by_one_of_one(tmp_path):
    pair = [orbit_of(KNOTS, spacecraft=key) for key in "AB"]
    path = write_spk(tmp_path / "orbit.bsp", pair)
    with pytest.raises(InputError, match="would lose -177"):
        pair[1].to_spk(path)
    assert set(spk_spans(write_spk(path, pair))) == {-177, -181}


def test_a_write_that_fails_at_any_size_leaves_the_old_file_whole(tmp_path):
    seconds = np.union1d(np.arange(0, 4000, 5.0), [3000.0001])
    orbit = orbit_of(seconds, kepler(seconds).round(6), segment=seconds > 2800)
    size = orbit.to_spk(tmp_path / "whole.bsp").stat().st_size
    path = orbit_of(KNOTS).to_spk(tmp_path / "a.bsp")
    old = path.read_bytes()
    sizes = np.r_[
        0, 1024, 3072, size - 1024, size - 1, np.random.default_rng(0).integers(size, size=30)
    ]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for most in sizes:
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))
        try:
            with pytest.raises(InputError, match="cannot write"):
                orbit.to_spk(path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert path.read_bytes() == old
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.bsp", "whole.bsp"]
    assert orbit.to_spk(path).read_bytes() == (tmp_path / "whole.bsp").read_bytes()
