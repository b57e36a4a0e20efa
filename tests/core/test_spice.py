"""Kernel loading, and the sampled ephemeris against SPICE itself."""

import os
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pytest
import spiceypy

from grail import Epoch, load_kernels
from grail.core.constants import GM
from grail.core.ephemeris import Ephemeris
from grail.core.errors import CoverageError, FormatError, InputError
from grail.core.spice import borrowed_kernels, loaded_kernels, lunar_frame, spice_calls

ET = 387313200.0
ORIGIN = Epoch.from_et(ET).time
# Quarters of a second, which a double near ET holds exactly.
SECONDS = np.random.default_rng(0).integers(0, 4 * 129_600, 100) / 4


@pytest.fixture(autouse=True)
def no_kernels():
    """Start from nothing, and hand back what other tests had loaded."""
    earlier = loaded_kernels()
    spiceypy.kclear()
    yield
    spiceypy.kclear()
    load_kernels(*earlier)


@pytest.fixture
def false_moon(tmp_path):
    """An SPK that holds the Moon still at 1,000 km from the Earth-Moon barycentre."""
    path = str(tmp_path / "moon.bsp")
    handle = spiceypy.spkopn(path, "test", 0)
    span, states = [ET - 1e4, ET + 1e4], [[1000.0, 0, 0, 0, 0, 0]] * 2
    spiceypy.spkw09(handle, 301, 3, "J2000", *span, "still", 1, 2, states, span)
    spiceypy.spkcls(handle)
    return path


def moon_is_false():
    with spice_calls("locate the Moon"):
        return spiceypy.spkgps(301, ET, "J2000", 3)[0][0] == 1000


def test_loading_is_idempotent(false_moon):
    load_kernels(false_moon)
    count = spiceypy.ktotal("ALL")
    load_kernels(false_moon, false_moon)
    assert spiceypy.ktotal("ALL") == count
    assert loaded_kernels() == [false_moon]
    assert moon_is_false()


def test_kernels_that_the_user_loaded_first_keep_their_priority(false_moon):
    spiceypy.furnsh(false_moon)
    assert moon_is_false()
    spiceypy.unload(false_moon)
    assert not moon_is_false()


def test_the_users_leap_seconds_are_left_alone():
    spiceypy.pdpool("DELTET/DELTA_AT", [99.0, 0.0])
    assert lunar_frame() == "MOON_PA_DE421"
    assert spiceypy.gdpool("DELTET/DELTA_AT", 0, 9).tolist() == [99, 0]


def test_the_users_lunar_frame_is_left_alone():
    spiceypy.pipool("FRAME_MOON_PA", [31000])
    spiceypy.pcpool("TKFRAME_31000_RELATIVE", ["MOON_PA_DE440"])
    assert lunar_frame() == "MOON_PA_DE440"


def test_borrowed_kernels_are_given_back(false_moon):
    with borrowed_kernels("look", false_moon):
        assert moon_is_false()
    assert not moon_is_false()
    load_kernels(false_moon)
    with borrowed_kernels("look", false_moon):
        pass
    assert moon_is_false()


def test_what_is_not_a_kernel(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_kernels(tmp_path / "absent.bsp")
    (tmp_path / "page.bsp").write_text("<html>Not found</html>\n")
    with pytest.raises(FormatError, match="web page"):
        load_kernels(tmp_path / "page.bsp")


def test_with_no_argument_the_defaults_are_loaded():
    load_kernels()
    assert np.linalg.norm(spiceypy.spkpos("EARTH", ET, "MOON_PA", "NONE", "MOON")[0]) > 3.5e5


def test_a_name_that_is_not_utf_8(false_moon, tmp_path):
    path = shutil.move(false_moon, tmp_path / os.fsdecode(b"caf\xe9.bsp"))
    load_kernels(path)
    assert moon_is_false()
    assert loaded_kernels() == [str(path)]


def test_a_rewritten_kernel_is_loaded_again(tmp_path):
    path = tmp_path / "value.tpc"
    for value in (1.5, 22.5):
        path.write_text(f"\\begindata\nVALUE = {value}\n")
        load_kernels(path)
        assert spiceypy.gdpool("VALUE", 0, 9).tolist() == [value]
    assert loaded_kernels() == [str(path)]


@pytest.fixture
def kernel_tree(false_moon, tmp_path):
    """A folder, too deep for SPICE, that has `spk/moon.bsp`, `it's/value.tpc` and an empty `mk`."""
    root = tmp_path / ("long" * 40) / ("path" * 40)
    for name in ("spk", "it's", "mk"):
        (root / name).mkdir(parents=True)
    shutil.move(false_moon, root / "spk/moon.bsp")
    (root / "it's/value.tpc").write_text("\\begindata\nVALUE = 3.5\n")
    return root


@pytest.mark.parametrize("style", ["from its folder", "from above", "one line", "continued"])
def test_a_meta_kernel_works_from_any_folder_at_any_length(style, kernel_tree):
    pieces = textwrap.wrap(str(kernel_tree), 70, break_on_hyphens=False)
    folder = {
        "from its folder": "..",
        "from above": ".",
        "one line": kernel_tree,
        "continued": "+'\n'".join(pieces),
    }[style]
    meta = kernel_tree / "mk/all.tm"
    meta.write_text(
        f"KERNELS_TO_LOAD = 'a comment'\n\\begindata\nPATH_VALUES = ( 'none', '{folder}' )\n"
        "PATH_SYMBOLS = ( 'K' 'KERNELS' )\nKERNELS_TO_LOAD = ( '$KERNELS/spk/moon.bsp' )\n"
        "OWN = 7\nKERNELS_TO_LOAD += '$KERNELS/it''s/value.tpc'\n\\begintext\n"
    )
    with borrowed_kernels("look", meta):
        assert moon_is_false()
    assert not moon_is_false()
    load_kernels(meta, meta)
    assert moon_is_false()
    assert [spiceypy.gdpool(name, 0, 1)[0] for name in ("VALUE", "OWN")] == [3.5, 7]
    assert [Path(path).name for path in loaded_kernels()] == ["all.tm", "moon.bsp", "value.tpc"]


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ("( '../spk/moon.bsp' 'absent.bsp' )", "absent.bsp is not found"),
        ("( '../spk/moon.bsp'", "cut short"),
        ("( '../spk/moon.bsp' 'all.tm' )", "cannot load another"),
    ],
)
def test_a_faulty_meta_kernel_loads_nothing(listed, cause, kernel_tree):
    meta = kernel_tree / "mk/all.tm"
    meta.write_text(f"\\begindata\nKERNELS_TO_LOAD = {listed}\n")
    with pytest.raises(FormatError, match=cause):
        load_kernels(meta)
    assert loaded_kernels() == []


def test_gravitational_parameters_are_naifs(data):
    load_kernels(data / "kernels/gm_de431.tpc")
    for body, gm in GM.items():
        assert gm == pytest.approx(1e9 * spiceypy.bodvrd(body, "GM", 1)[1][0], rel=1e-15)


@pytest.mark.parametrize(("body", "metres"), [("EARTH", 1e-6), ("SUN", 2e-4)])
def test_sampled_bodies(body, metres):
    ephemeris = Ephemeris(ORIGIN, 0, 129_600)
    position = ephemeris.position(body, SECONDS)
    state, barycentric = (
        1e3 * np.array(spiceypy.spkezr(body, ET + SECONDS, "J2000", "NONE", centre)[0])
        for centre in ("MOON", "SSB")
    )
    # The limits on position are a few units in the last place of the body's distance.
    assert np.abs(position - state[:, :3]).max() < metres
    assert np.abs(ephemeris.velocity(body, SECONDS) - state[:, 3:]).max() < metres / 100
    assert np.abs(ephemeris.barycentric_velocity(body, SECONDS) - barycentric[:, 3:]).max() < 1e-6


@pytest.mark.parametrize(("frame", "radians"), [("MOON_PA", 1e-11), ("ITRF93", 1e-10)])
def test_sampled_frames(frame, radians):
    """The limits are 0.02 mm on the Moon and 0.6 mm at a station."""
    ephemeris = Ephemeris(ORIGIN, 0, 129_600)
    matrices, rates = (ephemeris.orientation(frame, SECONDS, order) for order in (0, 1))
    expected = np.array(spiceypy.sxform(frame, "J2000", ET + SECONDS))
    assert np.abs(matrices - expected[:, :3, :3]).max() < radians
    assert np.abs(rates - expected[:, 3:, :3]).max() < radians / 100


@pytest.mark.parametrize(
    ("year", "ask"),
    [
        (2080, lambda ephemeris: ephemeris.position("EARTH", np.zeros(1))),
        (2051, lambda ephemeris: ephemeris.orientation("MOON_PA", np.zeros(1))),
    ],
)
def test_an_epoch_outside_the_kernels(year, ask):
    with pytest.raises(CoverageError, match=f"{year}-06.* outside the loaded SPICE kernels"):
        ask(Ephemeris(np.datetime64(f"{year}-06-15", "ns"), 0, 100))


def test_no_extrapolation_beyond_the_arc():
    with pytest.raises(CoverageError, match="outside the arc"):
        Ephemeris(ORIGIN, 0, 100).position("EARTH", np.array([1e4]))
