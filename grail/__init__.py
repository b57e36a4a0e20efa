"""Ranging, orbits and gravity for NASA's GRAIL lunar mission.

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
