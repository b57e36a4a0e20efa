"""The ``truth`` folder of a Level 0 simulation: what goes into it, and its reader."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from grail.core.errors import CoverageError, InputError
from grail.core.spacecraft import KA_MULTIPLIER, spacecraft_letter
from grail.core.time import format_time, seconds_since, time_coordinate, times_in
from grail.core.types import AnyPath, Floats
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.simulation.level0.clocks import steps_within
from grail.simulation.level0.craft import Craft, Day
from grail.simulation.settings_file import read_settings
from grail.simulation.signals.crosslink import separation

FOLDER, SETTINGS, ORBITS = "truth", "settings.json", "orbit.bsp"

# Linear interpolation over this many seconds follows relativity to 3e-13 s.
_CLOCK_STEP = 2
_RANGE = {"range": "m", "range_rate": "m/s", "range_acceleration": "m/s**2"}


class Truth:
    """What really happened in a simulated run, read from its folder or from ``truth/`` in it.

    This is for scoring a result. No processor may use it.
    """

    def __init__(self, folder: AnyPath) -> None:
        self.path = Path(folder, FOLDER) if Path(folder, FOLDER).is_dir() else Path(folder)
        if not (self.path / SETTINGS).is_file():
            raise InputError(f"{folder} has no {FOLDER}/{SETTINGS}; `grail simulate` writes one")
        #: The ``scenario`` and the ``instruments`` as plain values in SI units.
        self.settings = read_settings(self.path / SETTINGS)

    @cached_property
    def orbits(self) -> dict[str, Orbit]:
        """Both orbits, by letter."""
        return {key: Orbit.from_spk(self.path / ORBITS, key) for key in "AB"}

    @cached_property
    def attitudes(self) -> dict[str, Attitude]:
        """Both mechanical frames' attitudes, jitter included, at each second of TDB."""
        tables = {key: self._joined(f"attitude_*_{key.lower()}.nc") for key in "AB"}
        return {
            key: Attitude.from_arrays(data.time.values, data.quaternion.values, key, "mechanical")
            for key, data in tables.items()
        }

    @cached_property
    def separation(self) -> xr.Dataset:
        """The ``range``, ``range_rate`` and ``range_acceleration`` between the mass centres.

        They are instantaneous and unfiltered, at each second of TDB, so at any KBR1C's epochs.
        """
        return self._joined("separation_*.nc")

    def clock(self, spacecraft: str) -> tuple[Product, Product]:
        """A spacecraft's CLK1B and USO1B, as `Clock.from_products` takes them."""
        letter = spacecraft_letter(spacecraft).lower()
        clk1b, uso1b = (self._files(f"{name}_*_{letter}_*.asc") for name in ("clk1b", "uso1b"))
        return Product.join(clk1b), Product.join(uso1b)

    def clock_offset(self, spacecraft: str, readings: Any) -> Floats:
        """TDB minus LGRS + bias in seconds, at readings that the clock showed during the run."""
        table, tags = self.clock(spacecraft)[0], times_in("LGRS", readings)
        epochs = table.data.time.values
        before = np.searchsorted(epochs, tags, side="right") - 1
        outside = (before < 0) | (
            table.flagged("last_valid").values[before] & (tags > epochs[before])
        )
        for tag in tags[outside][:1]:
            raise CoverageError(f"the true clock has no record around {format_time(tag)} LGRS")
        seconds, known = seconds_since(tags, epochs[0]), seconds_since(epochs, epochs[0])
        return np.interp(seconds, known, table.data.offset.values)

    def _files(self, pattern: str) -> list[Path]:
        if not (files := sorted(self.path.glob(pattern))):
            raise InputError(f"{self.path} has no {pattern}; simulate the run again")
        return files

    def _joined(self, pattern: str) -> xr.Dataset:
        days = [xr.load_dataset(file, engine="h5netcdf") for file in self._files(pattern)]
        return xr.concat(days, "time")

    def __repr__(self) -> str:
        return f"<Truth {self.path}>"


def clock_products(craft: Craft, day: Day) -> Iterator[Product]:
    """A day's true CLK1B, in which each boot is a segment, and USO1B."""
    clock, mask = craft.lgrs, layout_of("CLK1B").mask
    edges = np.array([(np.floor(first), np.ceil(last)) for first, last in clock.stretches()])
    tags = np.concatenate([steps_within(day, (first, last + 1)) for first, last in edges])
    tags = tags[(tags % _CLOCK_STEP == 0) | np.isin(tags, edges)]
    seconds = clock.when(tags)
    rate = craft.uso.rate(seconds)
    yield craft.product(
        "CLK1B",
        craft.tags(tags),
        offset=-clock.leads[clock.boot_of(tags)] - craft.uso.gain(seconds),
        drift=-rate / (1 + rate),
        flags=mask("first_valid") * np.isin(tags, edges[:, 0])
        + mask("last_valid") * np.isin(tags, edges[:, 1]),
    )
    span = (craft.span[0], craft.span[1] + _CLOCK_STEP)
    seconds = steps_within(day, span)[::_CLOCK_STEP].astype(float)
    nominal, rate = craft.spacecraft.uso_frequency.m_as("Hz"), craft.uso.rate(seconds)
    yield craft.product(
        "USO1B",
        craft.tags(seconds),
        uso_frequency=nominal + nominal * rate,
        ka_frequency=KA_MULTIPLIER * nominal + KA_MULTIPLIER * nominal * rate,
    )


def write_motion(crafts: Mapping[str, Craft], day: Day, folder: Path) -> None:
    """Write a day's true separation and attitudes."""
    a, b = crafts["A"], crafts["B"]
    arc = a.trajectory.flight
    if not len(seconds := steps_within(day, (arc.start, arc.end)).astype(float)):
        return
    time = {"time": time_coordinate(a.tags(seconds), "TDB")}
    date = str(a.tags(seconds)[0].astype("M8[D]")).replace("-", "_")
    rows = zip(_RANGE.items(), separation(a.trajectory, b.trajectory, seconds), strict=True)
    tables: dict[str, dict[str, Any]] = {
        f"separation_{date}": {name: ("time", row, {"units": unit}) for (name, unit), row in rows}
    }
    for key, craft in crafts.items():
        quaternion = Rotation.from_matrix(craft.body_axes(seconds)).as_quat(scalar_first=True)
        tables[f"attitude_{date}_{key.lower()}"] = {"quaternion": (("time", "wxyz"), quaternion)}
    for name, columns in tables.items():
        xr.Dataset(columns, time).to_netcdf(folder / f"{name}.nc", engine="h5netcdf")
