"""`Boots`: from the instrument's own seconds, which restart at each boot, to LGRS + bias time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.time import J2000, SECOND, format_time, from_j2000
from grail.core.types import AnyPath, Ints, Times
from grail.products.product import Product

#: An LTB00: the product, its file, or several of either.
BiasTimes = Product | AnyPath | Iterable[Product | AnyPath]


@dataclass(frozen=True)
class Boots:
    """The boots of one instrument in order: their numbers, BTC and bias time in s past J2000."""

    spacecraft: str
    number: Ints
    btc: Ints
    bias_time: Ints

    @classmethod
    def from_product(cls, bias_times: BiasTimes) -> Boots:
        """Take the boots from an LTB00."""
        product = Product.join([Product.from_any(bias_times, "LTB00")])
        data = product.data
        if not data.sizes["time"]:
            raise NoDataError("this LTB00 lists no boot")
        if (np.diff(data.bias_time.values) <= 0).any() or (np.diff(data.boot.values) <= 0).any():
            raise InputError("boot and bias_time of an LTB00 must grow from each boot to the next")
        btc = (data.time.values - J2000) // SECOND
        return cls(product.spacecraft, data.boot.values, btc, data.bias_time.values)

    @property
    def starts(self) -> Times:
        """The LGRS + bias tag at which each boot's clock read 0."""
        return from_j2000(self.bias_time)

    def index_of(self, tags: Times) -> Ints:
        """The position in this table of the boot that each LGRS + bias tag belongs to."""
        index = np.searchsorted(self.starts, tags, side="right") - 1
        if (index < 0).any():
            raise CoverageError(
                f"{format_time(tags.min())} LGRS is before the first boot in the LTB00 of "
                f"{self.spacecraft}, at {format_time(self.starts[0])}"
            )
        return index

    def match(self, seconds: Ints, btc: Ints, tolerance: float) -> Ints:
        """The position of the boot whose clock read `seconds` at about `btc`; -1 if none did.

        The difference of the two dates the boot, so a packet that was sent only after the next
        reboot still finds its own.
        """
        booted = btc - seconds
        index = np.searchsorted((self.btc[:-1] + self.btc[1:]) / 2, booted)
        lasted = np.append(np.diff(self.bias_time), np.inf)
        found = (np.abs(booted - self.btc[index]) <= tolerance) & (seconds < lasted[index])
        return np.where(found, index, -1)
