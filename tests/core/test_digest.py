import os
import subprocess
import sys
from functools import partial

import astropy.units
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import CubicSpline

from grail import units as u
from grail.core.digest import digest


def column(x):
    """Long enough for a repr to leave out the middle."""
    return np.where(np.arange(5000) == 2500, x, 0.0)


def closure(x):
    return lambda t: x * t


def own_class(x):
    class Leak:
        def acceleration(self):
            return x

    return Leak()


class Owner:
    def __init__(self, x):
        self.x, self.itself = x, self

    def method(self):
        return self.x


@pytest.mark.parametrize(
    "make",
    [
        lambda x: xr.DataArray(column(x)),
        lambda x: pd.Series(column(x)),
        lambda x: pd.DataFrame({"thrust": column(x)}),
        lambda x: column(x) * u.m,
        lambda x: np.ones(3) * astropy.units.m**x,
        lambda x: CubicSpline(np.arange(5000), column(x)),
        lambda x: partial(max, x),
        lambda x: Owner(x).method,
        closure,
        own_class,
    ],
)
def test_it_follows_the_content(make):
    assert digest(make(1.0)) == digest(make(1.0)) != digest(make(2.0))


def test_it_is_the_same_in_another_process():
    script = (
        "from grail.core.digest import digest; from grail.core.time import Epoch;"
        "print(digest(set('abcdefgh'), Epoch.parse('2012-04-10'), lambda x: x in {'a', 'b', 'c'}))"
    )
    marks = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(marks) == 1
