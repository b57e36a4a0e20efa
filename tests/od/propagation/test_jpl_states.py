"""JPL's states of GRAIL-A, a day apart, each flown to its neighbour with nothing fitted.

The states have nine digits, which is worth about 0.8 m rms along the track in a day.
"""

import numpy as np
import pandas as pd
import pytest

import grail
from grail.core.time import J2000, duration
from grail.core.vectors import orbit_axes
from grail.od.forces import standard_forces

#: Degrees above this move a day's end by under 0.3 m.
DEGREE = 300
#: GM and degree 2 of JPL's GL0420A (Konopliv et al. 2013), a field of its orbit determination.
JPL_GM = 4902.8001262e9
JPL_C2 = (-9.0879746943e-5, 4.8049e-12, 3.4671570707e-5)
JPL_S2 = (0.0, 8.31998e-10, -2.08091e-10)


@pytest.fixture(scope="module")
def misses(data):
    """Ours less JPL's (3, 3) on the days without a desaturation: radial, along and across."""
    table = pd.read_csv(data / "grail/trajectory/grail_a_jpl_states_2012_04.csv")
    rows = table[table.kind == "spk"].iloc[1:]
    epochs = [grail.Epoch(time, "TDB") for time in J2000 + duration(rows.tdb_s_past_j2000.values)]
    states = rows.iloc[:, 3:].to_numpy()

    def misses(field):
        forces, found = standard_forces(field), []
        for day in range(3):
            start = grail.Orbit.from_state(states[day, :3], states[day, 3:], epochs[day], "A")
            end = start.propagate(epochs[day + 1], forces, sampling=600).states[-1]
            found.append((end[:3] - states[day + 1, :3]) @ orbit_axes(end[:3], end[3:]))
        return np.array(found)

    return misses


def test_the_default_field_follows_jpls_states(misses):
    largest = np.abs(misses(grail.GravityField.default(DEGREE))).max(axis=0)
    assert (largest < [0.5, 3.2, 0.8]).all()


def test_with_jpls_own_degree_two_the_miss_along_the_track_has_no_sign(misses):
    """The two fields differ by up to 5e-9 there, and 1e-9 of C20 is up to 1 m a day."""
    default = grail.GravityField.default(DEGREE)
    c, s = np.array([default.data.c, default.data.s])
    c[2, :3], s[2, :3] = JPL_C2, JPL_S2
    along = misses(grail.GravityField.from_arrays(c, s, JPL_GM, 1738e3, frame=default.frame))[:, 1]
    assert abs(along.mean()) < 1
    assert along.min() < 0 < along.max()
