"""Folders, other orbiters, and inputs that contradict each other."""

import shutil

import numpy as np
import pytest
import spiceypy

import grail
from grail.core.errors import InputError
from grail.core.notes import Note, Severity
from grail.core.spice import borrowed_kernels
from grail.od.estimation.guesses import guesses_for
from grail.od.estimation.inputs import Inputs
from grail.od.estimation.kernels import Kernels
from grail.od.estimation.setup import Arc
from grail.od.orbits.spk import write_spk

STRATEGY = grail.Strategy.from_name().replace(degree=6)


def only(flight, *names):
    return [product for product in flight.products() if product.name in names]


def shifted(orbit, metres):
    return grail.Orbit(orbit.data.assign(position=orbit.data.position + metres))


@pytest.fixture(scope="module")
def folder(short_flight, tmp_path_factory):
    """Doppler and range rates, with a science SPK and a navigation one that is 50 m off."""
    folder = tmp_path_factory.mktemp("day")
    for product in only(short_flight, "ODF", "KBR1C"):
        product.write(folder)
    orbits = short_flight.orbits.values()
    write_spk(folder / "grail_120301_120529_sci_v02.bsp", orbits)
    write_spk(folder / "grail_120410_120529_nav_v03.bsp", [shifted(o, 50.0) for o in orbits])
    return folder


@pytest.fixture(scope="module")
def solution(folder):
    return grail.determine_orbits(folder, degree=6)


def test_a_folder_is_enough_and_its_science_spk_is_the_guess(solution, short_flight):
    assert solution.verdict == "good"
    assert solution.rms("KBRR").m_as("um/s") < 0.04
    truth = short_flight.orbits["A"].at(solution.start).states[0]
    np.testing.assert_allclose(solution.parameters("A/state/*").a_priori, truth, atol=1e-3)


def test_a_part_of_a_solution_keeps_its_records_orbits_and_errors(solution):
    start, end = "2012-04-10 11:30", "2012-04-10 12:00"
    part = solution.select(start, end)
    times = part.residuals("F2").time.values
    assert np.datetime64("2012-04-10T11:30") <= times.min() < np.datetime64("2012-04-10T11:31")
    assert part.residuals("KBRR").sizes["time"] == 360
    sigmas = part.uncertainty("A")
    np.testing.assert_allclose(
        sigmas.radial, solution.uncertainty("A").radial.sel(time=sigmas.time)
    )


def test_an_spk_of_two_is_not_replaced_by_one_of_one(solution, tmp_path):
    solution.write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    alone = grail.Solution(solution.data.sel(spacecraft=["B"]))
    with pytest.raises(InputError, match="would lose -177"):
        alone.write(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_sparse_oem_is_a_guess(short_flight, tmp_path):
    truth = short_flight.orbits["B"]
    path = truth.resample(120).to_oem(tmp_path / "b.oem")
    arc = Arc(only(short_flight, "ODF"), path, STRATEGY)
    arc.first_iterate()
    np.testing.assert_allclose(arc.guessed["B"], truth.at(arc.start).states[0], atol=1e-3)


def test_another_orbiter_is_matched_to_its_tracking_and_its_spk_by_number(tmp_path):
    lro = grail.Spacecraft.from_properties("LRO", -85, mass=1100, area=14)
    scenario = grail.Scenario(
        spacecraft=lro, start="2012-04-10", duration=2 * 3600, altitude="50 km", degree=6
    )
    flight = scenario.fly()
    files = [product.write(tmp_path) for product in only(flight, "ODF")]
    spk = flight.orbits["LRO"].to_spk(tmp_path / "guess.bsp")
    solution = grail.determine_orbits([*files, lro], spk, degree=6)
    assert solution.rms("F2").m_as("mm/s") == pytest.approx(0.1, rel=0.1)
    again = grail.read(solution.write(tmp_path / "fit") / "solution.nc")
    assert again.orbits[85].craft.mass("2012-04-10").m_as("kg") == 1100
    assert list(guesses_for(Inputs(), [tmp_path / "fit/orbit.bsp"])) == ["85"]


@pytest.mark.parametrize("order", [1, -1])
def test_inputs_that_contradict_each_other_are_refused(short_flight, order):
    (ranges,) = only(short_flight, "KBR1C")
    other = ranges.data.assign(range_rate=ranges.data.range_rate + 1e-5)
    between = other.assign_coords(time=other.time.copy(data=other.time + np.timedelta64(2, "s")))
    truth = short_flight.orbits["A"]
    for pair in (
        [ranges, grail.Product(other)],
        [ranges, other],
        [ranges.data, between],
        [truth, shifted(truth, 100.0)],
        [truth.to_product(), shifted(truth, 100.0).to_product()],
    ):
        with pytest.raises(InputError, match="contradict each other"):
            Inputs.sort(pair[::order])
    assert Inputs.sort([ranges, ranges.data]).ranges.sizes["time"] == ranges.data.sizes["time"]


def test_a_ck_gives_the_attitude_as_far_as_it_reaches(short_flight, data, tmp_path):
    for product in only(short_flight, "ODF", "GNI1B"):
        product.write(tmp_path)
    clock = shutil.copy(data / "grail/spice/gra_sclkscet_00014.tsc", tmp_path)
    first = grail.Epoch.parse("2012-04-10 12:00 TDB")
    turned = [[0.6, 0.8, 0.0, 0.0]] * 2
    with borrowed_kernels("write a CK", clock):
        ticks = [spiceypy.sce2c(-177, first.et + seconds) for seconds in (0, 600)]
        handle = spiceypy.ckopn(str(tmp_path / "gra_rec_120409_120415.bc"), "test", 0)
        spiceypy.ckw03(
            handle, *ticks, -177000, "J2000", False, "test", 2, ticks, turned, np.zeros((2, 3)), 1,
            ticks[:1],
        )  # fmt: skip
        spiceypy.ckcls(handle)
    attitudes = Arc(tmp_path, None, STRATEGY).inputs.attitudes
    assert list(attitudes) == ["A"]
    matrix = attitudes["A"].matrices(np.array([(first + 300.0).time]))[0]
    np.testing.assert_allclose(matrix, spiceypy.q2m(turned[0]).T, atol=1e-9)


def test_a_kernel_in_the_folder_holds_for_the_fit_alone(tmp_path):
    (tmp_path / "ours.tf").write_text("KPL/FK\n\\begindata\nOUR_VALUE = 7\n\\begintext\n")
    with Kernels.among(tmp_path.iterdir()).loaded():
        assert spiceypy.gdpool("OUR_VALUE", 0, 1) == [7]
    assert not spiceypy.expool("OUR_VALUE")


def test_nominal_pointing_continues_the_measured_yaw():
    """In November the Sun is on the other side of the primary mission's formation."""
    flight = grail.Scenario.primary(start="2012-11-20 20:00", duration=1800, degree=6).fly()
    truth = flight.attitudes["B"]
    data = [flight.orbits["B"], truth.select("2012-11-20 20:20")]
    path = Arc(data, None, STRATEGY).first_iterate().trajectories["B"]
    early = np.array([300.0])
    true_axes = truth.matrices(path.flight.ephemeris.times(early))
    np.testing.assert_allclose(path.state(early).body_axes, true_axes, atol=0.05)


def test_a_doubt_about_an_input_is_a_doubt_about_the_fit(short_flight):
    cut = Note("The file is cut.", "file_short", Severity.WARNING)
    assert cut in Arc(short_flight.orbits["B"]._with_notes([cut]), None, STRATEGY).notes
