"""Antenna switches, on simulated flights near the Earth's passage through the orbit plane."""
