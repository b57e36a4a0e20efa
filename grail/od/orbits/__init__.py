"""Sampled orbits and attitudes, and the files that hold them: SPK, CK and OEM.

A new file format gets a module or a folder here, which reads and writes a `StateSeries`, and a pair
of methods on `Orbit`. Nothing here knows a force or a measurement; `Orbit.propagate` and
`Orbit.events` only pass the orbit up to those that do.
"""
