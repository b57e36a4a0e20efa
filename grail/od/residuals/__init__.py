"""Observed minus computed about an orbit that is given, and is not fitted."""

from grail.od.residuals.computing import compute_residuals

__all__ = ["compute_residuals"]
