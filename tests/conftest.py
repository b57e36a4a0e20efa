import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of flight data and reference files, which is not part of the repository."""
    folder = Path(os.environ.get("GRAIL_TEST_DATA") or Path(__file__).parents[2] / "shared/data")
    if not folder.is_dir():
        reason = "the reference data are absent; set GRAIL_TEST_DATA to their folder"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
