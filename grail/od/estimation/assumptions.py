"""What a fit had to assume or leave out, as notes."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from grail.core.notes import Note
from grail.core.time import format_time
from grail.core.types import Times
from grail.od.estimation.inputs import Inputs
from grail.od.least_squares.problem import Problem
from grail.od.observables.antennas import AntennaOffset
from grail.od.observables.cards import calibration
from grail.od.observables.doppler import Doppler
from grail.od.observables.positions import Positions
from grail.od.state import SpacecraftArc
from grail.od.strategy import Strategy
from grail.od.tracking.tracking import Tracking, describe_dropped


def describe_models(problem: Problem, inputs: Inputs, strategy: Strategy) -> Iterator[Note]:
    """A note for each default that stands in for a missing input, and each input left unused."""
    doppler = [item for item in problem.observables if isinstance(item, Doppler)]
    if inputs.tracking is not None and doppler:
        yield from inputs.tracking.notes
        yield from _describe_counts(inputs.tracking, doppler, strategy)
        yield from _describe_calibrations(inputs.tracking, doppler)
    if inputs.ranges is not None:
        yield from _describe_ranges(inputs.ranges, strategy)
    for key, dynamics in problem.dynamics.items():
        own = [item for item in doppler if item.keys == (key,)]
        yield from _describe_pointing(dynamics.flight)
        if key in problem.states and strategy.radiation:
            yield from _describe_mass(dynamics.flight)
        yield from _describe_antennas(dynamics.flight, own, strategy)
        if inputs.tracking is not None and own:
            yield from _describe_borrowed_cards(dynamics.flight, inputs.tracking.cards)
    yield from _describe_positions(problem, inputs, strategy)
    for key in sorted(inputs.spacecraft.keys() - problem.dynamics.keys()):
        text = f"The mass or antennas of {inputs.craft(key).name} were given, but it is not fitted."
        yield Note(text, "spacecraft_unused")


def _describe_counts(
    tracking: Tracking, doppler: Sequence[Doppler], strategy: Strategy
) -> Iterator[Note]:
    if tracking.dropped:
        text = f"Tracking records left out: {describe_dropped(tracking.dropped)}."
        yield Note(text, "tracking_dropped")
    unused = sorted(set(tracking.data.link.values.tolist()) - set(strategy.observables))
    if unused:
        text = f"The tracking also holds {' and '.join(unused)}, which the fit leaves out."
        yield Note(text, "observable_unused")
    longer = (_gathered(doppler, "count_time") > strategy.count_time + 1e-6).sum()
    if longer:
        text = f"{longer:,} counts are longer than {strategy.count_time:g} s, and stay as they are."
        yield Note(text, "long_counts")


def _describe_calibrations(tracking: Tracking, doppler: Sequence[Doppler]) -> Iterator[Note]:
    tags = _gathered(doppler, "time")
    stations = _gathered(doppler, "station")
    for model, medium, instead in (
        ("wet", "troposphere", "the seasonal model alone"),
        ("ionosphere", "ionosphere", "no a priori delay"),
    ):
        _, covered = calibration(tracking.cards, model, 0, stations, tags)
        if not covered.all():
            bare = f"{(~covered).sum():,} of {len(tags):,} counts"
            yield Note(f"{bare} have no {medium} card, and get {instead}.", f"no_{medium}_card")
    if tracking.earth_orientation is not None:
        yield _describe_earth(tracking.earth_orientation, tags)


def _describe_earth(table: xr.Dataset, tags: Times) -> Note:
    text = "The stations turn with the Earth-orientation file that was given."
    predicted = table.time.values[table.predicted.values.astype(bool)]
    if len(predicted) and predicted[0] - np.timedelta64(1, "D") < tags.max():
        text += f" From {format_time(predicted[0])} UTC it is a prediction; prefer a later file."
        return Note(text, "earth_orientation_predicted")
    return Note(text, "earth_orientation_file")


def _describe_borrowed_cards(flight: SpacecraftArc, cards: xr.Dataset | None) -> Iterator[Note]:
    if cards is None:
        return
    craft = flight.spacecraft
    owners = set(cards.spacecraft_number.values[cards.model.values == "ionosphere"].tolist())
    if owners and owners.isdisjoint({0, craft.dsn_number}):
        yield Note(f"{craft.name} uses another spacecraft's ionosphere cards.", "borrowed_cards")


def _describe_ranges(ranges: xr.Dataset, strategy: Strategy) -> Iterator[Note]:
    if "KBRR" not in strategy.observables:
        yield Note("The inputs also hold KBRR, which the fit leaves out.", "observable_unused")
    elif strategy.kbrr_corrected:
        for name, what in (("light_time_rate", "time-of-flight"), ("antenna_rate", "antenna")):
            if not ranges[name].values.any():
                yield Note(f"The range rates have no {what} correction.", "ranges_uncorrected")


def _describe_pointing(flight: SpacecraftArc) -> Iterator[Note]:
    text = f"{flight.spacecraft.name} points nominally"
    if flight.attitude is None:
        yield Note(f"{text}.", "nominal_pointing")
        return
    covered = flight.attitude.covers(flight.ephemeris.times(np.arange(flight.start, flight.end)))
    if not covered.all():
        text += f" for the {(~covered).sum():,} s that its attitude does not cover."
        yield Note(text, "attitude_incomplete")


def _describe_mass(flight: SpacecraftArc) -> Iterator[Note]:
    craft = flight.spacecraft
    if craft.mass_source == "nominal":
        mass = craft.mass(flight.span.start).m_as("kg")
        yield Note(f"{craft.name} has its nominal mass of {mass:g} kg.", "nominal_mass")


def _describe_antennas(
    flight: SpacecraftArc, doppler: Sequence[Doppler], strategy: Strategy
) -> Iterator[Note]:
    craft = flight.spacecraft
    if doppler and not strategy.antenna_offsets:
        text = f"The strategy puts the antennas of {craft.name} at its mass centre."
        yield Note(text, "antennas_not_modelled")
    corrections = [correction for item in doppler for correction in item.corrections]
    offsets = {offset.band: offset for offset in corrections if isinstance(offset, AntennaOffset)}
    for band, offset in sorted(offsets.items()):
        if not offset.lacks_vector(flight):
            continue
        text = f"{craft.name} has no {band} antenna vector"
        if craft.has_antenna(band):
            text += " beyond the switch that its history does not reach"
        if offset.a_priori:
            yield Note(f"{text} (estimated).", "antenna_estimated")
        else:
            yield Note(f"{text} (taken as zero).", "antenna_at_mass_centre")


def _describe_positions(problem: Problem, inputs: Inputs, strategy: Strategy) -> Iterator[Note]:
    fitted = {item.keys[0] for item in problem.observables if isinstance(item, Positions)}
    for key in sorted(inputs.positions.keys() & problem.states.keys()):
        name = inputs.craft(key).name
        if key not in fitted:
            text = f"The positions of {name} are not fitted: GNI is not an observable."
            yield Note(text, "positions_unused")
        elif "GNI" not in strategy.observables:
            text = f"{name} has no Doppler, so its positions are fitted instead."
            yield Note(text, "positions_for_doppler")


def _gathered(doppler: Sequence[Doppler], name: str) -> np.ndarray:
    return np.concatenate([item.data[name].values for item in doppler])
