"""`ClockInputs`: the filter's products, sorted by spacecraft and checked against one another."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from grail.core.errors import InputError, NoDataError
from grail.core.pair import MEMBERS, Pair
from grail.products.product import Product
from grail.products.telemetry.boots import Boots
from grail.timing.inputs import Sources, each_in_order, members_of

#: Each spacecraft's LTB00, or its `Boots`.
BootsLike: TypeAlias = Sources | Boots | Iterable[Boots] | Mapping[str, Boots]


@dataclass(frozen=True)
class ClockInputs:
    """The measurements of the clocks. Each spacecraft that has a CLK1A is solved for."""

    clk1a: Pair[Product]
    boots: Pair[Boots]
    rel1a: Pair[Product]
    direct: Pair[Product]
    uso1a: Pair[Product]
    del1a: Product | None

    def __post_init__(self) -> None:
        if not self.clk1a:
            raise NoDataError("there is no CLK1A with any record to solve a clock from")
        precise = self.rel1a or self.del1a or self.direct
        for key in self.clk1a:
            if key not in self.boots:
                raise InputError(f"the clock of {key} needs its LTB00, which tells its reboots")
            if precise and key not in self.rel1a:
                raise InputError(
                    f"the REL1A of {key} is missing; relativity moves a clock by 0.6 µs in each "
                    "orbit, which only a solution from CLK1A and USO1A alone can ignore"
                )
        measured: dict[str, Iterable[str]] = {
            "REL1A": self.rel1a,
            "direct-to-Earth data": self.direct,
            "USO1A": self.uso1a,
            "DEL1A": MEMBERS if self.del1a else (),
        }
        for name, keys in measured.items():
            unsolved = sorted(set(keys) - set(self.clk1a))
            if unsolved:
                raise InputError(f"the {name} cannot be used without the CLK1A of {unsolved[0]}")

    def offsets(self, key: str) -> dict[str, Product]:
        """A spacecraft's measurements of TDB minus its reading, as "CLK1A" and "direct"."""
        kinds = {"CLK1A": self.clk1a, "direct": self.direct}
        return {name: products[key] for name, products in kinds.items() if key in products}


def boot_tables(boots: BootsLike) -> Pair[Boots]:
    """Each spacecraft's `Boots`."""
    given = members_of(boots)
    ready = {table.spacecraft: table for table in given if isinstance(table, Boots)}
    ltb00 = each_in_order([table for table in given if not isinstance(table, Boots)], "LTB00")
    return Pair(ltb00.map(Boots.from_product) | ready)
