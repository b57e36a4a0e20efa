"""First guesses of the orbits, and the state that each gives at the start of an arc."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grail.core.constants import DAY, GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import ConvergenceError, InputError, NoDataError
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import Epoch, require_scale, seconds_since
from grail.core.types import AnyPath, Floats
from grail.od.estimation.inputs import flattened, opened
from grail.od.forces import Force
from grail.od.least_squares.columns import Columns
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import is_spk, spk_spans
from grail.od.propagation.dynamics import Dynamics
from grail.od.propagation.integrator import integrate
from grail.od.solution.solution import Solution
from grail.od.state.arc import Flight
from grail.products.folder import Folder
from grail.products.product import Product

#: Seconds from an arc beyond which a guess is of no use: the field has reshaped its orbit by then.
FARTHEST = 60 * DAY


@dataclass(frozen=True)
class Guess:
    """One spacecraft's orbits or SPK files, of which only the state nearest an epoch is read."""

    spacecraft: str
    sources: Sequence[Orbit | AnyPath]

    def nearest(self, epoch: Epoch) -> Orbit:
        """The state at a TDB epoch if a source covers it, and else the one closest in time."""
        states = (self._nearest_in(source, epoch) for source in self.sources)
        return min(states, key=lambda state: abs(state.start - epoch))

    def _nearest_in(self, source: Orbit | AnyPath, epoch: Epoch) -> Orbit:
        if isinstance(source, Orbit):
            require_scale(source.data, "TDB", "a guess")
            times = source.data.time.values
            if len(times) > 1 and source.covers(np.array([epoch.time]))[0]:
                return source.at(epoch)
            return Orbit(source.data.isel(time=[np.abs(times - epoch.time).argmin()]))
        spans = spk_spans(source)[Spacecraft.from_name(self.spacecraft).naif_id]
        inside = [np.clip(epoch.et, first + 1e-3, last - 1e-3) for first, last in spans]
        when = Epoch.from_et(min(inside, key=lambda et: abs(et - epoch.et)))
        return Orbit.from_spk(source, self.spacecraft, when, when)


def opened_guesses(guess: Any) -> list[Orbit | Solution | Path]:
    """One guess or a collection, each as an `Orbit`, a `Solution` or the path of an SPK.

    A folder stands for the GNI1B files in it.
    """
    found: list[Orbit | Solution | Path] = []
    for item in flattened(() if guess is None else guess):
        if isinstance(item, str | os.PathLike) and Path(item).is_dir():
            if not (files := Folder(item).files("GNI1B")):
                raise NoDataError(f"{item} holds no GNI1B to guess from; name an SPK itself")
            found += opened_guesses(files)
        elif isinstance(item, str | os.PathLike) and is_spk(item):
            found.append(Path(item))
        elif isinstance(held := opened(item), Orbit | Solution):
            found.append(held)
        elif isinstance(held, Product) and "position" in held.data:
            found.append(Orbit.from_product(held))
        else:
            raise InputError(
                f"a guess is an Orbit, a Solution, a GNI1B or an SPK file, not {held!r:.120}"
            )
    return found


def sort_guesses(guesses: Sequence[Orbit | Solution | Path]) -> dict[str, Guess]:
    """The guesses by spacecraft."""
    found: list[tuple[str, Orbit | AnyPath]] = []
    for item in guesses:
        if isinstance(item, Path):
            bodies = spk_spans(item)
            letters = [letter for letter in "AB" if Spacecraft.from_name(letter).naif_id in bodies]
            if not letters:
                raise InputError(f"{item} holds neither GRAIL-A (-177) nor GRAIL-B (-181)")
            found += [(letter, item) for letter in letters]
        else:
            orbits = item.orbits.values() if isinstance(item, Solution) else [item]
            found += [(spacecraft_letter(orbit.spacecraft), orbit) for orbit in orbits]
    return {
        letter: Guess(letter, [source for owner, source in found if owner == letter])
        for letter in sorted({letter for letter, _ in found})
    }


def earlier_values(guesses: Sequence[Any], start: Epoch, columns: Columns) -> dict[str, Floats]:
    """Values to start from: the a priori, or those of a solution of an arc with the same start."""
    known: dict[str, float] = {}
    for solution in (
        item for item in guesses if isinstance(item, Solution) and item.start == start
    ):
        known |= zip(solution.data.parameter.values, solution.data.value.values, strict=True)
    pairs = zip(columns.names, columns.a_priori, strict=True)
    changes = columns.split(np.array([known.get(name, value) - value for name, value in pairs]))
    return {name: group.value + changes[name] for name, group in columns.groups.items()}


def carry(guess: Orbit, epoch: Epoch, spacecraft: Spacecraft, forces: Sequence[Force]) -> Floats:
    """A single state, propagated to a TDB epoch."""
    state, start = guess.states[0], float(seconds_since(guess.start.time, epoch.time))
    revolution = float(period(state, GM["MOON"]))
    if not revolution < 10 * DAY:
        raise InputError(
            f"the guess for {spacecraft.name} is not a low orbit about the Moon: it has "
            f"{np.linalg.norm(state[3:]):.6g} m/s at {np.linalg.norm(state[:3]):.6g} m"
        )
    if abs(start) > FARTHEST:
        # An epoch that no kernel covers is the better explanation, so that error comes first.
        Ephemeris(guess.start.time, 0.0, 0.0).position("EARTH", np.zeros(1))
        raise InputError(
            f"the guess for {spacecraft.name} at {guess.start} is {abs(start) / DAY:.0f} days from "
            f"the arc at {epoch}; the limit is {FARTHEST / DAY:.0f}"
        )
    if abs(start) < 1e-6:
        return state - start * np.r_[state[3:], 0, 0, 0]
    span = min(start, 0.0), max(start, 0.0)
    flight = Flight(spacecraft, Ephemeris(epoch.time, *span), *span, revolution)
    try:
        return integrate(Dynamics(flight, forces), state, start, 0.0)(np.zeros(1))[0]
    except ConvergenceError as error:
        raise ConvergenceError(f"the guess does not reach the arc: {error}") from None
