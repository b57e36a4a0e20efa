"""What goes wrong: reboots, outages, code-cycle jumps and a bad downlink."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from grail.core.errors import InputError
from grail.core.quantities import si_float
from grail.core.settings import Settings, setting
from grail.core.spacecraft import Spacecraft
from grail.products.telemetry import Downlink

_FURTHEST_SWAP = 5  # SFDUs


@dataclass(frozen=True)
class Fault(Settings):
    """Something aboard `spacecraft` that starts `at` a fraction of the run and lasts `duration`."""

    spacecraft: str
    at: float = setting("", 0.0, 1.0)
    duration: float = setting("s", 0.1)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "spacecraft", Spacecraft.from_name(self.spacecraft).key)

    def span(self, run: float) -> tuple[float, float]:
        """Return its start and end, in seconds of a flight that lasts `run` seconds."""
        start = self.at * si_float(run, "s", "run")
        return start, start + self.duration


@dataclass(frozen=True)
class Reboot(Fault):
    """The instrument is off, and then its clock restarts from 0. The oscillator runs on.

    Parameters
    ----------
    spacecraft
        Whose instrument it is.
    at
        When it starts, as a fraction of the run.
    duration
        In s.
    """

    duration: float = setting("s", 5.0, default=60.0)


@dataclass(frozen=True)
class Outage(Fault):
    """A receiver records nothing.

    Parameters
    ----------
    spacecraft, at, duration
        As for a `Reboot`.
    loses_lock
        Whether the phase comes back with a new constant.
    """

    loses_lock: bool = True


@dataclass(frozen=True)
class CodeJump(Fault):
    """A receiver's pseudorange is long by whole cycles of its partner's code, without a flag.

    Parameters
    ----------
    spacecraft, at, duration
        As for a `Reboot`.
    cycles
        How many.
    """

    cycles: float = setting("", -1e3, 1e3, default=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cycles % 1:
            raise InputError(f"cycles must be a whole number, not {self.cycles:g}")


@dataclass(frozen=True, kw_only=True)
class Faults(Settings):
    """The faults of a run. By default each kind occurs, and no two coincide in two hours.

    Examples
    --------
    >>> Faults.none().replace(reboots=Reboot("A", at=0.5)).reboots
    (Reboot(spacecraft='A', at=0.5, duration=60.0),)
    """

    reboots: tuple[Reboot, ...] = (Reboot("B", 0.55),)
    code_jumps: tuple[CodeJump, ...] = (CodeJump("A", 0.25, 600.0),)
    s_band_outages: tuple[Outage, ...] = (Outage("B", 0.75, 300.0),)
    ka_band_outages: tuple[Outage, ...] = (
        Outage("A", 0.15, 8.0, loses_lock=False),
        Outage("B", 0.42, 40.0),
    )
    #: The shares of SFDUs that have one wrong byte, that come twice, and that come out of turn.
    corrupt: float = setting("", 0.0, 1.0, default=1e-3)
    duplicated: float = setting("", 0.0, 1.0, default=2e-3)
    reordered: float = setting("", 0.0, 1.0, default=2e-3)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, kind in _KINDS.items():
            given = getattr(self, name)
            events = tuple(given) if isinstance(given, Iterable) else (given,)
            for event in events:
                self._require(kind, name, event)
            object.__setattr__(self, name, tuple(sorted(events, key=lambda event: event.at)))

    @classmethod
    def none(cls) -> Self:
        """Return the faults of a run in which nothing goes wrong."""
        return cls().replace(**dict.fromkeys(_KINDS, ()), corrupt=0, duplicated=0, reordered=0)

    def spoil(self, downlink: Downlink, random: np.random.Generator) -> Downlink:
        """Deliver SFDUs as a bad link does. Each share is met to within one SFDU.

        Parameters
        ----------
        downlink
            What was sent.
        random
            Chooses the SFDUs, and the damage.

        Returns
        -------
        Downlink
        """
        count = len(downlink.sfdus)

        def some(share: float) -> list[int]:
            return random.choice(count, int(share * count + random.random()), False).tolist()

        spoilt = downlink.take(range(count))
        for index in some(self.corrupt):
            sfdu = bytearray(spoilt.sfdus[index])
            sfdu[random.integers(len(sfdu))] ^= int(random.integers(1, 256))
            spoilt.sfdus[index] = bytes(sfdu)
        rows = np.array([*range(count), *some(self.duplicated)])
        arrival = rows.astype(float)
        late = [*some(self.reordered), *range(count, len(rows))]
        arrival[late] += random.uniform(1, _FURTHEST_SWAP, len(late))
        return spoilt.take(rows[np.argsort(arrival)].tolist())


_KINDS = {
    "reboots": Reboot,
    "code_jumps": CodeJump,
    "s_band_outages": Outage,
    "ka_band_outages": Outage,
}
