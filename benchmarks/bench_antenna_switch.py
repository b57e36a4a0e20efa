"""Antenna switches planted in GRAIL-B's own Doppler of 11 April 2012, and whether a fit finds them.

No flight data across a real switch are at hand, so this keeps the real noise and adds the signal.
It reads the tests' reference data, and takes about two minutes.
"""

import sys
import warnings

import numpy as np
from bench_flight import DATA, STATE, report

import grail

STRATEGY = grail.Strategy.from_name().replace(degree=300)
#: The vectors of the antennas 1, and made-up ones whose bands differ as flight's antennas 2 do.
VECTORS = {
    "s_band": ((-0.082, 0.152, -0.808), (0.5, -0.1, -0.1)),
    "x_band": ((-0.082, 0.259, 0.784), (0.5, 0.1, 0.1)),
}
SWITCHES = {
    "before the data": "2012-04-10 23:00",
    "behind the Moon": "2012-04-11 03:30",
    "during a noisy pass": "2012-04-11 10:15",
    "in a gap of six hours": "2012-04-11 18:00",
    "before the last pass": "2012-04-11 22:30",
}


def planted(tracking: grail.Tracking, orbit: grail.Orbit, switch: str) -> grail.Tracking:
    """The tracking as it would be after a switch."""
    steady = switched = grail.Spacecraft.from_name("B")
    for band, (before, after) in VECTORS.items():
        steady = steady.with_antenna(band, before)
        switched = switched.with_antenna(band, before).with_antenna(band, after, since=switch)
    with warnings.catch_warnings(action="ignore", category=grail.GrailWarning):  # of the misfit
        old, new = (
            grail.compute_residuals([tracking, c], orbit, STRATEGY) for c in (steady, switched)
        )
    doppler = tracking.data.doppler.values.copy()
    for link in ("F2", "F1"):
        shares = [model.residuals(link, "Hz") for model in (old, new)]
        change = np.subtract(*(share.antenna.values + share.wind_up.values for share in shares))
        doppler[tracking.data.link.values == link] -= change
    return grail.Tracking(tracking.data.assign(doppler=tracking.data.doppler.copy(data=doppler)))


def main() -> None:
    """Plant each switch in turn, fit, and compare with the orbit of the data as they are."""
    if not DATA.is_dir():
        sys.exit("the reference data are absent; set GRAIL_TEST_DATA to their folder")
    guess = grail.Orbit.from_state(STATE[:3], STATE[3:], "2012-04-10 07:00:00 TDB", "B")
    tracking = grail.Tracking.from_odf(DATA / "odf/grblugf2012_102_0055smmmv1.odf").compress(10)
    clean = grail.determine_orbits(tracking, guess, STRATEGY)
    report("no switch", clean)
    orbit = clean.orbits["B"]
    inside = tracking.select(orbit.start + 60, orbit.end - 60)
    for where, switch in SWITCHES.items():
        solution = grail.determine_orbits(planted(inside, orbit, switch), orbit, STRATEGY)
        report(f"{where}, {switch}", solution)
        print(f"  from the clean orbit, rms: {solution.overlap(clean)['B'].rms:.2f}")


if __name__ == "__main__":
    main()
