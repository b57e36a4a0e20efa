"""Units by name: ``from grail import units as u``, then ``2 * u.s`` or ``55 * u.km``.

Every unit of pint's application registry is an attribute, so these quantities mix with the
user's own and with pint-xarray's.
"""

from typing import Any

import pint


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(f"module 'grail.units' has no attribute {name!r}")
    return getattr(pint.get_application_registry(), name)
