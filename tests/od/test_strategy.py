import numpy as np
import pytest

import grail
from grail import units as u
from grail.core.errors import GrailError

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


@pytest.mark.parametrize("name", Strategy.names())
def test_toml_round_trip(name, tmp_path):
    strategy = Strategy.from_name(name)
    assert Strategy.from_any(strategy.save(tmp_path / "s.toml")) == strategy


def test_python_and_toml_make_the_same_change(tmp_path):
    (tmp_path / "mine.toml").write_text(
        '\ufeffbase = "final"\r\nkbrr_sigma = "0.2 µm/s"\r\nperiodic_sub_arc = "30 min"\r\n'
        "pulse_epochs = [2012-04-10T07:00:00]\r\n",
        encoding="utf-8",
    )
    final = Strategy.from_name("final")
    changed = final.replace(
        kbrr_sigma=0.2 * u.um / u.s, periodic_sub_arc=1800, pulse_epochs="2012-101T07:00"
    )
    assert Strategy.load(tmp_path / "mine.toml") == changed
    assert (changed.name, final.kbrr_sigma) == ("final*", pytest.approx(6e-8))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("kbr_sigma = 1e-7", "try kbrr_sigma"),
        ('f2_sigma = "3 kg"', "f2_sigma"),
        ('f2_sigma = "3 blips"', "a number and a unit"),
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
        ("format_version = 2", "newer"),
        ("degree 60", "not valid TOML"),
    ],
)
def test_bad_settings_name_the_file_and_the_cause(text, cause, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(GrailError, match=f"bad.toml: .*{cause}"):
        Strategy.load(tmp_path / "bad.toml")
