"""The names of the Deep Space Network's stations."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import TypeAlias

from grail.core.errors import InputError

#: A station as 34, "34" or "DSS-34".
StationLike: TypeAlias = int | str

_NAME = re.compile(r"\s*(?:DSS[\W_]?)?(\d{1,3})\s*", re.IGNORECASE)


def station_number(station: StationLike) -> int:
    """Return the number of a `station` that is given as 34, "34" or "DSS-34"."""
    match = _NAME.fullmatch(str(station)) if isinstance(station, str | Integral) else None
    if match is None:
        raise InputError(f"{station!r:.80} is not a DSN station; give one as 34 or 'DSS-34'")
    return int(match[1])


def station_numbers(stations: StationLike | Iterable[StationLike]) -> list[int]:
    """Return the numbers of one station or several."""
    if isinstance(stations, str) or not isinstance(stations, Iterable):
        return [station_number(stations)]
    return [station_number(station) for station in stations]
