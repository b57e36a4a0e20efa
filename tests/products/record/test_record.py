"""The event record, against the archive's own tables and the navigation team's."""

import csv
from collections import Counter

import numpy as np
import pytest
import spiceypy
import xarray as xr

import grail
from grail.core.errors import InputError
from grail.core.spice import spice_calls
from grail.core.time import Epoch
from grail.products import EventRecord, MissionEvent
from grail.products.record import events_for

KINDS = {
    "boresight_calibration": "boresight_slew",
    "gpa_reboot": "reboot",
    "s_band_phase_reset": "phase_reset",
}


@pytest.fixture(scope="module")
def record():
    return EventRecord.from_mission()


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def by_spice(text, scale):
    with spice_calls("read a time"):
        return spiceypy.str2et(f"{text.replace('T', ' ')} {scale}")


def test_every_event_is_the_catalogues(record, data):
    rows = rows_of(data / "grail/catalogue/events.csv")
    listed = record.data.listed_delta_v.fillna(record.data.delta_v).values
    assert len(record) == len(rows) == 286
    for event, size, row in zip(record, listed, rows, strict=True):
        assert (event.kind, event.spacecraft, event.name) == (
            KINDS.get(row["kind"], row["kind"]),
            row["spacecraft"],
            row["name"],
        )
        start, end = (by_spice(row[key] or row["start"], row["scale"]) for key in ("start", "end"))
        if event.kind == "reboot":
            end += float(row["duration_s"])
        assert [epoch.et for epoch in event.span] == pytest.approx([start, end], abs=1e-4)
        assert 1e3 * size == pytest.approx(float(row["dv_mm_s"] or "nan"), nan_ok=True)


def test_corrected_burns_agree_with_the_navigation_teams_table(record, data):
    flown = {row["name"]: row for row in rows_of(data / "maneuvers/xm_maneuvers.csv")}
    burns = [event for event in record.select(kinds="burn") if event.name in flown]
    assert len(burns) == 41
    for burn in burns:
        row = flown[burn.name]
        size = float(row["design_dv_m_s"]) + 1e-3 * float(row["magnitude_error_mm_s"])
        assert burn.delta_v == pytest.approx(size, rel=0.005, abs=0.003)
        assert burn.span.seconds > float(row["duration_s"])  # the catalogue adds the settling


def test_slips_are_marked_with_what_the_source_prints(record):
    table = record.table().set_index("name")
    assert table.listed_duration.dropna().to_dict() == {"ECM-B9": 33.019, "ECM-B10": 17.16}
    assert table.listed_delta_v.dropna().to_dict() == {"ECM-B5": 10.59, "OTM-A12": 0.0}
    slipped = Counter(event.kind for event in record if event.slip)
    assert slipped == {"burn": 4, "boresight_slew": 4, "reboot": 4}


def test_selecting_keeps_what_reaches_into_the_span(record):
    (slew,) = record.select("2012-04-03 19:20", "2012-04-03 19:21")
    assert (slew.kind, slew.spacecraft) == ("boresight_slew", "B")
    assert len(record.select(spacecraft="Ebb", kinds=["reboot", "phase_reset"])) == 4
    assert len(record.select(spacecraft=85)) == len(record.select("2012-07-01", "2012-07-02")) == 0
    with pytest.raises(InputError, match="not a kind of event"):
        record.select(kinds="desat")
    with pytest.raises(InputError, match="before the start"):
        record.select("2012-05-01", "2012-04-01")


@pytest.mark.parametrize("end", ["2012-06-01", "2012-10-16"], ids=["empty", "with a slip"])
def test_a_record_is_extended_and_saved(record, tmp_path, end):
    part = record.select("2012-06-01", end)
    xr.testing.assert_identical(grail.read(part.save(tmp_path / "part.nc")).data, part.data)

    trim = MissionEvent.at("2012-06-20 17:33", "burn", "Flow", duration="1 min", delta_v="2 cm/s")
    longer = grail.read(part.with_events([trim, trim]).with_events(part).save(tmp_path / "all.nc"))
    assert list(longer) == [trim, *part]
    assert (trim.delta_v, trim.middle - Epoch.parse("2012-06-20 17:33").to("TDB")) == (0.02, 30)
    np.testing.assert_array_equal(longer.data.listed_duration[1:], part.data.listed_duration)


def test_the_missions_record_is_for_flight_data_alone(tmp_path):
    own = EventRecord.from_events([])
    assert len(events_for("auto", flight_data=True)) == 286
    assert events_for("auto", flight_data=False) is None
    assert events_for(None, True) is events_for(False, True) is None
    assert events_for(own, False) is own
    assert len(events_for(own.save(tmp_path / "own.nc"), True)) == 0
    with pytest.raises(InputError, match="'auto' or None"):
        events_for("mission", True)


def test_the_plot_has_a_tick_for_each_event(record):
    timeline = record.plot().axes[0]
    assert sum(len(line.get_xdata()) for line in timeline.lines) == 286
