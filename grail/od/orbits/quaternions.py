"""Unit quaternions as arrays (n, 4): scalar first, Hamilton's rule, as SCA1B and SPICE have them.

A quaternion stands for the matrix that takes body components to inertial ones.
"""

import numpy as np

from grail.core.types import Floats
from grail.core.vectors import dot, norm, unit


def to_matrices(quaternions: Floats) -> Floats:
    """The rotation matrices (n, 3, 3)."""
    w, x, y, z = quaternions.T
    rows = [
        [w * w + x * x - y * y - z * z, 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), w * w - x * x + y * y - z * z, 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def from_matrices(matrices: Floats) -> Floats:
    """The quaternions of rotation matrices, each up to its sign.

    The matrix's elements give 4 q qᵀ, whose row with the largest diagonal term is the
    best-conditioned multiple of q (Shepperd's method).
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(matrices, 0, -1)
    outer = np.array(
        [
            [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
        ]
    )
    largest = np.einsum("iin->ni", outer).argmax(axis=1)
    return unit(outer[largest, :, np.arange(len(matrices))])


def continuous(quaternions: Floats) -> Floats:
    """The same rotations, with signs flipped so that each quaternion is near the one before."""
    flips = np.where(dot(quaternions[1:], quaternions[:-1]) < 0, -1.0, 1.0)
    return quaternions * np.cumprod(np.r_[1.0, flips])[:, None]


def angle_between(first: Floats, second: Floats) -> Floats:
    """The angle in radians of the turn from `first` to `second`, whose signs are continuous."""
    return 4 * np.arctan2(norm(second - first), norm(second + first))


def slerp(first: Floats, second: Floats, fraction: Floats) -> Floats:
    """Turn at a constant rate from `first` (fraction 0) to `second` (1), of continuous sign.

    This is Shoemake's spherical interpolation (SIGGRAPH 1985), written with sinc so that it
    holds down to a zero angle.
    """
    arc = angle_between(first, second) / (2 * np.pi)

    def weight(share: Floats) -> Floats:
        return (share * np.sinc(share * arc) / np.sinc(arc))[:, None]

    return weight(1 - fraction) * first + weight(fraction) * second
