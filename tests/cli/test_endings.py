"""However a command ends, its status is the manual's, it prints JSON, and no file is lost."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

import grail
from grail import units as u
from grail.cli import app
from grail.od.forces import Burn


def run(*arguments):
    result = CliRunner().invoke(app, [*map(str, arguments), "--json"])
    return result.exit_code, json.loads(result.stdout)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    grail.Scenario.primary(duration=2 * u.h, degree=2).fly().write(folder)
    return folder


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "-o", "x", "--hours", "1e9"], "--hours"),
        (["od", "x"], "--output"),
        (["gravity", "compare", "--colour"], "--colour"),
        (["orbit"], "orbit"),
        ([], "--json"),
    ],
)
def test_a_usage_error_prints_json(arguments, cause):
    status, facts = run(*arguments)
    assert status == 2
    assert cause in facts["error"]


@pytest.mark.parametrize(
    ("error", "status", "cause"),
    [
        (ZeroDivisionError("oops"), 2, "unexpected ZeroDivisionError"),
        (MemoryError(), 2, "not enough memory"),
        (PermissionError(13, "Permission denied", "x"), 2, "Permission denied"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_any_exception_prints_json(error, status, cause, monkeypatch):
    def read(path):
        raise error

    monkeypatch.setattr("grail.reading.read", read)
    code, facts = run("info", "x")
    assert code == status
    assert cause in facts["error"]


def test_sigterm_leaves_nothing(tmp_path):
    command = [sys.executable, "-m", "grail", "simulate", "-o", tmp_path, "--degree", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        while not any(tmp_path.iterdir()):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, json.loads(output)) == (143, {"error": "terminated"})
    assert b"Traceback" not in errors
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["od", "campaign"])
def test_a_bad_fit_is_written_and_exits_with_1(command, tmp_path):
    unknown = Burn("B", "2012-04-09 19:00", [0.0, 0.06, 0.06])
    grail.Scenario.primary(duration=2 * u.h, degree=2, forces=[unknown]).fly().write(tmp_path)
    for history in tmp_path.glob("mas1b*"):  # which would give the firing away
        history.unlink()
    options = ["--workers", 0] if command == "campaign" else []
    status, facts = run(command, tmp_path, "--degree", 2, "-o", tmp_path / "out", *options)
    assert (status, facts["verdict"]) == (1, "bad")
    assert facts["warnings"]
    assert list((tmp_path / "out").rglob("*.nc"))


def test_a_fit_replaces_neither_its_guess_nor_a_pairs_spk(files, tmp_path):
    spk = tmp_path / "orbit.bsp"
    spk.write_bytes(before := (files / "truth/orbit.bsp").read_bytes())
    doppler = [*files.glob("grb*.odf"), "--degree", 2, "-o", tmp_path]
    status, facts = run("od", *doppler, "--guess", spk)
    assert status == 2
    assert "would replace the input" in facts["error"]
    status, facts = run("od", *doppler, "--guess", files / "truth/orbit.bsp")
    assert status == 2
    assert "-177" in facts["error"]
    status, facts = run("campaign", *doppler, "--guess", spk, "--workers", 0)
    assert status == 0
    assert any("No SPK is written" in note for note in facts["notes"])
    assert spk.read_bytes() == before


@pytest.mark.parametrize("command", ["od", "campaign", "process"])
def test_folders_whose_names_are_not_utf_8(command, files, tmp_path):
    source, output = (tmp_path / os.fsdecode(name) for name in (b"donn\xe9es", b"caf\xe9"))
    source.symlink_to(files)
    options = [] if command == "od" else ["--workers", "0"]
    arguments = [command, str(source), "--degree", "2", "-o", str(output), *options]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.stderr
    assert result.stdout.split()[:2] == ["verdict", "good"]
    assert grail.Orbit.from_spk(output / "orbit.bsp", "A").spacecraft == "A"
    if command == "campaign":
        assert grail.read(output / "campaign.nc").solution(0).verdict == "good"
