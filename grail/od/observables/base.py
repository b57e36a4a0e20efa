"""The interface of an observable."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.pair import MEMBERS
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import scale_of
from grail.core.types import Bools, Floats, Ints
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import Flight
from grail.od.state.parameters import Parameters, Values


class Sensitivity(NamedTuple):
    """The partials (n, 6) of n values for one spacecraft's state at `seconds` (n,)."""

    spacecraft: str
    seconds: Floats
    weights: Floats


@dataclass
class Computed:
    """What a model predicts for an observable's n records."""

    #: The values, corrections included.
    value: Floats
    #: Their dependence on the orbits, as a sum of terms.
    sensitivities: list[Sensitivity]
    #: By the name of one of the observable's groups: the rows that it touches, and their partials.
    partials: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)
    #: Named shares of `value`, for inspection.
    corrections: dict[str, Floats] = field(default_factory=dict)
    #: Records that cannot be modelled, by the reason.
    unusable: dict[str, Bools] = field(default_factory=dict)
    #: Anything else worth keeping beside the residuals, with its unit.
    geometry: dict[str, tuple[Floats, str]] = field(default_factory=dict)

    def add(self, name: str, share: Floats) -> None:
        """Add to the value, and to the correction `name`."""
        self.value = self.value + share
        self.corrections[name] = self.corrections.get(name, 0.0) + share

    def add_linear(
        self, name: str, group: Parameters, values: Values, rows: Ints, partials: Floats
    ) -> None:
        """Add the share of the correction `name` that is proportional to a group of parameters."""
        share = np.zeros(len(self.value))
        share[rows] = partials @ group.current(values)
        self.add(name, share)
        self.partials[group.name] = rows, partials


class Observable:
    """Measurements of one kind, and the model that predicts them from the orbits.

    `data` has ``observed`` in SI units on ``time``, in any universal scale. Its other variables
    are kept beside the residuals, and records that are true in a variable ``screened`` stay out
    of the fit. `sigma` is the standard deviation that weights the records.
    """

    def __init__(
        self,
        name: str,
        spacecraft: SpacecraftLike | Sequence[SpacecraftLike],
        data: xr.Dataset,
        sigma: float,
    ) -> None:
        if not name.isalnum():
            raise InputError(f"an observable's name has only letters and digits, unlike {name!r}")
        if "observed" not in data or not sigma > 0:
            raise InputError(f"{name} needs a variable 'observed' and a positive sigma")
        #: The keys of the spacecraft that it depends on.
        self.keys = _keys(spacecraft)
        #: The same as one word, such as "B" or "AB".
        self.spacecraft = "".join(self.keys)
        self.name, self.data, self.sigma, self.scale = name, data, sigma, scale_of(data)

    def reach(self) -> tuple[Floats | float, Floats | float]:
        """How many seconds before and after its time tag a record needs the orbit."""
        return 0.0, 0.0

    def parameters(self, flights: Mapping[str, Flight]) -> Sequence[Parameters]:
        """The observable's own groups of parameters. Groups of one name are shared."""
        return ()

    def compute(self, trajectories: Mapping[str, Trajectory], values: Values) -> Computed:
        """Predict the records."""
        raise NotImplementedError

    def seconds(self, flight: Flight) -> Floats:
        """The time tags as seconds of the arc."""
        return flight.ephemeris.seconds(self.data.time.values, self.scale)

    def between(self, ephemeris: Ephemeris, start: float, end: float) -> Self:
        """A copy with the records that need the orbit only from `start` to `end`, in order."""
        seconds = ephemeris.seconds(self.data.time.values, self.scale)
        before, after = self.reach()
        rows = np.flatnonzero((seconds - before >= start) & (seconds + after <= end))
        part = copy.copy(self)
        part.data = self.data.isel(time=rows[np.argsort(seconds[rows], kind="stable")])
        return part

    def __repr__(self) -> str:
        return f"<{self.name} of {self.spacecraft}, {self.data.sizes['time']:,} records>"


def _keys(spacecraft: SpacecraftLike | Sequence[SpacecraftLike]) -> tuple[str, ...]:
    if isinstance(spacecraft, str) and sorted(spacecraft) == list(MEMBERS):
        return MEMBERS
    names = spacecraft if isinstance(spacecraft, list | tuple) else [spacecraft]
    return tuple(_key(name) for name in names)


def _key(name: SpacecraftLike) -> str:
    """A preset's key for any of its names; other text is a key already."""
    if not isinstance(name, str):
        return Spacecraft.from_any(name).key
    craft = Spacecraft.find(name)
    return craft.key if craft is not None and craft.is_preset else name
