"""DSN orbit data files (TRK-2-18): groups of 36-byte records, each of nine big-endian words."""

import datetime
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import read_bytes
from grail.core.time import SECOND
from grail.core.types import AnyPath, Bools, Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.products.names import key_of_numbers
from grail.products.provenance import SIMULATED_PRODUCER, is_simulated
from grail.products.schema import Columns, Layout

DATA_TYPES = {
    **dict.fromkeys((1, 2, 3, 4), ("narrowband VLBI", "cycles")),
    **dict.fromkeys((5, 6), ("wideband VLBI", "ns")),
    11: ("one-way Doppler", "Hz"),
    12: ("two-way Doppler", "Hz"),
    13: ("three-way Doppler", "Hz"),
    21: ("one-way phase", "cycles"),
    22: ("two-way phase", "cycles"),
    23: ("three-way phase", "cycles"),
    36: ("planetary range", "range units"),
    37: ("sequential range", "range units"),
    41: ("tone range", "ns"),
    **dict.fromkeys(range(51, 59), ("angle", "degrees")),
}
BANDS = {0: "Ku", 1: "S", 2: "X", 3: "Ka"}

_COUNTED_TYPES = (1, 2, 3, 4, 11, 12, 13, 21, 22, 23)
_QUASAR_TYPES = (3, 4, 6)  # VLBI records whose spacecraft number is a quasar's
# The key of each group.
_LABEL = 101
_IDENTIFIER = 107
_ORBIT_DATA = 109
_RAMPS = 2030
_END = 2**32 - 1

_RECORD_BYTES = 36
_BLOCK_BYTES = 8064
_FORMAT = 2
_EPOCH = np.datetime64("1950-01-01", "ns")
_GIGA = 1_000_000_000

# Widths in bits, from the top of the first word. A negative width marks a signed field.
_ORBIT_FIELDS = {
    "seconds": 32, "milliseconds": 10, "receiver_delay": 22, "whole": -32, "billionths": -32,
    "format": 3, "receiver": 7, "transmitter": 7, "network": 2, "data_type": 6,
    "downlink_band": 2, "uplink_band": 2, "reference_band": 2, "invalid": 1,
    "item_15": 7, "spacecraft_number": 10, "independent_receiver": 1, "reference_frequency": 46,
    "item_20": 20, "item_21": 22, "transmitter_delay": 22,
}  # fmt: skip
_RAMP_FIELDS = {
    "start": 32, "start_ns": 32, "rate": -32, "rate_billionths": -32, "gigahertz": 22,
    "ramp_station": 10, "hertz": 32, "billionths": 32, "end": 32, "end_ns": 32,
}  # fmt: skip
# How many of the file's units make one SI unit.
_UNITS = {"receiver_delay": 1e9, "transmitter_delay": 1e9, "reference_frequency": 1e3}


def is_odf(start: bytes) -> bool:
    """Whether bytes begin with the header of an ODF's label group."""
    return start[:12] == np.array([_LABEL, 0, 1], ">u4").tobytes()


def _pieces(fields: dict[str, int]) -> Iterator[tuple[str, int, int, int, int]]:
    """For each part of a field in one word: name, word, shift in it, width, shift in the field."""
    bit = 0
    for name, width in fields.items():
        end = bit + abs(width)
        while bit < end:
            stop = min(end, bit // 32 * 32 + 32)
            yield name, bit // 32, -stop % 32, stop - bit, end - stop
            bit = stop


def _unpack(words: Ints, fields: dict[str, int]) -> Columns:
    values = {name: np.zeros(len(words), np.int64) for name in fields}
    for name, word, shift, width, place in _pieces(fields):
        values[name] |= (words[:, word] >> shift & (1 << width) - 1) << place
    signed = {name: values[name].astype(np.int32) for name, width in fields.items() if width < 0}
    return values | {name: value.astype(np.int64) for name, value in signed.items()}


def _pack(values: Columns, fields: dict[str, int], count: int) -> Ints:
    for name, width in fields.items():
        low, high = (-(2**31), 2**31) if width < 0 else (0, 2**width)
        if not np.all((values[name] >= low) & (values[name] < high)):
            raise InputError(f"the ODF field {name} is NaN, or does not fit its {abs(width)} bits")
    words = np.zeros((count, 9), np.int64)
    for name, word, shift, width, place in _pieces(fields):
        words[:, word] |= (np.asarray(values[name], np.int64) >> place & (1 << width) - 1) << shift
    return words


def _combine(whole: Ints, billionths: Ints) -> tuple[Floats, Floats]:
    """The double nearest to a two-part number, and the little that it leaves out."""
    value = whole + billionths / _GIGA
    return value, billionths / _GIGA - (value - whole)


def _split(value: Floats, residue: Floats | float, name: str) -> tuple[Ints, Ints]:
    """Whole part and billionths, both with the sign of the value."""
    if not np.all(np.abs(value) < 2**52):
        raise InputError(f"{name} cannot be written: it holds NaN or an enormous value")
    sign = np.where(value < 0, -1, 1)
    fraction, whole = np.modf(np.abs(value))
    carry, billionths = np.divmod(np.rint((fraction + sign * residue) * _GIGA), _GIGA)
    return sign * (whole + carry).astype(np.int64), sign * billionths.astype(np.int64)


def _times(seconds: Ints, nanoseconds: Ints) -> Times:
    return _EPOCH + seconds * SECOND + nanoseconds.astype("m8[ns]")


def _since_1950(times: Times) -> tuple[Ints, Ints]:
    return np.divmod((times - _EPOCH).astype(np.int64), _GIGA)


def read_odf(path: AnyPath) -> xr.Dataset:
    """Read all records of all data types, and the ramps, without loss."""
    groups = _groups(read_bytes(path), path)
    labels = _records(groups, _LABEL)
    if len(labels) != 1:
        raise FormatError.at(path, f"the label group has {len(labels)} records, not one", byte=0)
    label = labels[0]
    if tuple(label[7:]) not in ((19500101, 0), (0, 0)):
        raise FormatError.at(path, f"times count from {label[7]}, not from 1950", byte=64)

    values = _read_orbit_data(_records(groups, _ORBIT_DATA), path)
    values |= _read_ramps(_records(groups, _RAMPS))
    known = (_LABEL, _IDENTIFIER, _ORBIT_DATA, _RAMPS)
    others = [group.ravel() for group in groups if group[0, 0] not in known]
    values["other_groups"] = np.concatenate([np.empty(0, np.int64), *others])
    return layout_of("ODF").dataset(
        _times(values["seconds"], values["milliseconds"] * 1_000_000),
        values,
        spacecraft=owner_of(values["spacecraft_number"], values["data_type"], int(label[4])),
        label_producer=_text(label[:4]),
        label_spacecraft=int(label[4]),
        label_date=int(label[5]),
        label_time=int(label[6]),
        label_identifier=_text(_records(groups, _IDENTIFIER)[:1].ravel()),
    )


def owner_of(numbers: Ints, data_types: Ints, labelled: int = 0) -> str:
    """The key of the spacecraft whose records these are, or else of the one in the label."""
    of_spacecraft = np.unique(numbers[~np.isin(data_types, _QUASAR_TYPES)]).tolist()
    return key_of_numbers(of_spacecraft or [labelled % 1024])


def _records(groups: list[Ints], key: int) -> Ints:
    """The records of all groups with a `key`, without their headers."""
    bodies = [group[1:] for group in groups if group[0, 0] == key]
    return np.concatenate([np.empty((0, 9), np.int64), *bodies])


def _read_orbit_data(words: Ints, path: AnyPath) -> Columns:
    values = _unpack(words, _ORBIT_FIELDS)
    damaged = (values["format"] != _FORMAT) | (values["milliseconds"] > 999)
    if damaged.any():
        index = damaged.argmax()
        raise FormatError.at(
            path,
            f"orbit-data record {index + 1} is damaged or of an older format: it has format id "
            f"{values['format'][index]}, not {_FORMAT}, and {values['milliseconds'][index]} ms",
        )
    values |= {name: values[name] / factor for name, factor in _UNITS.items()}
    values["observable"], values["observable_residue"] = _combine(
        values["whole"], values["billionths"]
    )
    counted = np.isin(values["data_type"], _COUNTED_TYPES)
    values["count_time"] = np.where(counted, values["item_21"] / 100, np.nan)
    values["flags"] = values["invalid"]
    return values


def _read_ramps(words: Ints) -> Columns:
    ramps = _unpack(words, _RAMP_FIELDS)
    rate, _ = _combine(ramps["rate"], ramps["rate_billionths"])
    frequency, residue = _combine(ramps["gigahertz"] * _GIGA + ramps["hertz"], ramps["billionths"])
    return {
        "ramp_station": ramps["ramp_station"],
        "ramp_start": _times(ramps["start"], ramps["start_ns"]),
        "ramp_end": _times(ramps["end"], ramps["end_ns"]),
        "ramp_rate": rate,
        "ramp_frequency": frequency,
        "ramp_frequency_residue": residue,
    }


def _is_header(words: Ints) -> Bools:
    # A data record starts with a time or with text, both far above any group's key.
    return ((words[:, 0] < 10_000) | (words[:, 0] == _END)) & ~words[:, 4:].any(axis=1)


def _groups(content: bytes, path: AnyPath) -> list[Ints]:
    """The groups before the end-of-file group, each with its header record first."""
    count = len(content) // _RECORD_BYTES
    words = np.frombuffer(content, ">u4", 9 * count).reshape(count, 9).astype(np.int64)
    headers = np.flatnonzero(_is_header(words))
    ends = headers[words[headers, 0] == _END]
    if not ends.size:
        raise FormatError.at(
            path,
            "the ODF is truncated: it stops before its end-of-file group, and so may lack records "
            "and ramps; fetch it again, in binary mode",
            byte=len(content),
        )
    headers = headers[headers <= ends[0]]
    _require_sound(words, headers, path)
    return [words[start:end] for start, end in pairwise(headers)]


def _require_sound(words: Ints, headers: Ints, path: AnyPath) -> None:
    """Refuse blank records, records lost or repeated, and a second file after the end."""

    def error(index: np.integer, cause: str) -> FormatError:
        return FormatError.at(path, cause, byte=_RECORD_BYTES * int(index))

    blank = headers[words[headers, 0] == 0]
    if blank.size:
        raise error(blank[0], "the ODF is damaged: a record is blank")
    # A header holds its own index, which shows records lost or repeated before it.
    misplaced = headers[(words[headers, 3] != headers) & (words[headers, 3] != 0)]
    if misplaced.size:
        index = misplaced[0]
        cause = f"the ODF has lost or gained records: record {index} calls itself {words[index, 3]}"
        raise error(index, cause)
    later_labels = headers[-1] + np.flatnonzero(words[headers[-1] :, 0] == _LABEL)
    if later_labels.size:
        raise error(later_labels[0], "a second ODF follows; keep them apart")


def _text(words: Ints) -> str:
    return words.astype(">u4").tobytes().decode("latin-1").replace("\0", " ")


def _words(text: str, count: int) -> Ints:
    padded = text.encode("latin-1").ljust(4 * count)[: 4 * count]
    return np.frombuffer(padded, ">u4").astype(np.int64)


def format_odf(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield an ODF: records in time order, then the ramps by station, padded to whole blocks."""
    data = data.isel(time=np.argsort(data.time.values, kind="stable"))
    values = {column.name: data[column.name].values for column in layout.variables}
    orbit_data = _orbit_data_words(data.time.values, values)
    ramps = _ramp_words(values)
    identifier = data.attrs.get("label_identifier") or "TIMETAG OBSRVBL FREQ,ANCILLARY-DATA"

    parts = [_header(_LABEL), _label(data), _header(_IDENTIFIER), _words(identifier, 9)]
    parts += [_header(_ORBIT_DATA), orbit_data]
    stations = values["ramp_station"]
    for station in dict.fromkeys(stations.tolist()):
        parts += [_header(_RAMPS, station), ramps[stations == station]]
    parts += [values["other_groups"], _header(_END)]
    words = np.concatenate([part.reshape(-1, 9) for part in parts])
    headers = np.flatnonzero(_is_header(words))
    words[headers, 3] = headers
    yield words.astype(">u4").tobytes() + bytes(-len(words) * _RECORD_BYTES % _BLOCK_BYTES)


def _header(key: int, second_key: int = 0) -> Ints:
    record_length = 0 if key == _END else 1
    return np.array([key, second_key, record_length, 0, 0, 0, 0, 0, 0], np.int64)


def _orbit_data_words(times: Times, values: Columns) -> Ints:
    fields = dict(values)
    fields["seconds"], nanoseconds = _since_1950(times)
    fields["milliseconds"], rest = np.divmod(nanoseconds, 1_000_000)
    if rest.any():
        raise InputError("an ODF's time tags are whole milliseconds; round them first")
    # Rounding either of these would change what the observable means.
    for name, steps, unit in (("reference_frequency", 1e3, "mHz"), ("count_time", 1e2, "0.01 s")):
        if (np.abs(values[name] * steps - np.rint(values[name] * steps)) > 0.01).any():
            raise InputError(f"an ODF holds {name} in whole steps of {unit}; round it first")
    fields |= {name: np.rint(values[name] * factor) for name, factor in _UNITS.items()}
    fields["whole"], fields["billionths"] = _split(
        values["observable"], values["observable_residue"], "observable"
    )
    counted = np.isin(values["data_type"], _COUNTED_TYPES)
    if np.isnan(values["count_time"][counted]).any():
        raise InputError("Doppler and phase records of an ODF need a count_time")
    fields["item_21"] = np.where(counted, np.rint(values["count_time"] * 100), values["item_21"])
    fields["format"] = np.array(_FORMAT)
    return _pack(fields, _ORBIT_FIELDS, len(times))


def _ramp_words(values: Columns) -> Ints:
    fields = {"ramp_station": values["ramp_station"]}
    fields["start"], fields["start_ns"] = _since_1950(values["ramp_start"])
    fields["end"], fields["end_ns"] = _since_1950(values["ramp_end"])
    fields["rate"], fields["rate_billionths"] = _split(values["ramp_rate"], 0.0, "ramp_rate")
    hertz, fields["billionths"] = _split(
        values["ramp_frequency"], values["ramp_frequency_residue"], "ramp_frequency"
    )
    fields["gigahertz"], fields["hertz"] = np.divmod(hertz, _GIGA)
    return _pack(fields, _RAMP_FIELDS, len(hertz))


def _label(data: xr.Dataset) -> Ints:
    """The label record that the data came with, or a new one."""
    now = datetime.datetime.now(datetime.UTC)
    producer = data.attrs.get("label_producer", "GRAIL-LUNAR")
    words = [
        *_words(SIMULATED_PRODUCER if is_simulated(data) else producer, 4),
        data.attrs.get("label_spacecraft", np.bincount(data.spacecraft_number.values).argmax()),
        data.attrs.get("label_date", int(f"{now:%Y%m%d}") - 19_000_000),
        data.attrs.get("label_time", int(f"{now:%H%M%S}")),
        19500101,
        0,
    ]
    return np.array(words, np.int64)


def count_links(data: xr.Dataset) -> dict[tuple[int, int], int]:
    """The number of records of each data type and downlink band."""
    pairs = np.stack([data.data_type.values, data.downlink_band.values], axis=1)
    links, counts = np.unique(pairs, axis=0, return_counts=True)
    return dict(zip(map(tuple, links.tolist()), counts.tolist(), strict=True))


def describe_link(data_type: int, band: int) -> tuple[str, str]:
    """A link's name, such as "two-way Doppler, S", and the unit of its observable."""
    name, unit = DATA_TYPES.get(data_type, (f"type {data_type}", "unit unknown"))
    return (name if name == "angle" else f"{name}, {BANDS.get(band, band)}"), unit
