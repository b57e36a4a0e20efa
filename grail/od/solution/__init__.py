"""The outcome of a fit: its orbits, parameters and residuals, their plots, and overlaps."""

from grail.od.solution.overlaps import overlap_notes
from grail.od.solution.solution import Solution

__all__ = ["Solution", "overlap_notes"]
