"""The gravity kernel at degree 660 on one thread, beside SHTOOLS, CHarm and the core's limit."""

import os

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
import pyharm
import pyshtools
from numba import njit
from timing import race

from grail import GravityField
from grail.gravity.kernel.simd import WIDTH, fetch, spread, store
from grail.gravity.kernel.synthesis import orders_needed

DEGREE, POINTS, LONE_POINTS, RADIUS = 660, 256, 32, 1761e3
CHAINS, TURNS = 10, 2_000_000


@njit
def multiply_adds(table: np.ndarray) -> None:
    """Ten independent chains of fused multiply-adds on registers: all that the core can do."""
    x, y = spread(0.999), spread(1e-3)
    a, b, c, d, e = fetch(table, 0), fetch(table, 1), fetch(table, 2), fetch(table, 3), y
    f, g, h, i, j = fetch(table, 4), fetch(table, 5), fetch(table, 6), fetch(table, 7), x
    for _ in range(TURNS):
        a, b, c, d, e = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y
        f, g, h, i, j = f * x + y, g * x + y, h * x + y, i * x + y, j * x + y
    store(table, 0, a + b + c + d + e + f + g + h + i + j)


def main() -> None:
    """Time all entrants on the same points, spread evenly over the sphere."""
    field = GravityField.default(DEGREE)
    gm, reference = field.constants
    c, s = field.data.c.values, field.data.s.values
    random = np.random.default_rng(0)
    lat, lon = np.arcsin(random.uniform(-1, 1, POINTS)), random.uniform(0, 2 * np.pi, POINTS)
    xyz = RADIUS * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]

    cilm = np.asfortranarray([c, s])
    degrees = np.degrees([lat, lon]).T[:LONE_POINTS]
    m, n = np.triu_indices(DEGREE + 1)
    charm = pyharm.shc.Shc.from_arrays(DEGREE, c[n, m], s[n, m], gm, reference)
    scattered = pyharm.crd.PointSctr.from_arrays(lat, lon, np.full(POINTS, RADIUS))

    best = race(
        15,
        shtools=lambda: [
            pyshtools.gravmag.MakeGravGridPoint(cilm, gm, reference, RADIUS, *at) for at in degrees
        ],
        lone=lambda: [field.acceleration(point) for point in xyz[:LONE_POINTS]],
        charm=lambda: pyharm.shs.point_grad1(scattered, charm, DEGREE),
        batch=lambda: field.acceleration(xyz),
        gradient=lambda: field.acceleration_and_gradient(xyz),
        limit=lambda: multiply_adds(np.ones((8, WIDTH))),
    )
    shtools, lone = (best[name] / LONE_POINTS * 1e6 for name in ("shtools", "lone"))
    peer, batch, gradient = (best[name] / POINTS * 1e6 for name in ("charm", "batch", "gradient"))
    limit = CHAINS * TURNS * WIDTH / best["limit"] / 1e6
    # Per term: three operations of recursion, and one for each cosine and sine sum.
    size = DEGREE + 2
    orders = np.array([orders_needed(size, cosine) for cosine in np.cos(lat)])
    terms = np.mean(orders * size - orders * (orders - 1) / 2)

    print(f"one point: {lone:.0f} µs, SHTOOLS {shtools:.0f} µs: {shtools / lone:.1f} times faster")
    print(
        f"a batch:   {batch:.0f} µs a point, CHarm {peer:.0f} µs: {peer / batch:.1f} times faster"
    )
    print(f"the core does {limit / 1e3:.1f} billion multiply-adds a second")
    print(f"acceleration: {9 * terms / batch / limit:.0%} of that")
    print(
        f"with the gradient: {gradient:.0f} µs a point, {19 * terms / gradient / limit:.0%} of that"
    )


if __name__ == "__main__":
    main()
