import pytest

import grail
from grail import units as u
from grail.od.forces import Burn

# Across midnight, with occultations, and with the Moon setting at Canberra and rising at Madrid.
NIGHT = {"start": "2012-04-09 21:30", "duration": 3.5 * u.h, "degree": 30}


@pytest.fixture(scope="session")
def clean():
    """A primary mission without noise, whose truth is the model."""
    return grail.Scenario.primary(**NIGHT).noiseless().fly()


@pytest.fixture(scope="session")
def noisy():
    """The same flight with the default noise."""
    return grail.Scenario.primary(**NIGHT, seed=7).fly()


@pytest.fixture(scope="session")
def eventful():
    """An extended mission without noise, across a handover, with every departure from the model."""
    return (
        grail.Scenario.extended(
            start="2012-10-10 10:45",
            duration=3 * u.h,
            degree=30,
            count_time=1 * u.s,
            solar_pressure_scale=1.03,
            albedo_scale=1.1,
            forces=[Burn("A", "2012-10-10 12:00 TDB", [3e-3, -2e-3, 1e-3])],
            pointing_wobble=2 * u.mrad,
            s_band_antenna=[-0.1, 0.15, -0.8],
            x_band_antenna=[-0.4, 0.1, 0.3],
            ka_band_antenna=[0.02, 0.01, -1.0],
            beacon_offset=25.0,
            beacon_drift=2e-6,
            time_tag_bias=1.02,
        )
        .noiseless()
        .fly()
    )


@pytest.fixture(scope="session")
def clean_files(clean, tmp_path_factory):
    return clean.write(tmp_path_factory.mktemp("clean"))
