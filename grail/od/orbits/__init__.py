"""Sampled orbits and attitudes, and the files that hold them: SPK, CK and OEM.

Nothing here knows a force or a measurement.
"""
