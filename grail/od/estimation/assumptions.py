"""What a fit had to assume or leave out, in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from grail.od.estimation.inputs import Inputs
from grail.od.forces import Burn
from grail.od.least_squares.estimator import Problem
from grail.od.observables import Observable
from grail.od.observables.cards import calibration
from grail.od.state.arc import Flight
from grail.od.strategy.strategy import Strategy
from grail.od.tracking.counts import LINKS
from grail.od.tracking.tracking import Tracking


def describe_models(
    problem: Problem, inputs: Inputs, strategy: Strategy, burns: Sequence[Burn]
) -> Iterator[str]:
    """A sentence for each default that stands in for a missing input."""
    doppler = [item for item in problem.observables if item.name in LINKS]
    if inputs.tracking is not None and doppler:
        yield from _describe_tracking(inputs.tracking, doppler, strategy)
    if inputs.ranges is not None:
        yield from _describe_ranges(inputs.ranges, strategy)
    for letter, dynamics in problem.dynamics.items():
        craft = dynamics.flight.spacecraft
        assumed = list(_describe_pointing(dynamics.flight))
        if craft.mass_source == "nominal":
            mass = craft.mass(dynamics.flight.ephemeris.epoch(0.0)).m_as("kg")
            assumed.append(f"has its nominal mass of {mass:g} kg")
        links = {item.name for item in doppler if item.spacecraft == letter}
        bands = sorted({"x_band" if link == "F1" else "s_band" for link in links})
        if missing := [band for band in bands if not craft.has_antenna(band)]:
            estimated = strategy.antenna_offsets and strategy.antenna_sigma
            fate = "estimated" if estimated else "taken as zero"
            assumed.append(f"has no {' or '.join(missing)} antenna vector ({fate})")
        if assumed:
            yield f"{craft.name} {', '.join(assumed)}."
    fitted = {item.spacecraft for item in problem.observables if item.name == "GNI"}
    for letter in sorted(inputs.positions.keys() & problem.dynamics.keys()):
        if letter not in fitted:
            yield f"The positions of GRAIL-{letter} are only a guess: GNI is not an observable."
        elif "GNI" not in strategy.observables:
            yield f"GRAIL-{letter} has no Doppler, so its positions are fitted instead."
    for letter in sorted(inputs.spacecraft.keys() - problem.dynamics.keys()):
        yield f"The mass or antennas of GRAIL-{letter} were given, but it is not fitted."
    acting = [force for dynamics in problem.dynamics.values() for force in dynamics.groups.values()]
    for burn in burns:
        fate = "estimated" if burn.sigma.any() else "taken as given"
        fate = fate if burn in acting else "outside the fit"
        yield f"GRAIL-{burn.spacecraft}'s firing of {burn.duration:g} s at {burn.start} is {fate}."


def _describe_ranges(ranges: xr.Dataset, strategy: Strategy) -> Iterator[str]:
    if "KBRR" not in strategy.observables:
        yield "The inputs also hold KBRR, which the fit leaves out."
    elif strategy.kbrr_corrected:
        for name, what in (("light_time_rate", "time-of-flight"), ("antenna_rate", "antenna")):
            if not ranges[name].values.any():
                yield f"The range rates have no {what} correction."


def _describe_pointing(flight: Flight) -> Iterator[str]:
    seconds = flight.ephemeris.times(np.arange(flight.start, flight.end))
    if flight.attitude is None:
        yield "points nominally"
    elif missing := (~flight.attitude.covers(seconds)).sum():
        yield f"points nominally for the {missing:,} s that its attitude does not cover"


def _describe_tracking(
    tracking: Tracking, doppler: list[Observable], strategy: Strategy
) -> Iterator[str]:
    if dropped := tracking.dropped:
        reasons = ", ".join(f"{count:,} {why.replace('_', ' ')}" for why, count in dropped.items())
        yield f"Tracking records left out: {reasons}."
    if unused := sorted(set(tracking.data.link.values.tolist()) - set(strategy.observables)):
        yield f"The tracking also holds {' and '.join(unused)}, which the fit leaves out."
    stations, tags, count_times = (
        np.concatenate([item.data[name].values for item in doppler])
        for name in ("station", "time", "count_time")
    )
    if longer := (count_times > strategy.count_time + 1e-6).sum():
        yield f"{longer:,} counts are longer than {strategy.count_time:g} s, and stay as they are."
    for model, medium, instead in (
        ("wet", "troposphere", "the seasonal model alone"),
        ("ionosphere", "ionosphere", "no a priori delay"),
    ):
        if bare := (~calibration(tracking.cards, model, 0, stations, tags)[1]).sum():
            yield f"{bare:,} of {len(tags):,} counts have no {medium} card, and get {instead}."
    if (cards := tracking.cards) is not None:
        owners = set(cards.spacecraft_number.values[cards.model.values == "ionosphere"].tolist())
        for letter, number in (("A", 177), ("B", 181)):
            if owners and not owners & {0, number} and any(o.spacecraft == letter for o in doppler):
                yield f"GRAIL-{letter} uses another spacecraft's ionosphere cards."
