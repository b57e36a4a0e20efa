"""Hermite interpolation of sampled states, with the same window as SPICE's type 13."""

import numpy as np

from grail.core.compiled import compiled
from grail.core.types import Floats, Ints

#: Samples that each interpolant passes through; its degree is one less than twice this.
WINDOW = 4


@compiled
def hermite(
    epochs: Ints, states: Floats, first: Ints, count: Ints, times: Ints, offsets: Floats
) -> Floats:
    """States (n, 6) at `times` + `offsets`, each from `count` samples starting at `first`.

    `epochs` and `times` are nanoseconds, `offsets` seconds. Uses Newton's divided differences on
    doubled nodes.
    """
    result = np.empty((len(times), 6))
    nodes, table = np.empty(2 * WINDOW), np.empty(2 * WINDOW)
    for row in range(len(times)):
        start, size = first[row], 2 * count[row]
        for i in range(size):
            nodes[i] = (epochs[start + i // 2] - times[row]) * 1e-9 - offsets[row]
        for axis in range(3):
            table[0] = 0.0
            for i in range(1, size):
                k = start + i // 2
                if i % 2:
                    table[i] = states[k, axis + 3]
                else:
                    table[i] = (states[k, axis] - states[k - 1, axis]) / (nodes[i] - nodes[i - 1])
            for level in range(2, size):
                for i in range(size - 1, level - 1, -1):
                    table[i] = (table[i] - table[i - 1]) / (nodes[i] - nodes[i - level])
            value, rate = table[size - 1], 0.0
            for i in range(size - 2, -1, -1):
                rate = value - nodes[i] * rate
                value = table[i] - nodes[i] * value
            result[row, axis], result[row, axis + 3] = states[start, axis] + value, rate
    return result
