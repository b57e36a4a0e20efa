"""From a `Strategy` and the inputs to the forces and the observables of a fit."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from grail.core.errors import InputError, NoDataError
from grail.core.notes import Note
from grail.core.time import Epoch
from grail.core.types import AnyPath
from grail.gravity.field import GravityField
from grail.od.estimation.inputs import Inputs, flattened
from grail.od.forces import (
    Burn,
    Force,
    LunarRadiation,
    PeriodicAccelerations,
    Pulses,
    SolarPressure,
    ThermalRadiation,
)
from grail.od.forces.standard import gravitational_forces
from grail.od.observables import Correction, Observable
from grail.od.observables.corrections import AntennaOffset, ShapiroDelay, StationTides
from grail.od.observables.doppler import OneWayDoppler, TwoWayDoppler
from grail.od.observables.intersatellite import RangeRate
from grail.od.observables.media import Ionosphere, Troposphere
from grail.od.observables.positions import Positions
from grail.od.observables.proper_time import CLOCK_DEGREE
from grail.od.strategy.strategy import Strategy
from grail.od.tracking.counts import LINKS
from grail.od.tracking.tracking import Tracking

# A mass history dates a firing up to nine minutes after its end.
_SAME_FIRING = 900.0
#: What a search for the orbit uses of the Doppler. The S-band beacon wanders too much to serve.
_SEARCH = Strategy(
    observables=("F2", "F1"),
    f2_sigma=0.01,
    f1_sigma=0.01,
    oscillator_sigma=(1e5, 1e-3, 0.0),
    antenna_offsets=False,
)


def field_of(strategy: Strategy, field: GravityField | AnyPath | None) -> GravityField:
    """The field that was given, or else the default one to the strategy's degree."""
    if field is None:
        return GravityField.default(strategy.degree)
    if isinstance(field, str | os.PathLike):
        return GravityField.from_file(field)
    if not isinstance(field, GravityField):
        raise InputError(f"the field is a GravityField or its file, not {field!r:.80}")
    return field


def listed(given: Any, kind: type) -> list[Any]:
    """A user's forces or corrections, one or several, as a list."""
    items = list(flattened(given))
    for wrong in (item for item in items if not isinstance(item, kind)):
        raise InputError(f"expected {kind.__name__} objects, not {wrong!r:.80}")
    return items


def forces_of(strategy: Strategy, field: GravityField, given: Sequence[Force] = ()) -> list[Force]:
    """The strategy's forces and the `given` ones, each of which replaces any of its own class."""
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
        forces.append(PeriodicAccelerations(*periodic, strategy.periodic_sub_arc))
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


def recorded_firings(
    strategy: Strategy, inputs: Inputs, start: Epoch, end: Epoch, given: Sequence[Force]
) -> Iterator[Burn]:
    """An impulse to estimate at each firing of the mass histories that no given burn explains."""
    burns = [force for force in given if isinstance(force, Burn)]
    for letter, times in inputs.firings.items() if strategy.small_force_sigma else ():
        for epoch in (Epoch(time, "TDB") for time in times):
            near = (b for b in burns if abs(epoch - b.start) < _SAME_FIRING + b.duration)
            if start < epoch < end and not any(burn.spacecraft == letter for burn in near):
                yield Burn(letter, epoch, sigma=strategy.small_force_sigma)


def observables_of(
    strategy: Strategy, inputs: Inputs, field: GravityField, extra: Sequence[Correction]
) -> list[Observable]:
    """Every observable that the strategy names and the inputs hold, and the user's own."""
    observables: list[Observable] = []
    if inputs.tracking is not None:
        observables += _doppler(strategy, inputs.tracking, inputs, field, extra)
    if inputs.ranges is not None and "KBRR" in strategy.observables:
        periodic = strategy.kbrr_periodic_sigma
        terms = strategy.kbrr_bias_sigma, strategy.kbrr_drift_sigma, periodic, periodic
        timing = strategy.time_tag_sigma, strategy.time_tag_breaks
        observables.append(
            RangeRate(inputs.ranges, strategy.kbrr_sigma, strategy.kbrr_corrected, terms, *timing)
        )
    # Positions also stand in for Doppler that the strategy expects and a spacecraft lacks.
    tracked = () if inputs.tracking is None else inputs.tracking.spacecraft
    for letter, orbit in inputs.positions.items():
        lacking = letter not in tracked and set(LINKS) & set(strategy.observables)
        if lacking or "GNI" in strategy.observables:
            observables.append(Positions(orbit, strategy.gni_sigma))
    if not observables and not inputs.observables:
        held = [] if inputs.tracking is None else np.unique(inputs.tracking.data.link).tolist()
        held += ["KBRR"] * (inputs.ranges is not None) + ["GNI"] * bool(inputs.positions)
        raise NoDataError(
            f"the arc has no data: the fit is of {', '.join(strategy.observables)}, but the "
            f"inputs hold {', '.join(held) or 'no measurements'}"
        )
    return observables + inputs.observables


def search_observables(strategy: Strategy, tracking: Tracking, letter: str) -> list[Observable]:
    """One spacecraft's Doppler with loose weights, and few corrections and parameters."""
    doppler = _doppler(_SEARCH, tracking, Inputs(), None, ())
    return [o for o in doppler if o.spacecraft == letter and o.name in strategy.observables]


def _doppler(
    strategy: Strategy,
    tracking: Tracking,
    inputs: Inputs,
    field: GravityField | None,
    extra: Sequence[Correction],
) -> Iterator[Observable]:
    counts = tracking.data.drop_dims(["ramp", "card"], errors="ignore").drop_attrs(deep=False)
    shared = [
        ShapiroDelay(),
        StationTides(),
        Troposphere(tracking.cards, strategy.troposphere_sigma),
        Ionosphere(tracking.cards, strategy.ionosphere_sigma),
        *extra,
    ]
    beacon = {
        "oscillator": (strategy.oscillator_sigma, "arc"),
        "beacon": (strategy.beacon_sigma, strategy.beacon_sub_arc),
    }
    potential = field and field.truncate(min(field.degree, CLOCK_DEGREE))
    for link in (link for link in LINKS if link in strategy.observables):
        sigma = getattr(strategy, f"{link.lower()}_sigma")
        for letter in tracking.spacecraft:
            rows = (counts.link.values == link) & (counts.spacecraft.values == letter)
            if not rows.any():
                continue
            records, corrections = counts.isel(time=np.flatnonzero(rows)), list(shared)
            if strategy.antenna_offsets:
                band = "x_band" if link == "F1" else "s_band"
                known = inputs.craft(letter).has_antenna(band)
                corrections.append(AntennaOffset(band, 0.0 if known else strategy.antenna_sigma))
            if link == "F2":
                yield TwoWayDoppler(link, records, sigma, corrections, tracking.ramps(letter))
            else:
                yield OneWayDoppler(link, records, sigma, corrections, beacon, potential)
