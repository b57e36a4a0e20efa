"""The segments of a DAF, which is the container of SPKs and CKs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import spiceypy

from grail.core.spice import kernel_path, spice_calls
from grail.core.types import AnyPath, Floats


class Segment(NamedTuple):
    """A segment's descriptor: its span, and its codes with the two addresses left out."""

    first: float
    last: float
    #: An SPK's body, centre, frame and type; a CK's frame, base frame, type and flag for rates.
    codes: tuple[int, ...]
    handle: int
    addresses: tuple[int, int]

    def read(self) -> Floats:
        """Its numbers, while the file is open."""
        return spiceypy.dafgda(self.handle, *self.addresses)


@contextmanager
def opened_segments(path: AnyPath) -> Iterator[list[Segment]]:
    """Open an SPK or a CK for the block, and yield its segments from the lowest priority up."""
    with spice_calls(f"read {path}"):
        handle = spiceypy.dafopr(kernel_path(path))
        try:
            segments = []
            spiceypy.dafbfs(handle)
            while spiceypy.daffna():
                (first, last), numbers = spiceypy.dafus(spiceypy.dafgs()[:5], 2, 6)
                *codes, begin, end = numbers.tolist()
                segments.append(Segment(first, last, tuple(codes), handle, (begin, end)))
            yield segments
        finally:
            spiceypy.dafcls(handle)
