"""What a search for events returns: instants, intervals, and quantities against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.plotting import plain, time_panels
from grail.core.quantities import quantity, si_float
from grail.core.time import Epoch, convert, duration, seconds_since, time_coordinate, times_in
from grail.core.types import Bools, Floats, QuantityLike, Times
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import segments_between_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = {"m": ("km", 1e-3), "rad": ("deg", 180 / np.pi)}


def shown(values: Any, unit: str) -> tuple[Any, str]:
    """SI values in the unit that tables and plots use for them, and that unit."""
    name, factor = _SHOWN.get(unit, (unit, 1.0))
    return values * factor, name


def text_table(columns: Mapping[str, Sequence[str]]) -> str:
    """Columns of text under their headings: the first flush left, the others right."""
    cells = [[heading, *column] for heading, column in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    lines = (
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in zip(*cells, strict=True)
    )
    return "\n".join(lines)


def _stamps(times: Times) -> list[str]:
    rounded = times + np.timedelta64(500, "us")
    return [text.replace("T", " ") for text in np.datetime_as_string(rounded, "ms")]


class _Timed(DataObject):
    """A result with a ``title``, whose times can change their scale."""

    def to(self, scale: str) -> Self:
        """The same with its times in another scale, such as "UTC"."""
        data, scale = self.data.copy(), scale.upper()
        for name, variable in self.data.variables.items():
            if variable.dtype.kind == "M":
                times = convert(variable.values, self.scale, scale)
                data[name] = time_coordinate(times, scale, str(variable.dims[0]))
        return self._derive(data, f"converted to {scale}")

    def __len__(self) -> int:
        return self.data.sizes["time"]

    @property
    def _title(self) -> str:
        return str(self.data.attrs["title"])


class _Listing(_Timed):
    """Events that each have a ``kind``; the coordinate ``sought`` lists the possible kinds."""

    @property
    def kinds(self) -> list[str]:
        """The kinds that were searched for, found or not."""
        return [str(kind) for kind in self.data.sought.values]

    def select(self, *kinds: str) -> Self:
        """The events of some kinds."""
        if not kinds or any(kind not in self.kinds for kind in kinds):
            raise InputError(f"select among {', '.join(map(repr, self.kinds))}, not {kinds!r}")
        data = self.data.isel(
            time=np.isin(self.data.kind, kinds), sought=np.isin(self.kinds, kinds)
        )
        return self._derive(data, f"selected {', '.join(kinds)}")

    def _describe(self) -> str:
        counts = (f"{kind} {np.sum(self.data.kind.values == kind)}" for kind in self.kinds)
        return f"{self._title}: {', '.join(counts)}"


class Passages(_Listing):
    """Instants of an orbit, such as its apsides or nodes.

    Each has its ``kind``, its J2000 ``position`` and ``velocity``, its ``altitude`` above the
    1737.4 km sphere, and its ``latitude`` and east ``longitude`` in the mean-Earth frame.
    """

    @property
    def epochs(self) -> list[Epoch]:
        """The instants, in order."""
        return [Epoch(time, self.scale) for time in self.data.time.values]

    def elements(self, frame: str = "J2000") -> xr.Dataset:
        """The osculating elements at each instant, as `Orbit.elements` gives them."""
        if not len(self):
            raise NoDataError(f"{self!r} holds no instant to give elements at")
        data = self.to("TDB").data
        states = Orbit.from_arrays(data.time, data.position, data.velocity, data.spacecraft)
        return states.elements(frame).assign_coords(time=self.data.time)

    def plot(self) -> Figure:
        """Draw the altitude, latitude and longitude of each kind against time."""
        labels = "altitude (km)", "latitude (deg)", "east longitude (deg)"
        figure, axes = time_panels(self._title, self.scale, *labels)
        for kind in self.kinds:
            data = self.select(kind).data
            for panel, name in zip(axes, ("altitude", "latitude", "longitude"), strict=True):
                values = shown(data[name].values, data[name].units)[0]
                panel.plot(data.time, values.round(6), ".", label=plain(kind))
        axes[0].legend()
        return figure

    def __str__(self) -> str:
        data = self.data
        columns = {"kind": data.kind.values.tolist(), self.scale: _stamps(data.time.values)}
        for name in ("altitude", "latitude", "longitude"):
            values, unit = shown(data[name].values, data[name].units)
            columns[f"{name} ({unit})"] = [f"{value:z.3f}" for value in values]
        return f"{self._title}\n{text_table(columns)}"


class Intervals(_Listing):
    """Stretches of time, such as eclipses, each of a ``kind``, from ``time`` to ``end``.

    ``start_cut`` and ``end_cut`` mark an edge that is no event, but an end or a gap of the orbit.
    ``searched`` holds the first and the last instant of the search.
    """

    @classmethod
    def _from_edges(
        cls, found: Mapping[str, tuple[Times, Bools]], searched: Times, title: str, scale: str
    ) -> Self:
        """From each kind's edges (n, 2), and which of them are cut."""
        edges, cut = (np.concatenate(parts) for parts in zip(*found.values(), strict=True))
        kinds = np.repeat(list(found), [len(times) for times, _ in found.values()])
        data = xr.Dataset(
            {
                "kind": ("time", kinds),
                "end": time_coordinate(edges[:, 1], scale),
                "duration": ("time", seconds_since(edges[:, 1], edges[:, 0]), {"units": "s"}),
                "start_cut": ("time", cut[:, 0]),
                "end_cut": ("time", cut[:, 1]),
                "searched": time_coordinate(searched, scale, "edge"),
            },
            {"time": time_coordinate(edges[:, 0], scale), "sought": list(found)},
            {"title": title},
        )
        return cls(data.isel(time=np.argsort(edges[:, 0], kind="stable")))

    @property
    def end(self) -> Epoch:
        """The latest end."""
        return max(super().end, Epoch(self.data.end.values.max(), self.scale))

    @property
    def total(self) -> Any:
        """The time that lies in at least one interval."""
        return quantity(float(self.merge().data.duration.sum()), "s")

    def merge(self, kind: str = "any", *, within: QuantityLike = 0.0) -> Self:
        """Join the intervals that overlap or lie `within` a time of each other, as one `kind`."""
        data, slack = self.data, duration(si_float(within, "s", "within"))
        starts, reach = data.time.values, np.maximum.accumulate(data.end.values)
        apart = starts[1:] > reach[:-1] + slack
        first, last = np.r_[True, apart][: len(self)], np.r_[apart, True][: len(self)]
        edges = np.stack([starts[first], reach[last]], axis=1)
        cuts = starts[data.start_cut.values], data.end.values[data.end_cut.values]
        cut = np.stack([np.isin(*pair) for pair in zip(edges.T, cuts, strict=True)], axis=1)
        merged = self._from_edges(
            {kind: (edges, cut)}, data.searched.values, self._title, self.scale
        )
        return self._derive(merged.data, f"merged {', '.join(self.kinds)}")

    def depth(self, time: Any) -> Floats:
        """Seconds from each time to the nearest edge: positive inside an interval, else negative.

        Kinds are merged first. Without any interval the depth is minus infinity.
        """
        data, origin = self.merge().data, self.data.searched.values[0]
        at = seconds_since(times_in(self.scale, time), origin)
        edges = seconds_since(np.stack([data.time.values, data.end.values], 1).ravel(), origin)
        index, edges = np.searchsorted(edges, at), np.r_[-np.inf, edges, np.inf]
        return np.minimum(at - edges[index], edges[index + 1] - at) * np.where(index % 2, 1, -1)

    def plot(self) -> Figure:
        """Draw a row of bars for each kind, and the durations of the whole intervals."""
        figure, (rows, lengths) = time_panels(self._title, self.scale, "", "duration (min)")
        for row, kind in enumerate(self.kinds):
            data, colour = self.select(kind).data, f"C{row}"
            if len(starts := data.time.values):
                rows.barh(row, data.end.values - starts, 0.6, starts, color=colour)
            whole = ~(data.start_cut | data.end_cut).values
            lengths.plot(starts[whole], data.duration[whole] / 60, ".", color=colour)
        rows.set_yticks(range(len(self.kinds)), [plain(kind) for kind in self.kinds])
        rows.set(xlim=self.data.searched.values, ylim=(len(self.kinds) - 0.5, -0.5))
        return figure

    def __str__(self) -> str:
        data = self.data
        sides = np.array(["", "start", "end", "both"])[data.start_cut + 2 * data.end_cut]
        columns = {
            "kind": data.kind.values.tolist(),
            f"start ({self.scale})": _stamps(data.time.values),
            f"end ({self.scale})": _stamps(data.end.values),
            "duration (s)": [f"{value:.3f}" for value in data.duration.values],
            "cut": sides.tolist(),
        }
        return f"{self._title}\n{text_table(columns)}"


class Profile(_Timed):
    """Quantities along an orbit. The first variable is the one that was asked for."""

    @classmethod
    def _from_columns(cls, tdb: Times, title: str, **columns: tuple[Floats, str]) -> Self:
        variables = {
            name: ("time", values, {"units": unit}) for name, (values, unit) in columns.items()
        }
        attrs = {"title": title, "quantity": next(iter(columns))}
        return cls._create(
            xr.Dataset(variables, {"time": time_coordinate(tdb, "TDB")}, attrs), title
        )

    @property
    def values(self) -> xr.DataArray:
        """The quantity against time, in SI units."""
        return self.data[self.data.attrs["quantity"]]

    @property
    def minimum(self) -> Any:
        """The least sample."""
        return quantity(float(self.values.min()), self.values.units)

    @property
    def maximum(self) -> Any:
        """The greatest sample."""
        return quantity(float(self.values.max()), self.values.units)

    def plot(self) -> Figure:
        """Draw each variable against time."""
        series = {name: shown(item.values, item.units) for name, item in self.data.items()}
        labels = (f"{name} ({unit})".replace("_", " ") for name, (_, unit) in series.items())
        figure, axes = time_panels(self._title, self.scale, *labels)
        times = self.data.time.values
        breaks = np.flatnonzero(np.diff(segments_between_gaps(times))) + 1
        for panel, (values, _) in zip(axes, series.values(), strict=True):
            panel.plot(
                np.insert(times, breaks, times[breaks]),
                np.insert(values, breaks, np.nan),
                linewidth=1,
            )
        return figure

    def _describe(self) -> str:
        (low, high), unit = shown(np.quantile(self.values, [0, 1]), self.values.units)
        return f"{self._title}: {low:.5g} to {high:.5g} {unit}; {self._span('epoch')}"
