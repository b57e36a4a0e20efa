"""Archive files to datasets and back: telemetry, Level 1, MAS00, tracking and media."""

from grail.products.folder import Folder
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.products.provenance import is_simulated
from grail.products.record import EventKind, EventRecord, EventsLike, MissionEvent

__all__ = [
    "EventKind",
    "EventRecord",
    "EventsLike",
    "Folder",
    "MissionEvent",
    "Product",
    "is_simulated",
    "layout_of",
]
