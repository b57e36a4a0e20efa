"""An orbit against a reference one."""

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from grail.core.ephemeris import Ephemeris
from grail.core.time import duration, require_scale, seconds_since
from grail.core.types import Floats, Times
from grail.core.vectors import norm, rotate
from grail.mission.validation import causes
from grail.mission.validation.causes import Cause, rms
from grail.od.orbits.difference import DIRECTIONS
from grail.od.orbits.orbit import Orbit

_TILTS = {"the ecliptic's": 23.4393, "B1950's": 0.6986}  # degrees from J2000's axes
_DYNAMICS = (
    "No shift of time, turn, scale or offset explains this, so the orbits differ in their "
    "dynamics. Suspect the field's degree or frame, a missing manoeuvre, the mass, or too little "
    "tracking; a navigation SPK is also rougher than a science one."
)


def compare(ours: Orbit, reference: Orbit, tolerance: float) -> xr.Dataset:
    """Ours minus the reference, on the reference's radial, along-track and cross-track axes."""
    require_scale(ours.data, "TDB", "our orbit")
    offsets = ours.compare(reference).data
    times = offsets.time.values
    columns = {name: (offsets[name].values, "m", tolerance) for name in DIRECTIONS}
    notes = causes.uncovered(ours.data.sizes["time"] - len(times), "epochs")
    table = causes.tabulate(times, columns, notes)
    if causes.exceeding(table):
        times = times[causes.thinned(len(times))]
        table.attrs["hints"] = _hint(times, ours.interpolate(times)[0], reference)
    return table


def _hint(times: Times, position: Floats, reference: Orbit) -> str:
    true = reference.interpolate(times)[0]
    if np.median(norm(position) / norm(true)) > 50:
        return "Our positions are not about the Moon: the GNI1B's centre is not the assumed one."
    if len(times) < 10:
        return "There are too few epochs to tell the cause."

    def misfit(shift: float) -> Floats:
        moved = times + duration(np.float64(shift))
        result = np.full_like(position, np.nan)
        inside = reference.covers(moved)
        result[inside] = position[inside] - reference.interpolate(moved[inside])[0]
        return result

    shift, after_shift = causes.fit_shift(misfit, times[0])
    suspect = "that the two spacecraft are exchanged" if abs(shift) > 10 else "the tracking's tags"
    seconds = seconds_since(times, times[0])
    lunar = Ephemeris(times[0], 0.0, seconds[-1]).orientation("MOON_PA", seconds)
    scale = np.sum(position * true) / np.sum(true**2)
    offset = np.mean(position - true, axis=0)
    turn = Rotation.align_vectors(position, true)[0]
    angle = np.degrees(turn.magnitude())
    axes = next((name for name, tilt in _TILTS.items() if abs(angle - tilt) < 0.01), "another's")
    candidates = [
        Cause(
            "Our positions are body-fixed: this is a GNV1B, or the GNI1B's frame is not J2000.",
            rms(rotate(lunar, position) - true),
        ),
        Cause(causes.describe_shift(shift, times[0], [suspect]), after_shift),
        Cause(
            f"Our positions are {scale:.9g} times the reference's. Suspect their unit, or GM.",
            rms(position - scale * true),
        ),
        Cause(
            f"Our positions are offset by {np.round(offset, 2).tolist()} m on J2000 axes. Suspect "
            "the centre, or another lunar ephemeris than DE421.",
            rms(position - true - offset),
        ),
        Cause(
            f"Our orbit is turned by {angle:.6g}° as a whole: its axes may be {axes}, not J2000's. "
            "Below 0.001°, suspect weak tracking or the lunar frame instead.",
            rms(position - turn.apply(true)),
        ),
    ]
    return causes.likeliest(rms(position - true), candidates, _DYNAMICS)
