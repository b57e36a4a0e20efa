"""An attitude against a reference one."""

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from grail.core.errors import CoverageError
from grail.core.time import duration, require_scale
from grail.core.types import Floats, Times
from grail.mission.validation import causes
from grail.mission.validation.causes import Cause, rms
from grail.od.orbits.attitude import Attitude

# Other ways to read the four numbers: the columns of w, x, y and z, and the sign of w.
_READINGS = {
    "turn J2000 into the body, and not the body into J2000": ([0, 1, 2, 3], -1),
    "have their scalar last, and not first": ([3, 0, 1, 2], 1),
    "have their scalar last, and turn J2000 into the body": ([3, 0, 1, 2], -1),
}
_UNEXPLAINED = (
    "No convention, shift of time or fixed turn explains this. Suspect SCA1B's columns, gaps that "
    "one side has filled, or the star tracker's noise if the CK is smoothed."
)


def compare(ours: Attitude, reference: Attitude, tolerance: float) -> xr.Dataset:
    """The turn from the reference to ours, about the reference's body axes.

    If the body frames differ, the fixed rotation between them is fitted and taken out.
    """
    for attitude in (ours, reference):
        require_scale(attitude.data, "TDB", repr(attitude))
    shared = reference.covers(ours.data.time.values)
    if not shared.any():
        raise CoverageError(f"{ours!r} and {reference!r} do not overlap")
    times, quaternion = ours.data.time.values[shared], ours.data.quaternion.values[shared]
    turns = _rotations(reference, times).inv() * _rotation(quaternion)
    notes = [f"The reference does not cover {np.sum(~shared):,} of our epochs."] * (
        not shared.all()
    )
    if free := ours.frame != reference.frame:
        notes.append(
            f"The rotation that takes {ours.frame} components to {reference.frame} ones was fitted "
            f"and taken out: {_matrix(turns.mean())}. At a steady rate of turn it also absorbs an "
            "error of the time tags."
        )
    angles = zip("xyz", _angles(turns, free).T, strict=True)
    table = causes.tabulate(times, {f"about_{n}": (row, "rad", tolerance) for n, row in angles})
    table.attrs["notes"] = "\n".join(notes)
    if causes.exceeding(table):
        rows = causes.thinned(len(times))
        table.attrs["hints"] = _hint(times[rows], quaternion[rows], reference, free)
    return table


def _hint(times: Times, quaternion: Floats, reference: Attitude, free: bool) -> str:
    ours, true = _rotation(quaternion), _rotations(reference, times)

    def misfit(shift: float) -> Floats:
        moved, result = times + duration(np.float64(shift)), np.full((len(times), 3), np.nan)
        if (inside := reference.covers(moved)).any():
            turns = _rotations(reference, moved[inside]).inv() * _rotation(quaternion[inside])
            result[inside] = _angles(turns, free)
        return result

    candidates = [
        Cause(
            f"SCA1B's quaternions {text}.",
            rms(_angles(true.inv() * _rotation(quaternion[:, order] * [sign, 1, 1, 1]), free)),
        )
        for text, (order, sign) in _READINGS.items()
    ]
    shift, left = causes.fit_shift(misfit, times[0])
    suspects = ["the clock", "at a steady rate of turn, a fixed rotation about its axis"]
    body, sky = true.inv() * ours, ours * true.inv()
    candidates += [
        Cause(causes.describe_shift(shift, times[0], suspects), left),
        Cause(
            f"Our body frame is turned by {np.degrees(body.mean().magnitude()):.6g}°: the matrix "
            f"{_matrix(body.mean())} takes its components to the reference's. Suspect the rotation "
            "between the science and mechanical frames, or the star tracker's alignment.",
            rms(_angles(body, free=True)),
        ),
        Cause(
            f"Our celestial frame is turned by {np.degrees(sky.mean().magnitude()):.6g}°: SCA1B's "
            "is not J2000.",
            rms(_angles(sky, free=True)),
        ),
    ]
    return causes.likeliest(rms(_angles(body, free)), candidates, _UNEXPLAINED)


def _rotation(quaternion: Floats) -> Rotation:
    return Rotation.from_quat(quaternion, scalar_first=True)


def _rotations(attitude: Attitude, times: Times) -> Rotation:
    return Rotation.from_matrix(attitude.matrices(times, attitude.frame))


def _angles(turns: Rotation, free: bool) -> Floats:
    """Rotation vectors (n, 3), from the mean turn if that is `free`."""
    return (turns * turns.mean().inv() if free else turns).as_rotvec()


def _matrix(turn: Rotation) -> str:
    return str((np.round(turn.as_matrix(), 8) + 0.0).tolist())
