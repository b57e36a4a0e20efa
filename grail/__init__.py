"""Ranging, orbits and gravity for NASA's GRAIL lunar mission.

The packages, from the top. Each imports only from those below it.

============  ======================================================================================
cli           The ``grail`` command
mission       A folder of products, and the runs over it: Level 1, campaigns, recovery, validation
simulation    A true flight, and what the instruments would record of it
recovery      Gravity from many arcs
maneuvers     Execution errors, targeting and the weekly cycle
events        What an orbit meets: apsides, eclipses, occultations, terrain and impact
ranging       Ka phases to KBR1C
timing        Clock correlation, time transfer and the clock filter
od            Orbits and their files (``orbits``), ``forces``, tracking, and the fit
gravity       Fields and topography, and their files (``io``)
products      The archive's files (``formats``), telemetry, and the mission's event ``record``
core          Time, units, SPICE, spacecraft, notes, errors, storage and jobs
============  ======================================================================================

``reading.py`` tells a file's format by its content, so a new format is named there too.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that
``import grail`` is immediate.
"""

from importlib import import_module

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("grail-lunar")
    return _public(name)
