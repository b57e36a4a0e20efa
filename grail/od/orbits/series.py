"""What orbits and attitudes share: samples of one spacecraft, in segments."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from grail.core.dataset import TimeSeries
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.notes import note_attributes, stored_notes
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.time import format_time, times_in
from grail.core.types import AnyPath, Ints, Times, TimesLike
from grail.products.provenance import provenance_of


class SpacecraftSeries(TimeSeries):
    """Samples of one spacecraft's motion. Interpolation never leaves a ``segment``."""

    @property
    def spacecraft(self) -> str:
        """The spacecraft's key: "A" or "B" for GRAIL's."""
        return str(self.data.attrs["spacecraft"])

    @cached_property
    def craft(self) -> Spacecraft:
        """The spacecraft, with whatever mass, surfaces and antennas it was given."""
        return Spacecraft.from_attributes(self.data.attrs)

    def with_spacecraft(self, spacecraft: SpacecraftLike) -> Self:
        """Return the same samples as those of another description of the spacecraft.

        Parameters
        ----------
        spacecraft
            Such as ``self.craft.with_antenna(...)``. GRAIL-A cannot stand for GRAIL-B.

        Returns
        -------
        Self
        """
        craft = Spacecraft.from_any(spacecraft)
        if craft.is_preset and self.craft.is_preset and craft.key != self.spacecraft:
            raise InputError(f"{self!r} does not go with {craft.name}")
        if craft.attributes == self.craft.attributes:
            return self
        data = self.data.copy()
        for name in self.craft.attributes:
            del data.attrs[name]
        return self._create(data.assign_attrs(craft.attributes), f"of {craft!r}")

    @cached_property
    def _ordered(self) -> xr.Dataset:
        """The samples by increasing time and without repeats, which `at` may have asked for."""
        times = self.data.time.values
        if (times[1:] > times[:-1]).all():
            return self.data
        return self.data.isel(time=np.unique(times, return_index=True)[1])

    def _times(self, value: TimesLike) -> Times:
        """One or many times as readings of the series' scale."""
        if isinstance(value, np.ndarray) and value.dtype == "M8[ns]" and value.ndim == 1:
            return value
        times = times_in(self.scale, value)
        if times.ndim != 1:
            raise InputError(f"times come as a flat list, not in the shape {times.shape}")
        return times

    def _uncovered(self, time: np.datetime64) -> CoverageError:
        where = "in a gap of" if self.start.time < time < self.end.time else "outside"
        return CoverageError(f"{format_time(time)} {self.scale} is {where} {self!r}")


def inherited(sources: Sequence[xr.Dataset]) -> dict[str, object]:
    """The attributes that pass to whatever is made from `sources`: notes and the simulated mark."""
    attrs: dict[str, object] = dict(provenance_of(*sources))
    notes = [note for source in sources for note in stored_notes(source.attrs)]
    if notes:
        attrs.update(note_attributes(notes))
    return attrs


def sample_epochs(value: TimesLike, scale: str | None) -> tuple[Times, str]:
    """The increasing times that a constructor was given, and their scale.

    Without a `scale` they are kept in TDB, and text is UTC as everywhere else.
    """
    times = times_in(scale or "TDB", value, text_scale=scale or "UTC")
    backward = times[1:] <= times[:-1]
    if backward.any():
        last = format_time(times[backward.argmax()])
        raise InputError(f"the times must increase, but do not after {last}")
    return times, scale or "TDB"


def segment_numbers(segment: Ints, count: int) -> Ints:
    """Check the argument that says to which segment each of `count` samples belongs."""
    numbers = np.asarray(segment)
    if numbers.shape != (count,) or numbers.dtype.kind not in "iub":
        raise InputError(f"segment needs a whole number for each of the {count} times")
    return numbers.astype(np.int64)


def file_list(path: AnyPath | Iterable[AnyPath], kind: str) -> list[AnyPath]:
    """The files of an argument that takes one or several."""
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    if not paths:
        raise NoDataError(f"there are no {kind} files to read")
    return paths
