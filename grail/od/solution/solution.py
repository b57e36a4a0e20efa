"""`Solution`: the outcome of an orbit fit."""

from __future__ import annotations

import difflib
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from grail.core.dataset import TimeSeries
from grail.core.errors import InputError
from grail.core.notes import Judged
from grail.core.pair import Pair
from grail.core.quantities import compact, parse_unit, quantity, si_float
from grail.core.spacecraft import SpacecraftLike
from grail.core.staging import staged_folder
from grail.core.time import Span, epoch_in
from grail.core.types import AnyPath, Bools, EpochLike, Quantity, Summary
from grail.core.vectors import orbit_axes
from grail.od.orbits.difference import DIRECTIONS, OrbitDifference
from grail.od.orbits.orbit import Orbit
from grail.od.orbits.spk import refuse_dropping_bodies, write_spk
from grail.od.solution import plots
from grail.od.strategy.strategy import Strategy
from grail.products.provenance import provenance_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Labels of a Moon-centred J2000 state.
STATE = ("x", "y", "z", "vx", "vy", "vz")
#: The files that `Solution.write` leaves in its folder.
ORBIT_FILE, SOLUTION_FILE = "orbit.bsp", "solution.nc"

_PARAMETERS = ["value", "sigma", "a_priori", "a_priori_sigma", "unit", "valid_from", "valid_to"]


class Solution(TimeSeries, Judged):
    """Orbits, parameters, covariances and residuals, all of one iterate of a fit.

    Read `verdict` first: a fit can converge and be wrong, and `warnings` then gives the likely
    cause and the way out. A parameter's name is a path, such as ``B/state/x`` or
    ``KBRR/time_tag/0/bias``. The dataset holds their ``covariance``, and the ``state_covariance``
    that it maps to along the arc.

    Examples
    --------
    >>> flight = grail.Scenario.primary(duration="1 h", degree=4).fly()
    >>> solution = grail.determine_orbits(flight, degree=4)
    >>> solution.verdict, solution.observables, list(solution.orbits)
    ('good', ['F2', 'F1', 'KBRR'], ['A', 'B'])
    """

    @cached_property
    def orbits(self) -> Pair[Orbit]:
        """The orbit of each spacecraft."""
        return Pair((key, self._orbit(key)) for key in self.data.spacecraft.values.tolist())

    @property
    def observables(self) -> list[str]:
        """The names of the observables, such as "F2" and "KBRR"."""
        return str(self.data.attrs["observables"]).split()

    @property
    def strategy(self) -> Strategy:
        """The settings of the fit."""
        return Strategy.from_toml(self.data.attrs["strategy"])

    @property
    def orbits_fitted(self) -> bool:
        """Whether the orbits were estimated; those of `compute_residuals` were given."""
        return bool(self.data.attrs.get("orbits_fitted", True))

    @property
    def error_scale(self) -> float:
        """By how much the misfit says that the formal errors are too small; at least 1.

        It is the largest ratio of any observable's residuals to its weighting sigma, either record
        by record or in means over five minutes. The means bring out correlated residuals.
        """
        if "error_scale" in self.data.attrs:
            return float(self.data.attrs["error_scale"])
        return float(np.nanmax([1.0, *map(self.misfit, self.observables)]))

    def parameters(self, pattern: str = "*") -> xr.Dataset:
        """Return the estimated parameters whose names match a pattern.

        Parameters
        ----------
        pattern
            A shell's, such as ``"B/periodic/*/along_track_constant"``.

        Returns
        -------
        xarray.Dataset
            ``value``, the formal ``sigma``, ``scaled_sigma`` (times `error_scale`), ``a_priori``
            and ``a_priori_sigma``, all in the SI ``unit``; ``valid_from`` and ``valid_to`` in TDB.
        """
        if not isinstance(pattern, str):
            raise InputError(f"a parameter's name is text, not {pattern!r:.80}")
        names = self.data.parameter.values.tolist()
        chosen = [name for name in names if fnmatchcase(name, pattern)]
        if not chosen:
            close = ", ".join(difflib.get_close_matches(pattern, names, cutoff=0.3))
            raise InputError(f"no parameter matches {pattern!r}; the nearest are {close or 'none'}")
        table = self.data[_PARAMETERS].sel(parameter=chosen).drop_attrs(deep=False)
        return table.assign(scaled_sigma=table.sigma * self.error_scale)

    def estimate(self, name: str, *, scaled: bool = False) -> tuple[Quantity, Quantity]:
        """Return one parameter's value and its standard deviation.

        Parameters
        ----------
        name
            Such as ``"KBRR/time_tag/0/bias"``.
        scaled
            Whether the formal error is multiplied by `error_scale`.

        Returns
        -------
        value, sigma : pint.Quantity
        """
        found = self.parameters(name)
        if found.sizes["parameter"] > 1:
            raise InputError(f"{name!r} matches several parameters; use .parameters()")
        unit = found.unit.item()
        sigma = found.scaled_sigma if scaled else found.sigma
        return quantity(found.value.item(), unit), quantity(sigma.item(), unit)

    def residuals(self, observable: str, unit: str | None = None) -> xr.Dataset:
        """Return one observable's records.

        Parameters
        ----------
        observable
            One of `observables`.
        unit
            Such as "mm/s", or "Hz" for Doppler; by default SI.

        Returns
        -------
        xarray.Dataset
            ``residual`` is observed minus computed. Each correction is a variable of its own, and
            so is each reason for a record not being ``used``.
        """
        if not isinstance(observable, str) or observable not in self.observables:
            raise InputError(f"the fit has {', '.join(self.observables)}, but no {observable!r}")
        data = self._part(observable)
        if unit is None:
            return data
        own = data.residual.attrs["units"]
        if unit == "Hz" and "hertz" in data:
            factor = data.hertz.values
        else:
            one = quantity(1.0, parse_unit(unit))
            factor = 1 / si_float(one, own, f"the unit of {observable}")
        for name in [name for name in data if data[name].attrs.get("units") == own]:
            data[name] = "time", data[name].values * factor, {"units": unit}
        return data

    def rms(self, observable: str) -> Quantity:
        """Return the root mean square of the residuals that the fit used.

        Parameters
        ----------
        observable
            One of `observables`.

        Returns
        -------
        pint.Quantity
            In SI units.
        """
        data = self.residuals(observable)
        return quantity(_rms(data.residual, data.used), data.residual.attrs["units"])

    def misfit(self, observable: str) -> float:
        """Return the `rms` in units of the weighting sigma.

        Parameters
        ----------
        observable
            One of `observables`.

        Returns
        -------
        float
            About 1 if the weight is right.
        """
        data = self.residuals(observable)
        return _rms(data.residual / data.sigma, data.used)

    def uncertainty(self, spacecraft: SpacecraftLike, *, scaled: bool = False) -> xr.Dataset:
        """Return the standard deviation of a spacecraft's position along the arc.

        Parameters
        ----------
        spacecraft
            One of those that were fitted.
        scaled
            Whether the formal errors, which assume white noise of the strategy's weights and a
            perfect model, are multiplied by `error_scale`.

        Returns
        -------
        xarray.Dataset
            ``radial``, ``along_track`` and ``cross_track`` in m, against ``time`` in TDB.
        """
        if not self.orbits_fitted:
            raise InputError("these orbits were given and not fitted, so they have no uncertainty")
        orbit = self.orbits[spacecraft]
        axes = orbit_axes(*orbit.interpolate(self.data.time.values))
        covariance = self.data.state_covariance.sel(spacecraft=orbit.spacecraft).values[:, :3, :3]
        sigmas = np.sqrt(np.einsum("nik,nij,njk->kn", axes, covariance, axes))
        if scaled:
            sigmas *= self.error_scale
        variables = zip(DIRECTIONS, sigmas, strict=True)
        return xr.Dataset(
            {name: ("time", sigma, {"units": "m"}) for name, sigma in variables},
            coords={"time": self.data.time},
        )

    def overlap(self, other: Solution) -> Pair[OrbitDifference]:
        """Return the orbits minus another solution's, where both have them.

        Parameters
        ----------
        other
            The fit of an arc that overlaps this one. `overlap_notes` judges the difference.

        Returns
        -------
        Pair of OrbitDifference
        """
        if not isinstance(other, Solution):
            raise InputError(f"an overlap is with another Solution, not {other!r:.80}")
        shared = [key for key in self.orbits if key in other.orbits]
        if not shared:
            raise InputError("the two solutions have no spacecraft in common")
        return Pair((key, self.orbits[key].compare(other.orbits[key])) for key in shared)

    def select(self, start: EpochLike | None = None, end: EpochLike | None = None) -> Self:
        """Keep the orbits, their covariance and the residuals from `start` to `end`.

        The parameters and the notes remain those of the whole fit.

        Parameters
        ----------
        start, end
            By default the arc's own. Text is UTC unless it ends in a scale's name, and a bare
            ``datetime64`` is TDB.

        Returns
        -------
        Solution
        """
        span = self._selected_span(start, end)
        data = self.data
        for name in (*self.orbits, *self.observables):
            data = data.isel({f"{name}_time": _within(data[f"{name}_time"], span)})
        covered = _within(data.time, span)
        for key in self.orbits:
            samples = data[f"{key}_time"].values
            before = np.searchsorted(samples, data.time.values, "right")
            after = len(samples) - np.searchsorted(samples, data.time.values)
            covered &= (before > 0) & (after > 0)
        if not covered.any():
            raise InputError(f"{span} is too short a part of {self!r}; select 5 minutes or more")
        return self._derive(data.isel(time=covered), f"selected {span}")

    def summary(self) -> Summary:
        """Return the facts that ``grail od`` prints, the verdict first.

        Returns
        -------
        dict
            Plain values.
        """
        attrs = self.data.attrs
        facts = self._judgement() | {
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
            "orbits_fitted": self.orbits_fitted,
            "error_scale": self.error_scale,
        }
        if self.orbits_fitted:
            facts["position_errors"] = {key: self._position_errors(key) for key in self.orbits}
        facts["observables"] = {name: self._statistics(name) for name in self.observables}
        return facts | {"notes": self.notes}

    def write(self, folder: AnyPath) -> Path:
        """Write ``orbit.bsp`` and ``solution.nc``: both whole, or neither.

        Parameters
        ----------
        folder
            It is made if need be. An ``orbit.bsp`` of several spacecraft is not replaced by one
            that lacks any of them.

        Returns
        -------
        pathlib.Path
            The folder.
        """
        crafts = [orbit.craft for orbit in self.orbits.values()]
        refuse_dropping_bodies(Path(folder, ORBIT_FILE), crafts)
        with staged_folder(folder) as stage:
            write_spk(stage / ORBIT_FILE, self.orbits.values())
            self.save(stage / SOLUTION_FILE)
        return Path(folder)

    def plot(self) -> Figure:
        """Draw each observable's residuals; rejected ones are crosses, held at the panel's edge.

        Returns
        -------
        matplotlib.figure.Figure
        """
        tables = {name: self._readable(name) for name in self.observables}
        return plots.plot_residuals(tables, self.verdict)

    def plot_corrections(self, observable: str) -> Figure:
        """Draw each correction of one observable in a panel of its own.

        Parameters
        ----------
        observable
            One of `observables`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_corrections(self._readable(observable), observable)

    def plot_parameters(self, pattern: str) -> Figure:
        """Draw parameters against time, with their formal errors.

        Parameters
        ----------
        pattern
            As for `parameters`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_parameters(self.parameters(pattern), pattern)

    def plot_uncertainty(self) -> Figure:
        """Draw the formal error of the positions.

        Returns
        -------
        matplotlib.figure.Figure
        """
        sigmas = {orbit.craft.name: self.uncertainty(key) for key, orbit in self.orbits.items()}
        return plots.plot_uncertainty(sigmas, self.error_scale)

    def _selected_span(self, start: EpochLike | None, end: EpochLike | None) -> Span:
        self._rows_between(start, end)  # refuses a span that is reversed, or outside the arc
        first = self.start if start is None else epoch_in("TDB", start)
        last = self.end if end is None else epoch_in("TDB", end)
        return Span(first, last)

    def _orbit(self, key: str) -> Orbit:
        attrs = self.data.attrs
        history = f"{attrs['history']}\nthe verdict on that was {self.verdict}"
        own = {"spacecraft": key, "centre": "MOON", "frame": "J2000", "history": history}
        if f"{key}_spacecraft_definition" in attrs:
            own["spacecraft_definition"] = attrs[f"{key}_spacecraft_definition"]
        return Orbit(self._part(key).assign_attrs(own | provenance_of(self)))

    def _readable(self, observable: str) -> xr.Dataset:
        """The records in the unit in which people quote them."""
        data = self.residuals(observable)
        if data.residual.attrs["units"] != "m/s":
            return data
        return self.residuals(observable, "µm/s" if observable == "KBRR" else "mm/s")

    def _position_errors(self, key: str) -> Summary:
        sigmas = self.uncertainty(key).to_dataarray().values
        formal = float(np.sqrt(np.mean(np.sum(sigmas**2, axis=0))))
        return {"formal_m": formal, "scaled_m": formal * self.error_scale}

    def _statistics(self, name: str) -> Summary:
        data = self._part(name)
        size = _rms(data.residual, data.used)
        unit = data.residual.attrs["units"]
        sizes = {"rms_mm_s": 1e3 * size} if unit == "m/s" else {f"rms_{unit}": size}
        if "hertz" in data:
            sizes["rms_hz"] = _rms(data.residual * data.hertz, data.used)
        sizes["misfit"] = self.misfit(name)

        used = int(data.used.sum())
        facts: Summary = dict(sizes) if used else dict.fromkeys(sizes)
        facts |= {"used": used, "rejected": data.sizes["time"] - used}
        for flag, rows in data.items():
            if rows.dtype == bool and flag != "used" and rows.any():
                facts[f"flagged_{flag}"] = int(rows.sum())
        return facts

    def _part(self, prefix: str) -> xr.Dataset:
        """The inverse of `prefixed`."""
        dim = f"{prefix}_time"
        names = [str(name) for name, variable in self.data.items() if dim in variable.dims]
        part = self.data[names].drop_attrs(deep=False)
        return part.rename({name: name.removeprefix(f"{prefix}_") for name in (dim, *names)})

    def _describe(self) -> str:
        fits = ", ".join(f"{name} {compact(self.rms(name))}" for name in self.observables)
        held = "" if self.orbits_fitted else " about the given orbit"
        return f"{' and '.join(self.orbits)}, {Span(self.start, self.end)}; {fits} rms{held}"


def prefixed(data: xr.Dataset, prefix: str) -> xr.Dataset:
    """A dataset on ``time``, renamed so that it can lie beside others in a solution's."""
    names = {name: f"{prefix}_{name}" for name in ("time", *data.data_vars)}
    return data.rename(names).drop_attrs(deep=False)


def _within(time: xr.DataArray, span: Span) -> Bools:
    first, last = span.to(time.attrs["scale"])
    return (time.values >= first.time) & (time.values <= last.time)


def _rms(values: xr.DataArray, rows: xr.DataArray) -> float:
    return float(np.sqrt(np.mean(values.values[rows.values] ** 2))) if rows.any() else np.nan
