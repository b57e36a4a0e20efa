"""What a fit compares with the orbits. Subclass `Observable` or `Correction` to add to it."""

from grail.od.observables.base import Computed, Observable, Sensitivity
from grail.od.observables.corrections import Correction
from grail.od.observables.lighttime import Leg

__all__ = ["Computed", "Correction", "Leg", "Observable", "Sensitivity"]
