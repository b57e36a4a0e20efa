"""The whole chain on simulated Level 0, with every kind of fault in it."""

import gzip
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from orbiting import EPOCH, GUESS
from typer.testing import CliRunner

import grail
from grail import units as u
from grail.cli import app
from grail.core.errors import GrailError
from grail.core.notes import Note
from grail.mission.demo import errors
from grail.mission.folder.sources import folder_field
from grail.mission.level1 import report
from grail.od.forces import Burn
from grail.products import Folder
from grail.simulation.level0 import Truth, simulate

LEVEL_1A = """CLK1A DEL1A IHK1A IHS1A ILG1A KBR1A LTM1A PCI1A PLT1A PPS1A REL1A SBR1A SCA1A
TC11A TC21A TC31A TC41A TC51A TC61A TCP1A USO1A WRS1A"""
LEVEL_1B = "CLK1B GNI1B GNV1B KBR1C SBR1B SCA1B USO1B WRS1B"
GIVEN = ("*.odf", "*.nc", "vkb1b*", "vgs1b*", "mas1b*")


@pytest.fixture(scope="module")
def level0(tmp_path_factory):
    """Three hours across midnight, with a desaturation."""
    folder, start = tmp_path_factory.mktemp("level0"), "2012-04-24 22:30"
    burn = Burn("A", "2012-04-24 23:40", [2e-3, -1e-3, 1e-3], 10)
    simulate(folder, start=start, duration=3 * u.h, degree=20, forces=[burn])
    return folder


@pytest.fixture(scope="module")
def result(level0, tmp_path_factory):
    return grail.Mission.open(level0).process(tmp_path_factory.mktemp("products"))


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes as long as a pass."""
    monkeypatch.setattr(report, "_figures", lambda result: ())


def process(*arguments):
    return CliRunner().invoke(app, ["process", *map(str, arguments)])


def gathered(folder, *patterns_by_source):
    folder.mkdir()
    for source, patterns in patterns_by_source:
        for path in (path for pattern in patterns for path in source.glob(pattern)):
            shutil.copy(path, folder)
    return folder


def rate(folder):
    return grail.KBRArc.from_product(sorted(folder.glob("kbr1c*"))).separation().range_rate


def test_clocks_range_rate_and_orbits_meet_their_limits(result, level0):
    scores = errors(result, Truth(level0))
    assert result.converged
    assert (result.verdict, result.warnings) == ("good", [])
    for name, limit in {"clock_A_s": 1e-6, "clock_B_s": 1e-6, "clock_difference_s": 1e-9}.items():
        assert scores[name]["largest"] < limit
        assert scores[name]["rms"] < 3 * scores[name]["formal"] < limit
    assert 0.9 * 3e-8 < scores["range_rate_m_s"]["rms"] < 1.2 * 3e-8
    assert max(scores[f"orbit_{letter}_m"]["largest"] for letter in "AB") < 1.0
    np.testing.assert_allclose(
        result.solutions[0].parameters("A/burn/*").value, [2e-3, -1e-3, 1e-3], atol=1e-4
    )


def test_without_noise_the_range_rate_is_within_two_nanometres_a_second(tmp_path, no_figures):
    simulate(tmp_path / "in", noiseless=True, duration=2 * u.h, degree=20)
    result = grail.Mission.open(tmp_path / "in").process(tmp_path / "out")
    assert errors(result, Truth(tmp_path / "in"))["range_rate_m_s"]["largest"] < 2e-9


def test_every_product_is_written_under_its_name_and_opens(result):
    files = sorted(result.folder.glob("*.asc"))
    assert {path.name[:5].upper() for path in files} == {*LEVEL_1A.split(), *LEVEL_1B.split()}
    for path in files:
        product = grail.read(path)
        assert re.fullmatch(
            rf"{product.name}_2012_04_2[45]_{product.spacecraft}_04.asc", path.name, re.I
        )
        assert "Simulated" in product.data.attrs["remarks"]
    assert {p.name for p in result.folder.iterdir()} - {p.name for p in files} == {
        "orbit.bsp", "report.html", "solution.nc",
    }  # fmt: skip
    # No epoch is lost or repeated at midnight.
    times = rate(result.folder).time.sel(time=slice("2012-04-24 23:59:50", "2012-04-25 00:00:10"))
    assert len(times) == 11


def test_the_report_stands_alone_and_counts_the_faults(result):
    page = (result.folder / "report.html").read_text()
    assert {source[:5] for source in re.findall(r'(?:src|href)="([^"]*)"', page)} == {"data:"}
    assert page.count("<img") == 4
    counts = result.counts()
    assert counts["time transfer"].keys() >= {"code_jump", "ka_filled", "reboot"}
    assert counts["telemetry of A"].keys() >= {"bad_crc", "duplicate_sfdus"}
    assert counts["KBR1C flags"]["phase_break"] >= 3
    assert all(cause.replace("_", " ") in page for causes in counts.values() for cause in causes)


def test_text_stays_text_in_the_report(result, tmp_path, no_figures):
    report.write_report(replace(result, remarks=[Note("<script>x</script>", "test")]), tmp_path)
    assert "&lt;script&gt;" in (tmp_path / "report.html").read_text()


def test_a_run_with_no_direct_pass_settles_and_is_the_same_without_the_truth(
    level0, tmp_path, no_figures
):
    folder = shutil.copytree(level0, tmp_path / "in", ignore=shutil.ignore_patterns("tde00*"))
    end = "2012-04-24 23:20"
    result = grail.Mission.open(folder).select(end=end).process(tmp_path / "out")
    assert any(note.startswith("Warning: with no direct-to-Earth") for note in result.notes)
    shutil.rmtree(folder / "truth")
    outcome = process(folder, "-o", folder / "out", "--end", end, "--json")
    facts = json.loads(outcome.stdout)
    assert facts["converged"] is True
    assert facts["observables"] == result.summary()["observables"]
    assert "pass 2: clocks" in outcome.stderr  # which is no terminal
    for path in result.folder.glob("*.asc"):
        ours, theirs = (
            p.read_text().partition("END OF HEADER")[2] for p in (path, folder / "out" / path.name)
        )
        assert ours == theirs, path.name


def test_from_level_1a(result, level0, tmp_path, no_figures):
    made = [
        f"{name.lower()}*"
        for name in ("KBR1A", "SBR1A", "CLK1A", "PPS1A", "SCA1A", "TC21A", "TC31A", "USO1A")
    ]
    folder = gathered(
        tmp_path / "in", (level0, [*GIVEN, "tde00*"]), (result.folder, [*made, "orbit.bsp"])
    )
    grail.Mission.open(folder).process(tmp_path / "out", fit=False)
    assert np.abs(rate(tmp_path / "out") - rate(result.folder)).max() < 2e-9


def test_from_level_1b(result, level0, tmp_path):
    folder = gathered(
        tmp_path / "in", (level0, GIVEN), (result.folder, ["kbr1c*", "sca1b*", "gni1b*"])
    )
    again = grail.Mission.open(folder).select("2012-04-24 23:45").process(tmp_path / "out")
    assert again.converged
    assert not list(again.folder.glob("kbr1c*"))
    assert again.ranging.data.time[-1] == result.ranging.data.time[-1]
    assert again.orbits["B"].compare(result.orbits["B"]).largest.max() < 2 * u.m


def test_a_folder_without_tracking_gives_the_kbr1c_alone(data, tmp_path):
    result = grail.Mission.open(data / "kbr_analytic").process(tmp_path)
    expected = CliRunner().invoke(
        app, ["kbr", str(data / "kbr_analytic"), "-o", str(tmp_path / "k")]
    )
    assert expected.exit_code == 0
    np.testing.assert_allclose(
        rate(tmp_path),
        grail.KBRArc.from_product(tmp_path / "k").separation().range_rate,
        atol=1e-12,
    )
    assert "There is no orbit fit: the folder has no tracking." in result.notes


def test_a_single_state_serves_as_the_guess(level0, tmp_path, no_figures):
    folder = shutil.copytree(level0, tmp_path / "in", ignore=shutil.ignore_patterns("*.bsp"))
    truth = Truth(level0).orbits
    mission = grail.Mission.open(folder).select(end="2012-04-24 23:38")
    with pytest.raises(GrailError, match="needs a guess"):
        mission.process(tmp_path / "out")
    assert not (tmp_path / "out").exists()
    result = mission.process(tmp_path / "out", [o.at("2012-04-24 23:00") for o in truth.values()])
    assert result.orbits["A"].compare(truth["A"]).rms.max() < 30 * u.m


@pytest.fixture
def doppler(data, tmp_path):
    return gathered(tmp_path / "in", (data / "grail/odf", ["*_101_*"]))


def test_a_lone_state_is_the_tracked_spacecrafts(doppler, tmp_path):
    outcome = process(
        doppler, "-o", tmp_path / "out", "--no-fit", "--state", GUESS, "--epoch", EPOCH
    )
    assert outcome.exit_code == 0, outcome.stderr
    assert "There is no ranging" in outcome.stdout


def test_a_packed_field_is_found_once(doppler):
    plain = grail.GravityField.default(3).save(doppler / "field.nc")
    (doppler / "field.nc.gz").write_bytes(gzip.compress(plain.read_bytes()))
    assert folder_field(Folder(doppler)).degree == 3
    plain.unlink()
    assert folder_field(Folder(doppler)).degree == 3


def test_a_direct_pass_just_before_the_span_does_not_stop_the_run(level0, tmp_path, no_figures):
    last = max(grail.read(min(level0.glob(f"tde00*_{x}_*"))).data.time.values[-1] for x in "ab")
    start, end = (last + np.timedelta64(minutes, "m") for minutes in (8, 30))
    result = grail.Mission.open(level0).select(start, end).process(tmp_path, fit=False)
    assert any(note.startswith("Warning: with no direct-to-Earth") for note in result.notes)
    assert any(cause.endswith("outside_orbit") for cause in result.counts()["time transfer"])


def test_a_short_attitude_file_is_named_as_the_cause_of_lost_range(level0, tmp_path, no_figures):
    folder = shutil.copytree(level0, tmp_path / "in")
    path = min(folder.glob("sca00*_a_*"))
    attitude = grail.read(path)
    grail.Product(
        attitude.data.isel(time=attitude.data.time < np.datetime64("2012-04-24T22:50"))
    ).write(path)
    mission = grail.Mission.open(folder).select(end="2012-04-24 23:30")
    with pytest.warns(grail.GrailWarning):
        result = mission.process(tmp_path / "out", fit=False)
    (loss,) = (note for note in result.warnings if note.code == "range_lost")
    assert "an attitude is missing" in loss
    assert int(re.search(r"lacks (\d+) %", loss)[1]) == pytest.approx(100 * 40 / 60, abs=4)
    assert repr(result).startswith(f"<Processed {result.verdict}:")
    page = (result.folder / "report.html").read_text()
    assert page.index(f"Verdict: {result.verdict}") < page.index("attitude is missing")


def test_slews_give_the_antenna_vectors_that_the_folder_lacks(tmp_path, no_figures):
    day = "2012-04-03 18:45"
    slews = grail.EventRecord.from_mission().select(day, "2012-04-03 21:00")
    true = np.array([0.002, 0.03, -1.1])
    scenario = grail.Scenario.primary(
        start=day, duration=2.25 * u.h, degree=2, events=slews, ka_band_antenna=true
    )
    scenario.fly().write(tmp_path / "in")
    for path in (tmp_path / "in").glob("vkb1b*"):
        path.unlink()
    result = grail.Mission.open(tmp_path / "in").process(tmp_path / "out", degree=2)
    assert sum(note.code == "antenna_vector_estimated" for note in result.notes) == 2
    for path in result.folder.glob("vkb1b*"):
        direction = grail.read(path).data.direction.values[0]
        assert np.linalg.norm(np.cross(direction, true / np.linalg.norm(true))) < 1e-4


@pytest.fixture(scope="module")
def day(level0):
    return grail.Mission.open(level0).day("2012-04-25")


def test_a_day_solves_its_clocks_once_and_fits_its_own_range(day, level0, monkeypatch):
    clocks = day.solve_clocks()
    monkeypatch.setattr("grail.mission.level1.clocks.solve_clocks", None)
    assert day.solve_clocks()["A"] is clocks["A"]
    solution = day.determine_orbits()
    assert solution.observables == ["F2", "F1", "KBRR"]
    assert solution.rms("KBRR") < 0.1 * u.um / u.s
    assert solution.orbits["A"].compare(Truth(level0).orbits["A"]).rms.max() < 5 * u.m


def test_a_range_inherits_what_its_clocks_lack(level0, tmp_path):
    folder = shutil.copytree(level0, tmp_path / "in", ignore=shutil.ignore_patterns("tde00*"))
    arc = grail.Mission.open(folder).select(end="2012-04-24 23:00").range()
    assert arc.verdict == "doubtful"
    assert "no_direct_pass" in [note.code for note in arc.warnings]


def test_a_day_decodes_its_telemetry(day, result, tmp_path):
    files = day.decode(tmp_path)
    name = "kbr1a_2012_04_25_a_04.asc"
    assert tmp_path / name in files
    phases = grail.read(result.folder / name).data
    assert grail.read(tmp_path / name).data.equals(phases)
    assert day.product("kbr1a", "Ebb").end.time == phases.time.values[-1]


def test_a_day_in_parts(day, level0):
    clocks = day.solve_clocks()
    arc = day.kbr().debreak().order(clocks).compress(step=2 * u.s)
    arc = arc.correct(day.orbits(), day.attitudes())
    error = arc.separation().range_rate - Truth(level0).separation.range_rate
    assert np.abs(error).median() < 1e-7  # with the navigation orbit's error of tens of metres
    xr.testing.assert_allclose(
        *xr.align(day.range().separation().range_rate, arc.separation().range_rate), atol=1e-9
    )
    assert day.tracking().start >= grail.Epoch.parse("2012-04-25")


@pytest.mark.parametrize(
    ("missing", "cause"),
    [
        ("ltb00*_b_*", "no LTB00 of spacecraft B"),
        ("stc00*", "gives no clocks"),
        ("tcp00*", "lacks TCP1A"),
        ("s7300*_a_*", "only one spacecraft"),
        ("*", "nothing to process"),
    ],
)
def test_missing_input_names_the_cause_and_writes_nothing(missing, cause, level0, tmp_path):
    folder = shutil.copytree(level0, tmp_path / "in", ignore=shutil.ignore_patterns(missing))
    outcome = process(folder, "-o", tmp_path / "out")
    assert (outcome.exit_code, [path.name for path in tmp_path.iterdir()]) == (2, ["in"])
    assert cause in outcome.stderr
