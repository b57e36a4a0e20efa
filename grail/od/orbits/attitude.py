"""A spacecraft's attitude: quaternions that interpolate, and know which body frame they turn."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from grail.core.dataset import DataObject
from grail.core.errors import CoverageError, InputError, NoDataError
from grail.core.plotting import time_panels
from grail.core.quantities import si_array, si_float
from grail.core.spacecraft import Spacecraft, spacecraft_letter
from grail.core.time import (
    Epoch,
    format_time,
    require_scale,
    seconds_since,
    time_coordinate,
    times_in,
)
from grail.core.types import AnyPath, Bools, EpochLike, Floats, Ints, QuantityLike, Times
from grail.core.vectors import norm, unit
from grail.od.orbits import quaternions as algebra
from grail.od.orbits.sampling import multiples
from grail.products.layouts import GRACE_FO, layout_of
from grail.products.product import Product

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from grail.od.orbits.orbit import Orbit

#: The longest gap that slerp fills, in seconds (Level-1 ATBD, Quaternions).
LONGEST_GAP = 30.0

_FRAMES = ("mechanical", "science")
#: By how much the norm of a sound quaternion may differ from one.
UNIT_TOLERANCE = 1e-5
# The remark names its own records, because a joined product has the remarks of all its files.
_MECHANICAL_REMARK = "The {} quaternions from {} to {} are of the mechanical frame"


class Attitude(DataObject):
    """The ``quaternion`` that takes body components to J2000 ones, against ``time``.

    Quaternions are scalar first, follow Hamilton's rule and are continuous in sign. Interpolation
    is by slerp and never crosses from one ``segment`` to the next; ``interpolated`` marks the
    records that fill a gap.

    The body `frame` is "mechanical", that of NAIF's kernels and of `Spacecraft`, or "science",
    that of SCA1B. The rotation between the two is not public, so only `to_frame` relates them.
    """

    @classmethod
    def from_arrays(
        cls,
        times: Times,
        quaternion: QuantityLike,
        spacecraft: str | int | Spacecraft,
        frame: str,
        scale: str = "TDB",
        segment: Ints | None = None,
    ) -> Self:
        """Wrap quaternions (n, 4) at increasing `times`.

        Without `segment`, each gap of more than 30 s starts a new one.
        """
        times, quaternion = times_in(scale, times), si_array(quaternion, "", "quaternion")
        if not len(times):
            raise NoDataError("an attitude needs at least one quaternion")
        if quaternion.shape != (len(times), 4):
            raise InputError(
                f"{len(times)} times need quaternions of shape ({len(times)}, 4), "
                f"not {quaternion.shape}"
            )
        steps = seconds_since(times[1:], times[:-1])
        for index in np.flatnonzero(steps <= 0)[:1]:
            raise InputError(
                f"the times must increase, but do not after {format_time(times[index])}"
            )
        for index in np.flatnonzero(np.abs(norm(quaternion) - 1) > UNIT_TOLERANCE)[:1]:
            raise InputError(
                f"the quaternion at {format_time(times[index])} has the length "
                f"{norm(quaternion[index]):.6g}, not 1"
            )
        if segment is None:
            segment = np.r_[0, np.cumsum(steps > LONGEST_GAP)]
        quaternion = algebra.continuous(unit(quaternion))
        data = xr.Dataset(
            {
                "quaternion": (("time", "wxyz"), quaternion, {"units": "1"}),
                "interpolated": ("time", np.zeros(len(times), bool)),
                "segment": ("time", segment),
            },
            coords={"time": time_coordinate(times, scale), "wxyz": list("wxyz")},
            attrs={
                "spacecraft": (
                    spacecraft if spacecraft in GRACE_FO else spacecraft_letter(spacecraft)
                ),
                "frame": _known_frame(frame),
            },
        )
        return cls(data)

    @classmethod
    def from_product(cls, product: Product | AnyPath | Sequence[Product | AnyPath]) -> Self:
        """Take the quaternions of one or several SCA1B.

        They are of the science frame, unless the header has the remark that `to_product` writes
        for the mechanical frame. A mixture of the two is refused.
        """
        product = Product.from_any(product, "SCA1B")
        data, frame = product.data, _stated_frame(product.data)
        attitude = cls.from_arrays(
            data.time.values, data.quaternion.values, product.spacecraft, frame, product.scale
        )
        filled = attitude.data.assign(interpolated=("time", product.flagged("interpolated").values))
        return cls._create(filled, f"from {data.attrs.get('source') or 'SCA1B'}")

    @classmethod
    def from_ck(
        cls,
        path: AnyPath | Sequence[AnyPath],
        spacecraft: str | int | Spacecraft,
        sclk: AnyPath | None = None,
        start: EpochLike = None,
        end: EpochLike = None,
        sampling: QuantityLike = 1.0,
    ) -> Self:
        """Sample the mechanical frame from one or several CKs, by default over all they cover.

        `sclk` is the spacecraft's clock kernel, unless that is loaded already. No file stays
        loaded, and a gap in the CK remains a gap however short it is.
        """
        from grail.od.orbits.ck import read_ck

        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        if not paths:
            raise NoDataError("there are no CK files to read")
        first, last = (None if when is None else Epoch.parse(when) for when in (start, end))
        step = si_float(sampling, "s", "sampling", positive=True)
        craft = Spacecraft.from_name(spacecraft)
        times, matrices, segment = read_ck(paths, [sclk] if sclk else [], craft, first, last, step)
        quaternion = algebra.from_matrices(matrices)
        attitude = cls.from_arrays(times, quaternion, craft, "mechanical", segment=segment)
        return cls._create(attitude.data, f"read {', '.join(Path(file).name for file in paths)}")

    @classmethod
    def from_orbits(cls, orbit: Orbit, partner: Orbit) -> Self:
        """Nominal science pointing of the mechanical frame, where `partner` covers `orbit`.

        The Ka boresight points at the partner, and the nadir side (-Y on A, +Y on B) is as near
        the Moon's centre as that allows: the frames GRAIL-A_SCIENCE and GRAIL-B_SCIENCE of NAIF's
        grail_v07.tf, which despite their names are orientations of the mechanical frame.
        """
        craft = Spacecraft.from_name(orbit.spacecraft)
        require_scale(partner.data, orbit.scale, "the partner's orbit")
        if partner.spacecraft == orbit.spacecraft:
            raise InputError(f"both orbits are {craft.name}'s; the partner is the other spacecraft")
        shared = partner.covers(orbit.data.time.values)
        if not shared.any():
            raise CoverageError(f"{partner!r} covers no epoch of {orbit!r}")
        times, position = orbit.data.time.values[shared], orbit.data.position.values[shared]
        other = partner.at(times).data
        inertial = _triad(other.position.values - position, -position)
        body = _triad(craft.boresight, craft.nadir_axis)
        quaternion = algebra.from_matrices(inertial @ body.T)
        # An orbit's jump at a manoeuvre is no gap in the pointing, but a hole in either orbit is.
        middles = times[:-1] + np.diff(times) // 2
        holes = ~(orbit.covers(middles) & partner.covers(middles))
        segment = np.r_[0, np.cumsum(holes | (np.diff(np.flatnonzero(shared)) > 1))]
        attitude = cls.from_arrays(times, quaternion, craft, "mechanical", orbit.scale, segment)
        return cls._create(attitude.data, "nominal science pointing from two orbits")

    @property
    def spacecraft(self) -> str:
        """The spacecraft's letter."""
        return str(self.data.attrs["spacecraft"])

    @property
    def frame(self) -> str:
        """The body frame: ``"mechanical"`` or ``"science"``."""
        return str(self.data.attrs["frame"])

    def covers(self, times: Times) -> Bools:
        """Which of `times`, in the attitude's scale, lie inside a segment."""
        return self._locate(np.asarray(times, "M8[ns]"))[0]

    def matrices(self, times: Times, frame: str = "mechanical") -> Floats:
        """Matrices (n, 3, 3) from the body `frame` to J2000, at `times` in the attitude's scale."""
        self._require_frame(frame)
        return algebra.to_matrices(self._slerp(times_in(self.scale, times))[0])

    def at(self, time: Any) -> Self:
        """The attitude at one or many times; those inside a short gap are ``interpolated``."""
        times = np.unique(times_in(self.scale, time))
        quaternion, before, after = self._slerp(times)
        segment, filled = self.data.segment.values[before], self.data.interpolated.values
        epochs = self.data.time.values.astype(np.int64)
        usual = np.median(np.diff(epochs)) if len(epochs) > 1 else 0
        filled = filled[before] | filled[after] | (epochs[after] - epochs[before] > 1.5 * usual)
        data = self.from_arrays(
            times, quaternion, self.spacecraft, self.frame, self.scale, segment
        ).data.assign(interpolated=("time", filled))
        return self._derive(data, f"slerp to {len(times)} epochs, {filled.sum()} of them in gaps")

    def resample(self, step: QuantityLike) -> Self:
        """The attitude at the whole multiples of `step` past J2000 that it covers."""
        times = multiples(
            self.start.time, self.end.time, si_float(step, "s", "step", positive=True)
        )
        return self.at(times[self.covers(times)])

    def to_frame(self, frame: str, science_to_mechanical: QuantityLike) -> Self:
        """The attitude of the other body frame.

        `science_to_mechanical` is the 3 x 3 matrix that takes a vector's science components to
        its mechanical ones. Pass ``numpy.eye(3)`` to declare the frames equal.
        """
        rotation = si_array(science_to_mechanical, "", "science_to_mechanical")
        if not (
            rotation.shape == (3, 3)
            and np.abs(rotation @ rotation.T - np.eye(3)).max() < UNIT_TOLERANCE
            and np.linalg.det(rotation) > 0
        ):
            raise InputError("science_to_mechanical must be a 3 x 3 rotation matrix")
        if _known_frame(frame) == self.frame:
            return self
        turned = algebra.to_matrices(self.data.quaternion.values) @ (
            rotation if frame == "science" else rotation.T
        )
        quaternion = self.data.quaternion.copy(
            data=algebra.continuous(algebra.from_matrices(turned))
        )
        data = self.data.assign(quaternion=quaternion).assign_attrs(frame=frame)
        return self._derive(data, f"to the {frame} frame, by the matrix {rotation.tolist()}")

    def to_product(self, step: QuantityLike = 1.0) -> Product:
        """The attitude as an SCA1B, ready to write; a remark marks one of the mechanical frame."""
        data = self.resample(step).data
        if self.frame == "mechanical":
            times = data.time.values
            data = data.assign_attrs(remarks=_MECHANICAL_REMARK.format(len(times), *times[[0, -1]]))
        flags = data.interpolated * layout_of("SCA1B").mask("interpolated")
        return Product.from_data("SCA1B", data[["quaternion"]].assign(flags=flags))

    def plot(self) -> Figure:
        """Draw the quaternion and the rate of turn, with gaps left open."""
        title = f"Attitude of {self.spacecraft}, {self.frame} frame to J2000"
        figure, axes = time_panels(title, self.scale, "quaternion", "rate of turn (mrad/s)")
        times, quaternion = self.data.time.values, self.data.quaternion.values
        starts = np.flatnonzero(np.diff(self.data.segment.values)) + 1
        axes[0].plot(
            np.insert(times, starts, times[starts]),
            np.insert(quaternion, starts, np.nan, axis=0),
            label=list("wxyz"),
            linewidth=1,
        )
        figure.legend(loc="outside lower center", ncols=4)
        rate = algebra.angle_between(quaternion[:-1], quaternion[1:])
        rate /= seconds_since(times[1:], times[:-1])
        rate[starts - 1] = np.nan
        axes[1].plot(times[:-1] + np.diff(times) // 2, 1e3 * rate, linewidth=1)
        return figure

    def _require_frame(self, frame: str) -> None:
        if _known_frame(frame) != self.frame:
            raise InputError(
                f"the {frame} frame is needed, but this attitude is of the {self.frame} frame, and "
                "the rotation between them is not public; supply it with Attitude.to_frame"
            )

    def _locate(self, times: Times) -> tuple[Bools, Ints, Ints]:
        """For each time: whether it is covered, and the records at or before and at or after it."""
        epochs, segment = self.data.time.values, self.data.segment.values
        before = np.maximum(np.searchsorted(epochs, times, side="right") - 1, 0)
        after = np.minimum(np.searchsorted(epochs, times), len(epochs) - 1)
        inside = (epochs[0] <= times) & (times <= epochs[-1]) & (segment[before] == segment[after])
        return inside, before, after

    def _slerp(self, times: Times) -> tuple[Floats, Ints, Ints]:
        """Quaternions at `times`, and the records on either side of each."""
        inside, before, after = self._locate(times)
        for missed in times[~inside][:1]:
            where = "in a gap of" if self.start.time < missed < self.end.time else "outside"
            raise CoverageError(f"{format_time(missed)} {self.scale} is {where} {self!r}")
        epochs, quaternion = self.data.time.values, self.data.quaternion.values
        spacing = np.maximum(epochs[after] - epochs[before], np.timedelta64(1, "ns"))
        fraction = (times - epochs[before]) / spacing
        return algebra.slerp(quaternion[before], quaternion[after], fraction), before, after

    def _describe(self) -> str:
        return f"{self.spacecraft}, {self.frame} frame, {self._span('quaternion')}"


def _known_frame(frame: str) -> str:
    if frame not in _FRAMES:
        raise InputError(f"unknown body frame {frame!r}; use {' or '.join(map(repr, _FRAMES))}")
    return frame


def _stated_frame(data: xr.Dataset) -> str:
    """The body frame of an SCA1B: mechanical only if remarks vouch for every record."""
    pattern = _MECHANICAL_REMARK.format(r"(\d+)", *[r"(\d{4}-\d\d-\d\dT[\d:.]+)"] * 2)
    if not (marks := re.findall(pattern, data.attrs.get("remarks", ""))):
        return "science"
    times = data.time.values
    spans = [(times >= np.datetime64(a)) & (times <= np.datetime64(b)) for _, a, b in marks]
    unmarked = not np.any(spans, axis=0).all() or len(times) > sum(int(n) for n, _, _ in marks)
    if unmarked or data.attrs.get("superseded"):
        raise InputError(
            "these SCA1B are not all marked as of the mechanical frame, or they contradict one "
            "another; read them apart, and relate the frames with Attitude.to_frame"
        )
    return "mechanical"


def _triad(primary: Floats, secondary: Floats) -> Floats:
    """Matrices whose first column is along `primary` and whose second is normal to both vectors."""
    first, second = unit(primary), unit(np.cross(primary, secondary))
    return np.stack([first, second, np.cross(first, second)], axis=-1)
