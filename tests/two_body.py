"""Orbits in closed form, against which interpolation and files are checked."""

import numpy as np

from grail import Orbit
from grail.core.time import J2000, duration

GM = 4.9028e12
ET = 387_313_200.0  # 2012-04-10 07:00 TDB


def tdb(seconds):
    return J2000 + duration(ET) + duration(np.asarray(seconds, float))


def kepler(seconds, eccentricity=0.02, periapsis=1.79e6):
    """States (n, 6) in SI units, from Kepler's equation."""
    axis = periapsis / (1 - eccentricity)
    motion = np.sqrt(GM / axis**3)
    mean = motion * np.asarray(seconds, float) + 0.3
    anomaly = mean
    for _ in range(40):
        slope = 1 - eccentricity * np.cos(anomaly)
        anomaly = anomaly - (anomaly - eccentricity * np.sin(anomaly) - mean) / slope
    major = axis * np.array([1.0, 0.0, 0.0])
    minor = axis * np.sqrt(1 - eccentricity**2) * np.array([0.0, 0.6, 0.8])
    cosine, sine = np.cos(anomaly)[:, None], np.sin(anomaly)[:, None]
    position = (cosine - eccentricity) * major + sine * minor
    velocity = (cosine * minor - sine * major) * motion / (1 - eccentricity * cosine)
    return np.hstack([position, velocity])


def with_burn(seconds, when, delta_v=1.0):
    """`kepler` with an impulse along x, whose effect grows in a straight line."""
    seconds = np.asarray(seconds, float)
    states = kepler(seconds)
    states[:, 0] += delta_v * np.maximum(seconds - when, 0)
    states[:, 3] += delta_v * (seconds >= when)
    return states


def orbit_of(seconds, states=None, spacecraft="A", **more):
    states = kepler(seconds) if states is None else states
    return Orbit.from_arrays(tdb(seconds), states[:, :3], states[:, 3:], spacecraft, **more)


def misses(found, true):
    """The largest distance in position and in velocity."""
    return np.linalg.norm((found - true).reshape(-1, 2, 3), axis=2).max(axis=0)
