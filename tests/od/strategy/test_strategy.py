import inspect
from pathlib import Path

import numpy as np
import pytest

import grail
from grail import units as u
from grail.core.errors import GrailError
from grail.od.estimation.models import describe_forces, forces_of
from grail.od.forces import LunarField, Relativity, SolarPressure

Strategy = grail.Strategy


def test_jpl_passes_have_the_papers_figures():
    first, second, final = map(Strategy.from_name, ("DSN only", "dsn-uncorrected-kbrr", "final"))
    assert (first.position_sigma, first.velocity_sigma) == (1e7, 1e4)
    assert "KBRR" not in first.observables
    assert (first.f1_sigma, first.f2_sigma, second.kbrr_sigma) == pytest.approx((2e-4, 1e-3, 1e-5))
    assert (second.position_sigma, second.velocity_sigma) == pytest.approx((10, 0.01))
    assert (second.kbrr_corrected, second.beacon_sub_arc) == (False, "arc")
    assert (final.kbrr_corrected, final.beacon_sub_arc) == (True, "revolution")
    assert (final.f1_sigma, final.f2_sigma, final.kbrr_sigma) == pytest.approx((3e-4, 3e-4, 6e-8))
    np.testing.assert_allclose([final.constant_sigma, final.once_sigma], [[0, 1e-8, 1e-8]] * 2)
    np.testing.assert_allclose(final.beacon_sigma, (100, 1e-7, 1e-12))
    assert (final.solar_scale_sigma, final.solar_lateral_sigma) == (1e-2, 5e-3)
    assert (final.kbrr_bias_sigma, final.kbrr_drift_sigma) == pytest.approx((1e-4, 1e-7))


def test_celestial_mechanics_approach():
    cma = Strategy.from_name("cma")
    assert (cma.gni_sigma / cma.kbrr_sigma) ** 2 == pytest.approx(1e8)
    assert (cma.pulse_spacing, cma.pulse_sigma, cma.radiation) == (2400, (0.1,) * 3, False)
    assert (cma.once_sigma, cma.periodic_sub_arc) == ((np.inf,) * 3, "arc")
    assert cma.constant_sigma == (np.inf, 0, 0)
    assert (cma.variance_components, cma.regular_pulses) == (False, True)


@pytest.mark.parametrize(
    ("date", "micrometres_a_second"),
    [("2012-04-10", 0.06), ("2012-09-10", 0.2), ("2012-10-03 12:00", 0.2), ("2012-10-04", 1.0)],
)
def test_the_last_pass_weights_range_rates_by_date(date, micrometres_a_second):
    final = Strategy.from_name("final")
    assert final.for_date(date).kbrr_sigma == pytest.approx(1e-6 * micrometres_a_second)
    assert final.for_date(date).name == "final"
    assert final.replace(kbrr_sigma=6e-8).for_date(date).kbrr_sigma == 6e-8


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("final", {"pulse_spacing": "10 min"}),
        ("final", {"pulses_at_shadow": True}),
        ("final", {"pulse_sigma": 0.1}),
        ("final", {"dropped_forces": "thermal_radiation", "thermal_sigma": 0.1}),
        ("cma", {"solar_scale_sigma": 0.1}),
        ("cma", {"beacon_sub_arc": "1 h"}),
        ("dsn_only", {"antenna_sigma": 2}),
        ("dsn_only", {"time_tag_breaks": "2012-04-10"}),
    ],
)
def test_a_setting_without_effect_is_refused(name, changes):
    with pytest.raises(grail.InputError, match="would have no effect"):
        Strategy.from_name(name).replace(**changes)


def test_a_model_that_is_switched_off_keeps_its_sigmas_in_a_file():
    dark = Strategy.from_name("default").replace(radiation=False)
    assert Strategy.from_toml(dark.to_toml()) == dark
    assert dark.replace(radiation=True).solar_scale_sigma == 0.1
    with pytest.raises(grail.InputError, match="pulse_spacing would have no effect"):
        Strategy.from_toml(dark.to_toml().replace("pulse_spacing = 0.0", "pulse_spacing = 60"))
    with pytest.raises(grail.InputError, match="pulse_spacing would have no effect"):
        Strategy(pulse_spacing=60)


def test_stored_strategies_keep_their_meaning():
    stored = Path(__file__).parents[2] / "stored"
    first, second = (Strategy.load(stored / version / "strategy.toml") for version in "12")
    assert first.for_date("2012-11-01").kbrr_sigma == 6e-8
    assert (first.antenna_sigma, first.phase_wind_up) == (0, False)
    assert Strategy.from_toml(first.to_toml()) == first
    assert second.for_date("2012-11-01").kbrr_sigma == 1e-6
    assert (second.radiation, second.dropped_forces) == (False, ("Relativity",))


def test_the_help_explains_every_setting():
    headings = [line.strip() for line in inspect.getdoc(Strategy).splitlines() if line[:1] != " "]
    explained = {name for heading in headings for name in heading.split(", ")}
    assert vars(Strategy()).keys() <= explained


def test_a_force_is_replaced_or_dropped():
    field = grail.GravityField.default(2)
    brighter = SolarPressure(1.2)
    strategy = Strategy.from_name("final").replace(dropped_forces=Relativity)
    forces = forces_of(strategy, field, [brighter])
    assert [force for force in forces if isinstance(force, SolarPressure | Relativity)] == [
        brighter
    ]
    assert len(forces) == len(forces_of(Strategy.from_name("final"), field)) - 1
    codes = [note.code for note in describe_forces(strategy, field, [brighter])]
    assert codes == ["force_dropped", "force_replaced"]
    with pytest.raises(grail.InputError, match="as field="):
        forces_of(strategy, field, [LunarField(field.truncate(1))])


@pytest.mark.parametrize("name", Strategy.names())
def test_toml_round_trip(name, tmp_path):
    strategy = Strategy.from_name(name)
    assert Strategy.from_any(strategy.save(tmp_path / "s.toml")) == strategy


def test_python_and_toml_make_the_same_change(tmp_path):
    (tmp_path / "mine.toml").write_text(
        '\ufeffbase = "final"\r\nkbrr_sigma = "0.2 µm/s"\r\nperiodic_sub_arc = "30 min"\r\n'
        "pulse_epochs = [2012-04-10T07:00:00]\r\npulse_sigma = 0.1\r\n",
        encoding="utf-8",
    )
    final = Strategy.from_name("final")
    changed = final.replace(
        kbrr_sigma=0.2 * u.um / u.s,
        periodic_sub_arc=1800,
        pulse_epochs="2012-101T07:00",
        pulse_sigma="10 cm/s",
    )
    assert Strategy.load(tmp_path / "mine.toml") == changed
    assert (changed.name, final.kbrr_sigma) == ("final*", pytest.approx(6e-8))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("kbr_sigma = 1e-7", "try kbrr_sigma"),
        ('f2_sigma = "3 kg"', "f2_sigma"),
        ('f2_sigma = "3 blips"', "not a unit"),
        ("f2_sigma = 0", "cannot be 0"),
        ("f2_sigma = inf", "must be finite"),
        ("f2_sigma = nan", "must be finite"),
        ("f2_sigma = true", "f2_sigma"),
        ("once_sigma = [1, 2]", "takes 3 values"),
        ('radiation = "no"', "true or false"),
        ("degree = 1.5", "whole number"),
        ('observables = ["F3"]', "among F2"),
        ('beacon_sub_arc = "orbit"', "'revolution', 'arc' or a duration"),
        ('base = "best"', "no strategy is named"),
        ("format_version = 3", "newer"),
        ("pulse_spacing = 600", "no effect: set pulse_sigma"),
        ('dropped_forces = ["LunarField"]', "among .*Relativity"),
        ("dated_weights = [{start = 2012-01-01, end = 2012-02-01, degree = 3}]", "among f2_sigma"),
        ("dated_weights = [{start = 2012-03-01, end = 2012-02-01, f2_sigma = 1}]", "not after"),
        ("degree 60", "not valid TOML"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(text, cause, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(GrailError, match=f"bad.toml: .*{cause}"):
        Strategy.load(tmp_path / "bad.toml")
