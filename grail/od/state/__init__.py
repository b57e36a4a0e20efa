"""What every model works with: one spacecraft's arc, its states, and labelled parameters.

Geometry that several forces or corrections share belongs on `State`, where it is computed once.
"""

from grail.od.state.arc import Flight, InterpolatedOrbit, SpacecraftArc, State, StateSource
from grail.od.state.parameters import Parameters

__all__ = ["Flight", "InterpolatedOrbit", "Parameters", "SpacecraftArc", "State", "StateSource"]
