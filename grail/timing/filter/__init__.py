"""The clock filter, which joins every measure of time into CLK1B and USO1B.

`solver` runs it. The states are in `model`, each input's rows in `measurements`, the smoother
itself in `kalman`, and the products that follow from the states in `estimate`.
"""
