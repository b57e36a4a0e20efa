"""Least squares on orbits, whatever they are fitted to.

`problem` forms residuals and partials, `estimator` iterates with `editing` and the filter of
`srif`, `misfit` measures what is left, and `postfit` and `scan` try further parameters on it.
"""
