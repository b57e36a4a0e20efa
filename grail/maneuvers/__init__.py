"""Manoeuvres and navigation: execution errors, targeting and events."""

from grail.maneuvers.cycle import WeeklyCycle
from grail.maneuvers.cycle_flight import FormationFlight
from grail.maneuvers.events import Events
from grail.maneuvers.events_tables import Intervals, Passages, Profile
from grail.maneuvers.gates import GatesModel
from grail.maneuvers.gates_fit import GatesFit
from grail.maneuvers.maneuver_set import ManeuverSet
from grail.maneuvers.monte_carlo import Dispersion
from grail.maneuvers.quick import BurnEstimate
from grail.maneuvers.requirements import Requirements
from grail.maneuvers.requirements_pointing import pointing_error
from grail.maneuvers.requirements_table import Compliance
from grail.maneuvers.targeting import Trim, design_ecm, design_otm, design_out_of_plane
from grail.maneuvers.targeting_goals import EcmTarget
from grail.maneuvers.terrain import Terrain
from grail.maneuvers.terrain_impact import Impact

__all__ = [
    "BurnEstimate",
    "Compliance",
    "Dispersion",
    "EcmTarget",
    "Events",
    "FormationFlight",
    "GatesFit",
    "GatesModel",
    "Impact",
    "Intervals",
    "ManeuverSet",
    "Passages",
    "Profile",
    "Requirements",
    "Terrain",
    "Trim",
    "WeeklyCycle",
    "design_ecm",
    "design_otm",
    "design_out_of_plane",
    "pointing_error",
]
