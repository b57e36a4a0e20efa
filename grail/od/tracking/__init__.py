"""Doppler counts from the ground, merged and compressed, before any model is applied.

A new kind of tracking file gets a module like ``odf.py``, which turns its product into a `Part`,
and a constructor on `Tracking`.
"""

from grail.od.tracking.stations import StationLike
from grail.od.tracking.tracking import Tracking

__all__ = ["StationLike", "Tracking"]
