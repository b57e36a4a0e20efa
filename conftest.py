"""Runs the examples in the docstrings: each has `grail` imported, in an empty folder."""

import pytest

import grail


@pytest.fixture(autouse=True)
def example_setting(request, doctest_namespace):
    """Give a docstring's example its names and its folder."""
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace["grail"] = grail
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
