"""The global parameters of a recovery, and their order in its equations."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grail.core.constants import K2, K3
from grail.core.errors import InputError
from grail.core.quantities import whole_number
from grail.core.types import Floats, Ints
from grail.gravity.field import GravityField

#: What can be estimated besides the coefficients, with its unit.
CONSTANTS = {"gm": "m**3/s**2", "k2": "1", "k3": "1"}


@dataclass(frozen=True, init=False)
class Unknowns:
    """Some of `CONSTANTS`, and then the coefficients from degree 2 to `degree`.

    Degree n has C[n, 0] to C[n, n] and then S[n, 1] to S[n, n], so the unknowns of a lower degree
    are the first of those of a higher one.
    """

    degree: int
    constants: tuple[str, ...]

    def __init__(self, degree: int, constants: Iterable[str] | str = ()) -> None:
        whole_number(degree, "the degree to solve", 2)
        given = constants.split(",") if isinstance(constants, str) else constants
        names = {name.strip().lower() for name in given} - {""}
        if wrong := sorted(names - CONSTANTS.keys()):
            raise InputError(f"cannot estimate {wrong[0]!r}; use some of {', '.join(CONSTANTS)}")
        vars(self).update(degree=int(degree), constants=tuple(k for k in CONSTANTS if k in names))

    @property
    def size(self) -> int:
        """How many there are."""
        return len(self.constants) + (self.degree + 1) ** 2 - 4

    @property
    def places(self) -> tuple[Ints, Ints, Ints]:
        """For each coefficient: 0 for C or 1 for S, its degree and its order."""
        index = np.arange(4, (self.degree + 1) ** 2)
        degree = np.sqrt(index).astype(np.int64)
        rank = index - degree**2
        sine = (rank > degree).astype(np.int64)
        return sine, degree, rank - sine * degree

    @property
    def names(self) -> list[str]:
        """Such as ``k2`` and ``S[3,1]``."""
        places = zip(*self.places, strict=True)
        return [*self.constants, *(f"{'CS'[sine]}[{n},{m}]" for sine, n, m in places)]

    def values(self, field: GravityField) -> Floats:
        """Their values in a field. Coefficients that it lacks are zero."""
        held = constants_of(field)
        return np.r_[[held[name] for name in self.constants], self._squares(field)[self.places]]

    def field_with(
        self, field: GravityField, values: Floats, sigmas: Floats | None = None
    ) -> GravityField:
        """`field` with these `values`, and with formal errors that are zero for what is held."""
        count, squares = len(self.constants), self._squares(field)
        constants = constants_of(field) | dict(zip(self.constants, values, strict=False))
        squares[self.places] = values[count:]
        data = GravityField.from_arrays(
            squares[0], squares[1], constants["gm"], field.constants[1], name=field.name
        ).data
        data.attrs |= {key: field.data.attrs[key] for key in ("frame", "tide_system")}
        for name in ("k2", "k3"):
            data[name] = (), constants[name], {"units": "1"}
        if sigmas is not None:
            errors = np.zeros_like(squares)
            errors[self.places] = sigmas[count:]
            for name, square in zip(("sigma_c", "sigma_s"), errors, strict=True):
                data[name] = ("degree", "order"), square, {"units": "1"}
        return GravityField(data)

    def _squares(self, field: GravityField) -> Floats:
        more = (0, max(self.degree - field.degree, 0))
        return np.pad([field.data.c.values, field.data.s.values], ((0, 0), more, more))


def constants_of(field: GravityField) -> dict[str, float]:
    """GM and the Love numbers with which an orbit in this field is integrated."""
    love = {"k2": float(field.data.get("k2", K2)), "k3": float(field.data.get("k3", K3))}
    return {"gm": field.constants[0]} | love
