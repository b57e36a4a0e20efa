import numpy as np
import pytest

import grail
from grail.core.errors import GrailError, NoDataError

Tracking = grail.Tracking

TDM = """CCSDS_TDM_VERS = 1.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = DSS-24
PARTICIPANT_2 = GRAIL-B
MODE = SEQUENTIAL
PATH = 2,1
INTEGRATION_INTERVAL = 2.0
INTEGRATION_REF = END
FREQ_OFFSET = 8451790000.0
RECEIVE_DELAY_1 = 0.000077
META_STOP
DATA_START
TRANSMIT_FREQ_2 = 2012-101T07:00:00 8451800000
RECEIVE_FREQ_1 = 2012-101T07:00:02 -409.25
RECEIVE_FREQ_1 = 2012-101T07:00:04 -371.125
DATA_STOP
"""


@pytest.fixture(scope="module")
def odf(data):
    return grail.read(data / "grail/odf/grblugf2012_101_0350smmmv1.odf")


@pytest.fixture(scope="module")
def tracking(odf):
    return Tracking.from_odf(odf)


def test_every_record_is_taken_at_its_downlink_frequency(tracking):
    assert (tracking.data.sizes["time"], tracking.dropped) == (33_070, {})
    for link, frequency, tolerance in (
        ("F1", 8451.8e6, 1),
        ("F1S", 2280.6e6, 1),
        ("F2", 2280.6e6, 1e5),
    ):
        references = tracking.select(links=link).data.reference_frequency
        np.testing.assert_allclose(references, frequency, atol=tolerance, rtol=0)


def test_compression_keeps_the_counted_cycles(tracking):
    fine = tracking.select(links="F2", stations=27)
    coarse = fine.compress(10)
    times, sky = fine.data.time.values, (fine.data.reference_frequency - fine.data.doppler).values
    for row in range(0, coarse.data.sizes["time"], 13):
        count = coarse.data.isel(time=row)
        inside = np.abs(times - count.time.values) < np.timedelta64(5, "s")
        assert inside.sum() == 10
        assert count.reference_frequency - count.doppler == pytest.approx(
            sky[inside].mean(), abs=2e-6
        )
    assert 10 * coarse.data.sizes["time"] + coarse.dropped["incomplete_count"] == len(times)
    # An independent reduction of the file has as many two-way points.
    assert tracking.compress(10).select(links="F2").data.sizes["time"] == 1659


def test_a_change_of_reference_inside_a_count_does_not_change_the_sky_frequency(tracking):
    part = Tracking(tracking.select(links="F2").data.isel(time=slice(100, 120)))
    shift = np.where(np.arange(20) > 4, 5000.0, 0.0)
    moved = part.data.assign(
        doppler=part.data.doppler + shift, reference_frequency=part.data.reference_frequency + shift
    )
    before, after = (t.compress(10).data for t in (part, Tracking(moved)))
    np.testing.assert_allclose(
        after.reference_frequency - after.doppler,
        before.reference_frequency - before.doppler,
        rtol=1e-15,
    )


def test_overlapping_files_give_each_count_once(odf, tracking):
    twice = Tracking.from_odf([odf, odf])
    assert twice.dropped == {"repeated": 33_070}
    np.testing.assert_array_equal(twice.data.doppler, tracking.data.doppler)


def test_netcdf_round_trip_with_cards(tracking, data, tmp_path):
    full = tracking.with_media(*(data / "grail/media").iterdir()).compress(60)
    assert full.cards.sizes["card"] == 22
    assert grail.read(full.save(tmp_path / "t.nc")).data.identical(full.data)
    assert len(full.plot().axes) == 3


def test_tdm_sky_frequencies_become_one_way_doppler(tmp_path):
    (tmp_path / "x.tdm").write_text(TDM)
    tracking = Tracking.from_tdm(tmp_path / "x.tdm")
    counts = tracking.data
    sky = counts.reference_frequency - counts.doppler
    assert sky.values.tolist() == [8451789590.75, 8451789628.875]
    assert str(tracking.start) == "2012-04-10 07:00:01 UTC"
    assert (counts.link[0], counts.station[0], counts.receiver_delay[0]) == ("F1", 24, 7.7e-5)
    assert tracking.dropped == {"other_data_type": 1}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("GRAIL-B", "LRO", "not a GRAIL spacecraft"),
        ("DSS-24", "Weilheim", "not a DSN station"),
        ("INTEGRATION_REF = END\n", "", "INTEGRATION_REF"),
        ("8451790000.0", "0", "frequency of no beacon"),
        ("PATH = 2,1", "PATH = 1,2,1", "holds no one- or two-way Doppler"),
        ("MODE", "CORRECTION_RECEIVE = 0.5\nMODE", "has not been applied"),
    ],
)
def test_a_tdm_that_cannot_serve_names_the_cause(old, new, cause, tmp_path):
    (tmp_path / "x.tdm").write_text(TDM.replace(old, new))
    with pytest.raises(GrailError, match=cause):
        Tracking.from_tdm(tmp_path / "x.tdm")


def test_other_missions_and_empty_selections_are_refused(tracking, data):
    with pytest.raises(NoDataError, match="2228 other spacecraft"):
        Tracking.from_odf(data / "sister/messenger/odf07155.dat")
    with pytest.raises(NoDataError, match="no counts with spacecraft A"):
        tracking.select(spacecraft="Ebb")
    with pytest.raises(GrailError, match="no multiple of the data's 1 s"):
        tracking.compress(2.5)


def test_an_odf_without_doppler_spares_the_others(odf, tracking):
    ranging = type(odf)(odf.data.assign(data_type=0 * odf.data.data_type + 37))
    both = Tracking.from_odf([ranging, odf])
    assert both.dropped == {"other_data_type": 33_070}
    np.testing.assert_array_equal(both.data.doppler, tracking.data.doppler)


def test_no_count_is_joined_across_a_leap_second(tracking):
    counts = tracking.select(links="F2").data.isel(time=slice(20)).drop_dims("ramp")
    times = np.datetime64("2012-06-30T23:59:55.5", "ns") + np.arange(20).astype("m8[s]")
    joined = Tracking(counts.assign_coords(time=counts.time.copy(data=times))).compress(10)
    assert list(joined.data.time.values) == [np.datetime64("2012-07-01T00:00:05")]
