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
    from grail.maneuvers.execution.burn_estimate import BurnEstimate as BurnEstimate
    from grail.maneuvers.execution.gates import GatesModel as GatesModel
    from grail.maneuvers.execution.gates_fit import GatesFit as GatesFit
    from grail.maneuvers.execution.maneuver_set import ManeuverSet as ManeuverSet
    from grail.mission.campaign.campaign import Campaign as Campaign
    from grail.mission.campaign.run import run_campaign as run_campaign
    from grail.mission.gravity.run import recover_gravity as recover_gravity
    from grail.mission.level1.processed import Processed as Processed
    from grail.mission.mission import Mission as Mission
    from grail.mission.validation.comparison import StageComparison as StageComparison
    from grail.mission.validation.validating import Validation as Validation
    from grail.mission.validation.validating import validate as validate
    from grail.od.estimation.determination import determine_orbits as determine_orbits
    from grail.od.orbits.attitude import Attitude as Attitude
    from grail.od.orbits.difference import OrbitDifference as OrbitDifference
    from grail.od.orbits.orbit import Orbit as Orbit
    from grail.od.solution.solution import Solution as Solution
    from grail.od.strategy.strategy import Strategy as Strategy
    from grail.od.tracking.tracking import Tracking as Tracking
    from grail.products.archive.fetching import Fetched as Fetched
    from grail.products.archive.fetching import fetch as fetch
    from grail.products.product import Product as Product
    from grail.products.telemetry import Telemetry as Telemetry
    from grail.ranging.arc import KBRArc as KBRArc
    from grail.ranging.crn import CRNFilter as CRNFilter
    from grail.reading import read as read
    from grail.recovery.direct.normals import NormalEquations as NormalEquations
    from grail.recovery.direct.solving import Kaula as Kaula
    from grail.recovery.recovery import Recovery as Recovery
    from grail.recovery.solution import FieldSolution as FieldSolution
    from grail.simulation.flight import SimulatedFlight as SimulatedFlight
    from grail.simulation.scenario import Scenario as Scenario
    from grail.timing.clock.clock import Clock as Clock

_HOMES = {
    "Attitude": "grail.od.orbits.attitude",
    "BurnEstimate": "grail.maneuvers.execution.burn_estimate",
    "CRNFilter": "grail.ranging.crn",
    "Campaign": "grail.mission.campaign.campaign",
    "Clock": "grail.timing.clock.clock",
    "ConvergenceError": "grail.core.errors",
    "CoverageError": "grail.core.errors",
    "DownloadError": "grail.core.errors",
    "Epoch": "grail.core.time",
    "Fetched": "grail.products.archive.fetching",
    "FieldComparison": "grail.gravity.comparison",
    "FieldSolution": "grail.recovery.solution",
    "FormatError": "grail.core.errors",
    "GatesFit": "grail.maneuvers.execution.gates_fit",
    "GatesModel": "grail.maneuvers.execution.gates",
    "GrailError": "grail.core.errors",
    "GravityField": "grail.gravity.field",
    "GravityMap": "grail.gravity.maps",
    "InputError": "grail.core.errors",
    "KBRArc": "grail.ranging.arc",
    "Kaula": "grail.recovery.direct.solving",
    "ManeuverSet": "grail.maneuvers.execution.maneuver_set",
    "Mission": "grail.mission.mission",
    "NoDataError": "grail.core.errors",
    "NormalEquations": "grail.recovery.direct.normals",
    "Orbit": "grail.od.orbits.orbit",
    "OrbitDifference": "grail.od.orbits.difference",
    "Processed": "grail.mission.level1.processed",
    "Product": "grail.products.product",
    "Recovery": "grail.recovery.recovery",
    "Scenario": "grail.simulation.scenario",
    "SimulatedFlight": "grail.simulation.flight",
    "Solution": "grail.od.solution.solution",
    "Spacecraft": "grail.core.spacecraft",
    "StageComparison": "grail.mission.validation.comparison",
    "Strategy": "grail.od.strategy.strategy",
    "Telemetry": "grail.products.telemetry",
    "TimeScaleError": "grail.core.errors",
    "Topography": "grail.gravity.topography",
    "Tracking": "grail.od.tracking.tracking",
    "Validation": "grail.mission.validation.validating",
    "determine_orbits": "grail.od.estimation.determination",
    "fetch": "grail.products.archive.fetching",
    "load_kernels": "grail.core.spice",
    "read": "grail.reading",
    "recover_gravity": "grail.mission.gravity.run",
    "run_campaign": "grail.mission.campaign.run",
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
