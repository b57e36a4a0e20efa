"""From a `Strategy` and the inputs to the forces and the observables of a fit."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from grail.core.errors import InputError, NoDataError
from grail.core.notes import Note
from grail.core.types import Floats, Times
from grail.gravity.field import FieldLike, GravityField
from grail.od.estimation.antennas import antenna_corrections
from grail.od.estimation.inputs import Inputs
from grail.od.forces import (
    Force,
    LunarField,
    LunarRadiation,
    PeriodicAccelerations,
    Pulses,
    SolarPressure,
    ThermalRadiation,
)
from grail.od.forces.standard import gravitational_forces
from grail.od.observables import Correction, Observable
from grail.od.observables.corrections import ShapiroDelay, StationTides
from grail.od.observables.doppler import OneWayDoppler, TwoWayDoppler
from grail.od.observables.earth_orientation import earth_axes
from grail.od.observables.intersatellite import RangeRate
from grail.od.observables.media import Ionosphere, Troposphere
from grail.od.observables.positions import Positions
from grail.od.observables.proper_time import CLOCK_DEGREE
from grail.od.state.parameters import SubArc
from grail.od.strategy.strategy import Strategy
from grail.od.tracking.counts import DOWNLINK_NUMBERS, LINKS
from grail.od.tracking.tracking import Tracking
from grail.products.provenance import provenance_of

#: What a search for the orbit uses of the Doppler. The S-band beacon wanders too much to serve.
_SEARCH = Strategy(
    observables=("F2", "F1"),
    f2_sigma=0.01,
    f1_sigma=0.01,
    oscillator_sigma=(1e5, 1e-3, 0.0),
    antenna_offsets=False,
    phase_wind_up=False,
)


def field_of(strategy: Strategy, field: FieldLike | None) -> GravityField:
    """The field that was given, or else the default one to the strategy's degree."""
    return GravityField.default(strategy.degree) if field is None else GravityField.from_any(field)


def forces_of(strategy: Strategy, field: GravityField, given: Sequence[Force] = ()) -> list[Force]:
    """The strategy's forces and the `given` ones, each of which replaces any of its own class."""
    if any(isinstance(force, LunarField) and force.field is not field for force in given):
        raise InputError(
            "give another lunar field as field= (--field), and not as a force: the tides and the "
            "Moon's figure follow it too"
        )
    standard = _standard_forces(strategy, field)
    return [*(force for force in standard if not _is_replaced(force, given)), *given]


def describe_forces(strategy: Strategy, field: GravityField, given: Sequence[Force]) -> list[Note]:
    """A note for each standard force that is dropped or replaced."""
    notes = [
        Note(f"The force {name} is left out, as the strategy asks.", "force_dropped")
        for name in strategy.dropped_forces
    ]
    for force in _standard_forces(strategy, field):
        if _is_replaced(force, given):
            text = f"The {type(force).__name__} that was given replaces the strategy's."
            notes.append(Note(text, "force_replaced"))
    return notes


def _is_replaced(force: Force, given: Sequence[Force]) -> bool:
    return any(isinstance(other, type(force)) for other in given)


def _standard_forces(strategy: Strategy, field: GravityField) -> list[Force]:
    """The forces that the strategy asks for, with the a priori sigmas of their parameters."""
    forces = gravitational_forces(field)
    if strategy.radiation:
        forces += [
            SolarPressure(1.0, strategy.solar_scale_sigma, strategy.solar_lateral_sigma),
            LunarRadiation(sigma=strategy.lunar_radiation_sigma),
            ThermalRadiation(sigma=strategy.thermal_sigma),
        ]
    periodic = strategy.constant_sigma, strategy.once_sigma, strategy.twice_sigma
    if np.any(periodic):
        length = strategy.periodic_sub_arc
        forces.append(PeriodicAccelerations(*periodic, length, strategy.periodic_correlation))
    placed = strategy.pulse_spacing or strategy.pulse_epochs or strategy.pulses_at_shadow
    if placed and any(strategy.pulse_sigma):
        forces.append(
            Pulses(
                strategy.pulse_sigma,
                spacing=strategy.pulse_spacing or None,
                epochs=strategy.pulse_epochs,
                at="shadow" if strategy.pulses_at_shadow else None,
            )
        )
    return [force for force in forces if type(force).__name__ not in strategy.dropped_forces]


def earth_axes_of(inputs: Inputs) -> Callable[[Times], Floats] | None:
    """The Earth's orientation for an `Ephemeris`, if the tracking brings its own."""
    table = None if inputs.tracking is None else inputs.tracking.earth_orientation
    return None if table is None else partial(earth_axes, table)


def observables_of(
    strategy: Strategy, inputs: Inputs, field: GravityField, extra: Sequence[Correction]
) -> list[Observable]:
    """Every observable that the strategy names and the inputs hold, and the user's own."""
    observables: list[Observable] = []
    if inputs.tracking is not None:
        observables += _doppler(strategy, inputs.tracking, inputs, field, extra)
    if inputs.ranges is not None and "KBRR" in strategy.observables:
        observables.append(_range_rate(strategy, inputs.ranges))
    # Positions also stand in for Doppler that the strategy expects and a spacecraft lacks.
    tracked = () if inputs.tracking is None else inputs.tracking.spacecraft
    expects_doppler = not set(LINKS).isdisjoint(strategy.observables)
    for key, orbit in inputs.positions.items():
        if "GNI" in strategy.observables or (expects_doppler and key not in tracked):
            observables.append(Positions(orbit, strategy.gni_sigma))
    observables += inputs.observables
    if not observables:
        raise NoDataError(
            f"the arc has no data: the fit is of {', '.join(strategy.observables)}, but the "
            f"inputs hold {', '.join(_measurements(inputs)) or 'no measurements'}"
        )
    return observables


def search_observables(strategy: Strategy, tracking: Tracking, key: str) -> list[Observable]:
    """One spacecraft's Doppler with loose weights, and few corrections and parameters."""
    doppler = _doppler(_SEARCH, tracking, Inputs(), None, ())
    return [item for item in doppler if item.keys == (key,) and item.name in strategy.observables]


def _measurements(inputs: Inputs) -> list[str]:
    """The names of the observables for which there are data."""
    names = [] if inputs.tracking is None else np.unique(inputs.tracking.data.link).tolist()
    if inputs.ranges is not None:
        names.append("KBRR")
    if inputs.positions:
        names.append("GNI")
    return names


def _range_rate(strategy: Strategy, ranges: xr.Dataset) -> RangeRate:
    periodic = strategy.kbrr_periodic_sigma
    return RangeRate(
        ranges,
        strategy.kbrr_sigma,
        corrected=strategy.kbrr_corrected,
        term_sigmas=(strategy.kbrr_bias_sigma, strategy.kbrr_drift_sigma, periodic, periodic),
        time_tag_sigma=strategy.time_tag_sigma,
        breaks=strategy.time_tag_breaks,
    )


def _doppler(
    strategy: Strategy,
    tracking: Tracking,
    inputs: Inputs,
    field: GravityField | None,
    extra: Sequence[Correction],
) -> Iterator[Observable]:
    """An observable for each link of each spacecraft."""
    counts = tracking.data.drop_dims(["ramp", "card", "eop"], errors="ignore")
    counts = counts.drop_attrs(deep=False).assign_attrs(provenance_of(tracking))
    shared = [
        ShapiroDelay(),
        StationTides(),
        Troposphere(tracking.cards, strategy.troposphere_sigma),
        Ionosphere(tracking.cards, strategy.ionosphere_sigma),
        *extra,
    ]
    sigmas = {"F2": strategy.f2_sigma, "F1": strategy.f1_sigma, "F1S": strategy.f1s_sigma}
    clock_field = None if field is None else field.truncate(min(field.degree, CLOCK_DEGREE))
    for link, key in product(LINKS, tracking.spacecraft):
        rows = (counts.link.values == link) & (counts.spacecraft.values == key)
        if link not in strategy.observables or not rows.any():
            continue
        records = counts.isel(time=np.flatnonzero(rows))
        corrections = [*shared, *antenna_corrections(strategy, inputs.craft(key), records)]
        if link == "F2":
            yield TwoWayDoppler(link, records, sigmas[link], corrections, tracking.ramps(key))
        else:
            beacon = _beacon(strategy, link)
            yield OneWayDoppler(link, records, sigmas[link], corrections, beacon, clock_field)


def _beacon(strategy: Strategy, link: str) -> dict[str, tuple[Sequence[float], SubArc]]:
    """The a priori sigmas of a one-way link's polynomials, in its own band, and their lengths."""
    scale = 1.0
    if strategy.beacon_at_s_band and link == "F1":
        scale = DOWNLINK_NUMBERS["X"] / DOWNLINK_NUMBERS["S"]
    return {
        "oscillator": (strategy.oscillator_sigma, "arc"),
        "beacon": ([scale * sigma for sigma in strategy.beacon_sigma], strategy.beacon_sub_arc),
    }
