"""The dataset of a `ManeuverSet`, and how a mass history or an orbit solution fills it."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import convert, seconds_since, time_coordinate
from grail.core.types import Floats
from grail.core.vectors import norm, unit

STANDARD_GRAVITY = 9.80665  # m/s², by definition

TEXTS = ("name", "spacecraft", "kind", "engine", "od_solution", "doubt")
#: Units and meanings. What a source does not give is NaN.
NUMBERS = {
    "design": ("m/s", "commanded Δv"),
    "delta_v": ("m/s", "executed Δv, or else the commanded one"),
    "duration": ("s", "length of the burn"),
    "magnitude_error": ("m/s", "executed minus commanded Δv"),
    "pointing_error": ("rad", "total pointing error"),
    "pointing_y": ("m/s", "error along the body's Y"),
    "pointing_z": ("m/s", "error along the body's Z"),
    "magnitude_sigma": ("m/s", "uncertainty of the magnitude error"),
    "pointing_sigma": ("m/s", "uncertainty of the pointing error, in its own direction"),
    "mass": ("kg", "mass after the manoeuvre"),
    "propellant": ("kg", "propellant used"),
    "specific_impulse": ("s", "effective specific impulse"),
}

ENGINES = ("main", "attitude")
_ENGINE_OF = dict.fromkeys(("TCM", "LOI", "PRM", "TSM", "OCM", "ECM", "BTD"), "main")
_ENGINE_OF |= dict.fromkeys(("OTM", "DESAT", "OTHER"), "attitude")
_SIZED_EVENT = re.compile(r"(?i)(?P<name>.*?)\s*\(\s*(?P<size>\d*\.?\d+)\s*m/s(ec)?\s*\)")
_BURN_PARAMETER = re.compile(r"([AB])/burn/([^/]+)/\w+")

Record = dict[str, Any]


def craft_name(name: str | int | Spacecraft) -> str:
    """The letter of a GRAIL spacecraft; another mission's keeps its name."""
    try:
        return spacecraft_letter(name)
    except InputError:
        return str(name)


def dataset(records: Sequence[Mapping[str, Any]]) -> xr.Dataset:
    """Manoeuvres in order of their ``time`` in UTC, with what follows from what each one gives."""
    rows = [_completed(record) for record in sorted(records, key=lambda record: record["time"])]
    variables: dict[str, Any] = {key: ("time", np.array([r[key] for r in rows])) for key in TEXTS}
    for key, (units, meaning) in NUMBERS.items():
        values = np.array([row[key] for row in rows], float)
        variables[key] = "time", values, {"units": units, "long_name": meaning}
    times = time_coordinate(np.array([row["time"] for row in rows]), "UTC")
    return xr.Dataset(variables, {"time": times}).set_coords("name")


def _completed(record: Mapping[str, Any]) -> Record:
    row: Record = dict.fromkeys(TEXTS, "") | dict.fromkeys(NUMBERS, np.nan) | dict(record)
    row["kind"] = (row["kind"] or re.split(r"[\W\d_]", row["name"])[0]).upper()
    row["engine"] = row["engine"] or _ENGINE_OF.get(row["kind"], "")
    if np.isnan(row["delta_v"]):
        row["delta_v"] = row["design"] + np.nan_to_num(row["magnitude_error"])
    if np.isfinite(across := np.hypot(row["pointing_y"], row["pointing_z"])) and row["design"] > 0:
        row["pointing_error"] = across / row["design"]
    if row["propellant"] > 0:
        mass_ratio = np.log1p(row["propellant"] / row["mass"])
        row["specific_impulse"] = row["delta_v"] / (STANDARD_GRAVITY * mass_ratio)
    return row


def mass_records(history: xr.Dataset, letter: str) -> list[Record]:
    """Every event of a MAS00 after the first, which only gives the mass to start from."""
    history = history.sortby("time")
    events, masses = history.event.values.tolist(), history.mass.values
    if len(events) < 2:
        raise NoDataError("the MAS00 holds no event after its first")
    records = []
    for row, event in enumerate(events[1:], 1):
        sized = _SIZED_EVENT.fullmatch(event)
        name = sized["name"] if sized else event
        record = {"name": name, "spacecraft": letter, "time": history.time.values[row]}
        record |= {"mass": masses[row], "propellant": masses[row - 1] - masses[row]}
        if "desat" in name.lower():
            record["kind"] = "DESAT"
        elif name.lower() == "burn to depletion":
            record |= {"name": f"BTD-{letter}"}
        elif name[:3].upper() not in _ENGINE_OF and not sized:
            record["kind"] = "OTHER"
        if history.flags.values[row]:
            record["doubt"] = "the date and the day of year disagree"
        records.append(record | {"delta_v": float(sized["size"]) if sized else np.nan})
    return records


def solution_records(solution: xr.Dataset) -> list[Record]:
    """The burns that an orbit fit estimated. An a priori that is not zero is the design."""
    burns: dict[tuple[str, ...], list[str]] = {}
    for name in solution.parameter.values.tolist():
        if match := _BURN_PARAMETER.fullmatch(name):
            burns.setdefault(match.groups(), []).append(name)
    if not burns:
        raise NoDataError("the solution estimated no burn; fit it with a Burn that has a sigma")
    records = []
    for (letter, start), names in burns.items():
        if len(names) < 3:
            raise InputError(
                f"the solution holds only {len(names)} of the 3 components of GRAIL-{letter}'s "
                f"burn at {start} TDB; give that Burn a sigma in every direction"
            )
        burn = solution.sel(parameter=names, parameter_2=names)
        begins, ends = burn.valid_from.values[0], burn.valid_to.values[0]
        record = {"spacecraft": letter, "time": convert(np.array([begins]), "TDB", "UTC")[0]}
        record |= {"duration": seconds_since(ends, begins), "delta_v": norm(burn.value.values)}
        if burn.a_priori.values.any():
            record |= execution_errors(
                burn.a_priori.values, burn.value.values, burn.covariance.values
            )
        records.append(record)
    return sorted(records, key=lambda record: record["time"])


def execution_errors(design: Floats, executed: Floats, covariance: Floats) -> Record:
    """The errors of an executed vector, and their uncertainties from its covariance."""
    along = unit(design)
    across = executed - (executed @ along) * along
    sideways = across / (norm(across) or np.nan)
    return {
        "design": norm(design),
        "magnitude_error": norm(executed) - norm(design),
        "pointing_error": np.arctan2(norm(across), executed @ along),
        "magnitude_sigma": np.sqrt(along @ covariance @ along),
        "pointing_sigma": np.sqrt(sideways @ covariance @ sideways),
    }
