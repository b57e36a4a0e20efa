"""The last iterate of a fit, laid out as the dataset of a `Solution`."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ
from grail.core.spice import lunar_frame
from grail.core.time import Epoch, convert, time_coordinate
from grail.core.types import Bools, Floats
from grail.gravity.field import GravityField
from grail.od.least_squares.estimator import Fit, Iterate
from grail.od.observables import Computed, Observable, Sensitivity
from grail.od.propagation.propagator import to_orbit
from grail.od.solution.solution import STATE, Solution, prefixed
from grail.od.strategy.strategy import Strategy

_COVARIANCE_STEP = 120.0  # seconds
_EPOCHS_AT_ONCE = 256
_SUSPECT = 10.0  # times its weighting sigma, at which an observable's rms earns a warning
_MANY_REJECTED = 0.1
_LONG_RUN = 10  # outliers in a row, which no noise explains
# What a count keeps beside its residual; the rest is in the `Tracking`.
_NOT_KEPT = ("turnaround", "receiver_delay", "transmitter_delay", "reference_frequency")


def solution_of(
    fit: Fit, strategy: Strategy, field: GravityField, notes: Sequence[str]
) -> Solution:
    """Parameters, covariance, orbits and residuals, all of the one iterate."""
    iterate, root = fit.iterate, fit.filter.covariance_root()
    flight = next(iter(iterate.trajectories.values())).flight
    steps = int(np.ceil((flight.end - flight.start) / _COVARIANCE_STEP))
    seconds = np.linspace(flight.start, flight.end, steps + 1)
    letters = list(iterate.trajectories)
    mapped = np.array([_state_covariance(iterate, letter, seconds, root) for letter in letters])
    data = _parameters(iterate, root).assign_coords(
        time=time_coordinate(flight.ephemeris.times(seconds), "TDB"),
        spacecraft=letters,
        state=list(STATE),
        state_2=list(STATE),
        xyz=XYZ,
    )
    data["state_covariance"] = ("spacecraft", "time", "state", "state_2"), mapped
    for letter, trajectory in iterate.trajectories.items():
        data = data.merge(prefixed(to_orbit(trajectory).data, letter))
    names = list(dict.fromkeys(item.name for item in iterate.problem.observables))
    for name in names:
        data = data.merge(prefixed(_residuals(fit, name), name))
    data.attrs = {
        "observables": " ".join(names),
        "iterations": fit.iterations,
        "strategy": strategy.to_toml(),
        "field": f"{field.name} to degree {field.degree}",
        "field_frame": field.frame,
        "kernel_frame": lunar_frame(),
    }
    data.attrs["notes"] = "\n".join([*notes, *_warnings(fit)])
    return Solution._create(data, f"fitted {', '.join(names)} with the strategy {strategy.name}")


def _parameters(iterate: Iterate, root: Floats) -> xr.Dataset:
    columns = iterate.problem.columns
    flight = next(iter(iterate.trajectories.values())).flight
    covariance = root @ root.T
    start, end = flight.ephemeris.times(np.clip(columns.spans, flight.start, flight.end)).T
    variables = {
        "value": columns.gather(iterate.values),
        "sigma": np.sqrt(np.diag(covariance)),
        "a_priori": columns.a_priori,
        "a_priori_sigma": columns.sigma,
        "unit": np.array(columns.units),
        "valid_from": start,
        "valid_to": end,
    }
    data = xr.Dataset(
        {name: ("parameter", values) for name, values in variables.items()},
        coords={"parameter": columns.names, "parameter_2": columns.names},
    )
    return data.assign(covariance=(("parameter", "parameter_2"), covariance))


def _state_covariance(iterate: Iterate, letter: str, seconds: Floats, root: Floats) -> Floats:
    """The covariance (n, 6, 6) of one spacecraft's state, from that of every parameter."""
    parts = []
    for times in np.array_split(seconds, len(seconds) // _EPOCHS_AT_ONCE + 1):
        weights = np.tile(np.eye(6), (len(times), 1))
        states = Computed(weights[:, 0], [Sensitivity(letter, np.repeat(times, 6), weights)])
        partials = iterate.design(states, np.arange(len(weights)))
        mapped = (partials @ root[: partials.shape[1]]).reshape(len(times), 6, -1)
        parts.append(mapped @ mapped.transpose(0, 2, 1))
    return np.concatenate(parts)


def _residuals(fit: Fit, name: str) -> xr.Dataset:
    """The records of every observable of one name, in order of time."""
    iterate = fit.iterate
    parts: list[xr.Dataset] = []
    for index, item in enumerate(iterate.problem.observables):
        if item.name != name:
            continue
        computed, used = iterate.computed[index], fit.used[index]
        unit = {"units": item.data.observed.attrs.get("units", "1")}
        part = item.data.drop_vars(_NOT_KEPT, errors="ignore").drop_attrs(deep=False)
        part["spacecraft"] = "time", np.full(len(used), item.spacecraft)
        part["residual"] = "time", iterate.residuals[index], unit
        part["sigma"] = "time", np.full(len(used), item.sigma), unit
        flags = computed.unusable | {"used": used, "outlier": iterate.candidates[index] & ~used}
        if (missing := ~np.isfinite(item.data.observed.values)).any():
            flags["missing"] = missing
        part = part.assign({key: ("time", rows) for key, rows in flags.items()})
        part = part.assign({k: ("time", share, unit) for k, share in computed.corrections.items()})
        for key, (values, units) in computed.geometry.items():
            part[key] = "time", values, {"units": units}
        scale = (parts[0] if parts else part).time.attrs["scale"]
        times = convert(part.time.values, part.time.attrs["scale"], scale)
        parts.append(part.assign_coords(time=time_coordinate(times, scale)))
    # A flag or a correction that only one spacecraft has is false or zero for the other.
    blanks = {key: part[key] for part in parts for key in part.data_vars}
    parts = [
        part.assign(
            {
                key: ("time", np.zeros(part.sizes["time"], like.dtype), like.attrs)
                for key, like in blanks.items()
                if key not in part
            }
        )
        for part in parts
    ]
    data = xr.concat(parts, "time")
    return data.isel(time=np.argsort(data.time.values, kind="stable"))


def _warnings(fit: Fit) -> Iterator[str]:
    iterate = fit.iterate
    parts = iterate.problem.observables, iterate.residuals, iterate.candidates, fit.used
    for item, residuals, candidates, used in zip(*parts, strict=True):
        who = f"Warning: {item.name} of {item.spacecraft}"
        if (share := 1 - used.mean()) > _MANY_REJECTED:
            yield f"{who} has {share:.0%} of its records left out of the fit."
        if run := _longest_run(item, candidates, used):
            yield (
                f"{who} has {run}. If a thruster fired near either time, give it as a Burn or "
                "with --burn; until then the orbit may be far outside its formal errors."
            )
        if used.any() and (size := np.sqrt(np.mean(residuals[used] ** 2))) > _SUSPECT * item.sigma:
            yield (
                f"{who} fits {size / item.sigma:.0f} times worse than its weight assumes, so the "
                "formal errors are too small."
            )


def _longest_run(item: Observable, candidates: Bools, used: Bools) -> str:
    """The longest unbroken run of outliers in words, if it is long."""
    edges = np.flatnonzero(np.diff(~used[candidates], prepend=False, append=False))
    runs = zip(edges[::2], edges[1::2], strict=True)
    start, stop = max(runs, key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - start < _LONG_RUN:
        return ""
    times = item.data.time.values[candidates].astype("M8[s]")
    first, last = (Epoch(times[index], item.scale) for index in (start, stop - 1))
    return f"{stop - start:,} outliers in a row, from {first} to {last}"
