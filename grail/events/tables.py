"""What a search for events returns: instants, intervals, and quantities against time."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self, TypeVar

import numpy as np
import xarray as xr

from grail.core.dataset import TimeSeries
from grail.core.errors import InputError, NoDataError
from grail.core.plotting import plain, time_panels
from grail.core.quantities import quantity, si_float
from grail.core.spacecraft import Spacecraft
from grail.core.time import (
    Epoch,
    convert,
    duration,
    epoch_in,
    seconds_since,
    time_coordinate,
    times_in,
)
from grail.core.types import Bools, EpochLike, Floats, Quantity, QuantityLike, Times, TimesLike
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import segments_between_gaps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Values = TypeVar("Values", float, Floats)

# No kind of event has a year in its name, and every time has.
_DATE = re.compile(r"\d{4}|\d-[A-Za-z]{3}-\d")
_SHOWN = {"m": ("km", 1e-3), "rad": ("deg", 180 / np.pi)}


def shown(values: Values, unit: str) -> tuple[Values, str]:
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


class _Timed(TimeSeries):
    """A result with a ``title``, whose times can change their scale."""

    def to(self, scale: str) -> Self:
        """Return the same with its times in another `scale`, such as "UTC"."""
        scale = scale.upper()
        data = self.data.copy()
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

    def select(
        self,
        *kinds: EpochLike | None,
        start: EpochLike | None = None,
        end: EpochLike | None = None,
    ) -> Self:
        """Keep the events of some kinds, or those that reach into a span.

        Parameters
        ----------
        *kinds
            Among `kinds`; by default all. As with any time series, ``select(start, end)`` takes
            two times in their place.
        start, end
            Text is UTC unless it ends in a scale's name.

        Returns
        -------
        Self
            It may be empty.
        """
        names = [kind for kind in kinds if isinstance(kind, str) and not _DATE.search(kind)]
        times = [kind for kind in kinds if not any(kind is name for name in names)]
        unknown = set(names) - set(self.kinds)
        if unknown or len(times) > 2 or (times and start is not None):
            raise InputError(f"select among {', '.join(map(repr, self.kinds))}, not {kinds!r}")
        if times:
            start = times[0]
        if len(times) == 2:
            end = times[1]

        wanted = names or self.kinds
        rows = np.isin(self.data.kind, wanted)
        if start is not None:
            rows &= self.data.get("end", self.data.time).values >= epoch_in(self.scale, start).time
        if end is not None:
            rows &= self.data.time.values <= epoch_in(self.scale, end).time
        data = self.data.isel(time=rows, sought=np.isin(self.kinds, wanted))
        return self._derive(data, f"selected {rows.sum()} of {', '.join(wanted)}")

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
        """Return the osculating elements in `frame` at each instant, as `Orbit.elements` does."""
        if not len(self):
            raise NoDataError(f"{self!r} holds no instant to give elements at")
        data = self.to("TDB").data
        craft = Spacecraft.from_attributes(data.attrs)
        states = Orbit.from_arrays(data.time, data.position, data.velocity, craft, centre="MOON")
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
        edges = np.concatenate([times for times, _ in found.values()])
        cut = np.concatenate([marks for _, marks in found.values()])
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
    def total(self) -> Quantity:
        """The time that lies in at least one interval."""
        return quantity(float(self.merge().data.duration.sum()), "s")

    def merge(self, kind: str = "any", *, within: QuantityLike = 0.0) -> Self:
        """Join the intervals that overlap.

        Parameters
        ----------
        kind
            The name of the joined intervals.
        within
            Intervals that are at most this many seconds apart are joined too.

        Returns
        -------
        Intervals
        """
        data = self.data
        starts = data.time.values
        reach = np.maximum.accumulate(data.end.values)
        apart = starts[1:] > reach[:-1] + duration(si_float(within, "s", "within"))
        joined_starts = np.r_[starts[:1], starts[1:][apart]]
        joined_ends = np.r_[reach[:-1][apart], reach[-1:]]
        start_cut = np.isin(joined_starts, starts[data.start_cut.values])
        end_cut = np.isin(joined_ends, data.end.values[data.end_cut.values])
        edges = np.column_stack([joined_starts, joined_ends])
        found = {kind: (edges, np.column_stack([start_cut, end_cut]))}
        merged = self._from_edges(found, data.searched.values, self._title, self.scale)
        return self._derive(merged.data, f"merged {', '.join(self.kinds)}")

    def depth(self, time: TimesLike) -> Floats:
        """Measure how far times lie inside the intervals, whatever their kinds.

        Parameters
        ----------
        time
            One or many.

        Returns
        -------
        numpy.ndarray
            The seconds from each to the nearest edge: positive inside an interval, and negative
            outside. Without any interval it is minus infinity.
        """
        data = self.merge().data
        origin = data.searched.values[0]
        seconds = seconds_since(times_in(self.scale, time), origin)
        edges = seconds_since(np.column_stack([data.time.values, data.end.values]).ravel(), origin)
        passed = np.searchsorted(edges, seconds)
        bounds = np.r_[-np.inf, edges, np.inf]
        distance = np.minimum(seconds - bounds[passed], bounds[passed + 1] - seconds)
        return np.where(passed % 2 == 1, distance, -distance)

    def plot(self) -> Figure:
        """Draw a row of bars for each kind, and the durations of the whole intervals."""
        figure, (rows, lengths) = time_panels(self._title, self.scale, "", "duration (min)")
        for row, kind in enumerate(self.kinds):
            data = self.select(kind).data
            starts = data.time.values
            colour = f"C{row}"
            if len(starts):
                rows.barh(row, data.end.values - starts, 0.6, starts, color=colour)
            whole = ~(data.start_cut | data.end_cut).values
            lengths.plot(starts[whole], data.duration[whole] / 60, ".", color=colour)
        rows.set_yticks(range(len(self.kinds)), [plain(kind) for kind in self.kinds])
        rows.set(xlim=self.data.searched.values, ylim=(len(self.kinds) - 0.5, -0.5))
        return figure

    def __str__(self) -> str:
        data = self.data
        cuts = data.start_cut.values, data.end_cut.values
        sides = np.select([cuts[0] & cuts[1], *cuts], ["both", "start", "end"], "")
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
    def minimum(self) -> Quantity:
        """The least sample."""
        return quantity(float(self.values.min()), self.values.units)

    @property
    def maximum(self) -> Quantity:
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
