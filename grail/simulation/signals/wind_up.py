"""Phase wind-up: a circularly polarised signal gains a cycle for each turn of an antenna.

Each antenna is a pair of crossed dipoles (Wu et al. 1993), and every leg is right-handed. On axes
e1 and e2 across the ray, the dipoles x and y make a wave of complex amplitude
``(e1 + i e2)·(x - i y)``. The phase received is the transmitter's argument minus the receiver's.
By reciprocity it is the same for the uplink as for the downlink.
"""

import numpy as np
from numpy.typing import NDArray

from grail.core.types import Floats
from grail.core.vectors import dot, rotate, unit
from grail.od.propagation.trajectory import Trajectory
from grail.simulation.signals.earthlink import Network, Ray


def wind_up(network: Network, trajectory: Trajectory, band: str, ray: Ray) -> Floats:
    """The cycles gained in each of n counts, from the 2n rays of their starts and then their ends.

    The spacecraft's antenna looks along its +X or -X axis. The station's dipoles lie north and
    east.
    """
    axes = trajectory.state(ray.aboard).body_axes
    side = _side(trajectory, band, ray.aboard, dot(axes[:, :, 0], -ray.sight))
    sent = _amplitude(-ray.sight, axes[:, :, 1], side[:, None] * axes[:, :, 2])

    zenith = network.stations.zenith
    east = unit(np.cross([0.0, 0.0, 1.0], zenith))
    earth = network.ephemeris.orientation("ITRF93", ray.aground)
    received = _amplitude(-ray.sight, rotate(earth, np.cross(zenith, east)), rotate(earth, east))

    start, end = np.split(sent * received.conj(), 2)
    return np.angle(end * start.conj()) / (2 * np.pi)


def _amplitude(travel: Floats, x: Floats, y: Floats) -> NDArray[np.complex128]:
    """That of the right-handed wave along `travel`, from the dipoles `x` and `y`."""
    first = unit(np.cross([0.0, 0.0, 1.0], travel))  # the Moon is never near the celestial pole
    second = np.cross(travel, first)
    return np.sum((first + 1j * second) * (x - 1j * y), axis=-1)


def _side(trajectory: Trajectory, band: str, seconds: Floats, earthward: Floats) -> Floats:
    """+1 where the antenna in use looks along +X, else -1.

    Without a switch it is the one that faces the Earth at the count's start. With switches the
    faces alternate, and the stretch that looks most squarely at the Earth decides them all.
    """
    arc = trajectory.flight
    switches = arc.ephemeris.seconds(arc.spacecraft.records(band)[0][1:])
    if not len(switches):
        return np.tile(np.where(np.split(earthward, 2)[0] > 0, 1.0, -1.0), 2)
    stretch = np.searchsorted(switches, seconds, side="right")
    facing = np.bincount(stretch, earthward) / np.maximum(np.bincount(stretch), 1)
    clearest = np.abs(facing).argmax()
    return np.sign(facing[clearest]) * (-1.0) ** (stretch - clearest)
