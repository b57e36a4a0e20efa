import pytest

import grail


@pytest.fixture(scope="session")
def short_flight():
    """Three hours in a field of degree 6, over which GRAIL-B passes behind the Moon."""
    return grail.Scenario.primary(start="2012-04-10 10:00", duration=3 * 3600, degree=6).fly()
