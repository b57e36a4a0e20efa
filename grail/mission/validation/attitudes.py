"""An attitude against a reference one."""

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from grail.core.errors import CoverageError
from grail.core.notes import Note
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
_LARGEST_MISALIGNMENT = np.radians(1.0)  # the archive does not give its size
_UNEXPLAINED = (
    "No convention, shift of time or fixed turn explains this. Suspect SCA1B's columns, gaps that "
    "one side has filled, or the star tracker's noise if the CK is smoothed."
)


def compare(ours: Attitude, reference: Attitude, tolerance: float) -> xr.Dataset:
    """The turn from the reference to ours, about the reference's body axes.

    An SCA1B is in the mechanical frame as the star tracker realises it. Against a reference in
    another realisation, the fixed rotation between the two is fitted and taken out.
    """
    for attitude in (ours, reference):
        require_scale(attitude.data, "TDB", repr(attitude))
    shared = reference.covers(ours.data.time.values)
    if not shared.any():
        raise CoverageError(f"{ours!r} and {reference!r} do not overlap")
    times = ours.data.time.values[shared]
    quaternion = ours.data.quaternion.values[shared]
    turns = _rotations(reference, times).inv() * _rotation(quaternion)
    notes = causes.uncovered(int(np.sum(~shared)), "epochs")
    free = ours.frame != reference.frame or _is_misalignment(ours, reference, turns.mean())
    if free:
        text = (
            "The rotation that takes our body components to the reference's was fitted and taken "
            f"out: {_matrix(turns.mean())}. At a steady rate of turn it also absorbs an error of "
            "the time tags."
        )
        notes.append(Note(text, "body_frame_fitted"))
    angles = zip("xyz", _angles(turns, free).T, strict=True)
    columns = {f"about_{axis}": (row, "rad", tolerance) for axis, row in angles}
    table = causes.tabulate(times, columns, notes)
    if causes.exceeding(table):
        rows = causes.thinned(len(times))
        table.attrs["hints"] = _hint(times[rows], quaternion[rows], reference, free)
    return table


def _is_misalignment(ours: Attitude, reference: Attitude, turn: Rotation) -> bool:
    """Whether one side alone is an SCA1B, and the mean `turn` is small enough for its tracker's."""
    from_trackers = ["serves_both_frames" in one.data.attrs for one in (ours, reference)]
    return sum(from_trackers) == 1 and turn.magnitude() < _LARGEST_MISALIGNMENT


def _hint(times: Times, quaternion: Floats, reference: Attitude, free: bool) -> str:
    ours = _rotation(quaternion)
    true = _rotations(reference, times)

    def misfit(shift: float) -> Floats:
        moved = times + duration(np.float64(shift))
        result = np.full((len(times), 3), np.nan)
        inside = reference.covers(moved)
        if inside.any():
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
    body = true.inv() * ours
    sky = ours * true.inv()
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
