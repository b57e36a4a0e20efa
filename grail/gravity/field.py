"""`GravityField`: a spherical-harmonic gravity field."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias, TypedDict, Unpack

import numpy as np
import xarray as xr

from grail.core.constants import K2, K3
from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.notes import announce
from grail.core.quantities import quantity, si_float, whole_number
from grail.core.types import AnyPath, Floats, Quantity, QuantityLike, Summary
from grail.gravity import plots, transforms
from grail.gravity.arrays import stacked
from grail.gravity.coefficients import SHAPE, Coefficients, stated_constants, variable
from grail.gravity.comparison import FieldComparison
from grail.gravity.evaluation import Evaluator
from grail.gravity.io.default import default_field
from grail.gravity.io.formats import is_saved, read_field
from grail.gravity.io.tables import UNITS_ASSUMED
from grail.gravity.io.writers import write_icgem, write_shadr
from grail.gravity.maps import GravityMap, MapOptions
from grail.gravity.spectra import amplitudes
from grail.gravity.tides import BY_ORDER, LOVE_NUMBERS, love_numbers, tide_system_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pyshtools import SHGravCoeffs


class GravityField(DataObject):
    """Fully normalised coefficients ``c`` and ``s`` on (degree, order), with GM and a radius.

    The potential is positive, ``U = GM/r Σ (R/r)^n P[n, m](sin φ) (c cos mλ + s sin mλ)``, without
    the Condon-Shortley phase, and the acceleration is its gradient. Points and results are in the
    body-fixed frame that `frame` names.

    Examples
    --------
    >>> field = GravityField.default(degree=60)
    >>> field
    <GravityField GRGM1200A, degree 60, frame MOON_PA_DE430>
    >>> field.acceleration([1793e3, 0, 0]).round(3)[0]
    np.float64(-1.526)
    """

    @classmethod
    def default(cls, degree: int | None = None) -> Self:
        """Return GRGM1200A. It is tide-free, on DE430's principal axes.

        Parameters
        ----------
        degree
            The highest degree and order to keep; by default all 1200.

        Returns
        -------
        GravityField
        """
        field = cls._create(default_field().dataset(), "GRGM1200A, the default field")
        return field._cut(degree)

    @classmethod
    def from_any(cls, field: FieldLike, degree: int | None = None) -> GravityField:
        """Return the field that an argument stands for.

        Parameters
        ----------
        field
            A `GravityField`, "default", or any file that `from_file` reads.
        degree
            The highest degree kept; by default all.

        Returns
        -------
        GravityField
        """
        if isinstance(field, GravityField):
            return field._cut(degree)
        if not isinstance(field, str | PathLike):
            raise InputError(
                f"a field is a GravityField, a file or 'default', not {type(field).__name__}"
            )
        return cls.default(degree) if field == "default" else cls.from_file(field, degree)

    @classmethod
    def from_file(
        cls,
        path: AnyPath,
        degree: int | None = None,
        *,
        gm: QuantityLike | None = None,
        radius: QuantityLike | None = None,
        frame: str | None = None,
        tide_system: str | None = None,
        order: int | None = None,
    ) -> Self:
        """Read a field, recognising its format by content.

        Parameters
        ----------
        path
            A PDS SHADR table or its label, an ICGEM, GMAT .cof or plain ``n m C S`` file, one of
            pyshtools' own, or one that `save` wrote. It may be packed by gzip or zip.
        degree
            The highest degree kept; by default all.
        gm, radius
            In m³/s² and m, in place of the file's. Without both, a field cannot be evaluated.
        frame, tide_system
            In place of the file's, such as "MOON_ME" and "zero_tide". They convert nothing.
        order
            The highest order of a file that stops below its degree and does not say so.

        Returns
        -------
        GravityField
        """
        stated = _stated(gm, radius, frame, tide_system)
        if is_saved(path):
            saved = cls.load(path)
            if not stated:
                return saved._cut(degree)
            found = saved._coefficients
        else:
            found = read_field(path, None if order is None else whole_number(order, "order"))
        if gm is not None and radius is not None:
            notes = tuple(note for note in found.notes if note.code != UNITS_ASSUMED)
            found = replace(found, notes=notes)
        field = cls._create(replace(found, **stated).dataset(), f"read {Path(path).name}")
        return field._cut(degree)

    @classmethod
    def from_arrays(
        cls,
        c: QuantityLike,
        s: QuantityLike,
        gm: QuantityLike,
        radius: QuantityLike,
        *,
        sigma_c: QuantityLike | None = None,
        sigma_s: QuantityLike | None = None,
        name: str = "field",
        frame: str | None = None,
        tide_system: str | None = None,
        k2: QuantityLike | None = None,
    ) -> Self:
        """Wrap arrays of fully normalised coefficients.

        Parameters
        ----------
        c, s
            Squares indexed [degree, order]; ``c[0, 0]`` is 1 for the central term.
        gm, radius
            In m³/s² and m.
        sigma_c, sigma_s
            The formal errors.
        name
            The model's.
        frame
            SPICE's name of the body-fixed frame, such as "MOON_PA_DE421".
        tide_system
            "tide_free", "zero_tide" or "mean_tide".
        k2
            As for `with_love_numbers`.

        Returns
        -------
        GravityField
        """
        if gm is None or radius is None:
            raise InputError("a field needs its gm and its reference radius")
        found = Coefficients(
            "arrays",
            stacked(c, s, sigma_c, sigma_s),
            name=str(name),
            love_numbers=love_numbers(k2),
            **_stated(gm, radius, frame, tide_system),
        )
        return cls._create(found.dataset(), "built from arrays")

    @classmethod
    def from_pyshtools(cls, field: SHGravCoeffs, *, frame: str | None = None) -> Self:
        """Convert a field of pyshtools.

        Parameters
        ----------
        field
            In SI units, of any normalisation and phase.
        frame
            Its body-fixed frame, such as "MOON_PA" or "MOON_ME"; pyshtools keeps none.

        Returns
        -------
        GravityField
        """
        found = transforms.from_pyshtools(field, "SHGravCoeffs")
        found = replace(found, name=found.name or "field", **_stated(frame=frame))
        return cls._create(found.dataset(), "built from pyshtools' coefficients")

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
        """One of "tide_free", "zero_tide", "mean_tide" and "unknown"."""
        return str(self.data.attrs["tide_system"])

    @property
    def gm(self) -> Quantity:
        """The gravitational parameter."""
        return quantity(self.constants[0], "m**3/s**2")

    @property
    def radius(self) -> Quantity:
        """The reference radius."""
        return quantity(self.constants[1], "m")

    @cached_property
    def constants(self) -> tuple[float, float]:
        """GM and the reference radius, as SI floats."""
        gm = float(self.data.gm) if "gm" in self.data else None
        radius = float(self.data.radius) if "radius" in self.data else None
        return stated_constants(self.name, self.data.attrs["format"], gm, radius)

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
        data = data.assign({name: variable(value, "1") for name, value in numbers.items()})
        return self._derive(data, f"Love numbers: {numbers}")

    def truncate(self, degree: int) -> Self:
        """Drop the higher degrees.

        Parameters
        ----------
        degree
            The highest degree and order to keep; it must not exceed the present one.

        Returns
        -------
        GravityField
        """
        if whole_number(degree, "the degree") > self.degree:
            raise InputError(
                f"degree {degree} was asked for, but {self.name} ends at degree {self.degree}"
            )
        keep = slice(degree + 1)
        return self._derive(self.data.isel(degree=keep, order=keep), f"truncated to {degree}")

    def potential(self, xyz: QuantityLike) -> Floats:
        """Return the potential, central term included.

        Parameters
        ----------
        xyz
            Body-fixed points (3,) or (n, 3), in m.

        Returns
        -------
        numpy.ndarray
            One positive value for each point, in m²/s².
        """
        return self._evaluator.potential(xyz)

    def acceleration(self, xyz: QuantityLike) -> Floats:
        """Return the acceleration, central term included.

        Parameters
        ----------
        xyz
            Body-fixed points (3,) or (n, 3), in m.

        Returns
        -------
        numpy.ndarray
            Of the same shape, in m/s² on the same axes. There is no centrifugal term.
        """
        return self._evaluator.acceleration(xyz)

    def gradient(self, xyz: QuantityLike) -> Floats:
        """Return the gravity gradient, central term included.

        Parameters
        ----------
        xyz
            Body-fixed points (3,) or (n, 3), in m.

        Returns
        -------
        numpy.ndarray
            ``∂a[i]/∂x[j]`` in 1/s² on the same axes, (3, 3) or (n, 3, 3).
        """
        return self.acceleration_and_gradient(xyz)[1]

    def acceleration_and_gradient(self, xyz: QuantityLike) -> tuple[Floats, Floats]:
        """Return `acceleration` and `gradient` together, for about twice the cost of the first.

        Parameters
        ----------
        xyz
            Body-fixed points (3,) or (n, 3), in m.

        Returns
        -------
        tuple of numpy.ndarray
            The acceleration in m/s², and its gradient in 1/s².
        """
        return self._evaluator.acceleration_and_gradient(xyz)

    def degree_rms(self) -> xr.DataArray:
        """Return the root mean square of the 2n + 1 coefficients of each degree.

        Returns
        -------
        xarray.DataArray
            On ``degree``, from 0.
        """
        return self._by_degree(self._coefficients.stack[:2])

    def error_rms(self) -> xr.DataArray:
        """Return the root mean square of the formal errors of each degree.

        Returns
        -------
        xarray.DataArray
            The error degree amplitudes, on ``degree``.
        """
        return self._by_degree(self._errors())

    def compare(self, other: FieldLike, degree: int | None = None) -> FieldComparison:
        """Compare with another field, degree by degree.

        Parameters
        ----------
        other
            A field, its file, or "default".
        degree
            The highest compared; by default as far as both go.

        Returns
        -------
        FieldComparison
        """
        other = GravityField.from_any(other)
        degree = min(self.degree, other.degree) if degree is None else degree
        ours, theirs = (field.truncate(degree)._coefficients for field in (self, other))
        compared = FieldComparison._between(ours, theirs)
        announce(compared.notes)
        return compared

    def free_air(self, degree: int | None = None, **options: Unpack[MapOptions]) -> GravityMap:
        """Map the gravity beyond the central term.

        Parameters
        ----------
        degree
            The highest summed; by default all.
        **options
            As `GravityMap` lists them.

        Returns
        -------
        GravityMap
        """
        return GravityMap._of(self._cut(degree)._coefficients, "free-air", options)

    def to_pyshtools(self) -> SHGravCoeffs:
        """Return the field as pyshtools' class, with any errors.

        Returns
        -------
        pyshtools.SHGravCoeffs
        """
        return transforms.pyshtools_field(self._coefficients)

    def to_icgem(self, path: AnyPath) -> Path:
        """Write an ICGEM file, with the name, frame, tide system and any errors.

        Parameters
        ----------
        path
            The file, which is written whole or not at all.

        Returns
        -------
        pathlib.Path
        """
        return write_icgem(self._coefficients, path)

    def to_shadr(self, path: AnyPath) -> Path:
        """Write a PDS SHADR table. It has no place for the frame or the tide system.

        Parameters
        ----------
        path
            The file, which is written whole or not at all.

        Returns
        -------
        pathlib.Path
        """
        return write_shadr(self._coefficients, path)

    def summary(self) -> Summary:
        """Return the facts that ``grail info`` prints.

        Returns
        -------
        dict
        """
        scalars = {"gm_m3_s2": "gm", "radius_m": "radius"} | {name: name for name in LOVE_NUMBERS}
        facts: Summary = {
            "product": "shape" if self.data.attrs["format"] == SHAPE else "gravity field",
            "name": self.name,
            "format": self.data.attrs["format"],
            "degree": self.degree,
            "records": (self.degree + 1) * (self.degree + 2) // 2,
            "start": None,
            "end": None,
            "frame": self.frame,
            "tide_system": self.tide_system,
            **{key: float(self.data[name]) for key, name in scalars.items() if name in self.data},
        }
        if self.notes:
            facts["notes"] = self.notes
        return facts

    def plot(self) -> Figure:
        """Draw the spectrum, and that of the formal errors if the field has them.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.spectrum(self.name, self._coefficients.stack, self.data.c.attrs["units"])

    def plot_triangle(self, errors: bool = False) -> Figure:
        """Draw the size of each coefficient by degree and order.

        Parameters
        ----------
        errors
            Whether to draw the formal errors instead.

        Returns
        -------
        matplotlib.figure.Figure
        """
        c, s = self._errors() if errors else self._coefficients.stack[:2]
        return plots.triangle(c, s, self.name, "formal error" if errors else "|coefficient|")

    def _describe(self) -> str:
        return f"{self.name}, degree {self.degree}, frame {self.frame}"

    def _cut(self, degree: int | None) -> Self:
        return self if degree is None else self.truncate(degree)

    @property
    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self.data)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.data.c.values, self.data.s.values, *self.constants)

    def _errors(self) -> Floats:
        if "sigma_c" not in self.data:
            raise InputError(f"{self.name} has no formal errors")
        return np.array([self.data.sigma_c.values, self.data.sigma_s.values])

    def _by_degree(self, stack: Floats) -> xr.DataArray:
        return xr.DataArray(amplitudes(stack), [self.data.degree], attrs=self.data.c.attrs)


#: A `GravityField`, the path of a file that holds one, or "default".
FieldLike: TypeAlias = GravityField | AnyPath


class _Stated(TypedDict, total=False):
    gm: float
    radius: float
    frame: str
    tide_system: str


def _stated(
    gm: QuantityLike | None = None,
    radius: QuantityLike | None = None,
    frame: str | None = None,
    tide_system: str | None = None,
) -> _Stated:
    """What a caller states about a field, checked, under the names of `Coefficients`."""
    stated: _Stated = {}
    if gm is not None:
        stated["gm"] = si_float(gm, "m**3/s**2", "gm", positive=True)
    if radius is not None:
        stated["radius"] = si_float(radius, "m", "radius", positive=True)
    if not isinstance(frame, str | None):
        raise InputError(f"a frame is a name such as 'MOON_PA', not {frame!r:.80}")
    if frame:
        stated["frame"] = frame
    if tide_system is not None:
        stated["tide_system"] = tide_system_named(tide_system)
    return stated
