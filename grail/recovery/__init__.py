"""Gravity from many arcs, by the Celestial Mechanics Approach (Arnold et al. 2015)."""

from grail.recovery.linearisation.arcs import ArcData
from grail.recovery.recovery import Recovery

__all__ = ["ArcData", "Recovery"]
