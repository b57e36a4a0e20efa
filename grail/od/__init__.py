"""Orbits: forces, the integrator, observables and the square-root information filter.

The names here are what a new `Force`, `Observable` or `Correction` works with.
"""

from grail.od.least_squares.srif import SquareRootFilter
from grail.od.propagation.trajectory import Trajectory
from grail.od.state.arc import Flight, State
from grail.od.state.parameters import Parameters

__all__ = ["Flight", "Parameters", "SquareRootFilter", "State", "Trajectory"]
