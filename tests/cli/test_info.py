"""``grail info``, and the output that all commands share."""

import json

import numpy as np
from typer.testing import CliRunner

import grail
from grail.cli import app
from grail.cli.output import show

READABLE = {
    "grail/level1/*": 6,
    "grail/media/*": 2,
    "grail/odf/*": 3,
    "kbr_analytic/*.asc": 10,
    "sister/cassini/*.[!E]??": 3,
    "sister/gracefo/*.txt": 24,
    "sister/messenger/*.dat": 2,
    "sister/tdm/*": 5,
    "gravity/*[!e]": 10,
}


def info(*arguments):
    return CliRunner().invoke(app, ["info", *map(str, arguments)])


def test_every_file_of_a_supported_format_opens(data):
    for pattern, count in READABLE.items():
        paths = list(data.glob(pattern))
        assert len(paths) == count, pattern
        for path in paths:
            result = info(path, "--json")
            assert result.exit_code == 0, result.output
            facts = json.loads(result.stdout)
            assert facts["product"], path
            assert facts["records"] > 0, path
            assert facts["degree"] if "gravity" in pattern else facts["start"] < facts["end"], path


def test_an_odf(data):
    facts = json.loads(info(data / "grail/odf/grblugf2012_101_0350smmmv1.odf", "--json").stdout)
    assert (facts["product"], facts["spacecraft"], facts["records"]) == ("ODF", "B", 33_070)
    assert facts["start"].startswith("2012-04-10 03:50:08")
    assert facts["end"].startswith("2012-04-10 18:45:29")


def test_the_table(data):
    rows = dict(
        line.split(None, 1) for line in info(data / "gravity/lp150q.gfc").stdout.splitlines()
    )
    assert (rows["name"], rows["degree"], rows["start"]) == ("LP150Q", "150", "-")


def test_a_saved_object(tmp_path):
    path = grail.Spacecraft.from_name("A").save(tmp_path / "ebb.nc")
    assert json.loads(info(path, "--json").stdout)["product"] == "Spacecraft"


def test_a_truncated_odf_exits_with_its_cause(data, tmp_path):
    (tmp_path / "cut.odf").write_bytes((data / "sister/messenger/odf07155.dat").read_bytes()[:9000])
    result = info(tmp_path / "cut.odf", "--json")
    assert result.exit_code == 2
    assert "the ODF is truncated" in result.stderr
    assert "the ODF is truncated" in json.loads(result.stdout)["error"]
    assert info(tmp_path / "cut.odf").stdout == ""


def test_json_is_strict(capsys):
    show({"rms": np.nan, "fit": {"used": np.int64(3), "state": np.array([1.0, np.inf])}}, True)
    assert capsys.readouterr().out == '{"rms": null, "fit": {"used": 3, "state": [1.0, null]}}\n'
