"""The forces on a spacecraft. Subclass `Force` to add one."""

from grail.od.forces.base import Force
from grail.od.forces.empirical import PeriodicAccelerations, Pulses
from grail.od.forces.gravity import EarthOblateness, LunarField, SolidTides, ThirdBodies
from grail.od.forces.radiation import LunarRadiation, SolarPressure, ThermalRadiation
from grail.od.forces.relativity import Relativity
from grail.od.forces.standard import standard_forces
from grail.od.forces.thrust import Burn

__all__ = [
    "Burn",
    "EarthOblateness",
    "Force",
    "LunarField",
    "LunarRadiation",
    "PeriodicAccelerations",
    "Pulses",
    "Relativity",
    "SolarPressure",
    "SolidTides",
    "ThermalRadiation",
    "ThirdBodies",
    "standard_forces",
]
