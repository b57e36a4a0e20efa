import numpy as np
import pytest
import spiceypy
from scipy.spatial.transform import Rotation

import grail
from grail import Attitude, Orbit, Product, Spacecraft
from grail.core.errors import CoverageError, FormatError, InputError
from grail.core.spice import borrowed_kernels, loaded_kernels
from grail.core.time import J2000, Epoch, duration

ET = 387_288_000.0  # 2012-04-10 00:00 TDB
AXIS = np.array([2.0, -1.0, 2.0]) / 3
RATE = 0.01


def tdb(seconds):
    return J2000 + duration(ET) + duration(np.asarray(seconds, float))


def spin(seconds):
    """A steady turn about a fixed axis, which slerp must follow exactly."""
    turn = Rotation.from_rotvec(np.outer(RATE * np.asarray(seconds, float), AXIS))
    return turn * Rotation.from_euler("zyx", [0.3, -1.1, 2.0])


def spinning(seconds, frame="mechanical"):
    quaternion = spin(seconds).as_quat(canonical=True, scalar_first=True)
    return Attitude.from_arrays(tdb(seconds), quaternion, "A", frame)


def circular(letter, lead, seconds, tilt=0.0):
    rate, radius = 9.2e-4, 1.793e6
    angle = rate * seconds + lead
    plane = Rotation.from_euler("xz", [1.55 + tilt, 0.7]).as_matrix()
    position = radius * np.c_[np.cos(angle), np.sin(angle), 0 * angle] @ plane.T
    velocity = radius * rate * np.c_[-np.sin(angle), np.cos(angle), 0 * angle] @ plane.T
    return Orbit.from_arrays(tdb(seconds), position, velocity, letter)


def test_quaternions_mean_what_they_mean_in_spice():
    half_turns = Rotation.from_rotvec(np.pi * np.eye(3))
    matrices = Rotation.concatenate([Rotation.random(50, 1), half_turns]).as_matrix()
    quaternion = np.array([spiceypy.m2q(matrix.copy()) for matrix in matrices])
    times = tdb(np.arange(53))
    found = Attitude.from_arrays(times, quaternion, "A").matrices(times)
    np.testing.assert_allclose(found, matrices, atol=2e-15)


def test_slerp_follows_a_steady_turn_through_sign_flips():
    seconds = np.arange(0, 2000, 10.0)
    given = spin(seconds).as_quat(canonical=True)
    assert ((given[1:] * given[:-1]).sum(axis=1) < 0).any()
    attitude = spinning(seconds)
    assert np.abs(np.diff(attitude.data.quaternion.values, axis=0)).max() < 10 * RATE
    between = np.linspace(0, 1990, 996) // 0.125 * 0.125
    np.testing.assert_allclose(
        attitude.matrices(tdb(between)), spin(between).as_matrix(), atol=1e-14
    )


def test_gaps_of_30_s_are_filled_and_flagged_and_longer_ones_refused():
    attitude = spinning(np.r_[0:11, 40:51, 81:90])
    filled = attitude.resample(1).data
    np.testing.assert_array_equal(filled.time, tdb(np.r_[0:51, 81:90]))
    np.testing.assert_array_equal(filled.time[filled.interpolated], tdb(np.r_[11:40]))
    with pytest.raises(CoverageError, match="00:01:00 TDB is in a gap"):
        attitude.matrices(tdb([5, 60]))
    with pytest.raises(CoverageError, match="is outside"):
        attitude.matrices(tdb([-0.001]))


def test_at_answers_in_the_order_asked():
    seconds = [7.5, 1.0, 7.5, 3.25]
    asked = spinning(np.arange(10)).at(tdb(seconds))
    np.testing.assert_array_equal(asked.data.time, tdb(seconds))
    found = Rotation.from_quat(asked.data.quaternion.values, scalar_first=True)
    np.testing.assert_allclose(found.as_matrix(), spin(seconds).as_matrix(), atol=1e-14)
    np.testing.assert_allclose(asked.matrices(tdb([2])), spin([2]).as_matrix(), atol=1e-14)


def test_the_two_body_frames_are_equal_unless_a_misalignment_is_given():
    science = spinning(np.arange(10), "science")
    np.testing.assert_allclose(science.matrices(tdb([1])), spin([1]).as_matrix())

    rotation = Rotation.from_euler("xy", [0.4, 1.3]).as_matrix()
    mechanical = science.to_frame("mechanical", rotation)
    vector = np.array([0.1, 0.2, 0.9])
    expected = spin([2.5]).apply(vector)
    np.testing.assert_allclose(mechanical.matrices(tdb([2.5])) @ (rotation @ vector), expected)
    np.testing.assert_allclose(mechanical.matrices(tdb([2.5]), "science") @ vector, expected)
    back = mechanical.to_frame("science", rotation)
    np.testing.assert_allclose(back.matrices(tdb([2.5]), "science") @ vector, expected)
    with pytest.raises(InputError, match="rotation matrix"):
        science.to_frame("mechanical", -np.eye(3))


def test_sca1b_and_netcdf_round_trips(tmp_path):
    attitude = spinning(np.r_[0:10, 15:30], "science")
    again = Attitude.from_product(attitude.to_product().write(tmp_path))
    assert again.frame == "mechanical"
    np.testing.assert_array_equal(again.data.time[again.data.interpolated], tdb(np.r_[10:15]))
    np.testing.assert_allclose(
        again.matrices(tdb(np.arange(30)), "science"), spin(np.arange(30)).as_matrix(), atol=1e-14
    )
    assert grail.read(again.save(tmp_path / "attitude.nc")).data.identical(again.data)
    assert repr(again).startswith("<Attitude A, mechanical frame, 30 quaternions, 2012-04-10")
    assert len(again.plot().axes) == 2


def test_a_known_misalignment_turns_an_sca1b_either_way():
    read = Attitude.from_product(spinning(np.arange(10)).to_product())
    turn = Rotation.from_euler("x", 0.004)
    for frame, expected in (("mechanical", spin([4]) * turn.inv()), ("science", spin([4]) * turn)):
        once = read.to_frame(frame, turn.as_matrix())
        for attitude in (once, once.to_frame(frame, turn.as_matrix())):
            np.testing.assert_allclose(attitude.matrices(tdb([4]), frame), expected.as_matrix())


def test_an_attitude_keeps_the_antennas_of_its_spacecraft(tmp_path):
    craft = Spacecraft.from_name("A").with_antenna("ka_band", [0.1, 0.0, -0.9])
    attitude = spinning(np.arange(10)).with_spacecraft(craft).resample(2)
    again = grail.read(attitude.select(tdb(2), tdb(6)).save(tmp_path / "attitude.nc"))
    assert again.data.sizes["time"] == 3
    assert again.craft.lookup("ka_band", tdb([4])).tolist() == [[0.1, 0.0, -0.9]]
    assert not again.with_spacecraft("A").craft.has_antenna("ka_band")
    with pytest.raises(InputError, match="does not go with GRAIL-B"):
        again.with_spacecraft("B")


def test_grace_fo_points_its_science_x_axis_at_the_partner(data):
    folder = data / "sister/gracefo"
    attitude = Attitude.from_product(folder / "SCA1B_2023-06-01_C_04.txt")
    own, other = (Product.from_file(folder / f"GNI1B_2023-06-01_{x}_04.txt").data for x in "CD")
    sight = (other.position - own.position).values
    forward = attitude.matrices(own.time, "science")[:, :, 0]
    assert np.abs(forward - sight / np.linalg.norm(sight, axis=1, keepdims=True)).max() < 2e-3


@pytest.mark.parametrize(
    ("times", "quaternion", "frame", "message"),
    [
        ([0, 1], [[1, 0, 0, 0], [0, 0, 0, 0]], "science", "00:00:01 has the length 0"),
        ([1, 1], [[1, 0, 0, 0]] * 2, "science", "must increase"),
        ([0, 1], [[1, 0, 0]] * 2, "science", r"shape \(2, 4\)"),
        ([0], [[1, 0, 0, 0]], "body", "unknown body frame"),
    ],
)
def test_bad_quaternions_are_refused(times, quaternion, frame, message):
    with pytest.raises(InputError, match=message):
        Attitude.from_arrays(tdb(times), quaternion, "A", frame)


@pytest.fixture
def sclk(data):
    return data / "grail/spice/gra_sclkscet_00014.tsc"


@pytest.fixture
def ck(sclk, tmp_path):
    """The steady turn as a type-3 CK, with no pointing from 100.3 to 110.3 s."""
    path, seconds = tmp_path / "gra.bc", np.arange(0.3, 201, 10)
    pointing = [spiceypy.m2q(matrix.T.copy()) for matrix in spin(seconds).as_matrix()]
    with borrowed_kernels("write a CK", sclk):
        ticks = np.array([spiceypy.sce2c(-177, ET + second) for second in seconds])
        handle = spiceypy.ckopn(str(path), "test", 0)
        spiceypy.ckw03(
            handle, ticks[0], ticks[-1], -177000, "J2000", False, "spin", len(ticks), ticks,
            np.array(pointing), np.zeros((len(ticks), 3)), 2, ticks[[0, 11]],
        )  # fmt: skip
        spiceypy.ckcls(handle)
    return path


def test_a_ck_reads_as_spice_orients_the_mechanical_frame(ck, sclk, data):
    before = loaded_kernels()
    attitude = Attitude.from_ck(ck, "A", sclk)
    assert loaded_kernels() == before
    seconds = np.r_[0.5:100:3.25, 110.5:200:3.25]
    with borrowed_kernels("check a CK", sclk, ck, data / "grail/spice/grail_v07.tf"):
        expected = [spiceypy.pxform("GRAIL-A_SPACECRAFT", "J2000", ET + s) for s in seconds]
    # Ephemeris time resolves 60 ns, which is 6e-10 rad of this turn.
    np.testing.assert_allclose(attitude.matrices(tdb(seconds)), expected, atol=2e-9)
    np.testing.assert_allclose(expected, spin(seconds).as_matrix(), atol=2e-9)
    assert attitude.covers(tdb([100, 105, 111])).tolist() == [True, False, True]

    part = Attitude.from_ck(ck, "A", sclk, Epoch.from_et(ET + 20), Epoch.from_et(ET + 30), 5)
    np.testing.assert_array_equal(part.data.time, tdb([20, 25, 30]))


def test_ck_errors_name_the_cause(ck, sclk):
    with pytest.raises(InputError, match="SCLK kernel"):
        Attitude.from_ck(ck, "A")
    with pytest.raises(FormatError, match="-177000, but not -181000"):
        Attitude.from_ck(ck, "B", sclk)
    with pytest.raises(FormatError, match="not a CK"):
        Attitude.from_ck(sclk, "A", sclk)
    with pytest.raises(CoverageError, match="in 2 intervals from 2012-04-10"):
        Attitude.from_ck(ck, "A", sclk, end="2012-04-11")


@pytest.mark.parametrize(("own", "other"), ["AB", "BA"])
def test_nominal_pointing_is_that_of_the_frames_kernel(own, other, data, tmp_path):
    seconds = np.arange(0, 7000, 5.0)
    orbits = {"A": circular("A", 0.0, seconds), "B": circular("B", 0.1, seconds, tilt=0.002)}
    spks = [orbit.to_spk(tmp_path / f"{letter}.bsp") for letter, orbit in orbits.items()]
    sample = seconds[::100]
    with borrowed_kernels("check the pointing", data / "grail/spice/grail_v07.tf", *spks):
        expected = [spiceypy.pxform(f"GRAIL-{own}_SCIENCE", "J2000", ET + s) for s in sample]
        boresight = spiceypy.pxform(f"GRAIL-{own}_KBR", f"GRAIL-{own}_SPACECRAFT", ET)[:, 2]
    matrices = Attitude.from_orbits(orbits[own], orbits[other]).matrices(tdb(sample))
    np.testing.assert_allclose(matrices, expected, atol=1e-12)
    np.testing.assert_allclose(Spacecraft.from_name(own).boresight, boresight, atol=1e-15)
    sight = (orbits[other].states - orbits[own].states)[::100, :3]
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    np.testing.assert_allclose(matrices @ boresight, sight, atol=1e-12)


def test_nominal_pointing_has_the_holes_of_either_orbit():
    own = circular("A", 0.0, np.r_[0:100:5.0, 120:400:5.0])
    partner = circular("B", 0.1, np.r_[0:200:5.0, 220:300:5.0])
    covered = Attitude.from_orbits(own, partner).covers(tdb([52, 110, 152, 210, 252, 350]))
    assert covered.tolist() == [True, False, True, False, True, False]
    with pytest.raises(InputError, match="both orbits"):
        Attitude.from_orbits(own, own)


def write_ck(path, sclk, *segments):
    """A type-3 segment for each of (seconds, rotations, rows at which its intervals start)."""
    with borrowed_kernels("write a CK", sclk):
        handle = spiceypy.ckopn(str(path), "test", 0)
        for seconds, rotations, starts in segments:
            ticks = np.array([spiceypy.sce2c(-177, ET + second) for second in seconds])
            pointing = np.array([spiceypy.m2q(matrix.T.copy()) for matrix in rotations.as_matrix()])
            spiceypy.ckw03(
                handle, ticks[0], ticks[-1], -177000, "J2000", False, "spin", len(ticks), ticks,
                pointing, np.zeros((len(ticks), 3)), len(starts), ticks[starts],
            )  # fmt: skip
        spiceypy.ckcls(handle)
    return path


def test_overlapping_segments_and_jitter_are_as_in_spice(sclk, tmp_path):
    random = np.random.default_rng(0)
    long = np.cumsum(random.uniform(0.2, 1.4, 250))
    jitter = Rotation.from_rotvec(random.normal(0, 1e-4, (250, 3)))
    holed = np.r_[50.4, 60.0, 70.2, 70.5, 80.0, 90.6]
    brief = np.r_[120.3, 120.35]
    paths = [
        write_ck(
            tmp_path / "a.bc", sclk, (long, spin(long) * jitter, [0]), (holed, spin(-holed), [0, 3])
        ),
        write_ck(tmp_path / "b.bc", sclk, (brief, spin(2 * brief), [0])),
    ]
    seconds = np.r_[random.uniform(2, 190, 1500), 50.39, 50.41, 70.3, 90.61, 120.32]
    for order in (paths, paths[::-1]):
        attitude = Attitude.from_ck(order, "A", sclk)
        with borrowed_kernels("check a CK", sclk, *order):
            ticks = [spiceypy.sce2c(-177, ET + second) for second in seconds]
            expected = [spiceypy.ckgp(-177000, tick, 0.0, "J2000")[0].T for tick in ticks]
        np.testing.assert_allclose(attitude.matrices(tdb(seconds)), expected, atol=1e-6)
        assert not attitude.at(tdb(seconds)).data.interpolated.any()
    with pytest.warns(grail.GrailWarning, match="does not follow the CK"):
        Attitude.from_ck(paths, "A", sclk, sampling=10)
