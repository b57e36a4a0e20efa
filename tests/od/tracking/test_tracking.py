import struct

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
        ("GRAIL-B", "Lunatic", "not a GRAIL spacecraft"),
        ("DSS-24", "Weilheim", "not a DSN station"),
        ("INTEGRATION_REF = END\n", "", "INTEGRATION_REF"),
        ("8451790000.0", "0", "frequency of no beacon"),
        ("PATH = 2,1", "PATH = 3,2,1", "holds no one- or two-way Doppler"),
        ("PATH = 2,1", "PATH = 1,2,1", "TURNAROUND_NUMERATOR"),
        ("MODE", "CORRECTION_RECEIVE = 0.5\nMODE", "has not been applied"),
    ],
)
def test_a_tdm_that_cannot_serve_names_the_cause(old, new, cause, tmp_path):
    (tmp_path / "x.tdm").write_text(TDM.replace(old, new))
    with pytest.raises(GrailError, match=cause):
        Tracking.from_tdm(tmp_path / "x.tdm")


def test_empty_selections_are_refused(tracking, data):
    with pytest.raises(NoDataError, match="2,228 other spacecraft"):
        Tracking.from_odf(data / "sister/messenger/odf07155.dat", spacecraft="B")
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


def test_any_dsn_number_is_read_and_can_be_given_to_a_spacecraft(data):
    """The decoded listing of this file has MESSENGER's two-way Doppler in X band."""
    found = Tracking.from_odf(data / "sister/messenger/odf07155.dat")
    assert found.spacecraft == ("236",)
    np.testing.assert_allclose(found.select(links="F2").data.turnaround, 880 / 749)
    own = found.with_spacecraft(grail.Spacecraft.from_properties("Probe", -9, dsn_number=236))
    assert own.spacecraft == ("Probe",)
    assert own.ramps("Probe").sizes["ramp"] == found.ramps(236).sizes["ramp"] > 0


@pytest.mark.parametrize("station", [34, "34", "DSS-34", "dss 34", [np.int64(34)]])
def test_a_station_goes_by_number_or_name(tracking, station):
    chosen = tracking.select(stations=station).data.station
    assert len(chosen) == (tracking.data.station == 34).sum()


@pytest.mark.parametrize(
    "call",
    [
        lambda tracking: tracking.select(stations="Canberra"),
        lambda tracking: tracking.select(stations=3.5),
        lambda tracking: tracking.select(links=2),
        lambda tracking: tracking.compress("3 kg"),
        lambda tracking: tracking.with_spacecraft(None),
        lambda tracking: tracking.with_media(3),
        lambda tracking: Tracking.join([tracking, "file.odf"]),
        lambda tracking: Tracking.from_odf(None),
    ],
)
def test_a_wrong_argument_is_an_input_error(tracking, call):
    with pytest.raises(grail.InputError):
        call(tracking)


@pytest.mark.parametrize(
    ("variable", "what"), [("observable", "33,070 counts"), ("ramp_frequency", "1 ramp")]
)
def test_files_that_contradict_each_other_are_refused_in_any_order(odf, variable, what):
    changed = odf.data.assign({variable: odf.data[variable] + 0.5}).assign_attrs(source="v2.odf")
    other = type(odf)(changed)
    messages = set()
    for files in ([odf, other], [other, odf]):
        for read in (Tracking.from_odf, lambda files: Tracking.join(map(Tracking.from_odf, files))):
            with pytest.raises(grail.InputError, match=f"contradict each other in {what}") as error:
                read(files)
            messages.add(str(error.value))
    assert len(messages) == 1


def test_a_second_receiver_may_differ_by_its_noise_but_no_more(tracking):
    closed_loop = tracking.select(links="F1")
    noise = np.random.default_rng(1).normal(0, 0.01, closed_loop.data.sizes["time"])

    def open_loop(shift):
        doppler = closed_loop.data.doppler + noise + shift
        return Tracking(closed_loop.data.assign(doppler=doppler).assign_attrs(origin="TDM"))

    for parts in ([closed_loop, open_loop(0.0)], [open_loop(0.0), closed_loop]):
        np.testing.assert_array_equal(Tracking.join(parts).data.doppler, closed_loop.data.doppler)
    with pytest.raises(grail.InputError, match="contradict each other"):
        Tracking.join([closed_loop, open_loop(1.0)])


TWO_WAY = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = DSS-54
PARTICIPANT_2 = LRO
PATH = 1,2
META_STOP
DATA_START
TRANSMIT_FREQ_1 = 2012-101T07:00:00 2100000000
TRANSMIT_FREQ_RATE_1 = 2012-101T07:00:00 2
TRANSMIT_FREQ_RATE_1 = 2012-101T07:01:00 -1
TRANSMIT_FREQ_1 = 2012-101T07:02:00 2100000500
DATA_STOP
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = LRO
PARTICIPANT_2 = DSS-54
PATH = 2,1,2
TRANSMIT_BAND = S
RECEIVE_BAND = X
INTEGRATION_INTERVAL = 10
INTEGRATION_REF = START
FREQ_OFFSET = 8361990000
TRANSMIT_DELAY_2 = 0.000002
META_STOP
DATA_START
RECEIVE_FREQ_2 = 2012-101T07:03:00 1234.5
DATA_STOP
"""


def test_a_two_way_tdm_takes_its_ramps_from_any_segment(tmp_path):
    (tmp_path / "x.tdm").write_text(TWO_WAY)
    tracking = Tracking.from_tdm(tmp_path / "x.tdm")
    count = tracking.data.isel(time=0)
    assert (count.spacecraft, count.link, count.station) == ("85", "F2", 54)
    assert (count.turnaround, count.transmitter_delay) == (880 / 221, 2e-6)
    assert count.reference_frequency - count.doppler == 8361991234.5
    assert str(tracking.start) == "2012-04-10 07:03:05 UTC"
    ramps = tracking.ramps("LRO")
    assert (ramps.ramp_frequency - 2.1e9).values.tolist() == [0, 120, 500]
    assert ramps.ramp_rate.values.tolist() == [2, -1, -1]
    assert ramps.ramp_end[-1] == np.datetime64("2012-04-10T07:03:10")
    assert tracking.dropped == {}


def test_an_open_loop_recording_becomes_one_way_doppler(tmp_path):
    """A tone 125.25 Hz above a receiver that is tuned to 8,451.8 MHz, in three records."""
    path = tmp_path / "pass.rsr"
    with path.open("wb") as file:
        for second in range(3):
            header = bytearray(260)
            struct.pack_into(">12sQ", header, 0, b"NJPL2I00C997", 240 + 4000)
            struct.pack_into(">BBBxBxxccB", header, 43, 24, 1, 1, 181, b"S", b"X", 1)
            struct.pack_into(">BBHHHHHd", header, 68, 16, 0, 1, 351, 8100, 2012, 101, second)
            struct.pack_into(">d", header, 176, -800_000.0)
            struct.pack_into(">H", header, 258, 4000)
            angle = 2 * np.pi * 125.25 * (second + np.arange(1000) / 1000)
            samples = 4000 * np.column_stack([np.sin(angle), np.cos(angle)])
            file.write(header + samples.astype(">i2").tobytes())
    counts = Tracking.from_rsr(path).data
    assert (counts.spacecraft[0], counts.link[0], counts.station[0]) == ("B", "F1", 24)
    sky = counts.reference_frequency - counts.doppler
    np.testing.assert_allclose(sky, [8_451_800_125.25] * 3, rtol=0, atol=1e-3)
