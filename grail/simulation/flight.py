"""`SimulatedFlight`: the truth of a scenario, and the products recorded of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from grail.core.quantities import whole_number
from grail.core.spacecraft import Spacecraft
from grail.core.staging import staged_folder
from grail.core.types import AnyPath, Floats
from grail.od.forces.standard import lunar_field
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import write_spk
from grail.od.propagation.propagator import to_orbit
from grail.products.product import Product
from grail.simulation.measurements import ancillary, kbr
from grail.simulation.measurements.doppler import Counts
from grail.simulation.motion import flying
from grail.simulation.plots import plot_flight
from grail.simulation.scenario import Scenario
from grail.simulation.settings_file import write_settings
from grail.simulation.signals.relativity import ProperTime

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.simulation.level0 import Instruments

REMARK = "Simulated by grail-lunar; not flight data."
# An ODF has no remarks, only sixteen characters that name its producer.
_ODF_PRODUCER = "SIMULATED"


class SimulatedFlight:
    """Both spacecraft's true motion, from two minutes before a scenario to two minutes after.

    Nothing here depends on the seed. The signals are traced when first recorded and then kept, so
    another seed costs only its noise. Mappings are by the spacecraft's letter.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        #: The true lunar field.
        self.field = lunar_field(scenario.field, scenario.degree)
        #: The integrator's dense output, for code that needs more than samples.
        self.trajectories = flying.fly(scenario, self.field)

    @cached_property
    def orbits(self) -> dict[str, Orbit]:
        """The true orbits, with a new segment at each burn."""
        return {key: to_orbit(path) for key, path in self.trajectories.items()}

    @property
    def attitudes(self) -> dict[str, Attitude]:
        """The true attitudes of the mechanical frames, every second."""
        flights = {key: path.flight for key, path in self.trajectories.items()}
        return {key: flight.attitude for key, flight in flights.items() if flight.attitude}

    @property
    def spacecraft(self) -> dict[str, Spacecraft]:
        """The spacecraft, with their true masses and antenna vectors."""
        return {key: path.flight.spacecraft for key, path in self.trajectories.items()}

    @cached_property
    def proper_times(self) -> dict[str, ProperTime]:
        """What an ideal clock aboard each spacecraft reads."""
        return {key: ProperTime(path, self.field) for key, path in self.trajectories.items()}

    def products(self, seed: int | None = None) -> list[Product]:
        """What the instruments record, a product a day; by default with the scenario's seed.

        These are ODF, KBR1C, GNI1B and SCA1B, then MAS1B for a spacecraft that fires a thruster
        and VGS1B if the S-band antenna is off the mass centre.
        """
        seed = self._seed(seed)
        products = list(self.tracking(seed))
        ranges = kbr.record_ranges(self._ranges, self.scenario, random_stream(seed, "KBR1C"))
        products += daily_products("KBR1C", ranges, "X")
        for key, path in self.trajectories.items():
            random = random_stream(seed, f"GNI1B {key}")
            orbit = ancillary.navigated_orbit(path, self.scenario.orbit_error, random)
            products += daily_products("GNI1B", orbit, key)
        return products + self._noiseless_products

    def tracking(
        self, seed: int, oscillators: Mapping[str, Callable[[Floats], Floats]] | None = None
    ) -> Iterator[Product]:
        """The daily ODFs. `oscillators` give the seconds that each has gained, at proper times."""
        for key, counts in self._counts.items():
            oscillator = oscillators[key] if oscillators else None
            for day in _days(counts.record(random_stream(seed, f"ODF {key}"), oscillator)):
                odf = Product.from_data("ODF", day.merge(counts.ramps(day)), key).data
                yield Product(odf.assign_attrs(label_producer=_ODF_PRODUCER))

    def write_level0(
        self, folder: AnyPath, instruments: Instruments | None = None, seed: int | None = None
    ) -> list[Path]:
        """Write Level 0 and tracking into a new or empty folder, and return their paths.

        The truth goes apart, into ``truth/``, which `grail.simulation.level0.Truth` reads.
        """
        from grail.simulation.level0.writer import write_level0

        return write_level0(self, folder, instruments, self._seed(seed))

    def write(self, folder: AnyPath, seed: int | None = None) -> list[Path]:
        """Write the products under the archive's names, and return their paths.

        The truth goes apart, into ``truth/orbit.bsp`` and ``truth/scenario.json``.
        """
        settings = self.settings(seed)
        with staged_folder(folder) as stage, staged_folder(Path(folder, "truth")) as apart:
            names = [product.write(stage).name for product in self.products(seed)]
            write_spk(apart / "orbit.bsp", self.orbits.values())
            write_settings(apart / "scenario.json", settings)
        return [Path(folder, name) for name in names]

    def settings(self, seed: int | None = None) -> dict[str, Any]:
        """The scenario's summary, with the seed and the field that were really used."""
        settings = self.scenario.replace(seed=self._seed(seed)).summary()
        return settings | {"field": self.field.name, "degree": self.field.degree}

    def plot(self) -> Figure:
        """Draw the altitudes, the separation, and when each station counts two-way Doppler."""
        return plot_flight(self.orbits, {key: c.two_way for key, c in self._counts.items()})

    def _seed(self, seed: int | None) -> int:
        return self.scenario.seed if seed is None else whole_number(seed, "seed")

    @cached_property
    def _counts(self) -> dict[str, Counts]:
        return {
            key: Counts(self.scenario, path, self.proper_times[key])
            for key, path in self.trajectories.items()
            if self.scenario.stations[key]
        }

    @cached_property
    def _ranges(self) -> xr.Dataset:
        return kbr.true_ranges(self.scenario, self.trajectories["A"], self.trajectories["B"])

    @cached_property
    def _noiseless_products(self) -> list[Product]:
        products: list[Product] = []
        for key, path in self.trajectories.items():
            for day in _days(self.attitudes[key].data):
                products += daily_products("SCA1B", Attitude(day).to_product().data, key)
            if any(burn.spacecraft == key for burn in self.scenario.burns):
                products += daily_products("MAS1B", ancillary.mass_history(path.flight), key)
            if any(self.scenario.s_band_antenna):
                products += daily_products("VGS1B", ancillary.antenna_history(path.flight), key)
        return products

    def __repr__(self) -> str:
        return f"<SimulatedFlight of {self.scenario!r} in {self.field.name}>"


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """A stream of its own for each purpose, so that no setting changes another's noise."""
    return np.random.default_rng([seed, *purpose.encode()])


def _days(data: xr.Dataset) -> Iterator[xr.Dataset]:
    dates = data.time.values.astype("M8[D]")
    return (data.isel(time=dates == date) for date in np.unique(dates))


def daily_products(name: str, data: xr.Dataset, letter: str) -> list[Product]:
    """A Level-1 product for each day of `data`, marked as simulated."""
    remarks = f"{REMARK}\n{data.attrs.get('remarks', '')}".strip()
    return [
        Product.from_data(name, day, letter) for day in _days(data.assign_attrs(remarks=remarks))
    ]
