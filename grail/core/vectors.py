"""Row-wise operations on arrays (n, 3) of vectors and (n, 3, 3) of matrices."""

from typing import Any

import numpy as np

from grail.core.types import Floats


def dot(a: Floats, b: Floats) -> Floats:
    """Scalar products."""
    return np.einsum("...i,...i->...", a, b)


def norm(a: Floats) -> Floats:
    """Lengths."""
    return np.sqrt(dot(a, a))


def unit(a: Floats) -> Floats:
    """Unit vectors."""
    return a / norm(a)[..., None]


def rotate(matrices: Floats, a: Floats) -> Floats:
    """Each matrix times its vector."""
    return np.einsum("...ij,...j->...i", matrices, a)


def unrotate(matrices: Floats, a: Floats) -> Floats:
    """Each matrix's transpose times its vector."""
    return np.einsum("...ji,...j->...i", matrices, a)


def orbit_axes(position: Floats, velocity: Floats) -> Floats:
    """Matrices whose columns are the radial, along-track and cross-track unit vectors.

    Cross-track is along the angular momentum, and along-track completes the right-handed set.
    """
    radial, cross = unit(position), unit(np.cross(position, velocity))
    return np.stack([radial, np.cross(cross, radial), cross], axis=-1)


def angle_between(a: Floats, b: Floats) -> Floats:
    """The angles between vectors, exact also near 0 and π."""
    return np.arctan2(norm(np.cross(a, b)), dot(a, b))


def wrap(angles: Any) -> Any:
    """Angles brought within ±π."""
    return (angles + np.pi) % (2 * np.pi) - np.pi
