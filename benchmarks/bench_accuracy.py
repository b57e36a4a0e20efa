"""Accuracy at full size, which takes too long for the tests: about half an hour.

Name one of the functions as an argument to run it alone.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import spiceypy

import grail
from grail import units as u
from grail.core.time import J2000, duration
from grail.core.vectors import orbit_axes
from grail.mission.demo import errors
from grail.od.forces import Burn, Force, LunarField, standard_forces
from grail.simulation.level0 import Truth, simulate

DATA = Path(os.environ.get("GRAIL_TEST_DATA") or Path(__file__).parents[2] / "shared/data")
DESATURATION = {"spacecraft": "A", "start": "2012-04-10 22:00", "duration": 20 * u.s}


def integrator() -> None:
    """Against a conic, and against itself at half the step."""
    low = grail.Scenario.extended(duration=60, degree=2).fly().orbits["A"]
    low = low.at(low.start)
    point_mass = grail.GravityField.default(0)
    final = low.propagate(36 * u.h, [LunarField(point_mass)]).states[-1]
    conic = spiceypy.prop2b(point_mass.constants[0], low.states[0], 36 * 3600.0)
    print(f"two bodies, 36 h, against prop2b: {np.linalg.norm((final - conic)[:3]):.1e} m")
    usual = low.propagate(36 * u.h)
    halved = low.propagate(36 * u.h, step=usual.data.attrs["integration_step"] / 2)
    change = usual.compare(halved).largest.max().m_as("m")
    print(f"23 km, degree 660, 36 h, half the step: {change:.1e} m")


def jpl_states() -> None:
    """JPL's states of GRAIL-A, flown to their neighbours on the days without a desaturation."""
    table = pd.read_csv(DATA / "grail/trajectory/grail_a_jpl_states_2012_04.csv")
    rows = table[table.kind == "spk"].iloc[1:]
    epochs = [grail.Epoch(time, "TDB") for time in J2000 + duration(rows.tdb_s_past_j2000.values)]
    states = rows.iloc[:, 3:].to_numpy()

    def miss(forces: list[Force], first: int, last: int) -> np.ndarray:
        start = grail.Orbit.from_state(states[first, :3], states[first, 3:], epochs[first], "A")
        end = start.propagate(epochs[last], forces, sampling=600).at(epochs[last]).states[0]
        return (end[:3] - states[last, :3]) @ orbit_axes(end[:3], end[3:])

    default = grail.GravityField.default(420)
    c, s = np.array([default.data.c, default.data.s])
    c[2, :3] = -9.0879746943e-5, 4.8049e-12, 3.4671570707e-5
    s[2, :3] = 0.0, 8.31998e-10, -2.08091e-10
    fields = {
        "GRGM1200A": default,
        "with GM and degree 2 of GL0420A": grail.GravityField.from_arrays(
            c, s, 4902.8001262e9, 1738e3, frame=default.frame
        ),
        "GRGM900C": DATA / "gravity/grgm900c.cof",
    }
    for name, field in fields.items():
        forces = standard_forces(field)
        ahead = np.array([miss(forces, day, day + 1) for day in range(3)])
        back = np.array([miss(forces, day + 1, day) for day in range(3)])
        radial, _, across = np.abs(ahead).max(axis=0)
        print(
            f"{name}: along {ahead[:, 1].round(1)} m, mean {ahead[:, 1].mean():.1f}; "
            f"backward {back[:, 1].mean():.1f}; radial to {radial:.2f}, across to {across:.2f}"
        )


def primary_mission() -> None:
    """Two overlapping 36 h arcs at degree 660, whose truth differs from the model."""
    flight = grail.Scenario.primary(
        duration=60 * u.h,
        solar_pressure_scale=1.03,
        albedo_scale=1.1,
        forces=[Burn(**DESATURATION, delta_v=[2e-3, 3e-3, -1e-3])],
        beacon_offset=3.0 * u.Hz,
        beacon_drift=1e-7 * u.Hz / u.s,
        beacon_wander=1e-3 * u.Hz,
        time_tag_bias=1.02 * u.s,
    ).fly()
    small_force = Burn(**DESATURATION, sigma=0.01)
    with tempfile.TemporaryDirectory() as folder:
        campaign = grail.run_campaign(
            [flight.products(), flight.spacecraft],
            None,
            folder,
            "final",
            forces=[small_force],
            workers=0,
            progress=False,
        )
        first, second = campaign.solution(0), campaign.solution(1)
    for solution in (first, second):
        bias, sigma = (x.m_as("ms") for x in solution.estimate("KBRR/time_tag/0/bias"))
        rejected = solution.summary()["observables"]["KBRR"]["rejected"]
        print(f"{solution}; {rejected} range rates rejected; time tag {bias:.3f} ± {sigma:.3f} ms")
        for letter, orbit in solution.orbits.items():
            print(
                f"  {letter} minus the truth, rms: {orbit.compare(flight.orbits[letter]).rms:.3f}"
            )
    for letter, difference in second.overlap(first).items():
        print(f"overlap of {letter}: rms {difference.rms:.3f}, largest {difference.largest:.3f}")


def level_0() -> None:
    """36 h from Level 0 at degree 120, through every kind of fault, with and without noise."""
    for noiseless in (False, True):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name, "in")
            settings = {"start": "2012-04-09 18:00", "duration": 36 * u.h, "degree": 120}
            simulate(folder, noiseless=noiseless, **settings)
            result = grail.Mission.open(folder).process(Path(name, "out"))
            print(f"{'without' if noiseless else 'with'} noise, {len(result.passes)} passes:")
            for quantity, sizes in errors(result, Truth(folder)).items():
                print(f"  {quantity}:", ", ".join(f"{k} {size:.2e}" for k, size in sizes.items()))


if __name__ == "__main__":
    for check in (integrator, jpl_states, primary_mission, level_0):
        if check.__name__ in sys.argv or len(sys.argv) == 1:
            check()
