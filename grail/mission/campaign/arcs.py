"""Where the arcs of a campaign begin and end."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from grail.core.constants import DAY
from grail.core.time import Epoch, Span
from grail.od.forces import Burn, Force
from grail.products.product import Product

#: JPL's arcs: 36 hours, one a day from 18:00 UTC, broken at burns above 0.010 m/s.
LENGTH, FIRST_HOUR, LARGE_BURN = 36 * 3600.0, 18, 0.010
#: The least length that can be asked for, in seconds.
SHORTEST_ARC = 1800.0

_SCRAP = 3600.0  # seconds; what only one short arc would cover goes to its neighbour instead
_CLEARANCE = 1.0
_SIZE = re.compile(r"\(\s*([\d.]+)\s*m/s")
_THRUST = 22.0  # newtons, of the main engine
_LATEST_ENTRY = 600.0  # seconds after cut-off by which a MAS00 has dated a burn


def large_burns(forces: Sequence[Force], products: Iterable[Product]) -> Iterator[Span]:
    """When burns too large to fit across may have been under way.

    They are the `Burn` objects among the forces, and those that a MAS00 names with their size.
    """
    for burn in (force for force in forces if isinstance(force, Burn)):
        if np.linalg.norm(burn.delta_v) > LARGE_BURN:
            start = burn.start.to("UTC")
            yield Span(start - _CLEARANCE, start + burn.duration + _CLEARANCE)
    for data in (product.data for product in products if product.name == "MAS00"):
        for time, event, mass in zip(
            *(data[k].values for k in ("time", "event", "mass")), strict=True
        ):
            if (size := _SIZE.search(event)) and float(size[1]) > LARGE_BURN:
                end = Epoch(time, "UTC")
                yield Span(end - _LATEST_ENTRY - float(size[1]) * mass / _THRUST, end)


def acting_forces(forces: Sequence[Force], *epochs: Epoch) -> list[Force]:
    """The forces without the burns outside the span of `epochs`: an arc's ends and its guesses'."""
    first, last = min(epochs), max(epochs)
    return [
        force
        for force in forces
        if not isinstance(force, Burn) or first - force.duration <= force.start <= last
    ]


def plan_arcs(whole: Span, burns: Iterable[Span], length: float = LENGTH) -> list[Span]:
    """Daily arcs of `length` seconds that cover `whole`, none of which reaches into a burn."""
    edges = [whole.start]
    for burn in sorted(burn for burn in burns if burn.meets(whole)):
        edges += [max(burn.start, edges[-1]), max(burn.end, edges[-1])]
    stretches = zip(edges[::2], [*edges[1::2], whole.end], strict=True)
    return [arc for start, end in stretches if start < end for arc in _daily(start, end, length)]


def _daily(start: Epoch, end: Epoch, length: float) -> list[Span]:
    """The daily arcs of one stretch between burns; arcs shorter than a day lie end to end."""
    step = min(length, DAY)
    origin = Epoch(start.time.astype("M8[D]"), "UTC") + (FIRST_HOUR - 24) * 3600.0
    first = int((start + _SCRAP - origin) // step)
    last = max(first, int(np.ceil((end - _SCRAP - origin - length) / step)))
    starts = [origin + index * step for index in range(first, last + 1)]
    ends = [earlier + length for earlier, _ in pairwise(starts)]
    return list(map(Span, [start, *starts[1:]], [*ends, end]))
