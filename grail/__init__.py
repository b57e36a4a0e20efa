"""Ranging, orbits and gravity for NASA's GRAIL lunar mission.

Names are imported on first use, so that ``import grail`` is immediate.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grail import units
    from grail.core.errors import GrailError
    from grail.core.spacecraft import Spacecraft
    from grail.core.time import Epoch

_HOMES = {
    "Attitude": "grail.od.attitude",
    "CRNFilter": "grail.ranging.crn",
    "Clock": "grail.timing.clock",
    "Epoch": "grail.core.time",
    "GrailError": "grail.core.errors",
    "GravityField": "grail.gravity.field",
    "KBRArc": "grail.ranging.arc",
    "Orbit": "grail.od.orbit",
    "Product": "grail.products.product",
    "Spacecraft": "grail.core.spacecraft",
    "load_kernels": "grail.core.spice",
    "read": "grail.reading",
}

__all__ = ["Epoch", "GrailError", "Spacecraft", "units"]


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
