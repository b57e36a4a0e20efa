"""Spacecraft that a user defines, from a simulation's files to an orbit and to a field."""

import numpy as np
import pytest
import spiceypy

import grail
from grail.core.errors import InputError
from grail.od.forces import Burn

LRO = grail.Spacecraft.from_properties("LRO", -85, mass="1100 kg", area="14 m**2")
PAIR = [
    grail.Spacecraft.from_properties("Castor", -901, mass=150.0, area=2.0),
    grail.Spacecraft.from_properties("Pollux", -902, mass=170.0, area=2.5),
]
START = "2012-04-09 21:30"


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    scenario = grail.Scenario(
        spacecraft=PAIR, start=START, duration="2 h", altitude="40 km", leader="Castor", degree=4
    )
    flight = scenario.fly()
    folder = tmp_path_factory.mktemp("pair")
    flight.write(folder)
    return flight, folder


def test_a_lone_orbiter_is_fitted_to_its_odf(tmp_path):
    scenario = grail.Scenario(
        spacecraft=LRO, start=START, duration="3.5 h", altitude="50 km", degree=6
    )
    flight = scenario.fly()
    files = flight.write(tmp_path)
    odfs = [path for path in files if path.suffix == ".odf"]
    assert {path.name for path in files} - {path.name for path in odfs} == {"spacecraft_LRO.nc"}
    assert set(grail.read(odfs[0]).data.spacecraft_number.values) == {85}
    assert list(spiceypy.spkobj(str(tmp_path / "truth/orbit.bsp"))) == [-85]

    solution = grail.determine_orbits(tmp_path, tmp_path / "truth/orbit.bsp", degree=6)
    assert solution.observables == ["F2"]
    assert solution.rms("F2").m_as("mm/s") == pytest.approx(0.1, rel=0.1)
    error = solution.orbits["LRO"].compare(flight.orbits["LRO"]).rms.m_as("m")
    assert (error < 4 * solution.uncertainty("LRO").max("time").to_array().values).all()
    assert len(flight.plot().axes) == 2


def test_a_pair_keeps_its_own_numbers_and_its_leader(pair):
    flight, folder = pair
    numbers = {grail.read(path).data.spacecraft_number.values[0] for path in folder.glob("*.odf")}
    assert numbers == {901, 902}
    castor, pollux = (flight.orbits[name].states[0] for name in ("Castor", "Pollux"))
    assert (castor - pollux)[:3] @ pollux[3:] > 0


def test_a_pair_is_fitted_to_its_doppler_and_range_rates(pair):
    flight, folder = pair
    solution = grail.determine_orbits(folder, field=flight.field)
    assert [orbit.craft.name for orbit in solution.orbits.values()] == ["Castor", "Pollux"]
    assert solution.rms("F2").m_as("mm/s") == pytest.approx(0.1, rel=0.1)
    assert solution.rms("KBRR").m_as("um/s") == pytest.approx(0.03, rel=0.1)


def test_a_pair_goes_through_its_files_to_a_field(pair, tmp_path, monkeypatch):
    monkeypatch.setattr("grail.recovery.recovery.write_report", lambda *_: None)
    flight, folder = pair
    wrong = flight.field.data.c.values.copy()
    wrong[3, 0] += 2e-5
    a_priori = grail.GravityField(flight.field.data.assign(c=flight.field.data.c.copy(data=wrong)))
    result = grail.recover_gravity(folder, a_priori, 3, tmp_path, progress=False)
    assert result.verdict == "good"
    assert result.solution.sigmas["KBRR"] == pytest.approx(3e-8, rel=0.1)
    error = float(result.field.data.c[3, 0] - flight.field.data.c[3, 0])
    assert abs(error) < 4 * float(result.field.data.sigma_c[3, 0]) < 1e-5
    assert not any("GRAIL-" in note for note in result.notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"spacecraft": [LRO, LRO]}, "numbers of their own"),
        ({"spacecraft": [LRO, *PAIR]}, "one spacecraft or two"),
        ({"spacecraft": "C"}, "does not orbit the Moon"),
        ({"spacecraft": PAIR, "leader": "LRO"}, r"flies A \(Castor\) and B \(Pollux\)"),
        ({"spacecraft": LRO, "forces": Burn("A", "2012-04-09 22:00", np.ones(3))}, "use 'LRO'"),
    ],
)
def test_what_cannot_fly_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        grail.Scenario(start=START, altitude=50e3, **settings)


def test_level_0_is_grails_alone(pair, tmp_path):
    with pytest.raises(InputError, match="GRAIL's own pair"):
        pair[0].write_level0(tmp_path)
