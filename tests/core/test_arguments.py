"""A wrong type is named, and any other error passes as it is."""

from collections.abc import Sequence

import pytest

from grail import InputError
from grail.core.arguments import checked
from grail.core.types import AnyPath, Quantity, QuantityLike


@checked
def total(sizes: Sequence[float], name: "str | None" = None, step: QuantityLike = 1.0) -> Quantity:
    return sum(sizes) / step, name and name.upper()


@checked
class Folder:
    def __init__(self, path: AnyPath):
        self.path = path + "/"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: total(3), "total takes .* as sizes, not 3"),
        (lambda: total([1, "2"]), "as sizes"),
        (lambda: total([1], 5), r"takes str \| None as name, not 5"),
        (lambda: total([1], step={}), "as step"),
        (lambda: Folder(None), "Folder takes a path as path"),
    ],
)
def test_the_wrong_argument_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_an_error_with_right_arguments_is_not_blamed_on_them():
    with pytest.raises(ZeroDivisionError):
        total([1, 2.5], "x", 0)
