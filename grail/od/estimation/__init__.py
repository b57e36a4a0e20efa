"""From files, a guess and a strategy to a solution: what to fit, and with which models.

`inputs` sorts the data and `guesses` the first orbits. `records` chooses and screens an arc's
measurements, `firings` its burns, and `models` its forces and observables. `setup` joins those into
a problem, `convergence` takes it through `least_squares`, `diagnosis` judges the fit, and
`results` lays it out.
"""

from grail.od.estimation.arguments import FitData, GuessLike, OrbitSource, ProductSource

__all__ = ["FitData", "GuessLike", "OrbitSource", "ProductSource"]
