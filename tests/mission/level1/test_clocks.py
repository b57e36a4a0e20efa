import numpy as np
import pytest

import grail
from grail.core.errors import CoverageError
from grail.mission.level1.clocks import bridged_proper_time
from grail.od.forces import Burn
from grail.timing import proper_time


def test_proper_time_crosses_the_gap_that_a_burn_leaves_within_a_nanosecond():
    burn = Burn("A", "2012-04-09 18:40", [0.0, 7.0, 7.0], 140)
    orbit = grail.Scenario.primary(duration="2 h", degree=2, forces=[burn]).fly().orbits["A"]

    def with_gap(end):
        return grail.Orbit.join([orbit.select(end="2012-04-09 18:39"), orbit.select(end)])

    whole = proper_time(orbit).data.offset
    bridged = bridged_proper_time(with_gap("2012-04-09 19:00"), None).data.offset
    assert bridged.sizes == whole.sizes
    assert np.abs(bridged - whole).max() < 1e-9
    with pytest.raises(CoverageError):
        bridged_proper_time(with_gap("2012-04-09 19:20"), None)
