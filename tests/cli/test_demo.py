import json

from typer.testing import CliRunner

from grail.cli import app


def test_the_demo_runs_from_level_0_to_orbits(tmp_path):
    facts = json.loads(CliRunner().invoke(app, ["demo", "-o", str(tmp_path), "--json"]).stdout)
    assert (facts["verdict"], facts["converged"]) == ("good", True), facts["warnings"]
    assert list(facts["observables"]) == ["F2", "F1", "KBRR"]
    assert facts["errors"]["range_rate_m_s"]["rms"] < 1.2 * 3e-8
    assert facts["errors"]["orbit_A_m"]["largest"] < 1.0
    assert all((tmp_path / name).exists() for name in ("report.html", "orbit.bsp", "input/truth"))
