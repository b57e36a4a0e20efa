"""Ranging, orbits and gravity for NASA's GRAIL lunar mission.

Names are imported on first use, so that ``import grail`` is immediate.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grail import units as units
    from grail.core.errors import ConvergenceError as ConvergenceError
    from grail.core.errors import CoverageError as CoverageError
    from grail.core.errors import DownloadError as DownloadError
    from grail.core.errors import FormatError as FormatError
    from grail.core.errors import GrailError as GrailError
    from grail.core.errors import InputError as InputError
    from grail.core.errors import NoDataError as NoDataError
    from grail.core.errors import TimeScaleError as TimeScaleError
    from grail.core.spacecraft import Spacecraft as Spacecraft
    from grail.core.spice import load_kernels as load_kernels
    from grail.core.time import Epoch as Epoch
    from grail.gravity.comparison import FieldComparison as FieldComparison
    from grail.gravity.field import GravityField as GravityField
    from grail.gravity.maps import GravityMap as GravityMap
    from grail.gravity.topography import Topography as Topography
    from grail.maneuvers.gates import GatesModel as GatesModel
    from grail.maneuvers.gates_fit import GatesFit as GatesFit
    from grail.maneuvers.maneuver_set import ManeuverSet as ManeuverSet
    from grail.maneuvers.quick import BurnEstimate as BurnEstimate
    from grail.mission.campaign import Campaign as Campaign
    from grail.mission.mission import Mission as Mission
    from grail.mission.processed import Processed as Processed
    from grail.mission.recovering import recover_gravity as recover_gravity
    from grail.mission.running import run_campaign as run_campaign
    from grail.mission.validation.comparison import StageComparison as StageComparison
    from grail.mission.validation.validating import Validation as Validation
    from grail.mission.validation.validating import validate as validate
    from grail.od.attitude import Attitude as Attitude
    from grail.od.determination import determine_orbits as determine_orbits
    from grail.od.difference import OrbitDifference as OrbitDifference
    from grail.od.orbit import Orbit as Orbit
    from grail.od.solution import Solution as Solution
    from grail.od.strategy import Strategy as Strategy
    from grail.od.tracking import Tracking as Tracking
    from grail.products.archive.fetching import Fetched as Fetched
    from grail.products.archive.fetching import fetch as fetch
    from grail.products.product import Product as Product
    from grail.products.telemetry import Telemetry as Telemetry
    from grail.ranging.arc import KBRArc as KBRArc
    from grail.ranging.crn import CRNFilter as CRNFilter
    from grail.reading import read as read
    from grail.recovery.normals import NormalEquations as NormalEquations
    from grail.recovery.recovery import Recovery as Recovery
    from grail.recovery.solution import FieldSolution as FieldSolution
    from grail.recovery.solving import Kaula as Kaula
    from grail.simulation.flight import SimulatedFlight as SimulatedFlight
    from grail.simulation.scenario import Scenario as Scenario
    from grail.timing.clock import Clock as Clock

_HOMES = {
    "Attitude": "grail.od.attitude",
    "BurnEstimate": "grail.maneuvers.quick",
    "CRNFilter": "grail.ranging.crn",
    "Campaign": "grail.mission.campaign",
    "Clock": "grail.timing.clock",
    "ConvergenceError": "grail.core.errors",
    "CoverageError": "grail.core.errors",
    "DownloadError": "grail.core.errors",
    "Epoch": "grail.core.time",
    "Fetched": "grail.products.archive.fetching",
    "FieldComparison": "grail.gravity.comparison",
    "FieldSolution": "grail.recovery.solution",
    "FormatError": "grail.core.errors",
    "GatesFit": "grail.maneuvers.gates_fit",
    "GatesModel": "grail.maneuvers.gates",
    "GrailError": "grail.core.errors",
    "GravityField": "grail.gravity.field",
    "GravityMap": "grail.gravity.maps",
    "InputError": "grail.core.errors",
    "KBRArc": "grail.ranging.arc",
    "Kaula": "grail.recovery.solving",
    "ManeuverSet": "grail.maneuvers.maneuver_set",
    "Mission": "grail.mission.mission",
    "NoDataError": "grail.core.errors",
    "NormalEquations": "grail.recovery.normals",
    "Orbit": "grail.od.orbit",
    "OrbitDifference": "grail.od.difference",
    "Processed": "grail.mission.processed",
    "Product": "grail.products.product",
    "Recovery": "grail.recovery.recovery",
    "Scenario": "grail.simulation.scenario",
    "SimulatedFlight": "grail.simulation.flight",
    "Solution": "grail.od.solution",
    "Spacecraft": "grail.core.spacecraft",
    "StageComparison": "grail.mission.validation.comparison",
    "Strategy": "grail.od.strategy",
    "Telemetry": "grail.products.telemetry",
    "TimeScaleError": "grail.core.errors",
    "Topography": "grail.gravity.topography",
    "Tracking": "grail.od.tracking",
    "Validation": "grail.mission.validation.validating",
    "determine_orbits": "grail.od.determination",
    "fetch": "grail.products.archive.fetching",
    "load_kernels": "grail.core.spice",
    "read": "grail.reading",
    "recover_gravity": "grail.mission.recovering",
    "run_campaign": "grail.mission.running",
    "validate": "grail.mission.validation.validating",
}

__all__ = [*_HOMES, "units"]


def __getattr__(name: str) -> Any:
    if name == "units":
        return import_module("grail.units")
    if name == "__version__":
        return import_module("importlib.metadata").version("grail-lunar")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'grail' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
