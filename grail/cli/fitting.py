"""The options of the commands that fit orbits, and what they make of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from grail.core.errors import InputError

if TYPE_CHECKING:
    from grail.core.types import Floats
    from grail.mission.campaign.options import FitOptions
    from grail.od.forces import Burn
    from grail.od.orbits.orbit import Orbit

Output = Annotated[Path, Option("-o", "--output", help="Folder for the results.")]
States = Annotated[
    list[str] | None,
    Option(help='A guess, "x y z vx vy vz": Moon-centred J2000, km and km/s. Twice for A, then B.'),
]
StateEpoch = Annotated[str | None, Option(help="The time of --state.")]
Owner = Annotated[
    str | None, Option(help="Whose a single --state is. By default the tracked spacecraft's.")
]
Guesses = Annotated[
    list[Path] | None,
    Option(help="An SPK, an OEM, a GNI1B, a folder of them, or a solution.nc; repeatable."),
]
Start = Annotated[str | None, Option(help="Start; UTC unless it ends in a scale's name.")]
End = Annotated[str | None, Option(help="End.")]
StrategyName = Annotated[
    str, Option(help="default, dsn_only, dsn_uncorrected_kbrr, final, cma, or a TOML file.")
]
Observables = Annotated[
    str | None, Option(help="Some of F2,F1,F1S,KBRR,GNI. By default the strategy's.")
]
Degree = Annotated[int | None, Option(help="Degree of the field. By default the strategy's, 660.")]
CountTime = Annotated[
    str | None,
    Option(
        metavar="SECONDS",
        help="The time to which Doppler is compressed. By default the strategy's.",
    ),
]
Field = Annotated[Path | None, Option(help="A gravity field, in place of GRGM1200A.")]
Burns = Annotated[
    list[str] | None,
    Option(help='A small firing to estimate, "SPACECRAFT,START[,SECONDS]"; repeatable.'),
]
Mass = Annotated[
    str | None, Option(metavar="KG", help="A constant mass; any orbiter but GRAIL's needs one.")
]
Area = Annotated[
    str | None, Option(metavar="M2", help="The cross-section of a ball, in place of any plates.")
]
Events = Annotated[
    bool, Option(help="Apply the mission's record of burns, reboots and slews to flight data.")
]
Kernels = Annotated[list[Path] | None, Option(help="A SPICE kernel to load; repeatable.")]
Workers = Annotated[int | None, Option(help="Local processes. By default one a core.")]
Scheduler = Annotated[str | None, Option(help="Address of a Dask scheduler to use instead.")]

_SMALL_FIRING = 0.01  # m/s, the a priori of --burn where the strategy has none
_LUNAR_RADII = 1.7e6, 7e7  # metres, from below the surface to the edge of the Moon's influence


@dataclass(frozen=True)
class ModelFlags:
    """The options that say what an arc is fitted with."""

    strategy: str
    degree: int | None
    field: Path | None
    kernels: list[Path] | None
    observables: str | None = None
    count_time: str | None = None
    burns: list[str] | None = None
    mass: str | None = None
    area: str | None = None

    @property
    def files(self) -> list[Path]:
        """The files that they may name."""
        named = [self.strategy, self.field, *(self.kernels or ())]
        return [Path(path) for path in named if path is not None]

    def load(self) -> FitOptions:
        """Load the kernels, the strategy and any field."""
        from grail.core.quantities import si_float
        from grail.core.spice import load_kernels
        from grail.mission.campaign.options import FitOptions
        from grail.od.strategy.strategy import Strategy

        load_kernels(*self.kernels or ())
        changes = {
            "observables": self.observables,
            "degree": self.degree,
            "count_time": self.count_time,
        }
        given = {name: value for name, value in changes.items() if value is not None}
        strategy = Strategy.from_any(self.strategy).replace(**given)
        sigma = strategy.small_force_sigma or _SMALL_FIRING
        burns = [_burn(text, sigma) for text in self.burns or ()]
        if self.field is None or str(self.field) == "default":
            options = FitOptions.of(strategy, forces=burns)
        else:
            options = FitOptions.of(strategy, self.field, self.degree, burns)
        if self.mass is not None:
            options = replace(options, mass=si_float(self.mass, "kg", "--mass", positive=True))
        if self.area is not None:
            options = replace(options, area=si_float(self.area, "m**2", "--area", positive=True))
        return options


@dataclass(frozen=True)
class GuessFlags:
    """The options that give the orbits to start from."""

    states: list[str] | None
    epoch: str | None
    spacecraft: str | None
    files: list[Path] | None

    @property
    def needs_owner(self) -> bool:
        """Whether there is a lone state, of which only the tracking tells whose it is."""
        return len(self._vectors()) == 1 and self.spacecraft is None

    def load(self, tracked: Sequence[str]) -> list[Orbit | Path]:
        """The guesses. A lone state is the `tracked` spacecraft's, if there is only one."""
        from grail.core.pair import MEMBERS
        from grail.od.orbits.orbit import Orbit

        vectors = self._vectors()
        if self.spacecraft and len(vectors) != 1:
            raise InputError("--spacecraft only says whose a single --state is; leave it out")
        if not self.epoch:
            return list(self.files or ())
        if len(vectors) == 2:
            owners: Sequence[str] = MEMBERS
        else:
            owners = [self.spacecraft] if self.spacecraft else tracked
        if len(vectors) != len(owners):
            raise InputError(
                "cannot tell whose --state this is: give one for A and then one for B, "
                "or one and --spacecraft"
            )
        states = [
            Orbit.from_state(vector[:3], vector[3:], self.epoch, owner)
            for vector, owner in zip(vectors, owners, strict=True)
        ]
        return [*states, *(self.files or ())]

    def _vectors(self) -> Floats:
        """The states (n, 6) in SI."""
        import numpy as np

        if bool(self.states) != bool(self.epoch):
            raise InputError("--state and --epoch go together: give both, or --guess FILE")
        text = " ".join(self.states or ())
        numbers = text.replace(",", " ").upper().replace("D", "E").split()
        try:
            vectors = 1e3 * np.array(numbers, float).reshape(len(numbers) // 6, 6)
        except ValueError:
            raise InputError(f'--state takes six numbers, "x y z vx vy vz", not {text!r}') from None
        for radius in np.linalg.norm(vectors[:, :3], axis=1):
            if not _LUNAR_RADII[0] < radius < _LUNAR_RADII[1]:
                raise InputError(
                    f"--state is {radius / 1e3:.6g} km from the Moon's centre, which is no lunar "
                    "orbit; it must be Moon-centred, in km and km/s"
                )
        return vectors


def event_setting(events: bool) -> Literal["auto"] | None:
    """What ``--events`` or ``--no-events`` stands for in the library."""
    return "auto" if events else None


def _burn(text: str, sigma: float) -> Burn:
    from grail.od.forces import Burn

    parts = [part.strip() for part in text.split(",")]
    if len(parts) not in (2, 3):
        raise InputError(f'--burn takes "SPACECRAFT,START[,SECONDS]", not {text!r}')
    spacecraft, start = parts[:2]
    return Burn(spacecraft, start, duration=parts[2] if len(parts) == 3 else 0.0, sigma=sigma)
