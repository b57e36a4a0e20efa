"""Shadows and stations, against SPICE's geometry finder and GRAIL-B's own tracking."""

import numpy as np
import pytest
import spiceypy
from orbiting import guess

import grail
from grail import units as u
from grail.core.spice import borrowed_kernels
from grail.core.time import J2000, seconds_since
from grail.events.events import Events

SPHERES = """KPL/PCK
\\begindata
BODY10_RADII = (695700 695700 695700)
BODY399_RADII = (6378.1363 6378.1363 6378.1363)
"""
#: Epoch and node: the Sun and the Earth in the plane in the lunar eclipse, and each at the limb.
ORBITS = {
    "lunar eclipse": ("2012-06-04 08:30", 10.0),
    "grazing Sun": ("2012-09-03 04:00", 53.0),
    "grazing Earth": ("2012-09-03 04:00", 86.3),
}


@pytest.fixture(scope="module", params=ORBITS)
def orbit(request):
    epoch, node = ORBITS[request.param]
    start = grail.Orbit.from_elements(
        epoch, "A", semi_major_axis=1761e3, inclination=89.7 * u.deg, node=node * u.deg,
        frame="MOON_PA",
    )  # fmt: skip
    return start.propagate(4 * u.h, degree=4)


@pytest.fixture
def kernels(orbit, data, tmp_path):
    (tmp_path / "spheres.tpc").write_text(SPHERES)
    names = "pck00010.tpc", "earthstns_itrf93_050714.bsp", "earth_topo_050714.tf"
    naif = [data / "kernels" / name for name in names]
    return *naif, tmp_path / "spheres.tpc", orbit.to_spk(tmp_path / "a.bsp")


def window(orbit):
    span = spiceypy.cell_double(2)
    spiceypy.wninsd(orbit.start.et + 2, orbit.end.et - 2, span)
    return span


def hidden(kind, front, back, observer, orbit):
    shape = ("POINT", " ") if back == "-177" else ("ELLIPSOID", f"IAU_{back}")
    found = spiceypy.cell_double(100)
    front = front, "ELLIPSOID", f"IAU_{front}"
    return spiceypy.gfoclt(kind, *front, back, *shape, "CN", observer, 60.0, window(orbit), found)


def require_agreement(ours, theirs, orbit):
    edges = seconds_since(np.c_[ours.data.time, ours.data.end].ravel(), J2000)
    edges = np.clip(edges, orbit.start.et + 2, orbit.end.et - 2)
    np.testing.assert_allclose(edges, list(theirs), atol=0.01, rtol=0)


def test_eclipses_agree_with_the_geometry_finder(orbit, kernels):
    found = Events(orbit).eclipses()
    assert len(found.select("Moon penumbra"))
    with borrowed_kernels("test", *kernels):
        for body in ("Moon", "Earth"):
            for part, kind in (("penumbra", "ANY"), ("umbra", "FULL")):
                theirs = hidden(kind, body.upper(), "SUN", "-177", orbit)
                require_agreement(found.select(f"{body} {part}"), theirs, orbit)


def test_occultations_and_their_envelope_agree_with_the_geometry_finder(orbit, kernels):
    found, envelope = Events(orbit).occultations(), Events(orbit).occultation_envelope()
    assert len(envelope)
    union = spiceypy.cell_double(100)
    with borrowed_kernels("test", *kernels):
        for name, code in zip(found.kinds, ("399024", "399034", "399054", "399"), strict=True):
            theirs = hidden("ANY", "MOON", "-177", code, orbit)
            require_agreement(found.select(name), theirs, orbit)
            union = spiceypy.wnunid(union, theirs)
    require_agreement(envelope, union, orbit)


def test_passes_and_contacts_agree_with_the_geometry_finder(orbit, kernels):
    passes, contacts = Events(orbit).passes(), Events(orbit).contacts()
    assert not (passes.data.start_cut & passes.data.end_cut).all()
    with borrowed_kernels("test", *kernels):
        for name in passes.kinds:
            code, up = f"3990{name[-2:]}", spiceypy.cell_double(100)
            spiceypy.gfposc(
                "-177", f"{name}_TOPO", "CN+S", code, "LATITUDINAL", "LATITUDE", ">",
                np.radians(10), 0.0, 600.0, 100, window(orbit), up,
            )  # fmt: skip
            require_agreement(passes.select(name), up, orbit)
            heard = spiceypy.wndifd(up, hidden("ANY", "MOON", "-177", code, orbit))
            require_agreement(contacts.select(name), heard, orbit)


def test_the_gaps_in_the_tracking_of_day_101_are_its_occultations(data):
    odf = data / "grail/odf/grblugf2012_101_0350smmmv1.odf"
    strategy = grail.Strategy.from_name("default").replace(degree=100, observables="F2")
    solution = grail.determine_orbits(odf, guess(), strategy)
    records, events = solution.residuals("F2"), Events(solution.orbits["B"])
    assert records.used.mean() > 0.98
    for station in (27, 34):
        kept = records.time[(records.station == station) & records.used]
        assert events.occultations(station).depth(kept).max() < 30
    times = records.time.values
    gaps = np.flatnonzero(np.abs(np.diff(times) / np.timedelta64(1, "m") - 52) < 2)
    assert len(gaps) == 3
    for gap in gaps:
        found = events.occultations(records.station.values[gap]).to("UTC").data
        assert np.sum((found.time > times[gap]) & (found.end < times[gap + 1])) == 1
