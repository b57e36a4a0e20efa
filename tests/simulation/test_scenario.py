import ast
import dataclasses
import json
from pathlib import Path

import astropy.units
import pytest

import grail
from grail import Scenario
from grail import units as u
from grail.core.errors import InputError
from grail.od.forces import Burn


def test_quantities_and_si_numbers_make_the_same_scenario():
    given = Scenario.primary(duration=2 * u.h, altitude=50 * astropy.units.km, leader="Ebb")
    assert given == Scenario.primary().replace(duration=7200, altitude=50e3, leader="A")
    assert given == given.replace(
        altitude="50 km", stations={"A": ["DSS-24", "34", 54], "B": (15, 45, 65)}
    )
    assert str(given.end) == "2012-04-09 20:00:00 UTC"
    assert json.loads(json.dumps(given.summary()))["altitude"] == 50e3
    with pytest.raises(dataclasses.FrozenInstanceError):
        given.seed = 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"altitude": 55}, "altitude must be from 15000 to 500000 m, but is 55"),
        ({"duration": 3 * u.km}, "duration must be a number or a quantity in s"),
        ({"doppler_noise": -1e-4}, "doppler_noise must be at least 0 m/s"),
        ({"elevation_mask": 10}, "bare numbers are SI"),
        ({"kbr_noise": 0}, "no setting 'kbr_noise'; try kbrr_noise"),
        ({"kbr_step": 2.5}, "kbr_step must be whole seconds"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"leader": "C"}, "not a GRAIL spacecraft"),
        ({"field": "absent.cof"}, "absent.cof"),
        ({"forces": ["burn"]}, "must be Force objects"),
        ({"forces": [Burn("A", "2012-04-09 17:00", [1, 0, 0])]}, "outside the flight"),
        ({"s_band_antenna": [1, 2]}, "three components"),
        ({"stations": [24, 34]}, "DSS numbers by spacecraft"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        Scenario.primary(**settings)


def test_an_orbit_that_could_hit_a_mountain_is_refused():
    brake = Burn("B", "2012-10-09 18:01", [0, -4, 0], frame="RTN")  # 17 km lower, half a turn on
    with pytest.raises(InputError, match=r"GRAIL-B would sink to \d\.\d km"):
        Scenario.extended(duration=1 * u.h, degree=4, forces=[brake]).fly()


def test_the_simulator_imports_none_of_the_models_that_it_tests():
    inverse = ("doppler", "lighttime", "ramps", "intersatellite", "corrections", "wind_up")
    banned = ("grail.ranging", "grail.timing", "grail.od.observables.proper_time")
    banned += tuple(f"grail.od.observables.{name}" for name in inverse)
    imported = [
        f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".")
        for path in (Path(grail.__file__).parent / "simulation").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    assert "grail.od.propagation.integrator.integrate" in imported
    assert not [name for name in imported if name.startswith(banned)]
