"""The Doppler counts and the ramps of a CCSDS tracking data message (503.0-B-2).

A segment's PATH lists participants in the order in which the signal meets them. A count is a
RECEIVE_FREQ at the end of a path from a spacecraft to a station, or from a station to a spacecraft
and back. The ramps are the stations' TRANSMIT_FREQ and TRANSMIT_FREQ_RATE, in whichever segment.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.spacecraft import Spacecraft
from grail.core.time import duration, seconds_since
from grail.core.types import Floats, Times
from grail.od.tracking.counts import BEACONS, DOWNLINK_NUMBERS, UPLINK_NUMBERS, Columns, Part
from grail.od.tracking.stations import station_number

# The ranges, in Hz, of the one-way links.
_ONE_WAY_BANDS = {"F1S": (2.0e9, 2.4e9), "F1": (8.0e9, 8.6e9)}
_FARTHEST = 2e-4  # of a sky frequency from its source's; ten times the largest Doppler shift
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


@dataclass(frozen=True, eq=False)
class _Segment:
    """One segment: its records along ``time``, and its metadata as scalars."""

    data: xr.Dataset

    @cached_property
    def path(self) -> list[int]:
        """The participants' numbers, from 1."""
        return [int(number) for number in re.findall(r"\d", self.text("path"))]

    @cached_property
    def keywords(self) -> dict[str, str]:
        """The metadata that have no variable of their own."""
        lines = (line.partition("=") for line in self.text("other_metadata").splitlines())
        return {key.strip(): value.strip() for key, _, value in lines}

    @property
    def is_one_way(self) -> bool:
        return len(self.path) == 2 and not self.is_uplink

    @property
    def is_two_way(self) -> bool:
        return len(self.path) == 3 and self.path[0] == self.path[2]

    @property
    def is_uplink(self) -> bool:
        """Whether the path begins at a station."""
        return len(self.path) > 1 and self.participant(0).upper().startswith("DSS")

    def text(self, name: str) -> str:
        return str(self.data[name].item())

    def participant(self, place: int) -> str:
        """The name of the participant at a `place` in the path."""
        return str(self._of_participant("participants", place))

    def delay(self, kind: str, place: int) -> float:
        """The "transmit" or "receive" delay of the participant at a `place` in the path."""
        return float(self._of_participant(f"{kind}_delay", place))

    def records(self, *keywords: str) -> xr.Dataset:
        return self.data.isel(time=np.isin(self.data.keyword.values, keywords))

    def require_applied(self, correction: str) -> None:
        """Refuse a correction that the file states and leaves to its reader."""
        applied = self.keywords.get("CORRECTIONS_APPLIED", "").upper() == "YES"
        if float(self.keywords.get(correction, 0)) and not applied:
            raise InputError(f"its {correction} has not been applied to the frequencies")

    def _of_participant(self, name: str, place: int) -> str | float:
        values = self.data[name].values.tolist()
        if not 1 <= self.path[place] <= len(values):
            raise InputError(f"its PATH names participant {self.path[place]}, which cannot exist")
        return values[self.path[place] - 1]


class _Uplink:
    """What one station sent to one spacecraft, gathered from all segments."""

    def __init__(self) -> None:
        self.frequencies: dict[np.datetime64, float] = {}
        self.rates: dict[np.datetime64, float] = {}
        #: The times up to which the message has records of this link.
        self.ends: list[np.datetime64] = []

    def add(self, segment: _Segment) -> int:
        """Take a segment's transmitted frequencies and rates, and return how many there were."""
        taken = 0
        for name, table in (("FREQ", self.frequencies), ("FREQ_RATE", self.rates)):
            records = segment.records(f"TRANSMIT_{name}_{segment.path[0]}")
            for time, value in zip(records.time.values, records.value.values, strict=True):
                if table.setdefault(time, value) != value:
                    raise InputError(f"two TRANSMIT_{name} at {time} contradict each other")
            taken += records.sizes["time"]
        if taken:
            segment.require_applied("CORRECTION_TRANSMIT")
        if segment.data.sizes["time"]:
            count_time = np.nan_to_num(segment.data.integration_interval.item())
            self.ends.append(segment.data.time.values.max() + duration(count_time))
        return taken

    def ramps(self, station: int, key: str) -> xr.Dataset:
        """A ramp from each record to the next.

        A rate holds until the next rate. Where only the rate changes, the frequency is continuous.
        """
        first = min(self.frequencies)
        starts = np.array(sorted(self.frequencies.keys() | self.rates.keys()), "M8[ns]")
        frequencies, rates = np.zeros((2, len(starts)))
        for index, start in enumerate(starts):
            earlier = max(index - 1, 0)
            elapsed = float(seconds_since(start, starts[earlier]))
            reached = frequencies[earlier] + rates[earlier] * elapsed
            frequencies[index] = self.frequencies.get(start, reached)
            rates[index] = self.rates.get(start, rates[earlier])
        columns = {
            "ramp_station": np.full(len(starts), station),
            "ramp_start": starts,
            "ramp_end": np.append(starts[1:], max(self.ends)),
            "ramp_frequency": frequencies,
            "ramp_rate": rates,
            "ramp_spacecraft": np.full(len(starts), key),
        }
        table = xr.Dataset({name: ("ramp", column) for name, column in columns.items()})
        return table.isel(ramp=starts >= first)


def tdm_part(tdm: xr.Dataset, wanted: Sequence[Spacecraft] | None) -> Part:
    """The one- and two-way counts of the `wanted` spacecraft, or of all, with their ramps."""
    part = Part(tdm.attrs.get("source", "the TDM"), "TDM")
    uplinks: dict[tuple[int, str], _Uplink] = defaultdict(_Uplink)
    for index in range(tdm.sizes["metadata"]):
        segment = _Segment(tdm.isel(time=tdm.segment.values == index, metadata=index))
        try:
            _take(segment, wanted, part, uplinks)
        except InputError as error:
            raise InputError(f"{part.source}, segment {index + 1}: {error}") from None
    part.ramps += [uplink.ramps(*link) for link, uplink in uplinks.items() if uplink.frequencies]
    return part


def _take(
    segment: _Segment,
    wanted: Sequence[Spacecraft] | None,
    part: Part,
    uplinks: dict[tuple[int, str], _Uplink],
) -> None:
    """Add a segment's counts to `part`, and what its station sent to `uplinks`."""
    unused = segment.data.sizes["time"]
    received = segment.records()
    if segment.is_one_way or segment.is_two_way:
        received = segment.records("RECEIVE_FREQ", f"RECEIVE_FREQ_{segment.path[-1]}")
    keywords = segment.data.keyword.values
    sends = segment.is_uplink and np.strings.startswith(keywords, "TRANSMIT_FREQ").any()

    if sends or received.sizes["time"]:
        craft = _spacecraft(segment.participant(0 if segment.is_one_way else 1), wanted)
        if craft is None:
            part.dropped["other_spacecraft"] += unused
            return
        if segment.is_uplink:
            unused -= uplinks[station_number(segment.participant(0)), craft.key].add(segment)
        if received.sizes["time"]:
            part.counts.append(_counts(segment, received, craft))
            unused -= received.sizes["time"]
    part.dropped["other_data_type"] += unused


def _spacecraft(name: str, wanted: Sequence[Spacecraft] | None) -> Spacecraft | None:
    """The spacecraft that a participant is; None if it is not wanted."""
    if wanted is None:
        return Spacecraft.from_any(name.removeprefix("SPACECRAFT "))
    known = Spacecraft.find(name.removeprefix("SPACECRAFT "))
    for craft in wanted:
        if craft.answers_to(name) or (known is not None and craft.answers_to(known.dsn_number)):
            return craft
    # A name that tells nothing is that of the one spacecraft which the user gave.
    return wanted[0] if known is None and len(wanted) == 1 else None


def _counts(segment: _Segment, received: xr.Dataset, craft: Spacecraft) -> Columns:
    station = station_number(segment.participant(-1))
    middles, count_time = _middles(segment, received.time.values)
    segment.require_applied("CORRECTION_RECEIVE")
    offset = received.frequency_offset.values
    value = received.value.values
    if segment.is_two_way:
        link, turnaround = "F2", _turnaround(segment)
        reference = _two_way_reference(segment, offset + value, turnaround)
        # The transponder's delay lengthens the round trip as the transmitter's does.
        aboard = segment.delay("receive", 1) + segment.delay("transmit", 1)
        transmitter_delay = segment.delay("transmit", 0) + aboard
    else:
        link, reference = _beacon(segment, offset + value, craft)
        turnaround = transmitter_delay = 0.0
    constants = {
        "spacecraft": craft.key,
        "link": link,
        "station": station,
        "reference_frequency": reference,
        "turnaround": turnaround,
        "count_time": count_time,
        "receiver_delay": segment.delay("receive", -1),
        "transmitter_delay": transmitter_delay,
    }
    columns = {name: np.full(len(value), constant) for name, constant in constants.items()}
    return columns | {"time": middles, "doppler": (reference - offset) - value}


def _middles(segment: _Segment, tags: Times) -> tuple[Times, float]:
    """The middle of each count, and the count time."""
    count_time = float(segment.data.integration_interval.item())
    place = segment.text("integration_reference")
    if not count_time > 0 or place not in _TO_MIDDLE:
        raise InputError("a count needs INTEGRATION_INTERVAL and INTEGRATION_REF")
    if segment.text("time_tag_reference") == "TRANSMIT":
        raise InputError("the time tags must be those of reception")
    return tags + duration(count_time * _TO_MIDDLE[place]), count_time


def _turnaround(segment: _Segment) -> float:
    """The transponder's ratio as stated, or else the standard one of the two bands."""
    bands = segment.text("receive_band"), segment.text("transmit_band")
    stated = [segment.keywords.get(f"TURNAROUND_{part}") for part in ("NUMERATOR", "DENOMINATOR")]
    if not any(stated) and bands[0] in DOWNLINK_NUMBERS and bands[1] in UPLINK_NUMBERS:
        return DOWNLINK_NUMBERS[bands[0]] / UPLINK_NUMBERS[bands[1]]
    numerator, denominator = (float(number or 0) for number in stated)
    if numerator <= 0 or denominator <= 0:
        raise InputError(
            "two-way counts need TURNAROUND_NUMERATOR and TURNAROUND_DENOMINATOR, or else "
            "TRANSMIT_BAND and RECEIVE_BAND"
        )
    return numerator / denominator


def _two_way_reference(segment: _Segment, sky: Floats, turnaround: float) -> float:
    """A downlink frequency in whole Hz from which to count: that of the uplink, if it is here."""
    sent = segment.records(f"TRANSMIT_FREQ_{segment.path[0]}").value.values
    typical = float(np.median(sky))
    reference = turnaround * float(np.median(sent[sent > 0])) if (sent > 0).any() else typical
    if reference < _ONE_WAY_BANDS["F1S"][0] or abs(typical / reference - 1) > _FARTHEST:
        raise InputError(
            f"{typical:.6g} Hz is not the echo of the uplink; check FREQ_OFFSET and the turnaround"
        )
    return float(round(reference))


def _beacon(segment: _Segment, sky: Floats, craft: Spacecraft) -> tuple[str, float]:
    """The one-way link of some sky frequencies, and the nominal frequency of its beacon."""
    typical = float(np.median(sky))
    stated = segment.records(f"TRANSMIT_FREQ_{segment.path[0]}").value.values
    for link, (lowest, highest) in _ONE_WAY_BANDS.items():
        if craft.is_preset:
            nominal = BEACONS[craft.key, link]
        else:
            nominal = float(stated[0]) if len(stated) else float(round(typical))
        if lowest < typical < highest and abs(typical - nominal) < _FARTHEST * nominal:
            return link, nominal
    raise InputError(f"{typical:.6g} Hz is the frequency of no beacon of {craft.name}")
