"""Orbits, forces, observables and the square-root information filter."""
