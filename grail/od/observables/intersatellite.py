"""The range rate between the two spacecraft."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from grail.core.errors import CoverageError
from grail.core.pair import MEMBERS
from grail.core.time import require_scale
from grail.core.types import EpochLike
from grail.core.vectors import dot, norm
from grail.od.observables.base import Computed, Motion, Observable, Sensitivity
from grail.od.state.arc import SpacecraftArc
from grail.od.state.parameters import Parameters, Values
from grail.products.layouts import layout_of

#: The largest time-tag bias for which the arc leaves room, in seconds.
LARGEST_TIME_BIAS = 5.0

_TERMS = {"bias": "m/s", "drift": "m/s**2", "cos": "m/s", "sin": "m/s"}
_CORRECTIONS = ("light_time_rate", "antenna_rate")
_SCREENED = ("antenna_unreliable", "filled_near", "filled_far")


class RangeRate(Observable):
    """KBRR: the instantaneous rate of the distance between the mass centres, from a KBR1C.

    If `corrected`, the product's time-of-flight and antenna corrections are added to its range
    rate; the temperature correction, whose sign is unknown, never is. `term_sigmas` are the a
    priori of a bias, a drift, and a cosine and a sine of A's phase. A record was taken at
    its tag plus a time-tag bias, which is new after each of `breaks`.
    """

    def __init__(
        self,
        ranges: xr.Dataset,
        sigma: float,
        corrected: bool = True,
        term_sigmas: Sequence[float] = (0.0, 0.0, 0.0, 0.0),
        time_tag_sigma: float = 0.0,
        breaks: Sequence[EpochLike] = (),
    ) -> None:
        require_scale(ranges, "TDB", "inter-satellite range rates")
        parts = ["range_rate", *_CORRECTIONS] if corrected else ["range_rate"]
        observed = sum(ranges[name].values for name in parts if name in ranges)
        data = xr.Dataset({"observed": ("time", observed, {"units": "m/s"})}, {"time": ranges.time})
        if "flags" in ranges:
            data["screened"] = ranges.flags & layout_of("KBR1C").mask(*_SCREENED) != 0
        super().__init__("KBRR", MEMBERS, data, sigma)
        self.term_sigmas = term_sigmas
        self.time_tag_sigma = time_tag_sigma
        self.breaks = breaks

    def reach(self) -> tuple[float, float]:
        """Room for the time-tag bias, if there is one."""
        return (LARGEST_TIME_BIAS,) * 2 if self.time_tag_sigma else (0.0, 0.0)

    def parameters(self, flights: Mapping[str, SpacecraftArc]) -> Sequence[Parameters]:
        """The four terms for the whole arc, then a time-tag bias for each span that has data."""
        flight = flights["A"]
        seconds = self.seconds(flight)
        breaks = sorted({flight.seconds(epoch) for epoch in self.breaks})
        spans = [
            (start, end)
            for start, end in pairwise([-np.inf, *breaks, np.inf])
            if ((seconds >= start) & (seconds < end)).any()
        ]
        return [
            Parameters("KBRR", _TERMS, list(_TERMS.values()), 0.0, self.term_sigmas),
            *(
                Parameters(f"KBRR/time_tag/{index}", ["bias"], "s", 0, self.time_tag_sigma, *span)
                for index, span in enumerate(spans)
            ),
        ]

    def compute(self, trajectories: Mapping[str, Motion], values: Values) -> Computed:
        """The relative velocity along the line between the two."""
        a, b = trajectories["A"], trajectories["B"]
        terms, *time_tags = self.parameters({"A": a.flight})
        tags = self.seconds(a.flight)
        seconds = tags.copy()
        for group in time_tags:
            seconds[group.active(tags)] += group.current(values)[0]
        try:
            position, velocity = np.hsplit(b(seconds) - a(seconds), 2)
        except CoverageError:
            raise CoverageError(
                f"the time-tag bias of the range rates passes its limit of {LARGEST_TIME_BIAS:g} "
                "s. Correct the tags; or, if the field is coarse or the arc short, lower the "
                "strategy's time_tag_sigma and raise its kbrr_sigma"
            ) from None
        distance = norm(position)[:, None]
        sight = position / distance
        rate = dot(sight, velocity)
        turning = (velocity - rate[:, None] * sight) / distance
        weights = np.hstack([turning, sight])
        computed = Computed(
            rate, [Sensitivity("A", seconds, -weights), Sensitivity("B", seconds, weights)]
        )

        position, velocity = np.hsplit(b(tags) - a(tags), 2)
        computed.corrections["time_tag"] = rate - dot(position, velocity) / norm(position)
        slope = dot(sight, b.acceleration(seconds) - a.acceleration(seconds))
        slope += dot(turning, turning) * distance[:, 0]
        for group in time_tags:
            rows = np.flatnonzero(group.active(tags))
            computed.partials[group.name] = rows, slope[rows, None]

        phase = a.state(tags).phase
        elapsed = tags - (a.flight.start + a.flight.end) / 2
        shapes = np.stack([np.ones_like(tags), elapsed, np.cos(phase), np.sin(phase)], axis=-1)
        computed.add_linear("empirical", terms, values, np.arange(len(tags)), shapes)
        return computed
