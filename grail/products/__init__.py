"""The archive's files as datasets, and back. Nothing here knows of orbits or clocks.

From the top, each importing only from those below it:

==============  ==================================================================================
``archive``     Fetching files from the PDS and NAIF
``folder``      `Folder`, which finds the products below a folder by their content
``telemetry``   Level 0 packets to Level 1A and back
``open_loop``   `OpenLoopRecording`: a receiver's samples to sky frequencies
``record``      `EventRecord`: burns, reboots and the other events on board
``product``     `Product`, with ``building``, ``joining`` and ``plots`` behind its methods
``formats``     A module for each file format
``layouts``     The columns and flag bits of every product, in the terms of ``schema``
``text``        Lines of numbers to arrays, fast
==============  ==================================================================================

To add a Level-1 product, add its `Layout` in ``layouts``; nothing else is needed. To add a file
format, add its layout, a module in ``formats`` that recognises, reads and writes it, and a row in
``formats.registry``. ``python -m grail.products.manual`` prints the manual's tables anew.

``names`` knows the archive's file names, and ``provenance`` marks data as simulated. Files of
orbits and attitudes belong in ``grail.od.orbits``, and gravity fields in ``grail.gravity.io``.
"""

from grail.products.folder import Folder
from grail.products.layouts import layout_of
from grail.products.open_loop import OpenLoopRecording
from grail.products.product import Product, ProductsLike
from grail.products.provenance import is_simulated
from grail.products.record import EventKind, EventRecord, EventsLike, MissionEvent
from grail.products.schema import Column, Layout

__all__ = [
    "Column",
    "EventKind",
    "EventRecord",
    "EventsLike",
    "Folder",
    "Layout",
    "MissionEvent",
    "OpenLoopRecording",
    "Product",
    "ProductsLike",
    "is_simulated",
    "layout_of",
]
