"""How an observable's residuals compare with the white noise that its weight assumes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import chdtri

from grail.core.types import Bools, Floats
from grail.od.least_squares.editing import series_of, white_noise
from grail.od.observables import Observable
from grail.od.observables.doppler import OneWayDoppler, TwoWayDoppler
from grail.od.state.arc import SpacecraftArc

#: Seconds over which residuals are averaged to bring out their correlation.
BLOCK = 300.0

#: The misfit at which the formal errors are no longer to be trusted. The troposphere alone brings
#: GRAIL's Doppler to 1.3.
TOLERATED = 1.75

_WANDER = 5.0  # the `slow` misfit that a beacon's wander may bring one-way Doppler to
_CHANCE = 1e-4  # at which white noise of the weight would give a larger figure


@dataclass(frozen=True)
class Misfit:
    """Three sizes of the residuals in units of their weighting sigma. White noise makes each 1."""

    #: The root mean square.
    rms: float
    #: That of means over `BLOCK` seconds, each times the root of its count. Correlated residuals
    #: do not average down, and it is by this factor that they move the orbit more than noise.
    slow: float
    #: The white part, from differences of neighbours.
    white: float
    #: The larger of `rms` and `slow`, less what chance allows for so few records and blocks.
    proven: float
    #: The `slow` misfit that is tolerated.
    slow_limit: float = TOLERATED

    @classmethod
    def of(cls, item: Observable, seconds: Floats, residuals: Floats, rows: Bools) -> Self:
        """The misfit of some `rows` of an observable, whose records lie at `seconds`."""
        if not rows.any():
            return cls(0.0, 0.0, 0.0, 0.0)
        scaled = residuals / item.sigma
        squares = []
        whites = []
        counts = []
        for series in series_of(item, rows):
            blocks = np.unique(seconds[series] // BLOCK, return_inverse=True)[1]
            squares.append(np.bincount(blocks, scaled[series]) ** 2 / np.bincount(blocks))
            whites.append(white_noise(scaled[series]))
            counts.append(len(series))
        of_blocks = np.concatenate(squares)
        return cls(
            rms=float(np.sqrt(np.mean(scaled[rows] ** 2))),
            slow=float(np.sqrt(np.mean(of_blocks))),
            white=float(np.sqrt(np.average(np.square(whites), weights=counts))),
            proven=max(_lower_bound(scaled[rows] ** 2), _lower_bound(of_blocks)),
        )

    @property
    def scale(self) -> float:
        """By how much these residuals say that the formal errors are too small, or too large."""
        return max(self.rms, self.slow)

    @property
    def is_poor(self) -> bool:
        """Whether the residuals are too large or too correlated for their weight, beyond chance."""
        return self.proven > 1 and (self.rms > TOLERATED or self.slow > self.slow_limit)

    @property
    def is_white(self) -> bool:
        """Whether the residuals are mostly noise, with little that is smooth."""
        return self.white > 0.8 * self.rms and self.slow < 2 * self.rms


def misfits_among(
    observables: Sequence[Observable],
    flight: SpacecraftArc,
    residuals: Sequence[Floats],
    used: Sequence[Bools],
) -> list[Misfit]:
    """The misfit of each of a fit's observables.

    An error of the orbit shows in two-way Doppler as it does in one-way. So where the two-way fits,
    the correlation of the one-way is the beacon's wander, and more of it is tolerated.
    """
    parts = zip(observables, residuals, used, strict=True)
    misfits = [Misfit.of(item, item.seconds(flight), values, rows) for item, values, rows in parts]
    confirmed = {
        item.keys: rows.sum()
        for item, rows, misfit in zip(observables, used, misfits, strict=True)
        if isinstance(item, TwoWayDoppler) and not misfit.is_poor
    }
    for index, item in enumerate(observables):
        if isinstance(item, OneWayDoppler) and confirmed.get(item.keys, 0) > used[index].sum() / 4:
            misfits[index] = replace(misfits[index], slow_limit=_WANDER)
    return misfits


def _lower_bound(squares: Floats) -> float:
    """The least standard deviation of a normal law that could well have given these squares."""
    return float(np.sqrt(squares.sum() / chdtri(len(squares), _CHANCE)))
