"""`Solution`: the outcome of an orbit fit."""

from __future__ import annotations

import difflib
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import InputError
from grail.core.quantities import compact, quantity, si_float
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.staging import staged_folder
from grail.core.types import AnyPath
from grail.core.vectors import orbit_axes
from grail.od.orbits.difference import DIRECTIONS, OrbitDifference
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import write_spk
from grail.od.solution import plots as solution_plots
from grail.od.strategy.strategy import Strategy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Labels of a Moon-centred J2000 state.
STATE = ("x", "y", "z", "vx", "vy", "vz")

_PARAMETERS = ["value", "sigma", "a_priori", "a_priori_sigma", "unit", "valid_from", "valid_to"]


class Solution(DataObject):
    """Orbits, parameters, covariances and residuals, all of one iterate of a fit.

    A parameter's name is a path, such as ``B/state/x`` or ``KBRR/time_tag/0/bias``. The dataset
    holds their ``covariance``, and the ``state_covariance`` that it maps to along the arc.
    """

    @cached_property
    def orbits(self) -> dict[str, Orbit]:
        """Each spacecraft's orbit, by its letter."""
        attrs = {"centre": "MOON", "frame": "J2000", "history": self.data.attrs["history"]}
        return {
            letter: Orbit(self._part(letter).assign_attrs(attrs, spacecraft=letter))
            for letter in self.data.spacecraft.values.tolist()
        }

    @property
    def observables(self) -> list[str]:
        """The names of the observables that were fitted."""
        return str(self.data.attrs["observables"]).split()

    @property
    def strategy(self) -> Strategy:
        """The settings of the fit."""
        return Strategy.from_toml(self.data.attrs["strategy"])

    @property
    def notes(self) -> list[str]:
        """What the fit assumed, left out or warns of."""
        return str(self.data.attrs["notes"]).splitlines()

    def parameters(self, pattern: str = "*") -> xr.Dataset:
        """Value, formal sigma, a priori, SI unit and span in TDB of those that match a pattern.

        The pattern is a shell's, such as ``"B/periodic/*/along_track_constant"``.
        """
        names = self.data.parameter.values.tolist()
        if not (chosen := [name for name in names if fnmatchcase(name, pattern)]):
            close = ", ".join(difflib.get_close_matches(pattern, names, cutoff=0.3))
            raise InputError(f"no parameter matches {pattern!r}; the nearest are {close or 'none'}")
        return self.data[_PARAMETERS].sel(parameter=chosen).drop_attrs(deep=False)

    def estimate(self, name: str) -> tuple[Any, Any]:
        """One parameter's value and formal sigma, as quantities."""
        if (found := self.parameters(name)).sizes["parameter"] > 1:
            raise InputError(f"{name!r} matches several parameters; use .parameters()")
        unit = found.unit.item()
        return quantity(found.value.item(), unit), quantity(found.sigma.item(), unit)

    def residuals(self, observable: str, unit: str | None = None) -> xr.Dataset:
        """One observable's records: ``residual`` is observed minus computed.

        Each correction is a variable of its own, and so is each reason for a record not being
        ``used``. They are in SI unless a `unit` is given, such as "mm/s", or "Hz" for Doppler.
        """
        if observable not in self.observables:
            raise InputError(f"the fit has {', '.join(self.observables)}, but no {observable!r}")
        data = self._part(observable)
        if unit is None:
            return data
        own = data.residual.attrs["units"]
        if unit == "Hz" and "hertz" in data:
            factor = data.hertz.values
        else:
            factor = 1 / si_float(_one(unit), own, f"the unit of {observable}")
        for name in [name for name in data if data[name].attrs.get("units") == own]:
            data[name] = "time", data[name].values * factor, {"units": unit}
        return data

    def rms(self, observable: str) -> Any:
        """The root mean square of the residuals that the fit used."""
        data = self.residuals(observable)
        return quantity(_rms(data.residual, data.used), data.residual.attrs["units"])

    def uncertainty(self, spacecraft: str | int | Spacecraft) -> xr.Dataset:
        """The formal sigma of the position along the arc: radial, along-track and cross-track."""
        if (letter := spacecraft_letter(spacecraft)) not in self.orbits:
            raise InputError(f"the fit has no orbit of GRAIL-{letter}")
        axes = orbit_axes(*self.orbits[letter].interpolate(self.data.time.values))
        covariance = self.data.state_covariance.sel(spacecraft=letter).values[:, :3, :3]
        sigmas = np.sqrt(np.einsum("nik,nij,njk->kn", axes, covariance, axes))
        variables = zip(DIRECTIONS, sigmas, strict=True)
        return xr.Dataset(
            {name: ("time", sigma, {"units": "m"}) for name, sigma in variables},
            coords={"time": self.data.time},
        )

    def overlap(self, other: Solution) -> dict[str, OrbitDifference]:
        """The orbits minus another solution's where both have them, by spacecraft."""
        if not (shared := [letter for letter in self.orbits if letter in other.orbits]):
            raise InputError("the two solutions have no spacecraft in common")
        return {letter: self.orbits[letter].compare(other.orbits[letter]) for letter in shared}

    def summary(self) -> dict[str, Any]:
        """The facts that ``grail od`` prints, as plain values."""
        attrs = self.data.attrs
        return {
            "product": "Solution",
            "converged": True,  # a fit that does not converge raises instead
            "iterations": int(attrs["iterations"]),
            "spacecraft": " ".join(self.orbits),
            "start": str(self.start),
            "end": str(self.end),
            "records": sum(self.data.sizes[f"{name}_time"] for name in self.observables),
            "parameters": self.data.sizes["parameter"],
            "strategy": self.strategy.name,
            **{key: attrs[key] for key in ("field", "field_frame", "kernel_frame")},
            "observables": {name: self._statistics(name) for name in self.observables},
            "notes": self.notes,
        }

    def write(self, folder: AnyPath) -> Path:
        """Write ``orbit.bsp`` and ``solution.nc`` into a folder: both or neither."""
        with staged_folder(folder) as stage:
            write_spk(stage / "orbit.bsp", self.orbits.values())
            self.save(stage / "solution.nc")
        return Path(folder)

    def plot(self) -> Figure:
        """Draw each observable's residuals; rejected ones are crosses, held at the panel's edge."""
        return solution_plots.residuals(self)

    def plot_corrections(self, observable: str) -> Figure:
        """Draw each correction of one observable in a panel of its own."""
        return solution_plots.corrections(self, observable)

    def plot_parameters(self, pattern: str) -> Figure:
        """Draw the parameters that match a pattern against time, with their formal errors."""
        return solution_plots.parameters(self, pattern)

    def plot_uncertainty(self) -> Figure:
        """Draw the formal error of the positions."""
        return solution_plots.uncertainty(self)

    def _statistics(self, name: str) -> dict[str, Any]:
        data = self._part(name)
        size, used = _rms(data.residual, data.used), int(data.used.sum())
        unit = data.residual.attrs["units"]
        facts = {"rms_mm_s": 1e3 * size} if unit == "m/s" else {f"rms_{unit}": size}
        if "hertz" in data:
            facts["rms_hz"] = _rms(data.residual * data.hertz, data.used)
        counts = {"used": used, "rejected": data.sizes["time"] - used}
        flags = (k for k in data if data[k].dtype == bool and k != "used" and data[k].any())
        counts |= {f"flagged_{flag}": int(data[flag].sum()) for flag in flags}
        return {key: value if used else None for key, value in facts.items()} | counts

    def _part(self, prefix: str) -> xr.Dataset:
        """The inverse of `prefixed`."""
        dim = f"{prefix}_time"
        names = [str(name) for name, variable in self.data.items() if dim in variable.dims]
        part = self.data[names].drop_attrs(deep=False)
        return part.rename({name: name.removeprefix(f"{prefix}_") for name in (dim, *names)})

    def _describe(self) -> str:
        fits = ", ".join(f"{name} {compact(self.rms(name))}" for name in self.observables)
        span = self._span().partition(", ")[2]
        return f"{' and '.join(self.orbits)}, {span}; {fits} rms"


def prefixed(data: xr.Dataset, prefix: str) -> xr.Dataset:
    """A dataset on ``time``, renamed so that it can lie beside others in a solution's."""
    names = {name: f"{prefix}_{name}" for name in ("time", *data.data_vars)}
    return data.rename(names).drop_attrs(deep=False)


def _rms(values: xr.DataArray, rows: xr.DataArray) -> float:
    return float(np.sqrt(np.mean(values.values[rows.values] ** 2))) if rows.any() else np.nan


def _one(unit: str) -> Any:
    try:
        return quantity(1.0, unit)
    except Exception:  # pint's parser raises errors of many kinds
        raise InputError(f"{unit!r} is not a unit") from None
