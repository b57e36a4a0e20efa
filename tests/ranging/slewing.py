"""Boresight slews in closed form: the orbits of `analytic`, and an antenna that swings on them."""

import numpy as np
import xarray as xr
from ranging import analytic
from scipy.spatial.transform import Rotation

from grail import Attitude, KBRArc, Orbit, Product
from grail.core.time import duration, from_j2000

ORIGIN = from_j2000(analytic.START)
#: In a body frame whose Z axis points at the partner.
ANTENNAS = {"A": np.array([0.002, -0.001, 1.05]), "B": np.array([-0.0015, 0.003, 0.93])}
STARTS = {"A": 300.0, "B": 1500.0}
SECONDS = np.arange(-100, 2801.0)


def orbits():
    t = SECONDS[::5]
    return [Orbit.from_arrays(ORIGIN + duration(t), *analytic.state(key, t), key) for key in "AB"]


def turn(t, start, axes):
    """From the body to the line of sight: a swing to +3° and -3° about each of `axes` in turn."""
    angles = np.zeros((len(t), 3))
    for number, axis in enumerate(axes):
        u = np.clip((t - start) / 450 - number, 0, 1)
        angles[:, axis] += np.radians(3) / 0.65 * np.sin(2 * np.pi * u) * np.sin(np.pi * u) ** 2
    return Rotation.from_rotvec(angles)


def slewing(seed=0, *, slews="AB", axes=(0, 1), tracker=0.0, gravity=0.0, step=5):
    """A KBR1C with 0.03 µm/s of noise, and both attitudes as a tracker with noise sees them.

    `gravity` is the rms, in m/s, of a red range rate that the orbits know nothing of.
    """
    random = np.random.default_rng(seed)
    t = np.arange(0.0, 2700, step)
    rate = analytic.truth(t)[:, 1] + 3e-8 * random.standard_normal(len(t))
    frequencies = np.arange(1, 200) / 5000
    amplitudes = random.standard_normal(len(frequencies)) / frequencies**2
    waves = np.sin(2 * np.pi * (np.outer(t, frequencies) + random.random(len(frequencies))))
    rate += gravity * (waves @ amplitudes) / np.std(waves @ amplitudes)

    attitudes = []
    for key, antenna in ANTENNAS.items():
        start = STARTS[key] if key in slews else np.inf
        later, earlier = (turn(t + dt, start, axes).apply(antenna)[:, 2] for dt in (0.01, -0.01))
        rate -= (later - earlier) / 0.02
        sight = analytic.state(analytic.PARTNER[key], SECONDS)[0] - analytic.state(key, SECONDS)[0]
        pointed = Rotation.from_rotvec(np.outer(np.arctan2(sight[:, 0], sight[:, 2]), [0, 1, 0]))
        error = Rotation.from_rotvec(tracker * random.standard_normal((len(SECONDS), 3)))
        quaternion = (pointed * turn(SECONDS, start, axes) * error).as_quat(scalar_first=True)
        attitudes.append(
            Attitude.from_arrays(ORIGIN + duration(SECONDS), quaternion, key, "mechanical")
        )
    columns = {"range": 0 * t, "range_rate": rate, "range_acceleration": 0 * t}
    data = xr.Dataset(
        {name: ("time", column) for name, column in columns.items()},
        {"time": ("time", ORIGIN + duration(t), {"scale": "TDB"})},
    )
    return KBRArc.from_product(Product.from_data("KBR1C", data, "X")), attitudes
