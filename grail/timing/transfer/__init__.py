"""Time transfer: between the two spacecraft, and direct to the Earth."""
