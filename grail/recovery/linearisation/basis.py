"""The acceleration of each single coefficient of a field.

A Cartesian derivative of a solid harmonic is a sum of at most two of the next degree (Cunningham
1970, Celest. Mech. 2, 207), and those follow from x, y and z by a recursion that never divides by
cos φ. So the poles are points like any other.
"""

import numpy as np

from grail.core.compiled import compiled
from grail.core.types import Floats
from grail.gravity.kernel.harmonics import derivatives


class Basis:
    """The fully normalised harmonics from degree 2 to `degree`, in the order of `Unknowns`."""

    def __init__(self, degree: int, gm: float, radius: float) -> None:
        self.radius = radius
        x, y, z = derivatives(np.tri(degree + 1, dtype=complex))
        # What the harmonic [n, m] gives to a derivative, by the order m + 1, m - 1 or m above it.
        self._shares = gm / radius**2 * np.array([(x + 1j * y) / 2, (x - 1j * y) / 2, z]).real
        n, m = np.tril_indices(degree + 2, -1)
        self._recursion = np.zeros((2, degree + 2, degree + 2))
        a, b = self._recursion
        a[n, m] = np.sqrt((4 * n**2 - 1) / (n**2 - m**2))
        b[n, m] = a[n, m] * np.sqrt(((n - 1) ** 2 - m**2) / np.abs(4 * (n - 1) ** 2 - 1))
        n = np.arange(1, degree + 2)
        a[n, n] = np.sqrt((2 * n + 1) / np.where(n == 1, 1, 2 * n))

    def accelerations(self, points: Floats, out: Floats, first: int = 0) -> None:
        """Set ``out[point, axis, first:]`` to ∂a/∂C in m/s², at body-fixed `points` in metres."""
        _fill(np.ascontiguousarray(points / self.radius), self._recursion, self._shares, out, first)


@compiled
def _fill(points: Floats, recursion: Floats, shares: Floats, out: Floats, first: int) -> None:
    size = recursion.shape[1]
    # The real and imaginary parts of the last three degrees; order m is at m + 1.
    real, imaginary = np.empty((3, size + 1)), np.empty((3, size + 1))
    for point in range(len(points)):
        inverse = 1 / (points[point, 0] ** 2 + points[point, 1] ** 2 + points[point, 2] ** 2)
        x, y, z = points[point, 0] * inverse, points[point, 1] * inverse, points[point, 2] * inverse
        real[:], imaginary[:] = 0.0, 0.0
        real[0, 1] = np.sqrt(inverse)
        for n in range(1, size):
            a, b = recursion[0, n], recursion[1, n]
            v, v1, v2 = real[n % 3], real[(n - 1) % 3], real[(n - 2) % 3]
            w, w1, w2 = imaginary[n % 3], imaginary[(n - 1) % 3], imaginary[(n - 2) % 3]
            for m in range(n):
                v[m + 1] = a[m] * z * v1[m + 1] - b[m] * inverse * v2[m + 1]
                w[m + 1] = a[m] * z * w1[m + 1] - b[m] * inverse * w2[m + 1]
            v[n + 1] = a[n] * (x * v1[n] - y * w1[n])
            w[n + 1] = a[n] * (x * w1[n] + y * v1[n])
            if n < 3:
                continue
            # Degree n gives the accelerations of degree n - 1: its n cosines, then its sines.
            up, down, level = shares[0, n], shares[1, n], shares[2, n]
            start = first + (n - 1) ** 2 - 4
            ax, ay, az = out[point, 0, start:], out[point, 1, start:], out[point, 2, start:]
            ax[0], ay[0], az[0] = up[1] * v[2], up[1] * w[2], level[0] * v[1]
            for k in range(n - 1):  # the order is k + 1
                ax[k + 1] = up[k + 2] * v[k + 3] + down[k] * v[k + 1]
                ay[k + 1] = up[k + 2] * w[k + 3] - down[k] * w[k + 1]
                az[k + 1] = level[k + 1] * v[k + 2]
            ax, ay, az = ax[n:], ay[n:], az[n:]
            for k in range(n - 1):
                ax[k] = up[k + 2] * w[k + 3] + down[k] * w[k + 1]
                ay[k] = down[k] * v[k + 1] - up[k + 2] * v[k + 3]
                az[k] = level[k + 1] * w[k + 2]
