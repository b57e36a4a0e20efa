import json
import re
import shutil

import pytest
from typer.testing import CliRunner

from grail import GravityField
from grail.cli import app


def run(*arguments):
    return CliRunner().invoke(app, ["gravity", "compare", *map(str, arguments)])


def test_two_fields_give_lists_indexed_by_degree(data):
    facts = json.loads(run("default", data / "gravity/lp150q.gfc", "--degree=100", "--json").stdout)
    assert len(facts["difference"]) == len(facts["correlation"]) == 101
    assert facts["correlation"][1] is None
    assert facts["correlation"][100] == pytest.approx(0.67, abs=0.005)
    assert facts["difference"][0] == pytest.approx(4902.801076 / 4902.8001224453 - 1)
    assert facts["difference_from"] == facts["correlation_with"] == "LP150Q"


def test_with_topography_the_correlation_is_the_first_fields_with_it(data):
    fields, label = (data / "gravity/lp150q.gfc", "default"), data / "topography/LDEM_4.LBL"
    facts = json.loads(run(*fields, "--topography", label, "--degree=100", "--json").stdout)
    assert facts["correlation"][100] == pytest.approx(0.657, abs=1e-3)
    assert (facts["difference_from"], facts["correlation_with"]) == ("GRGM1200A", "LDEM_4 relief")
    assert facts["difference"][2] < 1e-7


def test_the_report_is_self_contained_and_keeps_names_as_text(data, tmp_path):
    field = GravityField.default(10).to_shadr(tmp_path / "<b>$_$.tab")
    shape = ("--topography", data / "gravity/MoonTopo2600p_to10-tbl.txt", "--density=2800")
    result = run(field, *shape, "--topography-frame=MOON_ME", "--degree=10", "-o", tmp_path / "out")
    assert result.exit_code == 0
    assert re.search(r"2800 kg/m³.*turned from MOON_ME to MOON_PA_DE421", result.stdout)
    assert re.search(r"\n +2 +4\.350e-05 ", result.stdout)  # C20 and C22 are -9.088e-5 and 3.467e-5
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 4
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("default --degree 10", "nothing to compare"),
        ("default default --degree -1", "whole number"),
        ("default lp150q.gfc --degree 151", "LP150Q ends at degree 150"),
        ("default absent.gfc --degree 10", "cannot read absent.gfc"),
        ("default default --degree 10 --density 2500", "need --topography"),
        ("default --topography lp150q.gfc --degree 10", "no LOLA image or label"),
        ("default --topography LDEM_4.LBL --degree 10", "cut short"),
        ("default --topography {data}/topography/LDEM_4.IMG --degree 360", "only degree 359"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(data, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    shutil.copy(data / "gravity/lp150q.gfc", tmp_path)
    shutil.copy(data / "topography/LDEM_4.LBL", tmp_path)
    (tmp_path / "LDEM_4.IMG").write_bytes(bytes(2880))
    result = run(*(word.format(data=data) for word in arguments.split()), "-o", "out", "--json")
    assert result.exit_code == 2
    assert cause in json.loads(result.stdout)["error"]
    assert len(list(tmp_path.iterdir())) == 3
