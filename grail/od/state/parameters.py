"""Labelled parameters, which forces, observables and corrections all declare in one way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.types import Bools, Floats, QuantityLike
from grail.od.state.arc import SpacecraftArc

#: Current values of parameter groups, by group name. A group that is absent has its a priori.
Values: TypeAlias = Mapping[str, Floats]
#: How long a group of parameters lasts: "revolution", "arc" or seconds.
SubArc: TypeAlias = str | float

_MOST_SUB_ARCS = 5000


@dataclass(frozen=True, init=False, eq=False)
class Parameters:
    """A group of parameters that act together over one span of the arc.

    `value` is the a priori and `sigma` its standard deviation, in the SI `unit`; each is one entry
    per label or one for all. A sigma of zero holds a parameter at its value. `start` and `end`
    are seconds of the arc; a force's group with ``start == end`` is an impulse.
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
            value, sigma = (
                np.broadcast_to(np.asarray(x, float), len(labels)) for x in (value, sigma)
            )
        except ValueError:
            raise InputError(
                f"{name} needs one value and sigma, or {len(labels)} of each"
            ) from None
        if not (sigma >= 0).all():
            raise InputError(f"a sigma of {name} is negative or NaN")
        vars(self).update(
            name=name, labels=labels, units=units, value=value, sigma=sigma, start=start, end=end
        )

    def current(self, values: Values) -> Floats:
        """The group's entry in `values`, or its a priori."""
        return values.get(self.name, self.value)

    def active(self, seconds: Floats) -> Bools:
        """Which times lie in the group's span."""
        return (seconds >= self.start) & (seconds < self.end)

    @property
    def free(self) -> Bools:
        """Which parameters are estimated."""
        return self.sigma > 0


def sub_arc(length: QuantityLike | str, name: str) -> SubArc:
    """Check the argument `name`, which is "revolution", "arc" or a duration."""
    if isinstance(length, str) and length in ("revolution", "arc"):
        return length
    if isinstance(length, str):
        raise InputError(f"{name} is 'revolution', 'arc' or a duration, not {length!r}")
    return si_float(length, "s", name, positive=True)


def sub_arcs(flight: SpacecraftArc, length: SubArc) -> list[tuple[float, float]]:
    """Spans of `length` from the flight's start; the first and last reach out without limit.

    A remainder under a tenth of the length joins the span before it.
    """
    whole = flight.end - flight.start
    seconds = {"revolution": flight.period, "arc": whole}.get(str(length)) or float(length)
    if (count := int(np.ceil(whole / seconds - 0.1))) > _MOST_SUB_ARCS:
        raise InputError(f"sub-arcs of {seconds:g} s would cut the arc into {count:,} parts")
    return list(pairwise([-np.inf, *(flight.start + seconds * np.arange(1, count)), np.inf]))


def state_parameters(
    flight: SpacecraftArc, state: Floats, position_sigma: float, velocity_sigma: float
) -> Parameters:
    """The group of a spacecraft's position and velocity at the flight's start."""
    labels, units = ("x", "y", "z", "vx", "vy", "vz"), ["m"] * 3 + ["m/s"] * 3
    sigma = np.repeat([position_sigma, velocity_sigma], 3)
    return Parameters(flight.name("state"), labels, units, state, sigma)
