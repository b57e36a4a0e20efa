"""Epochs, units, SPICE kernels, interpolation, errors and mission constants."""
