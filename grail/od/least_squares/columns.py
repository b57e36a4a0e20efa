"""Where each estimated parameter stands in the filter."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from grail.core.errors import InputError
from grail.core.types import Floats, Ints
from grail.od.state.parameters import Parameters, Values

#: The filter's matrix for this many parameters takes 1.2 GB.
MOST_PARAMETERS = 12_000

#: Partials for the group of a name: the rows that they belong to, and a column for each label.
Block: TypeAlias = tuple[str, Ints | slice, Floats]


class Columns:
    """The free parameters of some groups, in the order in which the groups begin to act."""

    def __init__(self, groups: Iterable[Parameters]) -> None:
        #: Every group by its name; of several with one name, the first.
        self.groups: dict[str, Parameters] = {}
        for group in sorted(groups, key=lambda group: group.start):
            self.groups.setdefault(group.name, group)
        self._places: dict[str, slice] = {}
        count = 0
        for name, group in self.groups.items():
            self._places[name] = slice(count, count + int(group.free.sum()))
            count = self._places[name].stop
        if count > MOST_PARAMETERS:
            raise InputError(
                f"the fit has {count:,} parameters, over the limit of {MOST_PARAMETERS:,}; "
                "shorten the arc with a start and an end, or lengthen the sub-arcs"
            )
        free = [(g, index) for g in self.groups.values() for index in np.flatnonzero(g.free)]
        self.names = [f"{group.name}/{group.labels[index]}" for group, index in free]
        self.units = [group.units[index] for group, index in free]
        self.a_priori = np.array([group.value[index] for group, index in free])
        self.sigma = np.array([group.sigma[index] for group, index in free])
        self.spans = np.array([(group.start, group.end) for group, _ in free]).reshape(-1, 2)

    def place(self, name: str) -> slice:
        """The columns of one group."""
        return self._places[name]

    def gather(self, values: Values) -> Floats:
        """The values of the free parameters, as one vector."""
        parts = [group.current(values)[group.free] for group in self.groups.values()]
        return np.concatenate([np.empty(0), *parts])

    def offsets(self, values: Values) -> Floats:
        """How far the free parameters lie from their a priori."""
        return self.gather(values) - self.a_priori

    def split(self, vector: Floats) -> dict[str, Floats]:
        """A vector by group, with zeros for the parameters that are held."""
        parts = {name: np.zeros(len(group.labels)) for name, group in self.groups.items()}
        for name, group in self.groups.items():
            parts[name][group.free] = vector[self._places[name]]
        return parts

    def assemble(self, rows: int, blocks: list[Block]) -> Floats:
        """Sum blocks of partials into a matrix, which ends at the last column that they touch."""
        width = max((self._places[name].stop for name, _, _ in blocks), default=0)
        matrix = np.zeros((rows, width), order="F")
        for name, where, block in blocks:
            free = self.groups[name].free
            matrix[where, self._places[name]] += block if free.all() else block[:, free]
        return matrix
