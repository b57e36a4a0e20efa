"""``grail od`` on GRAIL-B's own Doppler."""

import json
import subprocess
import sys

import pytest
import spiceypy
from orbiting import EPOCH, GUESS, guess
from typer.testing import CliRunner

import grail
from grail import units as u
from grail.cli import app

FILES = {100: "100_0434", 101: "101_0350", 102: "102_0055"}


def odf(data, day):
    return data / f"grail/odf/grblugf2012_{FILES[day]}smmmv1.odf"


def od(*arguments, state=GUESS, epoch=EPOCH):
    given = ["--state", state, "--epoch", epoch] if state else []
    return CliRunner().invoke(app, ["od", *map(str, arguments), *given, "--json"])


def require_good_fit(result):
    assert result.exit_code == 0, result.stderr
    facts = json.loads(result.stdout)
    assert facts["converged"] is True
    assert list(facts["observables"]) == ["F2", "F1"]
    for link in facts["observables"].values():
        assert link["rms_mm_s"] < 0.1
        assert link["rejected"] < 0.02 * (link["used"] + link["rejected"])
    return facts


def test_day_101_with_every_default(data, tmp_path):
    facts = require_good_fit(od(odf(data, 101), "-o", tmp_path))
    assert facts["observables"]["F2"]["used"] + facts["observables"]["F2"]["rejected"] == 1659
    assert (facts["field_frame"], facts["kernel_frame"]) == ("MOON_PA_DE430", "MOON_PA_DE421")
    # The guess came from an independent program, whose better fit moved it by 58 m.
    moved = guess().compare(grail.Orbit.from_spk(tmp_path / "orbit.bsp", "B")).rms
    assert 40 * u.m < (moved**2).sum() ** 0.5 < 80 * u.m
    # The archive has GRAIL-A's S-band antenna 0.81 m along -Z; the fit cannot tell it from X's.
    solution = grail.read(tmp_path / "solution.nc")
    assert solution.estimate("B/antenna/s_band/z")[0].m_as("m") == pytest.approx(-0.81, abs=0.4)


def test_another_orbiters_number_with_its_mass_and_area(data, tmp_path):
    records = grail.read(odf(data, 101)).data
    records = records.assign(spacecraft_number=0 * records.spacecraft_number + 85)
    path = grail.Product.from_data("ODF", records, 85).write(tmp_path / "85.odf")
    assert "--mass" in od(path, "--degree", 2, "-o", tmp_path).stderr
    require_good_fit(od(path, "--mass", "220 kg", "--area", 5, "--degree", 300, "-o", tmp_path))
    assert list(spiceypy.spkobj(str(tmp_path / "orbit.bsp"))) == [-85]


def test_a_campaign_gives_a_lone_state_to_the_tracked_spacecraft(data, tmp_path):
    options = ["--state", GUESS, "--epoch", EPOCH, "--degree", "60", "--end", "2012-04-10 09:00"]
    arguments = ["campaign", str(odf(data, 101)), "-o", str(tmp_path), "--workers", "0", *options]
    CliRunner().invoke(app, arguments)
    assert list(grail.read(tmp_path / "campaign.nc").solution(0).orbits) == ["B"]


@pytest.mark.parametrize("day", [100, 102])
def test_other_days_converge_from_the_same_guess(day, data, tmp_path):
    """At degree 300 for speed; benchmarks/bench_flight.py uses the default."""
    require_good_fit(od(odf(data, day), data / "grail/media", "--degree", 300, "-o", tmp_path))


@pytest.mark.parametrize(
    ("options", "guessed", "cause"),
    [
        (["--degree", 1201], {}, "degree"),
        (["--start", "2012-04-10 12:00", "--end", "2012-04-10 14:00"], {}, "has no data"),
        (["--start", "2012-05-01"], {}, "has no data"),
        (["--observables", "KBRR"], {}, "has no data"),
        (["--observables", "F4"], {}, "observables are among"),
        (["--count-time", "2.5"], {}, "no multiple"),
        (["--burn", "B"], {}, "--burn takes"),
        (["--spacecraft", "A"], {}, "the guess is of GRAIL-A"),
        ([], {"state": None}, "needs a guess"),
        (["--spacecraft", "B"], {"state": None}, "whose a single --state is"),
        ([], {"state": "1 2 3"}, "six numbers"),
        ([], {"state": "560711 -452275 -1640707 -571 1439 -580"}, "in km"),
        ([], {"epoch": "tomorrow"}, "cannot read 'tomorrow' as a time"),
        ([], {"epoch": "2070-01-01 TDB"}, "outside the loaded SPICE kernels"),
        ([], {"epoch": "2011-04-10"}, "days from the arc"),
        (["--degree", 20], {"state": "560.7 -452.3 -1640.7 0.5717 -1.4397 0.5809"}, "diverges"),
        (["--degree", 20], {"state": "560.7 -452.3 -1640.7 -0.5 1.2 -0.5"}, "runs into the Moon"),
    ],
)
def test_bad_input_names_the_cause_and_writes_nothing(options, guessed, cause, data, tmp_path):
    result = od(odf(data, 101), *options, "-o", tmp_path / "out", **guessed)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert cause in result.stderr


def test_the_wandering_s_band_beacon_is_weighted_for_what_it_is(data, tmp_path):
    options = ["--observables", "f2,f1s", "--degree", 60, "--end", "2012-04-10 12:00"]
    facts = json.loads(od(odf(data, 101), *options, "-o", tmp_path).stdout)
    assert facts["observables"]["F1S"]["rms_mm_s"] > 100
    assert not any("F1S of B fits" in note for note in facts["notes"])


def test_a_truncated_file_writes_nothing(data, tmp_path):
    (tmp_path / "cut.odf").write_bytes(odf(data, 101).read_bytes()[:500_000])
    result = od(tmp_path / "cut.odf", "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert "cut.odf, byte" in result.stderr
    assert not (tmp_path / "out").exists()


def test_both_spacecraft_from_a_folder_and_an_spk(tmp_path):
    grail.Scenario.primary(duration=2 * u.h, degree=10).fly().write(tmp_path)
    options = ["--guess", tmp_path / "truth/orbit.bsp", "--degree", 10, "-o", tmp_path / "out"]
    facts = json.loads(od(tmp_path, *options, state=None).stdout)
    assert facts["spacecraft"] == "A B"
    assert facts["observables"]["KBRR"]["rms_mm_s"] == pytest.approx(3e-5, rel=0.1)
    assert "give it as the guess" in od(options[1], *options, state=None).stderr
    options = ["--guess", tmp_path, "--end", "2012-04-09 18:30", *options[2:]]
    assert od(*tmp_path.glob("*.odf"), *options, state=None).exit_code == 0


def test_help_and_import_load_no_heavy_library():
    script = "import sys, grail, grail.cli; print({'numpy', 'xarray', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
