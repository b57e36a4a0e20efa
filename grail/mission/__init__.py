"""Whole missions: the Level-1 loop over a folder, campaigns of many arcs, and reports."""
