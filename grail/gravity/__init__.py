"""Spherical-harmonic gravity fields and the kernel that evaluates them."""
