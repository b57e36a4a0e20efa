"""The interface of an observable."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np
import xarray as xr

from grail.core.arguments import checked
from grail.core.ephemeris import Ephemeris
from grail.core.errors import InputError
from grail.core.pair import MEMBERS
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import scale_of
from grail.core.types import Bools, Floats, Ints, QuantityLike
from grail.od.state.arc import SpacecraftArc, StateSource
from grail.od.state.parameters import Parameters, Values


class Motion(StateSource, Protocol):
    """What an observable asks of an orbit, whether it is a `Trajectory` or is given."""

    def __call__(self, seconds: Floats) -> Floats:
        """Return the Moon-centred J2000 states (n, 6) at `seconds` of the arc, in m and m/s."""

    def acceleration(self, seconds: Floats) -> Floats:
        """Return the accelerations.

        Parameters
        ----------
        seconds
            Of the arc, (n,).

        Returns
        -------
        numpy.ndarray
            Of shape (n, 3), in m/s² on J2000 axes.
        """


class Sensitivity(NamedTuple):
    """The partials (n, 6) of n values for one spacecraft's state at `seconds` (n,).

    Parameters
    ----------
    spacecraft
        Its key.
    seconds
        Of the arc, (n,).
    weights
        For the Moon-centred J2000 position in m and velocity in m/s, (n, 6).
    """

    spacecraft: str
    seconds: Floats
    weights: Floats


@dataclass
class Computed:
    """What a model predicts for an observable's n records.

    Parameters
    ----------
    value
        The values, corrections included.
    sensitivities
        Their dependence on the orbits, as a sum of terms.
    partials
        By the name of one of the observable's groups: the rows that it touches, and their partials.
    corrections
        Named shares of `value`, for inspection.
    unusable
        Records that cannot be modelled, by the reason.
    geometry
        Anything else worth keeping beside the residuals, with its unit.
    """

    value: Floats
    sensitivities: list[Sensitivity]
    partials: dict[str, tuple[Ints, Floats]] = field(default_factory=dict)
    corrections: dict[str, Floats] = field(default_factory=dict)
    unusable: dict[str, Bools] = field(default_factory=dict)
    geometry: dict[str, tuple[Floats, str]] = field(default_factory=dict)

    def add(self, name: str, share: Floats) -> None:
        """Add a share to the value.

        Parameters
        ----------
        name
            The correction to which it is counted.
        share
            Of shape (n,), in the unit of the value.
        """
        self.value = self.value + share
        self.corrections[name] = self.corrections.get(name, 0.0) + share

    def add_linear(
        self, name: str, group: Parameters, values: Values, rows: Ints, partials: Floats
    ) -> None:
        """Add the share of a correction that is proportional to a group of parameters.

        Parameters
        ----------
        name
            The correction's.
        group, values
            The k parameters, and the current values of all groups.
        rows, partials
            The m records that they touch, and the partials (m, k) of those.
        """
        share = np.zeros(len(self.value))
        share[rows] = partials @ group.current(values)
        self.add(name, share)
        self.partials[group.name] = rows, partials


@checked
class Observable:
    """Measurements of one kind, and the model that predicts them from the orbits.

    Subclass it, override `compute`, and put an instance among the data of a fit.

    Parameters
    ----------
    name
        Letters and digits, under which the solution keeps its residuals.
    spacecraft
        The one or the several that it depends on; "AB" is the pair.
    data
        It has ``observed`` in SI units on ``time``, in any universal scale. Its other variables
        are kept beside the residuals, and records that are true in ``screened`` are not fitted.
    sigma
        The standard deviation that weights the records, in the unit of ``observed``.

    Examples
    --------
    >>> class Radius(Observable):
    ...     def compute(self, trajectories, values):
    ...         path = trajectories[self.spacecraft]
    ...         seconds = self.seconds(path.flight)
    ...         position = path(seconds)[:, :3]
    ...         radius = np.linalg.norm(position, axis=1)
    ...         weights = np.hstack([position / radius[:, None], 0 * position])
    ...         return Computed(radius, [Sensitivity(self.spacecraft, seconds, weights)])
    """

    def __init__(
        self,
        name: str,
        spacecraft: SpacecraftLike | Sequence[SpacecraftLike],
        data: xr.Dataset,
        sigma: QuantityLike,
    ) -> None:
        if not name.isalnum():
            raise InputError(f"an observable's name has only letters and digits, unlike {name!r}")
        if not isinstance(data, xr.Dataset) or "observed" not in data:
            raise InputError(f"{name} needs a dataset with a variable 'observed'")
        self.name = name
        self.data = data
        self.scale = scale_of(data)
        unit = data.observed.attrs.get("units", "")
        self.sigma = si_float(sigma, unit, f"the sigma of {name}", positive=True)
        #: The keys of the spacecraft that it depends on.
        self.keys = _keys(spacecraft)
        #: The same as one word, such as "B" or "AB".
        self.spacecraft = "".join(self.keys)

    def reach(self) -> tuple[Floats | float, Floats | float]:
        """Return how long before and after its time tag a record needs the orbit.

        Returns
        -------
        before, after
            In seconds: one number, or one for each record.
        """
        return 0.0, 0.0

    def parameters(self, flights: Mapping[str, SpacecraftArc]) -> Sequence[Parameters]:
        """Return its own groups of parameters. Groups of one name are shared.

        Parameters
        ----------
        flights
            Each spacecraft's arc, by its key.

        Returns
        -------
        sequence of Parameters
        """
        return ()

    def compute(self, trajectories: Mapping[str, Motion], values: Values) -> Computed:
        """Predict the records.

        Parameters
        ----------
        trajectories
            Each spacecraft's, by its key.
        values
            The current values of the parameters, by the name of their group.

        Returns
        -------
        Computed
        """
        raise NotImplementedError

    def seconds(self, flight: SpacecraftArc) -> Floats:
        """Return the time tags as TDB seconds of an arc.

        Parameters
        ----------
        flight
            Whose ephemeris gives the origin.

        Returns
        -------
        numpy.ndarray
        """
        return flight.ephemeris.seconds(self.data.time.values, self.scale)

    def between(self, ephemeris: Ephemeris, start: float, end: float) -> Self:
        """Return a copy with the records that need the orbit only within a span.

        Parameters
        ----------
        ephemeris
            It gives the origin of the seconds.
        start, end
            In seconds.

        Returns
        -------
        Observable
            With its records in order of time.
        """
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
    if isinstance(spacecraft, str) or not isinstance(spacecraft, Sequence):
        return (_key(spacecraft),)
    return tuple(_key(name) for name in spacecraft)


def _key(name: SpacecraftLike) -> str:
    """A preset's key for any of its names; other text is a key already."""
    if not isinstance(name, str):
        return Spacecraft.from_any(name).key
    craft = Spacecraft.find(name)
    return craft.key if craft is not None and craft.is_preset else name
