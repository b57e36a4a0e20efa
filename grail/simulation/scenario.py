"""`Scenario`: the settings of a simulated flight."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from grail.core.constants import DAY
from grail.core.errors import InputError
from grail.core.quantities import si_array, whole_number
from grail.core.settings import Settings, setting
from grail.core.spacecraft import spacecraft_letter
from grail.core.time import Epoch
from grail.gravity.field import GravityField
from grail.od.forces import Burn, Force

if TYPE_CHECKING:
    from grail.simulation.flight import SimulatedFlight

Vector = tuple[float, float, float]

# B led in the primary mission and A in the extended one (Goodson et al., "Execution-Error
# Modeling and Analysis of the GRAIL Spacecraft Pair"). JPL's arcs start at 18:00 UTC.
_PRIMARY: dict[str, Any] = {
    "start": "2012-04-09 18:00",
    "altitude": 55e3,
    "separation": 200e3,
    "leader": "B",
    "kbr_step": 5.0,
}
_EXTENDED: dict[str, Any] = {
    "start": "2012-10-09 18:00",
    "altitude": 23e3,
    "separation": 60e3,
    "leader": "A",
    "kbr_step": 2.0,
}


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Settings):
    """What to fly, how the truth departs from the model, and how noisy the instruments are.

    Build one with `primary` or `extended`. Settings take quantities or SI numbers, and are held
    as SI numbers. By default the truth is the model that `determine_orbits` starts from.
    """

    #: The span of the measurements.
    start: Epoch
    duration: float = setting("s", 60.0, 100 * DAY, default=1.5 * DAY)
    #: Seeds the noise, the beacons' wander, the range bias and the GNI1B's error.
    seed: int = 0

    #: Mean height above the 1,737.4 km sphere.
    altitude: float = setting("m", 15e3, 500e3)
    separation: float = setting("m", 1e3, 500e3)
    leader: str
    #: The true field is `field`, or else GRGM1200A, cut at `degree`; without either, at 660.
    field: GravityField | None = None
    degree: int | None = None

    solar_pressure_scale: float = setting("", 0.0, default=1.0)
    albedo_scale: float = setting("", 0.0, default=1.0)
    #: Further forces, such as a desaturation or a manoeuvre as a `Burn`.
    forces: tuple[Force, ...] = ()
    #: Amplitude of a slow swing in pitch and yaw about nominal science pointing.
    pointing_wobble: float = setting("rad", 0.0, 0.1, default=0.0)
    #: From the mass centre, in the mechanical frame of either spacecraft.
    s_band_antenna: Vector = (0.0, 0.0, 0.0)
    x_band_antenna: Vector = (0.0, 0.0, 0.0)
    #: Likewise; None is 1 m along the boresight. The flight vectors are not public.
    ka_band_antenna: Vector | None = None
    #: Each X-band beacon's frequency minus its nominal one at `start`, and the rate of that.
    beacon_offset: float = setting("Hz", default=0.0)
    beacon_drift: float = setting("Hz/s", default=0.0)
    #: The beacon's frequency also walks at random, by this much (1σ) in an hour.
    beacon_wander: float = setting("Hz", 0.0, default=0.0)
    #: A KBR1C record was taken at its time tag plus this.
    time_tag_bias: float = setting("s", -60.0, 60.0, default=0.0)

    #: The DSS numbers that may track each spacecraft; the simulator's choice, not a schedule.
    stations: Mapping[str, tuple[int, ...]] = dataclasses.field(
        default_factory=lambda: {"A": (24, 34, 54), "B": (15, 45, 65)}, hash=False
    )
    elevation_mask: float = setting("rad", np.radians(3.0), np.pi / 2, default=np.radians(10.0))
    count_time: float = setting("s", 1.0, 60.0, default=10.0)
    kbr_step: float = setting("s", 1.0, 60.0)

    #: White noise of both links, as a one-way range rate over 10 s.
    doppler_noise: float = setting("m/s", 0.0, default=1e-4)
    #: White noise of each KBR1C range rate.
    kbrr_noise: float = setting("m/s", 0.0, default=3e-8)
    #: Expected rms of the GNI1B's once-per-revolution error, along each axis.
    orbit_error: float = setting("m", 0.0, default=0.5)

    def __post_init__(self) -> None:
        super().__post_init__()
        checked: dict[str, Any] = {
            "start": Epoch.parse(self.start),
            "seed": whole_number(self.seed, "seed"),
            "degree": None if self.degree is None else whole_number(self.degree, "degree"),
            "leader": spacecraft_letter(self.leader),
            "forces": _forces(self.forces),
            "stations": _stations(self.stations),
            "s_band_antenna": _vector(self.s_band_antenna, "s_band_antenna"),
            "x_band_antenna": _vector(self.x_band_antenna, "x_band_antenna"),
        }
        if self.ka_band_antenna is not None:
            checked["ka_band_antenna"] = _vector(self.ka_band_antenna, "ka_band_antenna")
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        self._require_consistent()

    def _require_consistent(self) -> None:
        if not isinstance(self.field, GravityField | None):
            raise InputError(f"field must be a GravityField, not {self.field!r:.80}")
        for name in ("count_time", "kbr_step"):
            if getattr(self, name) % 1:
                raise InputError(f"{name} must be whole seconds, not {getattr(self, name):g} s")
        for burn in self.burns:
            if not 0 <= burn.start - self.start.to("TDB") <= self.duration - burn.duration:
                raise InputError(f"{burn!r} is outside the flight, {self.start} to {self.end}")

    @classmethod
    def primary(cls, **settings: Any) -> Self:
        """The primary mission: 55 km up, B 200 km ahead of A, and KBR1C every 5 s."""
        return cls(**_PRIMARY | cls._known(settings))

    @classmethod
    def extended(cls, **settings: Any) -> Self:
        """The extended mission: 23 km up, A 60 km ahead of B, and KBR1C every 2 s."""
        return cls(**_EXTENDED | cls._known(settings))

    def noiseless(self) -> Self:
        """A copy without measurement noise, and whose GNI1B is the truth."""
        return self.replace(doppler_noise=0.0, kbrr_noise=0.0, orbit_error=0.0)

    @property
    def end(self) -> Epoch:
        """The end of the measurements, in the scale of `start`."""
        return self.start + self.duration

    @property
    def burns(self) -> list[Burn]:
        """The burns among the further forces."""
        return [force for force in self.forces if isinstance(force, Burn)]

    def fly(self) -> SimulatedFlight:
        """Integrate both spacecraft. The result does not depend on the seed."""
        from grail.simulation.flight import SimulatedFlight

        return SimulatedFlight(self)

    def summary(self) -> dict[str, Any]:
        """Every setting as plain values, numbers in SI units."""
        plain = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        return plain | {
            "start": str(self.start),
            "field": None if self.field is None else self.field.name,
            "forces": [_describe(force) for force in self.forces],
        }

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.duration / 3600:g} h from {self.start}, {self.altitude / 1e3:g} km "
            f"up, {self.leader} leading by {self.separation / 1e3:g} km, seed {self.seed}>"
        )


def _vector(value: Any, name: str) -> tuple[float, ...]:
    vector = si_array(value, "m", name)
    if vector.shape != (3,):
        raise InputError(f"{name} needs three components, but has shape {vector.shape}")
    return tuple(vector.tolist())


def _forces(value: Any) -> tuple[Force, ...]:
    forces = tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(isinstance(force, Force) for force in forces):
        raise InputError(f"forces must be Force objects, such as a Burn, not {value!r:.80}")
    return forces


def _stations(value: Any) -> dict[str, tuple[int, ...]]:
    if not isinstance(value, Mapping) or not all(np.ndim(v) == 1 for v in value.values()):
        raise InputError("stations must list DSS numbers by spacecraft, as in {'A': [24, 34]}")
    given = {
        spacecraft_letter(name): tuple(whole_number(number, "a station") for number in numbers)
        for name, numbers in value.items()
    }
    return {"A": (), "B": ()} | given


def _describe(force: Force) -> dict[str, Any]:
    if not isinstance(force, Burn):
        return {"force": repr(force)}
    return {
        "force": "Burn",
        "spacecraft": force.spacecraft,
        "start": str(force.start),
        "duration": force.duration,
        "delta_v": force.delta_v.tolist(),
        "frame": force.frame,
    }
