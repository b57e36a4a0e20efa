"""`Tracking`: the DSN's Doppler of either spacecraft, with its ramps and media calibrations."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.plotting import time_panels
from grail.core.quantities import si_float
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import Epoch, time_coordinate
from grail.core.types import AnyPath, EpochLike, QuantityLike
from grail.od.tracking import counts
from grail.products.product import Product

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Sources: TypeAlias = Product | AnyPath | Iterable[Product | AnyPath]

_RAMP = ("ramp_station", "ramp_start", "ramp_end", "ramp_frequency", "ramp_rate")
_CARD = (
    "time", "end", "model", "applies_to", "site", "spacecraft_number", "series", "period",
    "coefficients",
)  # fmt: skip
_DROPPED = "dropped_"
_REACH = np.timedelta64(1, "h")  # ramps and cards farther than this from all counts are not needed


class Tracking(DataObject):
    """Doppler counts, tagged at their middle in UTC.

    ``doppler`` is the downlink ``reference_frequency`` minus the mean received frequency. The
    ``link`` is "F2" (two-way), "F1" (one-way X band) or "F1S" (one-way S band). The uplink ramps
    lie on the dimension ``ramp`` and the media cards on ``card``.
    """

    @classmethod
    def from_odf(cls, source: _Sources) -> Self:
        """Take GRAIL's one- and two-way Doppler from one or several orbit data files."""
        products, dropped = _products(source, "ODF"), Counter[str]()
        parts = [counts.from_odf(product.data, dropped) for product in products]
        tracking = cls._from_counts(parts, dropped, products)
        ramps = [
            odf[list(_RAMP)]
            .drop_attrs(deep=False)
            .assign(ramp_spacecraft=("ramp", np.full(odf.sizes["ramp"], letter)))
            for odf in (product.data for product in products)
            for letter in tracking.spacecraft
            if letter == odf.attrs["spacecraft"] or letter in counts.owners(odf)
        ]
        return cls(tracking.data.merge(_stacked(ramps, "ramp")))

    @classmethod
    def from_tdm(cls, source: _Sources, spacecraft: str | int | Spacecraft | None = None) -> Self:
        """Take the sky frequencies of CCSDS tracking data messages as one-way Doppler.

        `spacecraft` is needed where the transmitting participant's name does not tell it.
        """
        letter = None if spacecraft is None else spacecraft_letter(spacecraft)
        products, dropped = _products(source, "TDM"), Counter[str]()
        parts = [part for tdm in products for part in counts.from_tdm(tdm.data, letter, dropped)]
        return cls._from_counts(parts, dropped, products)

    @classmethod
    def _from_counts(
        cls, parts: list[counts.Columns], dropped: Counter[str], products: list[Product]
    ) -> Self:
        source = ", ".join(item.data.attrs.get("source", f"the {item.name}") for item in products)
        if not any(len(part["time"]) for part in parts):
            reasons = ", ".join(f"{n} {why.replace('_', ' ')}" for why, n in (+dropped).items())
            raise NoDataError(
                f"{source or 'an empty list'} holds no one- or two-way Doppler of GRAIL "
                f"({reasons or 'no records'})"
            )
        return cls._create(_dataset(counts.merge(parts, dropped), dropped), f"from {source}")

    @classmethod
    def join(cls, parts: Iterable[Tracking]) -> Self:
        """Put several together; a count that more than one holds is kept once."""
        parts = list(parts)
        if len(parts) == 1:
            return cls(parts[0].data)
        if not parts:
            raise NoDataError("there is no tracking to join")
        dropped = sum((Counter(part.dropped) for part in parts), Counter[str]())
        data = _dataset(counts.merge([part._columns() for part in parts], dropped), dropped)
        for dim in ("ramp", "card"):
            data = data.merge(_stacked([part._table(dim) for part in parts], dim))
        history = "\n".join(line for part in parts for line in part.history)
        return cls._create(data.assign_attrs(history=history), f"joined {len(parts)} parts")

    @property
    def spacecraft(self) -> tuple[str, ...]:
        """The letters of the spacecraft that have counts."""
        return tuple(np.unique(self.data.spacecraft.values).tolist())

    @property
    def dropped(self) -> dict[str, int]:
        """How many of the files' records were left out, by the reason."""
        return self._counts(_DROPPED)

    @property
    def cards(self) -> xr.Dataset | None:
        """The media cards, with the variables of a TRO or an ION product."""
        if "card" not in self.data.dims:
            return None
        return self._table("card").rename({f"card_{name}": name for name in _CARD})

    def ramps(self, spacecraft: str | int | Spacecraft) -> xr.Dataset:
        """The ramps of the uplink to one spacecraft."""
        if "ramp" not in self.data.dims:
            return xr.Dataset({name: ("ramp", []) for name in _RAMP})
        table = self._table("ramp")
        return table.isel(ramp=table.ramp_spacecraft.values == spacecraft_letter(spacecraft))

    def with_media(self, *sources: Product | AnyPath) -> Self:
        """Add troposphere and ionosphere cards."""
        tables, names = [self._table("card")], []
        for product in (
            product for source in sources for product in _products(source, "TRO", "ION")
        ):
            cards = product.data.isel(time=product.data.quasar.values == 0)
            columns = {
                f"card_{name}": (("card", *cards[name].dims[1:]), cards[name].values)
                for name in _CARD
            }
            tables.append(xr.Dataset(columns))
            names.append(product.data.attrs.get("source", product.name))
        data = self.data.drop_dims("card", errors="ignore").merge(_stacked(tables, "card"))
        return self._derive(data, f"media cards of {', '.join(names)}")

    def select(
        self,
        start: EpochLike = None,
        end: EpochLike = None,
        *,
        spacecraft: str | int | Spacecraft | None = None,
        links: str | Sequence[str] | None = None,
        stations: int | Sequence[int] | None = None,
    ) -> Self:
        """The counts tagged from `start` to `end`, of one spacecraft, of some links or stations."""
        if links is not None and (unknown := set(np.atleast_1d(links).tolist()) - {*counts.LINKS}):
            raise InputError(f"unknown link {unknown.pop()!r}; use {', '.join(counts.LINKS)}")
        columns, keep = self._columns(), np.ones(self.data.sizes["time"], bool)
        letter = None if spacecraft is None else spacecraft_letter(spacecraft)
        wanted = {"spacecraft": letter, "link": links, "station": stations}
        asked = [f"{name} {value}" for name, value in wanted.items() if value is not None]
        for name, value in wanted.items():
            keep &= value is None or np.isin(columns[name], value)
        for word, limit, within in (("from", start, np.greater_equal), ("to", end, np.less_equal)):
            if limit is not None:
                keep &= within(columns["time"], Epoch.parse(limit).to("UTC").time)
                asked.append(f"{word} {Epoch.parse(limit)}")
        if not keep.any():
            raise NoDataError(f"{self!r} holds no counts with {', '.join(asked)}")
        data = self.data.isel(time=keep)
        first, last = data.time.values[0] - _REACH, data.time.values[-1] + _REACH
        for dim, begins in (("ramp", "ramp_start"), ("card", "card_time")):
            if dim in data.dims:
                holds = (data[begins] <= last) & (data[f"{dim}_end"] >= first)
                data = data.isel({dim: holds.values})
        return self._derive(data, f"selected {', '.join(asked) or 'all'}")

    def compress(self, count_time: QuantityLike = 10.0) -> Self:
        """Average touching counts of each link into longer ones.

        The result is the count that the station would have made. What is left over at the end of
        an unbroken run is dropped and counted, and counts that are longer already stay.
        """
        seconds = si_float(count_time, "s", "count_time", positive=True)
        dropped = Counter(self.dropped)
        columns = counts.compress(self._columns(), seconds, dropped)
        if not len(columns["time"]):
            raise NoDataError(f"{self!r} holds no unbroken run of {seconds:g} s")
        data = _dataset(columns, dropped).merge(self.data.drop_dims("time"))
        return self._derive(data, f"compressed to {seconds:g} s")

    def plot(self) -> Figure:
        """Draw each link's Doppler, a colour for each station; gross outliers lie off the scale."""
        columns = self._columns()
        links = sorted(set(zip(columns["spacecraft"], columns["link"], strict=True)))
        labels = (f"{link} of {letter} (kHz)" for letter, link in links)
        figure, axes = time_panels("DSN Doppler", "UTC", *labels)
        stations = np.unique(columns["station"])
        for panel, (letter, link) in zip(axes, links, strict=True):
            part = counts.select(
                columns, (columns["spacecraft"] == letter) & (columns["link"] == link)
            )
            for index, station in enumerate(stations):
                if (rows := part["station"] == station).any():
                    points = part["time"][rows], part["doppler"][rows] / 1e3
                    panel.plot(*points, ".", c=f"C{index}", ms=1, label=f"DSS-{station}")
            low, high = np.percentile(part["doppler"] / 1e3, (2, 98))
            panel.set_ylim(low - 0.3 * (high - low) - 1e-3, high + 0.3 * (high - low) + 1e-3)
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=8, fontsize="small")
        return figure

    def _columns(self) -> counts.Columns:
        return {name: self.data[name].values for name in ("time", *counts.COLUMNS)}

    def _table(self, dim: str) -> xr.Dataset:
        names = [name for name, variable in self.data.items() if dim in variable.dims]
        return self.data[names].drop_attrs(deep=False)

    def _describe(self) -> str:
        links = ", ".join(np.unique(self.data.link.values))
        return f"{links} of {' and '.join(self.spacecraft)}, {self._span('count')}"


def _products(source: _Sources, *names: str) -> list[Product]:
    items = [source] if isinstance(source, Product | str | os.PathLike) else source
    return [Product.from_any(item, *names) for item in items]


def _dataset(columns: counts.Columns, dropped: Counter[str]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: ("time", columns[name], {"units": unit} if unit else {})
            for name, unit in counts.COLUMNS.items()
        },
        coords={"time": time_coordinate(columns["time"], "UTC")},
        attrs={_DROPPED + reason: count for reason, count in (+dropped).items()},
    )


def _stacked(tables: list[xr.Dataset], dim: str) -> xr.Dataset:
    """Tables end to end, with the cards' series padded to one length."""
    tables = [table for table in tables if dim in table.dims]
    if terms := max((table.sizes.get("term", 0) for table in tables), default=0):
        tables = [t.pad(term=(0, terms - t.sizes["term"]), constant_values=0.0) for t in tables]
    return xr.concat(tables, dim) if tables else xr.Dataset()
