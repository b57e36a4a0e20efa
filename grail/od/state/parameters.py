"""Labelled parameters, which forces, observables and corrections all declare in one way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.types import Bools, Floats, QuantityLike
from grail.od.state.arc import SpacecraftArc

#: Current values of parameter groups, by group name. A group that is absent has its a priori.
Values: TypeAlias = Mapping[str, Floats]
#: How long a group of parameters lasts: "revolution", "arc" or seconds.
SubArc: TypeAlias = str | float

_MOST_SUB_ARCS = 5000


@checked
@dataclass(frozen=True, init=False, eq=False)
class Parameters:
    """A group of parameters that act together over one span of the arc.

    Parameters
    ----------
    name
        Unique in a fit, as `SpacecraftArc.name` makes it.
    labels
        One for each parameter.
    unit
        Their SI unit, or one for each.
    value, sigma
        The a priori and its standard deviation: one for all, or one for each. A sigma of zero
        holds a parameter at its value.
    start, end
        Seconds of the arc. A force's group with ``start == end`` is an impulse.

    Examples
    --------
    >>> Parameters("A/leak", ["x", "y"], "m/s**2", sigma=[1e-9, 0.0]).free
    array([ True, False])
    """

    name: str
    labels: tuple[str, ...]
    units: tuple[str, ...]
    value: Floats
    sigma: Floats
    start: float
    end: float

    def __init__(
        self,
        name: str,
        labels: Iterable[str],
        unit: str | Sequence[str],
        value: ArrayLike = 0.0,
        sigma: ArrayLike = 0.0,
        start: float = -np.inf,
        end: float = np.inf,
    ) -> None:
        labels = tuple(labels)
        units = (unit,) * len(labels) if isinstance(unit, str) else tuple(unit)
        try:
            value = np.broadcast_to(np.asarray(value, float), len(labels))
            sigma = np.broadcast_to(np.asarray(sigma, float), len(labels))
        except (TypeError, ValueError):
            raise InputError(
                f"{name} needs one value and sigma, or {len(labels)} of each"
            ) from None
        if not (sigma >= 0).all():
            raise InputError(f"a sigma of {name} is negative or NaN")
        vars(self).update(
            name=name, labels=labels, units=units, value=value, sigma=sigma, start=start, end=end
        )

    def current(self, values: Values) -> Floats:
        """Return the group's present values.

        Parameters
        ----------
        values
            By the name of their group.

        Returns
        -------
        numpy.ndarray
            Its entry there, or else its a priori, in its `units`.
        """
        return values.get(self.name, self.value)

    def active(self, seconds: Floats) -> Bools:
        """Tell when the group acts.

        Parameters
        ----------
        seconds
            Times (n,) of the arc, in TDB seconds from the origin of its ephemeris.

        Returns
        -------
        numpy.ndarray
            True from `start` up to but not including `end`.
        """
        return (seconds >= self.start) & (seconds < self.end)

    @property
    def free(self) -> Bools:
        """Which parameters are estimated."""
        return self.sigma > 0


def sub_arc(length: QuantityLike | str, name: str) -> SubArc:
    """Check the argument `name`, which is "revolution", "arc" or a duration."""
    if isinstance(length, str) and length in ("revolution", "arc"):
        return length
    if isinstance(length, str) and not any(map(str.isdigit, length)):
        raise InputError(f"{name} is 'revolution', 'arc' or a duration, not {length!r}")
    return si_float(length, "s", name, positive=True)


def sub_arcs(flight: SpacecraftArc, length: SubArc) -> list[tuple[float, float]]:
    """Spans of `length` from the arc's start; the first and last reach out without limit.

    A remainder under a tenth of the length joins the span before it.
    """
    whole = flight.end - flight.start
    named = {"revolution": flight.period, "arc": whole}
    seconds = named[length] if isinstance(length, str) else length
    count = int(np.ceil(whole / seconds - 0.1))
    if count > _MOST_SUB_ARCS:
        raise InputError(f"sub-arcs of {seconds:g} s would cut the arc into {count:,} parts")
    return list(pairwise([-np.inf, *(flight.start + seconds * np.arange(1, count)), np.inf]))


def state_parameters(
    flight: SpacecraftArc, state: Floats, position_sigma: float, velocity_sigma: float
) -> Parameters:
    """The group of a spacecraft's position and velocity at the arc's start."""
    labels = ("x", "y", "z", "vx", "vy", "vz")
    units = ("m", "m", "m", "m/s", "m/s", "m/s")
    sigma = np.repeat([position_sigma, velocity_sigma], 3)
    return Parameters(flight.name("state"), labels, units, state, sigma)
