"""`SimulatedFlight`: the truth of a scenario, and the products recorded of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from grail.core.arguments import checked
from grail.core.notes import Note, merged
from grail.core.pair import Pair
from grail.core.quantities import whole_number
from grail.core.spacecraft import Spacecraft
from grail.core.staging import staged_folder
from grail.core.types import AnyPath, Floats, Summary
from grail.od.forces.standard import lunar_field
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import write_spk
from grail.od.propagation.propagator import to_orbit
from grail.od.propagation.trajectory import Trajectory
from grail.products.product import Product
from grail.products.record import EventRecord
from grail.simulation.files import TRUTH, require_empty, write_as_archived
from grail.simulation.measurements import ancillary, kbr
from grail.simulation.measurements.doppler import Counts
from grail.simulation.measurements.recording import (
    daily_products,
    days_of,
    random_stream,
    tracking_file,
)
from grail.simulation.motion import flying
from grail.simulation.motion.pointing import attitude_of, misalignment
from grail.simulation.plots import plot_flight
from grail.simulation.scenario import Scenario
from grail.simulation.settings_file import write_settings
from grail.simulation.signals.relativity import ProperTime

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.simulation.level0 import Instruments


@checked
class SimulatedFlight:
    """The spacecraft's true motion, from two minutes before a scenario to two minutes after.

    Nothing here depends on the seed. The signals are traced when first recorded and then kept, so
    another seed costs only its noise. Everything that a flight gives is marked as simulated.

    Parameters
    ----------
    scenario
        What to fly.

    Examples
    --------
    >>> flight = grail.Scenario.primary(duration="2 min", degree=2).fly()
    >>> sorted({product.name for product in flight.products()})
    ['GNI1B', 'KBR1C', 'ODF', 'SCA1B']
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        #: The true lunar field.
        self.field = lunar_field(scenario.field, scenario.degree)
        #: The integrator's dense output, for code that needs more than samples.
        self.trajectories = flying.fly(scenario, self.field)

    @cached_property
    def orbits(self) -> Pair[Orbit]:
        """The true orbits, with a new segment at each burn."""
        orbits = self.trajectories.map(to_orbit)
        return orbits.map(lambda orbit: Orbit(orbit.data.assign_attrs(simulated=1)))

    @property
    def attitudes(self) -> Pair[Attitude]:
        """The true attitudes of the mechanical frames, every second."""
        arcs = self.trajectories.map(lambda path: path.flight)
        return Pair((key, arc.attitude) for key, arc in arcs.items() if arc.attitude is not None)

    @property
    def spacecraft(self) -> Pair[Spacecraft]:
        """The spacecraft, with their true masses and antenna vectors."""
        return self.trajectories.map(lambda path: path.flight.spacecraft)

    @property
    def events(self) -> EventRecord | None:
        """The events that were flown, if the scenario has a record."""
        return None if self.scenario.events is None else self.scenario.flown_events

    @property
    def notes(self) -> list[Note]:
        """What the forces assumed, such as the axes of the field."""
        return merged(note for path in self.trajectories.values() for note in path.dynamics.notes)

    @cached_property
    def proper_times(self) -> Pair[ProperTime]:
        """What an ideal clock aboard each spacecraft reads."""
        return self.trajectories.map(lambda path: ProperTime(path, self.field))

    def products(self, seed: int | None = None) -> list[Product]:
        """Record the flight, in a product for each day.

        Parameters
        ----------
        seed
            Of the noise; by default the scenario's.

        Returns
        -------
        list of Product
            ODF, and for a pair KBR1C, GNI1B and SCA1B. A pair also has MAS1B if it fires a
            thruster, VGS1B if the S-band antenna is off the mass centre, and VGX1B if the
            antennas are switched. In the archive's layout it has them all.
        """
        seed = self._seed(seed)
        products = list(self.tracking(seed))
        if not self.scenario.is_pair:
            return products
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
        """Record the Doppler alone.

        Parameters
        ----------
        seed
            Of the noise.
        oscillators
            For each spacecraft, the seconds that its oscillator has gained at proper times.

        Yields
        ------
        Product
            An ODF for each spacecraft and day.
        """
        for key, counts in self._counts.items():
            oscillator = oscillators[key] if oscillators else None
            records = counts.record(random_stream(self._seed(seed), f"ODF {key}"), oscillator)
            for day in days_of(records):
                yield tracking_file(day.merge(counts.ramps(day)), self.spacecraft[key])

    def write_level0(
        self, folder: AnyPath, instruments: Instruments | None = None, seed: int | None = None
    ) -> list[Path]:
        """Write Level 0 telemetry and tracking. The truth goes apart, into ``truth/``.

        Parameters
        ----------
        folder
            A new or empty one.
        instruments
            The oscillators, receivers and faults; by default `Instruments` as it comes.
        seed
            Of the noise, the clocks and the damage; by default the scenario's.

        Returns
        -------
        list of pathlib.Path
            What a processor is given. `grail.simulation.level0.Truth` reads the rest.
        """
        from grail.simulation.level0.writer import write_level0

        return write_level0(self, folder, instruments, self._seed(seed))

    def write(self, folder: AnyPath, seed: int | None = None) -> list[Path]:
        """Write the products under the archive's names.

        A scenario's events go into ``events.nc``, and a spacecraft of your own into
        ``spacecraft_KEY.nc``. The truth goes apart, into ``truth/orbit.bsp`` and
        ``truth/scenario.json``.

        Parameters
        ----------
        folder
            For the archive's layout, a new or empty one.
        seed
            Of the noise; by default the scenario's.

        Returns
        -------
        list of pathlib.Path
            What a fit is given: every file but the truth.
        """
        settings = self.settings(seed)
        if self.scenario.archive_layout:
            require_empty(folder)
        with staged_folder(folder) as stage:
            put = write_as_archived if self.scenario.archive_layout else Product.write
            files = [put(product, stage) for product in self.products(seed)]
            files += self._write_facts(stage)
            apart = stage / TRUTH
            apart.mkdir()
            write_spk(apart / "orbit.bsp", self.orbits.values())
            write_settings(apart / "scenario.json", settings)
        return [Path(folder, file.relative_to(stage)) for file in files]

    def settings(self, seed: int | None = None) -> Summary:
        """Return the settings that are written beside the truth.

        Parameters
        ----------
        seed
            Of the noise; by default the scenario's.

        Returns
        -------
        dict
            The scenario's, as plain SI values, with the seed and the field that were really used.
        """
        settings = self.scenario.replace(seed=self._seed(seed))._plain_settings()
        return settings | {"field": self.field.name, "degree": self.field.degree}

    def plot(self) -> Figure:
        """Draw the altitudes, a pair's separation, and when each station counts two-way Doppler."""
        counts = {key: counts.two_way for key, counts in self._counts.items()}
        names = self.spacecraft.map(lambda craft: craft.name)
        return plot_flight(self.orbits, counts, names)

    def _seed(self, seed: int | None) -> int:
        return self.scenario.seed if seed is None else whole_number(seed, "seed")

    def _write_facts(self, folder: Path) -> list[Path]:
        """Save what no product holds, but a team would know: its events and its spacecraft."""
        files = [
            craft.save(folder / f"spacecraft_{key}.nc")
            for key, craft in self.scenario.spacecraft.items()
            if not craft.is_preset
        ]
        if self.events is not None:
            files.append(self.events.save(folder / "events.nc"))
        return files

    @cached_property
    def _counts(self) -> dict[str, Counts]:
        return {
            key: Counts(self.scenario, path, self.proper_times[key])
            for key, path in self.trajectories.items()
            if self.scenario.stations[key]
        }

    @cached_property
    def _ranges(self) -> xr.Dataset:
        return kbr.true_ranges(self.scenario, *self.trajectories.both)

    @cached_property
    def _noiseless_products(self) -> list[Product]:
        products: list[Product] = []
        for key, path in self.trajectories.items():
            for day in days_of(self._measured_attitude(key).data):
                products += daily_products("SCA1B", Attitude(day).to_product().data, key)
            for name, history in self._histories(path).items():
                products += daily_products(name, history, key)
        return products

    def _measured_attitude(self, key: str) -> Attitude:
        true = self.attitudes[key]
        if not any(self.scenario.star_tracker_misalignment):
            return true
        times = true.data.time.values
        axes = true.matrices(times) @ misalignment(self.scenario)
        return attitude_of(self.spacecraft[key], times, axes)

    def _histories(self, trajectory: Trajectory) -> dict[str, xr.Dataset]:
        """The histories of the mass and the antennas that say something, by product."""
        arc = trajectory.flight
        craft = arc.spacecraft
        complete = self.scenario.archive_layout
        fires = any(burn.spacecraft == craft.key for burn in self.scenario.burns)
        histories = {}
        if (complete or fires) and craft.mass_source is not None:
            histories["MAS1B"] = ancillary.mass_history(arc)
        if complete or craft.records("s_band")[1].any():
            histories["VGS1B"] = ancillary.antenna_history(arc, "s_band")
        if complete or self.scenario.antenna_switches:
            histories["VGX1B"] = ancillary.antenna_history(arc, "x_band")
        return histories

    def __repr__(self) -> str:
        return f"<SimulatedFlight of {self.scenario!r} in {self.field.name}>"
