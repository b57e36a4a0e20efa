"""Doppler counts as plain columns, and their compression into longer counts."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.time import convert, duration, seconds_since
from grail.core.types import Bools, Ints

#: Arrays of one length, by name: ``time`` and those of `COLUMNS`.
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
#: The variables of a ramp, beside ``ramp_spacecraft``.
RAMP = ("ramp_station", "ramp_start", "ramp_end", "ramp_frequency", "ramp_rate")
#: Two-way Doppler of any bands, and one-way Doppler in X band and in S band.
LINKS = ("F2", "F1", "F1S")

#: A transponder's standard ratio is a downlink band's number over an uplink band's.
DOWNLINK_NUMBERS = {"S": 240, "X": 880, "KA": 3344}
UPLINK_NUMBERS = {"S": 221, "X": 749, "KA": 3599}
#: GRAIL's nominal downlinks in Hz, unverified: B's are its ODFs' references, and A's are rounded
#: from amateur reports. An estimated bias takes up the difference.
BEACONS = {
    ("A", "F1"): 8451.6e6,
    ("B", "F1"): 8451.8e6,
    ("A", "F1S"): 2279.511e6,
    ("B", "F1S"): 2280.6e6,
}


@dataclass
class Part:
    """What one file, or one `Tracking`, brings to a join."""

    #: Its name, for messages.
    source: str
    #: The kind of file, such as "ODF".
    origin: str
    #: The counts, in any number of pieces.
    counts: list[Columns] = field(default_factory=list)
    #: Tables on the dimension ``ramp``.
    ramps: list[xr.Dataset] = field(default_factory=list)
    #: How many records were left out, by the reason.
    dropped: Counter[str] = field(default_factory=Counter)


def select(columns: Columns, rows: Ints | Bools) -> Columns:
    """The same rows of every column."""
    return {name: column[rows] for name, column in columns.items()}


def by_link(columns: Columns) -> tuple[Ints, Bools]:
    """An order by link, then time; and in it, which counts are of the same link as the last."""
    keys = [columns[name] for name in ("count_time", "turnaround", "station", "link", "spacecraft")]
    order = np.lexsort([columns["time"], *keys])
    continues = np.zeros(len(order), bool)
    continues[1:] = np.all([key[order][1:] == key[order][:-1] for key in keys], axis=0)
    return order, continues


def compress(columns: Columns, count_time: float, dropped: Counter[str]) -> Columns:
    """Join runs of touching counts into counts of `count_time`; longer ones stay as they are."""
    order, same_link = by_link(columns)
    columns = select(columns, order)
    given = columns["count_time"]
    size = np.maximum(count_time / given, 1.0)
    odd = given[np.abs(size - np.rint(size)) > 1e-9]
    if len(odd):
        raise InputError(
            f"a count time of {count_time:g} s is no multiple of the data's {odd[0]:g} s"
        )
    size = np.rint(size).astype(int)

    begins_run = ~(same_link & _touches_previous(columns))
    run_start = np.flatnonzero(begins_run)[np.cumsum(begins_run) - 1]
    place_in_run = np.arange(len(size)) - run_start
    firsts = np.flatnonzero(place_in_run % size == 0)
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


def _touches_previous(columns: Columns) -> Bools:
    """Which counts begin where the one before ends, with the same delays."""
    times = columns["time"]
    steps = np.diff(seconds_since(times, times[0]), prepend=0.0)
    touches = np.abs(steps - columns["count_time"]) < 1e-6
    # Across a leap second, tags a count apart in UTC do not touch.
    leaps = convert(times, "UTC", "TAI") - times
    for constant in (columns["receiver_delay"], columns["transmitter_delay"], leaps):
        touches[1:] &= constant[1:] == constant[:-1]
    return touches
