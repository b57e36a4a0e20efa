"""Delays in the Earth's troposphere and ionosphere."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from grail.core.constants import DAY, EARTH_RADIUS, JULIAN_YEAR
from grail.core.time import seconds_since
from grail.core.types import Floats, Ints
from grail.od.observables import niell
from grail.od.observables.cards import calibration, fourier_series
from grail.od.observables.corrections import Correction
from grail.od.observables.lighttime import Leg
from grail.od.observables.stations import complex_of
from grail.od.state.arc import SpacecraftArc
from grail.od.state.parameters import Parameters

SEASONAL_EPOCH = np.datetime64("1972-01-01", "ns")
#: The DSN's seasonal zenith delays in metres, as Tudat tabulates them: a yearly TRIG series.
SEASONAL = {
    ("C10", "wet"): (0.0870, -0.0360, -0.0336, 0.0002, 0.0200, 0.0008, -0.0021, -0.0036, -0.0002),
    ("C10", "dry"): (2.0521, 0.0082, -0.0005, -0.0004, 0.0033, -0.0015, 0.0005, -0.0011, 0.0036),
    ("C40", "wet"): (0.1149, 0.0255, 0.0020, 0.0010, 0.0026, 0.0036, -0.0001, 0.0007, 0.0012),
    ("C40", "dry"): (2.1579, -0.0032, -0.0002, 0.0012, 0.0017, -0.0043, 0.0052, 0.0016, -0.0021),
    ("C60", "wet"): (0.1255, -0.0284, -0.0273, -0.0094, 0.0005, -0.0031, -0.0003, -0.0034, -0.0013),
    ("C60", "dry"): (2.1094, 0.0037, -0.0010, 0.0036, 0.0019, -0.0006, 0.0021, 0.0018, -0.0004),
}
#: The frequency at which ionosphere cards give the delay, in Hz.
CARD_FREQUENCY = 2295e6
_SHELL_HEIGHT = 350e3
_COMPLEX_LONGITUDES = {"C10": -116.8, "C40": 149.0, "C60": -4.2}
_LUNAR_DAY = 89_428.0  # seconds between two transits of the Moon


class _Medium(Correction):
    """A medium with `cards`, and a zenith delay of a priori `sigma` estimated on each pass.

    A pass is one crossing of the Moon over a complex, so both spacecraft and all bands share it.
    """

    def __init__(self, cards: xr.Dataset | None = None, sigma: float = 0.0) -> None:
        self.cards = cards
        self.sigma = sigma

    def parameters(
        self, flight: SpacecraftArc, seconds: Floats, stations: Ints
    ) -> Sequence[Parameters]:
        """A zenith delay for each pass that has counts."""
        if not self.sigma:
            return []
        groups = []
        sites = complex_of(stations)
        for site in np.unique(sites):
            lowest = _lower_transit(flight, site)
            for index in np.unique((seconds[sites == site] - lowest) // _LUNAR_DAY):
                start = lowest + index * _LUNAR_DAY
                name = f"{self.name}/{site}/{index:.0f}"
                groups.append(
                    Parameters(name, ["zenith"], "m", 0.0, self.sigma, start, start + _LUNAR_DAY)
                )
        return groups

    def partials(self, leg: Leg, group: Parameters) -> Floats:
        """The slant factor, at the group's own complex."""
        here = complex_of(leg.ground.stations.number) == group.name.split("/")[1]
        return np.where(here, self._slant(leg), 0.0)[:, None]

    def _slant(self, leg: Leg) -> Floats:
        raise NotImplementedError

    def _calibration(self, leg: Leg, model: str) -> Floats:
        number = leg.spacecraft.flight.spacecraft.dsn_number
        stations = leg.ground.stations.number
        return calibration(self.cards, model, number, stations, leg.tag, leg.since_tag)[0]


class Troposphere(_Medium):
    """The seasonal zenith delays, plus the cards' where there are any, on Niell's mapping.

    A TRIG card is a seasonal model itself, and takes the place of ours.
    """

    name = "troposphere"

    def delay(self, leg: Leg) -> Floats:
        """The dry and the wet delay."""
        stations = leg.ground.stations
        years = (seconds_since(leg.tag, SEASONAL_EPOCH) + leg.since_tag) / JULIAN_YEAR
        zenith = {model: self._calibration(leg, model) for model in ("dry", "wet")}
        sites = complex_of(stations.number)
        seasonal = self.cards
        if seasonal is not None:
            seasonal = seasonal.isel({seasonal.series.dims[0]: seasonal.series.values == "trig"})
        for (site, model), coefficients in SEASONAL.items():
            rows = (sites == site) & ~calibration(seasonal, model, 0, stations.number, leg.tag)[1]
            zenith[model][rows] += fourier_series(coefficients, years[rows])
        day = 1 + years * JULIAN_YEAR / DAY
        dry = niell.dry_mapping(leg.elevation, stations.latitude, stations.height, day)
        return zenith["dry"] * dry + zenith["wet"] * self._slant(leg)

    def _slant(self, leg: Leg) -> Floats:
        return niell.wet_mapping(leg.elevation, leg.ground.stations.latitude)


class Ionosphere(_Medium):
    """The cards' line-of-sight delay, which advances the phase and scales as 1/f².

    Where a spacecraft has no card another's serves, since lunar orbiters are within half a degree
    in the sky. The estimated delay is that of a thin shell 350 km up, at 2,295 MHz.
    """

    name = "ionosphere"

    def delay(self, leg: Leg) -> Floats:
        """Minus the group delay at the leg's carrier."""
        return -self._calibration(leg, "ionosphere") * (CARD_FREQUENCY / leg.frequency) ** 2

    def _slant(self, leg: Leg) -> Floats:
        sine = np.cos(leg.elevation) / (1 + _SHELL_HEIGHT / EARTH_RADIUS)
        return -((CARD_FREQUENCY / leg.frequency) ** 2) / np.sqrt(1 - sine**2)


def _lower_transit(flight: SpacecraftArc, site: str) -> float:
    """About when, last before the arc, the Moon was lowest at a complex."""
    start = np.array([flight.start])
    ephemeris = flight.ephemeris
    x, y, _ = ephemeris.position("EARTH", start)[0] @ ephemeris.orientation("ITRF93", start)[0]
    past = (_COMPLEX_LONGITUDES[site] - np.degrees(np.arctan2(y, x))) % 360
    return float(flight.start - past / 360 * _LUNAR_DAY)
