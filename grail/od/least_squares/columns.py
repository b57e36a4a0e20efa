"""Where each estimated parameter stands in the filter."""

from collections.abc import Iterable

import numpy as np

from grail.core.errors import InputError
from grail.core.types import Floats
from grail.od.state.parameters import Parameters, Values

#: The filter's matrix for this many parameters takes 1.2 GB.
MOST_PARAMETERS = 12_000


class Columns:
    """The free parameters of some groups, in the order in which the groups begin to act."""

    def __init__(self, groups: Iterable[Parameters]) -> None:
        #: Every group by its name; of several with one name, the first.
        self.groups: dict[str, Parameters] = {}
        for group in sorted(groups, key=lambda group: group.start):
            self.groups.setdefault(group.name, group)
        ends = np.cumsum([group.free.sum() for group in self.groups.values()])
        if ends[-1] > MOST_PARAMETERS:
            raise InputError(
                f"the fit has {ends[-1]:,} parameters, over the limit of {MOST_PARAMETERS:,}; "
                "shorten the arc with a start and an end, or lengthen the sub-arcs"
            )
        self._places = {
            name: slice(end - group.free.sum(), end)
            for (name, group), end in zip(self.groups.items(), ends, strict=True)
        }
        free = [(g, index) for g in self.groups.values() for index in np.flatnonzero(g.free)]
        self.names = [f"{group.name}/{group.labels[index]}" for group, index in free]
        self.units = [group.units[index] for group, index in free]
        self.a_priori = np.array([group.value[index] for group, index in free])
        self.sigma = np.array([group.sigma[index] for group, index in free])
        self.spans = np.array([(group.start, group.end) for group, _ in free])

    def gather(self, values: Values) -> Floats:
        """The values of the free parameters, as one vector."""
        return np.concatenate([g.current(values)[g.free] for g in self.groups.values()])

    def offsets(self, values: Values) -> Floats:
        """How far the free parameters lie from their a priori."""
        return self.gather(values) - self.a_priori

    def split(self, vector: Floats) -> dict[str, Floats]:
        """A vector by group, with zeros for the parameters that are held."""
        parts = {name: np.zeros(len(group.labels)) for name, group in self.groups.items()}
        for name, group in self.groups.items():
            parts[name][group.free] = vector[self._places[name]]
        return parts

    def assemble(self, rows: int, blocks: list[tuple[str, np.ndarray | slice, Floats]]) -> Floats:
        """Sum blocks of partials, each for some rows and a named group, up to the last column."""
        matrix = np.zeros((rows, max(self._places[name].stop for name, _, _ in blocks)), order="F")
        for name, where, block in blocks:
            free = self.groups[name].free
            matrix[where, self._places[name]] += block if free.all() else block[:, free]
        return matrix
