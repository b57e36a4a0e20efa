"""``grail gravity recover`` on a folder that the simulator wrote."""

import json

import pytest
from typer.testing import CliRunner

import grail
from grail.cli import app


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    grail.Scenario.primary(duration=3 * 3600.0, degree=4).fly().write(folder)
    return folder


def recover(folder, output, *more, a_priori="default", degree=4):
    arguments = [folder, "--a-priori", a_priori, "--degree", degree, "-o", output, "--json", *more]
    return CliRunner().invoke(app, ["gravity", "recover", *map(str, arguments)])


@pytest.mark.parametrize(("more", "types"), [([], "GNI KBRR"), (["--doppler"], "F1 F2 KBRR")])
def test_it_writes_a_field_and_a_report(folder, tmp_path, more, types):
    result = recover(folder, tmp_path, "--a-priori-degree", 4, "--iterations", 2, *more)
    assert result.exit_code == 0, result.stderr
    facts = json.loads(result.stdout)
    assert list(facts["observables"]) == types.split()
    assert facts["observables"]["KBRR"]["sigma"] == pytest.approx(3e-8, rel=0.1)
    field = grail.GravityField.from_file(tmp_path / "field.gfc")
    errors = field.compare(grail.GravityField.default(4)).data.isel(degree=slice(2, None))
    assert (errors.difference < 4 * errors.error).all()
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 3
    assert "part of the Moon only" in page
    assert "smooth errors" not in page


@pytest.mark.parametrize(("more", "warned"), [([], True), (["--doppler"], False)])
def test_constants_from_positions_come_with_a_warning(folder, tmp_path, more, warned):
    options = "--a-priori-degree", 4, "--iterations", 1, "--estimate", "k2"
    notes = json.loads(recover(folder, tmp_path, *options, *more).stdout)["notes"]
    assert any("positions pass into k2" in note for note in notes) == warned


@pytest.mark.parametrize(
    ("more", "named", "cause"),
    [
        ([], {"degree": 1}, "whole number from 2"),
        ([], {"degree": 2000}, "GB of memory"),
        ([], {"a_priori": "absent.gfc"}, "absent.gfc"),
        (["--estimate", "h2"], {}, "cannot estimate 'h2'"),
        (["--kaula", "-1"], {}, "--kaula takes"),
        (["--start", "2013-01-01"], {}, "no data from"),
        (["--iterations", "0"], {}, "at least one"),
    ],
)
def test_bad_input_leaves_nothing(folder, tmp_path, more, named, cause):
    result = recover(folder, tmp_path / "out", "--a-priori-degree", 4, *more, **named)
    assert result.exit_code == 2
    assert cause in json.loads(result.stdout)["error"]
    assert not any(tmp_path.iterdir())
