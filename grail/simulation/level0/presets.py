"""The runs that ``grail simulate`` makes."""

from pathlib import Path
from typing import Any

from grail.core.arguments import checked
from grail.core.errors import InputError
from grail.core.types import AnyPath
from grail.simulation.level0.instruments import Instruments
from grail.simulation.level0.writer import require_writable
from grail.simulation.scenario import Scenario

# At both starts the Moon is high at Goldstone and both spacecraft are on its near side, so that
# even a short run has a direct-to-Earth pass. The wobble and the antenna are the simulator's own.
_MISSIONS = {
    "primary": (Scenario.primary, "2012-04-10 10:00"),
    "extended": (Scenario.extended, "2012-10-20 00:10"),
}
_SHARED = {"degree": 60, "pointing_wobble": 1e-3, "s_band_antenna": (-0.5, 0.1, 0.2)}


@checked
def default_scenario(mission: str = "primary", **settings: Any) -> Scenario:
    """Return a scenario that suits Level 0: DSS-24 in view at the start, and a swinging attitude.

    Parameters
    ----------
    mission
        "primary" or "extended".
    **settings
        Any of a `Scenario`'s.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> default_scenario("extended", duration="2 h").degree
    60
    """
    if mission not in _MISSIONS:
        raise InputError(f"the mission is {' or '.join(_MISSIONS)}, not {mission!r}")
    build, start = _MISSIONS[mission]
    return build(**_SHARED | {"start": start} | settings)


@checked
def simulate(
    folder: AnyPath, mission: str = "primary", *, noiseless: bool = False, **settings: Any
) -> list[Path]:
    """Fly `default_scenario`, and write its Level 0 and tracking.

    Parameters
    ----------
    folder
        A new or empty one. The truth goes apart, into ``truth/``.
    mission
        "primary" or "extended".
    noiseless
        Takes the noise out of the instruments and the Doppler, and leaves the faults.
    **settings
        Any of a `Scenario`'s.

    Returns
    -------
    list of pathlib.Path
        What a processor is given.
    """
    scenario = default_scenario(mission, **settings)
    # In the extended mission LGRS + bias was within a second of UTC (Level-1 ATBD, Bias Time).
    instruments = Instruments() if mission == "primary" else Instruments(lgrs_lead=0.0)
    if noiseless:
        scenario, instruments = scenario.noiseless(), instruments.noiseless()
    require_writable(scenario, instruments, folder)
    return scenario.fly().write_level0(folder, instruments)
