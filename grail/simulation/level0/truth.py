"""The ``truth`` folder of a Level 0 simulation: what goes into it, and its reader."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from grail.core.arguments import checked
from grail.core.checksum import verify
from grail.core.errors import CoverageError, InputError
from grail.core.pair import MEMBERS, Pair
from grail.core.spacecraft import KA_MULTIPLIER, Spacecraft, SpacecraftLike
from grail.core.storage import save_dataset
from grail.core.time import format_time, seconds_since, time_coordinate, times_in
from grail.core.types import AnyPath, Floats, TimesLike
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.layouts import layout_of
from grail.products.product import Product
from grail.simulation.files import TRUTH
from grail.simulation.level0.clocks import steps_within
from grail.simulation.level0.onboard import Day, Onboard
from grail.simulation.settings_file import read_settings
from grail.simulation.signals.crosslink import separation

SETTINGS, ORBITS = "settings.json", "orbit.bsp"

# Linear interpolation over this many seconds follows relativity to 3e-13 s.
_CLOCK_STEP = 2
_RANGE = {"range": "m", "range_rate": "m/s", "range_acceleration": "m/s**2"}


@checked
class Truth:
    """What really happened in a simulated run. It is for scoring a result, and for no processor.

    Parameters
    ----------
    folder
        One that `simulate` or `SimulatedFlight.write_level0` wrote, or the ``truth`` in it.
    """

    def __init__(self, folder: AnyPath) -> None:
        self.path = Path(folder, TRUTH) if Path(folder, TRUTH).is_dir() else Path(folder)
        if not (self.path / SETTINGS).is_file():
            raise InputError(f"{folder} has no {TRUTH}/{SETTINGS}; `grail simulate` writes one")
        #: The ``scenario`` and the ``instruments`` as plain values in SI units.
        self.settings = read_settings(self.path / SETTINGS)

    @cached_property
    def orbits(self) -> Pair[Orbit]:
        """Both orbits."""
        return Pair((key, Orbit.from_spk(self.path / ORBITS, key)) for key in MEMBERS)

    @cached_property
    def attitudes(self) -> Pair[Attitude]:
        """Both mechanical frames' attitudes, jitter included, at each second of TDB."""
        return Pair((key, self._attitude(key)) for key in MEMBERS)

    @cached_property
    def separation(self) -> xr.Dataset:
        """The ``range``, ``range_rate`` and ``range_acceleration`` between the mass centres.

        They are instantaneous and unfiltered, at each second of TDB, so at any KBR1C's epochs.
        """
        return self._joined("separation_*.nc")

    def clock(self, spacecraft: SpacecraftLike) -> tuple[Product, Product]:
        """Return a spacecraft's true clock, as `Clock.from_products` takes it.

        Parameters
        ----------
        spacecraft
            GRAIL-A or GRAIL-B, by any name.

        Returns
        -------
        clk1b, uso1b : Product
        """
        key = Spacecraft.from_name(spacecraft).key.lower()
        clk1b, uso1b = (self._files(f"{name}_*_{key}_*.asc") for name in ("clk1b", "uso1b"))
        return Product.join(clk1b), Product.join(uso1b)

    def clock_offset(self, spacecraft: SpacecraftLike, readings: TimesLike) -> Floats:
        """Return TDB minus LGRS + bias.

        Parameters
        ----------
        spacecraft
            GRAIL-A or GRAIL-B, by any name.
        readings
            Of LGRS + bias, which the clock showed during the run.

        Returns
        -------
        numpy.ndarray
            In s.
        """
        table, _ = self.clock(spacecraft)
        tags = times_in("LGRS", readings)
        epochs = table.data.time.values
        before = np.searchsorted(epochs, tags, side="right") - 1
        past_a_boot = table.flagged("last_valid").values[before] & (tags > epochs[before])
        outside = tags[(before < 0) | past_a_boot]
        if len(outside):
            raise CoverageError(
                f"the true clock has no record around {format_time(outside[0])} LGRS"
            )
        known = seconds_since(epochs, epochs[0])
        return np.interp(seconds_since(tags, epochs[0]), known, table.data.offset.values)

    def _attitude(self, key: str) -> Attitude:
        data = self._joined(f"attitude_*_{key.lower()}.nc")
        attitude = Attitude.from_arrays(data.time.values, data.quaternion.values, key, "mechanical")
        return Attitude(attitude.data.assign_attrs(simulated=1))

    def _files(self, pattern: str) -> list[Path]:
        files = sorted(self.path.glob(pattern))
        if not files:
            raise InputError(f"{self.path} has no {pattern}; simulate the run again")
        return files

    def _joined(self, pattern: str) -> xr.Dataset:
        days = []
        for path in self._files(pattern):
            with path.open("rb") as file:
                verify(file, path)
            days.append(xr.load_dataset(path, engine="h5netcdf").drop_attrs(deep=False))
        return xr.concat(days, "time")

    def __repr__(self) -> str:
        return f"<Truth {self.path}>"


def clock_products(craft: Onboard, day: Day) -> Iterator[Product]:
    """A day's true CLK1B, in which each boot is a segment, and USO1B."""
    clock = craft.lgrs
    mask = layout_of("CLK1B").mask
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
    nominal = craft.spacecraft.uso_frequency.m_as("Hz")
    rate = craft.uso.rate(seconds)
    yield craft.product(
        "USO1B",
        craft.tags(seconds),
        uso_frequency=nominal + nominal * rate,
        ka_frequency=KA_MULTIPLIER * nominal + KA_MULTIPLIER * nominal * rate,
    )


def write_motion(crafts: Pair[Onboard], day: Day, folder: Path) -> None:
    """Write a day's true separation and attitudes."""
    a, b = crafts.both
    arc = a.trajectory.flight
    seconds = steps_within(day, (arc.start, arc.end)).astype(float)
    if not len(seconds):
        return
    times = a.tags(seconds)
    date = str(times[0].astype("M8[D]")).replace("-", "_")

    def save(name: str, columns: Mapping[str, tuple]) -> None:
        data = xr.Dataset(columns, {"time": time_coordinate(times, "TDB")})
        save_dataset(data, "Dataset", folder / f"{name}.nc")

    rows = zip(_RANGE.items(), separation(a.trajectory, b.trajectory, seconds), strict=True)
    save(f"separation_{date}", {name: ("time", row, {"units": unit}) for (name, unit), row in rows})
    for key, craft in crafts.items():
        quaternion = Rotation.from_matrix(craft.body_axes(seconds)).as_quat(scalar_first=True)
        save(f"attitude_{date}_{key.lower()}", {"quaternion": (("time", "wxyz"), quaternion)})
