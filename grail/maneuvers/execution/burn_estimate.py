"""`BurnEstimate`: a quick look at a burn, from the Doppler that follows it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.constants import GM
from grail.core.dataset import XYZ, DataObject
from grail.core.errors import InputError, NoDataError
from grail.core.plotting import time_panels
from grail.core.quantities import quantity, si_float
from grail.core.types import AnyPath, Floats, QuantityLike
from grail.core.vectors import norm
from grail.gravity.field import GravityField
from grail.maneuvers.execution.gates import GatesModel, burn_axes
from grail.maneuvers.tables.records import execution_errors
from grail.od.estimation.guesses import carry
from grail.od.estimation.setup import Arc
from grail.od.forces import Burn
from grail.od.least_squares.estimator import Fit, Iterate, Problem, fit
from grail.od.orbits.difference import DIRECTIONS
from grail.od.orbits.elements import period
from grail.od.orbits.orbit import Orbit
from grail.od.propagation.dynamics import Dynamics
from grail.od.state.arc import Flight, State
from grail.od.state.parameters import Parameters, state_parameters
from grail.od.strategy.strategy import Strategy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_COUNTS = 3


class BurnEstimate(DataObject):
    """A burn as minutes of two-way Doppler show it, long before an orbit fit could.

    The dataset has ``design``, ``delta_v`` and its ``covariance`` on the burn's own axes, and for
    each count the ``residual`` against the designed burn and what is ``left`` after the estimate.
    """

    @classmethod
    def from_doppler(
        cls,
        tracking: Any,
        orbit: Orbit,
        design: Burn,
        *,
        model: GatesModel | str = "january-2013",
        before: QuantityLike = 600.0,
        after: QuantityLike = 1200.0,
        doppler_sigma: QuantityLike = 3e-4,
        position_sigma: QuantityLike = 10.0,
        velocity_sigma: QuantityLike = 0.01,
        degree: int = 660,
        field: GravityField | AnyPath | None = None,
    ) -> Self:
        """Fit the burn and the orbit's error to the residuals against the design.

        Parameters
        ----------
        tracking
            A `Tracking`, an ODF or a TDM, or a list with their media cards.
        orbit
            The prediction. Only its state `before` the burn is used, or else its last one earlier.
        design
            The commanded burn.
        model
            Gives the a priori of the pointing, which a short pass hardly sees. The magnitude's a
            priori sigma is the whole burn, so its estimate comes from the data.
        before, after
            How much Doppler to use on either side. Counts during the burn are left out, since
            they depend on the thrust's profile.
        doppler_sigma, position_sigma, velocity_sigma
            Of a 10 s count, and of each component of the predicted state.
        degree, field
            The default field's degree, or another field.
        """
        if not isinstance(orbit, Orbit) or not isinstance(design, Burn):
            raise InputError("a quick estimate needs the predicted Orbit and the designed Burn")
        if orbit.spacecraft != design.spacecraft:
            raise InputError(f"the orbit is GRAIL-{orbit.spacecraft}'s, but the burn is not")
        if not design.delta_v.any():
            raise InputError("the designed burn needs a delta_v, which gives its direction")
        if orbit.start > design.start:
            raise InputError(f"{orbit!r} begins after the burn, at {design.start}")
        start = max(design.start - si_float(before, "s", "before", positive=True), orbit.start)
        end = design.start + design.duration + si_float(after, "s", "after", positive=True)
        strategy = Strategy(
            observables=("F2",),
            degree=degree,
            f2_sigma=doppler_sigma,
            position_sigma=position_sigma,
            velocity_sigma=velocity_sigma,
        )
        burn = _CommandedBurn(design, GatesModel.from_any(model))
        arc = Arc(tracking, orbit, strategy, start, end, field, [burn])
        nominal = Iterate(_problem(arc, orbit.at(min(start, orbit.end)), burn), {})
        # The burn's own signature must not be edited away before it has been fitted.
        unedited = fit(nominal, np.inf, strategy.max_iterations)
        result = fit(unedited.iterate, strategy.edit_threshold, strategy.max_iterations)
        return cls._create(_dataset(burn, nominal, result), f"estimated {design!r} from Doppler")

    @property
    def burn(self) -> Burn:
        """The burn as executed, to propagate with."""
        attrs, vector = self.data.attrs, self.data.delta_v.values
        return Burn(
            attrs["spacecraft"], attrs["start"], vector, attrs["duration"], frame=attrs["frame"]
        )

    @property
    def magnitude_error(self) -> tuple[Any, Any]:
        """The executed minus the commanded size, and its formal sigma, as quantities."""
        errors = self._errors()
        return quantity(errors["magnitude_error"], "m/s"), quantity(
            errors["magnitude_sigma"], "m/s"
        )

    def summary(self) -> dict[str, Any]:
        """The estimate and the fit's quality, as plain values."""
        errors, used = self._errors(), self.data.used.values
        return {
            "product": "BurnEstimate",
            "spacecraft": self.data.attrs["spacecraft"],
            "start": self.data.attrs["start"],
            "design_m_s": float(errors["design"]),
            "magnitude_error_mm_s": 1e3 * float(errors["magnitude_error"]),
            "magnitude_sigma_mm_s": 1e3 * float(errors["magnitude_sigma"]),
            "pointing_error_mrad": 1e3 * float(errors["pointing_error"]),
            "used": int(used.sum()),
            "dropped": int((~used).sum()),
            "rms_mm_s": 1e3 * float(np.sqrt(np.mean(self.data.left.values[used] ** 2))),
        }

    def plot(self) -> Figure:
        """Draw the residuals against the design with the fit through them, and what is left."""
        labels = "against the design (mm/s)", "after the estimate (mm/s)"
        figure, axes = time_panels(f"Two-way Doppler: {self._describe()}", self.scale, *labels)
        data, burn = self.data.where(self.data.used), self.burn
        axes[0].plot(data.time, 1e3 * data.residual, ".", label="residual")
        axes[0].plot(data.time, 1e3 * (data.residual - data.left), "k", linewidth=1, label="fit")
        axes[1].plot(data.time, 1e3 * data.left, ".")
        span: Any = [end.to(self.scale).time for end in (burn.start, burn.start + burn.duration)]
        for panel in axes:
            panel.axvspan(*span, color="C1", alpha=0.3, label="burn")
        axes[0].legend(fontsize="small")
        return figure

    def _errors(self) -> dict[str, Any]:
        return execution_errors(
            *(self.data[key].values for key in ("design", "delta_v", "covariance"))
        )

    def _describe(self) -> str:
        error, sigma = (value.m_as("mm/s") for value in self.magnitude_error)
        size, letter = norm(self.data.design.values), self.data.attrs["spacecraft"]
        return f"GRAIL-{letter}, {size:.4g} m/s {error:+.2f} ± {sigma:.2f} mm/s"


class _CommandedBurn(Burn):
    """A burn whose parameters lie along the commanded direction and across it."""

    def __init__(self, design: Burn, model: GatesModel) -> None:
        size, self.axes = burn_axes(design.delta_v, None)
        sigma = np.r_[size, model.sigmas(size)[1:]]
        super().__init__(
            design.spacecraft,
            design.start,
            design.delta_v,
            design.duration,
            sigma=sigma,
            frame=design.frame,
        )

    def parameters(self, flight: Flight) -> Sequence[Parameters]:
        labels, value = ("along", "across_1", "across_2"), self.delta_v @ self.axes
        return [
            Parameters(group.name, labels, "m/s", value, self.sigma, group.start, group.end)
            for group in super().parameters(flight)
        ]

    def partials(self, state: State, group: Parameters) -> Floats:
        return super().partials(state, group) @ self.axes


def _problem(arc: Arc, predicted: Orbit, burn: Burn) -> Problem:
    """The state and the burn, against the counts that lie clear of the burn."""
    letter, craft = burn.spacecraft, arc.inputs.craft(burn.spacecraft)
    state = carry(predicted, arc.start, craft, arc.forces)
    revolution = float(period(state, GM["MOON"]))
    flight = Flight(craft, arc.ephemeris, 0.0, arc.end - arc.start, revolution)
    doppler = arc.observables[0]
    seconds, (earlier, later) = (
        doppler.seconds(flight) - flight.seconds(burn.start),
        doppler.reach(),
    )
    follows = seconds - earlier > burn.duration
    if follows.sum() < _FEWEST_COUNTS:
        raise NoDataError(
            f"only {follows.sum()} two-way counts follow the burn before {arc.end}; give later "
            "tracking, or lengthen `after`"
        )
    doppler.data["screened"] = "time", ~follows & (seconds + later > 0)
    sigmas = arc.strategy.position_sigma, arc.strategy.velocity_sigma
    states = {letter: state_parameters(flight, state, *sigmas)}
    return Problem({letter: Dynamics(flight, arc.forces)}, states, [doppler])


def _dataset(burn: _CommandedBurn, nominal: Iterate, result: Fit) -> xr.Dataset:
    problem = result.iterate.problem
    group = burn.parameters(problem.dynamics[burn.spacecraft].flight)[0]
    rows = [name.startswith(f"{group.name}/") for name in problem.columns.names]
    root = burn.axes[:, group.free] @ result.filter.covariance_root()[rows]
    speed, labels = {"units": "m/s"}, list(XYZ if burn.frame == "J2000" else DIRECTIONS)
    variables = {
        "design": ("axis", burn.delta_v, speed),
        "delta_v": ("axis", burn.axes @ group.current(result.iterate.values), speed),
        "covariance": (("axis", "axis_2"), root @ root.T, {"units": "m**2/s**2"}),
        "residual": ("time", nominal.residuals[0], speed),
        "left": ("time", result.iterate.residuals[0], speed),
        "used": ("time", result.used[0]),
    }
    coords = {"time": problem.observables[0].data.time.variable, "axis": labels, "axis_2": labels}
    attrs = {"spacecraft": burn.spacecraft, "start": str(burn.start), "frame": burn.frame}
    return xr.Dataset(variables, coords, attrs | {"duration": burn.duration})
