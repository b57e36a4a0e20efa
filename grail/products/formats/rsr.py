"""Open-loop records of the DSN's Radio Science Receiver (DSN 820-013, 0159-Science).

Each record is a big-endian header of 260 bytes and then complex samples. The layout is that of a
public reader of Cassini's files; no flight RSR file was seen.
"""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.errors import FormatError
from grail.core.files import read_bytes, wrong_kind
from grail.core.time import duration, time_coordinate
from grail.core.types import AnyPath, Bools, Ints, Times
from grail.products.names import key_of_numbers

#: The largest file that is read: 70 hours at 1,000 samples a second, or 4 hours at 16,000.
MAX_RSR_BYTES = 2**30

_LABEL = b"NJPL2I00C997"
_LABEL_BYTES = 20  # the label and the length, which that length leaves out
_HEADER_BYTES = 260
_SAMPLE_BYTES = 4
# The place and the type of each field of the header.
_FIELDS = {
    "length": (12, ">u8"),
    "sequence": (40, ">u2"),
    "station": (43, "u1"),
    "receiver": (44, "u1"),
    "channel": (45, "u1"),
    "spacecraft_number": (47, "u1"),
    "uplink_band": (50, "S1"),
    "downlink_band": (51, "S1"),
    "tracking_mode": (52, "u1"),
    "uplink_station": (53, "u1"),
    "bits": (68, "u1"),
    "errors": (69, "u1"),
    "kilosamples": (70, ">u2"),
    "digital_megahertz": (72, ">u2"),
    "analogue_megahertz": (74, ">u2"),
    "year": (76, ">u2"),
    "day": (78, ">u2"),
    "second": (80, ">f8"),
    "polynomial": (176, "(3,)>f8"),
    "data_bytes": (258, ">u2"),
}
_HEADER = np.dtype(
    {
        "names": list(_FIELDS),
        "offsets": [offset for offset, _ in _FIELDS.values()],
        "formats": [kind for _, kind in _FIELDS.values()],
        "itemsize": _HEADER_BYTES,
    }
)
_WHOLE_NUMBERS = {
    "sequence": "count of the receiver's records",
    "station": "receiving station",
    "receiver": "number of the receiver",
    "channel": "sub-channel of the receiver",
    "spacecraft_number": "DSN spacecraft number",
    "tracking_mode": "1 one-way, 2 two-way, 3 three-way",
    "uplink_station": "transmitting station",
    "errors": "the receiver's error flag; 0 for good data",
}
_NAME = re.compile(r"gr[ab]lugf\d{7}_\d{4}\w+\.\d[a-z]\d(\.gz)?|.*\.rsr(\.gz)?", re.IGNORECASE)


def has_rsr_name(path: AnyPath) -> bool:
    """Tell whether a file is named as the archive's RSR files are, or ends in ``.rsr``."""
    return _NAME.fullmatch(Path(path).name) is not None


@checked
def is_rsr(path: AnyPath) -> bool:
    """Tell whether a file begins with an open-loop record.

    Parameters
    ----------
    path
        The file; its name does not matter.

    Returns
    -------
    bool
    """
    return begins_rsr(read_bytes(path, _HEADER_BYTES))


def begins_rsr(start: bytes) -> bool:
    """Tell whether bytes begin with the label of an open-loop record, or with a sound header."""
    if start.startswith(_LABEL):
        return True
    if len(start) < _HEADER_BYTES:
        return False
    headers = np.frombuffer(start, _HEADER, 1)
    return bool(_lengths_agree(headers)[0] and _has_date(headers)[0])


def read_rsr(path: AnyPath) -> xr.Dataset:
    """Read the records' headers onto ``time``, in UTC, and all their samples as one series."""
    if not is_rsr(path):
        raise wrong_kind(path, "a file of open-loop RSR records")
    content = read_bytes(path, most=MAX_RSR_BYTES)
    starts = record_starts(content, path)
    headers = np.frombuffer(b"".join(content[at : at + _HEADER_BYTES] for at in starts), _HEADER)
    _require_sound(headers, starts, path)

    sizes = headers["data_bytes"].astype(np.int64)
    view = memoryview(content)
    firsts = starts + _HEADER_BYTES
    pieces = [view[at : at + size] for at, size in zip(firsts, sizes, strict=True)]
    samples = np.frombuffer(b"".join(pieces), ">i2").reshape(-1, 2)[:, ::-1]  # Q comes first
    return _dataset(headers, samples.astype(np.int16), sizes // _SAMPLE_BYTES)


def record_starts(content: bytes, path: AnyPath) -> Ints:
    """Return the byte at which each record starts. The last must end with the file."""
    starts: list[int] = []
    at = 0
    while at < len(content):
        size = _LABEL_BYTES + int.from_bytes(content[at + 12 : at + _LABEL_BYTES])
        whole_header = at + _HEADER_BYTES <= len(content)
        if whole_header and not _HEADER_BYTES < size < _HEADER_BYTES + 2**16:
            cause = f"record {len(starts) + 1} is damaged: it gives its length as {size:,} bytes"
            raise FormatError.at(path, cause, byte=at)
        if not whole_header or at + size > len(content):
            cause = f"the file is cut off inside record {len(starts) + 1}; fetch it again"
            raise FormatError.at(path, cause, byte=at)
        starts.append(at)
        at += size
    return np.array(starts, np.int64)


def _lengths_agree(headers: np.ndarray) -> Bools:
    sizes = headers["data_bytes"].astype(np.uint64)
    return (sizes > 0) & (headers["length"] == sizes + (_HEADER_BYTES - _LABEL_BYTES))


def _has_date(headers: np.ndarray) -> Bools:
    year = headers["year"]
    day = headers["day"]
    second = headers["second"]
    days_in_year = np.where(year % 4 == 0, 366, 365)
    plausible = (year >= 1990) & (year < 2100) & (day >= 1) & (day <= days_in_year)
    with np.errstate(invalid="ignore"):  # damaged bytes can spell a signalling NaN
        return plausible & (second >= 0) & (second < 86_401)


def _require_sound(headers: np.ndarray, starts: Ints, path: AnyPath) -> None:
    def require(sound: Bools, fault: str) -> None:
        if not sound.all():
            record = int(sound.argmin())
            raise FormatError.at(path, f"record {record + 1} {fault}", byte=int(starts[record]))

    require(_lengths_agree(headers), "is damaged: its two lengths disagree")
    require(_has_date(headers), "is damaged: it has no valid date")
    require(headers["second"] < 86_400, "is inside a leap second, which a UTC index cannot hold")
    bits = headers["bits"]
    other_width = bits[(bits == 16).argmin()]
    require(bits == 16, f"has {other_width}-bit samples; only the packing of 16-bit ones is known")
    require(headers["data_bytes"] % _SAMPLE_BYTES == 0, "is damaged: it ends inside a sample")
    require(headers["kilosamples"] > 0, "is damaged: it has no sample rate")
    with np.errstate(invalid="ignore"):
        tuned = (np.abs(headers["polynomial"]) < 1e9).all(axis=1)
    require(tuned, "is damaged: it has no frequency polynomial")


def _times(headers: np.ndarray) -> Times:
    years = (headers["year"].astype(np.int64) - 1970).astype("M8[Y]")
    days = years.astype("M8[D]") + (headers["day"].astype(np.int64) - 1)
    return days.astype("M8[ns]") + duration(headers["second"].astype(np.float64))


def _dataset(headers: np.ndarray, samples: np.ndarray, counts: Ints) -> xr.Dataset:
    data = xr.Dataset(coords={"time": time_coordinate(_times(headers), "UTC"), "iq": ["i", "q"]})

    def add(name: str, values: np.ndarray, meaning: str, units: str = "") -> None:
        attrs = {"long_name": meaning} | ({"units": units} if units else {})
        data[name] = ("time", values, attrs)

    for name, meaning in _WHOLE_NUMBERS.items():
        add(name, headers[name].astype(np.int64), meaning)
    for name in ("uplink_band", "downlink_band"):
        letters = np.strings.upper(np.strings.decode(headers[name], "latin-1"))
        add(name, np.where(np.strings.isalpha(letters), letters, ""), "S, X, or K for Ka")
    add("sample_rate", 1e3 * headers["kilosamples"], "complex samples a second", "Hz")
    megahertz = headers["analogue_megahertz"].astype(np.float64) + headers["digital_megahertz"]
    add("oscillator", 1e6 * megahertz, "sum of the two fixed oscillators", "Hz")
    for power, units in enumerate(("Hz", "Hz/s", "Hz/s**2")):
        meaning = f"term of power {power} of the tunable oscillator's frequency"
        add(f"tuning_{power}", headers["polynomial"][:, power].astype(np.float64), meaning, units)
    add("first_sample", np.cumsum(counts) - counts, "index of the record's first sample")
    add("sample_count", counts, "number of samples")
    data["samples"] = (("sample", "iq"), samples, {"long_name": "k, which stands for 2k + 1"})
    owner = key_of_numbers(np.unique(headers["spacecraft_number"]).tolist())
    return data.assign_attrs(product="RSR", spacecraft=owner)
