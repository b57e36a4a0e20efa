"""Delta-v and propellant, summed by spacecraft and kind of manoeuvre."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.types import Floats
from grail.maneuvers.tables.records import STANDARD_GRAVITY, craft_name


def budget(burns: xr.Dataset, mass: Any, specific_impulse: Any) -> xr.Dataset:
    """The dataset of `ManeuverSet.budget`."""
    if (mass is None) != (specific_impulse is None):
        raise InputError("the rocket equation needs both the mass and the specific_impulse")
    if mass is not None:
        burns = burns.assign(
            propellant=burns.propellant.copy(data=_burnt(burns, mass, specific_impulse))
        )
    crafts, kinds = (
        np.unique(burns.spacecraft.values),
        list(dict.fromkeys(burns.kind.values.tolist())),
    )
    member = (burns.spacecraft.values == crafts[:, None, None]) & (
        burns.kind.values == np.array(kinds)[:, None]
    )
    dims = "spacecraft", "kind"
    sums = xr.Dataset(
        {"maneuvers": (dims, member.sum(axis=-1))}, {"spacecraft": crafts, "kind": kinds}
    )
    for key in ("design", "delta_v", "propellant"):
        sums[key] = dims, np.where(member, burns[key].values, 0.0).sum(axis=-1), burns[key].attrs
    return sums


def _burnt(burns: xr.Dataset, mass: Any, specific_impulse: Any) -> Floats:
    """Each burn's propellant by the rocket equation, from each spacecraft's first mass."""
    if (unsized := np.isnan(burns.delta_v.values)).any():
        raise InputError(f"{burns.name.values[unsized][0]} has no delta-v; select the others")
    if isinstance(mass, Mapping):
        mass = {craft_name(craft): value for craft, value in mass.items()}
    left: dict[str, float] = {}
    burnt = []
    for craft, engine, size in zip(
        *(burns[key].values.tolist() for key in ("spacecraft", "engine", "delta_v")), strict=True
    ):
        before = left.get(craft) or _value(mass, craft, "kg", "mass")
        exhaust = STANDARD_GRAVITY * _value(specific_impulse, engine, "s", "specific_impulse")
        burnt.append(-before * np.expm1(-size / exhaust))
        left[craft] = before - burnt[-1]
    return np.array(burnt)


def _value(given: Any, key: str, unit: str, name: str) -> float:
    if isinstance(given, Mapping) and key not in given:
        raise InputError(f"{name} has no entry for {key or 'a burn of unknown engine'!r}")
    return si_float(given[key] if isinstance(given, Mapping) else given, unit, name, positive=True)
