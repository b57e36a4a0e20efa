"""Runs the examples in the docstrings: each has `grail` imported, in an empty folder."""

import pint
import pytest

import grail


@pytest.fixture(autouse=True)
def example_setting(request, doctest_namespace):
    """Give a docstring's example its names and its folder."""
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace["grail"] = grail
        patch = request.getfixturevalue("monkeypatch")
        patch.chdir(request.getfixturevalue("tmp_path"))
        # Once a test has imported pint-xarray, pint would turn single values into arrays.
        patch.setattr(pint.get_application_registry().get(), "force_ndarray_like", False)
