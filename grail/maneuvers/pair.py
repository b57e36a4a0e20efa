"""The two orbits of a formation, as an argument."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

from grail.core.errors import InputError
from grail.core.time import require_scale
from grail.od.orbits.orbit import Orbit

#: The orbits of A and B: a mapping such as a solution's ``orbits``, or a sequence in any order.
Pair: TypeAlias = Mapping[str, Orbit] | Iterable[Orbit]


def pair_of(orbits: Pair, what: str) -> tuple[Orbit, Orbit]:
    """The orbits of A and of B, from an argument that errors call `what`."""
    items = orbits.values() if isinstance(orbits, Mapping) else orbits
    found = list(items) if isinstance(items, Iterable) else [items]
    letters = [item.spacecraft if isinstance(item, Orbit) else repr(item) for item in found]
    if sorted(letters) != ["A", "B"]:
        raise InputError(f"{what} must be an Orbit of A and one of B, not {orbits!r}")
    for orbit in found:
        require_scale(orbit.data, "TDB", what)
    return found[letters.index("A")], found[letters.index("B")]
