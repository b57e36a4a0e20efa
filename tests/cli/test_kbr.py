import json
import shutil

import numpy as np
import pytest
from ranging import analytic, slewing
from typer.testing import CliRunner

import grail
from grail.cli import app


def run(*arguments):
    return CliRunner().invoke(app, ["kbr", *map(str, arguments)])


@pytest.fixture
def folder(data, tmp_path):
    """A copy of the analytic case that a test may damage."""
    (tmp_path / "in").mkdir()
    for file in (data / "kbr_analytic").glob("*.asc"):
        shutil.copyfile(file, tmp_path / "in" / file.name)
    return tmp_path / "in"


def test_the_analytic_case_meets_its_limits(data, tmp_path):
    output = tmp_path / "kbr1c.asc"
    result = run(data / "kbr_analytic", "-o", output, "--json")
    table = np.loadtxt(output.read_text().partition("END OF HEADER\n")[2].splitlines())
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["records"], facts["segments"]) == (0, len(table), 2)
    assert table.shape[1] == 20

    truth = np.loadtxt(data / "kbr_analytic/truth.csv", delimiter=",", skiprows=1)
    truth = truth[truth[:, 5] == 1]
    rows = table[np.isin(table[:, 0], truth[:, 0])]
    np.testing.assert_array_equal(rows[:, 0], truth[:, 0])
    found = rows[:, 1:4] + rows[:, 5:8] + rows[:, 8:11]
    errors = analytic.rms_errors(found, truth[:, 1:4], truth[:, 4])
    np.testing.assert_array_less(errors, analytic.LIMITS)


def test_a_step_of_5_s_into_a_folder(data, tmp_path):
    result = run(data / "kbr_analytic", "-o", f"{tmp_path}/out/", "--step", 5)
    assert "Temperature correction: not supplied" in result.stdout
    text = (tmp_path / "out/kbr1c_2012_09_20_x_04.asc").read_text()
    seconds = np.loadtxt(text.partition("END OF HEADER\n")[2].splitlines())[:, 0]
    assert not (seconds % 5).any()
    assert np.median(np.diff(seconds)) == 5


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("clk1b*_b_*", "has no CLK1B (clock correction) of spacecraft B"),
        ("uso1b*_a_*", "has no USO1B (oscillator frequency) of spacecraft A"),
        ("kbr1a*", "has no KBR1A (Ka-band phase) of spacecraft A"),
        ("plt1a*_b_*", "has no PLT1A (light time) of spacecraft B"),
        ("plt1a*", "has neither PLT1A (light time) nor GNI1B (orbit)"),
        ("pci1a*_a_*", "has no PCI1A (antenna correction) of spacecraft A"),
    ],
)
def test_a_missing_file_is_named_and_nothing_is_written(folder, tmp_path, pattern, message):
    for file in folder.glob(pattern):
        file.unlink()
    result = run(folder, "-o", tmp_path / "out/kbr1c.asc", "--json")
    assert result.exit_code == 2
    assert message in result.stderr
    assert message in json.loads(result.stdout)["error"]
    assert list(tmp_path.iterdir()) == [folder]


def test_a_cut_file_leaves_an_earlier_output_as_it_was(folder, tmp_path):
    file, output = folder / "kbr1a_2012_09_20_b_04.asc", tmp_path / "kbr1c.asc"
    file.write_bytes(file.read_bytes()[:-40])
    output.write_text("earlier")
    result = run(folder, "-o", output)
    assert (result.exit_code, output.read_text()) == (2, "earlier")
    assert f"{file.name}, line" in result.stderr


def test_bad_arguments_exit_with_status_2(data, tmp_path):
    output = tmp_path / "kbr1c.asc"
    for arguments, message in [
        ([tmp_path / "absent"], "is not a folder"),
        ([data / "kbr_analytic", "--step", 0], "step must be positive"),
        ([data / "kbr_analytic", "--step", 100_000], "no unbroken stretch"),
        ([data / "sister/gracefo"], "window of CRN-9-747"),
    ]:
        result = run(*arguments, "-o", output)
        assert (result.exit_code, output.exists()) == (2, False)
        assert message in result.stderr


def test_slews_give_a_vkb1b_of_each_spacecraft(tmp_path):
    arc, attitudes = slewing.slewing()
    for source in (arc, *attitudes, *slewing.orbits()):
        source.to_product().write(f"{tmp_path}/in/")
    arguments = ["boresight", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--json"]
    result = CliRunner().invoke(app, arguments)
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["verdict"], len(facts["files"])) == (0, "good", 4)
    vkb1b = grail.read(tmp_path / "out/vkb1b_2012_04_10_b_04.asc").data
    error = (vkb1b.length * vkb1b.direction).values[0] - slewing.ANTENNAS["B"]
    assert np.abs(error[:2]).max() < 3 * facts["antennas"]["B"]["direction_error"]

    result = CliRunner().invoke(app, [*arguments, "--end", "2012-04-10 00:02 TDB"])
    assert result.exit_code == 2
    assert "holds no boresight slew" in result.stderr


def rewrite(file, change):
    product = grail.read(file)
    grail.Product(change(product.data)).write(file)


def test_a_slip_is_named_and_a_bad_verdict_exits_with_status_1(folder, tmp_path):
    def slipped(data):
        return data.assign(ka_phase=data.ka_phase + 0.5 * (np.arange(data.sizes["time"]) > 9000))

    def fast(data):
        return data.assign(offset=data.offset + 1e-7 * np.arange(data.sizes["time"]))

    arguments = folder, "-o", tmp_path / "kbr1c.asc", "--json"
    rewrite(folder / "kbr1a_2012_09_20_a_04.asc", slipped)
    result = run(*arguments)
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["verdict"]) == (0, "good")
    assert "A has 1 cycle slip" in facts["notes"][0]

    rewrite(folder / "clk1b_2012_09_20_b_04.asc", fast)
    result = run(*arguments)
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["verdict"]) == (1, "bad")
    assert facts["flags"]["antenna_unreliable"] == facts["records"]
    assert json.loads(run(*arguments, "--no-screen").stdout)["notes"] == []


def test_two_clocks_that_contradict_each_other_are_refused(folder, tmp_path):
    clk1b = grail.read(folder / "clk1b_2012_09_20_a_04.asc").data.isel(time=slice(40, None))
    grail.Product(clk1b.assign(offset=clk1b.offset + 1e-6)).write(f"{folder}/old/")
    result = run(folder, "-o", tmp_path / "kbr1c.asc")
    assert result.exit_code == 2
    assert "contradict each other" in result.stderr


def test_an_input_is_never_replaced(folder):
    file = folder / "kbr1a_2012_09_20_a_04.asc"
    before = file.read_bytes()
    assert (run(folder, "-o", file).exit_code, file.read_bytes()) == (2, before)
