"""`Records`: a product's rows on the instrument's own clock, on their way to or from packets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grail.core.errors import InputError
from grail.core.time import format_time
from grail.core.types import Bools, Ints, Times
from grail.products.schema import Columns

#: Microseconds in a second.
MICRO = 1_000_000


@dataclass(frozen=True)
class Records:
    """Rows with their `microseconds` since the boot, their `values`, and their `packet`'s index."""

    microseconds: Ints
    values: Columns
    packet: Ints

    def __getitem__(self, rows: Bools | Ints) -> Records:
        values = {name: column[rows] for name, column in self.values.items()}
        return Records(self.microseconds[rows], values, self.packet[rows])


def microseconds_between(origins: Times | np.datetime64, times: Times, name: str) -> Ints:
    """Whole microseconds from `origins` to the tags of the product `name`."""
    whole, rest = np.divmod((times - origins).astype("m8[ns]").astype(np.int64), 1000)
    if rest.any():
        time = format_time(times[rest != 0][0])
        raise InputError(f"{name} is sent in whole microseconds, which {time} is not")
    return whole
