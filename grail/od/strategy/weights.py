"""Weights that hold only between two dates."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from grail.core.errors import InputError
from grail.core.time import Epoch
from grail.od.strategy import kinds

#: The settings that weight the data, and their units.
WEIGHTS = {
    "f2_sigma": "m/s",
    "f1_sigma": "m/s",
    "f1s_sigma": "m/s",
    "kbrr_sigma": "m/s",
    "gni_sigma": "m",
}


class DatedWeight(NamedTuple):
    """The value of one weight for the arcs that begin from `start` until before `end`.

    Parameters
    ----------
    start
        An epoch as text, with its scale.
    end
        Likewise.
    setting
        The setting that it stands in for, such as ``"kbrr_sigma"``.
    sigma
        In SI units.
    """

    start: str
    end: str
    setting: str
    sigma: float

    def holds_at(self, epoch: Epoch) -> bool:
        """Return whether it applies at an epoch.

        Parameters
        ----------
        epoch
            The start of an arc.

        Returns
        -------
        bool
        """
        return _tdb(self.start) <= epoch.to("TDB") < _tdb(self.end)

    def to_table(self) -> dict[str, str | float]:
        """Return it as the mapping that a user or a TOML file gives.

        Returns
        -------
        dict
        """
        return {"start": self.start, "end": self.end, self.setting: self.sigma}


def dated_weights(value: object, name: str) -> tuple[DatedWeight, ...]:
    """The plain form of one or several mappings, each of ``start``, ``end`` and some weights."""
    single = isinstance(value, DatedWeight) or not isinstance(value, list | tuple)
    tables = [value] if single else list(value)  # type: ignore[call-overload]
    weights = [weight for table in tables for weight in _read(table, name)]
    for one, other in combinations(weights, 2):
        meet = one.holds_at(_tdb(other.start)) or other.holds_at(_tdb(one.start))
        if meet and one.setting == other.setting:
            raise InputError(f"two {name} give {one.setting} for the same dates")
    return tuple(weights)


def _read(table: object, name: str) -> list[DatedWeight]:
    if isinstance(table, DatedWeight):
        table = table.to_table()
    if not isinstance(table, Mapping) or not {"start", "end"} < table.keys():
        raise InputError(f"each of the {name} has a start, an end and a weight, unlike {table!r}")
    start = kinds.epoch(table["start"], name)
    end = kinds.epoch(table["end"], name)
    if not _tdb(start) < _tdb(end):
        raise InputError(f"{name}: the end, {end}, is not after the start, {start}")
    weights = []
    for setting in sorted(table.keys() - {"start", "end"}, key=str):
        if setting not in WEIGHTS:
            raise InputError(f"the {name} are among {', '.join(WEIGHTS)}, not {setting!r}")
        sigma = kinds.positive(table[setting], setting, WEIGHTS[setting])
        weights.append(DatedWeight(start, end, setting, sigma))
    return weights


def _tdb(text: str) -> Epoch:
    return Epoch.parse(text).to("TDB")
