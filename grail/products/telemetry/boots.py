"""`Boots`: from the instrument's own seconds, which restart at each boot, to LGRS + bias time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from grail.core.arguments import checked
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.time import J2000, SECOND, format_time, from_j2000
from grail.core.types import Ints, Times
from grail.products.product import Product, ProductsLike

#: An LTB00: the product, its file, or several of either.
BiasTimes: TypeAlias = ProductsLike


@checked
@dataclass(frozen=True)
class Boots:
    """The boots of one ranging instrument, in order.

    Attributes
    ----------
    spacecraft
        Its key.
    number
        The number of each boot.
    btc
        The spacecraft's base time clock at each, in s past J2000.
    bias_time
        What is added to the instrument's seconds since each, to give s past J2000.
    """

    spacecraft: str
    number: Ints
    btc: Ints
    bias_time: Ints

    @classmethod
    def from_product(cls, bias_times: BiasTimes) -> Boots:
        """Read the boots of one instrument.

        Parameters
        ----------
        bias_times
            An LTB00: the product, its file, or several of either.

        Returns
        -------
        Boots
        """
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
        """Find the boot of each time tag.

        Parameters
        ----------
        tags
            In LGRS + bias time.

        Returns
        -------
        numpy.ndarray
            Positions in this table, which are not the boots' numbers.
        """
        index = np.searchsorted(self.starts, tags, side="right") - 1
        if (index < 0).any():
            raise CoverageError(
                f"{format_time(tags.min())} LGRS is before the first boot in the LTB00 of "
                f"{self.spacecraft}, at {format_time(self.starts[0])}"
            )
        return index

    def match(self, seconds: Ints, btc: Ints, tolerance: float) -> Ints:
        """Find the boot of each packet.

        The difference of its two times dates the boot, so a packet that was sent only after the
        next reboot still finds its own.

        Parameters
        ----------
        seconds
            The instrument's seconds since it booted.
        btc
            When the packet was sent, in s past J2000.
        tolerance
            How far from the table's time, in s, that may put the boot.

        Returns
        -------
        numpy.ndarray
            Positions in this table; -1 where no boot fits.
        """
        booted = btc - seconds
        index = np.searchsorted((self.btc[:-1] + self.btc[1:]) / 2, booted)
        lasted = np.append(np.diff(self.bias_time), np.inf)
        found = (np.abs(booted - self.btc[index]) <= tolerance) & (seconds < lasted[index])
        return np.where(found, index, -1)
