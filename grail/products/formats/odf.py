"""DSN orbit data files (TRK-2-18): groups of 36-byte records, each of nine big-endian words."""

import datetime
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import FormatError, InputError
from grail.core.files import read_bytes
from grail.core.time import SECOND
from grail.core.types import AnyPath, Floats, Ints, Times
from grail.products.layouts import layout_of
from grail.products.names import letter_of_number
from grail.products.provenance import SIMULATED_PRODUCER, is_simulated
from grail.products.schema import Layout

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
_LABEL, _IDENTIFIER, _ORBIT_DATA, _RAMPS, _END = 101, 107, 109, 2030, 2**32 - 1
_RECORD_BYTES, _BLOCK_BYTES = 36, 8064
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


def _unpack(words: Ints, fields: dict[str, int]) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(fields, 0)
    for name, word, shift, width, place in _pieces(fields):
        values[name] |= (words[:, word] >> shift & (1 << width) - 1) << place
    signed = {name: values[name].astype(np.int32) for name, width in fields.items() if width < 0}
    return values | {name: value.astype(np.int64) for name, value in signed.items()}


def _pack(values: dict[str, Any], fields: dict[str, int], count: int) -> Ints:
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


def _split(value: Floats, residue: Any, name: str) -> tuple[Ints, Ints]:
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

    def records(key: int) -> Ints:
        return np.concatenate(
            [np.empty((0, 9), np.int64), *(g[1:] for g in groups if g[0, 0] == key)]
        )

    label, identifier = records(_LABEL), records(_IDENTIFIER)
    if len(label) != 1:
        raise FormatError.at(path, f"the label group has {len(label)} records, not one", byte=0)
    if tuple(label[0, 7:]) not in ((19500101, 0), (0, 0)):
        raise FormatError.at(path, f"times count from {label[0, 7]}, not from 1950", byte=64)
    values = _unpack(records(_ORBIT_DATA), _ORBIT_FIELDS)
    for index in np.flatnonzero((values["format"] != _FORMAT) | (values["milliseconds"] > 999))[:1]:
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

    ramps = _unpack(records(_RAMPS), _RAMP_FIELDS)
    values["ramp_station"] = ramps["ramp_station"]
    values["ramp_start"] = _times(ramps["start"], ramps["start_ns"])
    values["ramp_end"] = _times(ramps["end"], ramps["end_ns"])
    values["ramp_rate"], _ = _combine(ramps["rate"], ramps["rate_billionths"])
    values["ramp_frequency"], values["ramp_frequency_residue"] = _combine(
        ramps["gigahertz"] * _GIGA + ramps["hertz"], ramps["billionths"]
    )
    others = [g for g in groups if g[0, 0] not in (_LABEL, _IDENTIFIER, _ORBIT_DATA, _RAMPS)]
    values["other_groups"] = np.concatenate([np.empty(0, np.int64), *map(np.ravel, others)])

    return layout_of("ODF").dataset(
        _times(values["seconds"], values["milliseconds"] * 1_000_000),
        values,
        spacecraft=letter_of_number({int(label[0, 4])}),
        label_producer=_text(label[0, :4]),
        label_spacecraft=int(label[0, 4]),
        label_date=int(label[0, 5]),
        label_time=int(label[0, 6]),
        label_identifier=_text(identifier[:1].ravel()),
    )


def _is_header(words: Ints) -> Any:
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
    for index in headers[words[headers, 0] == 0][:1]:
        raise FormatError.at(path, "the ODF is damaged: a record is blank", byte=36 * int(index))
    # A header holds its own index, which shows records lost or repeated before it.
    for index in headers[(words[headers, 3] != headers) & (words[headers, 3] != 0)][:1]:
        cause = f"the ODF has lost or gained records: record {index} calls itself {words[index, 3]}"
        raise FormatError.at(path, cause, byte=36 * int(index))
    for index in np.flatnonzero(words[ends[0] + 1 :, 0] == _LABEL)[:1] + ends[0] + 1:
        raise FormatError.at(path, "a second ODF follows; keep them apart", byte=36 * int(index))
    return [words[start:end] for start, end in pairwise(headers)]


def _text(words: Ints) -> str:
    return words.astype(">u4").tobytes().decode("latin-1").replace("\0", " ")


def _words(text: str, count: int) -> Ints:
    return np.frombuffer(text.encode("latin-1").ljust(4 * count)[: 4 * count], ">u4").astype(
        np.int64
    )


def format_odf(data: xr.Dataset, layout: Layout) -> Iterator[bytes]:
    """Yield an ODF: records in time order, then the ramps by station, padded to whole blocks."""
    data = data.isel(time=np.argsort(data.time.values, kind="stable"))
    values: dict[str, Any] = {column.name: data[column.name].values for column in layout.variables}
    values["seconds"], nanoseconds = _since_1950(data.time.values)
    values["milliseconds"], rest = np.divmod(nanoseconds, 1_000_000)
    if rest.any():
        raise InputError("an ODF's time tags are whole milliseconds; round them first")
    # Rounding either of these would change what the observable means.
    for name, steps, unit in (("reference_frequency", 1e3, "mHz"), ("count_time", 1e2, "0.01 s")):
        if (np.abs(values[name] * steps - np.rint(values[name] * steps)) > 0.01).any():
            raise InputError(f"an ODF holds {name} in whole steps of {unit}; round it first")
    values |= {name: np.rint(values[name] * factor) for name, factor in _UNITS.items()}
    values["whole"], values["billionths"] = _split(
        values["observable"], values["observable_residue"], "observable"
    )
    counted = np.isin(values["data_type"], _COUNTED_TYPES)
    if np.isnan(values["count_time"][counted]).any():
        raise InputError("Doppler and phase records of an ODF need a count_time")
    values["item_21"] = np.where(counted, np.rint(values["count_time"] * 100), values["item_21"])
    values["format"] = _FORMAT

    ramps: dict[str, Any] = {"ramp_station": values["ramp_station"]}
    ramps["start"], ramps["start_ns"] = _since_1950(values["ramp_start"])
    ramps["end"], ramps["end_ns"] = _since_1950(values["ramp_end"])
    ramps["rate"], ramps["rate_billionths"] = _split(values["ramp_rate"], 0.0, "ramp_rate")
    hertz, ramps["billionths"] = _split(
        values["ramp_frequency"], values["ramp_frequency_residue"], "ramp_frequency"
    )
    ramps["gigahertz"], ramps["hertz"] = np.divmod(hertz, _GIGA)
    stations = values["ramp_station"]
    ramp_words = _pack(ramps, _RAMP_FIELDS, len(stations))

    def header(key: int, second_key: int = 0) -> list[list[int]]:
        return [[key, second_key, int(key != _END), 0, 0, 0, 0, 0, 0]]

    identifier = data.attrs.get("label_identifier") or "TIMETAG OBSRVBL FREQ,ANCILLARY-DATA"
    parts: list[Any] = [
        header(_LABEL),
        [_label(data)],
        header(_IDENTIFIER),
        [_words(identifier, 9)],
    ]
    parts += [header(_ORBIT_DATA), _pack(values, _ORBIT_FIELDS, data.sizes["time"])]
    for station in dict.fromkeys(stations.tolist()):
        parts += [header(_RAMPS, station), ramp_words[stations == station]]
    words = np.concatenate([*parts, values["other_groups"].reshape(-1, 9), header(_END)])
    headers = np.flatnonzero(_is_header(words))
    words[headers, 3] = headers
    yield words.astype(">u4").tobytes() + bytes(-len(words) * _RECORD_BYTES % _BLOCK_BYTES)


def _label(data: xr.Dataset) -> list[int]:
    """The label record that the data came with, or a new one."""
    now = datetime.datetime.now(datetime.UTC)
    producer = data.attrs.get("label_producer", "GRAIL-LUNAR")
    return [
        *_words(SIMULATED_PRODUCER if is_simulated(data) else producer, 4),
        data.attrs.get("label_spacecraft", np.bincount(data.spacecraft_number.values).argmax()),
        data.attrs.get("label_date", int(f"{now:%Y%m%d}") - 19_000_000),
        data.attrs.get("label_time", int(f"{now:%H%M%S}")),
        19500101,
        0,
    ]


def count_links(data: xr.Dataset) -> dict[tuple[int, int], int]:
    """The number of records of each data type and downlink band."""
    pairs = np.stack([data.data_type.values, data.downlink_band.values], axis=1)
    links, counts = np.unique(pairs, axis=0, return_counts=True)
    return dict(zip(map(tuple, links.tolist()), counts.tolist(), strict=True))


def describe_link(data_type: int, band: int) -> tuple[str, str]:
    """A link's name, such as "two-way Doppler, S", and the unit of its observable."""
    name, unit = DATA_TYPES.get(data_type, (f"type {data_type}", "unit unknown"))
    return (name if name == "angle" else f"{name}, {BANDS.get(band, band)}"), unit
