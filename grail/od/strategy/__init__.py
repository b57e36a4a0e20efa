"""The settings of a fit: what it estimates, and how it weights its data.

A new setting is a field of `Strategy`, with its entry in the class's help, and a line in
``dependencies.py`` if it acts only together with another. A named strategy is a TOML file in
``named/``.
"""

from grail.od.strategy.strategy import Strategy, StrategyLike
from grail.od.strategy.weights import DatedWeight

__all__ = ["DatedWeight", "Strategy", "StrategyLike"]
