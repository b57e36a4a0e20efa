"""One gravity field against another, degree by degree and coefficient by coefficient."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.plotting import panels, plain
from grail.core.types import Floats
from grail.gravity import plots
from grail.gravity.arrays import UNKNOWN
from grail.gravity.spectra import amplitudes, correlation, rescaled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.gravity.field import GravityField

_SPECTRA = ("signal", "error", "other_signal", "other_error", "difference", "correlation")


class FieldComparison(DataObject):
    """A field against another, which is first brought to its GM and reference radius.

    On ``degree``, from 0, are the degree amplitudes ``sqrt(Σ (C² + S²) / (2n + 1))`` of the field
    (``signal``), its formal errors (``error``), the same of the other field (``other_signal``,
    ``other_error``) and of their ``difference``, and the ``correlation`` (Arnold et al. 2015,
    equations 8 and 9). What is undefined is NaN. ``delta_c`` and ``delta_s`` are the field's
    coefficients minus the other's. All are dimensionless.
    """

    @classmethod
    def _between(cls, field: GravityField, other: GravityField) -> Self:
        """Compare fields of one degree."""
        first, second = field._stack(), other._stack()
        notes = _frame_notes(field, other)
        if silent := [each.name for each in (field, other) if not each._has_constants()]:
            notes.append(f"No GM or radius is known for {' and '.join(silent)}: none was rescaled.")
        elif not 0.9 < other.constants[1] / field.constants[1] < 1.1:
            raise InputError(
                f"{field.name} and {other.name} are not of one body: their reference radii are "
                f"{field.constants[1] / 1e3:g} and {other.constants[1] / 1e3:g} km"
            )
        else:
            second = rescaled(second, other.constants, field.constants)
        delta = first[:2] - second[:2]
        spectra = (
            *_signal_and_error(first),
            *_signal_and_error(second),
            amplitudes(delta),
            correlation(first[:2], second[:2]),
        )
        unit = {"units": "1"}
        data = xr.Dataset(
            {name: ("degree", values, unit) for name, values in zip(_SPECTRA, spectra, strict=True)}
            | {"delta_c": (("degree", "order"), delta[0], unit)}
            | {"delta_s": (("degree", "order"), delta[1], unit)},
            field.data.coords,
            {
                "name": field.name,
                "frame": field.frame,
                "other_name": other.name,
                "other_frame": other.frame,
                "notes": "\n".join(notes),
            },
        )
        return cls._create(data, f"compared {field.name} with {other.name}")

    @property
    def notes(self) -> list[str]:
        """What had to be assumed, or limits the comparison."""
        return str(self.data.attrs["notes"]).splitlines()

    def summary(self) -> dict[str, Any]:
        """The names, frames and notes, and each spectrum as a list indexed by degree."""
        names = ("name", "frame", "other_name", "other_frame")
        return {
            **{key: self.data.attrs[key] for key in names},
            "degree": self.data.sizes["degree"] - 1,
            "notes": self.notes,
            **{name: self.data[name].values.tolist() for name in _SPECTRA},
        }

    def plot(self) -> Figure:
        """Draw the degree amplitudes and the correlation, from degree 2."""
        data = self.data.isel(degree=slice(2, None))
        figure, (top, bottom) = panels(self._title, "degree", "degree amplitude", "correlation")
        figure.set_figheight(6.5)
        name, other = data.attrs["name"], data.attrs["other_name"]
        for variable, label, style in (
            ("signal", name, "C0-"),
            ("other_signal", other, "C1-"),
            ("difference", "difference", "k-"),
            ("error", f"errors of {name}", "C0:"),
            ("other_error", f"errors of {other}", "C1:"),
        ):
            if (positive := data[variable] > 0).any():
                top.semilogy(data.degree, data[variable].where(positive), style, label=plain(label))
        if top.lines:
            top.legend(fontsize="small")
        bottom.plot(data.degree, data.correlation, "k")
        bottom.ticklabel_format(axis="y", useOffset=False)
        return figure

    def plot_triangle(self) -> Figure:
        """Draw the size of each coefficient's difference."""
        c, s = self.data.delta_c.values, self.data.delta_s.values
        return plots.triangle(c, s, self._title, "|difference|")

    @property
    def _title(self) -> str:
        return f"{self.data.attrs['name']} against {self.data.attrs['other_name']}"

    def _describe(self) -> str:
        return f"{self._title}, to degree {self.data.sizes['degree'] - 1}"


def _frame_notes(field: GravityField, other: GravityField) -> list[str]:
    if unknown := [each.name for each in (field, other) if each.frame == UNKNOWN]:
        return [f"No frame is stated for {' and '.join(unknown)}: both are taken to share one."]
    if field.frame != other.frame:
        return [f"The rotation between {field.frame} and {other.frame} is not removed."]
    return []


def _signal_and_error(stack: Floats) -> tuple[Floats, Floats]:
    signal = amplitudes(stack[:2])
    return signal, amplitudes(stack[2:]) if stack[2:].any() else np.full_like(signal, np.nan)
