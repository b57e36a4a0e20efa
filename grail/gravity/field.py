"""A spherical-harmonic gravity field."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from grail.core.constants import K2, K3
from grail.core.dataset import NETCDF_SIGNATURE, DataObject
from grail.core.errors import InputError
from grail.core.files import read_bytes
from grail.core.quantities import quantity, si_array, si_float, whole_number
from grail.core.types import AnyPath, Floats, QuantityLike
from grail.gravity import plots, transforms
from grail.gravity.arrays import UNKNOWN, stacked
from grail.gravity.comparison import FieldComparison
from grail.gravity.io.default import default_field
from grail.gravity.io.formats import SHAPE, FieldFile, read_field
from grail.gravity.io.writers import write_icgem, write_shadr
from grail.gravity.kernel.harmonics import Series, derivatives
from grail.gravity.maps import GravityMap
from grail.gravity.spectra import amplitudes
from grail.gravity.tides import BY_ORDER, LOVE_NUMBERS, love_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.gravity.kernel.synthesis import Synthesis

_VARIABLES = ("c", "s", "sigma_c", "sigma_s")
# Below this share of the reference radius a point is taken for a slip of units.
_LOWEST = 0.5
# Nor may (R/r)^degree exceed this, well before which the sum means nothing; it would overflow.
_MAX_GROWTH = 1e100


class GravityField(DataObject):
    """Fully normalised coefficients ``c`` and ``s`` on (degree, order), with GM and a radius.

    The potential is positive, ``U = GM/r Σ (R/r)^n P[n, m](sin φ) (c cos mλ + s sin mλ)``, without
    the Condon-Shortley phase, and the acceleration is its gradient. Points and results are in the
    body-fixed frame that `frame` names.
    """

    @classmethod
    def default(cls, degree: int | None = None) -> Self:
        """GRGM1200A, to `degree` or in full. It belongs to DE430's principal axes."""
        return cls._from_parsed(default_field(), degree, "GRGM1200A, the default field")

    @classmethod
    def from_any(cls, field: FieldLike, degree: int | None = None) -> GravityField:
        """Return the field that an argument stands for.

        Parameters
        ----------
        field
            A `GravityField`, "default", or any file that `from_file` reads or `save` wrote.
        degree
            The highest degree kept; by default all.

        Returns
        -------
        GravityField
        """
        if isinstance(field, str) and field == "default":
            return cls.default(degree)
        if isinstance(field, str | PathLike):
            saved = read_bytes(field, len(NETCDF_SIGNATURE)) == NETCDF_SIGNATURE
            field = cls.load(field) if saved else cls.from_file(field)
        if not isinstance(field, GravityField):
            raise InputError(
                f"a field is a GravityField, a file or 'default', not {type(field).__name__}"
            )
        return field if degree is None else field.truncate(degree)

    @classmethod
    def from_file(
        cls,
        path: AnyPath,
        degree: int | None = None,
        *,
        gm: QuantityLike = None,
        radius: QuantityLike = None,
        frame: str | None = None,
    ) -> Self:
        """Read a SHADR, ICGEM, GMAT .cof or plain ``n m C S`` file, to `degree` or in full.

        `gm`, `radius` and `frame` replace the file's own. A table without a header opens without
        the first two, but cannot be evaluated.
        """
        parsed = read_field(path)
        parsed = replace(
            parsed,
            name=parsed.name or Path(path).name,
            frame=frame or parsed.frame,
            gm=parsed.gm if gm is None else si_float(gm, "m**3/s**2", "gm", positive=True),
            radius=parsed.radius
            if radius is None
            else si_float(radius, "m", "radius", positive=True),
        )
        return cls._from_parsed(parsed, degree, f"read {Path(path).name}")

    @classmethod
    def from_arrays(
        cls,
        c: Floats,
        s: Floats,
        gm: QuantityLike,
        radius: QuantityLike,
        *,
        sigma_c: Floats | None = None,
        sigma_s: Floats | None = None,
        name: str = "field",
        frame: str | None = None,
        tide_system: str | None = None,
        k2: float | None = None,
    ) -> Self:
        """Wrap square arrays indexed [degree, order]; ``c[0, 0]`` is 1 for the central term.

        `sigma_c` and `sigma_s` are the formal errors, and `k2` the Love number.
        """
        stack = stacked(c, s, sigma_c, sigma_s)
        k2 = None if k2 is None else si_float(k2, "", "k2")
        gm = si_float(gm, "m**3/s**2", "gm", positive=True)
        radius = si_float(radius, "m", "radius", positive=True)
        parsed = FieldFile("arrays", stack, gm, radius, name, frame, tide_system, k2)
        return cls._from_parsed(parsed, None, "built from arrays")

    @classmethod
    def from_pyshtools(cls, field: Any, *, frame: str | None = None) -> Self:
        """Convert a ``pyshtools.SHGravCoeffs`` in SI units, of any normalisation and phase."""
        return cls.from_arrays(**transforms.field_arguments(field), frame=frame)

    @classmethod
    def _from_parsed(cls, parsed: FieldFile, degree: int | None, note: str) -> Self:
        parsed.coefficients.flags.writeable = False  # the kernel's tables are derived only once
        unit = "m" if parsed.format == SHAPE else "1"
        variables = {
            name: _variable(("degree", "order"), values, unit)
            for name, values in zip(_VARIABLES, parsed.coefficients, strict=False)
        }
        for name, unit in (("gm", "m**3/s**2"), ("radius", "m"), ("k2", "1")):
            if (value := getattr(parsed, name)) is not None:
                variables[name] = _variable((), value, unit)
        index = pd.Index(np.arange(parsed.coefficients.shape[1]))
        attrs = {
            "name": parsed.name,
            "format": parsed.format,
            "frame": parsed.frame or UNKNOWN,
            "tide_system": parsed.tide_system or UNKNOWN,
        }
        data = xr.Dataset(variables, {"degree": index, "order": index}, attrs)
        field = cls._create(data, note)
        return field if degree is None else field.truncate(degree)

    @property
    def name(self) -> str:
        """The model's name, or its file's."""
        return str(self.data.attrs["name"])

    @property
    def degree(self) -> int:
        """The highest degree and order."""
        return self.data.sizes["degree"] - 1

    @property
    def frame(self) -> str:
        """The body-fixed frame that the file or its label names, or "unknown"."""
        return str(self.data.attrs["frame"])

    @property
    def tide_system(self) -> str:
        """Such as "tide_free", "zero_tide" or "mean_tide", or "unknown"."""
        return str(self.data.attrs["tide_system"])

    @property
    def love_numbers(self) -> dict[str, float]:
        """Those with which it is flown: "k2", "k20", "k21", "k22" and "k3".

        An order that it does not state has "k2". A degree that it does not state has GRAIL's value.
        """
        k2 = float(self.data.get("k2", K2))
        unstated = dict.fromkeys(LOVE_NUMBERS, k2) | {"k3": K3}
        return {name: float(self.data.get(name, value)) for name, value in unstated.items()}

    def with_love_numbers(self, k2: QuantityLike | None = None, k3: float | None = None) -> Self:
        """Replace the Love numbers.

        Parameters
        ----------
        k2
            One for degree 2, or one for each of its orders: k20, k21 and k22.
        k3
            That of degree 3.

        Returns
        -------
        GravityField
        """
        numbers = love_numbers(k2, k3)
        data = self.data if k2 is None else self.data.drop_vars(BY_ORDER, errors="ignore")
        data = data.assign({name: _variable((), value, "1") for name, value in numbers.items()})
        return self._derive(data, f"Love numbers: {numbers}")

    @property
    def gm(self) -> Any:
        """The gravitational parameter."""
        return quantity(self.constants[0], "m**3/s**2")

    @property
    def radius(self) -> Any:
        """The reference radius."""
        return quantity(self.constants[1], "m")

    @cached_property
    def constants(self) -> tuple[float, float]:
        """GM and the reference radius, as SI floats."""
        if self.data.attrs["format"] == SHAPE:
            raise InputError(f"{self.name} holds the coefficients of a shape, not of a potential")
        if "gm" not in self.data or "radius" not in self.data:
            raise InputError(
                f"{self.name} states no GM or reference radius; "
                "give them with GravityField.from_file(path, gm=..., radius=...)"
            )
        return float(self.data.gm), float(self.data.radius)

    def truncate(self, degree: int) -> Self:
        """Keep the terms up to and including `degree`."""
        if whole_number(degree, "the degree") > self.degree:
            raise InputError(
                f"degree {degree} was asked for, but {self.name} ends at degree {self.degree}"
            )
        keep = slice(degree + 1)
        return self._derive(self.data.isel(degree=keep, order=keep), f"truncated to {degree}")

    def potential(self, xyz: QuantityLike) -> Floats:
        """The potential in m²/s² at body-fixed points (3,) or (n, 3), in metres."""
        (gm, radius), (points, shape) = self.constants, self._points(xyz)
        values = self._potential(points)[:, 0] + self._central / np.linalg.norm(points, axis=1)
        return (gm / radius * values).reshape(shape)

    def acceleration(self, xyz: QuantityLike) -> Floats:
        """The acceleration in m/s², central term included, at points (3,) or (n, 3) in metres."""
        points, shape = self._points(xyz)
        return self._acceleration_from(self._first(points), points).reshape(*shape, 3)

    def gradient(self, xyz: QuantityLike) -> Floats:
        """The gradient ``∂a[i]/∂x[j]`` in 1/s², of shape (3, 3) or (n, 3, 3)."""
        return self.acceleration_and_gradient(xyz)[1]

    def acceleration_and_gradient(self, xyz: QuantityLike) -> tuple[Floats, Floats]:
        """Both at once, for about twice the cost of the acceleration alone."""
        (gm, radius), (points, shape) = self.constants, self._points(xyz)
        values = self._second(points)
        xx, xy, xz, yy, yz = values[:, 3:].T
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]]).transpose(2, 0, 1)
        gradient = gm / radius**3 * (tensor + self._central * point_mass_gradient(points))
        acceleration = self._acceleration_from(values[:, :3], points)
        return acceleration.reshape(*shape, 3), gradient.reshape(*shape, 3, 3)

    def degree_rms(self) -> xr.DataArray:
        """The root mean square of the 2n + 1 coefficients of each degree."""
        return _by_degree(self._stack()[:2], self.data)

    def error_rms(self) -> xr.DataArray:
        """The same of the formal errors: the error degree amplitudes."""
        return _by_degree(self._errors(), self.data)

    def compare(self, other: GravityField, degree: int | None = None) -> FieldComparison:
        """Degree amplitudes and correlation against `other`, to `degree` or as far as both go."""
        if not isinstance(other, GravityField):
            raise InputError(f"a field compares with another, not with {type(other).__name__}")
        degree = min(self.degree, other.degree) if degree is None else degree
        return FieldComparison._between(self.truncate(degree), other.truncate(degree))

    def free_air(self, degree: int | None = None, **options: Any) -> GravityMap:
        """Map the gravity beyond the central term, to `degree`; `GravityMap` lists the options."""
        field = self if degree is None else self.truncate(degree)
        return GravityMap._of(field, field._stack()[:2], "free-air", **options)

    def to_pyshtools(self) -> Any:
        """The field as a ``pyshtools.SHGravCoeffs``, with any errors."""
        return transforms.pyshtools_field(self._stack(), *self.constants, self.name)

    def to_icgem(self, path: AnyPath) -> Path:
        """Write an ICGEM ``.gfc`` file, with the name, frame, tide system and any errors."""
        return write_icgem(self.data, *self.constants, path)

    def to_shadr(self, path: AnyPath) -> Path:
        """Write a PDS SHADR table, which has no place for the name or the frame."""
        return write_shadr(self.data, *self.constants, path)

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail info`` prints."""
        constants = {"gm_m3_s2": "gm", "radius_m": "radius", "k2": "k2"}
        return {
            "product": "shape" if self.data.attrs["format"] == SHAPE else "gravity field",
            "name": self.name,
            "format": self.data.attrs["format"],
            "degree": self.degree,
            "records": (self.degree + 1) * (self.degree + 2) // 2,
            "start": None,
            "end": None,
            "frame": self.frame,
            **{key: float(self.data[name]) for key, name in constants.items() if name in self.data},
        }

    def plot(self) -> Figure:
        """Draw the spectrum, and that of the uncertainties if the file has them."""
        return plots.spectrum(self.name, self._stack(), self.data.c.attrs["units"])

    def plot_triangle(self, errors: bool = False) -> Figure:
        """Draw the size of each coefficient, or of its formal error, by degree and order."""
        c, s = self._errors() if errors else self._stack()[:2]
        return plots.triangle(c, s, self.name, "formal error" if errors else "|coefficient|")

    def _describe(self) -> str:
        return f"{self.name}, degree {self.degree}, frame {self.frame}"

    def _stack(self) -> Floats:
        """C, S and any errors of them, indexed [which, degree, order]."""
        return np.array([self.data[name].values for name in _VARIABLES if name in self.data])

    def _errors(self) -> Floats:
        if "sigma_c" not in self.data:
            raise InputError(f"{self.name} has no formal errors")
        return self._stack()[2:]

    def _has_constants(self) -> bool:
        """Whether GM and the radius are known. A shape is refused, as by `constants`."""
        known = self.data.attrs["format"] == SHAPE or {"gm", "radius"} <= set(self.data)
        return known and bool(self.constants)

    def _points(self, xyz: QuantityLike) -> tuple[Floats, tuple[int, ...]]:
        """Points (n, 3) in units of the reference radius, and the shape they came in."""
        array = si_array(xyz, "m", "the position")
        if array.shape[-1:] != (3,):
            raise InputError(f"positions must have shape (3,) or (n, 3), not {array.shape}")
        points = np.ascontiguousarray(array.reshape(-1, 3) / self.constants[1])
        if (lowest := np.einsum("ij,ij->i", points, points).min(initial=1.0)) < self._floor**2:
            raise InputError(
                f"a point is only {lowest**0.5 * self.constants[1]:.6g} m from the centre, deep "
                "inside the body, where the series diverges; positions are in metres"
            )
        return points, array.shape[:-1]

    def _acceleration_from(self, values: Floats, points: Floats) -> Floats:
        gm, radius = self.constants
        cubes = np.einsum("ij,ij->i", points, points)[:, None] ** 1.5
        return gm / radius**2 * (values - self._central * points / cubes)

    @cached_property
    def _floor(self) -> float:
        return max(_LOWEST, _MAX_GROWTH ** (-1 / (self.degree + 1)))

    @cached_property
    def _central(self) -> float:
        return float(self.data.c.values[0, 0])

    def _series(self) -> Series:
        """All but the central term, which is summed apart to keep its rounding out of the rest."""
        series = self.data.c.values - 1j * self.data.s.values
        series[0, 0] = 0.0
        return series

    @cached_property
    def _potential(self) -> Synthesis:
        return _synthesis(self._series())

    @cached_property
    def _first(self) -> Synthesis:
        return _synthesis(*derivatives(self._series()))

    @cached_property
    def _second(self) -> Synthesis:
        x, y, z = derivatives(self._series())
        return _synthesis(x, y, z, *derivatives(x), *derivatives(y)[1:])


#: A `GravityField`, the path of a file that holds one, or "default".
FieldLike: TypeAlias = GravityField | AnyPath


def point_mass_gradient(points: Floats) -> Floats:
    """The gradient (n, 3, 3) of the attraction of a unit GM, at `points` (n, 3) from it."""
    square = np.einsum("ij,ij->i", points, points)[:, None, None]
    return (3 * points[:, :, None] * points[:, None, :] / square - np.eye(3)) / square**1.5


def _variable(dims: tuple[str, ...], values: Any, unit: str) -> xr.Variable:
    # To vet a plain array, xarray imports dask and pint: most of a second, for a load of 0.1 s.
    return xr.Variable(dims, np.asarray(values), {"units": unit}, fastpath=True)


def _synthesis(*series: Series) -> Synthesis:
    from grail.gravity.kernel.synthesis import (
        Synthesis,  # numba loads only when a field is evaluated
    )

    return Synthesis(series)


def _by_degree(stack: Floats, data: xr.Dataset) -> xr.DataArray:
    return xr.DataArray(amplitudes(stack), [data.degree], attrs=data.c.attrs)
