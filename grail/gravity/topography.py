"""The Moon's shape, and the gravity of its relief."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np
import xarray as xr

from grail.core.constants import FIELD_RADIUS, GM, MOON_RADIUS
from grail.core.dataset import DataObject
from grail.core.errors import FormatError, InputError
from grail.core.quantities import quantity, si_float, whole_number
from grail.core.types import AnyPath, Floats, Quantity, QuantityLike, Summary
from grail.gravity import plots, transforms
from grail.gravity.arrays import UNKNOWN, stacked
from grail.gravity.coefficients import SHAPE
from grail.gravity.field import FieldLike, GravityField
from grail.gravity.frames import euler_angles, loaded_frame
from grail.gravity.io import archives, lola
from grail.gravity.io.formats import is_gravity_file, is_saved, read_field, wrapped_kind
from grail.gravity.maps import GravityMap, MapOptions
from grail.gravity.spectra import rescaled

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pyshtools import SHCoeffs

#: The density of the highland crust in kg/m³ that Arnold et al. (2015, section 4.6) use.
CRUST_DENSITY = 2560.0
_REFERENCE = (GM["MOON"], FIELD_RADIUS)
_POWERS = 9
_MAX_POWERS = 20


class Topography(DataObject):
    """The Moon's radius in metres, as coefficients ``c`` and ``s`` on (degree, order).

    They are normalised as a `GravityField`'s, so ``c[0, 0]`` is the mean radius.

    Examples
    --------
    >>> c = [[1737151.0, 0.0], [138.0, -1028.0]]
    >>> Topography.from_arrays(c, [[0.0, 0.0], [0.0, -422.0]], frame="MOON_ME").mean_radius
    <Quantity(1737151.0, 'meter')>
    """

    @classmethod
    def from_file(
        cls, path: AnyPath, degree: int | None = None, *, frame: str | None = None
    ) -> Self:
        """Read a shape, recognising its format by content.

        Parameters
        ----------
        path
            A LOLA image or its PDS3 label; a table of ``n m C S``, or a file of pyshtools, that
            starts with the mean radius; or one that `save` wrote. It may be packed by gzip or zip.
        degree
            The highest degree kept. An image of n lines resolves degree n/2 - 1.
        frame
            In place of the label's, such as "MOON_ME"; a bare table states none.

        Returns
        -------
        Topography
        """
        if is_saved(path):
            shape = cls.load(path)
        elif lola.is_image_label(path) or lola.is_image(path):
            image = lola.read_image(path)
            stack = transforms.expand_pixels(image.radii, image.west)
            shape = cls._from_stack(stack, image.name, image.frame, f"read {Path(path).name}")
            shape.data.attrs["lines"] = len(image.radii)
        else:
            shape = cls._from_table(path)
        if frame:
            shape = cls(shape.data.assign_attrs(frame=str(frame)))
        return shape if degree is None else shape.truncate(degree)

    @classmethod
    def _from_table(cls, path: AnyPath) -> Self:
        holds_series = archives.is_zip(path) or wrapped_kind(path) or is_gravity_file(path)
        table = read_field(path) if holds_series else None
        if table is None or table.format != SHAPE:
            raise FormatError.at(
                path, "this is no LOLA image or label, nor a table that starts with a mean radius"
            )
        in_kilometres = np.isclose(1e3 * table.stack[0, 0, 0], MOON_RADIUS, rtol=0.1)
        stack = table.stack[:2] * (1e3 if in_kilometres else 1.0)
        return cls._from_stack(stack, table.name, table.frame, f"read {Path(path).name}")

    @classmethod
    def from_arrays(
        cls, c: QuantityLike, s: QuantityLike, *, name: str = "shape", frame: str | None = None
    ) -> Self:
        """Wrap arrays of fully normalised coefficients.

        Parameters
        ----------
        c, s
            Squares indexed [degree, order], in m.
        name
            The model's.
        frame
            SPICE's name of the body-fixed frame, such as "MOON_ME".

        Returns
        -------
        Topography
        """
        return cls._from_stack(stacked(c, s, unit="m"), name, frame, "built from arrays")

    @classmethod
    def from_pyshtools(cls, shape: SHCoeffs, *, frame: str | None = None) -> Self:
        """Convert a shape of pyshtools.

        Parameters
        ----------
        shape
            The coefficients of the radius in m, of any normalisation and phase.
        frame
            Its body-fixed frame, such as "MOON_PA" or "MOON_ME"; pyshtools keeps none.

        Returns
        -------
        Topography
        """
        found = transforms.from_pyshtools(shape, "SHCoeffs")
        return cls.from_arrays(*found.stack[:2], name=found.name or "shape", frame=frame)

    @classmethod
    def _from_stack(cls, stack: Floats, name: str, frame: str | None, note: str) -> Self:
        if not 0.9 < stack[0, 0, 0] / MOON_RADIUS < 1.1:
            raise InputError(
                f"{name} has a mean radius of {stack[0, 0, 0]:.7g} m, which is not the Moon's; "
                "a shape is the whole radius, in metres"
            )
        index = np.arange(stack.shape[1])
        variables = {
            key: (("degree", "order"), values, {"units": "m"})
            for key, values in zip("cs", stack, strict=True)
        }
        attrs = {"name": name, "frame": frame or UNKNOWN}
        return cls._create(xr.Dataset(variables, {"degree": index, "order": index}, attrs), note)

    @property
    def name(self) -> str:
        """The product's name, or its file's."""
        return str(self.data.attrs["name"])

    @property
    def degree(self) -> int:
        """The highest degree and order."""
        return self.data.sizes["degree"] - 1

    @property
    def frame(self) -> str:
        """The body-fixed frame, or "unknown"."""
        return str(self.data.attrs["frame"])

    @property
    def mean_radius(self) -> Quantity:
        """The radius, averaged over the sphere."""
        return quantity(float(self.data.c[0, 0]), "m")

    def truncate(self, degree: int) -> Self:
        """Drop the higher degrees.

        Parameters
        ----------
        degree
            The highest degree and order to keep; it must not exceed the present one.

        Returns
        -------
        Topography
        """
        keep = slice(self._resolved(degree) + 1)
        return self._derive(self.data.isel(degree=keep, order=keep), f"truncated to {degree}")

    def heights(self, per_degree: int | None = None) -> xr.DataArray:
        """Grid the heights above the 1737.4 km sphere.

        Parameters
        ----------
        per_degree
            Nodes to a degree of arc; by default the fewest, from 2, that resolve the shape.

        Returns
        -------
        xarray.DataArray
            In m, on latitude and east longitude in degrees.
        """
        stack = self._stack()
        stack[0, 0, 0] -= MOON_RADIUS
        grid = transforms.synthesise(stack, per_degree, "m")
        return grid.rename("height").assign_attrs(frame=self.frame)

    def gravity(
        self,
        degree: int | None = None,
        *,
        density: QuantityLike = CRUST_DENSITY,
        frame: str = "MOON_PA",
        powers: int = _POWERS,
    ) -> GravityField:
        """Compute the field of the relief about the mean sphere, at one density.

        The finite-amplitude series of Wieczorek and Phillips (1998) is summed over powers of the
        relief, all of whose degrees take part.

        Parameters
        ----------
        degree
            The field's highest; by default the shape's.
        density
            In kg/m³.
        frame
            The field's. A shape whose own frame is unknown is not turned, and gives a field whose
            frame is unknown too.
        powers
            How many are summed.

        Returns
        -------
        GravityField
            With the Moon's GM, a radius of 1738 km and, in place of the central term, the relief's
            small net mass.
        """
        degree = self.degree if degree is None else self._resolved(degree)
        rho = si_float(density, "kg/m**3", "the density", positive=True)
        if rho < 100:
            raise InputError(f"the density is in kg/m³, so {rho:g} is far too low for rock")
        if not isinstance(powers, int | np.integer) or not 1 <= powers <= _MAX_POWERS:
            raise InputError(f"powers must be from 1 to {_MAX_POWERS}, but is {powers!r}")
        source = target = UNKNOWN
        if self.frame != UNKNOWN:
            source = loaded_frame(self.frame)
            target = loaded_frame(frame)
        gm = _REFERENCE[0]
        stack, mean = transforms.relief_potential(self._stack(), degree, rho, gm, powers)
        if source != target:
            stack = transforms.rotate(stack, euler_angles(source, target))
        c, s = rescaled(stack, (gm, mean), _REFERENCE)
        field = GravityField.from_arrays(
            c, s, *_REFERENCE, name=f"{self.name} relief", frame=target
        )
        turn = "not turned" if source == target else f"turned from {source} to {target}"
        step = f"gravity of {self.name} at {rho:g} kg/m³, to the power {powers}, {turn}"
        return field._derive(field.data, step)

    def gravity_for(
        self, field: FieldLike, degree: int, density: QuantityLike = CRUST_DENSITY
    ) -> GravityField:
        """Return `gravity` in the frame of a field, to subtract from it or to correlate with it.

        Parameters
        ----------
        field
            Gives the frame; the principal axes are taken if it states none.
        degree
            The highest degree and order of the result.
        density
            Of the crust, in kg/m³.

        Returns
        -------
        GravityField
        """
        frame = GravityField.from_any(field).frame
        return self.gravity(degree, density=density, frame="MOON_PA" if frame == UNKNOWN else frame)

    def bouguer(
        self,
        field: FieldLike,
        degree: int | None = None,
        *,
        density: QuantityLike = CRUST_DENSITY,
        **options: Unpack[MapOptions],
    ) -> GravityMap:
        """Map a field less the gravity of this relief.

        Parameters
        ----------
        field
            A `GravityField`, its file, or "default".
        degree
            The highest summed; by default as far as both go.
        density
            The relief's, in kg/m³.
        **options
            As `GravityMap` lists them.

        Returns
        -------
        GravityMap
        """
        field = GravityField.from_any(field)
        field = field.truncate(min(field.degree, self.degree) if degree is None else degree)
        return bouguer_map(field, self.gravity_for(field, field.degree, density), options)

    def to_pyshtools(self) -> SHCoeffs:
        """Return the shape as pyshtools' class, in metres.

        Returns
        -------
        pyshtools.SHCoeffs
        """
        import pyshtools

        return pyshtools.SHCoeffs.from_array(self._stack(), name=self.name, units="m")

    def summary(self) -> Summary:
        """Return the facts that ``grail info`` prints.

        Returns
        -------
        dict
        """
        return {
            "product": "topography",
            "name": self.name,
            "degree": self.degree,
            "records": (self.degree + 1) * (self.degree + 2) // 2,
            "start": None,
            "end": None,
            "frame": self.frame,
            "mean_radius_m": float(self.data.c[0, 0]),
        }

    def plot(self, centre: float = 0.0) -> Figure:
        """Map the heights.

        Parameters
        ----------
        centre
            The east longitude in the middle of the map, in degrees.

        Returns
        -------
        matplotlib.figure.Figure
        """
        title = f"{self.name}, to degree {self.degree}"
        return plots.globe(self.heights() / 1e3, title, "height above 1737.4 km (km)", centre)

    def _resolved(self, degree: int) -> int:
        if whole_number(degree, "the degree") <= self.degree:
            return degree
        limit = f"{self.name} ends at degree {self.degree}"
        lines = self.data.attrs.get("lines")
        if lines == 2 * self.degree + 2:
            limit = f"the {lines} lines of {self.name}'s grid resolve only degree {self.degree}"
        raise InputError(f"degree {degree} was asked for, but {limit}")

    def _stack(self) -> Floats:
        return np.array([self.data.c.values, self.data.s.values])

    def _describe(self) -> str:
        return f"{self.name}, degree {self.degree}, frame {self.frame}"


def bouguer_map(field: GravityField, relief: GravityField, options: MapOptions) -> GravityMap:
    """Map `field` less the gravity of a `relief` of the same degree."""
    source = relief.history[-1]
    return GravityMap._bouguer(field._coefficients, relief._coefficients, source, options)
