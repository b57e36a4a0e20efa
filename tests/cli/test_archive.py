"""A day as ``grail fetch`` leaves it, through every command that reads one."""

import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import grail
from grail import units as u
from grail.cli import app

DEGREE = ["--degree", "4"]


@pytest.fixture(scope="module")
def flight():
    """The tracking begins nine hours before the day, of which there are two."""
    antennas = {"s_band_antenna": (-0.082, 0.152, -0.808), "x_band_antenna": (0, 0.15, 0.8)}
    return grail.Scenario.primary(
        start="2012-04-09 15:00",
        duration=11 * u.h,
        degree=4,
        archive_layout=True,
        **antennas,
    ).fly()


@pytest.fixture(scope="module")
def archive(flight, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    flight.write(folder)
    shutil.rmtree(folder / "truth")
    shutil.rmtree(folder / "grail_0101/level_1b/2012_04_09")
    for path in folder.rglob("*.bsp"):
        path.unlink()
    spk = folder / "grlsp_1000/data/spk/grail_120301_120529_sci_v02.bsp"
    grail.od.orbits.spk.write_spk(spk, flight.orbits.values())
    return folder


def run(command, archive, output, *options):
    result = CliRunner().invoke(app, [command, str(archive), "-o", str(output), *options, "--json"])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    ("command", "options", "start"),
    [
        ("od", [], "2012-04-09 18:00"),
        ("residuals", [], "2012-04-09 18:00"),
        ("campaign", ["--workers", "0"], "2012-04-09 18:00"),
        ("process", [], "2012-04-10 00:00"),
    ],
)
def test_the_days_own_arc_fits_to_the_noise(command, options, start, archive, flight, tmp_path):
    facts = run(command, archive, tmp_path, *DEGREE, *options)
    assert next(iter(facts)) == "verdict"
    assert facts["verdict"] == "good", facts["warnings"]
    assert facts["observables"]["KBRR"]["rms_mm_s"] == pytest.approx(3e-5, rel=0.1)
    late = grail.Epoch.parse(facts["start"]).to("UTC") - grail.Epoch.parse(start)
    assert -150 < late < 3000  # the Moon may hide the spacecraft at first
    if command != "residuals":
        fitted = grail.Orbit.from_spk(tmp_path / "orbit.bsp", "A")
        assert fitted.compare(flight.orbits["A"]).rms.max() < 2 * u.m


def test_its_positions_validate_against_its_spk(archive, tmp_path):
    facts = run("validate", archive, tmp_path)
    assert facts["agrees"] is True
    assert {"orbit_A", "orbit_B"} <= facts["stages"].keys()


def test_a_day_gives_its_orbits_within_three_formal_errors(archive):
    day = grail.Mission.open(archive).day("2012-04-10")
    solution = day.determine_orbits(degree=4)
    assert (solution.verdict, solution.warnings) == ("good", [])
    assert abs(solution.start.to("UTC") - grail.Epoch.parse("2012-04-10")) < 150
    spk = next(archive.rglob("*.bsp"))
    for key, orbit in solution.orbits.items():
        errors = orbit.compare(grail.Orbit.from_spk(spk, key)).rms.m_as("m")
        formal = np.sqrt((solution.uncertainty(key).to_dataarray() ** 2).mean("time")).values
        assert (errors < 3 * formal).all()


def test_a_day_gives_a_campaign_and_a_field(archive, tmp_path):
    day = grail.Mission.open(archive).day("2012-04-10")
    quiet = {"workers": 0, "progress": False}
    campaign = day.run_campaign(tmp_path / "run", degree=4, **quiet)
    assert (campaign.verdict, campaign.start) == ("good", grail.Epoch.parse("2012-04-10"))
    true = grail.GravityField.default(4)
    recovered = day.recover_gravity(tmp_path / "field", 2, true, **quiet).field
    error = np.abs(recovered.data.c[2] - true.data.c[2])
    assert 0 < error.max() < 1e-6
    assert (error <= 4 * recovered.data.sigma_c[2]).all()
