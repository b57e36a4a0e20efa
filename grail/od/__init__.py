"""Orbits: forces, the integrator, observables and the square-root information filter.

The names here are what a new `Force`, `Observable` or `Correction` works with.
"""

from grail.od.flight import Flight, State
from grail.od.parameters import Parameters
from grail.od.srif import SquareRootFilter
from grail.od.trajectory import Trajectory

__all__ = ["Flight", "Parameters", "SquareRootFilter", "State", "Trajectory"]
