"""The spacecraft's constants against their sources, and their histories against flight files."""

import csv
import pickle

import numpy as np
import pytest
import spiceypy
import xarray as xr

import grail
from grail import Plate, PointingLaw, Spacecraft
from grail import units as u
from grail.core.errors import InputError
from grail.core.spice import borrowed_kernels

EBB, FLOW = Spacecraft.from_name("A"), Spacecraft.from_name("B")


@pytest.mark.parametrize("name", ["b", "GRAIL-B", "grail b", "Flow", -181, 181, FLOW], ids=str)
def test_names(name):
    assert Spacecraft.from_name(name).name == "GRAIL-B"


def test_an_unknown_name():
    with pytest.raises(InputError, match="not a GRAIL spacecraft"):
        Spacecraft.from_name("C")


def test_frequency_plan():
    """Duncan (JPL D-61501) gives A's plan and the offset between the carriers."""
    assert EBB.ka_frequency == 32_702_976_000 * u.Hz
    assert FLOW.ka_frequency - EBB.ka_frequency == 670_032 * u.Hz
    assert EBB.time_transfer_frequency.m == pytest.approx(
        38_656_000 * 27_564_453 / 524_288, abs=1e-3
    )
    assert EBB.chip_rate == EBB.uso_frequency * 4 / 20
    assert FLOW.chip_rate == FLOW.uso_frequency * 4 / 19
    assert FLOW.time_transfer_frequency - 114 * 4 * EBB.uso_frequency == 3_608_000 * u.Hz


@pytest.mark.parametrize("craft", [EBB, FLOW], ids=["A", "B"])
def test_ids_and_boresight_are_those_of_the_frames_kernel(data, craft):
    with borrowed_kernels("read the frames", data / "grail/spice/grail_v07.tf"):
        assert spiceypy.bodn2c(craft.name) == craft.naif_id
        assert spiceypy.namfrm(f"{craft.name}_SPACECRAFT") == craft.frame_id
        axes = spiceypy.pxform(f"{craft.name}_KBR", f"{craft.name}_SPACECRAFT", 0.0)
    assert craft.boresight == pytest.approx(axes[:, 2], abs=1e-12)


def test_plates_are_the_tabulated_ones(data):
    def table(name):
        text = (data / f"grail/spacecraft/grail_{name}.txt").read_text()
        return list(csv.reader(text.replace("1.38962", "0.138962").splitlines()))[1:]

    optics = {name: numbers for name, *numbers in table("materials")}
    expected = [[*row[:4], *optics[row[4].strip()]] for row in table("macromodel")]
    names = ("normal", "area", "absorptivity", "emissivity", "specular", "diffuse")
    plates = np.column_stack([EBB.data[name] for name in names])
    assert sorted(plates.tolist()) == sorted(np.array(expected, float).tolist())
    assert np.abs(EBB.data.area.values @ EBB.data.normal.values).max() < 1e-5  # a closed surface


def test_mass_steps_at_a_manoeuvre_in_both_products(data):
    for name in ("mas00_2012_04_06_a_04.asc", "mas1b_2012_08_30_a_04.asc"):
        craft = EBB.with_mass(grail.read(data / "grail/level1" / name))
        masses = craft.mass(["2012-08-30 16:16:26", "2012-08-30 16:16:28"])
        assert masses.m_as("kg").tolist() == [213.95586, 213.95382]


def test_a_history_that_starts_late_is_held_backwards_with_a_note(data):
    craft = EBB.with_mass(grail.read(data / "grail/level1/mas1b_2012_08_30_a_04.asc"))
    assert craft.mass("2012-08-29 18:00") == 213.95586 * u.kg
    (note,) = craft.held_backwards(grail.Epoch.parse("2012-08-29 18:00"))
    assert "starts at 2012-08-29 23:59:07" in note
    assert not craft.held_backwards(grail.Epoch.parse("2012-08-30 01:00"))
    assert not EBB.with_mass(220).held_backwards(grail.Epoch.parse("2012-04-10"))


def test_the_nominal_mass_follows_the_flight_files(data):
    history = grail.read(data / "grail/level1/mas00_2012_04_06_a_04.asc")
    days = np.arange("2012-03-01", "2012-12-17", dtype="M8[D]")
    assert EBB.mass(days).m == pytest.approx(EBB.with_mass(history).mass(days).m, rel=5e-4)
    flown = grail.read(data / "grail/level1/mas1b_2012_09_22_b_04.asc").data
    assert FLOW.mass(flown.time).m == pytest.approx(flown.mass.values, abs=0.01)


def test_unusable_masses_are_refused(data):
    masses = grail.read(data / "grail/level1/mas1b_2012_08_30_a_04.asc").data
    with pytest.raises(InputError, match="belongs to spacecraft A"):
        FLOW.with_mass(masses)
    with pytest.raises(InputError, match="records without a value"):
        EBB.with_mass(masses.assign(mass=masses.mass * np.nan))
    with pytest.raises(InputError, match="needs mass"):
        EBB.with_mass(grail.read(data / "grail/level1/vgs1b_2012_04_10_a_04.asc"))
    with pytest.raises(InputError, match="positive"):
        EBB.with_mass(0)


def test_antenna_from_the_flight_file(data):
    craft = EBB.with_antenna("s_band", grail.read(data / "grail/level1/vgs1b_2012_04_10_a_04.asc"))
    vector = craft.antenna("s_band", "2012-04-10 07:00")
    assert vector.m_as("m") == pytest.approx([-0.082, 0.152, -0.808], abs=1e-12)


def test_no_antenna_is_made_up():
    with pytest.raises(InputError, match="no ka_band antenna vector"):
        EBB.antenna("ka_band", "2012-04-10")
    with pytest.raises(InputError, match="3 components"):
        EBB.with_antenna("ka_band", 1.0)
    with pytest.raises(InputError, match="unknown antenna"):
        EBB.with_antenna("K", [0, 0, 1])


def test_saved_and_described(tmp_path):
    craft = FLOW.with_mass(220 * u.kg).with_antenna("x_band", [0, 0, -80] * u.cm)
    back = grail.read(craft.save(tmp_path / "flow.nc"))
    xr.testing.assert_identical(back.data, craft.data)
    assert back.antenna("x_band", "2012-04-10")[2] == -0.8 * u.m
    assert repr(back) == "<Spacecraft GRAIL-B (Flow, -181), mass: given, antenna vectors: x_band>"


def test_the_plot_stacks_every_plate():
    bars = EBB.plot().axes[0].patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(float(EBB.data.area.sum()))


LRO = Spacecraft.from_properties(
    "LRO", -85, mass="1100 kg", area=14, antennas={"s_band": [0.1, 0.2, -2.0]}
)


def test_a_defined_spacecraft_survives_saving_a_worker_and_another_dataset(tmp_path):
    switched = LRO.with_antenna("s_band", [0, 0, 1], since="2012-04-10")
    for back in (
        grail.read(switched.save(tmp_path / "lro.nc")),
        pickle.loads(pickle.dumps(switched)),
        Spacecraft.from_attributes(switched.attributes),
    ):
        xr.testing.assert_equal(back.data, switched.data)
        assert (back.key, back.naif_id, back.dsn_number) == ("LRO", -85, 85)
        assert back.pointing == PointingLaw()
        assert back.antenna("s_band", ["2012-04-09", "2012-04-10"]).m[:, 2].tolist() == [-2, 1]


@pytest.mark.parametrize("name", [85, -85, "85", "LRO", "Lunar Reconnaissance Orbiter"])
def test_another_orbiter_is_known_by_its_number_alone(name):
    craft = Spacecraft.from_any(name)
    assert (craft.key, craft.naif_id) == ("85", -85)
    with pytest.raises(InputError, match="has no mass"):
        craft.mass("2012-04-10")


def test_a_ball_has_its_cross_section_from_every_side():
    directions = np.random.default_rng(0).normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lit = np.maximum(directions @ LRO.data.normal.values.T, 0) @ LRO.data.area.values
    assert lit == pytest.approx(14, rel=0.05)
    assert lit.mean() == pytest.approx(14, rel=0.005)


def test_pointing_laws():
    position, velocity, sun = np.array([[[2e6, 0, 0]], [[0, 1600, 0]], [[0, 0, -1e11]]])
    down, forward, sunward = [-1, 0, 0], [0, 1, 0], [0, 0, -1]
    (mapper,) = LRO.pointing.axes(position, velocity, sun)
    assert (mapper[:, 2].tolist(), mapper[:, 0].tolist()) == (down, forward)
    (ebb,) = EBB.pointing.axes(position, velocity, sun)
    assert ((-ebb[:, 1]).tolist(), (-ebb[:, 0]).tolist()) == (down, sunward)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Spacecraft.from_properties("LRO", 85), "negative whole number"),
        (lambda: Spacecraft.from_properties("?", -85), "a letter or a digit"),
        (lambda: LRO.with_surfaces(), "either an area or plates"),
        (lambda: Plate("+x", 1, specular=0.7, diffuse=0.7), "more light than it receives"),
        (lambda: PointingLaw("+z", "nadir", "-z", "sun"), "parallel"),
        (lambda: PointingLaw("+z", "nadir", "+x", "moon"), "two targets"),
        (lambda: LRO.ka_frequency, "has no uso_frequency"),
        (lambda: Spacecraft.from_any("Moon"), "nor one that SPICE knows"),
    ],
)
def test_a_wrong_definition_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
