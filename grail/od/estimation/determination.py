"""`determine_orbits`: from data and a guess to a `Solution`."""

from collections.abc import Sequence
from typing import Any

from grail.core.types import AnyPath, EpochLike
from grail.gravity.field import GravityField
from grail.od.estimation.results import solution_of
from grail.od.estimation.setup import Arc
from grail.od.forces import Force
from grail.od.least_squares.estimator import fit
from grail.od.observables import Correction
from grail.od.solution.solution import Solution
from grail.od.strategy.strategy import Strategy


def determine_orbits(
    data: Any,
    guess: Any = None,
    strategy: Strategy | AnyPath = "default",
    *,
    start: EpochLike = None,
    end: EpochLike = None,
    field: GravityField | AnyPath | None = None,
    forces: Sequence[Force] = (),
    corrections: Sequence[Correction] = (),
) -> Solution:
    """Fit one arc of the orbit of either spacecraft, or of both together.

    Parameters
    ----------
    data
        One item or a list: objects, their files, or folders. Measurements are `Tracking`, ODF and
        TDM; a compressed `KBRArc` or KBR1C; the positions of an `Orbit` or GNI1B; any `Observable`.
        In support: media cards, `Attitude` or SCA1B, `Spacecraft`, mass histories, VGS1B, and WRS1B
        or any dataset of ``wheel_speed`` in rad/s with the attribute ``spacecraft``.
    guess
        For each spacecraft to fit: an `Orbit`, even of one state days away, an SPK, a GNI1B or
        a folder of them, or an earlier `Solution`, which also lends its parameters if its arc
        starts at the same time. Positions among the data serve where there is none.
    strategy
        A `Strategy`, its name, or its TOML file.
    start, end
        The arc; by default the span of the measurements.
    field
        The lunar field or its file; by default GRGM1200A to the strategy's degree.
    forces, corrections
        Further forces, such as a `Burn`, and further corrections to the Doppler.
    """
    settings = Strategy.from_any(strategy)
    arc = Arc(data, guess, settings, start, end, field, forces, corrections)
    result = fit(arc.first_iterate(), settings.edit_threshold, settings.max_iterations)
    return solution_of(result, settings, arc.field, arc.notes)
