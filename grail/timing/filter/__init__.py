"""The clock filter, which joins every measure of time into CLK1B and USO1B."""
