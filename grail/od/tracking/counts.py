"""Doppler counts as plain columns: taken from ODFs and TDMs, merged, and compressed."""

import re
from collections import Counter
from typing import TypeAlias

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import convert, duration, seconds_since

Columns: TypeAlias = dict[str, np.ndarray]

#: The columns of a count, and their units.
COLUMNS = {
    "spacecraft": None,
    "link": None,
    "station": None,
    "doppler": "Hz",
    "reference_frequency": "Hz",
    "turnaround": "1",
    "count_time": "s",
    "receiver_delay": "s",
    "transmitter_delay": "s",
}
#: Two-way Doppler of any bands, and one-way Doppler in X band and in S band.
LINKS = ("F2", "F1", "F1S")

_ONE_WAY, _TWO_WAY = 11, 12
# A transponder's ratio is a downlink number over an uplink number; by the ODF's band codes.
_DOWNLINK = np.array([np.nan, 240, 880, 3344])
_UPLINK = np.array([np.nan, 221, 749, 3599])
#: Nominal downlinks in Hz, unverified: B's are its ODFs' references, and A's are rounded from
#: amateur reports. An estimated bias takes up the difference.
BEACONS = {
    ("A", "F1"): 8451.6e6,
    ("B", "F1"): 8451.8e6,
    ("A", "F1S"): 2279.511e6,
    ("B", "F1S"): 2280.6e6,
}
_FARTHEST = 2e-4  # of a sky frequency from its beacon; ten times the largest Doppler shift
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


def select(columns: Columns, rows: np.ndarray) -> Columns:
    """The same rows of every column."""
    return {name: column[rows] for name, column in columns.items()}


def owners(odf: xr.Dataset) -> np.ndarray:
    """The letter of each record's spacecraft; empty for another mission's."""
    letters = np.full(odf.sizes["time"], "")
    for letter in "AB":
        letters[odf.spacecraft_number.values == -Spacecraft.from_name(letter).naif_id] = letter
    return letters


def from_odf(odf: xr.Dataset, dropped: Counter[str]) -> Columns:
    """GRAIL's one- and two-way counts; the other records are added to `dropped` by reason."""
    raw = {str(name): odf[name].values for name in odf.variables if odf[name].dims == ("time",)}
    letters = owners(odf)
    one_way, two_way = raw["data_type"] == _ONE_WAY, raw["data_type"] == _TWO_WAY
    down = _DOWNLINK[raw["downlink_band"]]
    # A one-way reference is quoted at S band.
    reference = raw["reference_frequency"] * down
    reference /= np.where(one_way, _DOWNLINK[1], _UPLINK[raw["reference_band"]])
    turnaround = np.where(one_way, 0.0, down / _UPLINK[raw["uplink_band"]])
    unwanted = {
        "other_spacecraft": letters == "",
        "other_data_type": ~one_way & ~two_way,
        "marked_invalid": raw["invalid"] != 0,
        "other_band": np.isnan(reference + turnaround) | (one_way & (raw["downlink_band"] > 2)),
        "ramped_receiver": two_way & (raw["independent_receiver"] == 0),
        "no_count_time": ~(raw["count_time"] > 0) | ~(reference > 0),
    }
    keep = np.ones(len(letters), bool)
    for reason, rows in unwanted.items():
        dropped[reason] += int((rows & keep).sum())
        keep &= ~rows
    columns = {name: raw[name] for name in ("time", *COLUMNS) if name in raw} | {
        "spacecraft": letters,
        "link": np.where(two_way, "F2", np.where(raw["downlink_band"] == 1, "F1S", "F1")),
        "station": raw["receiver"],
        "doppler": raw["observable"],
        "reference_frequency": reference,
        "turnaround": turnaround,
    }
    return select(columns, keep)


def from_tdm(tdm: xr.Dataset, spacecraft: str | None, dropped: Counter[str]) -> list[Columns]:
    """The received frequencies of each one-way segment that ends at a DSN station."""
    parts = []
    for index in range(tdm.sizes["metadata"]):
        meta = {name: tdm[name].values[index] for name in tdm if tdm[name].dims[0] == "metadata"}
        rows = tdm.segment.values == index
        path = [int(number) - 1 for number in re.findall(r"\d", meta["path"])]
        wanted = np.zeros_like(rows)
        if len(path) == 2:
            names = ("RECEIVE_FREQ", f"RECEIVE_FREQ_{path[1] + 1}")
            wanted = rows & np.isin(tdm.keyword.values, names)
        dropped["other_data_type"] += int((rows & ~wanted).sum())
        if wanted.any():
            try:
                parts.append(_sky_frequencies(tdm.isel(time=wanted), meta, path, spacecraft))
            except InputError as error:
                source = tdm.attrs.get("source", "the TDM")
                raise InputError(f"{source}, segment {index + 1}: {error}") from None
    return parts


def _sky_frequencies(
    records: xr.Dataset, meta: dict, path: list[int], spacecraft: str | None
) -> Columns:
    sender, receiver = path
    letter = spacecraft or spacecraft_letter(str(meta["participants"][sender]))
    if not (station := re.fullmatch(r"(?i)DSS\W?(\d+)", meta["participants"][receiver])):
        raise InputError(f"the receiver {meta['participants'][receiver]} is not a DSN station")
    count_time = meta["integration_interval"]
    if not count_time > 0 or meta["integration_reference"] not in _TO_MIDDLE:
        raise InputError("a count needs INTEGRATION_INTERVAL and INTEGRATION_REF")
    if meta["time_tag_reference"] == "TRANSMIT":
        raise InputError("the time tags must be those of reception")
    if "CORRECTION_RECEIVE" in meta["other_metadata"] and not re.search(
        r"CORRECTIONS_APPLIED\s*=\s*YES", meta["other_metadata"]
    ):
        raise InputError("its CORRECTION_RECEIVE has not been applied to the frequencies")
    offset, value = records.frequency_offset.values, records.value.values
    sky = float(np.median(offset + value))
    link = "F1" if sky > 5e9 else "F1S"
    if abs(sky / BEACONS[letter, link] - 1) > _FARTHEST:
        raise InputError(f"{sky:.6g} Hz is the frequency of no beacon of GRAIL-{letter}")
    constants = {
        "spacecraft": letter,
        "link": link,
        "station": int(station[1]),
        "reference_frequency": BEACONS[letter, link],
        "turnaround": 0.0,
        "count_time": count_time,
        "receiver_delay": meta["receive_delay"][receiver],
        "transmitter_delay": 0.0,
    }
    shift = duration(count_time * _TO_MIDDLE[meta["integration_reference"]])
    return {name: np.full(len(value), constant) for name, constant in constants.items()} | {
        "time": records.time.values + shift,
        "doppler": (BEACONS[letter, link] - offset) - value,
    }


def merge(parts: list[Columns], dropped: Counter[str]) -> Columns:
    """Put counts in order of time, keeping the first of any that repeat.

    Each one-way link gets a single reference frequency, so that one beacon model serves it.
    """
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order, continues = _by_link(columns)
    repeated = continues & (np.diff(columns["time"][order], prepend=columns["time"][:1]) == 0)
    dropped["repeated"] += int(repeated.sum())
    order = order[~repeated]
    columns = select(columns, order[np.argsort(columns["time"][order], kind="stable")])
    for letter, link in BEACONS:
        rows = (columns["spacecraft"] == letter) & (columns["link"] == link)
        references = columns["reference_frequency"][rows]
        columns["doppler"][rows] += references[:1] - references
        columns["reference_frequency"][rows] = references[:1]
    return columns


def compress(columns: Columns, count_time: float, dropped: Counter[str]) -> Columns:
    """Join runs of touching counts into counts of `count_time`; longer ones stay as they are."""
    order, continues = _by_link(columns)
    columns = select(columns, order)
    given = columns["count_time"]
    size = np.maximum(count_time / given, 1.0)
    for odd in given[np.abs(size - np.rint(size)) > 1e-9][:1]:
        raise InputError(f"a count time of {count_time:g} s is no multiple of the data's {odd:g} s")
    size = np.rint(size).astype(int)
    steps = np.diff(seconds_since(columns["time"], columns["time"][0]), prepend=0.0)
    continues &= np.abs(steps - given) < 1e-6
    # Across a leap second, tags a count apart in UTC do not touch.
    leaps = convert(columns["time"], "UTC", "TAI") - columns["time"]
    for constant in (columns["receiver_delay"], columns["transmitter_delay"], leaps):
        continues[1:] &= constant[1:] == constant[:-1]
    place = np.arange(len(size)) - np.flatnonzero(~continues)[np.cumsum(~continues) - 1]
    firsts = np.flatnonzero(place % size == 0)
    members = np.diff(firsts, append=len(size))
    # The reference can change within a run: count each member from the first one's.
    references = columns["reference_frequency"]
    shifted = columns["doppler"] + (np.repeat(references[firsts], members) - references)
    joined = select(columns, firsts)
    joined["doppler"] = np.add.reduceat(shifted, firsts) / members
    joined["time"] = joined["time"] + duration(given[firsts] * (members - 1) / 2)
    joined["count_time"] = given[firsts] * members
    whole = members == size[firsts]
    dropped["incomplete_count"] += int(members[~whole].sum())
    joined = select(joined, whole)
    return select(joined, np.argsort(joined["time"], kind="stable"))


def _by_link(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """An order by link, then time; and in it, which counts are of the same link as the last."""
    keys = [columns[name] for name in ("count_time", "turnaround", "station", "link", "spacecraft")]
    order = np.lexsort([columns["time"], *keys])
    continues = np.zeros(len(order), bool)
    continues[1:] = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    return order, continues
