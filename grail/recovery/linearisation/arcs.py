"""The a priori orbits of one arc, about which its equations are linearised."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from grail.core.arguments import checked
from grail.core.constants import DAY
from grail.core.errors import ConvergenceError, InputError
from grail.core.notes import Note, Severity
from grail.core.quantities import si_float
from grail.core.time import Epoch, seconds_since
from grail.core.types import Bools, Floats, QuantityLike
from grail.gravity.field import FieldLike, GravityField
from grail.od.estimation.antennas import schedule_of, with_antennas
from grail.od.estimation.arguments import FitData, GuessLike
from grail.od.estimation.inputs import Inputs
from grail.od.estimation.setup import Arc
from grail.od.forces import Force
from grail.od.least_squares.editing import faulty_records, spread
from grail.od.least_squares.problem import Iterate
from grail.od.least_squares.srif import SquareRootFilter
from grail.od.observables import Observable
from grail.od.observables.intersatellite import LARGEST_TIME_BIAS
from grail.od.orbits.orbit import Orbit
from grail.od.strategy import Strategy, StrategyLike
from grail.products.record import EventsLike

# Residuals of this many sigmas are the field's error, and raise the threshold by the lenience.
_SIGNAL, _LENIENCE = 3.0, 10.0
_SETTLED = 0.05  # a step that would remove less than this share of the sum of squares is not taken
_NEIGHBOURS = 15  # records
_DAMPING = 30.0  # metres
_PIN = 1e-6  # seconds


@dataclass(frozen=True, eq=False)
class FittedArc:
    """An arc's orbits and residuals in the a priori field, and the records that it uses.

    Attributes
    ----------
    iterate
        The orbits, and each observable's residuals and partials.
    used
        For each observable, which records enter the equations.
    start, end
        In TDB.
    notes
        What the fit assumed or left out.
    """

    iterate: Iterate
    used: list[Bools]
    start: Epoch
    end: Epoch
    notes: list[Note]


@checked
@dataclass(frozen=True)
class ArcData:
    """One arc of a recovery.

    Parameters
    ----------
    data, guess, forces, events
        As for `determine_orbits`. Without a guess, the positions among the data are one.
    start, end
        The arc's span. Text is UTC unless it names a scale.
    """

    data: FitData | Inputs
    start: Epoch
    end: Epoch
    guess: GuessLike | None = None
    forces: Sequence[Force] = ()
    events: EventsLike = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", Epoch.parse(self.start).to("TDB"))
        object.__setattr__(self, "end", Epoch.parse(self.end).to("TDB"))

    def fit(
        self,
        field: FieldLike,
        strategy: StrategyLike,
        position_step: QuantityLike = 0.0,
        regular_pulses: bool | None = None,
    ) -> FittedArc:
        """Fit the arc's own parameters, in a field that may be poor.

        Parameters
        ----------
        field
            The a priori field.
        strategy
            The data, their weights and the arc's parameters.
        position_step
            Positions are used at most this often, in s; zero uses all.
        regular_pulses
            Whether pulses are evenly spaced; by default as the strategy says.

        Returns
        -------
        FittedArc
        """
        settings = Strategy.from_any(strategy)
        step = spacing(position_step, "position_step")
        regular = settings.regular_pulses if regular_pulses is None else regular_pulses
        if settings.pulse_spacing and not regular:
            offsets = irregular_times(self.start, self.end - self.start, settings.pulse_spacing)
            epochs = [*settings.pulse_epochs, *(self.start + offset for offset in offsets)]
            settings = settings.replace(pulse_spacing=0.0, pulse_epochs=epochs)

        inputs = Inputs.sort(self.data)
        # The first state is interpolated before the positions are thinned.
        guess = self.guess or list(inputs.positions.values())
        thinned = {key: _thinned(orbit, step) for key, orbit in inputs.positions.items()}
        with inputs.kernels.loaded():
            arc = Arc(
                replace(inputs, positions=thinned),
                guess,
                settings,
                self.start,
                self.end,
                GravityField.from_any(field),
                self.forces,
                events=self.events,
            )
            iterate, used = _settle(arc.first_iterate(), settings)
        notes = arc.notes if inputs.simulated else [*arc.notes, *_undated_switches(iterate)]
        return FittedArc(iterate, used, arc.start, arc.end, notes)


def spacing(value: QuantityLike, name: str) -> float:
    """A time in seconds that may be zero, but not negative."""
    seconds = si_float(value, "s", name)
    if seconds < 0:
        raise InputError(f"{name} cannot be {seconds:g} s")
    return seconds


def irregular_times(start: Epoch, length: float, mean_gap: float) -> Floats:
    """Seconds from `start` for pulses, at gaps between half and one and a half times the mean.

    Even gaps put the pulses on a lattice over the slowly turning Moon, which spoils the orders
    that match it (Arnold et al. 2015, Icarus 261, 182, section 4.1). Random gaps forget their
    phase in the orbit. They are seeded by `start`, so every run and iteration has the same.
    """
    random = np.random.default_rng(abs(int(start.time.astype("M8[s]").astype(np.int64))))
    times = np.cumsum(mean_gap * random.uniform(0.5, 1.5, int(2 * length / mean_gap) + 1))
    return np.round(times[times < length - mean_gap / 2], 3)


def _thinned(orbit: Orbit, step: float) -> Orbit:
    if not step:
        return orbit
    times = orbit.data.time.values
    slots = seconds_since(times, times[0].astype("M8[D]").astype(times.dtype)) // step
    return Orbit(orbit.data.isel(time=np.unique(slots, return_index=True)[1]))


def _settle(iterate: Iterate, strategy: Strategy) -> tuple[Iterate, list[Bools]]:
    """Step until the orbits lie about as near the truth as the a priori field allows.

    This is not the least-squares fit: the step that is left is linear, and is taken when the
    arc's parameters are eliminated.
    """
    for _ in range(strategy.max_iterations):
        used, sigmas = _edited_and_weighted(iterate, strategy.edit_threshold)
        srif = _with_credible_time_tags(iterate, _damped(iterate, iterate.filter(used, sigmas)))
        if srif.gain < max(_SETTLED * srif.remainder, len(srif.data)):
            return iterate, used
        iterate = iterate.stepped(srif.solve())
    raise ConvergenceError(
        f"the a priori orbits have not settled after {strategy.max_iterations} iterations; "
        "check the guess, or look for a manoeuvre in the arc"
    )


def _edited_and_weighted(iterate: Iterate, threshold: float) -> tuple[list[Bools], list[float]]:
    """The records of each observable to use, and their sigma.

    At their own weight, range rates that a poor field cannot explain would pull the orbits
    kilometres away. So all but the positions are weighted by their residuals.
    """
    used = []
    sigmas = []
    parts = zip(iterate.problem.observables, iterate.residuals, iterate.candidates, strict=True)
    for item, residuals, candidates in parts:
        rows = candidates & ~_blunders(item, residuals, candidates, threshold)
        kept = residuals[rows]
        scatter = 0.0 if item.name == "GNI" else float(np.sqrt(kept @ kept / max(len(kept), 1)))
        used.append(rows)
        sigmas.append(max(item.sigma, scatter))
    return used, sigmas


def _blunders(item: Observable, residuals: Floats, rows: Bools, threshold: float) -> Bools:
    """The faulty records among `rows`. Where the field's error fills them, only the wild ones."""
    floor = _SIGNAL * item.sigma
    if spread(residuals[rows]) > floor:
        threshold *= _LENIENCE
    faulty = faulty_records(item, residuals, rows, threshold) & (np.abs(residuals) > floor)
    if item.name == "KBRR" and faulty.any():
        faulty[rows] &= ~_in_short_waves(residuals[rows], threshold)
    return faulty


def _in_short_waves(residuals: Floats, threshold: float) -> Bools:
    """The records in a wave of few samples to the cycle, which high degrees of the field make.

    Its fourth differences are far smaller than those of noise. Unlike an offset, it changes sign.
    """

    def typical(values: Floats) -> Floats:
        return ndimage.median_filter(values, _NEIGHBOURS, mode="mirror")

    level = typical(np.abs(residuals))
    fourth = ndimage.convolve1d(residuals, [1.0, -4.0, 6.0, -4.0, 1.0], mode="mirror")
    smooth = typical(np.abs(fourth)) < 2 * level  # that of noise is √70 times its level
    swinging = np.abs(typical(residuals)) < 0.9 * level
    # A wave reaches a little beyond where it is plain, as it fades in and out.
    amplitude = ndimage.maximum_filter(np.where(smooth & swinging, level, 0.0), _NEIGHBOURS)
    return np.abs(residuals) < threshold * amplitude


def _with_credible_time_tags(iterate: Iterate, free: SquareRootFilter) -> SquareRootFilter:
    """The filter with the time tags held, unless moving them explains more than it leaves.

    A poor field can pass for a time-tag bias of seconds, and equations about a wrong bias are far
    from linear.
    """
    columns = iterate.problem.columns
    tags = np.char.find(columns.names, "/time_tag/") >= 0
    biases = (columns.offsets(iterate.values) + free.solve())[tags]
    held = deepcopy(free)
    held.update(np.eye(len(tags))[tags] / _PIN, np.zeros(tags.sum()))
    if held.remainder < 2 * free.remainder or (np.abs(biases) > LARGEST_TIME_BIAS).any():
        return held
    return free


def _damped(iterate: Iterate, srif: SquareRootFilter) -> SquareRootFilter:
    """The filter, with the initial positions held where the data hardly determine them.

    A short arc of Doppler leaves the orbit free to turn about the line of sight, and steps of
    kilometres that way are not linear enough for range rates.
    """
    names = iterate.problem.columns.names
    positions = [name.endswith(("/state/x", "/state/y", "/state/z")) for name in names]
    rows = np.eye(len(names))[positions] / _DAMPING
    srif.update(rows, np.zeros(len(rows)))
    return srif


def _undated_switches(iterate: Iterate) -> list[Note]:
    """A note for each switch of antennas near the arc that no history dates."""
    notes = []
    for key, trajectory in iterate.trajectories.items():
        flight = trajectory.flight
        doppler = list(with_antennas(iterate.problem.observables, key).values())
        passages = schedule_of(doppler[0]).passages.values() if doppler else ()
        if any(flight.start - DAY < passage < flight.end + DAY for passage in passages):
            text = (
                f"{flight.spacecraft.name}'s antennas are taken to switch as the Earth meets the "
                "orbit's plane, which can be many hours off. Add VGS1B and VGX1B to the data."
            )
            notes.append(Note(text, "antenna_switch_assumed", Severity.WARNING))
    return notes
