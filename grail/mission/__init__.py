"""Whole missions: campaigns of many arcs."""
