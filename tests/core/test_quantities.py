"""Quantities in, SI floats out."""

import datetime

import astropy.units
import numpy as np
import pint
import pytest
import xarray as xr

from grail import units as u
from grail.core.errors import InputError
from grail.core.quantities import compact, quantity, si_array, si_float


@pytest.mark.parametrize(
    "value",
    [
        90,
        1.5 * u.min,
        pint.UnitRegistry().Quantity(1.5, "min"),
        1.5 * astropy.units.min,
        datetime.timedelta(seconds=90),
        np.timedelta64(90_000, "ms"),
    ],
    ids=repr,
)
def test_ninety_seconds(value):
    assert si_float(value, "s", "step") == 90


def test_arrays():
    assert si_array([1, 2] * u.km, "m", "x").tolist() == [1000, 2000]
    assert si_array([1 * u.km, 2 * u.m], "m", "x").tolist() == [1000, 2]
    assert si_array([1, 2] * astropy.units.Unit("km3/s2"), "m**3/s**2", "gm")[1] == 2e9


def test_labelled_arrays_keep_their_unit():
    assert si_array(xr.DataArray([1.0], attrs={"units": "km"}), "m", "x") == 1000
    assert si_array(xr.DataArray([1.0] * u.km), "m", "x") == 1000


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (2 * u.s, "height must be a number or a quantity in m"),
        (2 * astropy.units.s, "in m"),
        (np.timedelta64(2, "s"), "a duration"),
        (np.datetime64("2012-04-10"), "a date"),
        ("tall", "must be a number"),
        (np.inf, "finite"),
        ([1, 2], "single value"),
        (-1, "positive"),
    ],
    ids=str,
)
def test_refusals_name_the_argument(value, cause):
    with pytest.raises(InputError, match=cause):
        si_float(value, "m", "height", positive=True)


def test_results_mix_with_the_users_quantities():
    assert quantity(500.0, "m") + 1 * u.km == pint.Quantity(1.5, "km")
    assert not hasattr(u, "no_such_unit")


@pytest.mark.parametrize(
    ("size", "unit", "text"),
    [(3e-8, "m/s", "30 nm/s"), (12.0, "m", "12 m"), (0.003, "", "0.003"), (0.5, "m**2", "0.5 m²")],
)
def test_a_prefix_goes_only_where_it_keeps_the_meaning(size, unit, text):
    assert compact(quantity(size, unit)) == text
