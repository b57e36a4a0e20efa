"""`Method`: how a recovery solves, with what the user left open chosen from the data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grail.core.constants import DAY
from grail.core.errors import InputError
from grail.core.notes import Note, Severity
from grail.gravity.field import GravityField
from grail.od.strategy import Strategy
from grail.recovery import Kaula, KaulaLike, Unknowns

_FULL_COVER = 13.66 * DAY  # half a turn of the Moon, in which a polar orbit passes over all of it
_REVOLUTION = 6800.0  # seconds
_DEFAULT_DEGREES = (20, 60)


@dataclass(frozen=True)
class Sampling:
    """How an arc's records become rows; see `recover_gravity`. Times are in seconds."""

    position_step: float
    averaging: float
    regular_pulses: bool | None


@dataclass(frozen=True)
class Method:
    """What is solved for, from which rows, and how they are weighted and constrained."""

    unknowns: Unknowns
    sampling: Sampling
    kaula: Kaula | None
    variance_components: bool


def default_degree(seconds: float) -> tuple[int, Note]:
    """One degree for each revolution, since each adds a ground track, within cheap limits."""
    degree = int(np.clip(seconds / _REVOLUTION, *_DEFAULT_DEGREES))
    text = f"The field is solved to degree {degree}, which suits these data; another can be given."
    return degree, Note(text, "default_degree")


def require_kaula(kaula: KaulaLike) -> None:
    """Refuse what stands for no constraint."""
    if not isinstance(kaula, Kaula | None) and not (isinstance(kaula, str) and kaula == "auto"):
        raise InputError(f"kaula is a Kaula, None or 'auto', not {kaula!r:.80}")


def chosen_kaula(kaula: KaulaLike, a_priori: GravityField, seconds: float) -> Kaula | None:
    """The constraint for data that last so many `seconds`."""
    if isinstance(kaula, Kaula | None):
        return kaula
    return Kaula(centre=a_priori) if seconds < _FULL_COVER else None


def without_radial_term(strategy: Strategy, unknowns: Unknowns) -> tuple[Strategy, list[Note]]:
    """A constant radial acceleration cannot be told from GM, so it yields if GM is estimated."""
    radial, *others = np.broadcast_to(strategy.constant_sigma, 3).tolist()
    if "gm" not in unknowns.constants or not radial:
        return strategy, []
    text = "GM is estimated in place of the strategy's constant radial acceleration."
    return strategy.replace(constant_sigma=[0.0, *others]), [Note(text, "radial_term_dropped")]


def describe(method: Method, data_types: set[str], seconds: float) -> list[Note]:
    """What a reader of the result should know of the method."""
    sampling = method.sampling
    constants = method.unknowns.constants
    notes = []
    if sampling.position_step and "GNI" in data_types:
        text = f"Positions are used every {sampling.position_step:g} s."
        notes.append(Note(text, "positions_thinned"))
    if constants and "GNI" in data_types:
        text = (
            f"Smooth errors of the positions pass into {', '.join(constants)}, far beyond the "
            "formal errors. Estimate constants from Doppler."
        )
        notes.append(Note(text, "constants_from_positions", Severity.WARNING))
    if sampling.averaging:
        text = f"Range rates and Doppler are averaged over {sampling.averaging:g} s."
        notes.append(Note(text, "averaged"))
    if seconds < _FULL_COVER:
        text = (
            f"{seconds / DAY:.2g} days of data pass over part of the Moon only, and the formal "
            "errors are large accordingly."
        )
        notes.append(Note(text, "partial_coverage"))
    return notes
