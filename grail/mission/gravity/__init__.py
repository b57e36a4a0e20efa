"""Gravity from a folder of data: the choices of a run, its arcs by week, and its iterations."""
