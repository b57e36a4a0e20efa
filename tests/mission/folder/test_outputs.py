"""An output folder that is, or lies in, the input, or that an earlier run wrote."""

import shutil

import pytest

import grail
from grail.core.errors import InputError
from grail.mission.folder import outputs
from grail.products import Folder

CLOCK = "clk1b_2012_09_20_a_04.asc"


def test_an_input_is_never_replaced(data, tmp_path):
    shutil.copy(data / "kbr_analytic" / CLOCK, tmp_path)
    outputs.protect_inputs(Folder(tmp_path), tmp_path, ["orbit.bsp"])
    with pytest.raises(InputError, match=f"would replace .*{CLOCK}"):
        outputs.protect_inputs(Folder(tmp_path), tmp_path, [CLOCK])
    (tmp_path / "report.html").touch()
    with pytest.raises(InputError, match="another output folder"):
        outputs.inputs_of_run(Folder(tmp_path), tmp_path)


def test_a_folder_of_guesses_stands_for_the_files_that_would_be_read(tmp_path):
    orbit = grail.Scenario.primary(duration="2 min", degree=2).fly().orbits["A"]
    spk = orbit.to_spk(tmp_path / "day1/orbit.bsp")
    assert spk in outputs.files_in_use(tmp_path)
    positions = orbit.to_product().write(tmp_path)
    assert {spk, positions} & set(outputs.files_in_use(tmp_path)) == {positions}


def test_only_an_earlier_run_is_passed_over_and_it_hides_no_older_release(data, tmp_path):
    (out := tmp_path / "out").mkdir()
    shutil.copy(data / "kbr_analytic" / CLOCK, out)
    older = shutil.copy(out / CLOCK, tmp_path / CLOCK.replace("_04", "_03"))
    assert outputs.inputs_of_run(Folder(tmp_path), out).files("CLK1B") == [out / CLOCK]
    (out / "report.html").touch()
    assert outputs.inputs_of_run(Folder(tmp_path), out).files("CLK1B") == [older]


def test_an_earlier_runs_leftovers_are_named(tmp_path):
    for name in ("report.html", "orbit.bsp", "notes.txt", CLOCK):
        (tmp_path / name).touch()
    (warning,) = outputs.leftovers(tmp_path, [CLOCK])
    assert warning.endswith("1 products that are not of this run: orbit.bsp")
    assert not outputs.leftovers(tmp_path, [CLOCK, "orbit.bsp"])
