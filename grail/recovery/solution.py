"""`FieldSolution`: one solution of normal equations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.quantities import counted, quantity
from grail.gravity.field import GravityField
from grail.recovery import records
from grail.recovery.direct.reduction import COMBINED
from grail.recovery.direct.solving import Adjustment
from grail.recovery.unknowns import CONSTANTS, Unknowns

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FieldSolution(DataObject):
    """A solved field, its constants, the weights of the data, and the table of its arcs."""

    @classmethod
    def _from_adjustment(
        cls,
        result: Adjustment,
        unknowns: Unknowns,
        a_priori: GravityField,
        equations: xr.Dataset,
        name: str,
    ) -> Self:
        """Apply a correction to the field about which `equations` were linearised."""
        field = unknowns.field_with(
            a_priori, unknowns.values(a_priori) + result.step, result.sigmas
        )
        data = records.with_field(records.among(equations), field)
        for key, sigma in zip(unknowns.constants, result.sigmas, strict=False):
            data[f"sigma_{key}"] = (), sigma, {"units": CONSTANTS[key]}
        data.coords["data_type"] = np.array(list(result.variances))
        for key, column in (
            ("variance_factor", result.variances),
            ("squares", result.squares),
            ("redundancy", result.redundancies),
        ):
            data[key] = "data_type", np.array(list(column.values())), {"units": "1"}
        data.attrs |= {
            "field_name": name,
            "degree": unknowns.degree,
            "significance": result.significance,
            "kaula": str(result.kaula or "none"),
        }
        return cls._create(data, f"solved to degree {unknowns.degree} about {a_priori.name}")

    @property
    def field(self) -> GravityField:
        """The field with its formal errors, which are zero in the degrees that were held."""
        return records.field_among(self.data)

    @property
    def degree(self) -> int:
        """The highest degree that was solved."""
        return int(self.data.attrs["degree"])

    @property
    def significance(self) -> float:
        """The size of the correction, as a root mean square of formal errors."""
        return float(self.data.attrs["significance"])

    @property
    def sigmas(self) -> dict[str, float]:
        """The standard deviation that weighted each data type in the end, in m or m/s."""
        return {
            name: records.over_arcs(self.data, name, "sigma")
            * float(self._share(name).variance_factor) ** 0.5
            for name in records.observables(self.data)
        }

    @property
    def notes(self) -> list[str]:
        """What the arcs assumed or left out, and which of them failed."""
        return records.notes(self.data)

    def estimate(self, name: str) -> tuple[Any, Any]:
        """The value and the formal error of "gm", "k2" or "k3", as quantities."""
        if name not in CONSTANTS or f"sigma_{name}" not in self.data:
            raise InputError(f"{name} was not estimated; name it among the constants")
        value, sigma = (float(self.data[f"{kind}_{name}"]) for kind in ("field", "sigma"))
        return quantity(value, CONSTANTS[name]), quantity(sigma, CONSTANTS[name])

    def summary(self) -> dict[str, Any]:
        """The figures as plain SI values. A ``chi`` near 1 says that the weights were right."""
        data, observables = self.data, {}
        for name, sigma in self.sigmas.items():
            share = self._share(name)
            expected = float(share.variance_factor * share.redundancy)
            observables[name] = {
                "unit": data[f"{name}_rms"].units,
                "a_priori_rms": records.over_arcs(data, name, "rms"),
                "sigma": sigma,
                "chi": (float(share.squares) / expected) ** 0.5 if expected > 0 else np.nan,
                **{key: int(data[f"{name}_{key}"].sum()) for key in ("used", "rejected")},
            }
        constants = {
            key: {"value": float(data[f"field_{key}"]), "sigma": float(data[f"sigma_{key}"])}
            for key in CONSTANTS
            if f"sigma_{key}" in data
        }
        return {
            "product": "FieldSolution",
            "degree": self.degree,
            **records.summary(data),
            "kaula": data.attrs["kaula"],
            "significance": self.significance,
            "observables": observables,
            "constants": constants,
        }

    def plot(self) -> Figure:
        """Draw the spectrum of the solved degrees, and that of their formal errors."""
        return self.field.truncate(self.degree).plot()

    def _share(self, name: str) -> xr.Dataset:
        shares = self.data[["variance_factor", "squares", "redundancy"]]
        return shares.sel(data_type=name if name in shares.data_type else COMBINED)

    def _describe(self) -> str:
        return f"to degree {self.degree}, from {counted(self.data.sizes['time'], 'arc')}"
