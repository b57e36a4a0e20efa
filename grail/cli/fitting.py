"""The options of the commands that fit orbits, and what they make of them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from grail.core.errors import InputError

if TYPE_CHECKING:
    from grail.od.forces import Burn
    from grail.od.orbits.orbit import Orbit

States = Annotated[
    list[str] | None,
    Option(help='A guess, "x y z vx vy vz": Moon-centred J2000, km and km/s. Twice for A, then B.'),
]
StateEpoch = Annotated[str | None, Option(help="The time of --state.")]
Owner = Annotated[str | None, Option(help="Whose a single --state is: A or B.")]
Guesses = Annotated[
    list[Path] | None,
    Option(help="An SPK, a GNI1B or a folder of them, or a solution.nc; repeatable."),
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
    float | None, Option(help="Seconds to which Doppler is compressed. By default the strategy's.")
]
Field = Annotated[Path | None, Option(help="A gravity field, in place of GRGM1200A.")]
Burns = Annotated[
    list[str] | None,
    Option(help='A small firing to estimate, "SPACECRAFT,START[,SECONDS]"; repeatable.'),
]
Events = Annotated[
    bool, Option(help="Apply the mission's record of burns, reboots and slews to flight data.")
]
Kernels = Annotated[list[Path] | None, Option(help="A SPICE kernel to load; repeatable.")]
Workers = Annotated[int | None, Option(help="Local processes. By default one a core.")]
Scheduler = Annotated[str | None, Option(help="Address of a Dask scheduler to use instead.")]


def settings(
    strategy: str,
    observables: str | None,
    degree: int | None,
    count_time: float | None,
    field: Path | None,
    burns: list[str] | None,
    kernels: list[Path] | None,
) -> dict[str, Any]:
    """Load the kernels, and return the strategy, the field and the forces of a fit."""
    from grail.core.spice import load_kernels
    from grail.gravity.field import GravityField
    from grail.od.strategy.strategy import Strategy

    load_kernels(*kernels or ())
    changes = {"observables": observables, "degree": degree, "count_time": count_time}
    chosen = Strategy.from_any(strategy)
    chosen = chosen.replace(**{key: value for key, value in changes.items() if value is not None})
    own = field is not None and str(field) != "default"
    return {
        "strategy": chosen,
        "field": GravityField.from_file(str(field), degree) if own else None,
        "forces": [_burn(text, chosen.small_force_sigma or 0.01) for text in burns or ()],
    }


def event_setting(events: bool) -> Literal["auto"] | None:
    """What ``--events`` or ``--no-events`` stands for in the library."""
    return "auto" if events else None


def states(
    texts: list[str], epoch: str | None, spacecraft: str | None, tracked: tuple[str, ...]
) -> list[Orbit]:
    """The guesses of ``--state``. A lone one is the `tracked` spacecraft's, if there is one."""
    import numpy as np

    from grail.od.orbits.orbit import Orbit

    if bool(texts) != bool(epoch):
        raise InputError("--state and --epoch go together: give both, or --guess FILE")
    try:
        numbers = " ".join(texts).replace(",", " ").upper().replace("D", "E").split()
        states = 1e3 * np.array(numbers, float).reshape(-1 if texts else 0, 6)
    except ValueError:
        raise InputError(f'--state takes six numbers, "x y z vx vy vz", not {texts}') from None
    if spacecraft and len(states) != 1:
        raise InputError("--spacecraft only says whose a single --state is; leave it out")
    owners = ("A", "B") if len(states) == 2 else (spacecraft,) if spacecraft else tracked
    if len(states) and len(states) != len(owners):
        raise InputError(
            "cannot tell whose --state this is: give one for A and then one for B, "
            "or one and --spacecraft"
        )
    for radius in np.linalg.norm(states[:, :3], axis=1):
        if not 1.7e6 < radius < 7e7:
            raise InputError(
                f"--state is {radius / 1e3:.6g} km from the Moon's centre, which is no lunar "
                "orbit; it must be Moon-centred, in km and km/s"
            )
    return [
        Orbit.from_state(row[:3], row[3:], epoch, owner)
        for row, owner in zip(states, owners, strict=False)
    ]


def _burn(text: str, sigma: float) -> Burn:
    from grail.od.forces import Burn

    try:
        spacecraft, start, *rest = (part.strip() for part in text.split(","))
        (seconds,) = map(float, rest or ["0"])
    except ValueError:
        raise InputError(f'--burn takes "SPACECRAFT,START[,SECONDS]", not {text!r}') from None
    return Burn(spacecraft, start, duration=seconds, sigma=sigma)
