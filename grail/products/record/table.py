"""Events as a dataset, and the table of GRAIL's that the package ships."""

import csv
from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import xarray as xr

from grail.core.errors import FormatError
from grail.core.time import convert, duration, time_coordinate
from grail.core.types import Times
from grail.products.record.event import MissionEvent

_TABLE = "mission_events.csv"
_FIRST_LINE = "# grail-lunar event table, version 1"
_SOURCE = (
    "GRAIL project, PDS descriptions of the Lunar Gravity Ranging Systems (grail-a.lgrs-a and "
    "grail-b.lgrs-b, version 1.1), Operational Considerations"
)

_TEXTS = {
    "kind": "kind of event",
    "spacecraft": "key of the spacecraft",
    "name": "name of a burn",
    "slip": "what is wrong in the source",
}
_NUMBERS = {
    "duration": ("length of the event; for a reboot, of the gap in the data", "s"),
    "delta_v": ("size of a firing; for a desaturation, not its net impulse", "m/s"),
    "listed_duration": ("the source's duration, where that is wrong", "s"),
    "listed_delta_v": ("the source's size, where that is wrong", "m/s"),
}


def event_table(events: Sequence[MissionEvent]) -> xr.Dataset:
    """Return a dataset of `events`, in their order."""
    unlisted = [np.nan] * len(events)
    return _dataset(
        np.array([event.span.start.time for event in events], "M8[ns]"),
        texts={name: [getattr(event, name) for event in events] for name in _TEXTS},
        numbers={
            "duration": [event.span.seconds for event in events],
            "delta_v": [np.nan if event.delta_v is None else event.delta_v for event in events],
            "listed_duration": unlisted,
            "listed_delta_v": unlisted,
        },
    )


def mission_table() -> xr.Dataset:
    """Return the dataset of GRAIL's events."""
    lines = files("grail.products.record").joinpath(_TABLE).read_text("utf-8").splitlines()
    if lines[0] != _FIRST_LINE:
        raise FormatError.at(_TABLE, "this is not the table that was installed; reinstall grail")
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))

    readings, _, scales = zip(*(row["start"].rpartition(" ") for row in rows), strict=True)
    starts = np.array(readings, "M8[ns]")
    in_utc = np.array(scales) == "UTC"
    starts[in_utc] = convert(starts[in_utc], "UTC", "TDB")

    numbers = {name: [float(row[name] or "nan") for row in rows] for name in _NUMBERS}
    numbers["duration"] = [float(row["duration"] or 0) for row in rows]
    texts = {name: [row[name] for row in rows] for name in _TEXTS}
    return _dataset(starts, texts, numbers).assign_attrs(source=_SOURCE)


def ends_of(data: xr.Dataset) -> Times:
    """Return the TDB at which each event of a dataset ends."""
    return data.time.values + duration(data.duration.values)


def _dataset(
    starts: Times, texts: dict[str, list[str]], numbers: dict[str, list[float]]
) -> xr.Dataset:
    data = xr.Dataset(coords={"time": time_coordinate(starts, "TDB")})
    for name, meaning in _TEXTS.items():
        data[name] = ("time", np.array(texts[name], np.str_), {"long_name": meaning})
    for name, (meaning, units) in _NUMBERS.items():
        attrs = {"long_name": meaning, "units": units}
        data[name] = ("time", np.array(numbers[name], np.float64), attrs)
    return data
