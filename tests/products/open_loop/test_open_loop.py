"""Tones in RSR records that are packed here, field by field, from the format's description."""

import struct

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import FormatError, InputError, NoDataError
from grail.products import Folder, OpenLoopRecording
from grail.products.formats import rsr

RATE = 1000
OSCILLATORS = (8100 + 351) * 1e6
START = np.datetime64("2012-04-10T07:00", "ns")  # second 25,200 of day 101


def sky_phase(t):
    """Cycles of the received signal above the oscillators: a low orbiter's X-band beacon."""
    return 600_012.3456 * t + 35.0 * t**2 / 2 - 0.02 * t**3 / 6


def record(second, samples, polynomial, *, error=0, channel=1, number=177, mode=1, bits=16):
    header = bytearray(260)
    struct.pack_into(">12sQ", header, 0, b"NJPL2I00C997", 240 + 4 * len(samples))
    struct.pack_into(">BBB", header, 43, 24, 1, channel)
    struct.pack_into(">B", header, 47, number)
    struct.pack_into(">ccBB", header, 50, b"S", b"X", mode, 0)
    struct.pack_into(">BBHHHHHd", header, 68, bits, error, 1, 351, 8100, 2012, 101, 25_200 + second)
    struct.pack_into(">ddd", header, 176, *polynomial)
    struct.pack_into(">H", header, 258, 4 * len(samples))
    pairs = np.column_stack([samples.imag, samples.real])
    return bytes(header) + np.floor(pairs / 2).astype(">i2").tobytes()


def records(seconds, miss=(137.7, 0.0), noise=30.0, amplitude=9000.0, parts=1, **fields):
    """The receiver follows a prediction that is low by `miss`, in Hz and Hz/s."""
    random = np.random.default_rng(5)
    frequency, rate = 600_012.3456 - miss[0], 35.0 - miss[1]
    for second in seconds:
        t = second + np.arange(RATE) / RATE
        tuned = frequency * t + rate * t**2 / 2 - 0.02 * t**3 / 6
        samples = amplitude * np.exp(2j * np.pi * (sky_phase(t) - tuned))
        samples += noise * (random.normal(size=RATE) + 1j * random.normal(size=RATE))
        terms = [frequency + rate * second - 0.01 * second**2, rate - 0.02 * second, -0.01]
        for part, piece in enumerate(np.split(samples, parts)):
            yield record(second + part / parts, piece, -np.array(terms), **fields)


def read(folder, *pieces):
    path = folder / "gralugf2012101_0700nnnx24rd.1a1"
    path.write_bytes(b"".join(item for piece in pieces for item in piece))
    return OpenLoopRecording.from_file(path)


def errors(tdm, count_time=1.0):
    """Measured minus true mean frequency of each count, in Hz."""
    middle = (tdm.data.time.values - START) / np.timedelta64(1, "s")
    true = (sky_phase(middle + count_time / 2) - sky_phase(middle - count_time / 2)) / count_time
    return tdm.data.value.values + (tdm.data.frequency_offset.values - OSCILLATORS) - true


@pytest.mark.parametrize(
    ("miss", "count_time", "parts"),
    [((137.7, 0), 1, 1), ((-300.2, 0.4), 1, 4), ((20.0, 35.0), 1, 1), ((5.5, 0.3), 5, 2)],
    ids=["steady", "drifting", "a fixed tuning", "long counts"],
)
def test_a_tone_is_recovered_within_a_millihertz(tmp_path, miss, count_time, parts):
    tdm = read(tmp_path, records(range(10), miss, parts=parts)).sky_frequency(count_time)
    assert tdm.data.sizes["time"] == 10 / count_time
    assert tdm.data.time[0] == START + np.timedelta64(500 * count_time, "ms")
    assert np.abs(errors(tdm, count_time)).max() < 3e-4  # the noise alone gives 4e-5
    assert not tdm.notes


def test_a_weak_tone_reaches_the_cramer_rao_bound(tmp_path):
    tdm = read(tmp_path, records(range(150), amplitude=500.0, noise=1000.0)).sky_frequency()
    bound = np.sqrt(12 / RATE) / (2 * np.pi) * 1000 / 500  # Rife and Boorstyn (1974)
    assert tdm.data.sizes["time"] == 150
    assert np.sqrt(np.mean(errors(tdm) ** 2)) == pytest.approx(bound, rel=0.2)


def test_the_frequencies_are_one_way_doppler(tmp_path):
    recording = read(tmp_path, records(range(4)))
    assert Folder(tmp_path).files("RSR") == list(tmp_path.iterdir())
    saved = grail.read(recording.select("2012-04-10 07:00:01").save(tmp_path / "saved.nc"))
    tdm = grail.read(saved.sky_frequency().write(tmp_path))
    assert np.abs(errors(tdm)).max() < 1e-3
    counts = grail.Tracking.from_tdm(tdm).data
    assert (counts.sizes["time"], set(counts.station.values)) == (3, {24})
    assert set(counts.link.values) == {"F1"}


def test_each_loss_is_noted_with_its_cause(tmp_path):
    recording = read(
        tmp_path,
        records(range(3)),
        records([3], error=1),
        records(range(4, 16), amplitude=0.0),
        records([20, 21, 21], noise=0.0),
    )
    tdm = recording.sky_frequency(2)
    assert np.abs(errors(tdm, 2)).tolist() == pytest.approx([0, 0], abs=1e-3)
    losses = {note.code: (note.text.split()[0], note.serious) for note in tdm.notes}
    assert losses == {
        "receiver_error": ("1", False),
        "partial_count": ("1", False),
        "no_tone": ("12", True),
    }
    with pytest.raises(NoDataError, match="no tone"):
        recording.select("2012-04-10 07:00:04", "2012-04-10 07:00:15").sky_frequency()


def test_channels_spacecraft_and_uplinks_are_kept_apart(tmp_path):
    recording = read(tmp_path, records([0], number=85), records([0], number=85, channel=2, mode=2))
    tdm = recording.sky_frequency()
    assert (tdm.spacecraft, tdm.data.path.values.tolist()) == ("85", ["1,2", "2,1,2"])
    xr.testing.assert_equal(recording.sky_frequency(spacecraft="B").data.value, tdm.data.value)
    with pytest.raises(InputError, match="contradict each other"):
        read(tmp_path, records([0]), records([0], amplitude=1.0)).sky_frequency()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda content: content[:-1], "byte 4260: the file is cut off inside record 2"),
        (lambda content: content[:4260] + bytes(4260), "record 2 is damaged"),
        (lambda content: content[:4328] + b"\x08" + content[4329:], "record 2 has 8-bit"),
        (lambda content: content[:4338] + b"\xff" + content[4339:], "no valid date"),
        (lambda content: content * 200, "limit of 1 MiB"),
    ],
)
def test_damage_is_refused(tmp_path, monkeypatch, edit, cause):
    monkeypatch.setattr(rsr, "MAX_RSR_BYTES", 2**20)
    with pytest.raises(FormatError, match=cause):
        read(tmp_path, [edit(b"".join(records(range(2))))])
