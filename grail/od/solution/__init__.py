"""The outcome of a fit: its orbits, parameters and residuals, their plots and its verdict."""
