"""Gravity from many arcs, by the Celestial Mechanics Approach (Arnold et al. 2015)."""
