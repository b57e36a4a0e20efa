"""`PointingLaw`: how a spacecraft is turned where no attitude was measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.types import Floats, QuantityLike
from grail.core.vectors import cross, direction, dot, norm, triad

_TARGETS = ("nadir", "velocity", "orbit_normal", "sun", "sun_side")


@checked
@dataclass(frozen=True)
class PointingLaw:
    """One body axis points at its target, and a second as near to its own as that allows.

    A target is "nadir", "velocity", "orbit_normal", "sun", or "sun_side": the orbit's normal on
    the side of the Sun. The default is a mapping orbiter's, with +Z down and +X forward.

    Parameters
    ----------
    primary_axis, secondary_axis
        In the mechanical frame: a vector, or an axis such as ``"-y"``.
    primary_target, secondary_target
        What each points at.

    Examples
    --------
    >>> PointingLaw("-y", "nadir", "-x", "sun_side").primary_axis  # GRAIL-A's
    (0.0, -1.0, 0.0)
    """

    primary_axis: QuantityLike = "+z"
    primary_target: str = "nadir"
    secondary_axis: QuantityLike = "+x"
    secondary_target: str = "velocity"

    def __post_init__(self) -> None:
        primary = direction(self.primary_axis, "primary_axis")
        secondary = direction(self.secondary_axis, "secondary_axis")
        if norm(np.cross(primary, secondary)) < 1e-3:
            raise InputError("the two axes of a pointing law must not be parallel")
        targets = {self.primary_target, self.secondary_target}
        if len(targets & set(_TARGETS)) < 2 or targets == {"orbit_normal", "sun_side"}:
            raise InputError(
                f"a pointing law needs two targets in different directions among "
                f"{', '.join(_TARGETS)}, not {self.primary_target!r} and {self.secondary_target!r}"
            )
        object.__setattr__(self, "primary_axis", tuple(primary.tolist()))
        object.__setattr__(self, "secondary_axis", tuple(secondary.tolist()))

    def axes(self, position: Floats, velocity: Floats, sun: Floats) -> Floats:
        """Return the matrices from the mechanical frame to J2000.

        Parameters
        ----------
        position, velocity
            The spacecraft's, (n, 3), about the central body on J2000 axes, in m and m/s.
        sun
            The Sun's position (n, 3) from the same centre, in m.

        Returns
        -------
        numpy.ndarray
            Of shape (n, 3, 3).
        """
        normal = cross(position, velocity)
        targets = {
            "nadir": -position,
            "velocity": velocity,
            "orbit_normal": normal,
            "sun": sun - position,
            "sun_side": np.where(dot(normal, sun)[:, None] > 0, normal, -normal),
        }
        inertial = triad(targets[self.primary_target], targets[self.secondary_target])
        body = triad(np.array(self.primary_axis), np.array(self.secondary_axis))
        return inertial @ body.T
