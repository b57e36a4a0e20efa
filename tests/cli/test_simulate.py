import json

import pytest
from typer.testing import CliRunner

from grail.cli import app
from grail.products import Folder
from grail.simulation.level0 import Truth


def run(*arguments):
    return CliRunner().invoke(app, ["simulate", *map(str, arguments)])


@pytest.mark.parametrize(("mission", "noiseless"), [("primary", False), ("extended", True)])
def test_a_short_run_has_level_0_and_a_direct_pass(tmp_path, mission, noiseless):
    options = ["--hours", 0.25, "--degree", 4, "--seed", 5, "--mission", mission, "--json"]
    result = run("-o", tmp_path / "out", *options, *["--noiseless"] * noiseless)
    facts, settings = json.loads(result.stdout), Truth(tmp_path / "out").settings
    assert (result.exit_code, facts["seed"], facts["degree"]) == (0, 5, 4)
    assert {"S7200", "S7300", "TCP00", "STC00", "SCA00", "ODF"} <= facts["files"].keys()
    assert all(Folder(tmp_path / "out").files("TDE00", key) for key in "AB")
    assert settings["scenario"]["leader"] == {"primary": "B", "extended": "A"}[mission]
    noises = settings["scenario"]["doppler_noise"], settings["instruments"]["ka_phase_noise"]
    assert [noise == 0 for noise in noises] == [noiseless] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--hours", 0], "--hours"),
        (["--hours", "nan"], "--hours"),
        (["--seed", -1], "seed must be a whole number"),
        (["--degree", 5000], "degree"),
        (["--mission", "cruise"], "primary or extended"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, options, cause):
    result = run("-o", tmp_path / "out", *options)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not any(tmp_path.iterdir())


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result = run("-o", tmp_path, "--json")
    assert result.exit_code == 2
    assert "not empty" in json.loads(result.stdout)["error"]
    assert [file.name for file in tmp_path.iterdir()] == ["notes.txt"]
