"""A rehearsal against the archive's tables of events, and a campaign through one."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import grail
from grail.cli import app
from grail.core.errors import InputError
from grail.od.orbits.elements import period


def test_the_weeks_have_the_events_of_the_archive():
    april = grail.Scenario.rehearsal("2012-04-07", "2012-04-15")
    assert (april.leader, april.kbr_step, april.degree) == ("B", 5, 800)
    sizes = [1e3 * np.linalg.norm(burn.delta_v) for burn in april.burns]
    assert sizes == pytest.approx([7.67245, 7.49176])
    (reboot,) = april.flown_range_gaps
    assert abs(reboot.start - grail.Epoch.parse("2012-04-11 17:37:29").to("TDB")) <= 30
    assert (reboot.duration, abs(reboot.time_tag_step)) == (80, 0.03)

    september = grail.Scenario.rehearsal("2012-09-10", duration="8 day")
    assert (september.leader, september.kbr_step, september.flag_phase_breaks) == ("A", 2, False)
    sizes = sorted(np.linalg.norm(burn.delta_v) for burn in september.burns)
    # The navigation paper has ECM-B5 designed at 10.059 m/s, and 6 mm/s short.
    assert sizes[-5:] == pytest.approx([0.0244, 9.68, 9.9, 10.053, 10.06])
    starts = [str(slew.start.to("UTC"))[11:16] for slew in september.flown_slews]
    assert starts == ["10:00", "10:20", "11:00", "11:20"]


def test_antennas_are_switched_twice_a_month():
    switches = grail.Scenario.rehearsal("2012-03-01", "2012-05-29").antenna_switches
    days = np.diff([switch.time.time for switch in switches]) / np.timedelta64(1, "D")
    assert (days[1:] + days[:-1]) == pytest.approx(27.32, abs=0.2)  # a sidereal month
    assert switches[0].s_band == switches[2].s_band != switches[1].s_band


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Five hours around the burns ECM-A4 and ECM-B4."""
    folder = tmp_path_factory.mktemp("rehearsal")
    options = ["--rehearsal", "2012-09-10 12:45", "--hours", "5", "--degree", "8", "--json"]
    result = CliRunner().invoke(app, ["simulate", "-o", str(folder), *options])
    facts = json.loads(result.stdout)
    assert (result.exit_code, facts["mission"], len(facts["events"])) == (0, "extended", 2)
    return folder


def test_it_lies_as_fetch_leaves_it(folder):
    day = folder / "grail_0101/level_1b/2012_09_10"
    names = {path.name[:5] for path in day.iterdir()}
    assert names == {"kbr1c", "gni1b", "sca1b", "mas1b", "vgs1b", "vgx1b"}
    assert len(list((folder / "grail_0201/odf").glob("gr[ab]lugf2012_254_*.odf"))) == 2
    content = (day / "kbr1c_2012_09_10_x_04.asc").read_bytes()
    assert content.count(b"\n") == content.count(b"\r\n")
    assert [event.name for event in grail.read(folder / "events.nc")] == ["ECM-A4", "ECM-B4"]


def test_the_range_jumps_at_the_burn_without_a_flag(folder):
    kbr = grail.read(next(folder.rglob("kbr1c*"))).data
    (gap,) = np.flatnonzero(np.diff(kbr.time) > np.timedelta64(2, "s"))
    assert str(kbr.time.values[gap])[:16] == "2012-09-10T15:10"
    assert not kbr["flags"].any()


def test_the_burns_are_flown_and_keep_the_period(folder):
    for key, size in (("A", 10.06), ("B", 9.68)):
        orbit = grail.Orbit.from_spk(folder / "truth/orbit.bsp", key)
        before, after = (orbit.at(f"2012-09-10 15:{m} TDB").states[0] for m in (15, 19))
        poles = [np.cross(state[:3], state[3:]) for state in (before, after)]
        turn = np.linalg.norm(np.cross(*poles)) / np.prod(np.linalg.norm(poles, axis=1))
        assert turn * np.linalg.norm(before[3:]) == pytest.approx(size, rel=0.03)
        assert period(after, 4.9028e12) == pytest.approx(period(before, 4.9028e12), abs=2)


def test_a_campaign_breaks_at_the_burns_and_reaches_the_noise(folder, tmp_path):
    campaign = grail.run_campaign(folder, None, tmp_path, degree=8, workers=0, progress=False)
    table = campaign.table()
    assert table.status.tolist() == ["done", "done"]
    assert table.KBRR_rms.values == pytest.approx(3e-8, rel=0.15)
    assert campaign.verdict == "good"


def test_a_rehearsal_takes_an_end_or_a_duration():
    with pytest.raises(InputError, match="not both"):
        grail.Scenario.rehearsal("2012-04-07", "2012-04-08", duration=3600)
