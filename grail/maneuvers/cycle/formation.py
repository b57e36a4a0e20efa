"""`FormationFlight`: the orbits of both spacecraft, and the burns that shaped them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr

from grail.core.constants import DAY, MOON_RADIUS
from grail.core.dataset import XYZ, DataObject
from grail.core.errors import InputError
from grail.core.plotting import time_panels
from grail.core.quantities import counted
from grail.core.time import Epoch, time_coordinate
from grail.core.types import EpochLike, QuantityLike
from grail.core.vectors import dot, norm
from grail.maneuvers.cycle.reference import ALTITUDE, design_reference
from grail.maneuvers.pair import Pair, pair_of
from grail.maneuvers.targeting.otm import SEPARATION
from grail.od.forces import Burn, Force
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.sampling import multiples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPACING = 30.0


class FormationFlight(DataObject):
    """A reference trajectory, or a flight that followed one.

    ``separation`` and each spacecraft's ``altitude`` above the mean sphere are against ``time``.
    A flight also has what `WeeklyCycle` records of each ``week``.
    """

    @classmethod
    def from_orbits(cls, orbits: Pair, ecms: Iterable[Burn], otms: Iterable[Burn] = ()) -> Self:
        """Both spacecraft's orbits, in TDB and without gaps, and the burns that they contain."""
        pair = pair_of(orbits, "a formation's orbits")
        first, last = max(orbit.start for orbit in pair), min(orbit.end for orbit in pair)
        if not first < last:
            raise InputError(f"{pair[0]!r} and {pair[1]!r} share no time")
        times = np.unique(np.r_[first.time, multiples(first.time, last.time, _SPACING), last.time])
        positions = np.array([orbit.interpolate(times)[0] for orbit in pair])
        kinds = [(burn, "ECM") for burn in ecms] + [(burn, "OTM") for burn in otms]
        kinds.sort(key=lambda item: item[0].start)
        burns = [burn for burn, _ in kinds]
        if outside := [burn for burn in burns if not first <= burn.start <= last]:
            raise InputError(f"{outside[0]!r} lies outside the orbits, {first} to {last}")
        variables = {
            "separation": ("time", norm(positions[0] - positions[1]), {"units": "m"}),
            "altitude": (("spacecraft", "time"), norm(positions) - MOON_RADIUS, {"units": "m"}),
            "burn_kind": ("burn", np.array([kind for _, kind in kinds], str)),
            "burn_spacecraft": ("burn", np.array([burn.spacecraft for burn in burns], str)),
            "burn_frame": ("burn", np.array([burn.frame for burn in burns], str)),
            "burn_start": time_coordinate(
                np.array([burn.start.time for burn in burns], "M8[ns]"), "TDB", "burn"
            ),
            "burn_duration": ("burn", np.array([burn.duration for burn in burns]), {"units": "s"}),
            "burn_delta_v": (
                ("burn", "xyz"),
                np.reshape([burn.delta_v for burn in burns], (-1, 3)),
                {"units": "m/s"},
            ),
        }
        coords = {"time": time_coordinate(times, "TDB"), "spacecraft": ["A", "B"], "xyz": XYZ}
        parts = [orbit.data.rename(_own_names(orbit.spacecraft)) for orbit in pair]
        data = xr.merge([xr.Dataset(variables, coords), *parts], combine_attrs="override")
        return cls._create(data, f"formation with {counted(len(burns), 'burn')}")

    @classmethod
    def design(
        cls,
        start: EpochLike,
        weeks: int,
        forces: Sequence[Force] | None = None,
        *,
        altitude: QuantityLike = ALTITUDE,
        separation: QuantityLike = SEPARATION,
        pole: QuantityLike | None = None,
        interval: QuantityLike = 7 * DAY,
    ) -> Self:
        """A reference of our own, since the mission's are not published. GRAIL-A leads.

        At the start of each `interval` an ECM restores the mean `altitude`, and sets the
        eccentricity so that its drift until the next is centred on zero. `pole` is the J2000
        direction of the orbit's angular momentum, by default GRAIL's of 2012.
        """
        orbits, ecms = design_reference(start, weeks, forces, altitude, separation, pole, interval)
        return cls._create(cls.from_orbits(orbits, ecms).data, "designed as a reference")

    @cached_property
    def orbits(self) -> dict[str, Orbit]:
        """Each spacecraft's orbit, by its letter."""
        orbits = {}
        for letter in "AB":
            times, *state, segment = (
                self.data[name].values for name in _own_names(letter).values()
            )
            orbits[letter] = Orbit.from_arrays(times, state[0], state[1], letter, segment=segment)
        return orbits

    @property
    def leader(self) -> str:
        """The letter of the spacecraft that is ahead at the start."""
        (a, velocity), (b, _) = (o.interpolate(self.data.time[:1]) for o in self.orbits.values())
        return "A" if dot(a - b, velocity)[0] > 0 else "B"

    def burns(self, kind: str | None = None) -> list[Burn]:
        """The burns as they were flown, in order of time: all, or those of "ECM" or "OTM"."""
        if kind not in (None, "ECM", "OTM"):
            raise InputError(f"a burn's kind is 'ECM' or 'OTM', not {kind!r}")
        columns = ("kind", "spacecraft", "start", "delta_v", "duration", "frame")
        rows = zip(*(self.data[f"burn_{name}"].values for name in columns), strict=True)
        return [
            Burn(str(letter), Epoch(start, "TDB"), delta_v, length, frame=frame)
            for own, letter, start, delta_v, length, frame in rows
            if kind in (None, own)
        ]

    def table(self) -> pd.DataFrame:
        """One row for each burn, with its start in TDB, duration in s and size in m/s."""
        names = ("kind", "spacecraft", "start", "duration")
        columns = {name: self.data[f"burn_{name}"].values for name in names}
        return pd.DataFrame(columns | {"delta_v": norm(self.data.burn_delta_v.values)})

    def plot(self) -> Figure:
        """Draw the separation and GRAIL-A's altitude, with the times of the burns."""
        labels = "separation (km)", "altitude of A above\nthe sphere (km)"
        figure, axes = time_panels("Formation", self.scale, *labels)
        for panel, values in zip(axes, (self.data.separation, self.data.altitude[0]), strict=True):
            panel.plot(self.data.time, values / 1e3, linewidth=0.5)
            for kind, colour in (("ECM", "C3"), ("OTM", "C2")):
                for index, burn in enumerate(self.burns(kind)):
                    style: dict[str, Any] = {
                        "color": colour,
                        "linewidth": 0.8,
                        "label": None if index else kind,
                    }
                    panel.axvline(cast(float, burn.start.time), **style)
        if self.data.sizes["burn"]:
            figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
        return figure

    def _describe(self) -> str:
        low, high = (float(pick(self.data.separation)) / 1e3 for pick in (np.min, np.max))
        days = (self.end - self.start) / DAY
        return (
            f"{days:.3g} days from {self.start}, {counted(self.data.sizes['burn'], 'burn')}, "
            f"{low:.1f} to {high:.1f} km apart"
        )


def _own_names(letter: str) -> dict[str, str]:
    """The two orbits are sampled at different times, so each has variables of its own."""
    return {name: f"{name}_{letter}" for name in ("time", "position", "velocity", "segment")}
