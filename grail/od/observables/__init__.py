"""What a fit compares with the orbits: Doppler, range rates and positions, and their models.

A new kind of measurement subclasses `Observable`. A new effect on a Doppler signal's path
subclasses `Correction`, and joins the standard ones in ``estimation/models.py``.
"""

from grail.od.observables.base import Computed, Motion, Observable, Sensitivity
from grail.od.observables.corrections import Correction
from grail.od.observables.lighttime import Ground, Leg
from grail.od.observables.stations import Stations

__all__ = [
    "Computed",
    "Correction",
    "Ground",
    "Leg",
    "Motion",
    "Observable",
    "Sensitivity",
    "Stations",
]
