"""`BoresightCalibration`: the Ka antenna vectors that slews give, with their errors."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from grail.core.dataset import XYZ, TimeSeries
from grail.core.notes import Judged, Note, Severity, announce
from grail.core.pair import Pair
from grail.core.quantities import counted, quantity
from grail.core.spacecraft import Spacecraft, SpacecraftLike
from grail.core.staging import staged_folder
from grail.core.time import require_scale, scale_of, seconds_since, time_coordinate
from grail.core.types import AnyPath, Floats, Quantity, Summary
from grail.core.vectors import angle_between, norm, unit
from grail.od.orbits.attitude import Attitude
from grail.od.orbits.orbit import Orbit
from grail.products.product import Product
from grail.products.provenance import provenance_of
from grail.ranging.boresight.plots import plot_calibration
from grail.ranging.boresight.regression import Regression, regress
from grail.ranging.boresight.slews import Equations, slew_equations
from grail.ranging.crn import CRNFilter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A direction is doubtful with a formal error above the first, and bad above the second (radians).
_DOUBTFUL_ERROR, _BAD_ERROR = 1e-3, 1e-2
#: An antenna that is further than this from the line of sight, in radians, is not credible.
_FURTHEST_FROM_SIGHT = np.radians(10.0)
#: In metres: GRAIL's antennas were about this far from the mass centre.
_ASSUMED_LENGTH = 1.0


class BoresightCalibration(TimeSeries, Judged):
    """The vector from the mass centre to the Ka phase centre, of each spacecraft that slewed.

    `KBRArc.calibrate_boresight` makes it. The vectors are on the axes of the attitudes that it was
    given, so they take up a misalignment of the star tracker, as the antenna correction needs.

    The dataset has ``vector`` and ``covariance`` for each ``spacecraft``. On ``time`` it has the
    ``observed`` range rate less that of the orbits, the antennas' ``fitted`` share of it, and
    each spacecraft's ``off_pointing`` angle.
    """

    def vector(self, spacecraft: SpacecraftLike) -> Quantity:
        """Return the vector from the mass centre to the antenna.

        Parameters
        ----------
        spacecraft
            One that slewed.

        Returns
        -------
        pint.Quantity
            In metres, in the body frame.
        """
        return quantity(self._estimates[spacecraft].vector.values, "m")

    def direction_error(self, spacecraft: SpacecraftLike) -> Quantity:
        """Return the formal error of the vector's direction, along its less certain axis.

        Parameters
        ----------
        spacecraft
            One that slewed.

        Returns
        -------
        pint.Quantity
            In radians.
        """
        return quantity(_direction_error(self._estimates[spacecraft]), "rad")

    def length_error(self, spacecraft: SpacecraftLike) -> Quantity:
        """Return the formal error of the vector's length.

        Parameters
        ----------
        spacecraft
            One that slewed.

        Returns
        -------
        pint.Quantity
            In metres.
        """
        return quantity(_length_error(self._estimates[spacecraft]), "m")

    def to_products(self) -> Pair[Product]:
        """Make a VKB1B of one record, at the start of the slews, for each spacecraft.

        Returns
        -------
        Pair of Product
        """
        return Pair((key, self._vkb1b(key)) for key in self._estimates)

    def write(self, folder: AnyPath) -> list[Path]:
        """Write each VKB1B under its archive name.

        Parameters
        ----------
        folder
            It is made if it does not exist.

        Returns
        -------
        list of pathlib.Path
        """
        with staged_folder(folder) as stage:
            names = [product.write(stage).name for product in self.to_products().values()]
        return [Path(folder, name) for name in names]

    def summary(self) -> Summary:
        """Return the verdict, and each vector with its formal errors, in SI units."""
        antennas = {
            key: {
                "vector": estimate.vector.values.tolist(),
                "length": float(norm(estimate.vector.values)),
                "length_error": _length_error(estimate),
                "direction_error": _direction_error(estimate),
                "angle_from_line_of_sight": _angle_from_sight(estimate),
                "slews": int(estimate.slews),
            }
            for key, estimate in self._estimates.items()
        }
        facts = {
            "antennas": antennas,
            "noise": float(self.data.attrs["noise"]),
            "notes": self.notes,
        }
        return self._judgement() | super().summary() | facts

    def plot(self) -> Figure:
        """Draw the slews, the range rate that they cause, and what the fit leaves of it."""
        return plot_calibration(self.data)

    @property
    def _estimates(self) -> Pair[xr.Dataset]:
        return _by_spacecraft(self.data)

    def _vkb1b(self, key: str) -> Product:
        estimate = self._estimates[key]
        vector = estimate.vector.values
        remarks = [
            f"Estimated from {counted(int(estimate.slews), 'boresight slew')}: {self.verdict}",
            f"Formal errors: {_direction_error(estimate):.2g} rad, {_length_error(estimate):.2g} m",
            *self.warnings,
        ]
        data = xr.Dataset(
            {"length": ("time", [norm(vector)]), "direction": (("time", "xyz"), [unit(vector)])},
            {"time": time_coordinate(np.array([self.start.time], "M8[s]"), self.scale)},
            provenance_of(self) | {"remarks": "\n".join(remarks)},
        )
        return Product.from_data("VKB1B", data, key)

    def _describe(self) -> str:
        antennas = (
            f"{key} {norm(estimate.vector.values):.4f} m, "
            f"{1e3 * _angle_from_sight(estimate):.3f} ± {1e3 * _direction_error(estimate):.3f} mrad"
            for key, estimate in self._estimates.items()
        )
        return f"{' and '.join(antennas)} from the line of sight"


def calibrate(
    ranges: xr.Dataset, orbits: Pair[Orbit], attitudes: Pair[Attitude], crn: CRNFilter
) -> BoresightCalibration:
    """Fit the antenna vectors of the spacecraft that slew to a KBR1C's `ranges`."""
    for source in (*orbits.both, *attitudes.both):
        require_scale(source.data, scale_of(ranges), repr(source))
    equations = slew_equations(ranges, orbits, attitudes, crn)
    slewing = [key for key, slews in equations.slews.items() if slews]
    observed = equations.observed
    notes = []
    for key in attitudes.keys() - slewing:
        vector, note = _held_vector(attitudes[key].craft, equations)
        observed = observed - equations.partials[key] @ vector
        notes.append(note)

    partials = np.hstack([equations.partials[key] for key in slewing])
    step = float(np.median(seconds_since(equations.time[1:], equations.time[:-1])))
    fit = regress(observed, partials, equations.stretch, step)
    data = _dataset(equations, slewing, fit, scale_of(ranges))
    data["observed"] = ("time", observed, {"units": "m/s"})
    data["fitted"] = ("time", partials @ fit.values, {"units": "m/s"})
    data.attrs |= provenance_of(ranges, *attitudes.both)
    for key, estimate in _by_spacecraft(data).items():
        notes += _doubts(attitudes[key].craft, estimate)
    announce(notes)
    slews = counted(int(data.slews.sum()), "slew")
    return BoresightCalibration._create(data, f"fitted to {slews}")._with_notes(notes)


def _held_vector(craft: Spacecraft, equations: Equations) -> tuple[Floats, Note]:
    """The antenna of a spacecraft that does not slew, of which only the jitter enters."""
    if craft.has_antenna("ka_band"):
        vector = craft.lookup("ka_band", equations.time[:1])[0]
        held = "its given vector"
    else:
        vector = _ASSUMED_LENGTH * equations.usual_sight[craft.key]
        held = f"{_ASSUMED_LENGTH:g} m along the line of sight"
    text = f"{craft.name} does not slew, so its antenna is not estimated, but held at {held}."
    return vector, Note(text, "antenna_not_estimated")


def _dataset(equations: Equations, keys: list[str], fit: Regression, scale: str) -> xr.Dataset:
    blocks = [slice(3 * index, 3 * index + 3) for index in range(len(keys))]
    by_axis = ("spacecraft", "xyz")
    variables = {
        "vector": (by_axis, [fit.values[block] for block in blocks], {"units": "m"}),
        "covariance": (
            (*by_axis, "xyz_"),
            [fit.covariance[block, block] for block in blocks],
            {"units": "m**2"},
        ),
        "line_of_sight": (by_axis, [equations.usual_sight[key] for key in keys], {"units": "1"}),
        "slews": ("spacecraft", [len(equations.slews[key]) for key in keys]),
        "off_pointing": (
            ("spacecraft", "time"),
            [equations.off_pointing[key] for key in keys],
            {"units": "rad"},
        ),
        "stretch": ("time", equations.stretch),
    }
    coords = {"time": time_coordinate(equations.time, scale), "spacecraft": keys, "xyz": XYZ}
    return xr.Dataset(variables, coords, {"noise": fit.noise})


def _doubts(craft: Spacecraft, estimate: xr.Dataset) -> Iterator[Note]:
    error = _direction_error(estimate)
    angle = _angle_from_sight(estimate)
    if error > _DOUBTFUL_ERROR:
        yield Note(
            f"The direction of {craft.name}'s antenna is uncertain by {1e3 * error:.2g} mrad. It "
            "takes whole slews about two axes, and orbits that follow the range through them.",
            "boresight_undetermined",
            Severity.SEVERE if error > _BAD_ERROR else Severity.WARNING,
        )
    elif angle > _FURTHEST_FROM_SIGHT:
        yield Note(
            f"The antenna of {craft.name} comes out {np.degrees(angle):.0f}° from the line of "
            "sight. The range may have the other sign, or hold the antenna correction already.",
            "boresight_implausible",
            Severity.SEVERE,
        )


def _by_spacecraft(data: xr.Dataset) -> Pair[xr.Dataset]:
    return Pair((str(key), data.sel(spacecraft=key)) for key in data.spacecraft.values)


def _direction_error(estimate: xr.Dataset) -> float:
    """The longer semi-axis of the direction's 1σ ellipse, in radians."""
    vector = estimate.vector.values
    across = np.eye(3) - np.outer(unit(vector), unit(vector))
    variances = np.linalg.eigvalsh(across @ estimate.covariance.values @ across)
    return float(np.sqrt(variances[-1]) / norm(vector))


def _length_error(estimate: xr.Dataset) -> float:
    along = unit(estimate.vector.values)
    return float(np.sqrt(along @ estimate.covariance.values @ along))


def _angle_from_sight(estimate: xr.Dataset) -> float:
    return float(angle_between(estimate.vector.values, estimate.line_of_sight.values))
