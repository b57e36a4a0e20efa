import pytest
from ranging import analytic


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """The folder of ten unbroken minutes of the closed-form case."""
    if not analytic.EXTENDED:
        pytest.skip("the closed-form case needs a long double that is wider than a double")
    return analytic.write_case(tmp_path_factory.mktemp("case"), 600)
