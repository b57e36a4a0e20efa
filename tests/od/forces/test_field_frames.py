"""A field turns with the frame that it states."""

import numpy as np
import pytest
import spiceypy
from orbiting import ET, STATE, guess, state_at
from scipy.spatial.transform import Rotation

import grail
from grail.core.errors import InputError
from grail.core.spice import borrowed_kernels, spice_calls
from grail.gravity import frames, transforms
from grail.od.forces import LunarField

FIELD = grail.GravityField.default(8)
ARCSECOND = np.pi / 648_000


def in_frame(frame, field=FIELD):
    return grail.GravityField(field.data.assign_attrs(frame=frame))


def orientation(frame):
    """The field's axes at the test epoch, and the codes of the notes about them."""
    state = state_at(STATE[:3])
    notes = LunarField(in_frame(frame)).notes(state.flight)
    return state.field_axes(in_frame(frame))[0], [note.code for note in notes]


def axes_of(frame):
    with spice_calls("test"):
        return spiceypy.pxform(frame, "J2000", ET)


def turn_between(first, second):
    """The w, in arcseconds, by which a point p on the `first` axes is p + w × p on the `second`."""
    return Rotation.from_matrix(second.T @ first).as_rotvec() / ARCSECOND


@pytest.fixture
def de440(tmp_path):
    """A binary PCK of DE440's frame class, with a made-up orientation."""
    path = str(tmp_path / "de440.bpc")
    angles = [0.05, 0.4, 1.0]
    with spice_calls("test"):
        handle = spiceypy.pckopn(path, "test", 0)
        series = np.c_[angles, np.zeros(3)].ravel()
        spiceypy.pckw02(
            handle, 31008, "J2000", ET - 1e5, ET + 1e5, "x", 2e5, 1, 1, series, ET - 1e5
        )
        spiceypy.pckcls(handle)
    with borrowed_kernels("test", path):
        yield spiceypy.eul2m(*angles[::-1], 3, 1, 3).T


def test_one_moon_on_either_kind_of_axes_gives_one_orbit():
    stack = np.array([FIELD.data.c, FIELD.data.s])
    c, s = transforms.rotate(stack, frames.euler_angles("MOON_PA", "MOON_ME"))
    mean_earth = grail.GravityField.from_arrays(c, s, *FIELD.constants, frame="MOON_ME")
    fields = in_frame("MOON_PA"), mean_earth, in_frame("MOON_PA", mean_earth)
    principal, honoured, ignored = (
        guess().propagate(14400, [LunarField(field)]).states[-1, :3] for field in fields
    )
    assert np.linalg.norm(honoured - principal) < 1e-4
    assert np.linalg.norm(ignored - principal) > 1


@pytest.mark.parametrize(
    ("frame", "spice", "codes"),
    [
        ("MOON_PA_DE421", "MOON_PA_DE421", []),
        ("moon_me_de421", "MOON_ME_DE421", []),
        ("unknown", "MOON_PA", ["field_frame_assumed"]),
        ("MOON_ME_DE440_ME421", "MOON_ME_DE421", ["field_frame_turned"]),
    ],
)
def test_axes_are_spices(frame, spice, codes):
    axes, found = orientation(frame)
    assert np.abs(turn_between(axes, axes_of(spice))).max() < 1e-4
    assert found == codes


@pytest.mark.parametrize("name", ["grgm900c.cof", "grgm660prim_to150.gfc"])
def test_the_turn_to_de430_is_the_one_between_the_published_fields(data, name):
    """These fields are on DE421's axes, so U(p) of theirs is U(p + w × p) of GRGM1200A."""
    points = np.random.default_rng(0).normal(size=(4000, 3))
    points *= 1738e3 / np.linalg.norm(points, axis=1, keepdims=True)

    def band(source):
        field = grail.GravityField.from_any(source, 100)
        c, s = np.array([field.data.c, field.data.s]) * (np.arange(101) >= 10)[:, None]
        return grail.GravityField.from_arrays(c, s, *field.constants)

    theirs, ours = band(data / "gravity" / name), band("default")
    design = ARCSECOND * np.cross(points, ours.acceleration(points))
    fitted = np.linalg.lstsq(design, theirs.potential(points) - ours.potential(points))[0]
    axes, codes = orientation("MOON_PA_DE430")
    assert turn_between(axes_of("MOON_PA_DE421"), axes) == pytest.approx(fitted, abs=0.035)
    assert codes == ["field_frame_turned"]


def test_a_loaded_de440_is_used_or_said_not_to_be(de440):
    own, codes = orientation("MOON_PA_DE440")
    np.testing.assert_allclose(own, de440, atol=1e-12)
    assert codes == []
    # The turns from DE421 are (0.024, -0.120, 0.176)″ to DE430 and (0, -0.163, 0.075)″ to DE440.
    turn = turn_between(de440, orientation("MOON_PA_DE430")[0])
    assert turn == pytest.approx([0.024, 0.043, 0.101], abs=0.003)
    older, codes = orientation("MOON_PA_DE421")
    np.testing.assert_allclose(older, axes_of("MOON_PA_DE421"), atol=1e-12)
    assert codes == ["lunar_kernel_unused"]


@pytest.mark.parametrize("frame", ["ITRF93", "J2000", "MOON_PA_DE405", "IAU_MOON", "selenocentric"])
def test_a_frame_that_cannot_be_honoured_is_refused(frame):
    with pytest.raises(InputError, match=f"in the frame {frame}.*load its kernels"):
        guess().propagate(60, [LunarField(in_frame(frame))])


def test_any_lunar_frame_of_the_loaded_kernels_serves(data):
    with borrowed_kernels("test", data / "kernels/pck00010.tpc"):
        np.testing.assert_allclose(orientation("IAU_MOON")[0], axes_of("IAU_MOON"), atol=1e-11)
