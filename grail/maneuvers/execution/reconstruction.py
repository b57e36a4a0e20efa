"""Manoeuvres as a mass history or an orbit solution shows them."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.time import Epoch, seconds_since
from grail.core.types import Floats
from grail.core.vectors import norm, unit
from grail.maneuvers.tables.records import ENGINE_OF_KIND, Record

_SIZED_EVENT = re.compile(r"(?i)(?P<name>.*?)\s*\(\s*(?P<size>\d*\.?\d+)\s*m/s(ec)?\s*\)")
_BURN_PARAMETER = re.compile(r"(?P<spacecraft>\w+)/burn/(?P<start>[^/]+)/\w+")


class ExecutionErrors(NamedTuple):
    """An executed burn against its design, named as in a `Record`."""

    design: float
    magnitude_error: float
    pointing_error: float
    magnitude_sigma: float
    pointing_sigma: float

    @classmethod
    def of(cls, design: Floats, executed: Floats, covariance: Floats) -> "ExecutionErrors":
        """From two vectors in m/s, and the covariance of the executed one."""
        along = unit(design)
        across = executed - (executed @ along) * along
        sideways = across / (norm(across) or np.nan)
        return cls(
            design=float(norm(design)),
            magnitude_error=float(norm(executed) - norm(design)),
            pointing_error=float(np.arctan2(norm(across), executed @ along)),
            magnitude_sigma=float(np.sqrt(along @ covariance @ along)),
            pointing_sigma=float(np.sqrt(sideways @ covariance @ sideways)),
        )


def mass_records(history: xr.Dataset, spacecraft: str) -> list[Record]:
    """Every event of a MAS00 after the first, which only gives the mass to start from."""
    history = history.sortby("time")
    masses = history.mass.values
    if len(masses) < 2:
        raise NoDataError("the MAS00 holds no event after its first")
    records = []
    for row in range(1, len(masses)):
        name, kind, size = _read_event(str(history.event.values[row]), spacecraft)
        misdated = history.flags.values[row]
        record = Record(
            name,
            spacecraft,
            history.time.values[row],
            kind,
            doubt="the date and the day of year disagree" if misdated else "",
            delta_v=size,
            mass=masses[row],
            propellant=masses[row - 1] - masses[row],
        )
        records.append(record)
    return records


def _read_event(event: str, spacecraft: str) -> tuple[str, str, float]:
    """The name, the kind if the name does not begin with it, and the size of a MAS00's event."""
    sized = _SIZED_EVENT.fullmatch(event)
    name = sized["name"] if sized else event
    size = float(sized["size"]) if sized else np.nan
    if "desat" in name.lower():
        return name, "DESAT", size
    if name.lower() == "burn to depletion":
        return f"BTD-{spacecraft}", "", size
    if not sized and name[:3].upper() not in ENGINE_OF_KIND:
        return name, "OTHER", size
    return name, "", size


def solution_records(solution: xr.Dataset) -> list[Record]:
    """The burns of an orbit fit, unnamed. An a priori that is not zero is the design."""
    components: dict[tuple[str, str], list[str]] = {}
    for name in solution.parameter.values.tolist():
        match = _BURN_PARAMETER.fullmatch(name)
        if match:
            components.setdefault((match["spacecraft"], match["start"]), []).append(name)
    if not components:
        raise NoDataError("the solution estimated no burn; fit it with a Burn that has a sigma")

    records = []
    for (spacecraft, start), names in components.items():
        if len(names) < 3:
            raise InputError(
                f"the solution holds only {len(names)} of the 3 components of {spacecraft}'s "
                f"burn at {start} TDB; give that Burn a sigma in every direction"
            )
        records.append(_estimated(solution.sel(parameter=names, parameter_2=names), spacecraft))
    return sorted(records, key=lambda record: record.time)


def _estimated(burn: xr.Dataset, spacecraft: str) -> Record:
    start = burn.valid_from.values[0]
    record = Record(
        "",
        spacecraft,
        Epoch(start, "TDB").to("UTC").time,
        duration=float(seconds_since(burn.valid_to.values[0], start)),
        delta_v=float(norm(burn.value.values)),
    )
    if not burn.a_priori.values.any():
        return record
    errors = ExecutionErrors.of(burn.a_priori.values, burn.value.values, burn.covariance.values)
    return replace(record, **errors._asdict())
